"""Traced stems as plain arrays, and the points that lie on them."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.kernel import kernel

STEP = 0.1  # m of height between the rows of an axis
_COLUMN = 0.5  # m


class Axes(NamedTuple):
    """Stem t has the rows `starts[t] : starts[t + 1]`, from its base up to its last slice."""

    starts: np.ndarray
    xy: np.ndarray  # (rows, 2)
    reach: np.ndarray  # (rows,) how far the bark lies from the axis in plan: the radius, or more on a leaning stem
    base: np.ndarray  # (stems,) z
    dbh: np.ndarray  # (stems,) roughly


def end_levels(axes: Axes) -> np.ndarray:
    """The z up to which each stem was traced."""
    return axes.base + STEP * np.diff(axes.starts)


def on_stems(xyz: np.ndarray, axes: Axes, margin: float) -> np.ndarray:
    """For each point (n, 3), the stem that it lies in or within `margin` of; -1 for none."""
    if not len(xyz):
        return np.empty(0, np.int32)
    corner = np.array([xyz[:, 0].min(), xyz[:, 1].min()], np.float64)
    i, j = (((xyz[:, d] - corner[d]) / _COLUMN).astype(np.int64) for d in range(2))
    shape = np.array([i.max() + 1, j.max() + 1])
    order, starts = counting_sort(i * shape[1] + j, np.arange(len(xyz)), int(shape.prod()))
    return _nearest_stems(np.ascontiguousarray(xyz), order, starts, corner, shape, axes, float(margin))


@kernel
def row_at(axes: Axes, stem: int, z: float) -> int:
    """The row of a stem's axis that is nearest to a level."""
    return min(axes.starts[stem] + max(int((z - axes.base[stem]) / STEP + 0.5), 0), axes.starts[stem + 1] - 1)


@kernel
def _nearest_stems(
    xyz: np.ndarray, order: np.ndarray, starts: np.ndarray, corner: np.ndarray, shape: np.ndarray, axes: Axes,
    margin: float,
) -> np.ndarray:  # fmt: skip
    found, nearest = np.full(len(xyz), -1, np.int32), np.full(len(xyz), margin, np.float32)
    for stem in range(len(axes.base)):
        x0 = y0 = np.inf
        x1 = y1 = -np.inf
        for row in range(axes.starts[stem], axes.starts[stem + 1]):
            x, y, reach = axes.xy[row, 0] - corner[0], axes.xy[row, 1] - corner[1], axes.reach[row] + margin
            x0, y0, x1, y1 = min(x0, x - reach), min(y0, y - reach), max(x1, x + reach), max(y1, y + reach)
        end = axes.base[stem] + STEP * (axes.starts[stem + 1] - axes.starts[stem])
        j0, j1 = min(max(int(y0 / _COLUMN), 0), shape[1]), min(max(int(y1 / _COLUMN + 1), 0), shape[1])
        for i in range(max(int(x0 / _COLUMN), 0), min(int(x1 / _COLUMN + 1), shape[0])):
            for m in range(starts[i * shape[1] + j0], starts[i * shape[1] + j1]):
                n = order[m]
                row = row_at(axes, stem, xyz[n, 2])
                dx, dy = xyz[n, 0] - axes.xy[row, 0], xyz[n, 1] - axes.xy[row, 1]
                outside = np.sqrt(dx * dx + dy * dy) - axes.reach[row]
                if outside < nearest[n] and xyz[n, 2] <= end:
                    found[n], nearest[n] = stem, outside
    return found
