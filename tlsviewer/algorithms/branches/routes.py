"""Each voxel's cheapest way to the stem, by Dijkstra's method. The busy ways run through wood."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.branches.bareness import lineness_of
from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.algorithms.crowns.graph import both_ways
from tlsviewer.algorithms.crowns.paths import carried
from tlsviewer.algorithms.crowns.texture import along, grain_of
from tlsviewer.algorithms.cubes import AXIS_BITS, cube_keys
from tlsviewer.algorithms.heap import offer, pop
from tlsviewer.algorithms.kernel import kernel

# Voxels are linked to those in the next cubes, and so is one voxel of each larger cube. The long links cost much more,
# and are taken only across shadows and in sparse clouds. The last size sets the widest gap, which is about 2 m.
_CUBES = (VOXEL, 0.2, 0.4, 1.2)  # m
_LINKS_PER_CUBE = 13
_SPACE = 0.4  # m: the cubes in which the space that a crown fills is counted, whatever the density of its points
_TOUCHING = 0.13  # m between the centres of voxels that have no gap between them
_NO_GAP = 0.03  # m: a narrower one is chance


class Costs(NamedTuple):
    """Chosen on real trees."""

    gap: float = 0.2  # m: a step so long costs twice as much for each metre as a short one
    grain: float = 3.0  # a step costs e to this power less along a limb than across it
    fullness: float = 0.3  # and less by this power of the voxel's count of points, as bark stops every ray
    down: float = 1.0  # the surcharge for a step straight down
    # Where foliage hides a stem, the ways should gather on its line, and not rise side by side as false leaders.
    on_axis: float = 0.3  # the factor on that line,
    axis_width: float = 0.5  # which is 1 at about so many metres from it
    # A way starts with the cost of climbing the stem. Were that free, a leader beside the stem would be joined to it
    # by any twig between them, and lose its lower part.
    climb: float = 0.17  # for each metre, as a share of a step on the stem's bark


COSTS = Costs()


class Routes(NamedTuple):
    parent: np.ndarray  # of each voxel; -1 on the stem, and where no way leads
    order: np.ndarray  # the voxels that have a way, each after its parent
    space: np.ndarray  # each voxel's share of its cube of crown space, in m³
    load: np.ndarray  # the space of all that hangs on it
    lineness: np.ndarray  # see `lineness_of`
    neighbours: np.ndarray  # how many voxels touch it


def find_routes(centres: np.ndarray, counts: np.ndarray, on_stem: np.ndarray, off_axis: np.ndarray) -> Routes:
    """For voxels with those `centres` (n, 3) and `counts` of points, `off_axis` metres from the stem's line."""
    rows: np.ndarray = np.arange(len(centres), dtype=np.int32)
    cube, links, space = rows, [], np.empty(0)
    for size in _CUBES:
        keys = cube_keys(centres.take(rows, axis=0), size)
        keys, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        rows, cube = rows[first], inverse[cube]
        pairs, gaps = np.empty((_LINKS_PER_CUBE * len(keys), 2), np.int32), np.empty(_LINKS_PER_CUBE * len(keys), "f4")
        count = _link_cubes(keys, rows, centres, pairs, gaps)
        links.append((pairs[:count], gaps[:count]))
        if size == _SPACE:
            space = np.where(on_stem, 0, (size**3 / np.bincount(cube))[cube])
    pairs, gaps = map(np.concatenate, zip(*links, strict=True))
    starts, neighbours, gaps = both_ways((pairs, pairs[:0]), (gaps, gaps[:0]), len(centres))
    touching = np.diff(np.searchsorted(np.flatnonzero(gaps < _NO_GAP), starts))
    grain = grain_of(centres, starts, neighbours, gaps, np.zeros(len(centres), np.float32))
    rates = counts**-COSTS.fullness * np.minimum(COSTS.on_axis + (off_axis / COSTS.axis_width) ** 2, 1)
    height = centres[:, 2] - centres[on_stem, 2].min()
    cost = np.where(on_stem, COSTS.climb * np.median(rates[on_stem]) * height, np.inf).astype(np.float32)
    parent, order, heap, slot = np.full((4, len(centres)), -1, np.int32)
    queue = np.empty_like(cost), heap, slot
    order = order[: _search(centres, starts, neighbours, grain, rates, cost, on_stem, COSTS, parent, order, *queue)]
    return Routes(parent, order, space, carried(order, parent, space), lineness_of(grain), touching)


@kernel
def busiest_children(order: np.ndarray, parent: np.ndarray, load: np.ndarray) -> np.ndarray:
    """For each voxel or node, the child with the greatest `load`, or -1."""
    child = np.empty(len(parent), np.int32)
    for a in range(len(parent)):
        child[a] = -1
    for a in order:
        if parent[a] >= 0 and (child[parent[a]] < 0 or load[a] > load[child[parent[a]]]):
            child[parent[a]] = a
    return child


@kernel
def _link_cubes(keys: np.ndarray, rows: np.ndarray, centres: np.ndarray, pairs: np.ndarray, gaps: np.ndarray) -> int:
    """Link the voxels in `rows` whose sorted cubes touch, each pair once. Returns how many links there are."""
    count = 0
    for column in range(4, 9):  # of the nine about a cube: its own, and those with greater keys
        shift, b = ((column // 3 - 1) << 2 * AXIS_BITS) + ((column % 3 - 1) << AXIS_BITS), 0
        for a in range(len(keys)):
            while b < len(keys) and (keys[b] < keys[a] + shift - 1 or b <= a):
                b += 1
            for other in range(b, min(b + 3, len(keys))):
                if keys[other] <= keys[a] + shift + 1:
                    one, two, squared = rows[a], rows[other], 0.0
                    for d in range(3):
                        squared += (centres[one, d] - centres[two, d]) ** 2
                    pairs[count, 0], pairs[count, 1], gaps[count] = one, two, np.sqrt(squared) - _TOUCHING
                    count += 1
    return count


@kernel
def _search(
    centres: np.ndarray, starts: np.ndarray, neighbours: np.ndarray, grain: np.ndarray, rates: np.ndarray,
    cost: np.ndarray, on_stem: np.ndarray, costs: Costs, parent: np.ndarray, order: np.ndarray,
    keys: np.ndarray, heap: np.ndarray, slot: np.ndarray,
) -> int:  # fmt: skip
    """Fills in `parent` and `order`, and returns how many voxels have a way. The last three arrays are the heap's."""
    reached, size = 0, np.int64(0)
    for a in range(len(centres)):
        if on_stem[a]:
            size = offer(keys, heap, slot, size, a, cost[a])
    while size:
        a = heap[0]
        size = pop(keys, heap, slot, size)
        order[reached] = a
        reached += 1
        for link in range(starts[a], starts[a + 1]):
            b = neighbours[link]
            if cost[b] <= cost[a] or on_stem[b]:
                continue
            dx, dy, dz = centres[b, 0] - centres[a, 0], centres[b, 1] - centres[a, 1], centres[b, 2] - centres[a, 2]
            length = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-6
            fall = 1 - costs.grain / 32 * along(grain, b, dx, dy, dz) / (length * length)
            effort = rates[b] * fall**32  # as good as the exponential, and quicker
            price = cost[a] + effort * (length + costs.down * max(-dz, 0.0)) * (1 + (length / costs.gap) ** 2)
            if price < cost[b]:
                cost[b], parent[b] = price, a
                size = offer(keys, heap, slot, size, np.int64(b), cost[b])
    return reached
