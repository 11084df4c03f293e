"""Where a cloud shows ground beyond doubt, and what therefore lies under the ground.

The lowest point is not always ground: strays lie below it, and a puddle mirrors whole trees. But only ground is a
*sheet*: thin, smooth, wide and with empty space beneath. That is decided for each place by itself, whatever the slope.
"""

import numpy as np
from scipy import ndimage

from tlsviewer.algorithms.kernel import kernel

# The bottom of a stack: of points above one another in one cell, with no gap between them.
BOTTOM = np.dtype([("xyz", "<f4", 3), ("rise", "<f4"), ("is_sheet", "?")])  # the stack is `rise` metres tall
CELL = 0.25  # m
STEM_RISE = 1.5  # m: a stack this tall is a stem, or something else that stands on the ground

# Chosen on the real plots and on simulated ones, each also with strays, mirrored and sloping.
_GAP = 0.3  # m between stacks
_REACH = 4  # cells: the bottoms this near a point decide whether it is in a sheet
_NEAR_RISE, _NEAR_SLOPE = 0.15, 1.0  # m, and rise over run: those further up or down are not counted
_TOLERANCES = (9.0, 0.3, 0.15, 0.07)  # m from the last round's plane: the bottoms to which the next is fitted
_FEWEST, _LEAST_SHARE = 9, 0.6  # bottoms on the plane, and their share of those near
_LEAST_WIDTH = 0.2  # m, as a standard deviation: a branch is smooth too, but narrow
_LINK_CELLS, _LINK_RISE, _LINK_SLOPE = 3, 0.1, 0.8  # points of one sheet: cells apart, m, and rise over run
_LEAST_AREA, _LEAST_COVER = 9, 0.7  # square metres that a sheet must touch, or this share of a smaller cloud
_DITCH_STEP = 0.45  # m by which the ground may fall from one cell to the next, beside a sheet
_BELOW, _BELOW_SLOPE = 0.3, 1.0  # m, and rise over run: what lies further below the nearest ground is under the ground


