"""A tree's logs, from its taper as it is at this moment and the analyst's assortments."""

from functools import lru_cache
from math import inf, isnan
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tlsviewer.algorithms.stems.cutting import OFFER, STATION, STEP, best_cuts
from tlsviewer.analysis.stand import merchantable_height
from tlsviewer.analysis.wood import wood_of
from tlsviewer.model.assortment import Assortment, Log
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Taper, Tree

Assortments = tuple[Assortment, ...]

# The centres of single slices scatter, which would count as sweep. So the axis is averaged over this SD, in metres.
AXIS_SMOOTHING = 0.2
_REACH = round(3 * AXIS_SMOOTHING / STEP)
_WEIGHTS = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) * STEP / AXIS_SMOOTHING) ** 2)

# An edit gives a new taper only to the trees that it changes, so only those are cut again.
_cut: WeakKeyDictionary[Taper, tuple[object, tuple[Log, ...]]] = WeakKeyDictionary()


class _Offers(NamedTuple):
    rows: np.ndarray  # of `OFFER`
    assortments: list[Assortment]  # of each row


def why_not_cut(tree: Tree) -> str:
    """What keeps a tree from being cut whatever the assortments, or an empty text."""
    if tree.status == "dead":
        return "dead"
    return "no volume" if isnan(tree.volume) or len(tree.taper.height) < 2 else ""


def logs_of(tree: Tree, assortments: Assortments, settings: Settings) -> tuple[Log, ...]:
    """The logs of greatest value, lowest first, from the stump to the fork or the setting "Top diameter"."""
    if not assortments or why_not_cut(tree):
        return ()
    stump, fork = settings.measuring.stump_height, wood_of(tree).fork_height
    fork = inf if isnan(fork) else fork
    asked = assortments, tree.species, stump, fork, settings.measuring.top_diameter
    known = _cut.get(tree.taper)
    if known is None or known[0] != asked:
        end = min(fork, merchantable_height(tree.taper, settings))
        known = _cut[tree.taper] = asked, _logs(tree.taper, stump, end, _offers(assortments, tree.species))
    return known[1]


def stations_of(taper: Taper, stump: float, end: float) -> tuple[np.ndarray, float, float]:
    """The stem between two heights as rows of `STATION`, and the distances along it of those heights."""
    heights = np.arange(taper.height[0], taper.height[-1] + STEP, STEP)
    x, y = (_smoothed(np.interp(heights, taper.height, values)) for values in taper.xy.T)
    along = heights[0] + np.append(0, np.cumsum(np.sqrt(np.diff(x) ** 2 + np.diff(y) ** 2 + STEP**2)))
    first, last = np.interp([stump, end], heights, along).tolist()
    at = first + STEP * np.arange(max(int((last - first) / STEP), 0) + 3)
    stations = np.zeros(len(at), STATION)
    for name, values in zip("xyz", (x, y, heights), strict=True):
        stations[name] = np.interp(at, along, values)
    stations["diameter"] = diameter = np.interp(stations["z"], taper.height, taper.diameter)
    below, above = diameter[:-1], diameter[1:]
    stations["volume"][1:] = np.cumsum(np.pi / 12 * STEP * (below**2 + below * above + above**2))
    return stations, first, last


def _logs(taper: Taper, stump: float, end: float, offers: _Offers) -> tuple[Log, ...]:
    if end <= stump or not offers.assortments:
        return ()
    stations, first, last = stations_of(taper, stump, end)
    cuts = best_cuts(stations, last - first, offers.rows)
    lengths, lows = offers.rows["length"][cuts["offer"]], stations["z"][cuts["station"]]
    highs = np.interp(cuts["station"] + lengths / STEP, np.arange(len(stations)), stations["z"])
    guessed = taper.height[taper.extrapolated]
    is_guessed = np.searchsorted(guessed, highs, "right") > np.searchsorted(guessed, lows)
    logs = []
    for (station, offer, top, sweep, volume), length, low, high, extrapolated in zip(
        *(column.tolist() for column in (cuts, lengths, lows, highs, is_guessed)), strict=True
    ):
        kind = offers.assortments[offer]
        wood = _wood_share(kind)
        sizes = first + station * STEP, length, top * wood, sweep, volume * wood**2
        logs.append(Log(kind.name, *sizes, sizes[-1] * kind.price_per_m3, extrapolated, wood == 1, low, high))
    return tuple(logs)


@lru_cache(maxsize=256)
def _offers(assortments: Assortments, species: str) -> _Offers:
    """The longest come first, so that a tie gives the fewest cuts."""
    pairs = [(kind, length) for kind in assortments if kind.takes(species) for length in reversed(kind.lengths_m)]
    rows = [
        (
            length,
            kind.least_top_diameter_cm / 100 / _wood_share(kind),
            (kind.greatest_top_diameter_cm or inf) / 100 / _wood_share(kind),
            (kind.greatest_sweep_cm_per_m or inf) / 100,
            kind.price_per_m3 * _wood_share(kind) ** 2,
        )
        for kind, length in pairs
    ]
    return _Offers(np.array(rows, OFFER), [kind for kind, _ in pairs])


def _wood_share(assortment: Assortment) -> float:
    """Of the diameter over bark."""
    return 1 - (assortment.bark_pct or 0) / 100


def _smoothed(values: np.ndarray) -> np.ndarray:
    """Each end is carried on by turning the curve about it, so that a straight, leaning stem stays straight."""
    inwards = np.minimum(np.arange(1, _REACH + 1), len(values) - 1)
    padded = np.concatenate([2 * values[0] - values[inwards[::-1]], values, 2 * values[-1] - values[-1 - inwards]])
    return np.convolve(padded, _WEIGHTS / _WEIGHTS.sum(), "valid")
