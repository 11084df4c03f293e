"""Sorting points into square columns, and finding their voxels."""

import numpy as np

from tlsviewer.algorithms.kernel import kernel

CELL = 0.5  # m: the side of a column
VOXEL = 0.1  # m
REACH = 16_000.0  # m from the origin: column numbers fit 16 bits, and float32 still tells millimetres apart
_MIDDLE = 1 << 15
_LEVELS = 2048  # voxels this many apart in height are taken for one, so a stray point may not count as evenly spaced
_AHEAD = 128  # points
_USUAL_RUNS = 1 << 15  # of a block. The table that finds them grows if need be, but a small one is much quicker.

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


def thin(xyz: np.ndarray, size: float) -> np.ndarray:
    """The rows of the first point in each voxel of the given size."""
    rows = np.empty(len(xyz), np.int64)
    return rows[: _thin(xyz, size, np.full(1 << (3 * len(xyz) // 2).bit_length(), -1), rows)[0]]


@kernel
def _thin(xyz: np.ndarray, size: float, table: np.ndarray, rows: np.ndarray) -> tuple[int, int]:
    """Fill in `rows`, and return how many. The second number only keeps the first look at each slot in the code."""
    count = seen = 0
    for first in range(0, len(xyz), _AHEAD):
        end = min(first + _AHEAD, len(xyz))
        for n in range(first, end):  # Without a branch, the processor fetches many slots from memory at once.
            rows[n] = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], size)
            seen ^= table[scramble(rows[n]) & (len(table) - 1)]
        for n in range(first, end):
            slot = slot_of(table, rows[n])
            is_new = table[slot] == -1
            table[slot], rows[count] = rows[n], n
            count += is_new
    return count, seen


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
    low, size = 0, len(values)
    while size:  # written without a branch, which the processor would guess wrong every other time
        is_below = values[low + (size >> 1)] < wanted
        low, size = low + is_below * ((size >> 1) + 1), (size - is_below) >> 1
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


def sort_block(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The order that makes runs of a block, and each run's cell, count and number of evenly spaced points.

    Runs keep the order in which the scanner first met them, which compresses well on export.
    """
    (run_of, mark_of), most, found = np.empty((2, len(xyz)), np.int32), _USUAL_RUNS // 8, -1
    while found < 0:
        most *= 8
        cells, counts, even = np.zeros((3, most), np.int64)
        found = _find_runs(xyz, *np.full((2, 2 * most), -1), cells, counts, run_of, mark_of)
    cells, counts, even, order = cells[:found], counts[:found], even[:found], np.empty(len(xyz), np.int64)
    _order_runs(run_of, mark_of, np.cumsum(counts) - counts, np.full(64 * _LEVELS, -1, np.int32), order, even)
    return order, cells, counts, even


@kernel
def _find_runs(
    xyz: np.ndarray, table: np.ndarray, run_in_slot: np.ndarray, cells: np.ndarray, counts: np.ndarray,
    run_of: np.ndarray, mark_of: np.ndarray,
) -> int:  # fmt: skip
    """Fill in each point's run and the mark of its voxel. Returns how many runs there are, or -1 if too many."""
    runs, last, run = 0, -1, 0
    for n in range(len(xyz)):
        cell = (int(np.floor(xyz[n, 0] / CELL)) + _MIDDLE) << 16 | (int(np.floor(xyz[n, 1] / CELL)) + _MIDDLE)
        if cell != last:
            slot, last = slot_of(table, cell), cell
            if table[slot] == -1:
                if runs == len(cells):
                    return -1
                table[slot], run_in_slot[slot], cells[runs] = cell, runs, cell
                runs += 1
            run = run_in_slot[slot]
        key = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], VOXEL)
        run_of[n], mark_of[n] = run, (key & (_LEVELS - 1)) << 6 | (key >> 42 & 7) << 3 | (key >> 21 & 7)
        counts[run] += 1
    return runs


@kernel
def _order_runs(
    run_of: np.ndarray, mark_of: np.ndarray, ends: np.ndarray, marks: np.ndarray, order: np.ndarray, even: np.ndarray
) -> None:
    """Fill in `order` and `even`. `ends` come as the runs' starts, and `run_of` is overwritten."""
    for n in range(len(order)):
        order[ends[run_of[n]]] = n << 32 | mark_of[n]
        ends[run_of[n]] += 1
    start, rest = 0, run_of
    for run in range(len(ends)):
        firsts, others = start, 0
        for m in range(start, ends[run]):
            n, mark = order[m] >> 32, order[m] & 0xFFFFFFFF
            is_first = marks[mark] != run
            marks[mark], order[firsts], rest[others] = run, n, n
            firsts, others = firsts + is_first, others + 1 - is_first
        for m in range(others):
            order[firsts + m] = rest[m]
        even[run], start = firsts - start, ends[run]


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
