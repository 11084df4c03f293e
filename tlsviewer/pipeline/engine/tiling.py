"""Dividing the cloud's area into tiles."""

from dataclasses import dataclass

import numpy as np

from tlsviewer.algorithms.terrain.lowest import Grid
from tlsviewer.model.frame import Box
from tlsviewer.tiles.store import PointStore

_SQUARE = 2.0  # m
_LEAST_POINTS = 12  # in a square: fewer are strays, or too far away to measure; a tiny cloud is allowed fewer
_MOST_NODES = 4_000_000  # of the terrain grid; a wider site gets a coarser one


@dataclass(frozen=True, eq=False)
class Tiling:
    extent: Box
    squares: np.ndarray  # (n, 2): the centres of the squares that hold points
    density: float  # points per square metre, in a typical square

    @classmethod
    def of(cls, store: PointStore, area: Box | None) -> "Tiling | None":
        """None where no part of the area holds enough points."""
        squares, counts = store.occupancy(_SQUARE)
        centres = (squares + 0.5) * _SQUARE
        wanted = counts >= min(_LEAST_POINTS, 3 + store.count // 5000)
        if area:
            wanted &= area.grown(_SQUARE / 2).holds(centres)
        if not wanted.any():
            return None
        centres, counts = centres[wanted], np.sort(counts[wanted])
        extent = Box(*centres.min(axis=0).tolist(), *centres.max(axis=0).tolist()).grown(_SQUARE / 2)
        typical = counts[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
        return cls(extent, centres, float(typical / _SQUARE**2))

    def tiles(self, size: float) -> list[tuple[str, Box]]:
        """Named tiles of about that size which share the extent evenly. A single one is halved, for a second core."""
        x0, y0, x1, y1 = self.extent
        across, along = (max(round(length / size), 1) for length in (x1 - x0, y1 - y0))
        if across == along == 1 and size * 0.75 < x1 - x0:
            across = 2
        xs, ys = (
            np.unique(np.round(np.linspace(low, high, count + 1) / _SQUARE) * _SQUARE)
            for low, high, count in ((x0, x1, across), (y0, y1, along))
        )
        return self._occupied(xs, ys)

    def patches(self, size: float) -> list[tuple[str, Box]]:
        """Named squares of exactly that size, which do not depend on the tile setting."""
        x0, y0, x1, y1 = self.extent
        return self._occupied(np.arange(x0, x1 + size, size), np.arange(y0, y1 + size, size))

    def _occupied(self, xs: np.ndarray, ys: np.ndarray) -> list[tuple[str, Box]]:
        corners = np.concatenate([self.squares + np.multiply(side, 0.49 * _SQUARE) for side in _CORNERS])
        index = np.column_stack([np.searchsorted(edges, corners[:, d]) - 1 for d, edges in enumerate((xs, ys))])
        return [
            (f"{i}_{j}", Box(float(xs[i]), float(ys[j]), float(xs[i + 1]), float(ys[j + 1])))
            for i, j in np.unique(index, axis=0)
        ]

    def grid(self, cell: float) -> Grid:
        x0, y0, x1, y1 = self.extent
        while (x1 - x0) * (y1 - y0) / cell**2 > _MOST_NODES:
            cell *= 2
        i0, j0 = np.floor(x0 / cell), np.floor(y0 / cell)
        shape = int(np.ceil(x1 / cell) - i0) + 1, int(np.ceil(y1 / cell) - j0) + 1
        return Grid(float(i0 * cell), float(j0 * cell), cell, shape)


_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
