"""Scan a stand in a moment, by scattering points over its surfaces. Only stems cast shadows."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from tlsviewer.simulation.forked_tree import ForkedTree
from tlsviewer.simulation.returns import Returns, intensities
from tlsviewer.simulation.stand import CROWN, GROUND, STEM, TERRAIN_CELL, Stand, directions
from tlsviewer.simulation.tree import BREAST_HEIGHT, VirtualTree

TRIPOD_HEIGHT = 1.5  # m
HALF_DENSITY_HEIGHT = 8.0  # m; bark this high has half the points of bark at the base, as from a tripod

_LEAST_JOINT = 0.02  # m; a thinner branch hides too few points to be worth the search
_BARK = {"pine": ((96, 76, 62), (198, 122, 68)), "spruce": ((104, 86, 74),) * 2, "broadleaf": ((226, 222, 210),) * 2}
_LEAVES = {"pine": (84, 128, 74), "spruce": (48, 102, 66), "broadleaf": (150, 184, 72)}
_LITTER, _MOSS, _SHRUB, _DEAD_WOOD, _ROCK = (
    (132, 106, 72),
    (96, 126, 58),
    (112, 160, 70),
    (122, 104, 86),
    (146, 146, 142),
)


@dataclass(frozen=True)
class Sampling:
    """Densities before shadows, summed over the scans."""

    ground_per_m2: float = 300
    bark_per_m2: float = 3000
    branch_per_m: float = 25
    per_leaf: float = 0.8
    noise: float = 0.002  # m, along the beam


def sample(stand: Stand, spots: np.ndarray, sampling: Sampling, rng: np.random.Generator) -> list[Returns]:
    """One coloured scan from each of `spots`, (n, 2)."""
    parts = [_ground(stand, sampling, rng), *_branches_and_leaves(stand, sampling, rng)]
    for number, grown in enumerate(stand.trees, 1):
        bark = _bark(grown, number, sampling, rng)
        parts += _with_limbs(bark, grown, number, sampling, rng) if isinstance(grown, ForkedTree) else [bark]
    xyz, normal, tree, kind, colour, leaf = (np.concatenate(column) for column in zip(*parts, strict=True))
    inside = np.abs(xyz[:, :2]).max(axis=1) < stand.half_width
    seen_from = np.where(
        inside & (xyz[:, 2] > _ground_z(stand, xyz) - 0.005), rng.integers(len(spots), size=len(xyz)), -1
    )
    scans = []
    for index, station in enumerate(stand.on_ground(np.asarray(spots, float)) + (0, 0, TRIPOD_HEIGHT)):
        rows = np.flatnonzero(seen_from == index)
        beam = xyz[rows] - station
        azimuth, across = np.arctan2(beam[:, 1], beam[:, 0]), np.hypot(beam[:, 0], beam[:, 1])
        beam /= np.linalg.norm(beam, axis=1, keepdims=True)
        facing = np.where(normal[rows].any(axis=1), -np.einsum("ij,ij->i", beam, normal[rows]), 0.7)
        keep = np.flatnonzero((facing > 0) & ~_shaded(stand, station, azimuth, across, tree[rows], kind[rows]))
        keep = keep[np.argsort(azimuth[keep])]
        rows = rows[keep]
        points = xyz[rows] + beam[keep] * rng.normal(0, sampling.noise, (len(rows), 1))
        time = (index + 1) * 600 + (azimuth[keep] + np.pi) * 30
        rgb = (np.minimum(colour[rows] * rng.uniform(0.8, 1.15, (len(rows), 1)), 255).astype(np.uint16)) * 257
        brightness = intensities(kind[rows], facing[keep], rng)
        scans.append(Returns(index + 1, station, points, time, brightness, tree[rows], kind[rows], leaf[rows], rgb))
    return scans


def _part(
    xyz: np.ndarray, tree: object, kind: object, colour: object, normal: object = 0, leaf: bool = False
) -> tuple[np.ndarray, ...]:
    count = len(xyz)
    return (
        xyz,
        np.full((count, 3), normal, np.float32),
        np.full(count, tree, np.int32),
        np.full(count, kind, np.int8),
        np.full((count, 3), colour, np.float32),
        np.full(count, leaf),
    )


def _ground_z(stand: Stand, xy: np.ndarray) -> np.ndarray:
    return map_coordinates(stand.terrain, (xy[:, :2].T + stand.half_width) / TERRAIN_CELL, order=1, mode="nearest")


def _ground(stand: Stand, sampling: Sampling, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    xy = rng.uniform(-stand.half_width, stand.half_width, (round(sampling.ground_per_m2 * 4 * stand.half_width**2), 2))
    x, y = xy.T
    moss = np.clip(0.5 + np.sin(0.7 * x + 2 * np.sin(0.5 * y)) * np.sin(0.9 * y + np.sin(1.3 * x)), 0, 1)[:, None]
    return _part(np.column_stack([xy, _ground_z(stand, xy)]), 0, GROUND, moss * _MOSS + (1 - moss) * _LITTER)


def _bark(tree: VirtualTree, number: int, sampling: Sampling, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    levels = np.linspace(-tree.dbh, tree.height, 200)
    per_metre = sampling.bark_per_m2 * np.pi * tree.diameter(levels) / (1 + (levels / HALF_DENSITY_HEIGHT) ** 2)
    below = np.cumsum(per_metre) * (levels[1] - levels[0])
    height = np.interp(rng.uniform(below[0], below[-1], round(below[-1])), below, levels)
    axis = tree.axis(height)
    outward = np.cross(axis, directions(rng.uniform(0, 2 * np.pi, len(height)), np.zeros(len(height))))
    xyz = tree.onto_bark(tree.centre(height) + outward * tree.diameter(height)[:, None] / 2)
    low, high = _BARK[tree.species.name]
    up = np.clip(height / tree.height * 2.5 - 0.4, 0, 1)[:, None]
    streaks = np.where(np.sin(height * 23 + outward[:, 0] * 4) * np.sin(height * 7.1) > 0.6, 0.55, 1.0)[:, None]
    return _part(xyz, number, STEM, (up * high + (1 - up) * low) * streaks, outward)


def _with_limbs(
    bark: tuple[np.ndarray, ...], tree: ForkedTree, number: int, sampling: Sampling, rng: np.random.Generator
) -> list[tuple[np.ndarray, ...]]:
    """The stem's `bark` and that of every limb, as dense as the stem's, without what is buried in a joint."""
    parts = {tree.stem: bark}
    for limb in tree.limbs:
        density = sampling.bark_per_m2 / (1 + ((limb.path[1:, 2] - tree.base[2]) / HALF_DENSITY_HEIGHT) ** 2)
        cylinder = np.repeat(np.arange(len(density)), rng.poisson(density * np.pi * limb.diameter * limb.lengths))
        pith, outward = limb.scatter(cylinder, rng)
        xyz = pith + outward * limb.diameter[cylinder, None] / 2
        parts[limb] = _part(xyz, number, CROWN, _BARK[tree.species.name][1], outward)
        for other in limb.grows_from if limb.diameter[0] > _LEAST_JOINT else ():
            for covered, cover in ((limb, other), (other, limb)):
                xyz = parts[covered][0]
                hidden = np.linalg.norm(xyz - limb.path[0], axis=1) < 8 * limb.diameter[0] + other.diameter.max()
                hidden[hidden] = cover.holds(xyz[hidden])
                parts[covered] = tuple(column[~hidden] for column in parts[covered])
    return list(parts.values())


def _branches_and_leaves(stand: Stand, sampling: Sampling, rng: np.random.Generator) -> list[tuple[np.ndarray, ...]]:
    leaf = stand.is_leaf(slice(None))
    rows = np.flatnonzero(leaf)
    rows = np.repeat(rows, rng.poisson(sampling.per_leaf, len(rows)))
    palette = np.array([_SHRUB] + [_LEAVES[tree.species.name] for tree in stand.trees], float)
    palette *= rng.uniform(0.85, 1.15, palette.shape)
    spots = stand.solids[rows, :3] + rng.normal(0, 0.015, (len(rows), 3))
    leaves = _part(spots, stand.owner[rows], stand.kind[rows], palette[stand.owner[rows]], leaf=True)

    forked = np.array([False] + [isinstance(tree, ForkedTree) for tree in stand.trees])
    rows = np.flatnonzero(~leaf & (stand.kind != STEM) & ~forked[stand.owner])
    radius = stand.solids[rows, 6]
    length = np.linalg.norm(stand.solids[rows, 3:6] - stand.solids[rows, :3], axis=1)
    area = 2 * np.pi * radius * np.where(length > 0, length, 2 * radius)
    rows = np.repeat(rows, rng.poisson(sampling.branch_per_m * length + 2 * sampling.ground_per_m2 * area))
    start, along = stand.solids[rows, :3], stand.solids[rows, 3:6] - stand.solids[rows, :3]
    is_rod = along.any(axis=1, keepdims=True)
    outward = rng.normal(size=along.shape)
    outward = np.where(is_rod, np.cross(along, outward), outward)
    outward *= stand.solids[rows, 6:] / np.linalg.norm(outward, axis=1, keepdims=True)
    xyz = start + along * rng.random((len(rows), 1)) + outward
    wood = _part(xyz, stand.owner[rows], stand.kind[rows], np.where(is_rod, _DEAD_WOOD, _ROCK))
    return [leaves, wood]


def _shaded(
    stand: Stand, station: np.ndarray, azimuth: np.ndarray, across: np.ndarray, tree: np.ndarray, kind: np.ndarray
) -> np.ndarray:
    """Behind or inside another stem, as seen in plan. Crowns are above the thick part of the stems in front."""
    bins = 7200
    nearest, blocker = np.full(bins, np.inf), np.zeros(bins, int)
    for number, stem in enumerate(stand.trees, 1):
        x, y, _ = stem.centre(BREAST_HEIGHT) - station
        distance = np.hypot(x, y)
        half = np.arcsin(min(stem.dbh / 2 / distance, 1))
        edges = np.rint((np.arctan2(y, x) + np.pi + np.array([-half, half])) / (2 * np.pi) * bins).astype(int)
        covered = np.arange(*edges) % bins
        covered = covered[distance - stem.dbh / 2 < nearest[covered]]
        nearest[covered], blocker[covered] = distance - stem.dbh / 2, number
    own = ((azimuth + np.pi) / (2 * np.pi) * bins).astype(int) % bins
    return (across > nearest[own]) & (blocker[own] != tree) & (kind != CROWN)
