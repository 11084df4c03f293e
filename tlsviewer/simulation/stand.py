"""Grow a virtual stand out of rods and balls. Lengths are in metres."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import ConvexHull

from tlsviewer.simulation.forked_tree import ForkedTree, Habit, fork
from tlsviewer.simulation.limbs import THICK_WOOD
from tlsviewer.simulation.tree import BREAST_HEIGHT, BROADLEAF, PINE, SPRUCE, Species, VirtualTree

GROUND, STEM, CROWN, OTHER = 0, 1, 2, 3  # what a point lies on
TERRAIN_CELL = 0.1
LEAF_RADIUS = 0.024
LARGEST_LEAF = 0.03  # radius; a larger ball is a rock


@dataclass(frozen=True)
class StandRecipe:
    stems_per_ha: float
    median_dbh: float
    dbh_spread: float = 0.35
    species_shares: tuple[float, float, float] = (1 / 3, 1 / 3, 1 / 3)  # pine, spruce, broadleaf
    slope_deg: float = 4
    lean_deg: float = 2
    twin_share: float = 0.02
    snag_share: float = 0.03
    ovality: float = 0.025
    shrubs_per_ha: float = 300
    saplings_per_ha: float = 150
    herb_cover: float = 0.3
    logs_per_ha: float = 40
    min_spacing: float = 1.0
    forked: bool = False  # whether broadleaves of 10 cm and more grow as `ForkedTree`
    in_leaf: bool = True  # of those trees


@dataclass
class Stand:
    """`solids` rows are (start xyz, end xyz, radius); a ball has start == end."""

    half_width: float
    terrain: np.ndarray
    trees: list[VirtualTree] = field(default_factory=list)
    solids: np.ndarray = field(default_factory=lambda: np.empty((0, 7), np.float32))
    owner: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))  # tree number, 0 = none
    kind: np.ndarray = field(default_factory=lambda: np.empty(0, np.int8))

    def is_leaf(self, rows: np.ndarray | slice) -> np.ndarray:
        return (self.solids[rows, 2] == self.solids[rows, 5]) & (self.solids[rows, 6] < LARGEST_LEAF)

    def on_ground(self, xy: np.ndarray) -> np.ndarray:
        cell = np.clip(np.rint((xy + self.half_width) / TERRAIN_CELL).astype(int), 0, len(self.terrain) - 1)
        return np.concatenate([xy, self.terrain[cell[..., 0], cell[..., 1]][..., None]], axis=-1)


def grow(recipe: StandRecipe, half_width: float, rng: np.random.Generator) -> Stand:
    stand = Stand(half_width, roll_terrain(recipe, half_width, rng))
    stand.trees = _plant(stand, recipe, rng)
    return flesh_out(stand, recipe, rng)


def flesh_out(stand: Stand, recipe: StandRecipe, rng: np.random.Generator) -> Stand:
    """Give the stand its understorey, and its trees their stems, branches and leaves."""
    parts = [(solids, 0, OTHER) for solids in _understorey(stand, recipe, rng)]
    for number, tree in enumerate(stand.trees, 1):
        crown = _forked_crown(tree, rng) if isinstance(tree, ForkedTree) else _crown(tree, rng)
        parts += [(_stem(tree), number, STEM), (crown, number, CROWN)]
        wood, thick_wood = tree.branch_volumes() if isinstance(tree, ForkedTree) else _rod_volumes(crown)
        tree.wood_volume, tree.thick_wood_volume = tree.volume() + wood, tree.volume(THICK_WOOD) + thick_wood
    stand.solids = np.concatenate([p[0] for p in parts]).astype(np.float32)
    stand.owner = np.concatenate([np.full(len(p[0]), p[1], np.int32) for p in parts])
    stand.kind = np.concatenate([np.full(len(p[0]), p[2], np.int8) for p in parts])
    return stand


def rods(start: np.ndarray, end: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    return np.column_stack([start, end, np.broadcast_to(radius, len(start))])


def directions(azimuth: np.ndarray, rise: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(azimuth) * np.cos(rise), np.sin(azimuth) * np.cos(rise), np.sin(rise)])


def roll_terrain(recipe: StandRecipe, half_width: float, rng: np.random.Generator) -> np.ndarray:
    ticks = np.arange(-half_width, half_width + TERRAIN_CELL, TERRAIN_CELL)
    x, y = np.meshgrid(ticks, ticks, indexing="ij")
    uphill = rng.uniform(0, 2 * np.pi)
    z = np.tan(np.radians(recipe.slope_deg)) * (x * np.cos(uphill) + y * np.sin(uphill))
    for amplitude, wavelength in [(0.3, 27), (0.2, 15), (0.07, 7), (0.05, 4), (0.025, 2), (0.015, 1.1)] * 2:
        turn, phase = rng.uniform(0, 2 * np.pi, 2)
        z += amplitude * np.sin((x * np.cos(turn) + y * np.sin(turn)) * 2 * np.pi / wavelength + phase)
    return z


def _plant(stand: Stand, recipe: StandRecipe, rng: np.random.Generator) -> list[VirtualTree]:
    hectares = (2 * stand.half_width) ** 2 / 1e4
    count, saplings = round(recipe.stems_per_ha * hectares), round(recipe.saplings_per_ha * hectares)
    sizes = np.clip(recipe.median_dbh * rng.lognormal(0, recipe.dbh_spread, count), 0.05, 1.6)
    trees: list[VirtualTree] = []
    taken = np.empty((0, 3))
    for dbh in np.concatenate([np.sort(sizes)[::-1], rng.uniform(0.015, 0.04, saplings)]):
        spots = rng.uniform(-stand.half_width, stand.half_width, (30, 2))
        room = np.linalg.norm(spots[:, None] - taken[:, :2], axis=2) - (taken[:, 2] + dbh) / 2
        xy = spots[np.argmax(room.min(axis=1, initial=9) > recipe.min_spacing * min(1, dbh / recipe.median_dbh))]
        taken = np.vstack([taken, [*xy, dbh]])
        species = (PINE, SPRUCE, BROADLEAF)[rng.choice(3, p=recipe.species_shares)]
        lean = rng.normal(0, np.tan(np.radians(recipe.lean_deg)) * species.crookedness**0.5, 2)
        if dbh > 0.08 and rng.random() < recipe.twin_share:  # forks below breast height: two stems
            apart = directions(rng.uniform(0, 2 * np.pi, 1), np.zeros(1))[0, :2]
            beside = stand.on_ground(xy + apart * 0.85 * dbh)
            trees.append(make_tree(species, beside, 0.75 * dbh, lean + 0.1 * apart, recipe, rng))
            lean = lean - 0.03 * apart
        tree = make_tree(species, stand.on_ground(xy), dbh, lean, recipe, rng)
        forks = recipe.forked and species is BROADLEAF and dbh >= 0.1 and tree.height == tree.unbroken_height
        trees.append(fork(tree, Habit.draw(recipe.in_leaf, rng), rng) if forks else tree)
    return trees


def make_tree(
    species: Species, base: np.ndarray, dbh: float, lean: np.ndarray, recipe: StandRecipe, rng: np.random.Generator
) -> VirtualTree:
    """Its height follows Näslund's curve, with scatter."""
    cm = dbh * 100
    full = BREAST_HEIGHT + cm**2 / (1.35 + 0.165 * cm) ** 2 * rng.lognormal(0, 0.10)
    broken = dbh > 0.1 and rng.random() < recipe.snag_share
    return VirtualTree(
        species,
        base,
        dbh,
        height=max(3.0, full * rng.uniform(0.25, 0.7)) if broken else full,
        unbroken_height=full,
        lean=lean,
        sweep=rng.normal(0, 0.018 * species.crookedness, 2),
        phases=rng.uniform(0, 2 * np.pi, 6),
        taper_power=rng.uniform(0.6, 0.85),
        ovality=recipe.ovality * rng.uniform(0.2, 1.8),
    )


