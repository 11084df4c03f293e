"""A virtual tree, whose stem is known exactly at every height. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

BREAST_HEIGHT = 1.3


@dataclass(frozen=True)
class Species:
    name: str
    crown_ratio: float
    crown_radius_per_dbh: float
    branch_rise_deg: float
    dead_branches_per_m: float
    leaf_area_index: float
    bark_depth: float
    crookedness: float


PINE = Species("pine", 0.38, 5.0, 10, 0.8, 0.55, 0.004, 1.0)
SPRUCE = Species("spruce", 0.72, 4.5, -12, 9.0, 1.5, 0.002, 0.5)
BROADLEAF = Species("broadleaf", 0.5, 7.0, 40, 0.4, 0.7, 0.002, 2.0)


@dataclass
class VirtualTree:
    """One stem. `height` arguments are vertical metres above the ground at its base."""

    species: Species
    base: np.ndarray
    dbh: float
    height: float
    unbroken_height: float
    lean: np.ndarray  # (2,) run over rise at the base; the stem straightens higher up
    sweep: np.ndarray  # (2,) amplitude of its crook
    phases: np.ndarray  # (6,) of its crook, bumps and ovality
    taper_power: float
    ovality: float
    crown_base: float = np.nan
    crown_area: float = np.nan
    fork_height: float = np.nan  # where the piths of its leaders part
    wood_volume: float = np.nan  # of the stem and all branches
    thick_wood_volume: float = np.nan  # of all wood that is 7 cm thick or more

    def centre(self, height: ArrayLike) -> np.ndarray:
        h = np.asarray(height, float)[..., None]
        wave = np.sin(h / (1.2, 1.7) + self.phases[:2]) - np.sin(self.phases[:2])
        xy = self.base[:2] + self.lean * h / (1 + 0.03 * h) + self.sweep * wave
        return np.concatenate([xy, self.base[2] + h], axis=-1)

    def axis(self, height: ArrayLike) -> np.ndarray:
        step = self.centre(np.asarray(height) + 0.01) - self.centre(np.asarray(height) - 0.01)
        return step / np.linalg.norm(step, axis=-1, keepdims=True)

    def diameter(self, height: ArrayLike) -> np.ndarray:
        """Mean diameter across the axis."""
        return self.dbh * self._form(np.asarray(height, float)) / self._form(np.array(BREAST_HEIGHT))

    def _form(self, h: np.ndarray) -> np.ndarray:
        butt_swell = 1 + 0.35 * np.exp(-np.maximum(h, 0) / (0.2 + 0.6 * self.dbh))
        bumps = 1 + 0.010 * np.sin(h * 1.1 + self.phases[2]) + 0.005 * np.sin(h * 4.3 + self.phases[3])
        return np.maximum(1 - h / self.unbroken_height, 1e-3) ** self.taper_power * butt_swell * bumps

    def volume(self, least_diameter: float = 0.0) -> float:
        """Of the stem, where it is at least that thick."""
        h = np.linspace(0, self.height, 600)
        area = np.pi / 4 * self.diameter(h) ** 2 * (self.diameter(h) >= least_diameter)
        return float(np.trapezoid(area / self.axis(h)[:, 2], h))

    def onto_bark(self, points: np.ndarray) -> np.ndarray:
        """Move hits on the coarse cylinders onto the oval, furrowed surface."""
        h = points[:, 2] - self.base[2]
        axis = self.axis(h)
        h = h + np.einsum("ij,ij->i", points - self.centre(h), axis) * axis[:, 2]
        centre = self.centre(h)
        outward = points - centre
        outward /= np.linalg.norm(outward, axis=1, keepdims=True) + 1e-12
        angle = np.arctan2(outward[:, 1], outward[:, 0])
        lobes = np.cos(2 * angle + self.phases[4] + 0.1 * h) + 0.35 * np.cos(3 * angle + self.phases[5])
        shape = 1 + self.ovality * lobes
        furrows = np.sin(max(5, round(70 * self.dbh)) * angle + 3 * np.sin(6 * h + 2 * angle))
        radius = self.diameter(h) / 2 * shape + self.species.bark_depth * min(self.dbh / 0.25, 2) * furrows
        return centre + outward * radius[:, None]
