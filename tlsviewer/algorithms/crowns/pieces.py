"""Cutting a cloud into small connected pieces, and linking each to its nearest neighbours.

A piece is the voxels of one 30 cm cube that touch each other. A link knows the width of the gap that it crosses, from
the boxes round the voxels' points. So the pieces are few, yet a twig that passes a neighbour's at a hand's breadth is
still apart from it. A piece depends on its own cube alone, so any part of a cloud gives the same ones.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.voxel_labels import voxel_keys
from tlsviewer.algorithms.kernel import kernel

CUBE = 3  # voxels along the side of a piece's cube
TOUCHING = 0.07  # m between two voxels' points. On planted real trees, 6 cm parts crowns better than 12 cm does.
FAR_REACH = 3  # cubes: how far a piece with few neighbours looks for more
HALO = 0.1 * CUBE * (FAR_REACH + 1)  # m about an area, within which the pieces that it links to lie
_SIDES = 6  # a piece keeps its best link through each face of a cube, so a dense clump cannot use them all up
_FEW_SIDES = 3
_NO_GAP = 0.02  # m: a narrower one is not looked for

Corners = tuple[np.float32, ...]  # the low x, y and z of a box, then the high ones

PIECE = np.dtype(
    [
        ("key", "<i8"),  # names it throughout the project
        ("centre", "<f4", 3),
        ("top", "<f4"),  # z of its highest point
        ("clearance", "<f4"),  # of its lowest voxel above the ground
        ("voxels", "<i4"),
    ]
)


class Pieces(NamedTuple):
    table: np.ndarray  # of dtype PIECE, by rising key
    of_voxel: np.ndarray  # (n,) each voxel's row in it
    links: np.ndarray  # (m, 2) rows; the first is one of the wanted pieces
    gaps: np.ndarray  # (m,) in metres
    is_wanted: np.ndarray  # for each piece


def cut_into_pieces(low: np.ndarray, high: np.ndarray, clearance: np.ndarray, wanted: np.ndarray) -> Pieces:
    """From the corners (n, 3) of the voxels' boxes, and their heights above the ground. n must not be 0.

    Links are found for the pieces whose first voxel is `wanted`; the other voxels are the halo.
    """
    keys = voxel_keys(low)
    voxel = np.array([keys >> 42, keys >> 21 & 0x1FFFFF, keys & 0x1FFFFF])
    cube = voxel // CUBE
    i, j, k = voxel - CUBE * cube
    keys = ((cube[0] << 19 | cube[1]) << 19 | cube[2]) << 5 | (i * CUBE + j) * CUBE + k
    order = np.argsort(keys)
    piece = _join_touching(keys[order] >> 5, low.take(order, axis=0), high.take(order, axis=0))
    by_piece = np.argsort(piece, kind="stable")
    order, piece = order[by_piece], piece[by_piece]
    starts = np.flatnonzero(np.diff(piece, prepend=-1, append=-1))
    low, high, first = low.take(order, axis=0), high.take(order, axis=0), order[starts[:-1]]

    table = np.empty(len(first), PIECE)
    table["key"], table["voxels"] = keys[first], np.diff(starts)
    table["centre"] = np.add.reduceat(low + high, starts[:-1], dtype=np.float64) / (2 * table["voxels"][:, None])
    table["clearance"] = np.minimum.reduceat(clearance[order], starts[:-1])
    lowest, highest = np.minimum.reduceat(low, starts[:-1]), np.maximum.reduceat(high, starts[:-1])
    table["top"] = highest[:, 2]

    place = cube.take(first, axis=1) - cube.min(axis=1, keepdims=True) + FAR_REACH
    shape = place.max(axis=1) + FAR_REACH + 1
    cell = (place[0] * shape[1] + place[1]) * shape[2] + place[2]
    cell_starts = np.cumsum(np.bincount(cell + 1, minlength=shape.prod() + 1), dtype=np.int32)
    centres = np.ascontiguousarray(table["centre"])
    links, gaps = _link(wanted[first], cell, cell_starts, shape, centres, lowest, highest, starts, low, high)
    of_voxel = np.empty(len(order), np.int32)
    of_voxel[order] = piece
    return Pieces(table, of_voxel, links, gaps, wanted[first])


@kernel
def _box(low: np.ndarray, high: np.ndarray, n: int) -> Corners:
    return low[n, 0], low[n, 1], low[n, 2], high[n, 0], high[n, 1], high[n, 2]


@kernel
def _squared_gap(one: Corners, other: Corners) -> np.float32:
    zero = np.float32(0)
    dx = max(one[0] - other[3], other[0] - one[3], zero)
    dy = max(one[1] - other[4], other[1] - one[4], zero)
    dz = max(one[2] - other[5], other[2] - one[5], zero)
    return dx * dx + dy * dy + dz * dz


@kernel
def _join_touching(cube: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each voxel's piece, for voxels sorted by cube."""
    piece, queue, count, end = np.full(len(cube), -1, np.int32), np.empty(CUBE**3, np.int64), 0, 0
    for first in range(len(cube)):
        while end < len(cube) and cube[end] == cube[first]:
            end += 1
        if piece[first] >= 0:
            continue
        piece[first], queue[0], head, tail = count, first, 0, 1
        while head < tail:
            box = _box(low, high, queue[head])
            for other in range(first + 1, end):
                if piece[other] < 0 and _squared_gap(box, _box(low, high, other)) < TOUCHING**2:
                    piece[other], queue[tail] = count, other
                    tail += 1
            head += 1
        count += 1
    return piece


