"""Closed triangle meshes round crooked axes, such as those of stems and branches."""

from typing import NamedTuple

import numpy as np


class Tubes(NamedTuple):
    """One row a ring, tube after tube."""

    axis: np.ndarray  # (n, 3)
    diameter: np.ndarray
    measured: np.ndarray
    sizes: np.ndarray  # how many rings each tube has: at least two


def tube_vertices(tubes: Tubes, sides: int) -> tuple[np.ndarray, np.ndarray]:
    """(m, 3) and each one's ring: ring after ring across the axis, then the centres of the feet and of the tips."""
    axis, rings = tubes.axis, np.arange(len(tubes.axis))
    tip = np.cumsum(tubes.sizes) - 1
    foot = tip - tubes.sizes + 1
    ahead, behind = np.minimum(rings + 1, tip.repeat(tubes.sizes)), np.maximum(rings - 1, foot.repeat(tubes.sizes))
    along = _unit(axis[ahead] - axis[behind])
    # All rings of a tube start from the direction in which it runs least, or it would twist.
    aside = np.eye(3)[np.maximum.reduceat(np.abs(along), foot).argmin(axis=1)].repeat(tubes.sizes, axis=0)
    second = _unit(np.cross(along, aside))
    across = np.stack([np.cross(second, along), second], axis=1)
    angles = np.arange(sides) * 2 * np.pi / sides
    # The polygon is widened to the circle's area, so that the mesh has the wood's volume.
    polygon = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(angles[1] / np.sin(angles[1]))
    xyz = axis[:, None] + tubes.diameter[:, None, None] / 2 * (polygon @ across)
    return np.vstack([xyz.reshape(-1, 3), axis[foot], axis[tip]]), np.concatenate([rings.repeat(sides), foot, tip])


def tube_triangles(sizes: np.ndarray, sides: int) -> np.ndarray:
    """(m, 3) rows of `tube_vertices`, anticlockwise from outside."""
    here = np.arange(sizes.sum() * sides).reshape(-1, sides)
    beside, tip = np.roll(here, -1, axis=1), np.cumsum(sizes) - 1
    foot, inner = tip - sizes + 1, np.delete(np.arange(len(here)), tip)
    foot_centre, tip_centre = (here.size + np.arange(2 * len(sizes))).repeat(sides).reshape(2, -1, sides)
    triangles = [
        (here[inner], beside[inner], beside[inner + 1]),
        (here[inner], beside[inner + 1], here[inner + 1]),
        (foot_centre, beside[foot], here[foot]),
        (tip_centre, here[tip], beside[tip]),
    ]
    return np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
