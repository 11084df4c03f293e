"""Depth shading: eye-dome lighting (Boucheny 2009) and haze.

Unlike VTK's, it darkens a point only beside a nearer one and only so far, so a sparse cloud does not turn black.
"""

import numpy as np

from tlsviewer.algorithms.kernel import kernel

DARKEST = 0.42  # the share of its light that the most shaded point keeps
STEP_PIXELS = 14.0  # a step in depth of this many pixels' width gives half of that shade
FULL_SHADE = 2.2  # of its four neighbours that must be much nearer for a point to be darkest
HAZE = 0.45  # how far the farthest points fade into the background


@kernel
def shade(
    rgba: np.ndarray, depth: np.ndarray, reach: int, pixel: float, near: float, far: float, sky: np.ndarray
) -> None:
    """Shade `rgba` (h, w, 4) in place. `depth` (h, w) is in metres, and infinite where nothing was drawn.

    Each pixel is compared with those `reach` away. A pixel is `pixel` metres wide. Haze grows from `near` to `far`.
    """
    height, width = depth.shape
    step = np.float32(STEP_PIXELS * pixel)
    for row in range(height):
        above, below = max(row - reach, 0), min(row + reach, height - 1)
        for column in range(width):
            here = depth[row, column]
            if here == np.inf:
                continue
            left, right = max(column - reach, 0), min(column + reach, width - 1)
            hidden = np.float32(0)
            for other in (depth[above, column], depth[below, column], depth[row, left], depth[row, right]):
                if other < here:
                    hidden += (here - other) / (here - other + step)
            light = 1 - (1 - DARKEST) * min(float(hidden) / FULL_SHADE, 1.0)
            haze = HAZE * min(max((here - near) / (far - near), 0.0), 1.0)
            for channel in range(3):
                rgba[row, column, channel] = rgba[row, column, channel] * light * (1 - haze) + sky[channel] * haze


@kernel
def eye_depth(buffer: np.ndarray, near: float, far: float, parallel: bool) -> np.ndarray:
    """OpenGL's depth buffer (h, w), bottom row first, as metres in front of the eye, top row first."""
    height, width = buffer.shape
    depth = np.empty((height, width), np.float32)
    for row in range(height):
        for column in range(width):
            share = buffer[height - 1 - row, column]
            if share >= 1:
                depth[row, column] = np.inf
            elif parallel:
                depth[row, column] = near + share * (far - near)
            else:
                depth[row, column] = near * far / (far - share * (far - near))
    return depth
