"""Labels of voxels, packed by column so that any point's label is quickly found."""

import numpy as np

from tlsviewer.algorithms.cells import VOXEL, counting_sort, first_at_least, voxel_key
from tlsviewer.algorithms.kernel import kernel

_MASK, _MIDDLE = 0x1FFFFF, 0x100000  # of each of the three numbers in a `voxel_key`


def pack_labels(xyz: np.ndarray, labels: np.ndarray, box: tuple[float, ...]) -> dict[str, np.ndarray]:
    """For one point (n, 3) of each voxel: the labels above 0 that lie in a box whose edges are whole voxels."""
    first, last = (voxel_key(x + VOXEL / 2, y + VOXEL / 2, 0.0, VOXEL) for x, y in (box[:2], box[2:]))
    i0, j0 = first >> 42, first >> 21 & _MASK
    grid = np.array([i0, j0, (last >> 42) - i0, (last >> 21 & _MASK) - j0])
    starts, levels, packed = _pack(xyz, labels.astype(np.int32), grid)
    return {"grid": grid, "starts": starts, "levels": levels, "labels": packed}


@kernel
def _place(x: float, y: float, z: float, i0: int, j0: int, rows: int, width: int) -> tuple[int, int]:
    """A point's column, or -1 outside the grid, and its level."""
    key = voxel_key(x, y, z, VOXEL)
    i, j = (key >> 42) - i0, (key >> 21 & _MASK) - j0
    return i * width + j if 0 <= i < rows and 0 <= j < width else -1, key & _MASK


@kernel
def _pack(xyz: np.ndarray, labels: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    column, level = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int64)
    rows, count = np.empty(len(xyz), np.int64), 0
    for n in range(len(xyz)):
        column[n], level[n] = _place(xyz[n, 0], xyz[n, 1], xyz[n, 2], grid[0], grid[1], grid[2], grid[3])
        if column[n] >= 0 and labels[n] > 0:
            rows[count] = n
            count += 1
    order, starts = counting_sort(column, counting_sort(level, rows[:count], _MASK + 1)[0], grid[2] * grid[3])
    levels, packed = np.empty(count, np.int32), np.empty(count, np.int32)
    for m in range(count):
        levels[m], packed[m] = level[order[m]], labels[order[m]]
    return starts, levels, packed


@kernel
def look_up(
    xyz: np.ndarray, grid: np.ndarray, starts: np.ndarray, levels: np.ndarray, labels: np.ndarray, result: np.ndarray
) -> None:
    """Fill in `result` for the points that lie in a labelled voxel."""
    last_column = last_level = -1
    label = 0
    x0, y0 = (grid[0] - _MIDDLE - 1) * VOXEL, (grid[1] - _MIDDLE - 1) * VOXEL
    x1, y1 = x0 + (grid[2] + 2) * VOXEL, y0 + (grid[3] + 2) * VOXEL
    for n in range(len(xyz)):
        if not (x0 < xyz[n, 0] < x1 and y0 < xyz[n, 1] < y1):
            continue
        column, level = _place(xyz[n, 0], xyz[n, 1], xyz[n, 2], grid[0], grid[1], grid[2], grid[3])
        if column < 0:
            continue
        if column != last_column or level != last_level:
            low = starts[column] + first_at_least(levels[starts[column] : starts[column + 1]], level)
            label = labels[low] if low < starts[column + 1] and levels[low] == level else 0
            last_column, last_level = column, level
        result[n] = label


@kernel
def voxel_keys(xyz: np.ndarray) -> np.ndarray:
    """One number for the 10 cm voxel of each point (n, 3)."""
    keys = np.empty(len(xyz), np.int64)
    for n in range(len(xyz)):
        keys[n] = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], VOXEL)
    return keys


@kernel
def give_voxels(xyz: np.ndarray, keys: np.ndarray, numbers: np.ndarray, number: int) -> None:
    """Set `numbers` to `number` for the points that lie in the voxels of the sorted `keys`."""
    for n in range(len(xyz)):
        key = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], VOXEL)
        if keys[0] <= key <= keys[-1] and keys[np.searchsorted(keys, key)] == key:
            numbers[n] = number
