"""The default terrain filter: the lowest point of each cell, and a surface that settles onto those that are ground.

The surface is fitted from coarse to fine with weights that distrust points above it more than points below, in the
manner of Kraus and Pfeifer's robust interpolation.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.terrain.raster import Terrain

# Tuned on simulated plots, unless a comment says otherwise.
STEEPEST = 1.4  # rise over run, 54 degrees: what rises faster from a lower point is not ground
ROUGHEST = 0.45  # the same once the broad slope is taken out
_STEEPEST_FEET = 0.7  # the same between the feet of stems, where no ground confirms the slope
_ABOVE_STEEP, _ABOVE_ROUGH = 0.3, 0.12  # m by which a point may stand above those slopes, and above the rough ones
_SEEN_WITHIN = 1.5  # m of a ground point: elsewhere the terrain is marked as not seen

# A point is no stray if its cell touches one that is level with it, or has enough such cells within reach.
_SUPPORT_REACH, _SUPPORTING_CELLS = 1.0, 4  # m, cells
_SUPPORT_RISE, _SUPPORT_SLOPE = 0.08, 0.5  # m, and rise over run: what counts as level
_PIT_DEPTH, _PIT_QUANTILE = 1.5, 0.03  # a point this many metres under the trend, and twice this quantile, is a pit

# Whether the cloud has ground.
_SMOOTH_BEND, _SMOOTH_BEND_PER_METRE = 0.06, 0.1  # m, m per m: the second difference of cells that lie in line
_GROUND_SHARE = 0.04  # of occupied cells: with fewer in smooth patches, the ground has been removed,
_SPARSE_SHARE, _SPARSE_SQUARES = 0.3, 12  # unless this share and number of square metres hold some

# The broad lie of the land. A point counts half when it stands a round's allowance above the surface.
_TREND_CELL = 2.0  # m
_TREND_REACH = 6.0  # m, as a standard deviation
_TREND_ALLOWANCES = (4.0, 2.0, 1.0, 0.7, 0.5, 0.5)  # m
_TREND_BELOW = 4  # times the allowance, for a point below the surface
_LEVELLING = 0.3  # m²: keeps a plane level in a direction in which the points do not spread

# The fine surface.
_SCALES = (3.0, 1.5, 0.8, 0.45, 0.2)  # m: the smoothing of each round
_ALLOWANCE, _ALLOWANCE_PER_SCALE = 0.025, 0.09  # m, m per m: about how far ground departs from a surface that smooth
_BELOW = 5  # times the allowance, for a point below the surface
_GROUND_WEIGHT = 0.2  # a point that ends with more weight is ground
_LEAST_BLUR = 0.6  # cells
_FADING = 0.002  # of the greatest weight: where there is less, a correction fades out

_MISSED, _FEWEST_MISSED = 0.25, 16  # m, points: so many known ground points this far from the surface show a step

# Without ground.
_FOOT_REACH = 1.0  # m: a foot is the lowest point this far around
_FEET_ALLOWANCES = (4.0, 2.0, 1.0, 1.0)  # m, for the plane through the feet,
_FEET_QUANTILE = 0.2  # above this quantile of their heights
_FEET_LEVELLING = 4.0  # m², as `_LEVELLING`

_NO_POINTS = np.empty((0, 3))


class Grid(NamedTuple):
    """Where a `Terrain`'s nodes lie."""

    x0: float
    y0: float
    cell: float
    shape: tuple[int, int]

    def nodes(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i, j = (np.rint((xy[:, d] - self[d]) / self.cell).astype(np.intp).clip(0, self.shape[d] - 1) for d in (0, 1))
        return i, j

    def terrain(self, z: np.ndarray, seen: np.ndarray) -> Terrain:
        return Terrain(self.x0, self.y0, self.cell, np.ascontiguousarray(z, np.float32), seen)


class Surface(NamedTuple):
    terrain: Terrain
    ground: np.ndarray  # (n, 3): the points that it rests on
    has_ground: bool  # false where it rests on the feet of stems alone
    has_sheets: bool = False  # whether stems stand on ground that is beyond doubt
    is_guessed: bool = False  # whether, in places, only the feet of the stems around told the ground from strays


def lowest_points(xyz: np.ndarray, cell: float) -> np.ndarray:
    """The lowest of the points (n, 3) around each multiple of `cell`, in the order of the cells."""
    if not len(xyz):
        return xyz
    node = np.rint(xyz[:, :2] / np.float32(cell)).astype(np.int64)
    i, j = node[:, 0] - node[:, 0].min(), node[:, 1] - node[:, 1].min()
    return xyz[_lowest_rows(i * (j.max() + 1) + j, np.ascontiguousarray(xyz[:, 2], np.float64))]


def _lowest_rows(cell: np.ndarray, z: np.ndarray) -> np.ndarray:
    rows = np.full(cell.max() + 1, -1, np.int64)
    _keep_lowest(cell, z, rows)
    return rows[rows >= 0]


@kernel
def _keep_lowest(cell: np.ndarray, z: np.ndarray, rows: np.ndarray) -> None:
    for n in range(len(z)):
        if rows[cell[n]] < 0 or z[n] < z[rows[cell[n]]]:
            rows[cell[n]] = n


def smooth_share(lowest: np.ndarray, grid: Grid) -> float:
    """The share of the lowest points that lie in line with their neighbours in both directions, as ground does."""
    z = _raster(lowest, lowest[:, 2], grid)
    best = 0.0
    for step in (1, 3):  # the wider step is for sparse ground
        middle, allowed = z[step:-step, step:-step], _SMOOTH_BEND + _SMOOTH_BEND_PER_METRE * step * grid.cell
        along_x = np.abs(z[2 * step :, step:-step] + z[: -2 * step, step:-step] - 2 * middle) < allowed
        along_y = np.abs(z[step:-step, 2 * step :] + z[step:-step, : -2 * step] - 2 * middle) < allowed
        best = max(best, np.count_nonzero(along_x & along_y) / max(len(lowest), 1))
    return best


def settle(lowest: np.ndarray, grid: Grid, sheets: np.ndarray = _NO_POINTS, feet: np.ndarray = _NO_POINTS) -> Surface:
    """Find the ground among the lowest points (n, 3) of the grid's cells.

    `sheets` (m, 3) are points known to be ground. The surface reaches them even across a step, as of a terrace.
    `feet` (k, 3) are the bottoms of stems. Without sheets they count even where a thin stem fills only one cell.
    """
    lowest, sheets = lowest.astype(np.float64), sheets.astype(np.float64)
    heights, nodes = _raster(lowest, lowest[:, 2], grid), grid.nodes(lowest)
    supported = _supported(heights, grid.cell)[nodes]
    if not len(sheets):
        supported |= (_raster(feet, feet[:, 2], grid) < heights + _SUPPORT_RISE)[nodes]
    points = lowest[supported] if supported.any() else lowest
    points = points[_above_cones(points, points[:, 2], grid, STEEPEST) < _ABOVE_STEEP]
    if not len(sheets) and not _shows_ground(points, lowest, grid):
        return _on_feet(points, grid)
    z = _trend(points, grid)
    height = points[:, 2] - _at(z, points, grid)
    # Reflections, as in a puddle, put points under the ground. They would pull down the surface all around them.
    kept = height > min(-_PIT_DEPTH, np.quantile(height, _PIT_QUANTILE) * 2)
    points, height = points[kept], height[kept]
    z, weight = _refine(z, points, _above_cones(points, height, grid, ROUGHEST) < _ABOVE_ROUGH, grid)
    ground = points[weight > _GROUND_WEIGHT]
    is_missed = np.abs(sheets[:, 2] - _at(z, sheets, grid)) > _MISSED
    if is_missed.sum() >= _FEWEST_MISSED:
        z, ground = _stepped(z, ground, sheets, is_missed, grid)
    return Surface(grid.terrain(z, near(ground, grid)), ground, True, len(sheets) > 0)


def _shows_ground(points: np.ndarray, lowest: np.ndarray, grid: Grid) -> bool:
    if smooth_share(points, grid) * len(points) > _GROUND_SHARE * len(lowest):
        return True
    # It may be too sparse to look smooth, yet there is some in most square metres.
    metres = _coarser(grid, max(round(1 / grid.cell), 1))
    covered = ndimage.maximum_filter(np.isfinite(_raster(lowest, lowest[:, 2], metres)), 3).sum()
    for height in (points[:, 2], points[:, 2] - _at(_trend(points, grid), points, grid)):
        low = points[_above_cones(points, height, grid, ROUGHEST / 3) < _ABOVE_ROUGH]
        if np.isfinite(_raster(low, low[:, 2], metres)).sum() > max(_SPARSE_SHARE * covered, _SPARSE_SQUARES):
            return True
    return False


def _stepped(
    z: np.ndarray, ground: np.ndarray, sheets: np.ndarray, is_missed: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """The surface and its ground points, with the nearest point's level taken around the sheets that it missed."""
    is_near = near(sheets[is_missed], grid)
    ground = lowest_points(np.vstack([ground, sheets]), grid.cell)
    level = _raster(ground, ground[:, 2], grid)
    nearest = ndimage.distance_transform_edt(np.isnan(level), return_distances=False, return_indices=True)
    # A median evens out the ground's roughness and keeps the step.
    return np.where(is_near, ndimage.median_filter(level[tuple(nearest)], 3), z), ground


def _on_feet(points: np.ndarray, grid: Grid) -> Surface:
    """Without ground, the surface goes through the feet of the stems: the local minima of the lowest points."""
    reach = 2 * round(_FOOT_REACH / grid.cell) + 1
    around = ndimage.minimum_filter(np.nan_to_num(_raster(points, points[:, 2], grid), nan=np.inf), reach)
    feet = points[points[:, 2] <= around[grid.nodes(points)]]
    feet = feet[_above_cones(feet, feet[:, 2], grid, _STEEPEST_FEET) < _ABOVE_STEEP]
    if len(feet) > 3:  # the tips of low branches are minima too, but they stand above the plane of the rest
        slope = np.zeros(2)
        for allowed in _FEET_ALLOWANCES:
            height = feet[:, 2] - feet[:, :2] @ slope
            root = 1 / np.sqrt(1 + (np.maximum(height - np.quantile(height, _FEET_QUANTILE), 0) / allowed) ** 4)
            design = np.column_stack([feet[:, :2] - feet[:, :2].mean(axis=0), np.ones(len(feet))]) * root[:, None]
            normal = design.T @ design + np.diag([_FEET_LEVELLING, _FEET_LEVELLING, 0.0])
            slope = np.linalg.solve(normal, design.T @ (feet[:, 2] * root))[:2]
        feet = feet[_above_cones(feet, feet[:, 2] - feet[:, :2] @ slope, grid, ROUGHEST / 2) < _ABOVE_STEEP]
    return Surface(through(feet, grid), feet, False)


def through(points: np.ndarray, grid: Grid) -> Terrain:
    """A surface through points (n, 3) that are all taken for ground, carried smoothly across the gaps."""
    points = points.astype(np.float64)
    z, weight = _trend(points, grid), np.ones(len(points))
    for scale in _SCALES:
        for _ in range(2):
            z += _spread(points, points[:, 2] - _at(z, points, grid), weight, grid, scale)
    return grid.terrain(z, near(points, grid))


def _refine(z: np.ndarray, points: np.ndarray, trusted: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    weight = trusted.astype(float)
    for scale in _SCALES:
        for _ in range(3):
            z += _spread(points, points[:, 2] - _at(z, points, grid), weight, grid, scale)
            height = points[:, 2] - _at(z, points, grid)
            allowed = _ALLOWANCE + _ALLOWANCE_PER_SCALE * scale
            weight = 1 / (1 + (height / np.where(height > 0, allowed, _BELOW * allowed)) ** 4)
            weight[~trusted & (height > allowed)] = 0
    return z, weight


def _spread(points: np.ndarray, values: np.ndarray, weight: np.ndarray, grid: Grid, scale: float) -> np.ndarray:
    """A weighted local mean that fades to 0 far from any point. Wide ones are worked out on a coarser grid."""
    factor = max(int(scale / grid.cell / 2), 1)
    coarse = _coarser(grid, factor)
    sigma = max(scale / coarse.cell, _LEAST_BLUR)
    sums = [_blurred(points, terms, coarse, sigma) for terms in (weight * values, weight)]
    return _finer(sums[0] / (sums[1] + _FADING * sums[1].max() + 1e-12), grid, factor)


def _trend(points: np.ndarray, grid: Grid) -> np.ndarray:
    """The broad lie of the land: local planes under the lowest point of each large cell."""
    factor = max(round(_TREND_CELL / grid.cell), 1)
    coarse = _coarser(grid, factor)
    x, y = np.meshgrid(*(coarse[d] + coarse.cell * np.arange(coarse.shape[d]) for d in (0, 1)), indexing="ij")
    z = np.zeros(coarse.shape)
    for reach in (4 * _TREND_REACH, _TREND_REACH):
        height = points[:, 2] - _at(z, points, coarse)
        low = points[_lowest_rows(np.ravel_multi_index(coarse.nodes(points), coarse.shape), height)]
        weight = np.ones(len(low))
        for allowed in _TREND_ALLOWANCES:
            z += _planes(low, low[:, 2] - _at(z, low, coarse), weight, coarse, reach, x, y)
            height = low[:, 2] - _at(z, low, coarse)
            weight = 1 / (1 + (height / np.where(height > 0, allowed, _TREND_BELOW * allowed)) ** 4) + 1e-9
    return _finer(z, grid, factor)


def _planes(
    points: np.ndarray, z: np.ndarray, weight: np.ndarray, grid: Grid, reach: float, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    px, py = points[:, 0], points[:, 1]
    total = _blurred(points, weight, grid, reach / grid.cell)
    mx, my, mz, xx, xy, yy, xz, yz = (
        _blurred(points, weight * term, grid, reach / grid.cell) / np.maximum(total, 1e-300)
        for term in (px, py, z, px * px, px * py, py * py, px * z, py * z)
    )
    xx, xy, yy, xz, yz = xx - mx * mx + _LEVELLING, xy - mx * my, yy - my * my + _LEVELLING, xz - mx * mz, yz - my * mz
    plane = mz + ((yy * xz - xy * yz) * (x - mx) + (xx * yz - xy * xz) * (y - my)) / (xx * yy - xy * xy)
    nearest = ndimage.distance_transform_edt(total <= 1e-6 * total.max(), return_distances=False, return_indices=True)
    return plane[tuple(nearest)]


def _coarser(grid: Grid, factor: int) -> Grid:
    rows, columns = (-(-(size - 1) // factor) + 1 for size in grid.shape)
    return Grid(grid.x0, grid.y0, grid.cell * factor, (rows, columns))


def _finer(z: np.ndarray, grid: Grid, factor: int) -> np.ndarray:
    for axis in (0, 1) if factor > 1 else ():
        index, rest = np.divmod(np.arange(grid.shape[axis]), factor)
        share = np.expand_dims(rest / factor, 1 - axis)
        z = z.take(index, axis) * (1 - share) + z.take(index + 1, axis, mode="clip") * share
    return z


def _blurred(points: np.ndarray, values: np.ndarray, grid: Grid, sigma: float) -> np.ndarray:
    cell = np.ravel_multi_index(grid.nodes(points), grid.shape)
    sums = np.bincount(cell, values, grid.shape[0] * grid.shape[1]).reshape(grid.shape)
    return ndimage.gaussian_filter(sums, sigma, mode="constant")


def _at(z: np.ndarray, points: np.ndarray, grid: Grid) -> np.ndarray:
    return grid.terrain(z, z).at(points)


def _raster(points: np.ndarray, values: np.ndarray, grid: Grid) -> np.ndarray:
    raster = np.full(grid.shape, np.nan)
    raster[grid.nodes(points)] = values
    return raster


def near(points: np.ndarray, grid: Grid) -> np.ndarray:
    """The nodes at which these points (n, 3) of the ground count as seen."""
    width = 2 * round(_SEEN_WITHIN / grid.cell) + 1
    return ndimage.maximum_filter(np.isfinite(_raster(points, points[:, 2], grid)), width)


def _above_cones(points: np.ndarray, z: np.ndarray, grid: Grid, slope: float) -> np.ndarray:
    """How far each point stands above the lowest of the cones that open upwards from all the others."""
    return z - _erode(np.nan_to_num(_raster(points, z, grid), nan=np.inf), slope * grid.cell)[grid.nodes(points)]


@kernel
def _erode(z: np.ndarray, rise: float) -> np.ndarray:
    rows, columns = z.shape
    for step in (1, -1):
        for a in range(rows):
            i = a if step == 1 else rows - 1 - a
            for b in range(columns):
                j = b if step == 1 else columns - 1 - b
                for di, dj in ((-step, -1), (-step, 0), (-step, 1), (0, -step)):
                    if 0 <= i + di < rows and 0 <= j + dj < columns:
                        z[i, j] = min(z[i, j], z[i + di, j + dj] + (rise * 1.414 if di and dj else rise))
    return z


@kernel
def _supported(z: np.ndarray, cell: float) -> np.ndarray:
    """False for a stray point: one that lies well below nearly all the cells around it.

    In a cloud without ground the foot of a stem does too, but it is kept because it fills cells that touch.
    """
    rows, columns = z.shape
    reach = max(int(_SUPPORT_REACH / cell), 2)
    supported = np.zeros(z.shape, np.bool_)
    for i in range(rows):
        for j in range(columns):
            if np.isnan(z[i, j]):
                continue
            level = touching = 0
            for a in range(max(i - reach, 0), min(i + reach + 1, rows)):
                for b in range(max(j - reach, 0), min(j + reach + 1, columns)):
                    steps = max(abs(a - i), abs(b - j))
                    if steps and abs(z[a, b] - z[i, j]) < _SUPPORT_RISE + _SUPPORT_SLOPE * cell * steps:
                        level += 1
                        touching += steps == 1
            supported[i, j] = level >= _SUPPORTING_CELLS or touching >= 1
    return supported
