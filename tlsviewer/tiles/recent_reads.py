"""Small queries that lie near each other, such as a stem's slices, answered from one read.

A read opens the files of every scan that reaches the place, and in a stand those are dozens.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.tiles.store import PointStore

BESIDE, ABOVE = 0.3, 1.2  # m that are read beyond what is asked for, on each side
KEPT_READS = 8


class _Read(NamedTuple):
    low: np.ndarray  # x, y and z
    high: np.ndarray
    points: Points


class RecentReads:
    """Any thread may ask. The answers are those of `PointStore.within`, in the same order."""

    def __init__(self, store: PointStore, columns: Iterable[str]) -> None:
        self._store, self._columns = store, tuple(columns)
        self._reads: tuple[_Read, ...] = ()

    def within(self, box: Box, z: tuple[float, float]) -> Points:
        low, high = np.array([[box.x0, box.y0, z[0]], [box.x1, box.y1, z[1]]], np.float64)
        read = next((read for read in self._reads if (read.low <= low).all() and (high <= read.high).all()), None)
        if read is None:
            margin = BESIDE, BESIDE, ABOVE
            (x0, y0, z0), (x1, y1, z1) = corners = low - margin, high + margin
            read = _Read(*corners, self._store.within(Box(x0, y0, x1, y1), (z0, z1), self._columns))
            self._reads = (read, *self._reads)[:KEPT_READS]
        xyz = read.points.xyz
        rows = np.flatnonzero((xyz[:, 2] >= low[2]) & (xyz[:, 2] <= high[2]))
        return read.points[rows[Box(*low[:2], *high[:2]).holds(xyz[rows].astype(np.float64))]]
