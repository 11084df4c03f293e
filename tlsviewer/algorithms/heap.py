"""A binary heap for kernels, in which each item stands once and its key can be lowered.

`keys` and `heap` hold the keys and the items in heap order, and `slot` each item's place there, or -1.
"""

import numpy as np

from tlsviewer.algorithms.kernel import kernel


@kernel
def offer(keys: np.ndarray, heap: np.ndarray, slot: np.ndarray, size: int, item: int, key: float) -> int:
    """Put an item into the heap, or lower its key. Returns the heap's size."""
    at = slot[item]
    if at < 0:
        at, size = size, size + 1
    while at and keys[(at - 1) // 2] > key:
        keys[at], heap[at] = keys[(at - 1) // 2], heap[(at - 1) // 2]
        slot[heap[at]], at = at, (at - 1) // 2
    keys[at], heap[at], slot[item] = key, item, at
    return size


@kernel
def pop(keys: np.ndarray, heap: np.ndarray, slot: np.ndarray, size: int) -> int:
    """Take the first item off the heap. Returns the heap's size."""
    first, size, at = heap[0], size - 1, 0
    key, item = keys[size], heap[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], heap[at] = keys[child], heap[child]
        slot[heap[at]], at = at, child
    keys[at], heap[at], slot[item] = key, item, at
    slot[first] = -1
    return size
