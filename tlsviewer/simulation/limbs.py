"""Grow a limb and all that hangs on it, as chains of short cylinders. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np

THICK_WOOD = 0.07  # the least diameter that counts as thick wood
TWIG = 0.005  # the diameter at which a shoot ends
STEP = 0.15  # the length of one cylinder
MEMORY = 1.5  # the length over which a limb that has strayed finds its course again
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Branching:
    """How one tree branches. Each tree draws its own, so that no single rule fits them all."""

    power: float  # at a node, the diameters to this power add up; 2 keeps the cross-section
    slenderness: float  # the length of a limb that is 5 cm thick
    spacing: float  # between the nodes of such a limb
    angle: float  # radians between a side branch and its parent
    wander: float  # radians that a limb strays in its first metre
    rise: float  # how strongly limbs turn upwards, per metre; below 0 they droop

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Branching":
        return cls(*rng.uniform((1.9, 2.6, 0.35, 0.6, 0.12, -0.03), (2.35, 4.0, 0.6, 1.05, 0.3, 0.25)))


@dataclass(frozen=True, eq=False)
class Limb:
    """One axis from its parent's pith to its tip. Cylinder i runs from `path[i]` to `path[i + 1]`."""

    path: np.ndarray  # (n + 1, 3)
    diameter: np.ndarray  # (n,)
    order: int  # the stem's is 0
    grows_from: tuple["Limb", ...] = ()  # its parent, and at a fork the leaders before it

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.path, axis=0), axis=1)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which of (m, 3) points lie inside its wood."""
        start, along = self.path[:-1], np.diff(self.path, axis=0)
        low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
        near = np.linalg.norm(start - np.clip(start, low, high), axis=1) < self.lengths + self.diameter
        offset = points[:, None] - start[near]
        share = np.einsum("mnk,nk->mn", offset, along[near]) / self.lengths[near] ** 2
        across = np.linalg.norm(offset - share[..., None] * along[near], axis=2)
        # The margin closes the wedge between two cylinders on the outside of a bend.
        return ((across < self.diameter[near] / 2) & (np.abs(share - 0.5) < 0.6)).any(axis=1)

    def scatter(self, cylinder: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each of the given cylinders, a random place on its axis and a random direction across it."""
        along = np.diff(self.path, axis=0)[cylinder]
        pith = self.path[cylinder] + along * rng.random((len(along), 1))
        return pith, unit(np.cross(along, rng.normal(size=along.shape)))

    def volumes(self) -> np.ndarray:
        """Each cylinder's volume, without the part that lies inside the wood that the limb grows from."""
        volumes = np.pi / 4 * self.diameter**2 * self.lengths
        if not self.grows_from or self.diameter[0] < 0.02:  # A twig's buried foot is a millionth of the tree.
            return volumes
        rng, draws = np.random.default_rng(0), 100
        foot = min(len(volumes), 2 + round(5 * self.grows_from[0].diameter.max() / STEP))
        cylinder = np.repeat(np.arange(foot), draws)
        pith, outward = self.scatter(cylinder, rng)
        points = pith + outward * (self.diameter[cylinder] / 2 * np.sqrt(rng.random(len(cylinder))))[:, None]
        buried = np.any([other.holds(points) for other in self.grows_from], axis=0)
        volumes[:foot] *= 1 - buried.reshape(foot, draws).mean(axis=1)
        return volumes


Shoots = list[tuple[int, float]]  # the cylinder at whose start a side branch leaves, and its diameter


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def wind(heading: np.ndarray, length: float, wander: float, rise: float, rng: np.random.Generator) -> np.ndarray:
    """A path from the origin that turns upwards, and strays at random without losing its general course."""
    count = max(2, round(length / STEP))
    fading = (1 - STEP / MEMORY) ** np.arange(count)[:, None]
    astray = fading * np.cumsum(rng.normal(0, wander * STEP**0.5, (count, 3)) / fading, axis=0)
    steps = unit(heading + astray + UP * rise * STEP * np.arange(count)[:, None]) * length / count
    return np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])


def thin_out(
    first: float, count: int, branching: Branching, rng: np.random.Generator, largest_shoot: float = 0.8
) -> tuple[np.ndarray, Shoots]:
    """The diameters of `count` cylinders, from `first` to a twig's, and the side branches that take the difference.

    The limb thins a little between its nodes and by a step at each. No side branch is thicker than `largest_shoot`
    times what goes on.
    """
    power = branching.power
    trend = TWIG + (first - TWIG) * (1 - np.arange(count + 1) / count) ** rng.uniform(0.65, 1.25)
    diameter, shoots, node = trend[:-1].copy(), [], 0
    while node < count:
        gap = branching.spacing * (trend[node] / 0.05) ** 0.5 * rng.gamma(2, 0.5)
        following = min(count, node + max(1, round(gap / STEP)))
        lost = trend[node] ** power - trend[following] ** power
        taken = min(lost * rng.uniform(0.6, 0.95), (largest_shoot * trend[following]) ** power)
        thinning = np.linspace(0, lost - taken, following - node, endpoint=False)
        diameter[node:following] = (trend[node] ** power - thinning) ** (1 / power)
        if following < count and taken ** (1 / power) > TWIG:
            shoots.append((following, taken ** (1 / power)))
        node = following
    return diameter * rng.lognormal(0, 0.015, count), shoots


def ramify(parent: Limb, shoots: Shoots, top: float, branching: Branching, rng: np.random.Generator) -> list[Limb]:
    """The side branches of `parent`, and theirs. None reaches above the z of `top`."""
    limbs: list[Limb] = []
    for node, first in shoots:
        start, along = parent.path[node], unit(parent.path[node + 1] - parent.path[node])
        aside = unit(np.cross(along, rng.normal(size=3)))
        aside = -aside if aside[2] < -0.4 else aside  # Few branches leave the underside of a limb.
        angle = branching.angle * rng.uniform(0.7, 1.3)
        length = branching.slenderness * (first / 0.05) ** 0.72 * rng.lognormal(0, 0.2) + parent.diameter[node] / 2
        path = wind(along * np.cos(angle) + aside * np.sin(angle), length, branching.wander, branching.rise, rng)
        path = start + path[: np.argmax(np.append(start[2] + path[:, 2] > top, True))]
        if len(path) > 2:
            diameter, own_shoots = thin_out(first, len(path) - 1, branching, rng)
            limb = Limb(path, diameter, parent.order + 1, (parent,))
            limbs += [limb, *ramify(limb, own_shoots, top, branching, rng)]
    return limbs
