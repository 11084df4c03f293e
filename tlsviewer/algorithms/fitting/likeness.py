"""Whether the points about a cylinder are a stem's. The *likeness* sums that up, from 0 (not at all) to 1 (surely)."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.fitting.cylinder import Param, rim_band, sector_count, turn_of
from tlsviewer.algorithms.kernel import kernel

# All tuned on simulated plots.
_LEVELS = 4  # into which the thickness of a slice is divided
_MOST_SECTORS = 24
_SHELL = 0.06  # m outside the rim in which clutter is counted
_FEWEST_ON_RIM, _ENOUGH_ON_RIM = 6, 20  # points
_ARC_WORTH = 0.3  # of rim seen at any level, beside rim seen at several
_ENOUGH_SEEN = 0.55  # the sum of those two shares of the rim that gets full marks
_INSIDE_COST, _CLUTTER_COST = 2.5, 1.6  # likeness lost for each unit of `inside` and of `clutter`
_WORST_BLUR, _BLUR_RANGE = 0.56, 0.13  # a ring gets full marks when its blur lies this range below the worst
_LEAST_SHARPNESS = 0.2  # the marks that even the most blurred ring gets


class Evidence(NamedTuple):
    on_rim: float  # the number of points within `rim_band` of the circle
    residual: float  # m: their RMS distance from it
    blur: float  # the residual over the band: 0.4 or less for bark, 0.58 for points that merely happen to lie there
    inside: float  # the points within the stem, over those on the rim
    clutter: float  # the density of points just outside the rim, over that on the rim
    arc: float  # the share of the rim that is seen
    standing: float  # the share that is seen at more than one level, as bark is and a twig is not
    fill: float  # the share of the levels that hold any point of the rim
    facing_x: float  # the mean direction of the rim's points: of length 0 for a whole ring, and 1 for a single spot
    facing_y: float


@kernel
def weigh(
    uvw: np.ndarray, group: np.ndarray, shape: np.ndarray, groups: np.ndarray, noise: float, half: float
) -> Evidence:
    """What the points of a slice, `2 * half` thick, say about a shape. The arguments are those of `fit_cylinder`."""
    x, y, radius = shape[Param.X], shape[Param.Y], shape[Param.RADIUS]
    tilt_x, tilt_y = shape[Param.TILT_X], shape[Param.TILT_Y]
    band = rim_band(radius, noise)
    sectors = sector_count(radius, _MOST_SECTORS)
    seen, levels = np.zeros(sectors, np.int64), 0  # one bit for each level
    rim = inside = outside = squares = sum_x = sum_y = 0.0
    for n in range(len(uvw)):
        offset = groups[group[n]]
        dx = uvw[n, 0] - x - tilt_x * uvw[n, 2] - offset["dx"]
        dy = uvw[n, 1] - y - tilt_y * uvw[n, 2] - offset["dy"]
        residual = np.sqrt(dx * dx + dy * dy) - radius
        if abs(residual) <= band:
            level = 1 << min(max(int((uvw[n, 2] / half + 1) * (_LEVELS / 2)), 0), _LEVELS - 1)
            seen[int(turn_of(dx, dy) * sectors)] |= level
            levels |= level
            sum_x, sum_y = sum_x + dx, sum_y + dy
            rim, squares = rim + 1, squares + residual * residual
        elif residual < 0:
            inside += 1
        elif residual < band + _SHELL:
            outside += 1
    if not rim:
        return Evidence(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    rim_area = (radius + band) ** 2 - max(radius - band, 0.0) ** 2
    shell_area = (radius + band + _SHELL) ** 2 - (radius + band) ** 2
    residual, clutter = np.sqrt(squares / rim), outside / shell_area / (rim / rim_area)
    arc = standing = fill = 0.0
    for s in range(sectors):
        arc += (seen[s] != 0) / sectors
        standing += (seen[s] & (seen[s] - 1) != 0) / sectors
    for level in range(_LEVELS):
        fill += (levels >> level & 1) / _LEVELS
    facing_x, facing_y = sum_x / rim / radius, sum_y / rim / radius
    return Evidence(rim, residual, residual / band, inside / rim, clutter, arc, standing, fill, facing_x, facing_y)


@kernel
def likeness(evidence: Evidence) -> float:
    """High where much of the rim is seen at several levels, it is sharp, and few points lie inside or just outside."""
    if evidence.on_rim < _FEWEST_ON_RIM:
        return 0.0
    seen = min((evidence.standing + _ARC_WORTH * evidence.arc) / _ENOUGH_SEEN, 1.0) * evidence.fill
    clean = max(1 - _INSIDE_COST * evidence.inside, 0.0) * max(1 - _CLUTTER_COST * evidence.clutter, 0.0)
    sharp = min(max((_WORST_BLUR - evidence.blur) / _BLUR_RANGE, _LEAST_SHARPNESS), 1.0)
    return seen * clean * sharp * min(evidence.on_rim / _ENOUGH_ON_RIM, 1.0) ** 0.5
