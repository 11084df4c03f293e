"""Where a stem stands and how thick it is at any level, from its slices."""

import numpy as np

from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Stem


def breast_height_of(settings: Settings, uphill: float) -> float:
    """Breast height above a stem's base. `uphill` is how much higher the ground stands on its uphill side."""
    rules = settings.measuring
    return rules.breast_height + (uphill if rules.breast_height_from == "uphill" else 0.0)


def axis_at(stem: Stem, z: np.ndarray | float) -> np.ndarray:
    """(..., 2): the stem's centre at those levels. Beyond its slices it keeps the lean of the nearest."""
    slices = stem.slices
    usable = slices[slices["status"] != Status.REJECTED] if (slices["status"] == Status.ACCEPTED).any() else slices
    below, above = np.minimum(z - usable["z"][0], 0), np.maximum(z - usable["z"][-1], 0)
    return np.stack(
        [
            np.interp(z, usable["z"], usable[name])
            + below * usable[f"tilt_{name}"][0]
            + above * usable[f"tilt_{name}"][-1]
            for name in "xy"
        ],
        axis=-1,
    )


def radius_at(stem: Stem, z: np.ndarray | float) -> np.ndarray:
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    return np.interp(z, accepted["z"], accepted["diameter"]) / 2 if len(accepted) else np.full(np.shape(z), 0.05)


def long_axis(stem: Stem, z: np.ndarray) -> np.ndarray:
    """(n, 2): the axis, carried on above the slices with the lean of their last few metres, slowly righting itself."""
    last = float(stem.slices["z"][-1])
    run = max(min(4.0, last - stem.base), 0.5)
    end, before = axis_at(stem, np.array([last, last - run]))
    beyond = np.maximum(z - last, 0)[:, None]
    return axis_at(stem, np.minimum(z, last)) + (end - before) / run * beyond / (1 + 0.02 * beyond)


def rough_dbh(stem: Stem) -> float:
    """The median of the accepted slices nearest 1.3 m, for use before the taper is known."""
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    nearest = np.argsort(np.abs(accepted["z"] - stem.base - 1.3))[:5]
    return float(np.median(accepted["diameter"][nearest])) if len(accepted) else 0.1
