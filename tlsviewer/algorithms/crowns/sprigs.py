"""Sprigs: parts of a crown that a shadow has cut off from their limb, so that they hang on the nearest tree."""

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.crowns.axes import Axes
from tlsviewer.algorithms.crowns.paths import Paths, carried, greatest_on_way

# Set on plots planted from real trees.
_GAP, _GAP_SPACINGS = 0.15, 2.5  # m, and times the spacing of the points before it: a sprig lies beyond both
_MOST_SHARE = 0.25  # of its tree's voxels
_FROM_TIP = 1.3  # m: a borrowed sprig is reached from so near the top of the rest of its tree,
_RISE = 1.4  # rises so much above that top,
_OUT = 1.3  # ends so far out from the stem's end, where a leader would not,
_LENDER = 2.5  # and has the crown of a tree that is as tall so near


def with_sprigs_returned(
    pieces: np.ndarray, owner: np.ndarray, paths: Paths, spacing: np.ndarray, axes: Axes
) -> np.ndarray:
    """The owners, after each sprig that would make a tree taller has gone to a neighbour that is that tall anyway."""
    centres, z, voxels = pieces["centre"], pieces["top"], pieces["voxels"].astype(np.float32)
    parent, is_tree = paths.parent[:, 0].copy(), owner >= 0
    whole = np.bincount(owner.clip(-1) + 1, voxels)[owner.clip(-1) + 1]
    is_start = is_tree & (paths.gap[:, 0] > np.maximum(_GAP, _GAP_SPACINGS * spacing[parent]))
    is_start &= carried(paths.order, parent, voxels) < _MOST_SHARE * whole
    start = greatest_on_way(paths.order, parent, is_start.astype(np.float32))
    loose, firm = np.flatnonzero(is_tree & is_start[start]), np.flatnonzero(is_tree & ~is_start[start])
    firm_top = np.full(len(axes.base), -np.inf, np.float32)
    np.maximum.at(firm_top, owner[firm], z[firm])

    level = firm_top[owner[loose]]
    suspects = np.unique(start[loose[(z[loose] > level + _RISE) & (z[start[loose]] > level - _FROM_TIP)]])
    result = owner.copy()
    for first in suspects:
        sprig = loose[start[loose] == first]
        tip = sprig[z[sprig].argmax()]
        out = np.linalg.norm(centres[sprig, :2] - axes.xy[axes.starts[owner[tip] + 1] - 1], axis=1)
        if out[z[sprig].argmax()] < _OUT:
            continue
        if (z[sprig[out < _OUT / 2]] > firm_top[owner[tip]] + _RISE).any():  # the tree's own leader is in it too
            sprig = sprig[np.linalg.norm(centres[sprig, :2] - centres[tip, :2], axis=1) < out]
        if (lender := lender_of(pieces, sprig, firm, owner, firm_top)) >= 0:
            result[sprig] = lender
    return result


def lender_of(pieces: np.ndarray, part: np.ndarray, others: np.ndarray, owner: np.ndarray, tops: np.ndarray) -> int:
    """Of the trees that own the pieces `others` and are as tall as a part, the one whose crown is nearest, or -1."""
    centres, z = pieces["centre"], pieces["top"]
    low, high = centres[part].min(axis=0) - _LENDER, centres[part].max(axis=0) + _LENDER
    near = others[(z[others] > low[2]) & (tops[owner[others]] > z[part].max() - _FROM_TIP)]
    near = near[((centres[near] > low) & (centres[near] < high)).all(axis=1)]
    distance = cKDTree(centres[part]).query(centres[near])[0]
    return int(owner[near[distance.argmin()]]) if distance.min(initial=np.inf) < _LENDER else -1
