"""A broadleaf that forks and branches down to its twigs, whose wood is known exactly. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from tlsviewer.simulation.limbs import STEP, THICK_WOOD, UP, Branching, Limb, Shoots, ramify, thin_out, wind
from tlsviewer.simulation.tree import BREAST_HEIGHT, VirtualTree

LEAF_COVER = 1.5  # how many leaves a vertical ray through the crown meets, on average
LEAFY_WOOD = 0.012  # leaves grow on wood thinner than this


@dataclass(frozen=True)
class Habit:
    """What is asked of a tree's form. The rest is drawn at random."""

    bole_share: float = 0.4  # of the height, up to the fork or, with one leader, to the crown
    leaders: int = 2
    in_leaf: bool = False

    @classmethod
    def draw(cls, in_leaf: bool, rng: np.random.Generator) -> "Habit":
        return cls(rng.uniform(0.2, 0.6), int(rng.choice((1, 2, 3), p=(0.2, 0.6, 0.2))), in_leaf)


@dataclass(kw_only=True)
class ForkedTree(VirtualTree):
    """Its stem is the bole and the thickest leader. The other leaders are limbs of order 1."""

    stem: Limb
    limbs: list[Limb]
    in_leaf: bool

    def centre(self, height: ArrayLike) -> np.ndarray:
        z, path = self.base[2] + np.asarray(height, float), self.stem.path
        return np.stack([np.interp(z, path[:, 2], path[:, 0]), np.interp(z, path[:, 2], path[:, 1]), z], axis=-1)

    def diameter(self, height: ArrayLike) -> np.ndarray:
        middles = (self.stem.path[:-1, 2] + self.stem.path[1:, 2]) / 2 - self.base[2]
        return np.interp(np.asarray(height, float), middles, self.stem.diameter)

    def branch_volumes(self) -> tuple[float, float]:
        """The volume of all its limbs, and of their thick wood."""
        volumes = np.concatenate([limb.volumes() for limb in self.limbs])
        thick = np.concatenate([limb.diameter for limb in self.limbs]) >= THICK_WOOD
        return float(volumes.sum()), float(volumes[thick].sum())

    def leaves(self, leaf_area: float, rng: np.random.Generator) -> np.ndarray:
        """Places around its twigs for leaves of that area each."""
        count = round(LEAF_COVER * self.crown_area / leaf_area)
        twigs = np.concatenate([limb.path[1:][limb.diameter < LEAFY_WOOD] for limb in (self.stem, *self.limbs)])
        spots = twigs[rng.integers(len(twigs), size=count)] + rng.normal(0, (0.13, 0.13, 0.08), (count, 3))
        return spots[spots[:, 2] < self.base[2] + self.height]


def fork(tree: VirtualTree, habit: Habit, rng: np.random.Generator) -> ForkedTree:
    """Grow `tree` anew with that habit. It keeps its place, DBH and height, and its bole's lean and crook."""
    branching, top = Branching.draw(rng), tree.base[2] + tree.height
    heights = np.arange(0, max(habit.bole_share * tree.height, 2.0), STEP)
    bole, bole_diameter = tree.centre(heights), _bole_diameters(tree, (heights[:-1] + heights[1:]) / 2, rng)

    # Each other leader is 70 to 97 % as thick as the first, and the thicker a leader is, the less it veers.
    sizes = np.append(1, rng.uniform(0.7, 0.97, habit.leaders - 1))
    firsts = bole_diameter[-1] * sizes / np.sum(sizes**branching.power) ** (1 / branching.power)
    veers = rng.uniform(0.2, 0.42) / sizes**1.5 * (habit.leaders > 1)
    azimuths = rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(habit.leaders) / habit.leaders
    reaches = (top - bole[-1, 2]) * np.append(1, rng.uniform(0.8, 0.98, habit.leaders - 1))

    leaders: list[Limb] = []
    limbs: list[Limb] = []
    for first, veer, azimuth, reach in zip(firsts, veers, azimuths, reaches, strict=True):
        heading = UP * np.cos(veer) + np.array([np.cos(azimuth), np.sin(azimuth), 0]) * np.sin(veer)
        path = wind(heading, reach * 1.05, branching.wander * 0.6, rng.uniform(0.04, 0.2), rng)
        path = bole[-1] + path * reach / path[-1, 2]
        # Side branches stay under half of their leader, so that none can be taken for the fork.
        diameter, shoots = thin_out(first, len(path) - 1, branching, rng, largest_shoot=0.48)
        if leaders:
            leaders.append(Limb(path, diameter, 1, tuple(leaders)))
        else:
            shoots = _bole_shoots(bole_diameter, rng) + [(node + len(bole) - 1, size) for node, size in shoots]
            diameter = np.concatenate([bole_diameter, diameter])
            leaders.append(Limb(np.vstack([bole[:-1], path]), diameter, 0))
        limbs += ramify(leaders[-1], shoots, top, branching, rng)

    grown = ForkedTree(**vars(tree), stem=leaders[0], limbs=leaders[1:] + limbs, in_leaf=habit.in_leaf)
    grown.fork_height = float(heights[-1]) if habit.leaders > 1 else np.nan
    return grown


def _bole_diameters(tree: VirtualTree, heights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A swollen butt, a taper that may be full or hollow, slow bulges, and a swelling beneath the fork."""
    butt = 1 + rng.uniform(0.12, 0.5) * np.exp(-heights / rng.uniform(0.25, 0.7))
    taper = 1 - rng.uniform(0.25, 0.6) * (heights / tree.height) ** rng.uniform(0.75, 1.4)
    bulges = 1 + gaussian_filter1d(rng.normal(0, 0.05, len(heights)), 4)
    swelling = 1 + rng.uniform(0, 0.08) * np.exp((heights - heights[-1]) / 0.5)
    form = butt * taper * bulges * swelling
    return tree.dbh * form / np.interp(BREAST_HEIGHT, heights, form)


def _bole_shoots(diameter: np.ndarray, rng: np.random.Generator) -> Shoots:
    """A few small branches on the upper third of the bole."""
    nodes = rng.integers(2 * len(diameter) // 3, len(diameter), rng.integers(1, 4))
    return [(int(node), max(0.01, diameter[node] * rng.uniform(0.06, 0.2))) for node in nodes]
