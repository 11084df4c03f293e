"""The link between a project's local metres and the coordinates that the user sees."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tlsviewer.model.scan import METRES_PER_UNIT, Vector


class Box(NamedTuple):
    """An area in local metres. The low edges belong to it and the high ones do not."""

    x0: float
    y0: float
    x1: float
    y1: float

    @classmethod
    def around(cls, x: float, y: float, reach: float) -> "Box":
        return cls(x - reach, y - reach, x + reach, y + reach)

    def grown(self, margin: float) -> "Box":
        return Box(self.x0 - margin, self.y0 - margin, self.x1 + margin, self.y1 + margin)

    def overlaps(self, other: "Box") -> bool:
        return self.x0 < other.x1 and other.x0 < self.x1 and self.y0 < other.y1 and other.y0 < self.y1

    def holds(self, xy: np.ndarray) -> np.ndarray:
        x, y = xy[..., 0], xy[..., 1]
        return (x >= self.x0) & (x < self.x1) & (y >= self.y0) & (y < self.y1)


@dataclass(frozen=True)
class Frame:
    """world = (origin + scale * turned(local)) / metres per unit.

    Import sets the origin, the units, the CRS and the projection's scale. Georeferencing replaces the frame and moves
    no point and no edit.
    """

    origin: Vector = (0.0, 0.0, 0.0)  # metres
    units: str = "m"
    z_units: str = "m"
    crs: str | None = None  # WKT
    crs_name: str = ""  # such as "EPSG:25835"
    rotation_deg: float = 0.0  # anticlockwise, from local to world
    scale: float = 1.0  # of x and y only

    def to_world(self, local: np.ndarray) -> np.ndarray:
        """(..., 2 or 3) local metres to float64 coordinates in the scans' own units and CRS."""
        local = np.asarray(local, np.float64)
        size = local.shape[-1]
        if self.rotation_deg or self.scale != 1:
            local = local @ self._turn()[:size, :size].T
        return (local + self.origin[:size]) / self._metres_per_unit()[:size]

    def to_local(self, world: np.ndarray) -> np.ndarray:
        world = np.asarray(world, np.float64)
        size = world.shape[-1]
        local = world * self._metres_per_unit()[:size] - self.origin[:size]
        if self.rotation_deg or self.scale != 1:
            local = local @ np.linalg.inv(self._turn())[:size, :size].T
        return local

    def _metres_per_unit(self) -> np.ndarray:
        return np.array([METRES_PER_UNIT[name] for name in (self.units, self.units, self.z_units)])

    def _turn(self) -> np.ndarray:
        angle = np.radians(self.rotation_deg)
        cos, sin = self.scale * np.cos(angle), self.scale * np.sin(angle)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
