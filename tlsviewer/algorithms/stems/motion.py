"""Where each point group puts one stem, learnt as the stem is followed.

A group's offset at height h is modelled as `(dx, dy) + (sway_x, sway_y) * bend(h)`. The first part is misregistration.
The second is wind: the stem bends like a beam that is fixed at the ground, and differently in each scan.
"""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.fitting.cylinder import FIXED
from tlsviewer.algorithms.kernel import kernel

# One row for each group: the weighted sums, over the slices so far, from which its `Motion` is estimated.
MOTION_SUMS = np.dtype([(name, "<f8") for name in ("weight", "bend", "bend_bend", "dx", "bend_dx", "dy", "bend_dy")])
_SWAY_HEIGHT = 20  # m: by definition, the sway is the offset this far up

# Tuned on simulated plots.
_OFFSET_ERROR = 0.006  # m: how wrong one slice's offset is at best
_SLACK, _SLACK_PER_SWAY = 0.003, 0.12  # m, share of the sway at that height: how far a slice may depart from the model


class Motion(NamedTuple):
    """One group's, in metres."""

    dx: float
    dy: float
    sway_x: float
    sway_y: float
    offset_variance: float
    covariance: float
    sway_variance: float


@kernel
def bend(height: float) -> float:
    """The share of the sway that shows at this height."""
    return (max(height, 0.0) / _SWAY_HEIGHT) ** 2


def bends(heights: np.ndarray) -> np.ndarray:
    """`bend` at many heights."""
    return (np.maximum(heights, 0.0) / _SWAY_HEIGHT) ** 2


@kernel
def motion_of(sums: np.ndarray, offset_sd: float, sway_sd: float) -> Motion:
    """From one row of MOTION_SUMS, and the SDs of the priors."""
    a, b, c = sums["weight"] + 1 / offset_sd**2, sums["bend"], sums["bend_bend"] + 1 / sway_sd**2
    determinant = a * c - b * b
    a, b, c = c / determinant, -b / determinant, a / determinant
    dx, dy = a * sums["dx"] + b * sums["bend_dx"], a * sums["dy"] + b * sums["bend_dy"]
    return Motion(dx, dy, b * sums["dx"] + c * sums["bend_dx"], b * sums["dy"] + c * sums["bend_dy"], a, b, c)


@kernel
def predict_offsets(sums: np.ndarray, height: float, offset_sd: float, sway_sd: float, groups: np.ndarray) -> None:
    """Set the offsets in `groups`, and their priors, to what the slices so far predict for this height."""
    b = bend(height)
    for g in range(len(groups)):
        offset, motion = groups[g], motion_of(sums[g], offset_sd, sway_sd)
        offset["dx"] = offset["prior_dx"] = motion.dx + motion.sway_x * b
        offset["dy"] = offset["prior_dy"] = motion.dy + motion.sway_y * b
        slack = _SLACK + _SLACK_PER_SWAY * b * (abs(motion.sway_x) + abs(motion.sway_y))
        variance = motion.offset_variance + 2 * motion.covariance * b + motion.sway_variance * b * b + slack * slack
        offset["prior_sd"] = np.sqrt(variance) if len(groups) > 1 else FIXED


@kernel
def record_offsets(sums: np.ndarray, height: float, groups: np.ndarray, trust: float) -> None:
    """Add the offsets that a fit left in `groups` to the sums, with a weight of `trust` from 0 to 1."""
    b = bend(height)
    for g in range(len(groups)):
        offset, row = groups[g], sums[g]
        if offset["firmness"] > 0:
            weight = trust / (1 / offset["firmness"] + _OFFSET_ERROR**2)
            row["weight"] += weight
            row["bend"] += weight * b
            row["bend_bend"] += weight * (b * b)
            row["dx"] += weight * offset["dx"]
            row["bend_dx"] += weight * (b * offset["dx"])
            row["dy"] += weight * offset["dy"]
            row["bend_dy"] += weight * (b * offset["dy"])
