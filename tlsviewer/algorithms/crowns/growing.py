"""Growing trees from their stems through the cloud, by shortest paths.

All trees and the ground grow at once. A step costs far more across a gap than along a branch, and more for a tree
that has gone farther out or higher up than its stem makes likely.
"""

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.kernel import kernel

NODE = 0.12  # m: fine enough to follow a branch through a neighbour's crown
_WIDE_NODE, _SEED_CELL = 0.6, 0.5
_REACH = 2  # nodes
_SURROUNDED = 6  # a node that touches more than this has no gap to cross, and looks no farther
_STOREY = 56  # levels: with the reach on both sides, they fit a word
_STEEPNESS = 300.0  # a gap of 0.25 m then costs as much as a metre of branch
_AROUND = 1.0  # m from the bark
_EMPTY = 0.2  # of the points on the last 1.5 m of a stem: with fewer above it, nothing is there
AXIS_STEP = 0.25  # m between the rows of an axis
UNDERSTOREY, NOBODY = -1, -2
# The columns of `trees`: the first and last row of its axis, the z of its base and of its last slice, its likely
# top and that top's SD, its likely crown radius, and 1 if the stem was in plain view up to its last slice.
FIRST, LAST, BASE, TRACED, TOP, TOP_SD, SPREAD, CLEAR, COLUMNS = range(9)
GROUND_DEPTH = 0.15  # m: points this low are ground, unless they are on a stem
_BUCKETS, _BUCKET = 1 << 9, 0.16  # Dial's queue: costs are rounded to a bucket