def above_ground(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the points (n, 3) do not lie under the ground, and the `BOTTOM`s among them that are evidence of it.

    These are, in each cell, the point of a sheet or else the lowest foot of a stack.
    """
    if not len(xyz):
        return np.ones(0, bool), np.zeros(0, BOTTOM)
    cells, shape = _cells(xyz)
    rows, rises = _stacks(xyz[:, 2], cells)
    bottoms, bottom_cells = xyz[rows].astype(np.float64), cells[rows]
    starts = np.searchsorted(bottom_cells, np.arange(shape[0] * shape[1] + 1))
    sheet = _lowest_in_sheets(bottoms, starts, shape[1])
    sheet = sheet[
        _is_wide(bottoms[sheet], min(_LEAST_AREA, _LEAST_COVER * np.count_nonzero(np.diff(starts)) * CELL**2))
    ]

    cut = np.full(shape[0] * shape[1], -np.inf)
    if len(sheet):
        lowest = np.where(np.diff(starts) > 0, bottoms[starts[:-1].clip(max=len(rows) - 1), 2], np.nan)
        level = np.full(len(cut), np.nan)
        level[bottom_cells[sheet]] = bottoms[sheet, 2]
        cut = _cuts(level.reshape(shape), lowest.reshape(shape)).ravel()

    found = np.zeros(len(rows), BOTTOM)
    found["xyz"], found["rise"], found["is_sheet"][sheet] = bottoms, rises, True
    telling = np.flatnonzero((found["is_sheet"] | (rises > _GAP)) & (bottoms[:, 2] >= cut[bottom_cells]))
    return xyz[:, 2] >= cut[cells], found[telling[np.unique(bottom_cells[telling], return_index=True)[1]]]


def cover(xyz: np.ndarray, bottoms: np.ndarray) -> float:
    """The share of the square metres with points (n, 3) in which there is a sheet, by their `BOTTOM`s."""
    if not len(xyz):
        return 1.0
    with_sheet, with_points = (
        np.count_nonzero(np.bincount(_cells(each * CELL)[0])) if len(each) else 0
        for each in (bottoms["xyz"][bottoms["is_sheet"]], xyz)
    )
    return with_sheet / with_points


def sheet_numbers(xyz: np.ndarray) -> np.ndarray:
    """The same number for points (n, 3) that hang together with no step. At most one point lies in a cell."""
    if not len(xyz):
        return np.zeros(0, np.int64)
    cells, shape = _cells(xyz)
    order = np.argsort(cells, kind="stable")
    numbers = np.empty(len(xyz), np.int64)
    numbers[order] = _linked(xyz[order].astype(np.float64), cells[order], shape[1])
    return numbers


def _cells(xyz: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
    """Each point's cell, in a raster with an empty margin of `_REACH` cells, and that raster's shape."""
    i, j = (np.rint(xyz[:, axis] / CELL).astype(np.int64) for axis in (0, 1))
    i, j = i - (i.min() - _REACH), j - (j.min() - _REACH)
    shape = int(i.max()) + _REACH + 1, int(j.max()) + _REACH + 1
    return i * shape[1] + j, shape


def _stacks(z: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row of each stack's lowest point and the stack's height, by cell and then upwards."""
    centimetres = ((z - z.min()) * 100).astype(np.int64)
    places = cells * (int(centimetres.max()) + 100) + centimetres
    order = np.argsort(places)
    places = places[order]
    first = np.flatnonzero(np.append(True, np.diff(places) > 100 * _GAP))
    return order[first], (places[np.append(first[1:], len(z)) - 1] - places[first]) / 100


def _is_wide(xyz: np.ndarray, least_area: float) -> np.ndarray:
    numbers = sheet_numbers(xyz)
    if not len(xyz):
        return np.zeros(0, bool)
    squares = _cells(xyz * CELL)[0]  # of a metre
    touched = np.unique(numbers * (squares.max() + 1) + squares) // (squares.max() + 1)
    return np.bincount(touched)[numbers] >= least_area


def _cuts(level: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """The z in each cell below which points are dropped, from rasters of the sheets and of the lowest points."""
    is_sheet = np.isfinite(level)
    _follow_down(level, lowest)
    distance, nearest = ndimage.distance_transform_edt(np.isnan(level), CELL, return_indices=True)
    # Where a stem runs on into its mirror image, no point of the cell shows the ground.
    has_any_below = lowest < level[tuple(nearest)] - _BELOW - _BELOW_SLOPE * distance
    return np.where(has_any_below, np.where(is_sheet, level - _GAP / 2, np.inf), -np.inf)


@kernel
def _follow_down(level: np.ndarray, lowest: np.ndarray) -> None:
    """Extend `level` into ditches and hollows, which bend too much to be a sheet. Its margin is empty."""
    is_growing = True
    while is_growing:
        is_growing = False
        for i in range(1, level.shape[0] - 1):
            for j in range(1, level.shape[1] - 1):
                if np.isnan(level[i, j]) and not np.isnan(lowest[i, j]):
                    for a in range(i - 1, i + 2):
                        for b in range(j - 1, j + 2):
                            if 0 < level[a, b] - lowest[i, j] < _DITCH_STEP:
                                level[i, j], is_growing = lowest[i, j], True


@kernel
def _lowest_in_sheets(bottoms: np.ndarray, starts: np.ndarray, columns: int) -> np.ndarray:
    """The row of each cell's lowest bottom that lies on a plane with most of those near it."""
    rows, count = np.empty(len(starts), np.int64), 0
    near = np.empty((16 * (2 * _REACH + 1) ** 2, 3))
    for cell in range(len(starts) - 1):
        for row in range(starts[cell], starts[cell + 1]):
            size = 0
            for i in range(-_REACH, _REACH + 1):
                line = cell + i * columns
                for other in range(starts[line - _REACH], starts[line + _REACH + 1]):
                    z = bottoms[other, 2] - bottoms[row, 2]
                    if abs(z) < _NEAR_RISE + _NEAR_SLOPE * _REACH * CELL:
                        x, y = bottoms[other, 0] - bottoms[row, 0], bottoms[other, 1] - bottoms[row, 1]
                        if abs(z) < _NEAR_RISE + _NEAR_SLOPE * np.sqrt(x * x + y * y):
                            near[size, 0], near[size, 1], near[size, 2] = x, y, z
                            size += 1
            if _is_on_plane(near, size):
                rows[count] = row
                count += 1
                break
    return rows[:count]


@kernel
def _is_on_plane(near: np.ndarray, size: int) -> bool:
    """Whether most of the first `size` points lie on one plane, and the origin does too."""
    along_x = along_y = offset = 0.0
    for tolerance in _TOLERANCES:
        n = sx = sy = sz = xx = xy = yy = xz = yz = 0.0
        for row in range(size):
            x, y, z = near[row, 0], near[row, 1], near[row, 2]
            if abs(z - offset - along_x * x - along_y * y) < tolerance:
                n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
        if n < max(_FEWEST, _LEAST_SHARE * size):
            return False
        xx, xy, yy = xx - sx * sx / n, xy - sx * sy / n, yy - sy * sy / n
        xz, yz, determinant = xz - sx * sz / n, yz - sy * sz / n, xx * yy - xy * xy
        if not determinant > _LEAST_WIDTH**2 * n * (xx + yy):
            return False
        along_x, along_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
        offset = (sz - along_x * sx - along_y * sy) / n
    return abs(offset) < _TOLERANCES[-1]


@kernel
def _linked(xyz: np.ndarray, cells: np.ndarray, columns: int) -> np.ndarray:
    """Union-find over points in the order of their cells. A sheet's number is the row of its first point."""
    parent = np.arange(len(xyz))
    for i in range(_LINK_CELLS + 1):
        start = 0
        for row in range(len(xyz)):
            middle = cells[row] - i * columns
            while cells[start] < middle - _LINK_CELLS:
                start += 1
            for other in range(start, row):
                if cells[other] > middle + _LINK_CELLS:
                    break
                run = np.hypot(xyz[other, 0] - xyz[row, 0], xyz[other, 1] - xyz[row, 1])
                if abs(xyz[other, 2] - xyz[row, 2]) < _LINK_RISE + _LINK_SLOPE * run:
                    a, b = row, other
                    while parent[a] != a:
                        parent[a] = a = parent[parent[a]]
                    while parent[b] != b:
                        parent[b] = b = parent[parent[b]]
                    parent[max(a, b)] = min(a, b)
    for row in range(len(xyz)):
        parent[row] = parent[parent[row]]
    return parent
