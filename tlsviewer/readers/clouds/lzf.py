"""LZF, with which PCD files are compressed: runs of plain bytes, and copies of what came shortly before."""

from typing import Any

import numpy as np

from tlsviewer.algorithms.kernel import kernel

MOST_GAIN = 88  # three bytes can stand for 264


@kernel
def expand(packed: np.ndarray, out: np.ndarray) -> bool:
    """Fill `out`; false unless `packed` holds exactly that much."""
    at = done = 0
    while at < len(packed):
        control: Any = np.int64(packed[at])
        at += 1
        if control < 32:
            length = control + 1
            if at + length > len(packed) or done + length > len(out):
                return False
            for step in range(length):
                out[done + step] = packed[at + step]
            at += length
        else:
            length = (control >> 5) + 2
            if length == 9 and at < len(packed):
                length += np.int64(packed[at])
                at += 1
            if at >= len(packed):
                return False
            back = ((control & 31) << 8) + np.int64(packed[at]) + 1
            at += 1
            if back > done or done + length > len(out):
                return False
            for step in range(length):
                out[done + step] = out[done + step - back]
        done += length
    return done == len(out)
