"""Finds the cylinder that a point lies on, among those of many trees. Each cylinder has a sleeve about its bark."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import counting_sort, scramble
from tlsviewer.algorithms.cubes import as_cloud
from tlsviewer.algorithms.kernel import kernel

_CELL = 0.5  # m


class Sleeves(NamedTuple):
    """A hash table from a cell to the sleeves that may reach it."""

    shapes: np.ndarray  # (n, 8): the start, the way to the end, the radius of the bark and that of the sleeve
    owner: np.ndarray
    starts: np.ndarray  # of each bucket in `rows`
    rows: np.ndarray


def sleeves_of(
    start: np.ndarray, end: np.ndarray, radius: np.ndarray, margin: np.ndarray, owner: np.ndarray
) -> Sleeves:
    """For cylinders from `start` to `end` (n, 3), with sleeves that stand `margin` off their bark."""
    reach = (radius + margin)[:, None]
    low, high = (np.floor(side / _CELL) for side in (np.minimum(start, end) - reach, np.maximum(start, end) + reach))
    low, sides = low.astype(np.int64), (high - low).astype(np.int64) + 1
    counts = sides.prod(axis=1)
    rows = np.arange(len(start)).repeat(counts)
    rest, k = np.divmod(np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows], sides[rows, 2])
    i, j = np.divmod(rest, sides[rows, 1])
    size = len(rows) // 2 + 1
    buckets = _buckets(low[rows] + np.column_stack([i, j, k]), owner[rows].astype(np.int64), size)
    order, starts = counting_sort(buckets, np.arange(len(rows)), size)
    shapes = np.column_stack([start, end - start, radius, reach]).astype(np.float32)
    return Sleeves(shapes, owner.astype(np.int32), starts, rows[order].astype(np.int32))


def nearest_sleeve(sleeves: Sleeves, xyz: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Of the sleeves that hold a point (n, 3) and have its `owner`, the one whose bark is nearest; or -1."""
    return _nearest(sleeves, as_cloud(xyz), owner.astype(np.int32))


@kernel
def _bucket(i: int, j: int, k: int, owner: int, size: int) -> int:
    return scramble(((owner * 8191 + i) * 8191 + j) * 8191 + k) % size


@kernel
def _buckets(cells: np.ndarray, owner: np.ndarray, size: int) -> np.ndarray:
    buckets = np.empty(len(cells), np.int64)
    for n in range(len(cells)):
        buckets[n] = _bucket(cells[n, 0], cells[n, 1], cells[n, 2], owner[n], size)
    return buckets


@kernel
def _nearest(sleeves: Sleeves, xyz: np.ndarray, owner: np.ndarray) -> np.ndarray:
    shapes, owners, starts, rows = sleeves
    found = np.empty(len(xyz), np.int32)
    for n in range(len(xyz)):
        x, y, z, least, found[n] = xyz[n, 0], xyz[n, 1], xyz[n, 2], np.inf, -1
        i, j, k = int(np.floor(x / _CELL)), int(np.floor(y / _CELL)), int(np.floor(z / _CELL))
        bucket = _bucket(i, j, k, np.int64(owner[n]), len(starts) - 1)
        for entry in range(starts[bucket], starts[bucket + 1]):
            c = rows[entry]
            dx, dy, dz = x - shapes[c, 0], y - shapes[c, 1], z - shapes[c, 2]
            ax, ay, az = shapes[c, 3], shapes[c, 4], shapes[c, 5]
            share = min(max((dx * ax + dy * ay + dz * az) / (ax * ax + ay * ay + az * az + 1e-12), 0.0), 1.0)
            squared = (dx - share * ax) ** 2 + (dy - share * ay) ** 2 + (dz - share * az) ** 2
            if squared < shapes[c, 7] ** 2 and owners[c] == owner[n] and np.sqrt(squared) - shapes[c, 6] < least:
                least, found[n] = np.sqrt(squared) - shapes[c, 6], c
    return found
