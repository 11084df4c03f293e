"""Measuring the slices of a stem whose axis has been tracked."""

import numpy as np

from tlsviewer.algorithms.fitting.circle import sector_of
from tlsviewer.algorithms.fitting.cylinder import ALL_PARAMS, GROUP, LOBES, OVALITY, Param, fit_cylinder, rim_band
from tlsviewer.algorithms.fitting.likeness import likeness, weigh
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.stems.axis import Pose
from tlsviewer.algorithms.stems.motion import bend
from tlsviewer.algorithms.stems.sections import FEWEST_POINTS, cut, moved_centre

# One row for each point group: the first four fields of its `Motion`, and how far one slice may depart from that.
MOTION_PRIOR = np.dtype([(name, "<f8") for name in ("dx", "dy", "sway_x", "sway_y", "sd")])
SLICE_FIT = np.dtype(
    [
        ("x", "<f8"),  # the centre
        ("y", "<f8"),
        ("radius", "<f8"),  # 0 where there are too few points
        ("radius_sd", "<f8"),
        ("thickness", "<f8"),
        ("rim_seen", "<i8"),  # one bit for each of RIM_SECTORS
        ("disagreement", "<f8"),  # m between the point groups
        ("off_axis", "<f8"),  # m from the tracked axis to the centre
        ("likeness", "<f8"),
        ("on_rim", "<f8"),  # this and the rest are as in `fitting.likeness.Evidence`
        ("residual", "<f8"),
        ("inside", "<f8"),
        ("clutter", "<f8"),
        ("arc", "<f8"),
    ]
)

# Tuned on simulated plots. A share is a share of the radius.
THICKEST = 0.6  # m
_THICKEST_PER_HEIGHT = 0.5  # near the ground the stem swells too fast for a thick slice
_WANTED_POINTS, _NEARLY_WANTED = 90, 0.8  # on the rim: a slice grows thicker until it has this part of them,
_MOST_POINTS, _NEARLY_MOST = 400, 0.9  # or this part of the points that one fit takes,
_MOST_CUTS = 3  # or has been cut so many times
_REACH, _REACH_SHARE = 0.07, 1.1  # m, share: how far from the axis points are taken, besides the rim band
_CENTRE_SD, _CENTRE_SD_SHARE = 0.015, 0.1  # m, share: the priors about the tracked axis
_RADIUS_SD, _RADIUS_SD_SHARE = 0.005, 0.25
_TILT_SD = 0.02  # m per m
_SD_PER_SWAY = 0.1  # the share of a group's sway that is uncertain in one slice
_FIRST_BAND = 1.7  # rim bands
_WELL_SEEN = 0.004  # m: the SD of a group's offset, under which it counts towards the disagreement

_NOISE_BIAS = 0.5  # geometry: noise of SD s across the rim adds s² / 2 to the squared radius
# For rings that have filled in. These were chosen to suit real hand-held scans, without a tape to check them against.
_FILLED_BIAS = 1.8  # added to `_NOISE_BIAS`
_FILLS_UNDER, _FILLING_RANGE = 5, 2.5  # radius over noise: a ring starts to fill, and is full this much lower
_NOISY_FROM, _NOISY_RANGE = 0.012, 0.008  # m of noise: the same for the scanner
_LEAST_LEFT = 0.3  # of the squared radius


@kernel
def measure_slices(
    xyz: np.ndarray, group: np.ndarray, axis: np.ndarray, motions: np.ndarray, base: float, least_thickness: float,
    most_thickness: float,
) -> np.ndarray:  # fmt: skip
    """A SLICE_FIT row for each node of `axis`, whose `noise` is allowed for.

    `xyz` is sorted by z, and `group` indexes the MOTION_PRIOR rows.
    """
    fits, groups = np.zeros(len(axis), SLICE_FIT), np.zeros(len(motions), GROUP)
    uvw, cut_group = np.empty((len(xyz), 3)), np.empty(len(xyz), np.int64)
    shape = np.zeros(ALL_PARAMS)
    for k in range(len(axis)):
        node, fit = axis[k], fits[k]
        pose, radius = Pose(node["x"], node["y"], node["z"], node["tilt_x"], node["tilt_y"]), node["radius"]
        noise, b = node["noise"], bend(pose.z - base)
        for g in range(len(groups)):
            offset, motion = groups[g], motions[g]
            offset["dx"] = offset["prior_dx"] = motion["dx"] + b * motion["sway_x"]
            offset["dy"] = offset["prior_dy"] = motion["dy"] + b * motion["sway_y"]
            offset["prior_sd"] = motion["sd"] + _SD_PER_SWAY * b * (abs(motion["sway_x"]) + abs(motion["sway_y"]))
        band, half, count = rim_band(radius, noise), least_thickness / 2, 0
        reach = _REACH_SHARE * radius + band + _REACH
        thickest = max(min(most_thickness, _THICKEST_PER_HEIGHT * (pose.z - base)), least_thickness)
        for i in range(ALL_PARAMS):
            shape[i] = 0
        shape[Param.RADIUS] = radius
        for attempt in range(_MOST_CUTS):
            count = cut(xyz, group, groups, pose, half, reach, _MOST_POINTS, uvw, cut_group)
            on_rim = weigh(uvw[:count], cut_group, shape, groups, noise, half).on_rim
            has_enough = on_rim >= _NEARLY_WANTED * _WANTED_POINTS or count >= _NEARLY_MOST * _MOST_POINTS
            if attempt == _MOST_CUTS - 1 or has_enough or 2 * half >= thickest:
                break
            half = min(half * _WANTED_POINTS / max(on_rim, 1.0), thickest / 2)
        fit["thickness"] = 2 * half
        if count >= FEWEST_POINTS:
            fit_section(uvw[:count], cut_group, shape, groups, noise, half, fits[k : k + 1])
            fit["x"], fit["y"] = moved_centre(pose, shape[Param.X], shape[Param.Y])
    return fits


