"""Where the stems stand, and what therefore lies under the ground in a cloud that shows too little of it.

A *foot* is the bottom of a tall, free-standing column of dense points. Crowns and mirror images have such columns too,
but only the feet of stems lie on one plane with their neighbours.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from tlsviewer.algorithms.cubes import corners_of
from tlsviewer.algorithms.kernel import kernel

# Chosen on the real plots, each also without its ground, on hills, with strays and mirrored.
_CUBE = 0.25  # m
_DENSE = 3  # voxels in a cube: bark has so many, and a fog of strays seldom does
_MARGIN = 4  # cubes around a column in which little else may stand
_LEVELS = 400  # cubes above and below the middle point; strays may lie kilometres further
_LEAST_RISE, _FULL_RISE = 8, 24  # cubes: a column must be so tall, and counts fully from this height
_MOST_CROWDED = 0.15  # the share of dense cubes around a column, from 0.75 to 2 m above its foot
_ONE_STEM = 0.75  # m between feet

_NEIGHBOURS, _REACH = 32, 12.0  # feet, and m in plan
_SLOPES = np.mgrid[-0.7:0.71:0.05, -0.7:0.71:0.05].reshape(2, -1).T  # rise over run, along x and y
_OFF_PLANE = 0.3  # m: a foot further from a plane lends it no support
_LEAST_SUPPORT = 2.5  # in whole stems, the foot's own among them; a plane goes through any three
_LEAST_OF_RIVAL = 0.7  # of the support of the best foot that is near in plan and far in height
_RIVAL_REACH, _RIVAL_RISE = 6.0, 1.5  # m
_HOLLOW_SLOPE = 0.2  # rise over run by which the ground may fall away from a foot's plane
_SHEET_REACH, _ABOVE_SHEET = 1.5, 0.6  # m: a column that ends so far above a sheet so near is no stem's foot

_DEEP, _DEEP_SLOPE = 0.6, 0.6  # m under a foot's plane, and per metre from the foot: no ground falls away so fast
_FEWEST_DEEP = 20  # voxels
_SPOILT_REACH = 3.0  # m around what lies deep: there the shallower points are distrusted too
_SHALLOW, _SHALLOW_SLOPE = 0.1, 0.05  # as `_DEEP`, for those


def under_the_feet(xyz: np.ndarray, around: np.ndarray, sheet: np.ndarray) -> np.ndarray:
    """Which of the points (n, 3) lie under the ground. `sheet` (m, 3) is known to be ground.

    The stems are sought in `around` (k, 3), which has one point for each 10 cm voxel of a wider area.
    """
    feet, slopes = _agreed(*_feet(around), sheet)
    if not len(feet):
        return np.zeros(len(xyz), bool)
    known, slopes = np.vstack([feet, sheet]), np.vstack([slopes, np.zeros((len(sheet), 2))])
    corner = xyz[:, :2].min(axis=0)
    i, j = ((xyz[:, :2] - corner) / _CUBE).astype(np.intp).T
    places = corner + (np.indices((i.max() + 1, j.max() + 1)).transpose(1, 2, 0) + 0.5) * _CUBE
    distance, nearest = cKDTree(known[:, :2]).query(places)
    level = known[nearest, 2] + np.sum((places - known[nearest, :2]) * slopes[nearest], axis=2)

    is_deep = xyz[:, 2] < (level - _DEEP - _DEEP_SLOPE * distance)[i, j]
    if np.count_nonzero(is_deep) < _FEWEST_DEEP:
        return np.zeros(len(xyz), bool)
    is_clear = np.ones(level.shape, bool)
    is_clear[i[is_deep], j[is_deep]] = False
    is_spoilt = ndimage.distance_transform_edt(is_clear, _CUBE) < _SPOILT_REACH
    return xyz[:, 2] < np.where(is_spoilt, level - _SHALLOW - _SHALLOW_SLOPE * distance, -np.inf)[i, j]


def _feet(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The feet (k, 3), and for each the share of a whole stem that its column counts for."""
    xyz = xyz.compress(np.abs(xyz[:, 2] - np.median(xyz[:, 2])) < _LEVELS * _CUBE, axis=0)
    cubes = ((xyz - corners_of(xyz)[0]) / _CUBE).astype(np.intp) + _MARGIN
    counts = np.zeros(corners_of(cubes)[1] + (_MARGIN + 1, _MARGIN + 1, _FULL_RISE + 1), np.uint8)
    _columns(cubes, counts, rises := np.zeros(len(cubes), np.int64))
    rows = np.flatnonzero(rises)
    rows = rows[np.lexsort((-rises[rows], cubes[rows, 2]))]
    feet, rises = xyz[rows].astype(np.float64), rises[rows]
    is_first = np.ones(len(feet), bool)
    is_first[cKDTree(feet).query_pairs(_ONE_STEM, output_type="ndarray")[:, 1]] = False
    return feet[is_first], (rises[is_first] / _FULL_RISE) ** 1.5


