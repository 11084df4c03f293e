"""A stem as a chain of cylinders, lowest first (Pitkänen, Raunonen and Kangas 2019, sections 2.4.2 and 2.4.3)."""

from collections.abc import Sequence
from math import hypot
from typing import Protocol

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.published.pitkanen2019.patches import BALL, SortedCloud, cover
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder, fit_stem_cylinder, off_surface

THIN_RADIUS = 0.08  # m: a thinner stem has the smaller inside tolerance
OVERHANG = 0.3  # m beyond a cylinder's ends that its points are taken from
RADIUS_CHANGE = 1.6  # from one cylinder to the next; more is a fit to something else
STEEPEST_LEAN = 1.0  # 45°
NOISE_MARGIN = 3.0  # no tolerance is less than this many times the cloud's noise
BRANCH_REACH = 0.1  # m from the bark, within which the beginnings of branches are looked at
BRANCH_LAYERS = 3  # of neighbouring patches, followed from a branch in towards the bark
SHORTEST_SECTION = 0.4  # m


class CylinderRules(Protocol):
    """The paper's values; lengths are metres."""

    density_column: float
    dropped_share: float
    inside_tolerance: float
    thin_inside_tolerance: float
    inside_points: int
    section_length: float
    stem_margin: float
    downward_margin: float
    upward_margin: float
    greatest_bend: float  # degrees
    branch_patch: float
    relative_length: float


class Modeller:
    """Fits the cylinders of the stems in one cloud. `noise` is the scatter of its points about the bark."""

    def __init__(self, cloud: SortedCloud, rules: CylinderRules, noise: float) -> None:
        self.cloud, self.rules, self.noise = cloud, rules, noise

    def fit(self, xyz: np.ndarray, start: Cylinder) -> Cylinder | None:
        fitted = fit_stem_cylinder(xyz, start, self.rules.density_column, self.rules.dropped_share)
        return fitted if fitted and hypot(fitted.tilt_x, fitted.tilt_y) <= STEEPEST_LEAN else None

    def is_hollow(self, cylinder: Cylinder) -> bool:
        tolerance = self.rules.thin_inside_tolerance if cylinder.radius < THIN_RADIUS else self.rules.inside_tolerance
        tolerance = max(tolerance, NOISE_MARGIN * self.noise)
        return cylinder.radius <= tolerance or len(self.cloud.near(cylinder, -tolerance)) <= self.rules.inside_points

    def expand(self, seed: Cylinder, floor: float) -> list[Cylinder]:
        """From an accepted section down to the z of `floor`, and then up for as long as sections are found."""
        chain, length = [seed], self.rules.section_length
        while (top := chain[0].z - chain[0].half) > floor + 0.01:
            half = (length if top - floor > length + SHORTEST_SECTION else top - floor) / 2
            expected = chain[0].moved_to(top - half, half)
            chain.insert(0, self._next(expected, self.rules.downward_margin) or expected)
        while True:
            expected = chain[-1].moved_to(chain[-1].z + chain[-1].half + length / 2, length / 2)
            found = self._next(expected, self.rules.upward_margin)
            if found is None:
                return chain
            chain.append(found)

    def stem_rows(self, chain: Sequence[Cylinder]) -> np.ndarray:
        """The stem's rows of the cloud; some come twice."""
        margin = self.rules.stem_margin
        return np.concatenate([self.cloud.near(c._replace(half=c.half + OVERHANG), margin) for c in chain])

    def bark(self, chain: Sequence[Cylinder], spacing: float, seed: int) -> np.ndarray:
        """The stem's points without its branches, rising in z. They lie about `spacing` apart on the bark.

        Small patches that stand off the stem are branches, and so are the raised patches that lead to them.
        """
        patch = max(self.rules.branch_patch, spacing)
        xyz = np.concatenate([self.cloud.xyz[self.cloud.near(cylinder, BRANCH_REACH)] for cylinder in chain])
        cloud = SortedCloud.of(xyz[thin(xyz, patch / 2)], BALL * patch)
        patches = cover(cloud, seed)
        off = patches.means(off_chain(cloud.xyz, chain))
        branch, raised = off > self.rules.stem_margin, off > max(self.rules.stem_margin / 4, 2 * self.noise)
        first, second = patches.links[raised[patches.links].all(axis=1)].T
        for _ in range(BRANCH_LAYERS):
            touching = branch[first] | branch[second]
            branch[first[touching]] = branch[second[touching]] = True
        xyz = cloud.xyz[~branch[patches.patch]]
        return xyz[np.argsort(xyz[:, 2], kind="stable")]

    def refit(self, chain: Sequence[Cylinder], bark: np.ndarray) -> list[Cylinder]:
        """The final cylinders, each about `relative_length` radii long."""
        bottom, top = chain[0].z - chain[0].half, chain[-1].z + chain[-1].half
        final = []
        while bottom < top - 0.01:
            length = max(self.rules.relative_length * at_height(chain, bottom).radius, SHORTEST_SECTION)
            half = (top - bottom) / max(round((top - bottom) / length), 1) / 2
            rough = at_height(chain, bottom + half).moved_to(bottom + half, half)
            final.append(self.between(bark, rough) or rough)
            bottom += 2 * half
        return final

    def between(self, bark: np.ndarray, expected: Cylinder) -> Cylinder | None:
        """The cylinder of the `bark` between the ends of the expected one."""
        low, high = np.searchsorted(bark[:, 2], [expected.z - expected.half, expected.z + expected.half])
        return self._continuing(self.fit(bark[low:high], expected), expected)

    def _next(self, expected: Cylinder, margin: float) -> Cylinder | None:
        rows = self.cloud.near(expected, max(margin, NOISE_MARGIN * self.noise))
        found = self._continuing(self.fit(self.cloud.xyz[rows], expected), expected)
        return found if found and self.is_hollow(found) else None

    def _continuing(self, found: Cylinder | None, expected: Cylinder) -> Cylinder | None:
        if found is None or found.degrees_from(expected) > self.rules.greatest_bend:
            return None
        return found if 1 / RADIUS_CHANGE <= found.radius / expected.radius <= RADIUS_CHANGE else None


def at_height(chain: Sequence[Cylinder], z: float) -> Cylinder:
    """The axis and radius at a z, carried on beyond the chain's ends."""
    return next((c for c in chain if z <= c.z + c.half), chain[-1]).moved_to(z, 0.0)


def chain_length(chain: Sequence[Cylinder]) -> float:
    return sum(2 * cylinder.half * cylinder.stretch for cylinder in chain)


def off_chain(xyz: np.ndarray, chain: Sequence[Cylinder]) -> np.ndarray:
    """How far each point lies outside the cylinder at its height."""
    which = np.searchsorted([c.z + c.half for c in chain[:-1]], xyz[:, 2])
    off = np.empty(len(xyz))
    for number, cylinder in enumerate(chain):
        rows = np.flatnonzero(which == number)
        off[rows] = off_surface(xyz[rows], cylinder)
    return off


def first_gap(levels: np.ndarray, gap: float) -> float:
    """Going up from 0 through the `levels`, the last before the first empty stretch of at least `gap`."""
    levels = np.append(0.0, np.sort(levels[levels > 0]))
    return float(levels[np.argmax(np.diff(levels, append=np.inf) >= gap)])
