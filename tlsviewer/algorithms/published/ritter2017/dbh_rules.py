"""How Ritter et al. (2017), section 2.7, choose one DBH from up to ten diameters.

A tree has five diameters at breast height and five further up, in the order of `Chain.diameters`.
"""

import numpy as np

PREFERENCE = (3, 4, 0, 1, 2)  # the ellipse's two, then the three circles'


def taper_constant(breast: np.ndarray, upper: np.ndarray) -> float:
    """The median loss of diameter between the two layers, over the (n, 5) fits of all trees; NaN without any."""
    losses = (breast - upper)[np.isfinite(breast - upper)]
    return float(np.median(losses)) if len(losses) else np.nan


def choose_dbh(
    breast: np.ndarray, upper: np.ndarray, are_round: tuple[bool, bool], taper: float, largest: float
) -> tuple[float, str]:
    """The DBH and the paper's name for the fit that gave it, or NaN and "" if the seven rules leave none.

    `are_round` says whether the ellipse of each layer is round enough to be trusted.
    """
    breast, upper = np.where(breast > largest, np.nan, breast), np.where(upper + taper > largest, np.nan, upper)
    upper[upper > breast] = np.nan
    breast[breast > upper + 2 * taper] = np.nan
    low, high = breast[np.isfinite(breast)], upper[np.isfinite(upper)]
    if min(len(low), len(high)) >= 3 and low.std(ddof=1) > high.std(ddof=1):
        breast[:] = np.nan
    for name, diameters, is_round, correction in (("DBH", breast, are_round[0], 0), ("UD", upper, are_round[1], taper)):
        for fit in PREFERENCE if is_round else PREFERENCE[2:]:
            if np.isfinite(diameters[fit]):
                return float(diameters[fit] + correction), f"{name}{fit + 1}"
    return np.nan, ""
