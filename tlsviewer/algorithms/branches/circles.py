"""Circles across a limb, and which of them the points bear out.

Every test is relative to the circle's own radius. So a twig that noise has blurred into a filled disc gives no circle,
whatever the scanner.
"""

import numpy as np

from tlsviewer.algorithms.branches.tree_cloud import TreeCloud, voxels_about
from tlsviewer.algorithms.cells import scramble
from tlsviewer.algorithms.fitting.cylinder import solve_in_place, substitute
from tlsviewer.algorithms.fitting.plain_circle import circle_through
from tlsviewer.algorithms.kernel import kernel

LEAST_RADIUS = 0.015  # m. The beam's width makes anything thinner look about so thick.
_HALF_LENGTHS = (0.15, 0.3, 0.45)  # m along the limb: the first that holds enough points is used
_ENOUGH_POINTS, _MOST_POINTS, _LEAST_POINTS = 40, 160, 10
_OFF_THE_BARK = 0.06  # m by which a node may lie outside its circle
_DRAWS, _ROUNDS = 40, 5
_BAND, _SURROUNDINGS = 0.3, 1.8  # radii: the rim's half width, and how far out other points count against it
_WIDEST_BAND = 0.035  # m
_TILT_SD = 0.3  # of the limb's direction about that of the skeleton
_SECTORS = 12
_UNKNOWNS = 5  # of a cylinder, which can pass through so many points by chance
_LEAST_ON_RIM, _LEAST_SECTORS, _GREATEST_SD = 0.65, 5, 0.12  # in a filled disc, under half of the points lie on the rim
# A thin limb and a few strays also lie on a wide circle, but bunched up. One scan's half of a rim has 0.79.
_MOST_LOPSIDED = 0.82
_WIDTH_PER_SPREAD = 3.0  # the spread of a whole rim is half of its diameter, and that of half a rim about a third
_NARROWEST = 0.8  # of its diameter: the width of the points that bear a circle out
_NEIGHBOURS, _AGREEMENT = 3, 0.2  # nodes on either side, and the share by which the radii of a row of circles differ
_LEAST_ROW, _LEAST_EVIDENCE = 3, 10  # circles in such a row; and points on their rims, less those that chance explains
_LONG_ROW = 5  # circles, which need no other evidence
_BLURRED, _AGAINST = 0.22, 2.5  # a rim with this residual, in radii, is no evidence; a point off it cancels so many

CIRCLE = np.dtype(
    [
        ("centre", "<f8", 3),
        ("radius", "<f8"),  # NaN where none was found
        ("sd", "<f8"),  # of the radius
        ("half_length", "<f8"),  # of the slice, along the limb
        ("points", "<i8"),  # on the rim
        ("others", "<i8"),  # in and about the circle
        ("sectors", "<i8"),  # of the rim that hold points
        ("residual", "<f8"),  # the root mean square of the rim's points
        ("lopsided", "<f8"),  # the length of their mean direction from the centre: 0 all round, and 1 in a bunch
        ("width", "<f8"),  # of all the points that were looked at, or NaN for a few. The limb is no thicker.
    ]
)


def fit_circles(cloud: TreeCloud, places: np.ndarray, directions: np.ndarray, greatest: np.ndarray) -> np.ndarray:
    """A row of CIRCLE for each of the `places` (n, 3), which lie in a limb or on its bark.

    `directions` (n, 3) are unit vectors along the limb, and `greatest` (n,) the radii that are looked for.
    """
    size, axes, reach = len(places), cross_axes(directions), 2 * greatest + _OFF_THE_BARK
    uvw, counts, halves = np.empty((size, _MOST_POINTS, 3)), np.empty(size, np.int64), np.empty(size)
    _gather(cloud, places, axes, reach, np.empty(4096, np.int64), np.empty((8192, 3)), uvw, counts, halves)
    counts[counts < _LEAST_POINTS] = 0
    circles, spreads, fits = np.zeros(size, CIRCLE), np.empty(size), np.zeros((size, _UNKNOWNS))
    _spread(uvw, counts, spreads)
    _likeliest(uvw, counts, greatest, fits)
    _refine(uvw, counts, fits, np.empty((_UNKNOWNS, _UNKNOWNS)), np.empty(_UNKNOWNS), np.empty(_UNKNOWNS), circles)
    circles["centre"] = places + fits[:, :1] * axes[:, 0] + fits[:, 1:2] * axes[:, 1]
    circles["radius"] = np.where((fits[:, 2] > 0) & (fits[:, 2] <= greatest), fits[:, 2], np.nan)
    circles["half_length"], circles["width"] = halves, _WIDTH_PER_SPREAD * spreads
    return circles


