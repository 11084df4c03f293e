"""One tree's points, sorted by voxel so that those about any place are quickly found."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import VOXEL, counting_sort, scramble
from tlsviewer.algorithms.crowns.voxel_labels import voxel_keys
from tlsviewer.algorithms.cubes import as_cloud
from tlsviewer.algorithms.kernel import kernel

_POINTS_PER_VOXEL = 24  # about so many are kept. More would not better a circle, and would take longer.
_MASK, _MIDDLE = 0x1FFFFF, 0x100000  # of each of the three numbers in a `voxel_key`


class Columns(NamedTuple):
    """The voxels of column (i, j) are the rows from `starts[(i - i0) * width + j - j0]` up to the next start."""

    i0: int
    j0: int
    length: int
    width: int
    starts: np.ndarray
    levels: np.ndarray  # of each voxel; they rise within a column


class TreeCloud(NamedTuple):
    columns: Columns
    centres: np.ndarray  # (n, 3): the mean of each voxel's points
    counts: np.ndarray  # of each voxel's points, those that were not kept included
    first: np.ndarray  # (n + 1,) where each voxel's points start in `points`
    points: np.ndarray  # (m, 3)


def tree_cloud(voxel_points: np.ndarray, points: np.ndarray) -> TreeCloud:
    """From one point (n, 3) of each of a tree's voxels, of which there is at least one, and all points about them."""
    keys, rows = np.unique(voxel_keys(as_cloud(voxel_points)), return_index=True)
    i, j, level = (keys >> 42) - _MIDDLE, (keys >> 21 & _MASK) - _MIDDLE, (keys & _MASK) - _MIDDLE
    i0, j0, length, width = int(i[0]), int(j.min()), int(i[-1] - i[0] + 1), int(np.ptp(j) + 1)
    starts = np.cumsum(np.bincount((i - i0) * width + j - j0 + 1, minlength=length * width + 1))
    columns = Columns(i0, j0, length, width, starts, level)
    points, sums, counts = as_cloud(points), np.zeros((len(keys), 3)), np.zeros(len(keys), np.int64)
    voxel, kept = np.empty((2, len(points)), np.int64)
    _sum_by_voxel(columns, points, voxel, sums, counts)
    kept, first = counting_sort(voxel, kept[: _sample(points, voxel, counts, kept)], len(keys))
    centres, empty = sums / np.maximum(counts, 1)[:, None], np.flatnonzero(counts == 0)
    centres[empty] = voxel_points[rows[empty]]
    return TreeCloud(columns, as_cloud(centres), np.maximum(counts, 1), first, points.take(kept, axis=0))


@kernel
def _step(coordinate: float) -> int:
    """The number of a voxel along one axis, as `voxel_key` counts."""
    return int(np.floor(coordinate / VOXEL + 0.013))


@kernel
def _sum_by_voxel(
    columns: Columns, points: np.ndarray, voxel: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> None:
    """Fill in each point's `voxel`, or -1, and add the point to that voxel's sum and count."""
    i0, j0, length, width, starts, levels = columns
    for n in range(len(points)):
        i, j, level, voxel[n] = _step(points[n, 0]) - i0, _step(points[n, 1]) - j0, _step(points[n, 2]), -1
        if 0 <= i < length and 0 <= j < width:
            row, end = starts[i * width + j], starts[i * width + j + 1]
            if row < end and levels[row] <= level <= levels[end - 1]:
                while levels[row] < level:
                    row += 8 if row + 8 < end and levels[row + 8] <= level else 1
                if levels[row] == level:
                    voxel[n] = row
                    counts[row] += 1
                    for d in range(3):
                        sums[row, d] += points[n, d]


@kernel
def _sample(points: np.ndarray, voxel: np.ndarray, counts: np.ndarray, rows: np.ndarray) -> int:
    """Put into `rows` the points that are kept, whatever their order. Returns how many."""
    size = 0
    for n in range(len(points)):
        if voxel[n] >= 0:
            lot = scramble(int(1e4 * (points[n, 0] + 37.0 * points[n, 1] + 1009.0 * points[n, 2]))) >> 20
            rows[size] = n
            size += lot * counts[voxel[n]] < _POINTS_PER_VOXEL << 16
    return size


@kernel
def voxels_about(columns: Columns, x: float, y: float, z: float, reach: float, found: np.ndarray) -> int:
    """Put into `found` as many as fit of the voxels that touch the cube within `reach` of a place. Returns how many."""
    i0, j0, length, width, starts, levels = columns
    count, low, high = 0, _step(z - reach), _step(z + reach)
    for i in range(max(_step(x - reach) - i0, 0), min(_step(x + reach) - i0 + 1, length)):
        for j in range(max(_step(y - reach) - j0, 0), min(_step(y + reach) - j0 + 1, width)):
            for row in range(starts[i * width + j], starts[i * width + j + 1]):
                if levels[row] > high or count == len(found):
                    break
                if levels[row] >= low:
                    found[count] = row
                    count += 1
    return count
