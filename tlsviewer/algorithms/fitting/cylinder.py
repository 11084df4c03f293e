"""The default fit: a short, slightly oval cylinder with one radius, and a centre for each point group.

A point group is a scan, a flight line or a time window. The fit is a robust least squares with Gaussian priors. What
the points do not settle (the far side of a stem, a group of five points) stays at the prior's value, and the
uncertainty shows it.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.kernel import kernel


class _Places(NamedTuple):
    """The places in a `shape`, which is the vector that the fit solves for, and in its `prior_sd`."""

    X: int = 0
    Y: int = 1
    RADIUS: int = 2
    TILT_X: int = 3
    TILT_Y: int = 4
    OVAL_COS: int = 5  # the second harmonic of the outline, as a share of the radius
    OVAL_SIN: int = 6
    LOBE_COS: int = 7  # the third
    LOBE_SIN: int = 8


Param = _Places()  # not an IntEnum, with which numba before 0.68 cannot index an array
ALL_PARAMS = len(Param)
ROUND_PARAMS = Param.OVAL_COS  # a round stem needs only the ones before this

# One row for each point group, in metres.
GROUP = np.dtype(
    [
        ("dx", "<f8"),  # its offset: how far from the shape's centre this group puts the stem
        ("dy", "<f8"),
        ("prior_dx", "<f8"),
        ("prior_dy", "<f8"),
        ("prior_sd", "<f8"),
        ("firmness", "<f8"),  # set by the fit: how well the points fix the offset, as 1 / variance
    ]
)
FIXED = 1e-6  # m: a `prior_sd` that keeps a group where it is
# The rows of a table with a column for each point that has weight: its unit direction from the centre, its place along
# the stem, its distance from the rim, its robust weight, its group and its sector.
_DX, _DY, _W, _RESIDUAL, _WEIGHT, _GROUP, _SECTOR = range(7)

# All values below were tuned on simulated plots. A share is a share of the radius.
OVALITY, LOBES = 0.022, 0.009  # shares: the SDs of the two harmonics. Stems differ by 3 to 6 % between their axes.
_BARK_SD, _BARK_SD_SHARE = 0.002, 0.028  # m, share: how far furrows and ovality take bark from a circle
_BAND_SDS = 2.5  # the half-width of the rim, in SDs of the bark and the noise together
_FURROW_SD, _FURROW_SD_SHARE = 0.0012, 0.01  # m, share: the error that all the points of one sector have in common
_SECTORS_PER_METRE = 250  # of radius, which makes a sector 2.5 cm of rim
_FEWEST_SECTORS, _MOST_SECTORS = 8, 32
_LEAST_LOAD = 0.3  # of the usual sector's points: an emptier sector's points get no more weight than at this
_MOST_ROUNDS = 12
_NARROWING = 0.65  # of the band, in each round
_LAST_BAND = 1.25  # rim bands
_SETTLED, _SETTLED_PER_BAND = 0.0003, 0.03  # m, share of the band: a step this small ends the fit
_LEAST_RADIUS = 0.005  # m


@kernel
def rim_band(radius: float, noise: float) -> float:
    """How far from a circle a point of bark may lie: the scanner's noise, furrows and ovality."""
    return _BAND_SDS * np.sqrt(noise * noise + (_BARK_SD_SHARE * radius) ** 2 + _BARK_SD**2)


@kernel
def sector_count(radius: float, most: int) -> int:
    return min(max(int(radius * _SECTORS_PER_METRE), _FEWEST_SECTORS), most)


@kernel
def turn_of(dx: float, dy: float) -> float:
    """A cheap stand-in for the direction, rising from 0 to just under 1 round the circle."""
    share = dy / (abs(dx) + abs(dy) + 1e-12)
    turn = (share if dy >= 0 else 4 + share) if dx >= 0 else 2 - share
    return min(turn / 4, 0.999999)


