"""The box round the points of each 10 cm voxel. Unlike one chosen point, it does not depend on the points' order."""

import numpy as np

from tlsviewer.algorithms.cells import VOXEL, new_table, scramble, voxel_key
from tlsviewer.algorithms.kernel import kernel


@kernel
def merge_boxes(low: np.ndarray, high: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The low and high corners (m, 3) of one box for each voxel, from those (n, 3) of boxes that each lie in one.

    A point is a box whose corners coincide. `most` is the expected m or more: a small table is much quicker.
    """
    most = max(min(most, len(low)), 1)
    while True:
        boxes, count = _merged(low, high, most)
        if count >= 0:
            return boxes[:count, :3].copy(), boxes[:count, 3:].copy()
        most *= 2


@kernel
def _merged(low: np.ndarray, high: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """The boxes and their count, which is -1 if there are more than `most`."""
    table, boxes = new_table(most), np.empty((most, 6), np.float32)
    row_in_slot, mask = np.empty(len(table), np.int32), len(table) - 1
    count, last_key, row = 0, -1, 0
    for n in range(len(low)):
        key = voxel_key(low[n, 0], low[n, 1], low[n, 2], VOXEL)
        if key != last_key:
            slot, last_key = scramble(key) & mask, key
            while table[slot] != key and table[slot] != -1:
                slot = (slot + 1) & mask
            if table[slot] == -1:
                if count == most:
                    return boxes, -1
                table[slot], row_in_slot[slot] = key, count
                for d in range(3):
                    boxes[count, d], boxes[count, 3 + d] = low[n, d], high[n, d]
                count += 1
            row = row_in_slot[slot]
        for d in range(3):
            boxes[row, d], boxes[row, 3 + d] = min(boxes[row, d], low[n, d]), max(boxes[row, 3 + d], high[n, d])
    return boxes, count
