"""How much a motion is to be believed: the odds that it joins the same trees, against chance.

A moved tree either is one of the fixed map's, displaced by a normal error and with a like diameter, or stands anywhere.
The error's size, the share of trees in common and the worth of the diameters are unknown, so the odds are averaged
over a few values of each. Evidence is their natural logarithm, less the cost of having searched.
"""

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.matching.motion import as_xy, fit_turns

POSITION_SDS = (0.02, 0.05, 0.11, 0.22, 0.36, 0.55, 0.8)  # m on each axis: from two scans to a compass survey
COMMON_SHARES = (0.35, 0.65, 0.92)
# Of the logarithm of DBH: calliper against scan; years of growth or a poor scan; diameters that tell nothing
TIGHT, LOOSE, IGNORED = 0.08, 0.2, np.inf
DBH_OFFSET = 0.08  # metres added before the logarithm, since thin stems err by more than their share
DBH_BLUNDERS = 0.08  # the share of pairs in which one diameter is simply wrong
RAREST_SIZE = 0.03  # no diameter counts as rarer than this share of the stand
LEAST_SPACING = 0.5  # metres: 40,000 stems a hectare
SAME_SPOT = 0.15  # metres
NEIGHBOURS = 8
PARTNERS = 3  # only the nearest few can be the same tree


def sizes_of(dbh: np.ndarray) -> np.ndarray:
    return np.log(np.where(dbh > 0, dbh, np.nan) + DBH_OFFSET)


def normal_density(distance: np.ndarray, sd: float) -> np.ndarray:
    """Per square metre, of an error with `sd` on each axis. The cap avoids subnormal numbers, which are slow."""
    return np.exp(-np.minimum(0.5 * (distance / sd) ** 2, 50)) / (2 * np.pi * sd**2)


def spacing_of(places: np.ndarray) -> float:
    """The side of the square that a typical tree has to itself, in metres."""
    distinct = as_xy(np.unique(places))
    rank = min(6, len(distinct) - 1)
    if rank < 1:
        return LEAST_SPACING
    reach = cKDTree(distinct).query(distinct, [rank + 1])[0]
    return max(float(np.quantile(reach, 0.4) * np.sqrt(np.pi / rank)), LEAST_SPACING)


