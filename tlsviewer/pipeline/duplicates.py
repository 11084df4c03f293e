"""Many stems at once: which of them are doubles, limbs or saplings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.fitting.circle import RIM_SECTORS
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status, rim_sectors, rim_share
from tlsviewer.model.stem_geometry import axis_at, radius_at
from tlsviewer.model.tree import Stem

_NEIGHBOURHOOD = 5.0  # m between two feet, beyond which the stems are not compared
_LISTED_SHARE = 0.85  # of the least DBH
_THICKEST_SAPLING = 4.25  # cm: thicker stems are listed whatever the least DBH
_LOW_SLICES = 25
_SMEAR = 0.08  # m: how far from a stem its smeared edge is still dense
_OWN_SLICES = 5  # accepted, below the place where a stem runs into another, for it to be a tree of its own


def without_doubles(stems: Sequence[Stem], breast_height: float) -> list[Stem]:
    """Of stems that are one at breast height the best stays. One that runs into a better one higher up ends there.

    The result is ordered from north to south in strips, as a crew would walk it.
    """
    if not stems:
        return []
    places = np.array([axis_at(stem, stem.base + breast_height) for stem in stems])
    merit = np.array([_merit(stem) for stem in stems])
    neighbours = cKDTree(places).query_ball_point(places, _NEIGHBOURHOOD)
    reach = np.array(
        [np.hypot(s.slices["x"] - x, s.slices["y"] - y).max() for s, (x, y) in zip(stems, places, strict=True)]
    )
    reach += [float(radius_at(stem, stem.base + breast_height)) + 0.1 for stem in stems]
    kept: dict[int, Stem] = {}
    for n in np.lexsort((places[:, 1], places[:, 0], -merit)).tolist():
        stem: Stem | None = stems[n]
        for other in sorted(neighbours[n]):
            if stem and other in kept and np.hypot(*(places[n] - places[other])) < reach[n] + reach[other]:
                stem = _clear_of(stem, kept[other], breast_height)
        if stem:
            kept[n] = stem
    strip = np.floor(-places[:, 1] / 8)
    return [kept[n] for n in np.lexsort((places[:, 0] * (1 - 2 * (strip % 2)), strip)).tolist() if n in kept]


def _merit(stem: Stem) -> float:
    """Slices that see much of a sharp rim, the low ones most: a limb has none down there."""
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    seen = rim_share(accepted) * (1 - np.nan_to_num(accepted["inside"]))
    sharp = 1 / (0.002 + np.nan_to_num(accepted["residual"], nan=0.01) + 0.01 * accepted["diameter"])
    return float(np.sum(seen * np.sqrt(sharp * accepted["diameter"]) * (1 + (accepted["z"] - stem.base < 3))))


def _clear_of(stem: Stem, better: Stem, breast_height: float) -> Stem | None:
    slices, breast = stem.slices, stem.base + breast_height
    is_accepted = slices["status"] == Status.ACCEPTED
    z = np.append(slices["z"], breast)
    gap = np.linalg.norm(axis_at(stem, z) - axis_at(better, z), axis=1)
    own, other = radius_at(stem, z), radius_at(better, z)
    is_guess = z < (slices["z"][is_accepted][0] - 0.5 if is_accepted.any() else np.inf)
    is_inside = gap < np.where(is_guess, own + other + 0.05, np.maximum(own, other) + 0.2 * np.minimum(own, other))
    is_inside[:-1] &= z[:-1] <= better.slices["z"][-1]
    borrowed = _borrowed(slices[is_accepted], better)
    if is_inside[-1] or (len(borrowed) and np.mean(borrowed[:_LOW_SLICES]) > 0.5):
        return None
    meets = np.flatnonzero(is_inside[:-1] & (z[:-1] > breast))
    if not len(meets):
        return stem
    stands = np.count_nonzero(is_accepted[: meets[0]] & (slices["z"][: meets[0]] < stem.base + 3)) >= _OWN_SLICES
    return replace(stem, slices=slices[: meets[0]]) if stands else None


def _borrowed(slices: np.ndarray, better: Stem) -> np.ndarray:
    """For each slice, the share of its seen rim that lies on the better stem or in the smear beside it."""
    turn = np.arange(RIM_SECTORS) * (2 * np.pi / RIM_SECTORS)
    seen = rim_sectors(slices)
    centre, radius = axis_at(better, slices["z"]), slices["diameter"][:, None] / 2
    dx = (slices["x"] - centre[:, 0])[:, None] + radius * np.cos(turn)
    dy = (slices["y"] - centre[:, 1])[:, None] + radius * np.sin(turn)
    reach = radius_at(better, slices["z"])[:, None] + np.minimum(0.02 + 0.5 * radius, _SMEAR)
    return np.sum(seen & (np.hypot(dx, dy) < reach), axis=1) / np.maximum(seen.sum(axis=1), 1)


def apart_from_saplings(stems: Sequence[Stem], settings: Settings) -> tuple[list[Stem], list[Stem]]:
    """The trees, and the stems that are clearly too thin to count. One just under the least DBH is still listed."""
    trees: list[Stem] = []
    saplings: list[Stem] = []
    for stem in stems:
        near_breast = radius_at(stem, stem.base + settings.measuring.breast_height + np.linspace(-0.4, 0.4, 5))
        is_thin = 200 * np.median(near_breast) < min(_LISTED_SHARE * settings.measuring.least_dbh, _THICKEST_SAPLING)
        (saplings if is_thin else trees).append(stem)
    return trees, saplings
