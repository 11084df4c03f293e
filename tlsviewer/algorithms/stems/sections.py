"""Cutting a stem's points across its axis. In a cut, u and v lie in the plane of the slice, and w along the axis."""

import numpy as np

from tlsviewer.algorithms.cells import counting_sort, first_at_least
from tlsviewer.algorithms.fitting.hollow_circle import ring_score
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.stems.axis import Pose

_LEVEL_STEP = 0.01  # m: points are sorted by z to within this
EVERY_GROUP = -1

# Tuned on simulated plots.
FEWEST_POINTS = 6  # in a cut, for a circle to be tried
_OFFSET_ROOM = 0.1  # m by which the groups' offsets may widen a tilted disc
_QUOTA_ROUNDS = 6
_SEARCH_SDS = 2.8  # how far `best_shift` looks
_SEARCH_STEP, _MOST_SEARCH_STEPS = 0.8, 10  # rim bands, and steps from the middle to the edge of the search
_SHIFT_COST = 0.04  # the share of its score that a circle loses at one SD from the middle


@kernel
def plane(tilt_x: float, tilt_y: float) -> tuple[float, float, float, float, float, float, float, float]:
    """u (x and z; its y is 0), v and the axis, as in `model.slices.plane_axes`."""
    wz = 1 / np.sqrt(1 + tilt_x * tilt_x + tilt_y * tilt_y)
    ux = 1 / np.sqrt(1 + tilt_x * tilt_x)
    wx, wy, uz = tilt_x * wz, tilt_y * wz, -tilt_x * ux
    return ux, uz, wy * uz, wz * ux - wx * uz, -wy * ux, wx, wy, wz


@kernel
def moved_centre(pose: Pose, u: float, v: float) -> tuple[float, float]:
    """The x and y at which the axis through (u, v) of a slice crosses the slice's level."""
    ux, uz, vx, vy, vz, _, _, _ = plane(pose.tilt_x, pose.tilt_y)
    rise = u * uz + v * vz
    return pose.x + u * ux + v * vx - rise * pose.tilt_x, pose.y + v * vy - rise * pose.tilt_y


@kernel
def cut(
    xyz: np.ndarray, group: np.ndarray, groups: np.ndarray, pose: Pose, half: float, reach: float, most: int,
    uvw: np.ndarray, cut_group: np.ndarray,
) -> int:  # fmt: skip
    """Fill `uvw` and `cut_group` with about `most` or fewer of the points, sorted by z, in a disc. Returns how many.

    The disc is `2 * half` thick, with the radius `reach`. It follows each point group's offset, and is wider by twice
    that offset's uncertainty.
    """
    ux, uz, vx, vy, vz, wx, wy, wz = plane(pose.tilt_x, pose.tilt_y)
    depth = half + _LEVEL_STEP + (reach + _OFFSET_ROOM) * np.sqrt(1 - wz * wz)
    count = 0
    for n in range(first_at_least(xyz[:, 2], pose.z - depth), len(xyz)):
        x, y, z, g = xyz[n, 0] - pose.x, xyz[n, 1] - pose.y, xyz[n, 2] - pose.z, group[n]
        if z > depth:
            break
        u, v, w, offset = x * ux + z * uz, x * vx + y * vy + z * vz, x * wx + y * wy + z * wz, groups[g]
        is_near = (u - offset["dx"]) ** 2 + (v - offset["dy"]) ** 2 < (reach + 2 * offset["prior_sd"]) ** 2
        uvw[count, 0], uvw[count, 1], uvw[count, 2], cut_group[count] = u, v, w, g
        count += is_near & (abs(w) <= half)
    if count <= most:
        return count

    # Thin the crowded groups and spare the sparse ones, which see the other side.
    held, due = np.zeros(len(groups)), np.zeros(len(groups))
    for n in range(count):
        held[cut_group[n]] += 1
    quota = float(most)
    for _ in range(_QUOTA_ROUNDS):
        total = 0.0
        for g in range(len(groups)):
            total += min(held[g], quota)
        quota *= most / total
    kept = 0
    for n in range(count):
        g = cut_group[n]
        due[g] += min(quota / held[g], 1.0)
        if due[g] >= 1:
            due[g] -= 1
            uvw[kept, 0], uvw[kept, 1], uvw[kept, 2], cut_group[kept] = uvw[n, 0], uvw[n, 1], uvw[n, 2], g
            kept += 1
    return kept


@kernel
def best_shift(
    uvw: np.ndarray, group: np.ndarray, groups: np.ndarray, only: int, x: float, y: float, radius: float, band: float,
    sd: float,
) -> tuple[float, float, float]:  # fmt: skip
    """Slide a circle of known radius about (x, y) to where the points suit it best. Returns the shift and its score.

    `only` names the one point group whose points count, or is EVERY_GROUP. `sd` is the uncertainty of (x, y).
    """
    us, vs, count = np.empty(len(uvw), np.float32), np.empty(len(uvw), np.float32), 0
    for n in range(len(uvw)):
        if only == EVERY_GROUP or group[n] == only:
            offset = groups[group[n]]
            us[count], vs[count] = uvw[n, 0] - x - offset["dx"], uvw[n, 1] - y - offset["dy"]
            count += 1
    if count < FEWEST_POINTS:
        return 0.0, 0.0, 0.0
    us, vs = us[:count], vs[:count]
    step = max(_SEARCH_STEP * band, _SEARCH_SDS * sd / _MOST_SEARCH_STEPS)
    steps, width = int(_SEARCH_SDS * sd / step + 0.7), max(band, step)
    best_x = best_y = best = 0.0
    for i in range(-steps, steps + 1):
        for j in range(-steps, steps + 1):
            if i * i + j * j > steps * steps + 1:
                continue
            score = ring_score(us, vs, i * step, j * step, radius, width)
            score *= 1 - _SHIFT_COST * (i * i + j * j) * (step / sd) ** 2
            if score > best:
                best_x, best_y, best = i * step, j * step, score
    return best_x, best_y, best


@kernel
def sorted_by_level(xyz: np.ndarray, group: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and their groups in order of z, with each group's shift (groups, 2) taken out."""
    low = high = xyz[0, 2] if len(xyz) else np.float32(0)
    for n in range(len(xyz)):
        low, high = min(low, xyz[n, 2]), max(high, xyz[n, 2])
    level = np.empty(len(xyz), np.int64)
    for n in range(len(xyz)):
        level[n] = int((xyz[n, 2] - low) / _LEVEL_STEP)
    order = counting_sort(level, np.arange(len(xyz)), int((high - low) / _LEVEL_STEP) + 2)[0]
    moved, moved_group = np.empty((len(xyz), 3), np.float32), np.empty(len(xyz), np.int64)
    for m, n in enumerate(order):
        g = moved_group[m] = group[n]
        moved[m, 0], moved[m, 1], moved[m, 2] = xyz[n, 0] - shifts[g, 0], xyz[n, 1] - shifts[g, 1], xyz[n, 2]
    return moved, moved_group
