"""The default's first guess at a circle. A scanner cannot see into a stem, so points inside count against one."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.kernel import kernel, summing_kernel

# All tuned on simulated plots. A point right on the circle scores 1.
_INSIDE_FROM, _INSIDE_SCORE = -1.3, -1.7  # widths from the circle, and the score of a point farther in
_CLUTTER_TO, _CLUTTER_SCORE = 3.5, -0.2  # the same for the other points that are near the rim but not on it
_WIDTH_SHARE = 0.03  # of the radius, added to the width for furrows and ovality
_MOST_SCORED = 256  # points
# m between the points of a draw, in turn. Without the short ones, a thin stem in a thicket would never be drawn.
_DRAW_REACHES = (0.15, 0.45, 1e9)
_MOST_REDRAWS = 12  # to find a point within that reach
_LEAST_CHORD_SQUARED = 0.6  # squared radii: three points closer together than this fix no circle
_FEWEST_TRIES, _GOOD_ENOUGH = 24, 0.65  # after so many tries, this score for each point ends the search


class ScoredCircle(NamedTuple):
    x: float
    y: float
    radius: float
    score: float  # about the number of points on the rim; 0 where no circle was found


@summing_kernel
def ring_score(us: np.ndarray, vs: np.ndarray, x: float, y: float, radius: float, width: float) -> float:
    """Points (float32) on the circle count for it; those inside, and less so those just outside, against it."""
    zero, one = np.float32(0), np.float32(1)
    cx, cy, r, scale, score = np.float32(x), np.float32(y), np.float32(radius), np.float32(1 / width), zero
    for n in range(len(us)):
        du, dv = us[n] - cx, vs[n] - cy
        residual = (np.sqrt(du * du + dv * dv) - r) * scale
        value = one - residual * residual
        value = value if value > zero else (np.float32(_CLUTTER_SCORE) if residual < np.float32(_CLUTTER_TO) else zero)
        score += np.float32(_INSIDE_SCORE) if residual < np.float32(_INSIDE_FROM) else value
    return float(score)


@kernel
def hollow_circle(uv: np.ndarray, band: float, least: float, most: float, tries: int, seed: int) -> ScoredCircle:
    """RANSAC by `ring_score` on points (n, 2 or more), for a radius from `least` to `most`."""
    best, count = ScoredCircle(0.0, 0.0, 0.0, 0.0), len(uv)
    state = seed | 1
    picks = np.empty(3, np.int64)
    stride = count // _MOST_SCORED + 1
    us, vs = np.empty(-(-count // stride), np.float32), np.empty(-(-count // stride), np.float32)
    for n in range(len(us)):
        us[n], vs[n] = uv[n * stride, 0], uv[n * stride, 1]
    for attempt in range(tries if count >= 3 else 0):
        reach = _DRAW_REACHES[attempt % len(_DRAW_REACHES)]
        for k in range(3):
            for _ in range(_MOST_REDRAWS):
                state = state * 6364136223846793005 + 1442695040888963407  # Knuth's linear congruential generator
                picks[k] = (state >> 33 & 0x7FFFFFFF) * count >> 31
                if abs(uv[picks[k], 0] - uv[picks[0], 0]) + abs(uv[picks[k], 1] - uv[picks[0], 1]) < reach:
                    break
        ax, ay = uv[picks[1], 0] - uv[picks[0], 0], uv[picks[1], 1] - uv[picks[0], 1]
        bx, by = uv[picks[2], 0] - uv[picks[0], 0], uv[picks[2], 1] - uv[picks[0], 1]
        a, b, twice_area = ax * ax + ay * ay, bx * bx + by * by, 2 * (ax * by - ay * bx)
        x, y = (by * a - ay * b) / twice_area, (ax * b - bx * a) / twice_area
        radius = np.sqrt(x * x + y * y)
        if not least <= radius <= most or max(a, b) < _LEAST_CHORD_SQUARED * radius * radius:
            continue
        x, y = x + uv[picks[0], 0], y + uv[picks[0], 1]
        score = ring_score(us, vs, x, y, radius, band + _WIDTH_SHARE * radius)
        if score * stride > best.score:
            best = ScoredCircle(x, y, radius, score * stride)
        if attempt >= _FEWEST_TRIES and best.score > _GOOD_ENOUGH * count:
            break
    return best