def cross_axes(directions: np.ndarray) -> np.ndarray:
    """(n, 3, 3): for each unit vector, rows of two unit vectors across it and of itself (Duff et al. 2017)."""
    x, y, z = directions.T
    sign = np.copysign(1.0, z)
    a = -1 / (sign + z)
    rows = [1 + sign * x * x * a, sign * x * y * a, -sign * x, x * y * a, sign + y * y * a, -y, x, y, z]
    return np.array(rows, np.float64).T.copy().reshape(-1, 3, 3)


def is_round(circles: np.ndarray) -> np.ndarray:
    """Which circles are hollow, stand clear of other points, and are seen on enough of their rim."""
    spare, radius = circles["points"] - _UNKNOWNS / 2, circles["radius"]
    is_seen = (circles["points"] >= _LEAST_POINTS) & (circles["sectors"] >= _LEAST_SECTORS)
    is_clear = (spare >= _LEAST_ON_RIM * (spare + circles["others"])) & (circles["sd"] < _GREATEST_SD * radius)
    is_spread = (circles["lopsided"] < _MOST_LOPSIDED) & (circles["width"] > _NARROWEST * 2 * radius)
    return is_seen & is_clear & is_spread & (radius >= LEAST_RADIUS)


def borne_out(circles: np.ndarray, step: float) -> np.ndarray:
    """Which of one limb's circles, `step` apart, are round and stand in a row. Leaves seldom make a row of rings."""
    is_sound = is_round(circles)
    if np.count_nonzero(is_sound) < _LEAST_ROW:
        return np.zeros(len(circles), bool)
    radius, place = np.where(is_sound, circles["radius"], np.nan), np.arange(len(circles))
    agrees = (np.abs(np.log(radius[:, None] / radius)) < _AGREEMENT) & (np.abs(place[:, None] - place) <= _NEIGHBOURS)
    own_share = step / np.maximum(2 * circles["half_length"], step)  # long slices share their points
    sharpness = np.where(is_sound, 1 - (circles["residual"] / radius / _BLURRED) ** 2, 0)
    evidence = own_share * (sharpness * circles["points"] - _UNKNOWNS - _AGAINST * circles["others"])
    row = agrees.sum(axis=1)
    return (row >= _LONG_ROW) | (row >= _LEAST_ROW) & (agrees @ evidence >= _LEAST_EVIDENCE)


