"""A *rough ring* is a cluster that is round as a whole though no sharp circle fits it: thick, lumpy or doubled.

Its own scatter is taken for its noise. That would make a ring of any foliage, so it must be hollow and stand clear.
"""

import numpy as np

from tlsviewer.algorithms.fitting.cylinder import ALL_PARAMS, Param
from tlsviewer.algorithms.fitting.plain_circle import least_squares_circle
from tlsviewer.algorithms.kernel import kernel

# Chosen on real scans. A share is a share of the radius.
ROUGHEST = 0.33  # share: the scatter of a filled disc about its best circle is 0.35
_THINNEST, _THICKEST = 0.03, 5.0  # m of radius
_LEAST_SPREAD = 0.35  # share: the RMS distance of the points from their mean, which is this for an arc of 70 degrees
_FEWEST_POINTS, _MOST_POINTS = 25, 200


@kernel
def rough_guess(uv: np.ndarray, tilt_x: float, tilt_y: float) -> tuple[np.ndarray, float]:
    """A cylinder through all the points (n, 2 or more), of radius 0 if they are not round, and their scatter."""
    shape = np.zeros(ALL_PARAMS)
    if len(uv) < _FEWEST_POINTS:
        return shape, 0.0
    stride = len(uv) // _MOST_POINTS + 1
    count = len(uv) // stride
    sample, mean_x, mean_y = np.empty((count, 2)), 0.0, 0.0
    for n in range(count):
        sample[n, 0], sample[n, 1] = uv[n * stride, 0], uv[n * stride, 1]
        mean_x, mean_y = mean_x + sample[n, 0] / count, mean_y + sample[n, 1] / count
    x, y, radius = least_squares_circle(sample)
    scatter = spread = 0.0
    for n in range(count):
        scatter += (np.sqrt((sample[n, 0] - x) ** 2 + (sample[n, 1] - y) ** 2) - radius) ** 2 / count
        spread += ((sample[n, 0] - mean_x) ** 2 + (sample[n, 1] - mean_y) ** 2) / count
    scatter, spread = np.sqrt(scatter), np.sqrt(spread)
    if _THINNEST < radius < _THICKEST and scatter < ROUGHEST * spread and spread > _LEAST_SPREAD * radius:
        shape[Param.X], shape[Param.Y], shape[Param.RADIUS] = x, y, radius
        shape[Param.TILT_X], shape[Param.TILT_Y] = tilt_x, tilt_y
    return shape, scatter