def _stem(tree: VirtualTree) -> np.ndarray:
    h = np.linspace(-0.2 - tree.dbh, tree.height, max(8, round(tree.height / 0.2)))
    return rods(tree.centre(h[:-1] - 0.01), tree.centre(h[1:] + 0.01), tree.diameter((h[:-1] + h[1:]) / 2) / 2)


def _crown(tree: VirtualTree, rng: np.random.Generator) -> np.ndarray:
    species = tree.species
    alive = tree.height == tree.unbroken_height
    base = tree.height * (1 - min(0.92, species.crown_ratio * rng.uniform(0.8, 1.2))) if alive else tree.height
    reach = (0.55 + species.crown_radius_per_dbh * min(tree.dbh, 0.8)) * rng.uniform(0.85, 1.15)

    count = rng.poisson(species.dead_branches_per_m * base)
    start = tree.centre(rng.uniform(min(0.3, base), base, count))
    heading = directions(rng.uniform(0, 2 * np.pi, count), rng.normal(-0.2, 0.2, count))
    length = tree.dbh / 2 + rng.uniform(0.1, 0.7, (count, 1)) * reach
    parts = [rods(start, start + heading * length, rng.uniform(0.004, 0.012, count))]
    fork = np.repeat(start, 4, 0) + np.repeat(heading * length, 4, 0) * rng.uniform(0.4, 1, (4 * count, 1))
    parts.append(rods(fork, fork + rng.normal(0, 0.13, fork.shape) - (0, 0, 0.08), 0.003))
    if not alive:
        return np.concatenate(parts)

    count = max(8, round((tree.height - base) * 8))
    along = rng.random(count)
    h = base + along * (tree.height - base)
    outline = (1.03 - along) if species is SPRUCE else np.sqrt(1.02 - (1.6 * along - 0.6) ** 2)
    azimuth = rng.uniform(0, 2 * np.pi, count)
    length = reach * outline * rng.uniform(0.6, 1.1, count) * (1 + 0.25 * np.cos(azimuth + tree.phases[0]))
    rise = np.radians(species.branch_rise_deg) + rng.normal(0, 0.18, count)
    rise = np.minimum(rise, np.arcsin(np.clip((tree.height - h) / length * 0.8, 0, 1)))
    start = tree.centre(h)
    elbow = start + directions(azimuth, rise) * length[:, None] / 2
    tip = elbow + directions(azimuth + rng.normal(0, 0.25, count), rise - 0.1) * length[:, None] / 2
    thickness = np.minimum(0.003 + 0.007 * length * species.crookedness**0.5, tree.diameter(h) / 4)
    parts += [rods(start, elbow, thickness), rods(elbow, tip, thickness * 0.6)]

    leaves = round(species.leaf_area_index * reach**2 / LEAF_RADIUS**2)
    branch = rng.choice(count, leaves, p=length**2 / np.sum(length**2))
    spot = elbow[branch] + (tip - elbow)[branch] * rng.uniform(-0.5, 1, (leaves, 1))
    spot += rng.normal(0, 1, (leaves, 3)) * (0.03 + 0.09 * length[branch, None]) * (1, 1, 0.6)
    spot = spot[spot[:, 2] < tree.base[2] + tree.height]
    tree.crown_base, tree.crown_area = float(h.min()), float(ConvexHull(spot[:, :2]).volume)
    return np.concatenate([*parts, rods(spot, spot, LEAF_RADIUS)])


