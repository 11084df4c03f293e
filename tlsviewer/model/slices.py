"""Slices. A stand has half a million, so a stem's slices are the rows of one structured array, lowest first."""

from enum import IntEnum

import numpy as np

from tlsviewer.algorithms.fitting.circle import RIM_SECTORS


class Status(IntEnum):
    ACCEPTED = 0
    REJECTED = 1  # it has a circle, which the taper leaves out
    FAILED = 2  # no circle was found: the diameter is NaN and the centre is the traced axis


class Reason(IntEnum):
    """Why a slice is not accepted. Projects store the numbers, so new ones go at the end."""

    NONE = 0
    FEW_POINTS = 1
    LITTLE_OF_THE_RIM_SEEN = 2
    POINTS_INSIDE = 3
    POOR_FIT = 4
    OFF_THE_TAPER = 5
    OFF_THE_AXIS = 6
    REJECTED_BY_THE_ANALYST = 7
    ABOVE_THE_TOP = 8

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ") if self else ""


TYPED = b"typed"  # the fitter of a slice whose diameter the analyst knows, from a tape, say: it is never corrected
DRAWN = b"analyst"  # and of one whose circle the analyst drew or dragged

SLICE = np.dtype(
    [
        ("x", "<f8"),  # the centre
        ("y", "<f8"),
        ("z", "<f8"),
        ("diameter", "<f8"),  # across the axis
        ("sd", "<f4"),  # of the diameter; the taper weighs by it
        ("tilt_x", "<f4"),  # the axis runs along (tilt_x, tilt_y, 1)
        ("tilt_y", "<f4"),
        ("thickness", "<f4"),  # along the axis
        ("points", "<i4"),  # on the rim
        ("residual", "<f4"),  # RMS, of those points
        ("rim_seen", "<u8"),  # one bit for each of RIM_SECTORS that holds such a point
        ("inside", "<f4"),  # the share of points that lie within the stem
        ("disagreement", "<f4"),  # how far apart the scans put the centre, beyond their shifts over the whole plot
        ("status", "u1"),
        ("reason", "u1"),
        ("edited", "?"),  # the analyst set this circle, and the taper passes through it
        ("fitter", "S16"),
        ("outline", "<f2", RIM_SECTORS),  # `Circle.outline` over the radius; all 0 for a plain circle
    ]
)


def new_slices(count: int) -> np.ndarray:
    """Failed slices with every measure missing, to be filled in."""
    slices = np.zeros(count, SLICE)
    for name in ("diameter", "sd", "residual", "inside", "disagreement"):
        slices[name] = np.nan
    slices["status"], slices["reason"] = Status.FAILED, Reason.FEW_POINTS
    return slices


def centres(slices: np.ndarray) -> np.ndarray:
    """(..., 3) for one slice or many."""
    return np.stack([slices["x"], slices["y"], slices["z"]], axis=-1)


def rim_share(slices: np.ndarray) -> np.ndarray:
    return np.bitwise_count(slices["rim_seen"]) / RIM_SECTORS


def rim_sectors(slices: np.ndarray) -> np.ndarray:
    """(n, RIM_SECTORS), true where seen."""
    return (slices["rim_seen"][:, None] >> np.arange(RIM_SECTORS, dtype=np.uint64) & 1).astype(bool)


def steady_rim(slices: np.ndarray, reach: float = 1.5) -> np.ndarray:
    """For each slice, the share of the rim seen again and again within `reach`, as bark is and twigs are not."""
    is_near = np.abs(slices["z"][:, None] - slices["z"]) <= reach
    counts = is_near @ (rim_sectors(slices) & (slices["status"] != Status.FAILED)[:, None]).astype(np.float32)
    return np.mean(counts >= np.maximum(0.4 * counts.max(axis=1, keepdims=True, initial=0), 1), axis=1)


def plane_axes(slices: np.ndarray) -> np.ndarray:
    """(..., 3, 3) whose rows are the slice plane's u and v, and the stem axis. Upright, they are x, y and z.

    `(xyz - centres(one)) @ plane_axes(one).T` puts points into the frame of a slice.
    """
    tilt_x, tilt_y = (np.asarray(slices[name], np.float64) for name in ("tilt_x", "tilt_y"))
    axis = np.stack([tilt_x, tilt_y, np.ones_like(tilt_x)], axis=-1)
    u = np.stack([np.ones_like(tilt_x), np.zeros_like(tilt_x), -tilt_x], axis=-1)
    axis, u = (vector / np.linalg.norm(vector, axis=-1, keepdims=True) for vector in (axis, u))
    return np.stack([u, np.cross(axis, u), axis], axis=-2)
