"""Cylinders by density-weighted least squares (Pitkänen, Raunonen and Kangas 2019, section 2.4.2)."""

from math import acos, degrees, isfinite
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import voxel_key
from tlsviewer.algorithms.cubes import as_cloud, first_with_key
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.published.kuzelka2020.trimmed import value_of_rank

LEAST_POINTS = 12
MOST_POINTS = 600  # more only slow the fit of five numbers
_STEPS = 15
_SETTLED = 2e-4  # m


class Cylinder(NamedTuple):
    """Its axis runs through (x, y, z) along (tilt_x, tilt_y, 1), from `half` below z to `half` above."""

    x: float
    y: float
    z: float
    tilt_x: float
    tilt_y: float
    radius: float
    half: float

    def moved_to(self, z: float, half: float) -> "Cylinder":
        """Another stretch of the same axis."""
        x, y = self.x + self.tilt_x * (z - self.z), self.y + self.tilt_y * (z - self.z)
        return Cylinder(x, y, float(z), self.tilt_x, self.tilt_y, self.radius, float(half))

    def degrees_from(self, other: "Cylinder") -> float:
        dot = self.tilt_x * other.tilt_x + self.tilt_y * other.tilt_y + 1
        return degrees(acos(min(dot / (self.stretch * other.stretch), 1)))

    @property
    def stretch(self) -> float:
        """Length along the axis for each metre of height."""
        return (1 + self.tilt_x**2 + self.tilt_y**2) ** 0.5


def fit_stem_cylinder(xyz: np.ndarray, start: Cylinder, column: float, dropped: float) -> Cylinder | None:
    """Two fits to `xyz` (n, 3), the second without the `dropped` share that lies furthest from the first.

    A point weighs as many as share its upright `column`, since bark has more points above and below it than twigs.
    """
    if len(xyz) < LEAST_POINTS:
        return None
    x, y, tilt_x, tilt_y, radius = found = _fit_twice(as_cloud(xyz), start, column, dropped).tolist()
    return Cylinder(x, y, start.z, tilt_x, tilt_y, radius, start.half) if isfinite(sum(found)) and radius > 0 else None


@kernel
def _fit_twice(xyz: np.ndarray, start: Cylinder, column: float, dropped: float) -> np.ndarray:
    keys, in_column = np.empty(len(xyz), np.int64), np.zeros(len(xyz))
    for n in range(len(xyz)):
        keys[n] = voxel_key(xyz[n, 0], xyz[n, 1], 0.0, column)
    first = first_with_key(keys)
    for n in range(len(xyz)):
        in_column[first[n]] += 1
    count = min(len(xyz), MOST_POINTS)
    sample, weights = np.empty((count, 3), np.float32), np.empty(count)
    for m in range(count):
        n = m * len(xyz) // count
        sample[m, 0], sample[m, 1], sample[m, 2], weights[m] = xyz[n, 0], xyz[n, 1], xyz[n, 2], in_column[first[n]]

    values = np.empty(5)
    values[0], values[1], values[2], values[3], values[4] = start.x, start.y, start.tilt_x, start.tilt_y, start.radius
    _fit(sample, weights, start.z, values)
    off = off_surface(sample, Cylinder(values[0], values[1], start.z, values[2], values[3], values[4], start.half))
    for m in range(count):
        off[m] = abs(off[m])
    if np.isfinite(off[0]):
        cut = value_of_rank(off.copy(), round((1 - dropped) * count) - 1)
        for m in range(count):
            weights[m] *= off[m] <= cut
        _fit(sample, weights, start.z, values)
    return values


@kernel
def off_surface(xyz: np.ndarray, cylinder: Cylinder) -> np.ndarray:
    """How far each point lies outside the endless cylinder; negative inside."""
    off = np.empty(len(xyz))
    for n in range(len(xyz)):
        dx, dy, dz = xyz[n, 0] - cylinder.x, xyz[n, 1] - cylinder.y, xyz[n, 2] - cylinder.z
        off[n] = from_axis(dx, dy, dz, cylinder.tilt_x, cylinder.tilt_y)[0] - cylinder.radius
    return off


@kernel
def from_axis(dx: float, dy: float, dz: float, tilt_x: float, tilt_y: float) -> tuple[float, float, float, float]:
    """A point's distance from an axis through the origin, that offset's x and y, and the height of its foot."""
    along = (dx * tilt_x + dy * tilt_y + dz) / (1 + tilt_x * tilt_x + tilt_y * tilt_y)
    u, v, w = dx - along * tilt_x, dy - along * tilt_y, dz - along
    return np.sqrt(u * u + v * v + w * w) + 1e-12, u, v, along


@kernel
def _fit(xyz: np.ndarray, weights: np.ndarray, z: float, values: np.ndarray) -> None:
    """Gauss-Newton steps in the `values`: x and y at the level z, the two tilts and the radius."""
    slope = np.ones(5)
    for _ in range(_STEPS):
        system = np.zeros((5, 6))
        for n in range(len(xyz)):
            if not weights[n]:
                continue
            dx, dy, dz = xyz[n, 0] - values[0], xyz[n, 1] - values[1], xyz[n, 2] - z
            distance, u, v, along = from_axis(dx, dy, dz, values[2], values[3])
            slope[0], slope[1] = u / distance, v / distance
            slope[2], slope[3] = slope[0] * along, slope[1] * along
            for i in range(5):
                weighted = weights[n] * slope[i]
                for j in range(5):
                    system[i, j] += weighted * slope[j]
                system[i, 5] += weighted * (distance - values[4])
        for i in range(5):
            system[i, i] *= 1 + 1e-6
        for i in range(5):  # Gauss-Jordan; the matrix is positive definite and needs no pivoting
            for j in range(5):
                factor = system[j, i] / system[i, i] if j != i else 0.0
                for k in range(6):
                    system[j, k] -= factor * system[i, k]
        moved = 0.0
        for i in range(5):
            values[i] += system[i, 5] / system[i, i]
            moved += abs(system[i, 5] / system[i, i])
        if not moved > _SETTLED:
            break
