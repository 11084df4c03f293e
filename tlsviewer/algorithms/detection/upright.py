"""Which points lie on something that stands upright, as bark does and leaves and branches do not."""

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.kernel import kernel

# Tuned on simulated plots.
FINE, COARSE = 0.05, 0.125  # m: voxels; a neighbourhood is 3 wide and 5 tall
_LEAST_POINTS = 12  # in a fine neighbourhood; with fewer, the coarse one decides
_LEAST_COARSE_POINTS = 7
_LEAST_RISE = 0.35  # the variance in z, over that of points that fill the neighbourhood from bottom to top
_STEEPEST_NORMAL = 0.5  # sine of 30 degrees
_THICKEST = 0.2  # the least variance over the greatest; filled foliage has 0.36

OTHER, DENSE_BARK, SPARSE_BARK = 0, 1, 2  # bark is dense if a fine neighbourhood showed it, sparse if a coarse one did
# The surface on which a point lies.
SURFACE = np.dtype(
    [
        ("normal_x", "<f4"),  # a unit vector, for bark
        ("normal_y", "<f4"),
        ("normal_z", "<f4"),
        ("thickness", "<f4"),  # m: the RMS scatter of the neighbourhood along the normal
        ("kind", "<i4"),
    ]
)


def upright(xyz: np.ndarray) -> np.ndarray:
    """A SURFACE row for each of the evenly thinned float32 points (n, 3)."""
    if not len(xyz):
        return np.empty(0, SURFACE)
    result = np.zeros(len(xyz), SURFACE)
    open_rows = np.ones(len(xyz), np.bool_)
    _classify(xyz, FINE, _LEAST_POINTS, DENSE_BARK, open_rows, result)
    _classify(xyz, COARSE, _LEAST_COARSE_POINTS, SPARSE_BARK, open_rows, result)
    return result


@kernel
def _classify(xyz: np.ndarray, size: float, least: int, kind: int, open_rows: np.ndarray, result: np.ndarray) -> None:
    """Judge the points marked in `open_rows` that have at least `least` neighbours, and unmark those now settled."""
    count = len(xyz)
    low, high = np.full(3, 1 << 40), np.full(3, -(1 << 40))
    for n in range(count):
        for d in range(3):
            index = int(np.floor(xyz[n, d] / size))
            low[d], high[d] = min(low[d], index), max(high[d], index)
    width = high[1] - low[1] + 3
    column, level = np.empty(count, np.int64), np.empty(count, np.int64)
    for n in range(count):
        i, j = int(np.floor(xyz[n, 0] / size)) - low[0] + 1, int(np.floor(xyz[n, 1] / size)) - low[1] + 1
        column[n], level[n] = i * width + j, int(np.floor(xyz[n, 2] / size)) - low[2]
    columns = (high[0] - low[0] + 3) * width
    by_level = counting_sort(level, np.arange(count), high[2] - low[2] + 1)[0]
    order, starts = counting_sort(column, by_level, columns)

    # One column at a time: the moments of its 3 x 3 neighbours by level, then sums over five levels.
    points, levels = np.empty((count, 3), np.float32), np.empty(count, np.int32)
    for m in range(count):
        points[m, 0], points[m, 1], points[m, 2] = xyz[order[m], 0], xyz[order[m], 1], xyz[order[m], 2]
        levels[m] = level[order[m]] + 2
    moments, sums = np.zeros((high[2] - low[2] + 5, 10)), np.zeros(10)
    is_bark, thickness, nx, ny, nz = False, 0.0, 0.0, 0.0, 0.0
    wanted = np.full(len(moments), -1)
    for c in range(columns):
        any_open = False
        for m in range(starts[c], starts[c + 1]):
            if open_rows[order[m]] and wanted[levels[m] + 2] != c:
                any_open = True
                for k in range(levels[m] - 2, levels[m] + 3):
                    wanted[k] = c
                    for e in range(10):
                        moments[k, e] = 0
        if not any_open:
            continue
        x0, y0 = points[starts[c], 0], points[starts[c], 1]
        for middle in (c - width, c, c + width):
            for m in range(starts[middle - 1], starts[middle + 2]):
                k = levels[m]
                if wanted[k] == c:
                    x, y, z = np.float64(points[m, 0] - x0), np.float64(points[m, 1] - y0), np.float64(points[m, 2])
                    for e, term in enumerate((1.0, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z)):
                        moments[k, e] += term
        last = -1
        for m in range(starts[c], starts[c + 1]):
            if not open_rows[order[m]]:
                continue
            if levels[m] != last:
                last = levels[m]
                for e in range(10):
                    sums[e] = 0
                    for k in range(last - 2, last + 3):
                        sums[e] += moments[k, e]
                if sums[0] >= least:
                    is_bark, thickness, nx, ny, nz = _judge(sums, size)
            if sums[0] >= least:
                # A thin stem fills a fine neighbourhood, and only a coarse one shows it to be a line.
                open_rows[order[m]] = not is_bark and thickness > 0
                surface = result[order[m]]
                surface["normal_x"], surface["normal_y"], surface["normal_z"] = nx, ny, nz
                surface["thickness"], surface["kind"] = thickness, kind if is_bark else OTHER


@kernel
def _judge(sums: np.ndarray, size: float) -> tuple[bool, float, float, float, float]:
    """Whether a neighbourhood is bark, its thickness and its normal, from the sums of 1, x, y, z and their products.

    The thickness is 0 where it is not upright.
    """
    count = sums[0]
    x, y, z = sums[1] / count, sums[2] / count, sums[3] / count
    xx, xy, xz = sums[4] / count - x * x, sums[5] / count - x * y, sums[6] / count - x * z
    yy, yz, zz = sums[7] / count - y * y, sums[8] / count - y * z, sums[9] / count - z * z
    if zz < _LEAST_RISE * (5 * size) ** 2 / 12:
        return False, 0.0, 0.0, 0.0, 0.0
    # The eigenvalues of a symmetric 3 x 3 matrix, in closed form.
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-15
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
    most, least = mean + 2 * spread * np.cos(angle), mean + 2 * spread * np.cos(angle + 2 * np.pi / 3)
    if least > _THICKEST * most:
        return False, np.sqrt(least), 0.0, 0.0, 0.0
    a, b, c = xx - least, yy - least, zz - least
    one, other = (
        (xy * c - xz * yz, xz * xz - a * c, a * yz - xy * xz),
        (b * c - yz * yz, yz * xz - xy * c, xy * yz - b * xz),
    )
    nx, ny, nz = one if abs(one[0]) + abs(one[1]) > abs(other[0]) + abs(other[1]) else other
    length = np.sqrt(nx * nx + ny * ny + nz * nz) + 1e-30
    if abs(nz) < _STEEPEST_NORMAL * length:
        return True, np.sqrt(max(least, 0.0)), nx / length, ny / length, nz / length
    return False, 0.0, 0.0, 0.0, 0.0
