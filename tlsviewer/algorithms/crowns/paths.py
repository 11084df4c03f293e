"""The forest of paths: each piece's cheapest way to a stem, and its cheapest way to any other.

This is Dijkstra's method from all stems and the ground at once. Wood runs on without gaps, turns little, and grows
upwards and outwards. A path that enters a neighbour's crown has to cross a gap, turn, or run down a branch from its
tip, and each of these makes a step cost more.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.axes import Axes, row_at
from tlsviewer.algorithms.crowns.graph import Graph
from tlsviewer.algorithms.crowns.texture import ANY_WAY, along
from tlsviewer.algorithms.heap import offer, pop
from tlsviewer.algorithms.kernel import kernel

# Owners that are no stem: shrubs and missed stems; trees that stand outside the cloud; and no owner at all.
GROUND, OUTSIDE, NOBODY = -1, -2, -3
_STEM_WOOD, _LEAST_WOOD = 0.7, 0.4  # a path's woodiness is the recent mean of `along`: at its start, and in foliage


class Costs(NamedTuple):
    """A metre straight up, beside a stem of 30 cm, costs 1. Tuned on plots planted from real trees, also thinned."""

    gap: float = 0.075  # m: a gap so wide costs 1, and the cost rises with the fourth power of the width
    sparse_gap: float = 1.9  # where the points are sparse, it takes this multiple of their spacing to cost 1
    widest_gap: float = 1.0  # m: beyond this the cost rises only in proportion
    turn: float = 7.0  # the surcharge for a right angle
    memory: float = 0.4  # m of path that set its heading
    level: float = 2.0  # the surcharge for a level step
    down: float = 3.0  # the further one for a step straight down
    inward: float = 0.7  # for a step straight towards the tree's own stem
    grain: float = 2.0  # a step costs e to this power less along a limb than across it
    solid: float = 0.6  # the discount where neither the step nor the points about it have a gap
    solid_gap: float = 0.025  # m
    run: float = 7.0  # as `grain`, for going straight on after following wood, so a limb is followed through foliage
    run_memory: float = 0.85  # of how woody a path was is kept at each step
    on_axis: float = 0.3  # the factor on the stem's own line, which rises to 1 within a metre of it
    far: float = 0.04  # the surcharge for each square metre of distance from that line
    above: float = 10.0  # and for each square metre of height above the bulk of its crown, once that is known
    tip_width: float = 2.0  # m from that line, within which this surcharge fades, so that a narrow tip is kept
    at_tip: float = 0.02  # the share of it that is left on the line
    thinness: float = 0.6  # a stem pays in proportion to this power of 30 cm over its DBH, which breaks ties
    fading: float = 0.16  # of a path's cost is forgotten at each step, so the last gap decides more than the length
    ground: float = 2.0  # the factor for paths from the ground
    outside: float = 10.0  # and for those of trees outside the cloud
    entry: float = 60.0  # what such a tree has paid when it reaches the edge
    rivalry: float = 4.0  # a second way that costs more than this multiple of the first is not followed


class Paths(NamedTuple):
    """Each array has one row a piece. Column 0 is its cheapest way, and column 1 the cheapest to another owner."""

    owner: np.ndarray  # a stem's index, or one of the three other owners
    cost: np.ndarray
    parent: np.ndarray  # the piece before it; -1 at the start of a way
    gap: np.ndarray  # between it and its parent
    order: np.ndarray  # (reached,) the pieces that have an owner, each after its parent on the cheapest way


class Hindsight(NamedTuple):
    """What an earlier search showed of the crowns' shapes."""

    tops: np.ndarray  # for each stem, the z above which its ways cost more
    surcharge: np.ndarray  # for each piece, the factor on ways through it,
    crown_above: np.ndarray  # of those stems whose `tops` are above this z
    barred: np.ndarray  # for each piece, an owner that may not have it, or NOBODY


