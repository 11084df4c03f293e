"""A point group's *shift* is how far it lies from the other groups, as many stems together show.

One stem cannot tell a misregistered scan from its own ovality; the stems around it can.
"""

import numpy as np

from tlsviewer.algorithms.cells import first_at_least
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.rows import xy_of

# One row for each point group on each stem. Projects store the fields in this order; see `as_plain`.
SHIFT = np.dtype(
    [
        ("x", "<f8"),  # where the stem stands
        ("y", "<f8"),
        ("group", "<f8"),  # the group's number
        ("dx", "<f8"),  # how far from there this group puts it
        ("dy", "<f8"),
        ("weight", "<f8"),  # from 0 to 1
    ]
)

# All tuned on simulated plots.
_REACH = 9.0  # m: stems this far away count 60 %. A scan that is turned a little is shifted differently elsewhere.
_FAR_WEIGHT = 0.02  # what a stem counts for however far away it is
_PRIOR_WEIGHT = 0.1  # of a shift of nothing, which holds a group that few stems show
_ROUNDS = 25
_OUTLIER_MEDIANS, _OUTLIER_FLOOR = 2, 0.001  # median misses, m: a row that misses by this much counts half
_FIRM_WEIGHT, _FEWEST_FIRM = 0.2, 10  # `disagreement` needs so many rows of more than this weight
_DISAGREEMENT_QUANTILE = 0.75


def as_plain(rows: np.ndarray) -> np.ndarray:
    """SHIFT rows as the (n, 6) floats that `Inventory.shifts` holds."""
    return np.column_stack([rows[name] for name in SHIFT.names or ()])


def as_named(plain: np.ndarray) -> np.ndarray:
    """The reverse of `as_plain`."""
    return np.ascontiguousarray(plain, "<f8").reshape(-1).view(SHIFT)


def reconcile(rows: np.ndarray) -> np.ndarray:
    """Take each stem's own unknown position out of its groups' offsets, and weigh down those that disagree."""
    rows = rows.copy()
    if not len(rows):
        return rows
    stem = np.unique(xy_of(rows), axis=0, return_inverse=True)[1].ravel()
    group = np.unique(rows["group"], return_inverse=True)[1]
    offset, weight = np.column_stack([rows["dx"], rows["dy"]]), rows["weight"]
    shift, own = np.zeros((group.max() + 1, 2)), np.zeros((stem.max() + 1, 2))
    for _ in range(_ROUNDS):
        own = _means(stem, offset - shift[group], weight, 1e-9)
        shift = _means(group, offset - own[stem], weight, _PRIOR_WEIGHT)
        miss = np.linalg.norm(offset - own[stem] - shift[group], axis=1)
        weight = rows["weight"] / (1 + (miss / (_OUTLIER_MEDIANS * np.median(miss) + _OUTLIER_FLOOR)) ** 2)
    rows["dx"], rows["dy"] = (offset - own[stem]).T
    rows["weight"] = weight
    return rows


def disagreement(rows: np.ndarray) -> float:
    """About how far apart the groups lie, from reconciled rows; 0 where too few stems tell."""
    firm = rows[rows["weight"] > _FIRM_WEIGHT]
    if len(firm) < _FEWEST_FIRM:
        return 0.0
    return 2 * float(np.quantile(np.hypot(firm["dx"], firm["dy"]), _DISAGREEMENT_QUANTILE))


def shifts_at(rows: np.ndarray, x: float, y: float, numbers: np.ndarray) -> np.ndarray:
    """(k, 2): the shift in x and y near a place, for each of the sorted group `numbers`."""
    sums = np.zeros((len(numbers), 3))
    _sum_shifts(rows, float(x), float(y), np.ascontiguousarray(numbers, np.int64), sums)
    return sums[:, :2] / (sums[:, 2:] + _PRIOR_WEIGHT)


@kernel
def _sum_shifts(rows: np.ndarray, x: float, y: float, numbers: np.ndarray, sums: np.ndarray) -> None:
    """Add to each group's weighted dx and dy, and to its weight."""
    for n in range(len(rows)):
        row = rows[n]
        k = first_at_least(numbers, np.int64(row["group"]))
        if k < len(numbers) and numbers[k] == row["group"]:
            nearness = np.exp(-0.5 * ((row["x"] - x) ** 2 + (row["y"] - y) ** 2) / _REACH**2)
            weight = row["weight"] * (nearness + _FAR_WEIGHT)
            sums[k, 0] += weight * row["dx"]
            sums[k, 1] += weight * row["dy"]
            sums[k, 2] += weight


def _means(key: np.ndarray, values: np.ndarray, weight: np.ndarray, prior_weight: float) -> np.ndarray:
    total = np.bincount(key, weight) + prior_weight
    return np.column_stack([np.bincount(key, weight * values[:, d]) / total for d in (0, 1)])
