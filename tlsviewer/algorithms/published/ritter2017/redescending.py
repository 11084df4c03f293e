"""The circle clusters of Müller and Garlipp (2005), and the chain of fits that Ritter et al. (2017) start with them."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.ellipse import Ellipse, direct_ellipse
from tlsviewer.algorithms.fitting.plain_circle import as_circle, as_plane, fit_least_squares
from tlsviewer.algorithms.fitting.ransac import off_rim
from tlsviewer.algorithms.kernel import kernel

LEAST_POINTS = 6
CLIMBED = 12  # the most promising starts; the others lead to the same maxima or to lower ones
_STEPS = 40


class Starts(NamedTuple):
    """The grid of starting circles about (0, 0)."""

    across: int  # centres along each side
    spacing: float  # m between them
    radii: int  # for each centre
    greatest_radius: float  # m


class Chain(NamedTuple):
    """The fits of one layer. Each is None once one before it has failed."""

    cluster: Circle | None
    first: Circle | None
    second: Circle | None
    ellipse: Ellipse | None

    def diameters(self) -> np.ndarray:
        """The paper's five: the three circles', the sum of the semi-axes, and twice their quadratic mean."""
        major, minor = self.ellipse[2:4] if self.ellipse else (np.nan, np.nan)
        circles = [2 * circle.radius if circle else np.nan for circle in self[:3]]
        return np.array([*circles, major + minor, np.sqrt(2 * (major**2 + minor**2))])

    def roundness(self) -> float:
        return self.ellipse.minor / self.ellipse.major if self.ellipse else np.nan


def fit_chain(xy: np.ndarray, cluster: Circle | None, first_band: float, second_band: float) -> Chain:
    """Least squares on the points near the `cluster` circle, then again and an ellipse on those near that."""
    if cluster is None:
        return Chain(None, None, None, None)
    xy = xy[off_rim(xy, cluster) < first_band]
    first = fit_least_squares(xy)
    if first is None:
        return Chain(cluster, None, None, None)
    xy = xy[off_rim(xy, first) < second_band]
    return Chain(cluster, first, fit_least_squares(xy), direct_ellipse(xy))


def fit_redescending(xy: np.ndarray, starts: Starts, bandwidth: float, hollow: float) -> Circle | None:
    """A local maximum of the sum, over `xy` (n, 2), of a Gaussian of the distance from the circle.

    The highest is often a wide circle through twigs, so each loses one for every point more than `hollow` inside it.
    """
    if len(xy) < LEAST_POINTS:
        return None
    xy = as_plane(xy)
    circles = _starts(xy, starts.across, starts.spacing, starts.radii, starts.greatest_radius, hollow)
    maxima = []
    for x, y, radius, _ in circles[np.argsort(-circles[:, 3], kind="stable")[:CLIMBED]]:
        x, y, radius, _ = _climb(xy, x, y, radius, max(bandwidth, starts.spacing / 2))
        x, y, radius, height = _climb(xy, x, y, radius, bandwidth)
        maxima.append((x, y, radius, height - np.sum(np.hypot(xy[:, 0] - x, xy[:, 1] - y) < radius - hollow)))
    # A maximum far beyond the starts is a straight branch, not a stem.
    stems = [found for found in maxima if 0 < found[2] <= 2 * starts.greatest_radius and found[3] >= LEAST_POINTS / 2]
    return as_circle(max(stems, key=lambda found: found[3])) if stems else None


@kernel
def _starts(
    xy: np.ndarray, across: int, spacing: float, radii: int, greatest_radius: float, hollow: float
) -> np.ndarray:
    """Rows of x, y, radius and support. Each starting radius has moved to the fullest ring of its own range."""
    ring = spacing / 2
    rings = int(greatest_radius / ring) + 1
    circles, counts = np.zeros((across * across * radii, 4)), np.zeros(rings + 2)
    for centre in range(across * across):
        x, y = (centre // across - (across - 1) / 2) * spacing, (centre % across - (across - 1) / 2) * spacing
        for n in range(len(xy)):
            counts[min(int(np.sqrt((xy[n, 0] - x) ** 2 + (xy[n, 1] - y) ** 2) / ring), rings + 1)] += 1
        inside, depth = 0.0, int(hollow / ring + 0.5)
        for n in range(rings):
            inside += counts[n - depth] if n >= depth else 0.0
            start, support = circles[centre * radii + n * radii // rings], counts[n] + counts[n + 1] - inside
            if support > start[3]:
                start[0], start[1], start[2], start[3] = x, y, (n + 1) * ring, support
        for n in range(rings + 1):
            counts[n] = 0
    return circles


@kernel
def _climb(xy: np.ndarray, x: float, y: float, radius: float, bandwidth: float) -> tuple[float, float, float, float]:
    """Reweighted Gauss-Newton steps to the nearest maximum. Returns the circle and the height of that maximum."""
    total = 0.0
    for _ in range(_STEPS):
        total = u = v = e = uu = uv = vv = ue = ve = 0.0
        for n in range(len(xy)):
            dx, dy = xy[n, 0] - x, xy[n, 1] - y
            distance = np.sqrt(dx * dx + dy * dy) + 1e-12
            error = distance - radius
            if abs(error) < 4 * bandwidth:
                w, cos, sin = np.exp(-0.5 * (error / bandwidth) ** 2), dx / distance, dy / distance
                total, u, v, e = total + w, u + w * cos, v + w * sin, e + w * error
                uu, uv, vv = uu + w * cos * cos, uv + w * cos * sin, vv + w * sin * sin
                ue, ve = ue + w * cos * error, ve + w * sin * error
        uu, uv, vv = uu - u * u / total, uv - u * v / total, vv - v * v / total
        ue, ve = ue - u * e / total, ve - v * e / total
        step_x, step_y = (ue * vv - ve * uv) / (uu * vv - uv * uv), (ve * uu - ue * uv) / (uu * vv - uv * uv)
        step_radius = (e - u * step_x - v * step_y) / total
        x, y, radius = x + step_x, y + step_y, radius + step_radius
        if not abs(step_x) + abs(step_y) + abs(step_radius) > 0.01 * bandwidth:
            break
    return x, y, radius, total
