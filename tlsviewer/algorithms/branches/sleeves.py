"""Finds the cylinder that a point lies on, among those of many trees. Each cylinder has a sleeve about its bark."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import counting_sort, scramble
from tlsviewer.algorithms.cubes import as_cloud
from tlsviewer.algorithms.kernel import kernel

_CELL = 0.5  # m
_PILES, _BATCH = 1 << 14, 256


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
    low, ends, owner = low.astype(np.int32), high.astype(np.int32) + 1, owner.astype(np.int32)
    count = int((ends - low).prod(axis=1).sum())
    buckets, rows = np.empty(count, np.int64), np.empty(count, np.int32)
    _list_cells(low, ends, owner, count // 2 + 1, buckets, rows)
    order, starts = counting_sort(buckets, np.arange(count), count // 2 + 1)
    return Sleeves(np.column_stack([start, end - start, radius, reach]).astype(np.float32), owner, starts, rows[order])


def nearest_sleeve(sleeves: Sleeves, xyz: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Of the sleeves that hold a point (n, 3) and have its `owner`, the one whose bark is nearest; or -1."""
    xyz, owner = as_cloud(xyz), owner.astype(np.int32)
    buckets, found = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int32)
    _find_buckets(xyz, owner, len(sleeves.starts) - 1, buckets)
    # The points of one bucket are brought together, so that many can be held against a sleeve at once.
    order = counting_sort(buckets & (_PILES - 1), np.arange(len(xyz)), _PILES)[0]
    _nearest(sleeves, xyz, owner, buckets, order, *np.empty((3, _BATCH), np.float32), *np.empty((2, _BATCH)), found)
    return found


@kernel
def _bucket(i: int, j: int, k: int, owner: int, size: int) -> int:
    return (scramble(((owner * 8191 + i) * 8191 + j) * 8191 + k) >> 5) * size >> 31


@kernel
def _list_cells(
    low: np.ndarray, ends: np.ndarray, owner: np.ndarray, size: int, buckets: np.ndarray, rows: np.ndarray
) -> None:
    """Fill in the bucket and the sleeve's row for each cell of each sleeve."""
    count = 0
    for n in range(len(low)):
        for i in range(np.int64(low[n, 0]), ends[n, 0]):
            for j in range(np.int64(low[n, 1]), ends[n, 1]):
                for k in range(np.int64(low[n, 2]), ends[n, 2]):
                    buckets[count], rows[count] = _bucket(i, j, k, np.int64(owner[n]), size), n
                    count += 1


@kernel
def _find_buckets(xyz: np.ndarray, owner: np.ndarray, size: int, buckets: np.ndarray) -> None:
    for n in range(len(xyz)):
        i, j, k = int(np.floor(xyz[n, 0] / _CELL)), int(np.floor(xyz[n, 1] / _CELL)), int(np.floor(xyz[n, 2] / _CELL))
        buckets[n] = _bucket(i, j, k, np.int64(owner[n]), size)


@kernel
def _nearest(
    sleeves: Sleeves, xyz: np.ndarray, owner: np.ndarray, buckets: np.ndarray, order: np.ndarray, x: np.ndarray,
    y: np.ndarray, z: np.ndarray, least: np.ndarray, best: np.ndarray, found: np.ndarray,
) -> None:  # fmt: skip
    """Fill in `found`. The five arrays before it are for a batch of points that share their bucket and their owner."""
    shapes, owners, starts, rows = sleeves
    first = 0
    while first < len(order):
        bucket, own, count = buckets[order[first]], owner[order[first]], 0
        for m in range(first, min(first + len(x), len(order))):
            n = order[m]
            if buckets[n] != bucket or owner[n] != own:
                break
            x[count], y[count], z[count], least[count], best[count] = xyz[n, 0], xyz[n, 1], xyz[n, 2], np.inf, -1
            count += 1
        for entry in range(starts[bucket], starts[bucket + 1]):
            c = rows[entry]
            x0, y0, z0, ax, ay, az = shapes[c, 0], shapes[c, 1], shapes[c, 2], shapes[c, 3], shapes[c, 4], shapes[c, 5]
            length, bark, reach = ax * ax + ay * ay + az * az + 1e-12, shapes[c, 6], shapes[c, 7] ** 2
            for m in range(count if owners[c] == own else 0):
                dx, dy, dz = x[m] - x0, y[m] - y0, z[m] - z0
                share = min(max((dx * ax + dy * ay + dz * az) / length, 0.0), 1.0)
                squared = (dx - share * ax) ** 2 + (dy - share * ay) ** 2 + (dz - share * az) ** 2
                off_bark = np.sqrt(squared) - bark
                is_nearer = (squared < reach) & (off_bark < least[m])
                least[m], best[m] = off_bark if is_nearer else least[m], c if is_nearer else best[m]
        for m in range(count):
            found[order[first + m]] = best[m]
        first += count