@kernel
def _link(
    wanted: np.ndarray, cell: np.ndarray, cell_starts: np.ndarray, shape: np.ndarray, centres: np.ndarray,
    lowest: np.ndarray, highest: np.ndarray, starts: np.ndarray, low: np.ndarray, high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """`lowest` and `highest` are the corners of the pieces, and `low` and `high` those of their voxels."""
    links, gaps, count = np.empty((_SIDES * len(cell), 2), np.int32), np.empty(_SIDES * len(cell), np.float32), 0
    best, best_gap, best_rank = np.empty(_SIDES, np.int32), np.empty(_SIDES), np.empty(_SIDES)
    for a in range(len(cell)):
        for side in range(_SIDES):
            best[side], best_rank[side] = -1, np.inf
        own, sides = _box(lowest, highest, a), 0
        for reach in (1, FAR_REACH):
            if not wanted[a] or sides > _FEW_SIDES:
                break
            for i in range(-reach, reach + 1):
                for j in range(-reach, reach + 1):
                    column = cell[a] + (i * shape[1] + j) * shape[2]
                    for b in range(cell_starts[column - reach], cell_starts[column + reach + 1]):
                        dx, dy = centres[b, 0] - centres[a, 0], centres[b, 1] - centres[a, 1]
                        dz = centres[b, 2] - centres[a, 2]
                        is_level = abs(dz) < max(abs(dx), abs(dy))
                        axis = is_level + (is_level & (abs(dx) < abs(dy)))
                        side = 2 * axis + (((dz > 0) | (dx > 0) << 1 | (dy > 0) << 2) >> axis & 1)
                        # Among pieces that all touch, the nearest is best.
                        apart = 0.02 * (dx * dx + dy * dy + dz * dz)
                        limit = best_rank[side] - apart
                        other = _box(lowest, highest, b)
                        if b == a or _squared_gap(own, other) >= limit:
                            continue
                        gap = limit
                        for v in range(starts[a], starts[a + 1]):
                            if gap < _NO_GAP**2:
                                break
                            voxel = _box(low, high, v)
                            if _squared_gap(voxel, other) < gap:
                                for w in range(starts[b], starts[b + 1]):
                                    gap = min(gap, _squared_gap(voxel, _box(low, high, w)))
                        if gap < limit:
                            sides += best[side] < 0
                            best[side], best_gap[side], best_rank[side] = b, gap, gap + apart
        for side in range(_SIDES):
            if best[side] >= 0:
                links[count, 0], links[count, 1], gaps[count] = a, best[side], np.sqrt(best_gap[side])
                count += 1
    return links[:count], gaps[:count]
