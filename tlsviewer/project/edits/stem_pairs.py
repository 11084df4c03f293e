"""Two stems: whether they are one, how they join into one, and how one parts into two."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from math import hypot, isfinite
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.slices import Reason, Status, centres, plane_axes, rim_share
from tlsviewer.model.stem_geometry import axis_at
from tlsviewer.model.tree import Stem
from tlsviewer.project.edits.slices import joined

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

LEAST_REACH = 0.6  # m from a slice's centre, within which its second stem is looked for
BARK_BAND = 0.02  # m either side of a circle, within which a point is that stem's
# Stems that are grown together still have their centres this far apart, as a share of the sum of their radii.
LEAST_SEPARATION = 0.6
CLICK_REACHES = (0.12, 0.25, 0.5)  # m around a click, for stems from thin to thick
_RUN, _BEND = 1.5, 0.3  # m of stem that give its direction; m below a meeting, in which a trace bends across
_ASTRAY = 0.2  # m from the second stem's bark, as far as it is traced or would run on, within which a ring is on it
_SWOLLEN = 1.15  # times the first stem's radius: a ring so wide that holds the second's centre is round both
LOYALTY = 1.05  # a pair must explain this much more to replace the circle that the tree has
# The analyst has seen two stems, so these only rule out circles through a few twigs or through both stems.
LEAST_POINTS, LEAST_RIM, MOST_INSIDE = 8, 0.2, 0.35


def within(slices: np.ndarray, other: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
    """Which of `slices` have their centre inside the stem of `other`, or within a margin of its bark."""
    other = other[other["status"] == Status.ACCEPTED]
    if not len(other):
        return np.zeros(len(slices), bool)
    x, y, diameter = (
        np.interp(slices["z"], other["z"], other[name], np.nan, np.nan) for name in ("x", "y", "diameter")
    )
    return np.hypot(slices["x"] - x, slices["y"] - y) < diameter / 2 + margin


def shared_share(slices: np.ndarray, other: np.ndarray) -> float:
    """The share of the accepted `slices` that lie inside the stem of `other`."""
    slices = slices[slices["status"] == Status.ACCEPTED]
    return float(within(slices, other).mean()) if len(slices) else 0.0


def merged_slices(first: np.ndarray, second: np.ndarray, gap: float) -> np.ndarray:
    """The first stem as far as it is measured; the second in its gaps where they share an axis, and beyond its ends."""
    good = first[first["status"] == Status.ACCEPTED]
    if len(good):
        second = second[(second["z"] < good["z"][0]) | (second["z"] > good["z"][-1]) | within(second, first)]
    decided = first[(first["status"] == Status.ACCEPTED) | (first["reason"] == Reason.REJECTED_BY_THE_ANALYST)]
    slices = joined(decided, second[second["status"] == Status.ACCEPTED], gap)
    return joined(joined(slices, first, gap), second, gap)


def untangled(old: Stem, first: Stem, second: Stem, z: float, gap: float) -> np.ndarray:
    """The slices that a split tree keeps. Those that lie on the second stem give way to the first's, if it has any.

    `first` and `second` are the two stems as traced anew from the slice at `z`.
    """
    own, other = _rings(first), _rings(second)
    joins = own["z"][(own["z"] > z) & ~_apart_at(own, other, own["z"])]
    if len(joins) and _miss_at(other, joins[0]) < _miss_at(own, joins[0]):
        own = own[own["z"] < joins[0]]  # Its new trace has jumped across too.
    slices, levels = old.slices, old.slices["z"]
    off_own, off_other = (
        np.linalg.norm(centres(slices)[:, :2] - axis_at(replace(first, slices=rings), levels), axis=1)
        for rings in (own, other)
    )
    radius, own_radius, other_radius = (
        slices["diameter"] / 2,
        _circles_at(own, levels)[2],
        _circles_at(other, levels)[2],
    )
    is_across = (off_other < off_own) & (off_other < other_radius + _ASTRAY)
    is_round_both = (off_other < radius) & (radius > _SWOLLEN * own_radius)
    is_lost = (is_across | is_round_both) & _apart_at(own, other, levels) & ~slices["edited"]
    return joined(slices[~is_lost], own, gap) if is_lost.any() else slices


def second_stem_apart(first: Stem, second: Stem, z: float) -> Stem:
    """Below a fork both traces follow the trunk, which must count once: the second stem keeps only its own part."""
    half_radius = np.nan_to_num(second.slices["diameter"]) / 4
    shared = within(second.slices, first.slices, half_radius) & (np.abs(second.slices["z"] - z) > BARK_BAND)
    shared |= second.slices["z"] < second.slices["z"][shared & (second.slices["z"] < z)].max(initial=-np.inf)
    return replace(second, slices=second.slices[~shared]) if not shared.all() else second


def two_circles(
    remeasurer: "Remeasurer", slice_: np.ndarray, at: Sequence[float] | None, others: Sequence[Stem]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The two circles that explain most of a slice's points. The first is `slice_` itself if that is a stem of its own.

    The second is the one at the (u, v) `at`, or else the thinner. Neither lies in one of the `others`.
    """
    radius = float(slice_["diameter"]) / 2 if isfinite(slice_["diameter"]) else 0.0
    section = remeasurer.section(
        slice_, reach=max(LEAST_REACH, 3 * radius, 0 if at is None else hypot(*at) + LEAST_REACH)
    )
    uv, band = section.uv, max(BARK_BAND, 2.5 * remeasurer.site.calibration.noise)

    def off_rim(circle: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - _centre_in(slice_, circle), axis=-1) - circle["diameter"] / 2

    def explained(pair: tuple[np.ndarray, np.ndarray]) -> float:
        nearest = np.minimum(*(off_rim(circle, uv) for circle in pair))
        score = np.count_nonzero(np.abs(nearest) <= band) - np.count_nonzero(nearest < -band)
        return score * (LOYALTY if pair[0] is slice_ else 1)

    masks = [np.ones(len(uv), bool), *_halves(uv, radius)]
    masks += [np.linalg.norm(uv - at, axis=1) < reach for reach in CLICK_REACHES] if at is not None else []
    circles = [slice_, *(remeasurer.fit(slice_, "default", section, keep) for keep in masks)]
    circles += [remeasurer.fit(slice_, "default", section, off_rim(c, uv) > band) for c in circles[:2] if _is_stem(c)]
    circles = [circle for circle in circles if _is_stem(circle)]
    circles = [c for c in circles if c is slice_ or not any(within(np.array([c]), other.slices) for other in others)]
    pairs = [pair for pair in permutations(circles, 2) if pair[1] is not slice_ and _are_apart(*pair)]
    if at is None:
        pairs = [
            (first, second) for first, second in pairs if first is slice_ or first["diameter"] >= second["diameter"]
        ]
    else:
        click = np.array(at, np.float64)
        pairs = [(a, b) for a, b in pairs if off_rim(b, click) <= min(off_rim(a, click) + band, CLICK_REACHES[0])]
    return max(pairs, key=explained, default=None)


