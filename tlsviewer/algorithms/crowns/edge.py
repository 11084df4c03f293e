"""Where a cloud was cut out of a forest: at its sides, or at its top."""

import numpy as np
import shapely

_EDGE = 0.3  # m from the cloud's outline
_GROUND_REACH = 1.0  # m. Crowns that hang out over the last of the ground are whole: nothing was cut there.
_LEAST_GROUND = 0.5  # of the outline's area; a cloud with less is a tree that was cut out, not a plot
_LEAST_PLOT = 16.0  # m²

# A canopy thins out towards its top. A cloud that was cut off is about as full just under the cut as lower down.
_LEAST_AT_CUT = 100  # points
_BELOW = 8  # the layer at the cut is compared with so many below it
_SHARP, _SHARP_FULL = 0.04, 0.6  # m, and the least ratio of those densities, for a cut along z. Real tips reach 0.4.
_BLURRED, _BLURRED_FULL = 0.5, 0.4  # likewise along another program's terrain. Real plots' canopies reach 0.3,
_BLURRED_SHARE = 0.2  # unless a few flat tops stand out: so the layer must also hold this share of an average one


def outline_corners(xy: np.ndarray) -> np.ndarray:
    """(k, 2): enough of the points (n, 2) to span their convex hull, to within a few centimetres."""
    if not len(xy):
        return np.empty((0, 2))
    strip = ((xy[:, 0] - xy[:, 0].min()) / 0.05).astype(np.int64)
    low, high = np.full(strip.max() + 1, np.inf, xy.dtype), np.full(strip.max() + 1, -np.inf, xy.dtype)
    np.minimum.at(low, strip, xy[:, 1])
    np.maximum.at(high, strip, xy[:, 1])
    ends = xy[(xy[:, 1] == low[strip]) | (xy[:, 1] == high[strip])]
    return shapely.get_coordinates(shapely.multipoints(ends).convex_hull)


def at_cut_side(xy: np.ndarray, cloud: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """Which points (n, 2) lie at a cut side of the cloud. `cloud` and `ground` are the corners of their outlines."""
    whole, floor = (shapely.multipoints(corners).convex_hull for corners in (cloud, ground))
    if floor.area < max(_LEAST_PLOT, _LEAST_GROUND * whole.area):
        return np.zeros(len(xy), bool)
    side = floor.buffer(_GROUND_REACH, quad_segs=2) - whole.buffer(-_EDGE)
    shapely.prepare(side)
    # Squares stand in for their points, which are a hundred times as many.
    squares, which = np.unique(np.floor(xy / 0.1).astype(np.int64) @ (1 << 32, 1) + (1 << 31), return_inverse=True)
    return shapely.contains_xy(side, ((squares >> 32) + 0.5) * 0.1, ((squares & 0xFFFFFFFF) - (1 << 31) + 0.5) * 0.1)[
        which
    ]


def sharp_cut(z: np.ndarray) -> float:
    """The z at which a sample of a cloud was cut off level, or NaN."""
    at_cut, below = _layers(z, z.max(), _SHARP)
    return float(z.max()) if at_cut >= max(_LEAST_AT_CUT, _SHARP_FULL * below) else np.nan


def blurred_cut(height: np.ndarray) -> float:
    """The height above the ground at which a sample of a plot ends abruptly, or NaN.

    One flat-topped tree would pass for such a cut.
    """
    # The very highest points stand where the two terrains differ most.
    end = float(np.quantile(height[height > height.max() - 2 * _BLURRED], 0.9))
    at_cut, below = _layers(height, end, _BLURRED)
    average = len(height) * _BLURRED / max(end, _BLURRED)
    return end if at_cut >= max(_LEAST_AT_CUT, _BLURRED_FULL * below, _BLURRED_SHARE * average) else np.nan


def _layers(level: np.ndarray, end: float, thickness: float) -> tuple[int, float]:
    """The points in the last layer, and in an average one of those just below it."""
    at_cut = np.count_nonzero(level > end - thickness)
    return int(at_cut), float(np.count_nonzero(level > end - (1 + _BELOW) * thickness) - at_cut) / _BELOW
