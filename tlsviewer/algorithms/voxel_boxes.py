"""The box round the points of each 10 cm voxel. Unlike one chosen point, it does not depend on the points' order."""

import numpy as np

from tlsviewer.algorithms.cells import VOXEL, new_table, slot_of, voxel_key
from tlsviewer.algorithms.kernel import kernel


@kernel
def merge_boxes(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The low and high corners (m, 3) of one box for each voxel, from those (n, 3) of boxes that each lie in one.

    A point is a box whose corners coincide.
    """
    table = new_table(len(low) // 8)
    row_in_slot = np.empty(len(table), np.int32)
    merged_low, merged_high = np.empty_like(low), np.empty_like(high)
    count, last_key, row = 0, -1, 0
    for n in range(len(low)):
        key = voxel_key(low[n, 0], low[n, 1], low[n, 2], VOXEL)
        if key != last_key:
            if 3 * count > 2 * len(table):  # a table that starts small stays in the processor's cache
                table, row_in_slot = _grown(table, row_in_slot)
            slot, last_key = slot_of(table, key), key
            if table[slot] == -1:
                table[slot], row_in_slot[slot] = key, count
                for d in range(3):
                    merged_low[count, d], merged_high[count, d] = low[n, d], high[n, d]
                count += 1
            row = row_in_slot[slot]
        for d in range(3):
            merged_low[row, d] = min(merged_low[row, d], low[n, d])
            merged_high[row, d] = max(merged_high[row, d], high[n, d])
    return merged_low[:count].copy(), merged_high[:count].copy()


@kernel
def _grown(table: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    larger = new_table(2 * len(table))
    larger_rows = np.empty(len(larger), np.int32)
    for old in range(len(table)):
        if table[old] != -1:
            slot = slot_of(larger, table[old])
            larger[slot], larger_rows[slot] = table[old], rows[old]
    return larger, larger_rows