@kernel
def solve_in_place(matrix: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Cholesky's method on the lower triangle, which becomes the factor; `vector` becomes the solution."""
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(max(value, 1e-12)) if i == j else value / matrix[j, j]
    substitute(matrix, vector, size)


@kernel
def substitute(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve for another `vector`, in place, with the factor that `solve_in_place` left."""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value / factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for k in range(i + 1, size):
            value -= factor[k, i] * vector[k]
        vector[i] = value / factor[i, i]


@kernel
def fit_cylinder(
    uvw: np.ndarray, group: np.ndarray, shape: np.ndarray, prior_sd: np.ndarray, groups: np.ndarray, noise: float,
    first_band: float,
) -> float:  # fmt: skip
    """Refine `shape` and `groups` in place, on points (n, 3) with w along the stem. Returns the radius's SD.

    `group` (n,) holds each point's row in `groups`. The shape given is also the mean of the prior. `prior_sd` has
    ROUND_PARAMS entries for a round stem, or ALL_PARAMS for an oval one. Points farther than `first_band` from the
    given shape get no weight at first; that band then narrows.
    """
    size, points = len(prior_sd), np.empty((_SECTOR + 1, len(uvw)))
    mean, step, row, load = np.empty(size), np.empty(size), np.empty(ALL_PARAMS), np.empty(_MOST_SECTORS)
    normal = np.empty((size, size))
    # Each group's part of the normal equations: its right-hand side, its terms with the shape, and its own inverse.
    pull, cross, inverse = np.empty((len(groups), 2)), np.empty((len(groups), 2, size)), np.empty((len(groups), 2, 2))
    for i in range(size):
        mean[i] = shape[i]
    band = first_band
    for _ in range(_MOST_ROUNDS):
        radius = shape[Param.RADIUS]
        last_band = _LAST_BAND * rim_band(radius, noise)
        band = max(band, last_band)
        count = _near_rim(uvw, group, shape, groups, size == ALL_PARAMS, band, points)
        _share_by_sector(points, count, radius, noise, load)
        _sum_equations(points, count, radius, row, normal, step, pull, cross)
        for i in range(size):
            normal[i, i] += 1 / prior_sd[i] ** 2
            step[i] += (mean[i] - shape[i]) / prior_sd[i] ** 2
        _eliminate_groups(normal, step, pull, cross, inverse, groups, size)
        solve_in_place(normal, step, size)
        for i in range(size):
            shape[i] += step[i]
        shape[Param.RADIUS] = max(shape[Param.RADIUS], _LEAST_RADIUS)
        moved = abs(step[Param.X]) + abs(step[Param.Y]) + abs(step[Param.RADIUS])
        for g in range(len(groups)):
            gx, gy = pull[g, 0], pull[g, 1]
            for i in range(size):
                gx -= cross[g, 0, i] * step[i]
                gy -= cross[g, 1, i] * step[i]
            groups[g]["dx"] += inverse[g, 0, 0] * gx + inverse[g, 0, 1] * gy
            groups[g]["dy"] += inverse[g, 1, 0] * gx + inverse[g, 1, 1] * gy
        if band <= last_band and moved < _SETTLED + _SETTLED_PER_BAND * band:
            break
        band *= _NARROWING

    for i in range(size):
        step[i] = i == Param.RADIUS
    substitute(normal, step, size)
    return np.sqrt(step[Param.RADIUS])


@kernel
def _near_rim(
    uvw: np.ndarray, group: np.ndarray, shape: np.ndarray, groups: np.ndarray, is_oval: bool, band: float,
    points: np.ndarray,
) -> int:  # fmt: skip
    """Fill in `points`, but for the sectors, and return how many. The middle loop takes several points at once."""
    x, y, radius = shape[Param.X], shape[Param.Y], shape[Param.RADIUS]
    tilt_x, tilt_y, oval_cos, oval_sin = (
        shape[Param.TILT_X],
        shape[Param.TILT_Y],
        shape[Param.OVAL_COS],
        shape[Param.OVAL_SIN],
    )
    lobe_cos, lobe_sin = shape[Param.LOBE_COS], shape[Param.LOBE_SIN]
    for n in range(len(uvw)):
        offset = groups[group[n]]
        points[_DX, n] = uvw[n, 0] - x - tilt_x * uvw[n, 2] - offset["dx"]
        points[_DY, n] = uvw[n, 1] - y - tilt_y * uvw[n, 2] - offset["dy"]
    for n in range(len(uvw)):
        dx, dy = points[_DX, n], points[_DY, n]
        distance = np.sqrt(dx * dx + dy * dy) + 1e-12
        dx, dy = dx / distance, dy / distance
        bulge = oval_cos * (dx * dx - dy * dy) + oval_sin * 2 * dx * dy
        bulge += lobe_cos * dx * (4 * dx * dx - 3)
        bulge += lobe_sin * dy * (3 - 4 * dy * dy)
        residual = distance - radius - (radius * bulge if is_oval else 0.0)
        points[_DX, n], points[_DY, n], points[_RESIDUAL, n] = dx, dy, residual
        points[_WEIGHT, n] = max(1 - (residual / band) ** 2, 0.0) ** 2  # Tukey's biweight
    count = np.uint64(0)
    for n in range(len(uvw)):
        weight = points[_WEIGHT, n]
        points[_DX, count], points[_DY, count], points[_W, count] = points[_DX, n], points[_DY, n], uvw[n, 2]
        points[_RESIDUAL, count], points[_WEIGHT, count], points[_GROUP, count] = points[_RESIDUAL, n], weight, group[n]
        count += np.uint64(weight > 0)
    return int(np.int64(count))


@kernel
def _share_by_sector(points: np.ndarray, count: int, radius: float, noise: float, load: np.ndarray) -> None:
    """The points of one sector share its furrows, so a crowded sector counts for little more than a thin one."""
    sectors = sector_count(radius, _MOST_SECTORS)
    for s in range(sectors):
        load[s] = 0
    for n in range(count):
        points[_SECTOR, n] = turn_of(points[_DX, n], points[_DY, n]) * sectors
    for n in range(count):
        load[int(points[_SECTOR, n])] += points[_WEIGHT, n]
    usual = total = 0.0
    for s in range(sectors):
        usual, total = usual + load[s] * load[s], total + load[s]
    usual /= total + 1e-9
    furrows = (_FURROW_SD + _FURROW_SD_SHARE * radius) ** 2
    for s in range(sectors):
        load[s] = 1 / (noise * noise + max(load[s], _LEAST_LOAD * usual) * furrows)
    for n in range(count):
        points[_WEIGHT, n] *= load[int(points[_SECTOR, n])]


@kernel
def _sum_equations(
    points: np.ndarray, count: int, radius: float, row: np.ndarray, normal: np.ndarray, step: np.ndarray,
    pull: np.ndarray, cross: np.ndarray,
) -> None:  # fmt: skip
    """Fill in the last four arrays. `_eliminate_groups` adds the two columns of the centre to `normal`."""
    for i in range(len(step)):
        step[i] = 0
        for j in range(len(step)):
            normal[i, j] = 0
        for g in range(len(pull)):
            pull[g, 0] = pull[g, 1] = cross[g, 0, i] = cross[g, 1, i] = 0
    for n in range(count):
        dx, dy, residual, weight = points[_DX, n], points[_DY, n], points[_RESIDUAL, n], points[_WEIGHT, n]
        g, lean_x, lean_y = int(points[_GROUP, n]), dx * points[_W, n], dy * points[_W, n]
        # The round stem's terms are written out, which is quicker than the loop below.
        _add_terms(step, cross, g, Param.X, weight * dx, dx, dy, residual)
        _add_terms(step, cross, g, Param.Y, weight * dy, dx, dy, residual)
        _add_terms(step, cross, g, Param.RADIUS, weight, dx, dy, residual)
        _add_terms(step, cross, g, Param.TILT_X, weight * lean_x, dx, dy, residual)
        _add_terms(step, cross, g, Param.TILT_Y, weight * lean_y, dx, dy, residual)
        normal[Param.RADIUS, Param.RADIUS] += weight
        normal[Param.TILT_X, Param.RADIUS] += weight * lean_x
        normal[Param.TILT_X, Param.TILT_X] += weight * lean_x * lean_x
        normal[Param.TILT_Y, Param.RADIUS] += weight * lean_y
        normal[Param.TILT_Y, Param.TILT_X] += weight * lean_y * lean_x
        normal[Param.TILT_Y, Param.TILT_Y] += weight * lean_y * lean_y
        pull[g, 0] += weight * dx * residual
        pull[g, 1] += weight * dy * residual
        if len(step) == ALL_PARAMS:
            row[Param.RADIUS], row[Param.TILT_X], row[Param.TILT_Y] = 1.0, lean_x, lean_y
            row[Param.OVAL_COS], row[Param.OVAL_SIN] = radius * (dx * dx - dy * dy), radius * 2 * dx * dy
            row[Param.LOBE_COS], row[Param.LOBE_SIN] = radius * dx * (4 * dx * dx - 3), radius * dy * (3 - 4 * dy * dy)
            for i in range(ROUND_PARAMS, ALL_PARAMS):
                term = weight * row[i]
                _add_terms(step, cross, g, i, term, dx, dy, residual)
                for j in range(2, i + 1):
                    normal[i, j] += term * row[j]


@kernel
def _add_terms(
    step: np.ndarray, cross: np.ndarray, g: int, i: int, term: float, dx: float, dy: float, residual: float
) -> None:
    """One point's part in parameter `i`'s right-hand side, and in its ties to the offset of the group `g`."""
    step[i] += term * residual
    cross[g, 0, i] += term * dx
    cross[g, 1, i] += term * dy


@kernel
def _eliminate_groups(
    normal: np.ndarray, step: np.ndarray, pull: np.ndarray, cross: np.ndarray, inverse: np.ndarray,
    groups: np.ndarray, size: int,
) -> None:  # fmt: skip
    """Schur's complement: each group's offset is tied only to the shape, so many groups cost little."""
    for g in range(len(groups)):
        offset = groups[g]
        for i in range(size):  # the centre's columns of the normal matrix are the sum of the groups'
            normal[i, Param.X] += cross[g, 0, i]
            if i >= Param.Y:
                normal[i, Param.Y] += cross[g, 1, i]
        precision = 1 / offset["prior_sd"] ** 2
        xx, xy, yy = cross[g, 0, Param.X], cross[g, 0, Param.Y], cross[g, 1, Param.Y]
        has_points = xx + yy != 0
        offset["firmness"] = (xx * yy - xy * xy) / (xx + yy + 1e-9)
        xx, yy = xx + precision, yy + precision
        determinant = xx * yy - xy * xy
        a, b, c = yy / determinant, -xy / determinant, xx / determinant
        inverse[g, 0, 0], inverse[g, 0, 1], inverse[g, 1, 0], inverse[g, 1, 1] = a, b, b, c
        pull[g, 0] += precision * (offset["prior_dx"] - offset["dx"])
        pull[g, 1] += precision * (offset["prior_dy"] - offset["dy"])
        if not has_points:
            continue
        for i in range(size):
            p, q = a * cross[g, 0, i] + b * cross[g, 1, i], b * cross[g, 0, i] + c * cross[g, 1, i]
            step[i] -= p * pull[g, 0] + q * pull[g, 1]
            for j in range(i + 1):
                normal[i, j] -= p * cross[g, 0, j] + q * cross[g, 1, j]