def _forked_crown(tree: ForkedTree, rng: np.random.Generator) -> np.ndarray:
    limbs = np.concatenate([rods(limb.path[:-1], limb.path[1:], limb.diameter / 2) for limb in tree.limbs])
    tree.crown_base = float(min(limb.path[0, 2] for limb in tree.limbs) - tree.base[2])
    tree.crown_area = float(ConvexHull(limbs[:, 3:5]).volume)
    if not tree.in_leaf:
        return limbs
    spot = tree.leaves(np.pi * LEAF_RADIUS**2, rng)
    tree.crown_area = float(ConvexHull(spot[:, :2]).volume)
    return np.concatenate([limbs, rods(spot, spot, LEAF_RADIUS)])


def _rod_volumes(solids: np.ndarray) -> tuple[float, float]:
    """Of all rods, and of those that are thick wood. A leaf has no length, so it adds nothing."""
    volumes = np.pi * solids[:, 6] ** 2 * np.linalg.norm(solids[:, 3:6] - solids[:, :3], axis=1)
    return float(volumes.sum()), float(volumes[2 * solids[:, 6] >= THICK_WOOD].sum())


def _understorey(stand: Stand, recipe: StandRecipe, rng: np.random.Generator) -> list[np.ndarray]:
    area = (2 * stand.half_width) ** 2

    def scatter(per_ha: float) -> np.ndarray:
        return stand.on_ground(rng.uniform(-stand.half_width, stand.half_width, (round(per_ha * area / 1e4), 2)))

    parts: list[np.ndarray] = []
    for root in scatter(recipe.shrubs_per_ha):
        size = rng.uniform(0.5, 2.6)
        tips = root + directions(rng.uniform(0, 2 * np.pi, 7), rng.uniform(1.0, 1.55, 7)) * size
        count = round(350 * size**2)
        leaves = root + (tips[rng.integers(0, 7, count)] - root) * rng.uniform(0.3, 1, (count, 1))
        leaves += rng.normal(0, 0.09 * size, leaves.shape)
        parts += [rods(np.tile(root, (7, 1)), tips, 0.005 * size), rods(leaves, leaves, 0.018)]

    patches = scatter(recipe.herb_cover * 2500)
    herbs = stand.on_ground(np.repeat(patches[:, :2], 250, 0) + rng.normal(0, 0.55, (250 * len(patches), 2)))
    herbs[:, 2] += rng.random(len(herbs)) * np.repeat(rng.uniform(0.15, 0.6, len(patches)), 250)
    parts.append(rods(herbs, herbs, 0.022))

    butts = scatter(recipe.logs_per_ha)
    radius = rng.uniform(0.05, 0.2, len(butts))
    tops = stand.on_ground(butts[:, :2] + rng.normal(0, 4, (len(butts), 2)))
    lift = np.outer(radius, (0, 0, 1))
    stumps, rocks = scatter(recipe.logs_per_ha), scatter(recipe.logs_per_ha)
    stump_tops = stumps + np.outer(rng.uniform(0.2, 0.9, len(stumps)), (0, 0, 1))
    return [
        *parts,
        rods(butts + lift, tops + lift * rng.uniform(1, 4, (len(butts), 1)), radius),
        rods(stumps - (0, 0, 0.3), stump_tops, radius * 1.3),
        rods(rocks, rocks, rng.uniform(0.15, 0.55, len(rocks))),
    ]
