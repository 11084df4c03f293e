"""A candidate is a place where a detector thinks that a stem stands. Every detector gives rows of this type."""

import numpy as np

CANDIDATE = np.dtype(
    [
        ("x", "<f8"),  # the centre of a circle on the stem
        ("y", "<f8"),
        ("z", "<f8"),  # a level; only within the default detector is it a height above the ground
        ("radius", "<f8"),  # NaN where the detector gives only a position
        ("tilt_x", "<f8"),  # the axis runs along (tilt_x, tilt_y, 1)
        ("tilt_y", "<f8"),
        ("score", "<f8"),  # higher is surer; one clear ring scores about 1
        ("noise", "<f8"),  # the scatter of the points about the circle; NaN if unknown
    ]
)


def best_first(candidates: np.ndarray) -> np.ndarray:
    return candidates[np.argsort(-candidates["score"], kind="stable")]
