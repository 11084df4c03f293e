"""What the paths say of how sure each crown is, and of stems that no tree owns."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import cKDTree

from tlsviewer.algorithms.crowns.graph import may_be_near
from tlsviewer.algorithms.crowns.paths import GROUND, NOBODY, greatest_of_each, greatest_on_way
from tlsviewer.algorithms.crowns.sharing import Sharing

_TIP = 1.5  # m
_AROUND = 2.0  # m: the side of the cubes in which a top's surroundings are looked at
_AT_TOP = 1.0  # m: the radius of the ball about a top in which its own and others' voxels are counted
_STEEPEST_COLUMN = 0.6  # m in plan for each metre of rise: about 30 degrees
_COLUMN_GAP = 0.3  # m: the widest gap in a column


class CrownEvidence(NamedTuple):
    """One value for each stem. A piece is -1 where there is none."""

    top: np.ndarray  # the tree's highest piece
    gap: np.ndarray  # the piece after the widest gap on the way to the tip
    gap_width: np.ndarray
    tip_voxels: np.ndarray  # those within `_TIP` of its top
    rival_voxels: np.ndarray  # those that it nearly won, more than `_TIP` above its top
    sure_top: np.ndarray  # its highest piece that no other owner nearly won
    rival_top: np.ndarray  # the highest piece that it nearly won from another owner
    voxels: np.ndarray
    contested: np.ndarray  # the voxels that it nearly lost or nearly won
    contest: np.ndarray  # a piece amid those
    edge_voxels: np.ndarray  # those that it owns at the cloud's edge
    edge: np.ndarray  # the highest piece of them
    is_overtopped: np.ndarray  # whether a taller tree's crown comes near its top
    unopposed_top: np.ndarray  # its highest piece that no other owner could have won
    neck: np.ndarray  # the piece at which its crown narrows, below a part that may be another's
    top_spacing: np.ndarray  # of the points about its top
    cover: np.ndarray  # the voxels of others that lie just above its top, over its own about that top


def crown_evidence(pieces: np.ndarray, sharing: Sharing, at_edge: np.ndarray) -> CrownEvidence:
    paths, owner, count = sharing.paths, sharing.owner, len(sharing.host)
    if not len(pieces):
        return CrownEvidence._make([np.full(count, -1)] * len(CrownEvidence._fields))
    is_close = sharing.rival != NOBODY
    rival, z, voxels = sharing.rival, pieces["top"], pieces["voxels"]

    def highest(stem: np.ndarray, value: np.ndarray = z) -> np.ndarray:
        return greatest_of_each(stem, value, count)

    def total(stem: np.ndarray, value: np.ndarray = voxels) -> np.ndarray:
        return np.bincount(stem[stem >= 0], value[stem >= 0], count)

    top = highest(owner)
    tip_from = np.append(z[top], 0) - _TIP
    is_tip = z > tip_from[owner.clip(-1)]
    gaps = np.where(is_tip[paths.parent[:, 0]], 0, paths.gap[:, 0])
    gap = np.where(top >= 0, greatest_on_way(paths.order, paths.parent[:, 0].copy(), gaps)[top], -1)
    threatened, on_edge = np.where(is_close, owner, -1), np.where(at_edge, owner, -1)
    middle = total(threatened, voxels * z) / np.maximum(total(threatened), 1)
    return CrownEvidence(
        top,
        gap,
        np.where(top >= 0, gaps[gap], 0),
        total(np.where(is_tip, owner, -1)),
        total(np.where(z > tip_from[rival.clip(-1)] + 2 * _TIP, rival, -1)),
        highest(np.where(is_close, -1, owner)),
        highest(rival),
        total(owner),
        total(threatened) + total(rival),
        highest(threatened, -np.abs(z - np.append(middle, 0)[threatened.clip(-1)])),
        total(on_edge),
        highest(on_edge),
        _is_overtopped(pieces, owner, top),
        highest(np.where(sharing.is_unopposed, owner, -1)),
        sharing.neck,
        *_about_tops(pieces, sharing, top),
    )


def _about_tops(pieces: np.ndarray, sharing: Sharing, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`top_spacing` and `cover`."""
    centres, stems = pieces["centre"], np.flatnonzero(top >= 0)
    spacing, cover = np.zeros(len(top)), np.zeros(len(top))
    if len(stems):
        rows = np.flatnonzero(may_be_near(centres, centres[top[stems]], _AT_TOP) & (sharing.owner != NOBODY))
        for n, ball in zip(stems, cKDTree(centres[rows]).query_ball_point(centres[top[stems]], _AT_TOP), strict=True):
            near, is_own = pieces[rows[ball]], sharing.owner[rows[ball]] == n
            is_above = near["top"] > pieces["top"][top[n]]
            spacing[n] = sharing.spacing[rows[ball]].mean()
            cover[n] = near["voxels"][is_above].sum() / near["voxels"][is_own].sum()
    return spacing, cover


def _is_overtopped(pieces: np.ndarray, owner: np.ndarray, top: np.ndarray) -> np.ndarray:
    cube = ((pieces["centre"] - pieces["centre"].min(axis=0)) / _AROUND).astype(np.int64)
    tallest, rows = np.full(cube.max(axis=0) + 1, -np.inf, np.float32), np.flatnonzero(owner >= 0)
    np.maximum.at(
        tallest.reshape(-1), np.ravel_multi_index(cube[rows].T, tallest.shape), pieces["top"][top][owner[rows]]
    )
    return maximum_filter(tallest, 3)[tuple(cube[top].T)] > pieces["top"][top]


def unowned_columns(pieces: np.ndarray, sharing: Sharing, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The pieces where ways from the ground pass the height `level`, and how high each climbs, steep and unbroken.

    The feet of hidden stems follow, which count as infinitely high.
    """
    paths, clearance, centres = sharing.paths, pieces["clearance"], pieces["centre"]
    parent, gaps = paths.parent[:, 0].copy(), paths.gap[:, 0].copy()
    rows = np.flatnonzero((sharing.owner == GROUND) & (clearance > level))
    foot = greatest_on_way(paths.order, parent, (clearance > level).astype(np.float32))[rows]
    way = centres[rows] - centres[foot]
    is_column = np.hypot(way[:, 0], way[:, 1]) <= _STEEPEST_COLUMN * way[:, 2]
    is_column &= gaps[greatest_on_way(paths.order, parent, gaps)[rows]] < _COLUMN_GAP
    is_column &= (parent[foot] >= 0) | (clearance[foot] < level + _COLUMN_GAP)  # not the starts along a hidden stem
    feet, which = np.unique(foot[is_column], return_inverse=True)
    heights = np.zeros(len(feet), np.float32)
    np.maximum.at(heights, which, clearance[rows[is_column]])
    return np.append(feet, sharing.hidden_feet), np.append(heights, np.full(len(sharing.hidden_feet), np.inf))