@kernel
def fit_section(
    uvw: np.ndarray, group: np.ndarray, shape: np.ndarray, groups: np.ndarray, noise: float, half: float,
    result: np.ndarray,
) -> None:  # fmt: skip
    """The default fit, of a run and of Refit alike: an oval stem, starting from `shape`.

    It refines `shape` and `groups` as `fit_cylinder` does, and fills the one SLICE_FIT row of `result`, but for the
    centre and the thickness.
    """
    fit, expected, prior_sd = result[0], shape[Param.RADIUS], np.zeros(ALL_PARAMS)
    prior_sd[Param.X] = prior_sd[Param.Y] = _CENTRE_SD + _CENTRE_SD_SHARE * expected
    prior_sd[Param.RADIUS] = _RADIUS_SD + _RADIUS_SD_SHARE * expected
    prior_sd[Param.TILT_X] = prior_sd[Param.TILT_Y] = _TILT_SD
    prior_sd[Param.OVAL_COS] = prior_sd[Param.OVAL_SIN] = OVALITY
    prior_sd[Param.LOBE_COS] = prior_sd[Param.LOBE_SIN] = LOBES
    fit["radius_sd"] = fit_cylinder(uvw, group, shape, prior_sd, groups, noise, _FIRST_BAND * rim_band(expected, noise))
    fit["disagreement"] = _disagreement(groups)
    evidence = weigh(uvw, group, shape, groups, noise, half)
    fit["likeness"], fit["on_rim"], fit["residual"] = likeness(evidence), evidence.on_rim, evidence.residual
    fit["inside"], fit["clutter"], fit["arc"] = evidence.inside, evidence.clutter, evidence.arc
    x, y, radius, seen = shape[Param.X], shape[Param.Y], shape[Param.RADIUS], 0
    for n in range(len(uvw)):
        offset = groups[group[n]]
        dx, dy = uvw[n, 0] - x - offset["dx"], uvw[n, 1] - y - offset["dy"]
        if abs(np.sqrt(dx * dx + dy * dy) - radius) <= rim_band(radius, noise):
            seen |= 1 << sector_of(dx, dy)
    fit["radius"], fit["rim_seen"], fit["off_axis"] = bark_radius(radius, noise), seen, np.sqrt(x**2 + y**2)


@kernel
def bark_radius(fitted: float, noise: float) -> float:
    """The fitted radius, less what noise adds: a little for any ring, and much for one that noise has filled in.

    A ring of half-width w has its points at r + w² / 3r on average. Only hand-held scanners draw it wide enough
    for that to matter, and then only on thin stems.
    """
    thin = min(max((_FILLS_UNDER - fitted / noise) / _FILLING_RANGE, 0.0), 1.0)
    noisy = min(max((noise - _NOISY_FROM) / _NOISY_RANGE, 0.0), 1.0)
    bias = (_NOISE_BIAS + _FILLED_BIAS * (thin * noisy)) * noise * noise
    return np.sqrt(max(fitted * fitted - bias, _LEAST_LEFT * fitted * fitted))


@kernel
def _disagreement(groups: np.ndarray) -> float:
    """The distance between the two well-seen point groups that put the stem farthest apart."""
    widest = 0.0
    for g in range(len(groups)):
        if groups[g]["firmness"] > 1 / _WELL_SEEN**2:
            for other in range(g):
                if groups[other]["firmness"] > 1 / _WELL_SEEN**2:
                    dx, dy = groups[g]["dx"] - groups[other]["dx"], groups[g]["dy"] - groups[other]["dy"]
                    widest = max(widest, np.sqrt(dx * dx + dy * dy))
    return widest