def grow(xyz: np.ndarray, height: np.ndarray, trees: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The row of `trees` that owns each voxel point (n, 3), or a negative number.

    `axes` has rows of x, y and radius, every `AXIS_STEP` from each tree's base to well above its likely top.
    """
    owner = np.full(len(xyz), NOBODY, np.int32)
    if not len(xyz) or not len(trees):
        return owner
    cost = np.full(len(xyz), np.inf, np.float32)
    _seed(xyz, height, trees, axes, owner, cost)
    is_ground = (height < GROUND_DEPTH) & (owner < 0)
    owner[is_ground] = NOBODY
    highest = (trees[:, TOP] + 8 * trees[:, TOP_SD]).max()
    rows = np.flatnonzero(~is_ground & (xyz[:, 2] < highest))
    # The second, coarser round reaches the clumps that float beyond a gap in the scan.
    for size, steepness in ((NODE, _STEEPNESS), (_WIDE_NODE, 0.0)) if len(rows) else ():
        order, starts, level, grid = _columns(xyz, rows, size, _REACH)
        node_of, nodes, about, index = _nodes(xyz, order, starts, level, owner, cost)
        _spread(nodes, about, index, grid[2], trees, axes, steepness)
        is_open = owner[order] == NOBODY if size > NODE else cost[order] >= 0.02
        order, node_of = order[is_open], node_of[is_open]
        owner[order], cost[order] = about[node_of, 2], nodes[node_of, 3]
    return owner


@kernel
def _columns(xyz: np.ndarray, rows: np.ndarray, size: float, margin: int) -> tuple[np.ndarray, ...]:
    """Sort rows by column, then level. Returns them, the columns' starts, all levels, and the grid's i0, j0, width."""
    low, high = np.full(3, 1 << 40), np.full(3, -(1 << 40))
    for n in rows:
        for d in range(3):
            index = int(np.floor(xyz[n, d] / size))
            low[d], high[d] = min(low[d], index), max(high[d], index)
    grid = np.array([low[0] - margin, low[1] - margin, high[1] - low[1] + 2 * margin + 1])
    column, level = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int64)
    for n in rows:
        column[n] = (int(np.floor(xyz[n, 0] / size)) - grid[0]) * grid[2] + int(np.floor(xyz[n, 1] / size)) - grid[1]
        level[n] = int(np.floor(xyz[n, 2] / size)) - low[2]
    by_level = counting_sort(level, rows, high[2] - low[2] + 1)[0]
    order, starts = counting_sort(column, by_level, (high[0] - grid[0] + margin + 1) * grid[2])
    return order, starts, level, grid


@kernel
def _seed(
    xyz: np.ndarray, height: np.ndarray, trees: np.ndarray, axes: np.ndarray, owner: np.ndarray, cost: np.ndarray
) -> None:
    """A tree starts from the points on its axis, and the understorey from those just above the ground."""
    order, starts, _, grid = _columns(xyz, np.arange(len(xyz)), _SEED_CELL, 0)
    for n in range(len(xyz)):
        if height[n] < GROUND_DEPTH + 0.25:
            owner[n], cost[n] = UNDERSTOREY, 0.0
    rows, outside, beyond = np.empty(len(xyz), np.int64), np.empty(len(xyz)), np.empty(len(xyz))
    for t in range(len(trees)):
        count = _about_axis(xyz, order, starts, grid, trees[t], axes, rows, outside, beyond)
        if trees[t, CLEAR] and _ends(outside[:count], beyond[:count], trees[t, TOP] - trees[t, TRACED]):
            trees[t, TOP], trees[t, TOP_SD] = trees[t, TRACED] + 0.4, 0.15
        for m in range(count):
            n, above = rows[m], max(beyond[m], 0.0)
            if height[n] > 0.03 and outside[m] < min(0.07 + 0.03 * above, 0.35):
                price = 0.1 * max(outside[m], 0.0) + (0.02 * above + _too_high(trees, t, xyz[n, 2]) if above else 0.0)
                if price < cost[n] or owner[n] == UNDERSTOREY:
                    owner[n], cost[n] = t, price


@kernel
def _about_axis(
    xyz: np.ndarray, order: np.ndarray, starts: np.ndarray, grid: np.ndarray, tree: np.ndarray, axes: np.ndarray,
    rows: np.ndarray, outside: np.ndarray, beyond: np.ndarray,
) -> int:  # fmt: skip
    """Fill in the points within `_AROUND` of a stem, how far outside it and how far above its last slice they are."""
    first, last, count = int(tree[FIRST]), int(tree[LAST]), 0
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for row in range(first, last + 1):
        x, y, reach = axes[row, 0], axes[row, 1], axes[row, 2] + _AROUND
        x0, y0, x1, y1 = min(x0, x - reach), min(y0, y - reach), max(x1, x + reach), max(y1, y + reach)
    i0, i1 = int(np.floor(x0 / _SEED_CELL)) - grid[0], int(np.floor(x1 / _SEED_CELL)) - grid[0] + 1
    j0, j1 = int(np.floor(y0 / _SEED_CELL)) - grid[1], int(np.floor(y1 / _SEED_CELL)) - grid[1] + 1
    j0, j1 = min(max(j0, 0), grid[2]), min(max(j1, 0), grid[2])
    for i in range(max(i0, 0), min(i1, (len(starts) - 1) // grid[2])):
        for m in range(starts[i * grid[2] + j0], starts[i * grid[2] + j1]):
            n = order[m]
            row = first + max(int((xyz[n, 2] - tree[BASE]) / AXIS_STEP + 0.5), 0)
            if row <= last:
                gap = np.sqrt((xyz[n, 0] - axes[row, 0]) ** 2 + (xyz[n, 1] - axes[row, 1]) ** 2) - axes[row, 2]
                rows[count], outside[count], beyond[count] = n, gap, xyz[n, 2] - tree[TRACED]
                count += gap < _AROUND
    return count


@kernel
def _ends(outside: np.ndarray, beyond: np.ndarray, expected: float) -> bool:
    """Whether a stem that was in plain view ends at its last slice, whatever its taper says.

    It goes on if its line holds points just above, or if the foliage higher up is densest about that line: the
    inner half of the radius holds a quarter of an even spread.
    """
    below = above = inner = outer = 0
    for m in range(len(outside)):
        below += outside[m] < 0.08 and -1.5 < beyond[m] < 0
        above += outside[m] < 0.08 and 0.5 < beyond[m] < 2
        if 0.5 < beyond[m] < expected:
            inner, outer = inner + (outside[m] < _AROUND / 2), outer + 1
    return above + 1 < _EMPTY * below and not (inner >= 20 and inner > 0.34 * outer)


@kernel
def _too_high(trees: np.ndarray, t: int, z: float) -> float:
    return 1.2 * max((z - trees[t, TOP]) / trees[t, TOP_SD] + 1.3, 0.0) ** 2


@kernel
def _nodes(
    xyz: np.ndarray, order: np.ndarray, starts: np.ndarray, level: np.ndarray, owner: np.ndarray, cost: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Merge the sorted points of each voxel into a node.

    Returns each point's node; the nodes as rows of x, y, z and price; rows of their column, level and owner; and the
    index of nodes by storey and column, in which one word has a bit for each level and the next the first node.
    """
    node_of, count, highest = np.empty(len(order), np.int32), 0, 0
    for n in order:
        highest = max(highest, level[n])
    nodes, about = np.empty((len(order), 4), np.float32), np.empty((len(order), 3), np.int32)
    index = np.zeros((highest // _STOREY + 2, len(starts), 2), np.int64)
    for c in range(len(starts) - 1):
        held = 0
        for m in range(starts[c], starts[c + 1]):
            n = order[m]
            if m == starts[c] or level[n] != about[count - 1, 1]:
                about[count, 0], about[count, 1], about[count, 2] = c, level[n], NOBODY
                nodes[count, 0] = nodes[count, 1] = nodes[count, 2] = held = 0
                nodes[count, 3] = np.inf
                # Storeys overlap by the reach, so that one word holds all the levels about any node.
                for storey in range(max(level[n] - _REACH, 0) // _STOREY, (level[n] + _REACH) // _STOREY + 1):
                    if index[storey, c, 0] == 0:
                        index[storey, c, 1] = count
                    index[storey, c, 0] |= 1 << (level[n] + _REACH - storey * _STOREY)
                count += 1
            node_of[m], held = count - 1, held + 1
            for d in range(3):
                nodes[count - 1, d] += (xyz[n, d] - nodes[count - 1, d]) / held
            if cost[n] < nodes[count - 1, 3]:
                about[count - 1, 2], nodes[count - 1, 3] = owner[n], cost[n]
    return node_of, nodes[:count], about[:count], index


@kernel
def _bits(word: int) -> int:
    word -= word >> 1 & 0x5555555555555555
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333)
    return ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56


@kernel
def _spread(
    nodes: np.ndarray, about: np.ndarray, index: np.ndarray, width: int, trees: np.ndarray, axes: np.ndarray,
    steepness: float,
) -> None:  # fmt: skip
    """Dijkstra's method, from every node that has a price. Each bucket of the queue is a linked list."""
    dearest = _BUCKETS * _BUCKET - 1
    head, entries, count = np.full(_BUCKETS, -1, np.int32), np.empty((12 * len(nodes), 2), np.int32), 0
    done = np.zeros(len(nodes), np.bool_)
    for a in range(len(nodes)):
        if nodes[a, 3] < dearest:
            bucket = int(nodes[a, 3] / _BUCKET)
            entries[count, 0], entries[count, 1], head[bucket] = a, head[bucket], count
            count += 1
    for bucket in range(_BUCKETS):
        while head[bucket] >= 0:
            a, head[bucket] = entries[head[bucket], 0], entries[head[bucket], 1]
            if done[a]:
                continue
            done[a] = True
            x, y, z, price, label = nodes[a, 0], nodes[a, 1], nodes[a, 2], nodes[a, 3], about[a, 2]
            rate, upward = _rates(trees, axes, label, x, y, z)
            storey = about[a, 1] // _STOREY
            shift = about[a, 1] - storey * _STOREY
            touching = 0
            for i in range(-1, 2):
                for c in range(about[a, 0] + i * width - 1, about[a, 0] + i * width + 2):
                    touching += _bits(index[storey, c, 0] >> shift + _REACH - 1 & 7)
            reach = 1 if touching > _SURROUNDED else _REACH
            shift += _REACH - reach
            for i in range(-reach, reach + 1):
                for c in range(about[a, 0] + i * width - reach, about[a, 0] + i * width + reach + 1):
                    near = index[storey, c, 0] >> shift & (2 << 2 * reach) - 1
                    if not near:
                        continue
                    b = index[storey, c, 1] + _bits(index[storey, c, 0] & (1 << shift) - 1) - 1
                    while near:
                        near, b = near & near - 1, b + 1
                        if done[b]:
                            continue
                        squared = (nodes[b, 0] - x) ** 2 + (nodes[b, 1] - y) ** 2 + (nodes[b, 2] - z) ** 2
                        offer = price + rate * squared * (5 + steepness * squared) + upward * max(nodes[b, 2] - z, 0)
                        if offer < nodes[b, 3] and offer < dearest and count < len(entries):
                            later = int(offer / _BUCKET)
                            if nodes[b, 3] >= (later + 1) * _BUCKET:
                                later = max(later, bucket)
                                entries[count, 0], entries[count, 1], head[later] = b, head[later], count
                                count += 1
                            nodes[b, 3], about[b, 2] = offer, label


@kernel
def _rates(trees: np.ndarray, axes: np.ndarray, t: int, x: float, y: float, z: float) -> tuple[float, float]:
    """What a metre costs the owner `t` at this place, and what more a metre upwards costs."""
    if t < 0:
        return 0.25, 0.15
    row = min(int(trees[t, FIRST]) + max(int((z - trees[t, BASE]) / AXIS_STEP), 0), int(trees[t, LAST]))
    out = np.sqrt((x - axes[row, 0]) ** 2 + (y - axes[row, 1]) ** 2) / trees[t, SPREAD]
    low = max(1 - (z - trees[t, BASE]) / (0.25 * (trees[t, TOP] - trees[t, BASE])), 0.0)
    rate = (1 + 0.1 * out * out) * (1 + 1.5 * low) * 0.7 / np.sqrt(trees[t, SPREAD])
    return rate, 10 * (_too_high(trees, t, z + 0.1) - _too_high(trees, t, z))
