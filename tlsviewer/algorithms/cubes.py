"""Density and noise filters that count points in cubes. The cubes lie on one grid for the whole project."""

import numpy as np

from tlsviewer.algorithms.cells import new_table, slot_of, voxel_key
from tlsviewer.algorithms.kernel import kernel

AXIS_BITS = 21  # of a `voxel_key`, for each of x, y and z


def as_cloud(xyz: np.ndarray) -> np.ndarray:
    """Points in the one layout that the kernels on clouds are compiled for."""
    xyz = np.ascontiguousarray(xyz, np.float32)
    return xyz if xyz.flags.writeable else xyz.copy()


def corners_of(xyz: np.ndarray) -> np.ndarray:
    """(2, k): the least and the greatest of each column of (n, k). With few columns NumPy is far slower."""
    return np.array([(column.min(), column.max()) for column in xyz.T]).T


@kernel
def cube_keys(xyz: np.ndarray, size: float) -> np.ndarray:
    keys = np.empty(len(xyz), np.int64)
    for n in range(len(xyz)):
        keys[n] = voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], size)
    return keys


@kernel
def first_with_key(keys: np.ndarray) -> np.ndarray:
    """For each row, the first row that has the same key."""
    table = new_table(len(keys))
    row_in_slot, first = np.empty(len(table), np.int32), np.empty(len(keys), np.int32)
    for n in range(len(keys)):
        slot = slot_of(table, keys[n])
        if table[slot] == -1:
            table[slot], row_in_slot[slot] = keys[n], n
        first[n] = row_in_slot[slot]
    return first


def points_in_cube(xyz: np.ndarray, size: float) -> np.ndarray:
    """For each point, how many its cube holds."""
    first = first_with_key(cube_keys(as_cloud(xyz), size))
    return np.bincount(first)[first]


def points_around(xyz: np.ndarray, size: float) -> np.ndarray:
    """For each point, how many lie in the block of 3 x 3 x 3 cubes about its own."""
    keys = cube_keys(as_cloud(xyz), size)
    first = first_with_key(keys)
    counts = np.bincount(first, minlength=len(keys))
    cubes = np.flatnonzero(counts)
    cubes = cubes[np.argsort(keys[cubes])]
    ordered, running = keys[cubes], np.append(0, np.cumsum(counts[cubes]))
    around = np.zeros(len(keys), np.int64)
    for i, j in np.ndindex(3, 3):
        column = ordered + ((i - 1) << 2 * AXIS_BITS) + ((j - 1) << AXIS_BITS)
        around[cubes] += running[ordered.searchsorted(column + 2)] - running[ordered.searchsorted(column - 1)]
    return around[first]


def near_a_group(xyz: np.ndarray, distance: float, group: int = 2) -> np.ndarray:
    """Whether each point has at least `group` others within `distance`."""
    from scipy.spatial import cKDTree

    near = points_in_cube(xyz, distance / np.sqrt(3)) > group
    if not near.all():
        index = cKDTree(xyz, balanced_tree=False, compact_nodes=False)
        near[~near] = np.isfinite(index.query(xyz[~near], [group + 1], distance_upper_bound=distance)[0][:, 0])
    return near


def column_keys(xyz: np.ndarray, size: float) -> np.ndarray:
    """One key for each square in plan."""
    return cube_keys(as_cloud(xyz), size) >> AXIS_BITS
