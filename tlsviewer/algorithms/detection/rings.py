"""The default detector's first step. A *ring* is a circle of bark in one horizontal layer of the cloud.

Rings are looked for in many layers, so a stem that is hidden at breast height is still found.
"""

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.detection.chains import RING
from tlsviewer.algorithms.detection.rough_rings import rough_guess
from tlsviewer.algorithms.detection.upright import OTHER
from tlsviewer.algorithms.fitting.cylinder import ALL_PARAMS, FIXED, GROUP, ROUND_PARAMS, Param, fit_cylinder, rim_band
from tlsviewer.algorithms.fitting.hollow_circle import hollow_circle
from tlsviewer.algorithms.fitting.likeness import likeness, weigh
from tlsviewer.algorithms.kernel import kernel

# All tuned on simulated plots. A share is a share of the radius.
SPACING = 0.025  # m: the points are thinned to this
THINNEST = 0.012  # m of radius
_LAYERS = ((0.5, 0.06), (1.2, 0.14))  # m: a layer's thickness, and the size of the cells that join its clusters
_FEWEST_POINTS = 8  # in a cluster
_ATTEMPTS, _POINTS_PER_ATTEMPT = 3, 100  # guesses in one cluster, and the points that earn it one more
_FAILURES, _POINTS_PER_FAILURE = 1, 700  # the same for poor rings in a row

# A ring's likeness decides what becomes of it.
_LEAST_LIKENESS = 0.15  # it is kept
_WORTH_A_FIT = 0.25 * _LEAST_LIKENESS  # a guess is fitted; most are in foliage, and score less
_SUCCESS = 2 * _LEAST_LIKENESS  # it does not count among the failures
_SURE = 0.5  # the points on it and in it are used up,
_SURE_MARGIN = 0.03  # and so are those up to this many metres outside its rim

# A cluster is also tried as one rough ring, unless sure rings hold this part of its points. It needs this likeness.
_EXPLAINED, _LEAST_ROUGH_LIKENESS = 0.7, 0.35

# The first guess.
_UPRIGHT_PRIOR = 0.05  # for each point: holds the guess upright where the normals do not say otherwise
_THICKNESS_FLOOR = 0.002  # m: keeps very thin surfaces from ruling the harmonic mean of the thicknesses
_NOISE_PER_THICKNESS = 0.7
_LEAST_NOISE, _MOST_NOISE = 0.003, 0.02  # m
_FEWEST_TRIES, _MOST_TRIES = 40, 240  # of RANSAC, which gets one more for every two points
_GUESS_BAND, _GUESS_BAND_PER_NOISE = 0.005, 1.5  # m, multiple
_LEAST_GUESS_SCORE = 5  # about so many points on the rim
_GUESS_NOISE = 1.3  # times the noise, when a guess is weighed before any fit

# The fit.
_REACH, _REACH_SHARE = 0.12, 1.15  # m, share: how far from the guessed centre points are taken
_CENTRE_SD, _RADIUS_SD_SHARE, _TILT_SD = 1.0, 0.3, 0.12  # m, share, m per m: the priors
_FIRST_BAND = 1.6  # rim bands
# A ring with this much blur and no more clutter is fitted again with twice the noise, up to this noise in metres.
_ROUGH_BLUR, _ROUGH_CLUTTER, _ROUGH_NOISE = 0.44, 0.25, 0.012


def find_rings(xyh: np.ndarray, surfaces: np.ndarray, low: float, high: float, largest_radius: float) -> np.ndarray:
    """Rings, as RING rows, among points (n, 3) of x, y and height, for which `upright` gave `surfaces`.

    Thin layers come first; thick ones then gather what was too sparse for them. A ring's z is a height.
    """
    rings = [np.empty(0, RING)]
    free = surfaces["kind"] != OTHER
    for thickness, gap in _LAYERS:
        count = max(round((high - low) / thickness), 1)
        half = (high - low) / count / 2
        layer = ((xyh[:, 2] - low) / (2 * half)).astype(np.int64).clip(0, count - 1)
        order, starts = counting_sort(layer, np.arange(len(xyh)), count)
        for k in range(count):
            rows = order[starts[k] : starts[k + 1]]
            if np.count_nonzero(free[rows]) >= _FEWEST_POINTS:
                middle = low + (2 * k + 1) * half
                rings.append(_layer_rings(xyh, surfaces, rows, free, middle, half, gap, float(largest_radius)))
    return np.concatenate(rings, dtype=RING)


