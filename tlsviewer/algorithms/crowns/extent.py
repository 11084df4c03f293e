"""The top, the base, the outline and the volume of a crown, from the voxel points that a tree owns."""

import numpy as np

_STRAY_GAP, _STRAY_VOXELS = 1.0, 12  # m, and voxels for each metre of it: fewer points above a gap are noise
_LAYER = 0.25  # m
_BRANCH = 0.3  # m outside the bark, beyond which a point is branch or foliage
_CROWN_SHARE = 0.1  # of the area that the fullest metre's branches cover: a metre with less is bare stem
_BARE = 2.0  # m, or
_BARE_SHARE = 0.15  # this share of the height: branches below so long a stretch of bare stem are not the crown
_SQUARE = 0.2  # m, in which that area is counted
_VOLUME_LAYER = 1.0  # m. In thinner layers a sparse crown would have few points, and seem smaller.
_TURN = np.pi / 12  # between the directions in which a width is taken
_DIRECTIONS = np.array([np.cos(_TURN * np.arange(24)), np.sin(_TURN * np.arange(24))]).T


def top_of(z: np.ndarray, traced: float) -> float:
    """The z of the highest point that is no stray; at least `traced`, the z of the last slice."""
    levels = np.sort(np.append(z[z > traced], traced))
    gaps = np.diff(levels)
    strays = np.flatnonzero((gaps > _STRAY_GAP) & (np.arange(len(gaps), 0, -1) < _STRAY_VOXELS * gaps))
    return float(levels[strays[0] if len(strays) else -1])


def base_of(xyz: np.ndarray, outside: np.ndarray, ground: float, top: float) -> float:
    """The z of the lowest branches that continue up into the crown's widest part; NaN for a tree without branches.

    `outside` is each point's distance from the bark.
    """
    xyz = xyz.compress((outside > _BRANCH) & (xyz[:, 2] > ground) & (xyz[:, 2] <= top), axis=0)
    if len(xyz) < 20:
        return np.nan
    i, j = (((xyz[:, d] - xyz[:, d].min()) / _SQUARE).astype(np.int64) for d in range(2))
    places = np.sort(((xyz[:, 2] - ground) / _LAYER).astype(np.int64) << 32 | (i << 16) + j)
    area = np.bincount(places[np.diff(places, prepend=-1) > 0] >> 32)
    metre = round(1 / _LAYER)
    upwards = np.convolve(area, np.ones(metre))[metre - 1 :]  # of the metre that starts at each layer
    least = _CROWN_SHARE * upwards.max()
    full = np.flatnonzero((upwards >= least) & (area >= least / metre / 2))
    full = full[full <= upwards.argmax() + metre]
    breaks = np.flatnonzero(np.diff(full) * _LAYER > max(_BARE, _BARE_SHARE * (top - ground)))
    return ground + _LAYER * float(full[breaks[-1] + 1 if len(breaks) else 0])


def outline_of(xy: np.ndarray) -> tuple[np.ndarray, float]:
    """The convex outline in plan and its area, without the few points that stand far out in their direction."""
    from scipy.spatial import ConvexHull, QhullError

    if len(xy) < 10:
        return np.empty((0, 2)), np.nan
    x, y = (xy[:, d] - xy[:, d].mean() for d in range(2))
    sector = (np.arctan2(y, x) * (12 / np.pi) + 12).astype(int).clip(0, 23)
    order = np.argsort(sector * 1000 + np.hypot(x, y))
    counts = np.bincount(sector)
    rim = order[(np.cumsum(counts) - 1 - (0.01 * counts).astype(int))[counts > 0]]
    try:
        hull = ConvexHull(xy[rim])
    except QhullError:
        return np.empty((0, 2)), np.nan
    return hull.points[hull.vertices], float(hull.volume)


def width_of(outline: np.ndarray) -> float:
    """The mean of a convex outline's widths in all directions, which is its girth over π."""
    return float(np.hypot(*(outline - np.roll(outline, 1, axis=0)).T).sum() / np.pi) if len(outline) else np.nan


def volume_of(xyz: np.ndarray, outline: np.ndarray, base: float, top: float) -> float:
    """Of a crown as a stack of level layers, each a convex polygon round its points and within the `outline`."""
    xyz = xyz.compress((xyz[:, 2] >= base) & (xyz[:, 2] <= top), axis=0)
    if not len(xyz) or not len(outline) or not top > base:
        return np.nan
    count = int(np.ceil((top - base) / _VOLUME_LAYER))
    layer = ((xyz[:, 2] - base) / (top - base) * count).astype(np.int16).clip(max=count - 1)
    order, middle = np.argsort(layer, kind="stable"), outline.mean(axis=0)
    starts = np.flatnonzero(np.diff(layer[order], prepend=-1))
    offsets = np.array([xyz[:, d].take(order) - middle[d] for d in range(2)])
    reach = np.column_stack([(_DIRECTIONS @ rows).max(axis=1) for rows in np.split(offsets, starts[1:], axis=1)])
    reach = np.minimum(reach, (_DIRECTIONS @ (outline - middle).T).max(axis=1, keepdims=True))
    sides = (np.roll(reach, 1, axis=0) + np.roll(reach, -1, axis=0) - 2 * np.cos(_TURN) * reach) / np.sin(_TURN)
    return float(np.maximum((reach * sides).sum(axis=0) / 2, 0).sum() * (top - base) / count)
