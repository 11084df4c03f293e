"""A turntable camera: z stays up, so that trees never lie on their side."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

LENS_ANGLE_DEG = 30.0
NEAREST, FARTHEST = 0.2, 20_000.0  # metres from the pivot
_SLOPE = np.tan(np.radians(LENS_ANGLE_DEG / 2))


@dataclass(frozen=True, eq=False)
class Camera:
    pivot: np.ndarray
    distance: float = 50.0
    heading_deg: float = 25.0  # the way it looks, clockwise from +y
    pitch_deg: float = 18.0  # downwards
    parallel: bool = False
    width: int = 1  # of the view, in the window's pixels
    height: int = 1
    reach: float = 100.0  # nothing lies farther than this from the pivot
    # The half sizes of a box round the pivot. What stands between it and the eye is cut away.
    clearing: np.ndarray | None = None

    @cached_property
    def axes(self) -> np.ndarray:
        """Rows: right, up and forward."""
        heading, pitch = np.radians([self.heading_deg, self.pitch_deg])
        right = np.array([np.cos(heading), -np.sin(heading), 0])
        forward = np.array([np.sin(heading) * np.cos(pitch), np.cos(heading) * np.cos(pitch), -np.sin(pitch)])
        return np.array([right, np.cross(right, forward), forward])

    @property
    def eye(self) -> np.ndarray:
        return self.pivot - self.standoff * self.axes[2]

    @property
    def standoff(self) -> float:
        """From the eye to the pivot. A parallel camera stands outside the cloud, so that it cuts nothing off."""
        return self.reach + 1 if self.parallel else self.distance

    @property
    def depth_range(self) -> tuple[float, float]:
        before = self.reach if self.clearing is None else float(np.abs(self.axes[2]) @ self.clearing)
        return max(self.standoff - before, self.standoff / 50), self.standoff + self.reach

    @property
    def half_height(self) -> float:
        """Half the height of what the camera sees at the pivot, in metres."""
        return self.distance * _SLOPE

    @property
    def pixel(self) -> float:
        """Metres to a pixel, at the pivot."""
        return 2 * self.half_height / self.height

    @cached_property
    def matrix(self) -> np.ndarray:
        """(3, 4). With (a, b, w) = matrix @ (x, y, z, 1), a point in front of the eye is at pixel (a, b) / w."""
        right, up, forward = np.column_stack([self.axes, -self.axes @ self.eye])
        w = np.array([0, 0, 0, 1.0]) if self.parallel else forward / self.distance
        return np.array([right / self.pixel + w * self.width / 2, -up / self.pixel + w * self.height / 2, w])

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """(..., 2) pixels; NaN behind the eye."""
        projected = np.asarray(xyz) @ self.matrix[:, :3].T + self.matrix[:, 3]
        w = projected[..., 2:]
        return projected[..., :2] / np.where(w > 1e-3, w, np.nan)

    def point_at(self, place: np.ndarray, depth: float) -> np.ndarray:
        """What lies under a pixel, `depth` in front of the eye."""
        x, y = place
        pixel = self.pixel * (1 if self.parallel else depth / self.distance)
        return self.eye + np.array([(x - self.width / 2) * pixel, (self.height / 2 - y) * pixel, depth]) @ self.axes

    def turned(self, dx: float, dy: float) -> "Camera":
        degrees = 200 / self.height
        pitch = float(np.clip(self.pitch_deg + dy * degrees, -90, 90))
        return replace(self, heading_deg=self.heading_deg + dx * degrees, pitch_deg=pitch)

    def panned(self, dx: float, dy: float) -> "Camera":
        return replace(self, pivot=self.pivot + self.pixel * (dy * self.axes[1] - dx * self.axes[0]), clearing=None)

    def zoomed(self, factor: float, towards: np.ndarray) -> "Camera":
        """`towards` keeps its place on the screen."""
        distance = float(np.clip(self.distance * factor, NEAREST, FARTHEST))
        pivot = towards + (self.pivot - towards) * distance / self.distance
        return replace(self, distance=distance, pivot=pivot, clearing=None)

    def about(self, pivot: np.ndarray) -> "Camera":
        depth = self.distance if self.parallel else max(float((pivot - self.eye) @ self.axes[2]), NEAREST)
        return replace(self, pivot=pivot, distance=depth, clearing=None)

    def framing(self, xyz: np.ndarray, margin: float = 1.06) -> "Camera":
        """Looking the same way, from where all of `xyz` (n, 3) is just in sight."""
        pivot = (xyz.min(axis=0) + xyz.max(axis=0)) / 2
        across, up, depth = ((xyz - pivot) @ self.axes.T).T
        needed = margin * np.maximum(np.abs(across) * self.height / self.width, np.abs(up)) / _SLOPE
        distance = np.max(needed if self.parallel else needed - depth)
        return replace(self, pivot=pivot.astype(float), distance=float(np.clip(distance, NEAREST, FARTHEST)))
