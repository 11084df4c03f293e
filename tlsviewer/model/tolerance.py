"""How far a tree's figure may be off before it counts as wrong.

Each tolerance is about three times what a calliper or a hypsometer errs by.
"""

import numpy as np


def dbh_tolerance(dbh: np.ndarray | float) -> np.ndarray:
    """In metres, as `dbh` is: a DBH is wrong when it is off by both 2 cm and 10 %."""
    return np.maximum(0.02, 0.1 * dbh)


def height_tolerance(height: np.ndarray | float) -> np.ndarray:
    """In metres: a height is wrong when it is off by both 3 m and 20 %."""
    return np.maximum(3.0, 0.2 * height)
