"""Following a stem from one clear ring, up or down, across the stretches where it is hidden.

A Kalman filter carries the centre, the lean and the radius. Each step predicts a cylinder, looks for it within the
prediction's uncertainty, and fits it. A fit that looks like a stem updates the filter and becomes a node of the track.
Otherwise the step counts as a gap, and the prediction is carried on.
"""

import numpy as np

from tlsviewer.algorithms.fitting.cylinder import ALL_PARAMS, GROUP, ROUND_PARAMS, Param, fit_cylinder, rim_band
from tlsviewer.algorithms.fitting.likeness import likeness, weigh
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.rows import Row
from tlsviewer.algorithms.stems.axis import LEAST_RADIUS, NODE, TAPER, Pose
from tlsviewer.algorithms.stems.motion import predict_offsets, record_offsets
from tlsviewer.algorithms.stems.sections import EVERY_GROUP, FEWEST_POINTS, best_shift, cut, moved_centre

# All tuned on simulated plots. A share is a share of the radius, and a tilt is in metres per metre.
STEP = 0.3  # m
_GAP, _GAP_PER_RADIUS, _LONGEST_GAP = 1.5, 50, 4.0  # m, m per m, m: see `longest_gap`

# The uncertainty of the start.
_START_CENTRE_SD, _START_CENTRE_SHARE = 0.01, 0.05  # m, share
_START_RADIUS_SD, _START_RADIUS_SHARE = 0.003, 0.1  # m, share
_START_TILT_SD = 0.035

# The prediction. The butt swell counts 1 at the ground and fades upwards.
_CENTRE_DRIFT = 0.003  # m: the SD that one step adds to the centre
_BENDING = 0.045  # the SD of the change of tilt over one metre
_SWELL_HEIGHT = 0.3  # m, plus the radius: over this the swell fades to 37 %
_SWELL_TAPER = 0.3  # share lost for each metre of height, at full swell
_RADIUS_DRIFT, _RADIUS_DRIFT_SHARE, _SWELL_DRIFT_SHARE = 0.0008, 0.012, 0.15  # m, shares: the SD that one step adds

# The search and the fit.
_MOST_CENTRE_SD, _MOST_GROUP_SD = 0.12, 0.15  # m: the search grows no wider than for these
_REACH, _REACH_SHARE, _REACH_SDS = 0.06, 1.12, 2.2  # m, share, SDs of the centre: how far out points are taken
_HALF_THICKNESS = 0.6 * STEP  # m
_SPARSE_POINTS, _SPARSE_THICKENING = 45, 2.2  # a cut with fewer points is made so many times as thick
_MOST_POINTS = 260
_SLIDE_CENTRE, _SLIDE_GROUP = 0.7, 0.8  # rim bands: a centre or a group less certain than this is searched for first
_LEAST_GROUP_SCORE = 5  # about so many points on the rim, for a group to be moved by that search
_RADIUS_PRIOR_SDS, _TILT_PRIOR_SD = 1.5, 0.05
_FIRST_BAND = 1.3  # rim bands

# Whether a fit is taken. The surprise is its squared distance from the prediction, in SDs.
_LEAST_LIKENESS, _LIKENESS_PER_SURPRISE = 0.14, 0.03
_LIKENESS_PER_GAP, _MOST_COUNTED_GAP = 0.04, 3.0  # for each metre of gap before it, up to so many
_CENTRE_SLACK, _CENTRE_SLACK_SHARE = 0.004, 0.08  # m, share: SDs added when the surprise is worked out
_RADIUS_SLACK, _RADIUS_SLACK_SHARE = 0.002, 0.04
_FOLIAGE, _FOLIAGE_SHARE = 0.008, 1.25  # m, share of the thinnest radius below: no stem thickens so much upwards

# The update.
_CENTRE_ERROR, _CENTRE_ERROR_SHARE, _RADIUS_ERROR_SHARE = 0.003, 0.03, 0.02  # m, shares: the SDs of a perfect fit
_SURE = 0.5  # likeness at which a node may set the thinnest radius so far
_THICKENING, _THICKENING_SHARE = 0.002, 1.1  # m, share of that radius: the most that the filter's may grow to
_CLIPPED_VARIANCE = 1.15  # makes up for the points that the rim band cuts off
_BARK_SHARE, _LEAST_SCATTER = 0.018, 0.002  # share of the residual that is bark and not noise; m
_NOISE_GAIN = 0.25  # how fast the local noise follows the scatter,
_LEAST_NOISE, _MOST_NOISE, _NOISE_ROOM = 0.7, 1.5, 0.003  # between these multiples of the cloud's, the latter plus m
_LONE_SPAN, _LONE_LIKENESS = 1.6, 0.6  # the last node is dropped if the last three span more metres and it is fainter