@kernel
def _columns(cubes: np.ndarray, counts: np.ndarray, rises: np.ndarray) -> None:
    """Fill in the height in cubes of the column that stands on each point. `counts` is empty and has a margin."""
    for row in range(len(cubes)):
        counts[cubes[row, 0], cubes[row, 1], cubes[row, 2]] += 1
    for row in range(len(cubes)):
        i, j, k = cubes[row, 0], cubes[row, 1], cubes[row, 2]
        if counts[i, j, k] < _DENSE or _dense_around(counts, i, j, 1, k - 2, k):
            continue
        rise = 1
        while rise < _FULL_RISE and _dense_around(counts, i, j, 1, k + rise, k + rise + 1):
            rise += 1
        most = _MOST_CROWDED * (2 * _MARGIN + 1) ** 2 * (_LEAST_RISE - 3)
        if rise >= _LEAST_RISE and _dense_around(counts, i, j, _MARGIN, k + 3, k + _LEAST_RISE) < most:
            rises[row] = rise


@kernel
def _dense_around(counts: np.ndarray, i: int, j: int, reach: int, low: int, high: int) -> int:
    dense = 0
    for a in range(i - reach, i + reach + 1):
        for b in range(j - reach, j + reach + 1):
            for k in range(low, high):
                dense += counts[a, b, k] >= _DENSE
    return dense


def _agreed(feet: np.ndarray, weights: np.ndarray, sheet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The feet that lie on a plane with their neighbours, and the slopes (k, 2) of those planes."""
    if len(feet) and len(sheet):
        distance, nearest = cKDTree(sheet[:, :2]).query(feet[:, :2])
        is_hanging = (distance < _SHEET_REACH) & (feet[:, 2] - sheet[nearest, 2] > _ABOVE_SHEET)
        feet, weights = feet[~is_hanging], weights[~is_hanging]
    support, votes, slopes = np.zeros(len(feet)), np.zeros(len(feet)), np.zeros((len(feet), 2))
    plan = cKDTree(feet[:, :2])
    for n, near in enumerate(plan.query(feet[:, :2], _NEIGHBOURS, distance_upper_bound=_REACH)[1]):
        near = near[near < len(feet)]
        offsets = feet[near] - feet[n]
        fits = np.maximum(1 - ((offsets[:, 2] - _SLOPES @ offsets[:, :2].T) / _OFF_PLANE) ** 2, 0)
        best = np.argmax(fits @ weights[near])
        support[n], slopes[n] = fits[best] @ weights[near], _SLOPES[best]
        # A steep plane leads from a limb to some true feet, but their own planes do not lead back.
        if support[n] >= _LEAST_SUPPORT:
            votes[near] += (fits[best] > 0) * weights[n]
    is_agreed = (support >= _LEAST_SUPPORT) & (votes >= _LEAST_SUPPORT)
    for n, near in enumerate(plan.query_ball_point(feet[:, :2], _RIVAL_REACH)):
        offsets = feet[near] - feet[n]
        rivals = support[near][np.abs(offsets[:, 2] - offsets[:, :2] @ slopes[n]) > _RIVAL_RISE]
        is_agreed[n] &= support[n] >= _LEAST_OF_RIVAL * rivals.max(initial=0)
    return _with_hollows(feet[is_agreed], slopes[is_agreed], feet[~is_agreed])


def _with_hollows(feet: np.ndarray, slopes: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the other feet that lie a little under the nearest plane. The ground bends, and the plane would cut them."""
    if not len(feet) or not len(others):
        return feet, slopes
    distance, nearest = cKDTree(feet[:, :2]).query(others[:, :2])
    offsets = others - feet[nearest]
    depth = np.sum(offsets[:, :2] * slopes[nearest], axis=1) - offsets[:, 2]
    is_hollow = (depth > 0) & (depth < _OFF_PLANE + _HOLLOW_SLOPE * distance)
    return np.vstack([feet, others[is_hollow]]), np.vstack([slopes, slopes[nearest[is_hollow]]])
