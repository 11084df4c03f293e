"""Numbering the point groups. A track asks for this thousands of times, so each step is one pass without the GIL."""

import numpy as np

from tlsviewer.algorithms.cells import first_at_least
from tlsviewer.algorithms.kernel import kernel

WINDOW_BITS = 30  # a group's number holds its time window in these low bits, and its scan above them
_LATEST = 1e15  # windows
_NO_TIMES = np.empty(0)


def group_numbers(scan: np.ndarray, time: np.ndarray | None, seconds: float) -> np.ndarray:
    """For each point, a number for its scan and its window of so many seconds, if there are times and windows."""
    numbers = np.empty(len(scan), np.int64)
    times = np.ascontiguousarray(time, np.float64) if seconds and time is not None else _NO_TIMES
    _number(np.ascontiguousarray(scan, np.uint16), times, float(seconds), numbers)
    return numbers


def distinct(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with its inverse, for few numbers that come in long rows."""
    found, index = np.empty(len(numbers), np.int64), np.empty(len(numbers), np.int64)
    return found[: _distinct(np.ascontiguousarray(numbers, np.int64), found, index)].copy(), index


@kernel
def _number(scan: np.ndarray, times: np.ndarray, seconds: float, numbers: np.ndarray) -> None:
    for n in range(len(scan)):
        numbers[n] = np.int64(scan[n]) << WINDOW_BITS
    for n in range(len(times)):
        window = times[n] / seconds
        window = min(max(window, -_LATEST), _LATEST) if abs(window) < np.inf else 0.0
        numbers[n] |= np.int64(np.floor(window)) & ((1 << WINDOW_BITS) - 1)


@kernel
def _distinct(numbers: np.ndarray, found: np.ndarray, index: np.ndarray) -> int:
    count = k = 0
    for n in range(len(numbers)):
        if n == 0 or numbers[n] != numbers[n - 1]:
            k = first_at_least(found[:count], numbers[n])
            if k == count or found[k] != numbers[n]:
                for later in range(count, k, -1):
                    found[later] = found[later - 1]
                found[k], count = numbers[n], count + 1
    for n in range(len(numbers)):
        if n == 0 or numbers[n] != numbers[n - 1]:
            k = first_at_least(found[:count], numbers[n])
        index[n] = k
    return count
