"""Covering a cloud with small surface patches (Raunonen et al. 2013), and finding its points near a cylinder."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import first_at_least, scramble, voxel_key
from tlsviewer.algorithms.cubes import AXIS_BITS, as_cloud, cube_keys
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder, from_axis

BALL = 1.2  # a patch's ball over the least distance between centres; where balls overlap, patches are neighbours
_ROUNDS = 16  # in which centres are chosen; each point's round is drawn from its position


class SortedCloud(NamedTuple):
    """Points in the order of their cubes' keys."""

    xyz: np.ndarray
    keys: np.ndarray
    cube: float

    @classmethod
    def of(cls, xyz: np.ndarray, cube: float) -> "SortedCloud":
        keys = cube_keys(as_cloud(xyz), cube)
        order = np.argsort(keys, kind="stable")
        return cls(as_cloud(xyz[order]), keys[order], cube)

    def near(self, cylinder: Cylinder, margin: float) -> np.ndarray:
        """The rows between the cylinder's ends that are inside it or at most `margin` outside."""
        return _near(self.xyz, self.keys, self.cube, cylinder, margin)


class Cover(NamedTuple):
    patch: np.ndarray  # of each point
    links: np.ndarray  # (m, 2) pairs of neighbouring patches
    sizes: np.ndarray  # points in each patch

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.patch, values, len(self.sizes)) / self.sizes


def cover(cloud: SortedCloud, seed: int) -> Cover:
    """Patches about random centres that lie at least `cloud.cube / BALL` apart, and so are up to twice that across.

    The draw depends on the seed and the points' positions alone, so a tile's edges do not change it.
    """
    patch, links = _cover(cloud.xyz, cloud.keys, cloud.cube, seed)
    return Cover(patch, links, np.bincount(patch))


def patch_shapes(xyz: np.ndarray, patches: Cover) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's centroid (n, 3), and its unit normal: the direction in which its points spread least."""
    sums = _moments(xyz, patches.patch, len(patches.sizes)) / patches.sizes[:, None, None]
    centroids = sums[:, 3]
    return centroids, np.linalg.eigh(sums[:, :3] - centroids[:, None] * centroids[..., None])[1][..., 0]


@kernel
def _moments(xyz: np.ndarray, patch: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, 4, 3))
    for n in range(len(xyz)):
        for i in range(3):
            value = np.float64(xyz[n, i])
            sums[patch[n], 3, i] += value
            for j in range(3):
                sums[patch[n], i, j] += value * xyz[n, j]
    return sums


@kernel
def _near(xyz: np.ndarray, keys: np.ndarray, cube: float, cylinder: Cylinder, margin: float) -> np.ndarray:
    x, y, z, tilt_x, tilt_y, radius, half = cylinder
    tilt = np.sqrt(tilt_x * tilt_x + tilt_y * tilt_y)
    reach = (radius + margin) * np.sqrt(1 + tilt * tilt) + half * tilt
    corner = voxel_key(x - reach, y - reach, z - half, cube)
    across, levels = int(2 * reach / cube) + 2, int(2 * half / cube) + 2
    rows, count = np.empty(len(xyz), np.int32), 0
    for column in range(across * across):
        key = corner + (column // across << 2 * AXIS_BITS) + (column % across << AXIS_BITS)
        n = first_at_least(keys, key)
        while n < len(keys) and keys[n] < key + levels:
            dz = xyz[n, 2] - z
            if abs(dz) <= half and from_axis(xyz[n, 0] - x, xyz[n, 1] - y, dz, tilt_x, tilt_y)[0] <= radius + margin:
                rows[count] = n
                count += 1
            n += 1
    return rows[:count].copy()


@kernel
def _cover(xyz: np.ndarray, keys: np.ndarray, ball: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    size, apart = len(xyz), (ball / BALL) ** 2
    patch, linked_to, links = np.empty(size, np.int32), np.empty(size, np.int32), np.empty((6 * size, 2), np.int32)
    nearest, turn = np.empty(size, np.float32), np.empty(size, np.uint8)
    for n in range(size):
        patch[n], linked_to[n], nearest[n] = -1, -1, np.inf
        turn[n] = scramble(scramble(voxel_key(xyz[n, 0], xyz[n, 1], xyz[n, 2], 0.001)) + 7919 * seed) % _ROUNDS
    count = link_count = 0
    for now in range(_ROUNDS):
        for centre in range(size):
            if turn[centre] != now or nearest[centre] < apart:
                continue
            x, y, z = xyz[centre, 0], xyz[centre, 1], xyz[centre, 2]
            for column in range(9):
                key = keys[centre] + (column // 3 - 1 << 2 * AXIS_BITS) + (column % 3 - 1 << AXIS_BITS)
                n = first_at_least(keys, key - 1)
                while n < size and keys[n] <= key + 1:
                    square = (xyz[n, 0] - x) ** 2 + (xyz[n, 1] - y) ** 2 + (xyz[n, 2] - z) ** 2
                    if square < ball * ball:
                        other = patch[n]
                        if other >= 0 and linked_to[other] != count and link_count < len(links):
                            links[link_count, 0], links[link_count, 1], linked_to[other] = other, count, count
                            link_count += 1
                        if square < nearest[n]:
                            patch[n], nearest[n] = count, square
                    n += 1
            count += 1
    return patch, links[:link_count].copy()