@kernel
def _layer_rings(
    xyh: np.ndarray, surfaces: np.ndarray, rows: np.ndarray, free: np.ndarray, middle: float, half: float, gap: float,
    largest: float,
) -> np.ndarray:  # fmt: skip
    """The rings among the points `rows`. `free` marks the bark that no sure ring explains yet, and is updated."""
    count = len(rows)
    i, j = np.empty(count, np.int64), np.empty(count, np.int64)
    for m in range(count):
        i[m], j[m] = int(np.floor(xyh[rows[m], 0] / gap)), int(np.floor(xyh[rows[m], 1] / gap))
    i0, j0, i1, j1 = i[0], j[0], i[0], j[0]
    for m in range(count):  # An array's own min and max take a second to compile.
        i0, j0, i1, j1 = min(i0, i[m] - 1), min(j0, j[m] - 1), max(i1, i[m]), max(j1, j[m])
    height, width = i1 - i0 + 2, j1 - j0 + 2
    cell, occupied = np.empty(count, np.int64), np.zeros(height * width, np.bool_)
    for m in range(count):
        cell[m] = (i[m] - i0) * width + j[m] - j0
        occupied[cell[m]] |= free[rows[m]]
    order, starts = counting_sort(cell, np.arange(count), height * width)

    rings, found = np.empty(count // 6 + 1, RING), 0
    queue, members = np.empty(count, np.int64), np.empty(count, np.int64)
    uvw, near = np.empty((count, 3)), np.empty(count, np.int64)
    group, groups = np.zeros(count, np.int64), np.zeros(1, GROUP)  # all points count as one group here
    groups[0]["prior_sd"] = FIXED
    prior_sd = np.zeros(ROUND_PARAMS)
    prior_sd[Param.X] = prior_sd[Param.Y] = _CENTRE_SD
    prior_sd[Param.TILT_X] = prior_sd[Param.TILT_Y] = _TILT_SD
    for first in range(height * width):
        if not occupied[first]:
            continue
        # A cluster: the free points of cells that touch.
        occupied[first], queue[0] = False, first
        head, tail, size = 0, 1, 0
        while head < tail:
            c = queue[head]
            head += 1
            for m in range(starts[c], starts[c + 1]):
                members[size] = rows[order[m]]
                size += free[members[size]]
                size = min(size, count - 1)
            for step in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
                if occupied[c + step]:
                    occupied[c + step], queue[tail] = False, c + step
                    tail += 1

        # Guess a ring, fit it to all the points about it, take its points out of the cluster, and guess again.
        # The last guess is that the whole cluster is one rough ring.
        if size < _FEWEST_POINTS:
            continue
        whole, whole_size, explained = members[:size].copy(), size, 0
        failures, attempts, is_rough = 0, _ATTEMPTS + size // _POINTS_PER_ATTEMPT, False
        for attempt in range(attempts + 1):
            if is_rough or found == len(rings):
                break
            shape, noise = np.zeros(ALL_PARAMS), 0.0
            if attempt < attempts and size >= _FEWEST_POINTS and failures <= _FAILURES + size // _POINTS_PER_FAILURE:
                shape, noise = _first_guess(xyh, surfaces, members[:size], middle, largest, attempt, uvw)
            is_rough = shape[Param.RADIUS] == 0
            if is_rough and explained < _EXPLAINED * whole_size:
                tilt_x, tilt_y, _ = _straightened(xyh, surfaces, whole, middle, uvw)
                shape, noise = rough_guess(uvw[:whole_size], tilt_x, tilt_y)
            x, y, radius = shape[Param.X], shape[Param.Y], shape[Param.RADIUS]
            if radius == 0:
                break
            reach = _REACH_SHARE * radius + _REACH + half * (abs(shape[Param.TILT_X]) + abs(shape[Param.TILT_Y]))
            reach += is_rough * rim_band(radius, noise)
            a0 = max(int(np.floor((x - reach) / gap)) - i0, 0)
            a1 = min(int(np.floor((x + reach) / gap)) - i0, height - 1)
            b0 = max(int(np.floor((y - reach) / gap)) - j0, 0)
            b1 = min(int(np.floor((y + reach) / gap)) - j0, width - 1)
            total = 0
            for a in range(a0, a1 + 1):
                for m in range(starts[a * width + b0], starts[a * width + b1 + 1]):
                    n = near[total] = rows[order[m]]
                    uvw[total, 0], uvw[total, 1], uvw[total, 2] = xyh[n, 0], xyh[n, 1], xyh[n, 2] - middle
                    total += 1
            guess, points = shape.copy(), uvw[:total]
            evidence = weigh(points, group, shape, groups, _GUESS_NOISE * noise, half)
            if likeness(evidence) >= _WORTH_A_FIT:
                prior_sd[Param.RADIUS] = _RADIUS_SD_SHARE * radius
                for _ in range(2):
                    fit_cylinder(points, group, shape, prior_sd, groups, noise, _FIRST_BAND * rim_band(radius, noise))
                    evidence = weigh(points, group, shape, groups, noise, half)
                    if evidence.blur < _ROUGH_BLUR or evidence.clutter > _ROUGH_CLUTTER or noise > _ROUGH_NOISE:
                        break
                    noise = 2 * noise
            score, band = likeness(evidence), rim_band(radius, noise)
            failures = 0 if score >= _SUCCESS else failures + 1
            is_sharp_ring = score >= _LEAST_LIKENESS and THINNEST <= shape[Param.RADIUS] <= largest
            if score >= _LEAST_ROUGH_LIKENESS if is_rough else is_sharp_ring:
                ring = rings[found]
                ring["x"], ring["y"], ring["z"] = shape[Param.X], shape[Param.Y], middle
                ring["tilt_x"], ring["tilt_y"] = shape[Param.TILT_X], shape[Param.TILT_Y]
                ring["radius"], ring["score"], ring["noise"] = shape[Param.RADIUS], score, evidence.residual
                ring["is_rough"] = is_rough
                found += 1
                guess = shape
                if score > _SURE and not (is_rough and noise > _MOST_NOISE):
                    for m in range(total):
                        free[near[m]] &= _off_rim(xyh, near[m], middle, shape) > _SURE_MARGIN + band
            kept = 0
            for m in range(size):
                members[kept] = members[m]
                kept += free[members[m]] and abs(_off_rim(xyh, members[m], middle, guess)) > band
            explained += (size - kept) * (score > _SURE)
            size = kept
    return rings[:found]


@kernel
def _off_rim(xyh: np.ndarray, n: int, middle: float, shape: np.ndarray) -> float:
    rise = xyh[n, 2] - middle
    dx = xyh[n, 0] - shape[Param.X] - shape[Param.TILT_X] * rise
    dy = xyh[n, 1] - shape[Param.Y] - shape[Param.TILT_Y] * rise
    return np.sqrt(dx * dx + dy * dy) - shape[Param.RADIUS]


@kernel
def _straightened(
    xyh: np.ndarray, surfaces: np.ndarray, members: np.ndarray, middle: float, uv: np.ndarray
) -> tuple[float, float, float]:
    """The tilt and the noise that a cluster's surfaces suggest. Fills `uv` with its points, seen along that tilt."""
    xx = yy = _UPRIGHT_PRIOR * len(members)
    xy = xz = yz = inverse_thickness = 0.0
    for n in members:
        surface = surfaces[n]
        nx, ny, nz = surface["normal_x"], surface["normal_y"], surface["normal_z"]
        xx, xy, yy, xz, yz = xx + nx * nx, xy + nx * ny, yy + ny * ny, xz - nx * nz, yz - ny * nz
        inverse_thickness += 1 / (surface["thickness"] + _THICKNESS_FLOOR)
    tilt_x, tilt_y = (yy * xz - xy * yz) / (xx * yy - xy * xy), (xx * yz - xy * xz) / (xx * yy - xy * xy)
    noise = _NOISE_PER_THICKNESS * len(members) / inverse_thickness - _THICKNESS_FLOOR
    noise = min(max(noise, _LEAST_NOISE), _MOST_NOISE)
    for m, n in enumerate(members):
        rise = xyh[n, 2] - middle
        uv[m, 0], uv[m, 1] = xyh[n, 0] - tilt_x * rise, xyh[n, 1] - tilt_y * rise
    return tilt_x, tilt_y, noise


@kernel
def _first_guess(
    xyh: np.ndarray, surfaces: np.ndarray, members: np.ndarray, middle: float, largest: float, seed: int, uv: np.ndarray
) -> tuple[np.ndarray, float]:
    """A cylinder for one cluster, of radius 0 if there is none, and the noise that its points suggest."""
    tilt_x, tilt_y, noise = _straightened(xyh, surfaces, members, middle, uv)
    tries, band = min(_FEWEST_TRIES + len(members) // 2, _MOST_TRIES), _GUESS_BAND + _GUESS_BAND_PER_NOISE * noise
    circle = hollow_circle(uv[: len(members)], band, THINNEST, largest, tries, 7919 * seed + 13)
    shape = np.zeros(ALL_PARAMS)
    if circle.score >= _LEAST_GUESS_SCORE:
        shape[Param.X], shape[Param.Y], shape[Param.RADIUS] = circle.x, circle.y, circle.radius
        shape[Param.TILT_X], shape[Param.TILT_Y] = tilt_x, tilt_y
    return shape, noise
