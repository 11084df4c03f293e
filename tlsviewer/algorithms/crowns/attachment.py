"""Which of a tree's points hang together with its stem."""

import numpy as np

_CELL = 0.5  # m. Points within two cells of each other are joined, so it takes a gap of well over 1 m to part them.


def is_attached(xyz: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """For each point (n, 3), whether short steps lead from it to a polyline (k, 3) that rises in z."""
    from scipy import ndimage

    z = np.append(np.arange(axis[0, 2], axis[-1, 2], _CELL / 2), axis[-1, 2])
    line = np.column_stack([np.interp(z, axis[:, 2], values) for values in axis.T])
    cells = np.floor(np.vstack([xyz, line]) / _CELL).astype(int)
    cells -= cells.min(axis=0)
    is_filled = np.zeros(cells.max(axis=0) + 1, bool)
    is_filled[tuple(cells.T)] = True
    part = ndimage.label(ndimage.maximum_filter(is_filled, 2), np.ones((3, 3, 3)))[0][tuple(cells.T)]
    return np.isin(part[: len(xyz)], part[len(xyz) :])
