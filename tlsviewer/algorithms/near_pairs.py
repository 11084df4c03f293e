"""Pairs of places that lie near each other. The window needs them for its first picture, before SciPy is loaded."""

import numpy as np

_BAND = 1e5  # m: longer than a project is wide


def near_pairs(first: np.ndarray, second: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows in `first` (n, 2) and in `second` (m, 2) of every pair nearer than `reach`, and their distances."""
    # The plane is cut into bands as wide as the reach, which are laid end to end on one line.
    keys = np.floor(second[:, 0] / reach) * _BAND + second[:, 1]
    order = np.argsort(keys)
    wanted = ((np.floor(first[:, :1] / reach) + (-1, 0, 1)) * _BAND + first[:, 1:]).ravel()
    starts, ends = (np.searchsorted(keys[order], wanted + side) for side in (-reach, reach))
    counts = ends - starts
    rows = np.repeat(np.arange(len(wanted)) // 3, counts)
    others = order[np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)]
    distances = np.hypot(*(first[rows] - second[others]).T)
    return rows[distances < reach], others[distances < reach], distances[distances < reach]
