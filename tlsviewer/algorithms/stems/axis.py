"""A stem's axis as a row of *nodes*: the circles that the tracker found, or circles interpolated between them."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.rows import Row

NODE = np.dtype(
    [
        ("x", "<f8"),  # the centre
        ("y", "<f8"),
        ("z", "<f8"),
        ("tilt_x", "<f8"),  # the axis runs along (tilt_x, tilt_y, 1)
        ("tilt_y", "<f8"),
        ("radius", "<f8"),
        ("likeness", "<f8"),  # how surely the points are a stem's, from 0 to 1; see `fitting.likeness`
        ("noise", "<f8"),  # m: their scatter about the bark
        ("facing_x", "<f8"),  # which side was seen; see `fitting.likeness.Evidence`
        ("facing_y", "<f8"),
        ("roughness", "<f8"),  # m: the noise that had to be allowed for, where the cloud's was too little; else 0
    ]
)

# All tuned on simulated plots.
TAPER = 0.0045  # m of radius that a stem usually loses for each metre of height
LEAST_RADIUS = 0.008  # m
# The SD of the window in which nodes are averaged: metres, and more for each metre to a node and beyond the last one.
_WINDOW, _WINDOW_PER_GAP, _WINDOW_PER_BEYOND = 0.45, 0.8, 0.5
_WINDOW_SDS = 4  # farther nodes are left out
_TILT_FIRMNESS, _TAPER_FIRMNESS = 0.02, 0.3  # m²: how firmly a line keeps to the nodes' own tilt, and to `TAPER`


class Pose(NamedTuple):
    """Where a slice lies: its centre, and the tilt of the axis that it is cut across."""

    x: float
    y: float
    z: float
    tilt_x: float
    tilt_y: float


def pose_of(row: Row) -> Pose:
    """Of a node, a candidate or a slice."""
    return Pose(*(float(row[name]) for name in Pose._fields))


def sure_node(pose: Pose, radius: float, noise: float = 0.0) -> Row:
    """A circle that is taken to be on the stem, for a track to start from."""
    return np.array([(*pose, radius, 1.0, noise, 0.0, 0.0, 0.0)], NODE)[0]


@kernel
def smooth_axis(nodes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Nodes at the given levels, from local lines through the tracked ones. Beyond them the axis runs straight."""
    result = np.zeros(len(levels), NODE)
    for k in range(len(levels)):
        level = min(max(levels[k], nodes[0]["z"]), nodes[-1]["z"])
        nearest, roughness, beyond = 1e9, 0.0, levels[k] - level
        for n in range(len(nodes)):
            if abs(nodes[n]["z"] - level) < nearest:
                nearest, roughness = abs(nodes[n]["z"] - level), nodes[n]["roughness"]
        width = _WINDOW + _WINDOW_PER_GAP * nearest + _WINDOW_PER_BEYOND * abs(beyond)
        x, tilt_x = _local_line(nodes, nodes["x"], nodes["tilt_x"], _TILT_FIRMNESS, level, width, beyond)
        y, tilt_y = _local_line(nodes, nodes["y"], nodes["tilt_y"], _TILT_FIRMNESS, level, width, beyond)
        radius, _ = _local_line(nodes, nodes["radius"], nodes["radius"][:0], _TAPER_FIRMNESS, level, width, beyond)
        node = result[k]
        node["x"], node["y"], node["z"], node["tilt_x"], node["tilt_y"] = x, y, levels[k], tilt_x, tilt_y
        node["radius"], node["roughness"] = max(radius, LEAST_RADIUS), roughness
    return result


@kernel
def _local_line(
    nodes: np.ndarray, values: np.ndarray, slopes: np.ndarray, firmness: float, level: float, width: float,
    beyond: float,
) -> tuple[float, float]:  # fmt: skip
    """A weighted line through the nodes' `values` about `level`: its value `beyond` that level, and its slope.

    The slope is drawn towards the nodes' own `slopes`, or towards the usual taper if that array is empty.
    """
    total = mean_rise = mean = squares = product = expected = 0.0
    for n in range(len(nodes)):
        rise = nodes[n]["z"] - level
        if abs(rise) < _WINDOW_SDS * width:
            weight = nodes[n]["likeness"] * np.exp(-0.5 * (rise / width) ** 2)
            total, mean_rise, mean = total + weight, mean_rise + weight * rise, mean + weight * values[n]
            squares, product = squares + weight * rise * rise, product + weight * rise * values[n]
            expected += weight * (slopes[n] if len(slopes) else -TAPER)
    mean_rise, mean = mean_rise / total, mean / total
    slope = product / total - mean_rise * mean + firmness * expected / total
    slope /= squares / total - mean_rise**2 + firmness
    return mean + slope * (beyond - mean_rise), slope