@kernel
def longest_gap(radius: float) -> float:
    """The metres of hidden stem that are still crossed. It is less for a thin stem, which a branch can pass for."""
    return min(_GAP + _GAP_PER_RADIUS * radius, _LONGEST_GAP)


@kernel
def track(
    xyz: np.ndarray, group: np.ndarray, sums: np.ndarray, start: Row, end: float, base: float, noise: float,
    offset_sd: float, sway_sd: float, thickest: float,
) -> np.ndarray:  # fmt: skip
    """The NODE rows at which the stem was found, from the node `start` towards the level `end`.

    `xyz` (n, 3) is sorted by z. `group` (n,) holds each point's row in `sums`, whose MOTION_SUMS are updated. No step
    cuts a slice thicker than `thickest`.
    """
    x, y, z, tilt_x, tilt_y = start["x"], start["y"], start["z"], start["tilt_x"], start["tilt_y"]
    radius, local_noise = start["radius"], noise
    rise = STEP if end >= z else -STEP
    nodes, found = np.zeros(int((end - z) / rise) + 1, NODE), 0
    groups = np.zeros(len(sums), GROUP)
    uvw, cut_group = np.empty((len(xyz), 3)), np.empty(len(xyz), np.int64)
    shape, prior_sd = np.zeros(ALL_PARAMS), np.empty(ROUND_PARAMS)
    # The variances of position and tilt, their covariance, and the variance of the radius.
    pp, tt, pt = (_START_CENTRE_SD + _START_CENTRE_SHARE * radius) ** 2, _START_TILT_SD**2, 0.0
    rr = (_START_RADIUS_SD + _START_RADIUS_SHARE * radius) ** 2
    gap, thinnest = 0.0, np.inf
    for step in range(len(nodes)):
        if step:
            x, y, z = x + rise * tilt_x, y + rise * tilt_y, z + rise
            pp, pt = pp + 2 * rise * pt + STEP * STEP * tt + _CENTRE_DRIFT**2, pt + rise * tt
            tt += _BENDING**2 * STEP
            swell = np.exp(-max(z - base, 0.0) / (_SWELL_HEIGHT + radius))
            radius = max(radius - rise * (TAPER + _SWELL_TAPER * swell * radius), LEAST_RADIUS)
            rr += (_RADIUS_DRIFT + (_RADIUS_DRIFT_SHARE + _SWELL_DRIFT_SHARE * swell) * radius) ** 2
        pose = Pose(x, y, z, tilt_x, tilt_y)
        predict_offsets(sums, z - base, offset_sd, sway_sd, groups)
        sd, band = min(np.sqrt(pp), _MOST_CENTRE_SD), rim_band(radius, local_noise)
        reach = _REACH_SHARE * radius + band + _REACH + _REACH_SDS * sd
        half = min(_HALF_THICKNESS, thickest / 2)
        count = cut(xyz, group, groups, pose, half, reach, _MOST_POINTS, uvw, cut_group)
        if count < _SPARSE_POINTS:
            half = min(_SPARSE_THICKENING * half, thickest / 2)
            count = cut(xyz, group, groups, pose, half, reach, _MOST_POINTS, uvw, cut_group)

        score = u = v = fitted = radius_sd = residual = facing_x = facing_y = 0.0
        if count >= FEWEST_POINTS:
            points = uvw[:count]
            shape[Param.TILT_X] = shape[Param.TILT_Y] = 0
            shape[Param.X], shape[Param.Y] = _search(points, cut_group, groups, radius, band, sd)
            shape[Param.RADIUS] = radius
            prior_sd[Param.X] = prior_sd[Param.Y] = sd
            prior_sd[Param.RADIUS] = _RADIUS_PRIOR_SDS * np.sqrt(rr)
            prior_sd[Param.TILT_X] = prior_sd[Param.TILT_Y] = _TILT_PRIOR_SD
            first_band = _FIRST_BAND * band + np.sqrt(rr)
            radius_sd = fit_cylinder(points, cut_group, shape, prior_sd, groups, local_noise, first_band)
            u, v, fitted = shape[Param.X], shape[Param.Y], shape[Param.RADIUS]
            evidence = weigh(points, cut_group, shape, groups, local_noise, half)
            score, residual = likeness(evidence), evidence.residual
            facing_x, facing_y = evidence.facing_x, evidence.facing_y
            # The farther a fit lies from the prediction, the more it must look like a stem.
            centre_slack = _CENTRE_SLACK + _CENTRE_SLACK_SHARE * radius
            radius_slack = _RADIUS_SLACK + _RADIUS_SLACK_SHARE * radius
            surprise = (u**2 + v**2) / (pp + centre_slack**2)
            surprise += (fitted - radius) ** 2 / (rr + radius_sd**2 + radius_slack**2)
            least = _LEAST_LIKENESS + _LIKENESS_PER_SURPRISE * surprise
            least += _LIKENESS_PER_GAP * min(gap, _MOST_COUNTED_GAP)
            if score < least or fitted > _FOLIAGE_SHARE * thinnest + _FOLIAGE:
                score = 0.0

        if score == 0:
            gap += STEP
            if gap > longest_gap(radius) and rise > 0:
                break
            continue
        gap = 0.0
        seen_x, seen_y = moved_centre(pose, u, v)
        error = pp + ((_CENTRE_ERROR + _CENTRE_ERROR_SHARE * radius) ** 2 + radius_sd**2) / score
        dx, dy = seen_x - x, seen_y - y
        x, y = x + pp / error * dx, y + pp / error * dy
        tilt_x, tilt_y = tilt_x + pt / error * dx, tilt_y + pt / error * dy
        pp, pt, tt = pp - pp * pp / error, pt - pp * pt / error, tt - pt * pt / error
        gain = rr / (rr + (radius_sd**2 + (_RADIUS_ERROR_SHARE * radius) ** 2) / score)
        radius, rr = radius + gain * (fitted - radius), rr * (1 - gain)
        if rise > 0 and found >= 2:
            thinnest = min(thinnest, radius) if score > _SURE or found == 2 else thinnest
            radius = min(radius, _THICKENING_SHARE * thinnest + _THICKENING)
        scatter = np.sqrt(max(_CLIPPED_VARIANCE * residual**2 - (_BARK_SHARE * radius) ** 2, _LEAST_SCATTER**2))
        plausible = min(max(scatter, _LEAST_NOISE * noise), _MOST_NOISE * noise + _NOISE_ROOM)
        local_noise += _NOISE_GAIN * score * (plausible - local_noise)
        record_offsets(sums, z - base, groups, score)
        node = nodes[found]
        node["x"], node["y"], node["z"], node["tilt_x"], node["tilt_y"] = seen_x, seen_y, z, tilt_x, tilt_y
        node["radius"], node["likeness"], node["noise"] = fitted, score, scatter
        node["facing_x"], node["facing_y"] = facing_x, facing_y
        found += 1

    # A single faint node beyond a gap is as likely to be a twig as the stem.
    while (
        found >= 2
        and abs(nodes[found - 1]["z"] - nodes[max(found - 3, 0)]["z"]) > _LONE_SPAN
        and nodes[found - 1]["likeness"] < _LONE_LIKENESS
    ):
        found -= 1
    return nodes[:found]


@kernel
def _search(
    uvw: np.ndarray, group: np.ndarray, groups: np.ndarray, radius: float, band: float, sd: float
) -> tuple[float, float]:
    """The centre from which to fit, where the prediction is too uncertain for that. Uncertain groups are moved too."""
    u = v = 0.0
    if sd > _SLIDE_CENTRE * band:
        u, v, _ = best_shift(uvw, group, groups, EVERY_GROUP, 0.0, 0.0, radius, band, sd)
    for g in range(len(groups)):
        offset = groups[g]
        if offset["prior_sd"] > _SLIDE_GROUP * band:
            spread = min(offset["prior_sd"], _MOST_GROUP_SD)
            dx, dy, score = best_shift(uvw, group, groups, g, u, v, radius, band, spread)
            if score >= _LEAST_GROUP_SCORE:
                offset["dx"], offset["dy"] = offset["dx"] + dx, offset["dy"] + dy
    return u, v
