"""What the cloud is like about each piece: how far apart its points lie, and which way it runs."""

import numpy as np

from tlsviewer.algorithms.crowns.pieces import TOUCHING
from tlsviewer.algorithms.kernel import kernel

ANY_WAY = 1 / 3  # what `along` gives in foliage; along a limb it is nearly 1
_WIDEST_SPACING = 0.5  # m
_NEIGHBOUR = 1.5  # times the spacing: in a sparse cloud, pieces so near count as touching
_OWN_SIZE = 0.055  # m: the spread of a piece's own points, which keeps a lone piece from having a direction


@kernel
def spacing_of(starts: np.ndarray, neighbours: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The mean of a piece's two narrowest gaps, averaged over it and its neighbours. Along a whole twig it is 0."""
    own, spacing = np.empty(len(starts) - 1, np.float32), np.empty(len(starts) - 1, np.float32)
    for a in range(len(own)):
        least = second = _WIDEST_SPACING
        for link in range(starts[a], starts[a + 1]):
            least, second = min(least, gaps[link]), min(second, max(least, gaps[link]))
        own[a] = (least + second) / 2
    for a in range(len(own)):
        total = own[a]
        for link in range(starts[a], starts[a + 1]):
            total += own[neighbours[link]]
        spacing[a] = total / (1 + starts[a + 1] - starts[a])
    return spacing


@kernel
def grain_of(
    centres: np.ndarray, starts: np.ndarray, neighbours: np.ndarray, gaps: np.ndarray, spacing: np.ndarray
) -> np.ndarray:
    """(n, 6): the covariance of each piece's centre and of those that touch it, over its trace.

    The columns are xx, yy, zz, xy, xz and yz.
    """
    grain = np.empty((len(centres), 6), np.float32)
    for a in range(len(centres)):
        count, x, y, z = 1, 0.0, 0.0, 0.0
        xx = yy = zz = xy = xz = yz = 0.0
        for link in range(starts[a], starts[a + 1]):
            if gaps[link] < max(TOUCHING, _NEIGHBOUR * spacing[a]):
                b = neighbours[link]
                dx, dy, dz = centres[b, 0] - centres[a, 0], centres[b, 1] - centres[a, 1], centres[b, 2] - centres[a, 2]
                count, x, y, z = count + 1, x + dx, y + dy, z + dz
                xx, yy, zz, xy, xz, yz = (
                    xx + dx * dx,
                    yy + dy * dy,
                    zz + dz * dz,
                    xy + dx * dy,
                    xz + dx * dz,
                    yz + dy * dz,
                )
        own = count * _OWN_SIZE**2
        xx, yy, zz = xx + own - x * x / count, yy + own - y * y / count, zz + own - z * z / count
        for column, value in enumerate((xx, yy, zz, xy - x * y / count, xz - x * z / count, yz - y * z / count)):
            grain[a, column] = value / (xx + yy + zz)
    return grain


@kernel
def along(grain: np.ndarray, piece: int, x: float, y: float, z: float) -> float:
    """From 0 to 1: the share of the spread about a piece that lies along a unit vector."""
    mixed = grain[piece, 3] * x * y + grain[piece, 4] * x * z + grain[piece, 5] * y * z
    return grain[piece, 0] * x * x + grain[piece, 1] * y * y + grain[piece, 2] * z * z + 2 * mixed