def _rings(stem: Stem) -> np.ndarray:
    return stem.slices[stem.slices["status"] == Status.ACCEPTED]


def _circles_at(rings: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The x, y and radius of a stem at these levels."""
    x, y, diameter = (np.interp(z, rings["z"], rings[name]) for name in ("x", "y", "diameter"))
    return x, y, diameter / 2


def _apart_at(rings: np.ndarray, other: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Where two stems are two. Beyond the first one's ends they stay as they were there."""
    z = np.clip(z, rings["z"][0], rings["z"][-1])
    (x, y, radius), (other_x, other_y, other_radius) = _circles_at(rings, z), _circles_at(other, z)
    return np.hypot(x - other_x, y - other_y) >= LEAST_SEPARATION * (radius + other_radius)


def _miss_at(rings: np.ndarray, z: float) -> float:
    """How far a stem's rings just above a level lie from where those below it point."""
    below, above = (rings[(rings["z"] >= low) & (rings["z"] < low + _RUN)] for low in (z - _RUN - _BEND, z))
    if len(below) < 2 or not len(above):
        return np.inf
    lines = (np.polyfit(below["z"] - z, below[name], 1) for name in "xy")
    misses = [np.polyval(line, above["z"] - z) - above[name] for line, name in zip(lines, "xy", strict=True)]
    return float(np.median(np.hypot(*misses)))


def _halves(uv: np.ndarray, radius: float) -> list[np.ndarray]:
    """Masks of the points on either side of a few cuts across their longest direction."""
    near = uv[np.linalg.norm(uv, axis=1) <= max(1.5 * radius, LEAST_REACH / 2)]
    if len(near) < 3:
        return []
    direction = np.linalg.eigh(np.cov(near.T))[1][:, -1]
    low, high = np.percentile(near @ direction, (2, 98))
    sides = [uv @ direction > low + share * (high - low) for share in (0.5, 0.35, 0.65)]
    return [*sides, *(~side for side in sides)]


def _is_stem(circle: np.ndarray) -> bool:
    is_seen = circle["points"] >= LEAST_POINTS and rim_share(circle) >= LEAST_RIM
    return bool(circle["status"] == Status.ACCEPTED and is_seen and not circle["inside"] > MOST_INSIDE)


def _centre_in(slice_: np.ndarray, circle: np.ndarray) -> np.ndarray:
    return ((centres(circle) - centres(slice_)) @ plane_axes(slice_).T)[:2]


def _are_apart(first: np.ndarray, second: np.ndarray) -> bool:
    distance = np.hypot(first["x"] - second["x"], first["y"] - second["y"])
    return bool(distance >= LEAST_SEPARATION * (first["diameter"] + second["diameter"]) / 2)
