"""Sorting points into square columns, and picking them out again."""

import numpy as np

from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.terrain.raster import ground_height

CELL = 0.5  # m: the side of a column
VOXEL = 0.1  # m
REACH = 16_000.0  # m from the origin: column numbers fit 16 bits, and float32 still tells millimetres apart
_MIDDLE = 1 << 15
_LEVELS = 2048  # voxels this many apart in height are taken for one, so a stray point may not count as evenly spaced
_RECENT = 1 << 15  # voxels that `pick` remembers while it thins

# A run is the points of one block in one column. Its first `even` points lie in different voxels.
RUN = np.dtype([("cell", "<u4"), ("count", "<u4"), ("even", "<u4"), ("start", "<i8")])


@kernel
def scramble(key: int) -> int:
    """A well-mixed, non-negative number from any other."""
    return (key * -7046029254386353131 >> 24) & 0xFFFFFFFFF


@kernel
def voxel_key(x: float, y: float, z: float, size: float) -> np.int64:
    """One number a voxel, rising with x, then y, then z. The 0.013 keeps round coordinates off voxel faces."""
    i, j, k = np.floor(x / size + 0.013), np.floor(y / size + 0.013), np.floor(z / size + 0.013)
    return (
        ((np.int64(i) + 0x100000 & 0x1FFFFF) << 42)
        | ((np.int64(j) + 0x100000 & 0x1FFFFF) << 21)
        | (np.int64(k) + 0x100000 & 0x1FFFFF)
    )


@kernel
def slot_of(table: np.ndarray, key: int) -> int:
    """Where `key` stands, or would stand, in an open hash table of -1s whose length is a power of two."""
    slot = scramble(key) & (len(table) - 1)
    while table[slot] != key and table[slot] != -1:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def new_table(entries: int) -> np.ndarray:
    size = 16
    while size < 1.5 * entries:
        size *= 2
    return np.full(size, -1, np.int64)


@kernel
def thin(xyz: np.ndarray, size: float) -> np.ndarray:
    """The rows of the first point in each voxel of the given size."""
    table, rows, count = new_table(len(xyz)), np.empty(len(xyz), np.int64), 0
    for n in range(len(xyz)):
        key = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], size)
        slot = slot_of(table, key)
        if table[slot] == -1:
            table[slot], rows[count] = key, n
            count += 1
    return rows[:count]


@kernel
def counting_sort(keys: np.ndarray, rows: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort of `rows` by `keys[row]`. Returns them, and where each of `size` keys starts."""
    starts = np.zeros(size + 2, np.int32)
    for row in rows:
        starts[keys[row] + 2] += 1
    for key in range(size):
        starts[key + 2] += starts[key + 1]
    ordered = np.empty(len(rows), np.int64)
    for row in rows:
        ordered[starts[keys[row] + 1]] = row
        starts[keys[row] + 1] += 1
    return ordered, starts[: size + 1]


@kernel
def first_at_least(values: np.ndarray, wanted: float) -> int:
    """The index of the first of the sorted `values` that is not less than `wanted`, by binary search."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def to_local(xyz: np.ndarray, matrix: np.ndarray, local: np.ndarray) -> int:
    """Fill float32 `local` with the (3, 4) affine map of `xyz`. Returns how many points lie beyond `REACH`."""
    beyond = 0
    for n in range(len(xyz)):
        farthest = 0.0
        for d in range(3):
            value = matrix[d, 0] * xyz[n, 0] + matrix[d, 1] * xyz[n, 1] + matrix[d, 2] * xyz[n, 2] + matrix[d, 3]
            local[n, d] = value
            farthest = max(farthest, abs(local[n, d]))
        beyond += farthest > REACH
    return beyond


@kernel
def sort_block(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The order that makes runs of a block, and each run's cell, count and number of evenly spaced points."""
    table = new_table(len(xyz))
    run_in_slot, run_of = np.empty(len(table), np.int32), np.empty(len(xyz), np.int32)
    cells, counts = np.empty(len(xyz), np.int64), np.zeros(len(xyz), np.int64)
    runs, last, run = 0, -1, 0
    for n in range(len(xyz)):
        cell = (int(np.floor(xyz[n, 0] / CELL)) + _MIDDLE) << 16 | (int(np.floor(xyz[n, 1] / CELL)) + _MIDDLE)
        if cell != last:
            slot, last = slot_of(table, cell), cell
            if table[slot] == -1:
                table[slot], run_in_slot[slot], cells[runs] = cell, runs, cell
                runs += 1
            run = run_in_slot[slot]
        run_of[n] = run
        counts[run] += 1

    # Runs keep the order in which the scanner first met them, which compresses well on export.
    ends, total = np.empty(runs, np.int64), 0
    for run in range(runs):
        ends[run] = total
        total += counts[run]
    order = np.empty(len(xyz), np.int32)
    for n in range(len(xyz)):
        order[ends[run_of[n]]] = n
        ends[run_of[n]] += 1

    marks, even, rest = np.full(64 * _LEVELS, -1, np.int32), np.zeros(runs, np.int64), run_of
    for run in range(runs):
        start, others = ends[run] - counts[run], 0
        for m in range(start, ends[run]):
            n = order[m]
            key = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], VOXEL)
            mark = (key & (_LEVELS - 1)) << 6 | (key >> 42 & 7) << 3 | (key >> 21 & 7)
            if marks[mark] != run:
                marks[mark], order[start + even[run]] = run, n
                even[run] += 1
            else:
                rest[others] = n
                others += 1
        for m in range(others):
            order[start + even[run] + m] = rest[m]
    return order, cells[:runs], counts[:runs], even