def find_paths(
    centres: np.ndarray,
    graph: Graph,
    start: np.ndarray,
    axes: Axes,
    costs: Costs,
    is_open: np.ndarray,
    hindsight: Hindsight | None = None,
) -> Paths:
    """`start` is the owner whose way starts at each piece, or NOBODY. Only pieces that are `is_open` are entered."""
    rates, start = (0.3 / np.maximum(axes.dbh, 0.03)) ** costs.thinness, start.astype(np.int32)
    if hindsight is None:
        ones = np.ones(len(start), np.float32)
        hindsight = Hindsight(np.full(len(rates), np.inf), ones, ones, np.full_like(start, NOBODY))
    return Paths(*_search(centres, graph, start, axes, rates, costs, is_open, hindsight))


@kernel
def _search(
    centres: np.ndarray, graph: Graph, start: np.ndarray, axes: Axes, rates: np.ndarray, costs: Costs,
    is_open: np.ndarray, hindsight: Hindsight,
) -> tuple[np.ndarray, ...]:  # fmt: skip
    count, (starts, neighbours, gaps, spacing, grain) = len(centres), graph
    owner, cost = np.full((count, 2), NOBODY, np.int32), np.full((count, 2), np.inf, np.float32)
    parent, gap = np.full((count, 2), -1, np.int32), np.zeros((count, 2), np.float32)
    heading, woodiness = np.zeros((count, 2, 3), np.float32), np.empty((count, 2), np.float32)
    settled, order, reached = np.zeros(count, np.int8), np.empty(count, np.int32), 0
    # Each piece stands in the heap under the cost of its next unsettled way.
    keys, heap, slot, size = np.empty(count, np.float32), np.empty(count, np.int32), np.full(count, -1, np.int32), 0
    for a in range(count):
        if not is_open[a]:
            settled[a] = 2
        elif start[a] != NOBODY and start[a] != hindsight.barred[a]:
            owner[a, 0], cost[a, 0] = start[a], costs.entry if start[a] == OUTSIDE else 0.0
            size = offer(keys, heap, slot, size, a, cost[a, 0])

    while size:
        a = heap[0]
        size = pop(keys, heap, slot, size)
        way = settled[a]
        settled[a] += 1
        tree, x, y, z = owner[a, way], centres[a, 0], centres[a, 1], centres[a, 2]
        if way == 0:
            order[reached] = a
            reached += 1
            if cost[a, 0] > 0 and cost[a, 1] < costs.rivalry * cost[a, 0]:
                size = offer(keys, heap, slot, size, a, cost[a, 1])
        hx, hy, hz, woody, before = 0.0, 0.0, 1.0, _STEM_WOOD, parent[a, way]
        if before >= 0:
            last = 0 if owner[before, 0] == tree else 1
            hx = x - centres[before, 0] + costs.memory * heading[before, last, 0]
            hy = y - centres[before, 1] + costs.memory * heading[before, last, 1]
            hz = z - centres[before, 2] + costs.memory * heading[before, last, 2]
            length = np.sqrt(hx * hx + hy * hy + hz * hz) + 1e-6
            hx, hy, hz = hx / length, hy / length, hz / length
            woody = costs.run_memory * woodiness[before, last] + (1 - costs.run_memory) * along(grain, a, hx, hy, hz)
            woody = woody if gap[a, way] < 2 * costs.solid_gap else ANY_WAY
        heading[a, way, 0], heading[a, way, 1], heading[a, way, 2], woodiness[a, way] = hx, hy, hz, woody
        rate, out_x, out_y = costs.ground if tree == GROUND else costs.outside, 0.0, 0.0
        if tree >= 0:
            row = row_at(axes, tree, z)
            out_x, out_y = x - axes.xy[row, 0], y - axes.xy[row, 1]
            out = np.sqrt(out_x * out_x + out_y * out_y)
            rate, out_x, out_y = (
                rates[tree] * (min(costs.on_axis + out * out, 1.0) + costs.far * out * out),
                out_x / max(out, 0.5),
                out_y / max(out, 0.5),
            )
            off_tip = min(costs.at_tip + (out / costs.tip_width) ** 2, 1.0)
            rate *= 1 + costs.above * off_tip * max(z - hindsight.tops[tree], 0.0) ** 2
            rate *= hindsight.surcharge[a] if hindsight.tops[tree] > hindsight.crown_above[a] else 1.0
        paid = cost[a, way] * (1 - costs.fading)

        for link in range(starts[a], starts[a + 1]):
            b = neighbours[link]
            if settled[b] == 2 or (settled[b] == 1 and (owner[b, 0] == tree or cost[b, 0] == 0)):
                continue
            may_win = way == 0 and settled[b] == 0 and paid < cost[b, 0]
            may_rival = costs.rivalry > 0 and owner[b, 0] != tree and paid < cost[b, 1]
            if not (may_win or may_rival) or tree == hindsight.barred[b]:
                continue
            dx, dy, dz = centres[b, 0] - x, centres[b, 1] - y, centres[b, 2] - z
            length = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-6
            dx, dy, dz, width = dx / length, dy / length, dz / length, gaps[link]
            ahead, sparseness = dx * hx + dy * hy + dz * hz, (spacing[a] + spacing[b]) / 2
            effort = 1 + costs.turn * (1 - ahead) ** 2
            effort *= 1 + costs.level * (1 - dz) ** 2 + costs.down * max(-dz, 0.0)
            effort *= 1 + costs.inward * max(-dx * out_x - dy * out_y, 0.0)
            run = costs.run * max(woody - _LEAST_WOOD, 0.0) * max(ahead, 0.0) ** 2
            effort *= np.exp(-costs.grain * (along(grain, b, dx, dy, dz) - ANY_WAY) - run)
            effort *= 1 - costs.solid / (1 + (max(sparseness, width) / costs.solid_gap) ** 4)
            usual = max(costs.gap, costs.sparse_gap * sparseness)
            leap = (min(width, costs.widest_gap) / usual) ** 4 * max(width / costs.widest_gap, 1.0)
            price = paid + rate * effort * (length + leap)
            if may_win and price < cost[b, 0]:
                if owner[b, 0] != tree:
                    owner[b, 1], cost[b, 1], parent[b, 1], gap[b, 1] = owner[b, 0], cost[b, 0], parent[b, 0], gap[b, 0]
                owner[b, 0], cost[b, 0], parent[b, 0], gap[b, 0] = tree, price, a, width
                size = offer(keys, heap, slot, size, b, price)
            elif may_rival and price < cost[b, 1]:
                owner[b, 1], cost[b, 1], parent[b, 1], gap[b, 1] = tree, price, a, width
                if settled[b] == 1 and price < costs.rivalry * cost[b, 0]:
                    size = offer(keys, heap, slot, size, b, price)
    return owner, cost, parent, gap, order[:reached]


