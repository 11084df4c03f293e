"""Stems from patches whose normals are level (Pitkänen, Raunonen and Kangas 2019, sections 2.4.1 to 2.4.3)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tlsviewer.algorithms.cubes import column_keys, first_with_key, points_in_cube
from tlsviewer.algorithms.detection.places import groups_within, linked_groups, members
from tlsviewer.algorithms.fitting.plain_circle import fit_least_squares
from tlsviewer.algorithms.published.pitkanen2019.cylinder_model import Modeller, at_height
from tlsviewer.algorithms.published.pitkanen2019.patches import Cover, cover, patch_shapes
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder
from tlsviewer.algorithms.terrain.raster import Terrain

PATCH_POINTS = 4  # the fewest that give a normal
FILE = 0.7  # of a layer's height, which a single column of patches must span
GAP_STEP = 0.1  # m, to which the empty space over the understorey is measured


class SearchRules(Protocol):
    """The paper's values; lengths are metres."""

    ground_layer: float
    search_from: float
    search_to: float
    search_step: float
    section_length: float
    normal_angles: tuple[float, ...]  # degrees
    least_patches: int


class Found(NamedTuple):
    """A stem in one model."""

    seed: Cylinder  # the first section that was accepted
    breast: Cylinder  # the stem at breast height
    model: int


def is_understorey(xyz: np.ndarray, height: np.ndarray, square: float, top: float, gap: float) -> np.ndarray:
    """Whether each point is at most `top` above the ground, with an empty `gap` over it and what it stands on."""
    low = np.flatnonzero(height < top + gap)
    column = np.unique(first_with_key(column_keys(xyz[low], square)), return_inverse=True)[1]
    level = (np.maximum(height[low], 0) / GAP_STEP).astype(int)
    steps, empty_steps = round(top / GAP_STEP), max(round(gap / GAP_STEP), 1)
    filled = np.zeros((column.max(initial=0) + 1, steps + empty_steps + 2), bool)
    filled[column, level + 1] = True
    below = filled.cumsum(axis=1)
    gap_from = below[:, empty_steps : empty_steps + steps + 1] == below[:, : steps + 1]
    understorey = np.zeros(len(xyz), bool)
    understorey[low] = level < (gap_from * np.arange(steps + 1)).max(axis=1)[column]
    return understorey


def is_dense(xyz: np.ndarray, cube: float, least: int) -> np.ndarray:
    """Whether each point's cube holds `least` points, or a third of the median cube's count if that is less."""
    counts = points_in_cube(xyz, cube)
    return counts >= min(least, np.median(counts) // 3) if len(counts) else np.zeros(0, bool)


def model_stems(
    modeller: Modeller, terrain: Terrain, rules: SearchRules, breast_height: float, greatest_radius: float, model: int
) -> list[Found]:
    """The stems that one random cover of the modeller's cloud leads to."""
    from scipy.sparse import coo_matrix

    xyz = modeller.cloud.xyz
    if not len(xyz):
        return []
    patches = cover(modeller.cloud, model)
    centroids, normals = patch_shapes(xyz, patches)
    angle = np.where(patches.sizes >= PATCH_POINTS, np.degrees(np.arcsin(np.abs(normals[:, 2]).clip(0, 1))), 90)
    points_of = coo_matrix((np.ones(len(xyz), bool), (patches.patch, np.arange(len(xyz))))).tocsr()
    free, stems = np.ones(len(centroids), bool), []
    for component in _components(patches, centroids[:, 2] - terrain.at(centroids), angle, free, rules):
        points = xyz[np.concatenate([points_of.indices[slice(*points_of.indptr[n : n + 2])] for n in component])]
        seed = _accepted_section(modeller, points, greatest_radius)
        if seed is None:
            continue
        chain = modeller.expand(seed, terrain.under(seed.x, seed.y) + rules.ground_layer)
        free[patches.patch[modeller.stem_rows(chain)]] = False
        stems.append(Found(seed, at_height(chain, terrain.under(chain[0].x, chain[0].y) + breast_height), model))
    return stems


def consensus(stems: Sequence[Found], distance: float, least_models: int) -> list[list[Found]]:
    """The stems of all models, grouped by individual with one for each model, less those that too few found."""
    places = np.reshape([stem.breast[:2] for stem in stems], (-1, 2))
    groups = [{stems[n].model: stems[n] for n in rows[::-1]} for rows in members(groups_within(places, distance))]
    return [[group[model] for model in sorted(group)] for group in groups if len(group) >= least_models]


def _components(
    patches: Cover, height: np.ndarray, angle: np.ndarray, free: np.ndarray, rules: SearchRules
) -> Iterator[np.ndarray]:
    """Connected patches that may be a stem's section. The caller takes patches from `free` meanwhile."""
    for limit in rules.normal_angles:
        links = patches.links[(angle < limit)[patches.links].all(axis=1)]
        for bottom in np.arange(rules.search_from, rules.search_to - rules.section_length + 1e-6, rules.search_step):
            chosen = free & (angle < limit) & (height >= bottom) & (height < bottom + rules.section_length)
            rows = np.flatnonzero(chosen)
            group = linked_groups(len(rows), rows.searchsorted(links[chosen[links[:, 0]] & chosen[links[:, 1]]]))
            large = np.bincount(group)[group] > rules.least_patches / 2
            for component in (rows[large][own] for own in members(group[large])):
                own = component[free[component]]
                # On a stem thinner than a patch they form one column, with too few patches however well it is seen.
                is_file = len(own) > rules.least_patches / 2 and np.ptp(height[own]) > FILE * rules.section_length
                if len(own) >= rules.least_patches or is_file:
                    yield own


def _accepted_section(modeller: Modeller, xyz: np.ndarray, greatest_radius: float) -> Cylinder | None:
    circle = fit_least_squares(xyz[:: 1 + len(xyz) // 300])
    if circle is None or circle.radius > 2 * greatest_radius:
        return None
    low, high = float(xyz[:, 2].min()), float(xyz[:, 2].max())
    section = modeller.fit(
        xyz, Cylinder(circle.x, circle.y, (low + high) / 2, 0.0, 0.0, circle.radius, (high - low) / 2)
    )
    return section if section and section.radius <= greatest_radius and modeller.is_hollow(section) else None