@kernel
def _gather(
    cloud: TreeCloud, places: np.ndarray, axes: np.ndarray, reach: np.ndarray, voxels: np.ndarray, near: np.ndarray,
    uvw: np.ndarray, counts: np.ndarray, half_lengths: np.ndarray,
) -> None:  # fmt: skip
    """Fill in each slice's points along its `axes`, their count, and its half length. The two before are for work."""
    for n in range(len(places)):
        x, y, z, count = places[n, 0], places[n, 1], places[n, 2], 0
        for half in _HALF_LENGTHS:
            count, half_lengths[n] = 0, half
            for k in range(voxels_about(cloud.columns, x, y, z, np.sqrt(reach[n] ** 2 + half**2), voxels)):
                for row in range(cloud.first[voxels[k]], cloud.first[voxels[k] + 1]):
                    dx, dy, dz = cloud.points[row, 0] - x, cloud.points[row, 1] - y, cloud.points[row, 2] - z
                    for d in range(3):
                        near[count, d] = dx * axes[n, d, 0] + dy * axes[n, d, 1] + dz * axes[n, d, 2]
                    is_near = abs(near[count, 2]) < half and near[count, 0] ** 2 + near[count, 1] ** 2 < reach[n] ** 2
                    count += is_near and count < len(near) - 1
            if count >= _ENOUGH_POINTS:
                break
        counts[n] = min(count, _MOST_POINTS)
        for k in range(counts[n]):
            for d in range(3):
                uvw[n, k, d] = near[k * count // counts[n], d]


@kernel
def _spread(uvw: np.ndarray, counts: np.ndarray, spreads: np.ndarray) -> None:
    """The points' root mean square distance from their middle. With Cauchy's weights, strays count little."""
    for n in range(len(counts)):
        u, v, variance = 0.0, 0.0, 1.0
        for _ in range(12):
            total = sum_u = sum_v = squares = 0.0
            for k in range(counts[n]):
                squared = (uvw[n, k, 0] - u) ** 2 + (uvw[n, k, 1] - v) ** 2
                weight = 1 / (variance + squared)
                total, squares = total + weight, squares + weight * squared
                sum_u, sum_v = sum_u + weight * uvw[n, k, 0], sum_v + weight * uvw[n, k, 1]
            u, v, variance = sum_u / total, sum_v / total, squares / total + 1e-6
        spreads[n] = np.sqrt(variance)


@kernel
def _likeliest(uvw: np.ndarray, counts: np.ndarray, greatest: np.ndarray, best: np.ndarray) -> None:
    """The u, v and radius of the best circle through three points: many lie on its rim, and few in or about it."""
    for n in range(len(counts)):
        most, count = -np.inf, counts[n]
        for draw in range(_DRAWS * (count > 0)):
            lot = scramble(draw + 1)
            u, v, radius = circle_through(uvw[n], (lot >> 24) % count, (lot >> 12 & 4095) % count, (lot & 4095) % count)
            if not (radius <= greatest[n] and u * u + v * v <= (radius + _OFF_THE_BARK) ** 2):
                continue
            score, band = 0.0, min(_BAND * radius, _WIDEST_BAND)
            for k in range(count):
                apart = np.sqrt((uvw[n, k, 0] - u) ** 2 + (uvw[n, k, 1] - v) ** 2)
                if apart < _SURROUNDINGS * radius:
                    score += max(1 - ((apart - radius) / band) ** 2, -0.5)
            if score > most:
                best[n, 0], best[n, 1], best[n, 2], most = u, v, radius, score


@kernel
def _refine(
    uvw: np.ndarray, counts: np.ndarray, fits: np.ndarray, normal: np.ndarray, step: np.ndarray, slope: np.ndarray,
    circles: np.ndarray,
) -> None:  # fmt: skip
    """Better the `fits` by Gauss and Newton's steps with Tukey's weights, and fill in how well they hold the points.

    A fit is a cylinder's u, v and radius, and its tilts along u and v. The three arrays after them are for work.
    """
    for n in range(len(counts)):
        if not fits[n, 2] > 0:
            continue
        on_rim = about = seen = 0
        squares = sum_u = sum_v = 0.0
        for attempt in range(_ROUNDS + 1):
            radius = fits[n, 2]
            band = min(_BAND * radius, _WIDEST_BAND)
            for i in range(_UNKNOWNS * (attempt < _ROUNDS)):
                step[i] = 0
                for j in range(_UNKNOWNS):
                    normal[i, j] = (i == j) * (1e-3 if i < 3 else (band / 2 / _TILT_SD) ** 2)
                step[i] -= (i >= 3) * fits[n, i] * normal[i, i]
            for k in range(counts[n]):
                w = uvw[n, k, 2]
                du, dv = uvw[n, k, 0] - fits[n, 0] - fits[n, 3] * w, uvw[n, k, 1] - fits[n, 1] - fits[n, 4] * w
                apart = np.sqrt(du * du + dv * dv) + 1e-9
                miss, du, dv = apart - radius, du / apart, dv / apart
                if attempt == _ROUNDS:
                    about += apart < _SURROUNDINGS * radius
                    if abs(miss) < band:
                        on_rim, squares, sum_u, sum_v = on_rim + 1, squares + miss * miss, sum_u + du, sum_v + dv
                        seen |= 1 << int((np.arctan2(dv, du) / (2 * np.pi) + 1) * _SECTORS) % _SECTORS
                elif abs(miss) < 2 * band:
                    weight = (1 - (miss / (2 * band)) ** 2) ** 2
                    slope[0], slope[1], slope[2], slope[3], slope[4] = du, dv, 1.0, du * w, dv * w
                    for i in range(len(step)):
                        step[i] += weight * slope[i] * miss
                        for j in range(i + 1):
                            normal[i, j] += weight * slope[i] * slope[j]
            if attempt < _ROUNDS:
                solve_in_place(normal, step, len(step))
                for i in range(len(step)):
                    fits[n, i] += step[i]
        for i in range(len(step)):
            step[i] = i == 2
        substitute(normal, step, len(step))
        circle, residual = circles[n], np.sqrt(squares / max(on_rim - _UNKNOWNS, 1))
        circle["points"], circle["others"], circle["residual"] = on_rim, about - on_rim, residual
        circle["sd"], circle["lopsided"] = np.sqrt(step[2]) * residual, np.sqrt(sum_u**2 + sum_v**2) / on_rim
        for sector in range(_SECTORS):
            circle["sectors"] += seen >> sector & 1