@kernel
def carried(order: np.ndarray, parent: np.ndarray, load: np.ndarray) -> np.ndarray:
    """For each piece, the sum of `load` over it and all that hangs on it."""
    total = load.astype(np.float64)
    for piece in order[::-1]:
        if parent[piece] >= 0:
            total[parent[piece]] += total[piece]
    return total


@kernel
def greatest_on_way(order: np.ndarray, parent: np.ndarray, value: np.ndarray) -> np.ndarray:
    """For each piece, the piece with the greatest `value` on its way, itself included. Of equals, the first."""
    found = np.arange(len(parent))
    for piece in order:
        if parent[piece] >= 0 and value[found[parent[piece]]] >= value[piece]:
            found[piece] = found[parent[piece]]
    return found


def greatest_of_each(owner: np.ndarray, value: np.ndarray, stems: int) -> np.ndarray:
    """For each stem, its piece with the greatest `value`, or -1 if it owns none."""
    rows = np.flatnonzero(owner >= 0)
    best, found = np.full(stems, -np.inf, value.dtype), np.full(stems, -1)
    np.maximum.at(best, owner[rows], value[rows])
    rows = rows[value[rows] == best[owner[rows]]]
    found[owner[rows]] = rows
    return found


def voxels_by_layer(owner: np.ndarray, layer: np.ndarray, voxels: np.ndarray, stems: int) -> np.ndarray:
    """(stems, layers), from the owner, the layer and the voxels of pieces that all belong to a stem."""
    layers = layer.max(initial=0) + 1
    return np.bincount(owner * layers + layer, voxels, stems * layers).reshape(stems, layers)