class Odds:
    """Judges many motions at once. Places are complex, in metres; `rows` chooses the moving trees that take part."""

    def __init__(self, fixed: np.ndarray, fixed_dbh: np.ndarray, moving: np.ndarray, moving_dbh: np.ndarray) -> None:
        self.fixed, self.moving = fixed, moving
        self.spacing = spacing_of(fixed)
        self._index = cKDTree(as_xy(fixed))
        # Stems that grow from one stump are often given one position, which must count only once.
        self._weights = 1 / cKDTree(as_xy(moving)).query_ball_point(as_xy(moving), SAME_SPOT, return_length=True)
        self._fixed_size, self._moving_size = sizes_of(fixed_dbh), sizes_of(moving_dbh)
        known = self._fixed_size[np.isfinite(self._fixed_size)]
        self.has_diameters = bool(len(known) and np.isfinite(self._moving_size).any())
        sample = np.quantile(known, (np.arange(100) + 0.5) / 100) if len(known) else np.full(1, np.nan)
        # The share of the fixed trees that are about as thick as each moving one
        self._usual = {
            sd: np.exp(-0.5 * ((self._moving_size[:, None] - sample) / sd) ** 2).mean(axis=1) for sd in (TIGHT, LOOSE)
        }

    def likeness(self, rows: np.ndarray, partners: np.ndarray, sd: float) -> np.ndarray:
        """By how much their diameters raise the odds that two trees are one. The indices broadcast."""
        if sd == IGNORED:
            return np.ones(np.broadcast_shapes(rows.shape, partners.shape))
        agreement = np.exp(-0.5 * ((self._moving_size[rows] - self._fixed_size[partners]) / sd) ** 2)
        ratio = agreement / np.maximum(self._usual[sd][rows], RAREST_SIZE)
        return np.nan_to_num(DBH_BLUNDERS + (1 - DBH_BLUNDERS) * ratio, nan=1.0)

    def refine(
        self, turns: np.ndarray, shifts: np.ndarray, rows: np.ndarray, sds: tuple[float, ...], dbh_sd: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """One step of expectation and maximisation for each position error in `sds`."""
        partners = self._nearest(turns, shifts, rows, PARTNERS)[1]
        likeness, targets = self.likeness(rows[:, None], partners, dbh_sd), self.fixed[partners]
        for sd in sds:
            moved = turns[:, None] * self.moving[rows] + shifts[:, None]
            odds = likeness * normal_density(np.abs(targets - moved[..., None]), sd) * self.spacing**2
            total = odds.sum(axis=-1) + 1e-9  # a motion with no partner in reach stays where it is
            pulled = ((odds * targets).sum(axis=-1) + 1e-9 * moved) / total
            turns, shifts = fit_turns(self.moving[rows], pulled, total / (total + 0.7))
        return turns, shifts

    def evidence(self, turns: np.ndarray, shifts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The evidence for each motion, and the position error that suits it best."""
        distance, partners = self._nearest(turns, shifts, rows, NEIGHBOURS)
        around = normal_density(distance, 0.7 * self.spacing).sum(axis=-1)
        density = np.maximum(around / 1.5, self.spacing**-2)  # in a clump, a near neighbour proves less
        covered = np.minimum(around / density, 1)  # beyond the fixed map's edge, a missing partner proves nothing
        distance, partners = distance[..., :PARTNERS], partners[..., :PARTNERS]
        closeness = [(normal_density(distance, sd) / density[..., None]).astype(np.float32) for sd in POSITION_SDS]
        logs, weights = [], self._weights[rows]
        for dbh_sd in (TIGHT, LOOSE, IGNORED) if self.has_diameters else (IGNORED,):
            likeness = self.likeness(rows[:, None], partners, dbh_sd).astype(np.float32)
            expected = (covered * self._could_be_listed(rows, dbh_sd)).astype(np.float32)
            for sd, near in zip(POSITION_SDS, closeness, strict=True):
                found = np.einsum("ctk,ctk->ct", near, likeness)
                cost = self._search_cost(sd, (found / (found + 1)) @ weights)
                logs.append([np.log1p(share * (found - expected)) @ weights - cost for share in COMMON_SHARES])
        table = np.reshape(logs, (-1, len(POSITION_SDS), len(COMMON_SHARES), len(turns)))
        best = table.max(axis=(0, 1, 2))
        evidence = best + np.log(np.exp(table - best).mean(axis=(0, 1, 2)))
        return evidence, np.take(POSITION_SDS, table.max(axis=(0, 2)).argmax(axis=0))

    def diameter_evidence(self, turns: np.ndarray, shifts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The evidence from the diameters alone, for a stand in rows, where any shift by whole rows pairs the trees."""
        distance, partners = self._nearest(turns, shifts, rows, 1)
        likeness = self.likeness(rows[:, None], partners, TIGHT)
        paired = np.where(distance < 0.4 * self.spacing, np.log(likeness), 0).sum(axis=(1, 2))
        return paired - np.log(6 * (np.sqrt(len(self.fixed)) + np.sqrt(len(self.moving))) ** 2)  # six ways to turn

    def _could_be_listed(self, rows: np.ndarray, sd: float) -> np.ndarray | float:
        """Near 0 for a sapling where the fixed map lists only timber, so that its absence is not held against a fit."""
        if sd == IGNORED:
            return 1.0
        listed = np.minimum(self._usual[sd][rows] / RAREST_SIZE, 1)
        return np.nan_to_num(DBH_BLUNDERS + (1 - DBH_BLUNDERS) * listed, nan=1.0)

    def _search_cost(self, sd: float, pairs: np.ndarray) -> np.ndarray:
        """The logarithm of the number of motions that could be told apart at this precision."""
        pairs = np.maximum(pairs, 2)
        width = np.sqrt(2 * np.pi / pairs) * sd
        area = self.spacing**2 * (np.sqrt(len(self.fixed)) + np.sqrt(len(self.moving))) ** 2
        arm = 0.5 * self.spacing * np.sqrt(pairs)
        return np.log(np.maximum(area * 2 * np.pi * arm / width**3, 1))

    def _nearest(
        self, turns: np.ndarray, shifts: np.ndarray, rows: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        moved = as_xy(turns[:, None] * self.moving[rows] + shifts[:, None])
        return self._index.query(moved, np.arange(min(count, len(self.fixed))) + 1)
