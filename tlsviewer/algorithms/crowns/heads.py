"""Second heads: a crown that narrows to a twig and then swells again has most likely won that part from a neighbour."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from tlsviewer.algorithms.crowns.axes import Axes, end_levels
from tlsviewer.algorithms.crowns.caps import Cap
from tlsviewer.algorithms.crowns.paths import greatest_of_each, voxels_by_layer
from tlsviewer.algorithms.crowns.sprigs import lender_of

# Set on plots planted from real trees.
_LAYER, _SMOOTHING = 0.2, 3  # m, and layers
_BARE = 4  # voxels in a layer: fewer make a neck no narrower
_SWELL = 3.0  # the head and the crown below are both so many times as full as the neck
_RISE = 1.4  # m from the neck to the top
_MOST_SHARE = 0.4  # of the tree's voxels; a larger head is its crown
# Set on real plots, where whorls and shadows give many a conifer a head on its own line.
_DOUBTFUL, _BORROWED = 0.9, 1.3  # m in plan from the stem's end to the middle of the head


def second_heads(pieces: np.ndarray, owner: np.ndarray, axes: Axes) -> Iterator[Cap]:
    """A head is borrowed if a tree that is as tall stands near. A neck lies above the stem's last circle."""
    z, stems, rows = pieces["top"], len(axes.base), np.flatnonzero(owner >= 0)
    top = np.append(z, -np.inf)[greatest_of_each(owner, z, stems)]
    layer = ((top[owner[rows]] - z[rows]) / _LAYER).astype(np.int64)  # counted from each tree's top
    counts = voxels_by_layer(owner[rows], layer, pieces["voxels"][rows], stems)
    fullness = uniform_filter1d(counts.astype(float), _SMOOTHING, axis=1) + _BARE
    above, below = np.maximum.accumulate(fullness, axis=1), np.maximum.accumulate(fullness[:, ::-1], axis=1)[:, ::-1]
    depth = _LAYER * np.arange(counts.shape[1])
    may_be_neck = (depth > _RISE) & (depth < (top - end_levels(axes))[:, None])
    may_be_neck &= counts.cumsum(axis=1) < _MOST_SHARE * counts.sum(axis=1, keepdims=True)
    swell = np.where(may_be_neck, np.minimum(above, below) / fullness, 0)

    for stem in np.flatnonzero(swell.max(axis=1) >= _SWELL).tolist():
        own = np.flatnonzero(owner == stem)
        is_head = z[own] > top[stem] - depth[swell[stem].argmax()] - _LAYER
        head, rest = own[is_head], own[~is_head]
        middle = np.average(pieces["centre"][head, :2], 0, pieces["voxels"][head])
        if (out := np.linalg.norm(middle - axes.xy[axes.starts[stem + 1] - 1])) > _DOUBTFUL:
            lender = lender_of(pieces, head, rows[owner[rows] != stem], owner, top)
            yield Cap(stem, int(rest[z[rest].argmax()]), head, lender, bool(lender >= 0 and out > _BORROWED))
