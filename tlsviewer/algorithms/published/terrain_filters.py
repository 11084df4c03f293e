"""The published terrain filters. All start from the lowest points of cells, and give points on the ground."""

import numpy as np

from tlsviewer.algorithms.cubes import as_cloud, column_keys, first_with_key
from tlsviewer.algorithms.kernel import kernel

NEIGHBOURS = 8  # that a local plane rests on
STEEPEST = 1.0  # rise over run; a lowest point that stands higher over another is in a crown
ROUGHNESS = 0.3  # m, allowed on top of that slope
SUPPORT_REACH = 2.0  # m: a lowest point with no two others at its level within this is a stray echo
FRAME_CELL = 2.0  # m: nearly every cell this wide holds some ground, even in a stem's shadow
SLOPE_CARRIED = 3.0  # m beyond the last ground point; further out the surface is level


def lowest_in_cells(xyz: np.ndarray, cell: float) -> np.ndarray:
    """The lowest of the points `xyz` (n, 3) in each square cell."""
    xyz = as_cloud(xyz)
    first = first_with_key(column_keys(xyz, cell))
    return xyz[_lowest_of_group(xyz, first)[first == np.arange(len(xyz))]]


def two_raster_ground(lowest: np.ndarray, coarse_cell: float, tolerance: float) -> np.ndarray:
    """Those of a fine raster's `lowest` points that lie near the surface through a coarse raster's.

    After Olofsson, Holmgren and Olsson (2014), section 2.5.
    """
    return lowest[is_ground(lowest, coarse_cell, tolerance)]


def is_ground(lowest: np.ndarray, coarse_cell: float, tolerance: float) -> np.ndarray:
    """Whether each of the `lowest` points lies within `tolerance` of the surface through the coarse cells'."""
    coarse = _without_spikes(_below_the_crowns(lowest_in_cells(_supported(lowest), coarse_cell)), tolerance)
    if not len(coarse):
        return np.zeros(len(lowest), bool)
    return np.abs(lowest[:, 2] - surface(coarse, lowest)) <= tolerance


def densified_ground(lowest: np.ndarray, step: float, spike: float, bulge: float, offset: float) -> np.ndarray:
    """Progressive densification (Axelsson 2000), with the four settings that Ritter et al. (2017) gave lasground.

    The lowest point of each `step` starts the surface, less any `spike`. Points within `offset` of it join it, round
    after round, while it stays within `bulge` of where it started.
    """
    seeds = lowest_in_cells(lowest, step)
    ground = seeds = _without_spikes(seeds[is_ground(seeds, max(FRAME_CELL, step), bulge + spike)], spike)
    if not len(seeds):
        return seeds
    allowed = lowest[np.abs(lowest[:, 2] - surface(seeds, lowest)) <= bulge]
    for _ in range(3):
        joined = allowed[np.abs(allowed[:, 2] - surface(ground, allowed)) <= offset]
        ground = joined if len(joined) else ground
    return ground


def ground_cubes(xyz: np.ndarray, size: float) -> np.ndarray:
    """(m, 4): the centroid and the point count of the lowest filled cube in each column (Popovas et al. 2017)."""
    xyz = as_cloud(xyz)
    first = first_with_key(column_keys(xyz, size))
    level = np.floor(xyz[:, 2] / size)
    in_lowest = level == level[_lowest_of_group(xyz, first)[first]]
    return _means(xyz[in_lowest], first[in_lowest], np.ones(in_lowest.sum()))


def gridded_cubes(cubes: np.ndarray, cell: float, tolerance: float, every_point: bool) -> np.ndarray:
    """One ground point for each `cell`, from those `ground_cubes` that lie within `tolerance` of the ground.

    The octree's terrain is `every_point` of the cubes; the voxels' terrain is their centroids.
    """
    lowest = lowest_in_cells(cubes[:, :3], cell)
    ground = two_raster_ground(lowest, FRAME_CELL, ROUGHNESS)
    if not len(ground):
        return ground
    cubes = cubes[np.abs(cubes[:, 2] - surface(ground, cubes)) <= tolerance]
    weights = cubes[:, 3] if every_point else np.ones(len(cubes))
    return _means(cubes[:, :3], first_with_key(column_keys(cubes[:, :3], cell)), weights)[:, :3]


def surface(ground: np.ndarray, xy: np.ndarray, skip: int = 0) -> np.ndarray:
    """Heights at `xy` (n, 2 or more) of planes through the nearest `ground` points (m, 3), less the `skip` nearest."""
    from scipy.spatial import cKDTree

    ranks = np.arange(skip, min(NEIGHBOURS + skip, len(ground))) + 1
    distance, rows = cKDTree(ground[:, :2]).query(xy[:, :2], ranks)
    near, weight = ground[rows].astype(np.float64), 1 / (distance + 0.5 * distance[:, -1:] + 1e-6) ** 4
    weight /= weight.sum(axis=1, keepdims=True)
    mean = np.einsum("nk,nkd->nd", weight, near)
    near -= mean[:, None]
    moments = (near[..., :2] * weight[..., None]).transpose(0, 2, 1) @ near
    # The added diagonal levels a plane whose points lie on a line.
    spread = moments[:, :, :2] + (0.01 * (moments[:, 0, 0] + moments[:, 1, 1]) + 1e-9)[:, None, None] * np.eye(2)
    slope = np.linalg.solve(spread, moments[:, :, 2:])[..., 0].clip(-STEEPEST, STEEPEST)
    away = xy[:, :2] - mean[:, :2]
    away *= SLOPE_CARRIED / np.maximum(np.linalg.norm(away, axis=1, keepdims=True), SLOPE_CARRIED)
    return mean[:, 2] + np.sum(slope * away, axis=1)


def _supported(lowest: np.ndarray) -> np.ndarray:
    from scipy.spatial import cKDTree

    if len(lowest) <= NEIGHBOURS:
        return lowest
    distance, rows = cKDTree(lowest[:, :2]).query(lowest[:, :2], np.arange(2, NEIGHBOURS + 2))
    level = np.abs(lowest[rows, 2] - lowest[:, 2:]) <= STEEPEST * distance
    supported = np.sum(level & (distance <= SUPPORT_REACH), axis=1) >= 2
    return lowest[supported] if supported.any() else lowest


def _below_the_crowns(lowest: np.ndarray) -> np.ndarray:
    """Vosselman's (2000) slope filter."""
    ceiling = [np.min(lowest[:, 2] + STEEPEST * np.hypot(*(lowest[:, :2] - point[:2]).T)) for point in lowest]
    return lowest[lowest[:, 2] <= np.add(ceiling, ROUGHNESS)]


def _without_spikes(points: np.ndarray, spike: float) -> np.ndarray:
    """The worst go first, since a spike also lifts the plane that its neighbours are judged by."""
    while len(points) > NEIGHBOURS:
        rise = points[:, 2] - surface(points, points, skip=1)
        if rise.max() <= spike:
            break
        points = points[rise <= max(spike, rise.max() / 2)]
    return points


def _means(xyz: np.ndarray, group: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = np.bincount(group, weights)
    filled = total > 0
    means = [np.bincount(group, weights * values)[filled] / total[filled] for values in xyz.T]
    return np.column_stack([*means, total[filled]])


@kernel
def _lowest_of_group(xyz: np.ndarray, first: np.ndarray) -> np.ndarray:
    """At the first row of each group, the row of its lowest point."""
    lowest = first.copy()
    for n in range(len(xyz)):
        if xyz[n, 2] < xyz[lowest[first[n]], 2]:
            lowest[first[n]] = n
    return lowest
