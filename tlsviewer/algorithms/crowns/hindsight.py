"""What a first sharing shows of the crowns' shapes. A crown is one body, so what lies apart from its bulk is in doubt.

Above the bulk, that is a sprig which a small tree won from a tall one's limb. Below it, it is a skirt: foliage about
a stem, under a bare stretch of it. Most skirts are the crown of a low tree or a shrub that the stem runs through.
Such parts only cost their tree more, so it keeps those that no other reaches. A skirt costs every tree more that is
not lower than the crown above it.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tlsviewer.algorithms.crowns.paths import GROUND, NOBODY, OUTSIDE, Hindsight, Paths, carried, voxels_by_layer

# Set on plots planted from real trees.
_LAYER = 0.2  # m
_BULK = 0.9  # of a tree's voxels
_SMOOTHING = 7  # layers, so that the space between two whorls is no waist
_BARE = 4  # voxels in a layer: fewer make a waist no narrower
_LEAST_ABOVE = 0.15  # of the tree's voxels lie above a waist
_USUAL_BULGE, _MOST_SURCHARGE = 3.0, 30.0  # a crown may well be so many times as full below a waist
_TRUNK = 0.05  # of the crown above: a piece that carries more is trunk or limb, and no part of a skirt


def hindsight_of(pieces: np.ndarray, paths: Paths, stems: int) -> Hindsight:
    owner, voxels = paths.owner[:, 0], pieces["voxels"]
    rows, floor = np.flatnonzero(owner >= 0), pieces["top"].min(initial=np.inf)
    layer = ((pieces["top"][rows] - floor) / _LAYER).astype(np.int32)
    counts = voxels_by_layer(owner[rows], layer, voxels[rows], stems)
    below = counts.cumsum(axis=1)
    tops = floor + _LAYER * (np.count_nonzero(below < _BULK * below[:, -1:], axis=1) + 1.0)
    bulge, crown_layer = _bulges(counts)

    surcharge, crown_above = np.ones(len(pieces), np.float32), np.zeros(len(pieces), np.float32)
    surcharge[rows] = np.clip((bulge[owner[rows], layer] / _USUAL_BULGE) ** 2, 1, _MOST_SURCHARGE)
    crown_above[rows] = floor + _LAYER * crown_layer[owner[rows]]
    crown = np.where(surcharge > 1, 0, voxels).astype(np.float32)
    load = carried(paths.order, paths.parent[:, 0].copy(), crown)
    surcharge[rows[load[rows] > _TRUNK * np.bincount(owner[rows], crown[rows])[owner[rows]]]] = 1
    # A shrub may win a skirt, and nothing else. A tree outside the cloud shows no low crown that a skirt could be.
    barred = np.select([surcharge > 1, owner >= 0], [OUTSIDE, GROUND], NOBODY).astype(np.int32)
    return Hindsight(tops, surcharge, crown_above, barred)


def _bulges(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each tree and layer, how many times as full it gets, there or higher up, as a waist further above.

    And for each tree, the layer in which the crown above its skirt starts.
    """
    downwards = counts[:, ::-1].astype(float)
    fullness = uniform_filter1d(downwards, _SMOOTHING, axis=1) + _BARE
    is_under = downwards.cumsum(axis=1) - downwards > _LEAST_ABOVE * downwards.sum(axis=1, keepdims=True)
    waist = np.minimum.accumulate(np.where(is_under, fullness, np.inf), axis=1)
    bulge = np.maximum.accumulate(fullness / waist, axis=1)
    narrowest = np.take_along_axis(waist, (bulge > _USUAL_BULGE).argmax(axis=1, keepdims=True), axis=1)
    return bulge[:, ::-1], np.count_nonzero(waist < _USUAL_BULGE * narrowest, axis=1)