@kernel
def runs_within(runs: np.ndarray, x0: float, y0: float, x1: float, y1: float) -> np.ndarray:
    """Those of the runs, sorted by cell, whose columns touch a box."""
    i0, i1 = _column(x0), _column(x1 - 1e-9)
    j0, j1 = _column(y0), _column(y1 - 1e-9)
    found, count = np.empty_like(runs), 0
    for i in range(max(i0, runs[0]["cell"] >> 16), min(i1, runs[-1]["cell"] >> 16) + 1):
        n = first_at_least(runs["cell"], i << 16 | j0)
        while n < len(runs) and runs[n]["cell"] <= (i << 16 | j1):
            found[count] = runs[n]
            count, n = count + 1, n + 1
    return found[:count]


@kernel
def _column(coordinate: float) -> int:
    return int(np.floor(min(max(coordinate, -REACH), REACH) / CELL)) + _MIDDLE


def cell_centres(cells: np.ndarray) -> np.ndarray:
    """(n, 2) for the `cell` field of runs."""
    return (np.column_stack([cells >> 16, cells & 0xFFFF]).astype(np.float64) - _MIDDLE + 0.5) * CELL


@kernel
def spread_rows(runs: np.ndarray, even_share: float, other_share: float) -> np.ndarray:
    """Rows that take one share of each run's evenly spaced points and another of the rest, at regular steps."""
    size = 2.0
    for run in runs:
        size += run["even"] * even_share + (run["count"] - run["even"]) * other_share
    rows, count, due = np.empty(int(size), np.int64), 0, 0.5
    for run in runs:
        start, even = run["start"], np.int64(run["even"])
        for first, length, share in ((start, even, even_share), (start + even, run["count"] - even, other_share)):
            while due < length * share:
                rows[count] = first + min(int(due / share), length - 1)
                count, due = count + 1, due + 1
            due -= length * share
    return rows[:count]


@kernel
def _node(coordinate: float, start: float, cell: float, count: int, beyond: int) -> int:
    return min(max(int(np.floor((coordinate - start) / cell)) + beyond, 0), count - 1)


@kernel
def pick(
    xyz: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
    ground: np.ndarray,
    grid: np.ndarray,
    path: np.ndarray,
    spacing: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and coordinates of those points of the given runs that pass every test.

    `limits` is x0, y0, x1, y1, low, high; the last two are heights above the raster `ground` (placed by `grid`: x0,
    y0, cell), unless that is empty. `path`, unless empty, has rows of x, y and radius at even steps from low to
    high. With a `spacing`, a run gives about one point for each voxel of that size.
    """
    x0, y0, x1, y1, low, high = limits[0], limits[1], limits[2], limits[3], limits[4], limits[5]
    total, count = counts.sum(), 0
    rows, points = np.empty(total, np.int64), np.empty((total, 3), np.float32)
    recent = np.full(_RECENT if spacing else 0, -1, np.int64)
    per_metre = (len(path) - 1) / (high - low)
    lowest, highest = low, high
    if len(ground):
        lowest, highest = np.inf, -np.inf
        for i in range(_node(x0, grid[0], grid[2], len(ground), 0), _node(x1, grid[0], grid[2], len(ground), 1) + 1):
            width = ground.shape[1]
            for j in range(_node(y0, grid[1], grid[2], width, 0), _node(y1, grid[1], grid[2], width, 1) + 1):
                lowest, highest = min(lowest, ground[i, j] + low - 1e-3), max(highest, ground[i, j] + high + 1e-3)
    for run in range(len(starts)):
        # Most points fail the box, and at random, so that test is done first and without a branch.
        passed = count
        for n in range(starts[run], starts[run] + counts[run]):
            x, y, z = xyz[n, 0], xyz[n, 1], xyz[n, 2]
            rows[passed] = n
            passed += (x0 <= x) & (x < x1) & (y0 <= y) & (y < y1) & (lowest <= z) & (z <= highest)
        for m in range(count, passed):
            n = rows[m]
            x, y, z = xyz[n, 0], xyz[n, 1], xyz[n, 2]
            if len(ground) and not low <= z - ground_height(ground, grid[0], grid[1], grid[2], x, y) <= high:
                continue
            if len(path):
                step = int((z - low) * per_metre + 0.5)
                if (x - path[step, 0]) ** 2 + (y - path[step, 1]) ** 2 > path[step, 2] ** 2:
                    continue
            if spacing:
                key = voxel_key(x, y, z, spacing)
                slot = scramble(key) & (_RECENT - 1)
                if recent[slot] == key ^ starts[run] << 12:
                    continue
                recent[slot] = key ^ starts[run] << 12
            rows[count] = n
            points[count, 0], points[count, 1], points[count, 2] = x, y, z
            count += 1
    return rows[:count], points[:count]
