"""Where a stem stands and how thick it is at any level, from its slices."""

import numpy as np

from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Stem

# NumPy takes ten times as long to compare an array with a member of an enumeration.
_ACCEPTED, _REJECTED = int(Status.ACCEPTED), int(Status.REJECTED)


def breast_height_of(settings: Settings, uphill: float) -> float:
    """Breast height above a stem's base. `uphill` is how much higher the ground stands on its uphill side."""
    rules = settings.measuring
    return rules.breast_height + (uphill if rules.breast_height_from == "uphill" else 0.0)


def axis_at(stem: Stem, z: np.ndarray | float) -> np.ndarray:
    """(..., 2): the stem's centre at those levels. Beyond its slices it keeps the lean of the nearest."""
    return np.stack(_axis(stem, z), axis=-1)


def _axis(stem: Stem, z: np.ndarray | float) -> list[np.ndarray]:
    # Single fields are picked, which is many times as quick as picking whole slices.
    slices, status = stem.slices, stem.slices["status"]
    rows = (status != _REJECTED).nonzero()[0] if (status == _ACCEPTED).any() else np.arange(len(slices))
    levels, ends = slices["z"][rows], rows[[0, -1]]
    below, above = np.minimum(z - levels[0], 0), np.maximum(z - levels[-1], 0)
    tilts = ((name, *slices[f"tilt_{name}"][ends]) for name in "xy")
    return [np.interp(z, levels, slices[name][rows]) + below * first + above * last for name, first, last in tilts]


def radius_at(stem: Stem, z: np.ndarray | float) -> np.ndarray:
    levels, diameters = _circles(stem)
    return np.interp(z, levels, diameters) / 2 if len(levels) else np.full(np.shape(z), 0.05)


def long_axis(stem: Stem, z: np.ndarray) -> np.ndarray:
    """(n, 2): the axis, carried on above the slices with the lean of their last few metres, slowly righting itself."""
    return np.stack(_long_axis(stem, z), axis=-1)


def off_axis(stem: Stem, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """How far points lie from the `long_axis` in plan."""
    axis_x, axis_y = _long_axis(stem, z)
    return np.sqrt((x - axis_x) ** 2 + (y - axis_y) ** 2)


def _long_axis(stem: Stem, z: np.ndarray) -> list[np.ndarray]:
    last = float(stem.slices["z"][-1])
    run = max(min(4.0, last - stem.base), 0.5)
    beyond = np.maximum(z - last, 0)
    lines = zip(_axis(stem, np.minimum(z, last)), _axis(stem, np.array([last, last - run])), strict=True)
    return [line + (end - before) / run * beyond / (1 + 0.02 * beyond) for line, (end, before) in lines]


def rough_dbh(stem: Stem) -> float:
    """The median of the accepted slices nearest 1.3 m, for use before the taper is known."""
    levels, diameters = _circles(stem)
    return float(np.median(diameters[np.argsort(np.abs(levels - stem.base - 1.3))[:5]])) if len(levels) else 0.1


def _circles(stem: Stem) -> tuple[np.ndarray, np.ndarray]:
    """The z and the diameter of the accepted slices."""
    is_accepted = stem.slices["status"] == _ACCEPTED
    return stem.slices["z"][is_accepted], stem.slices["diameter"][is_accepted]
