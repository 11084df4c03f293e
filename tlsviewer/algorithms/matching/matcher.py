"""The one matcher: the rigid motion between two stem maps, the links between their trees, and whether to trust them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

import numpy as np

from tlsviewer.algorithms.matching.evidence import LOOSE, POSITION_SDS, Odds
from tlsviewer.algorithms.matching.linking import link_by_weight
from tlsviewer.algorithms.matching.motion import Motion, StemMap, as_complex, as_xy, fit_motion, swap
from tlsviewer.algorithms.matching.search import FIT, distinct, patches, search, search_rows, settle

LEAST_TREES = 3  # two trees fit any two that stand as far apart
LEAST_LINKS = 4
# The next five are in the natural logarithm of odds, and were set on the seeded trials of benchmarks/matching.py.
LEAST_EVIDENCE = 7.0
LEAST_IN_ROWS = 10.0  # from the diameters alone, since that is a second try
LEAST_LEAD = 6.0  # by which the best fit must beat the second best
SWAP_PENALTY = 3.0  # about one list in twenty has its axes swapped
OVERWHELMING = 30.0  # no further search could change the answer
LEAD_IN_STEPS = 6.0  # times the usual gap between the other fits; in a plantation that gap is large
LEAD_SHARE = 0.4  # of the second best fit's evidence, added to LEAST_LEAD: rows of trees make many fits look good
AS_GIVEN_REACH = 3.0  # metres: a fit that moves the trees less than this leaves the maps in the frame they came in


@dataclass(frozen=True, eq=False)
class Match:
    motion: Motion  # takes the moving map onto the fixed one
    links: np.ndarray  # (k, 2) rows of fixed index and moving index
    sd: float = nan  # of the position differences, on each axis
    evidence: float = nan  # log odds against chance, after the cost of the search
    lead: float = nan  # of that evidence over the best other fit's
    doubt: str = ""  # why it is not to be trusted

    @property
    def confident(self) -> bool:
        return not self.doubt


def match_stem_maps(
    fixed: StemMap, moving: StemMap, allow_swap: bool = True, check: Callable[[], None] = lambda: None
) -> Match:
    """Find the turn, over the full circle, and the shift, of any size, that lay `moving` on `fixed`.

    The result does not depend on the frame that either map comes in, except that an untrusted match prefers to leave
    them where they are. `check` is called now and then, and may raise to stop the work.
    """
    if min(len(fixed.xy), len(moving.xy)) < LEAST_TREES:
        doubt = f"a map with fewer than {LEAST_TREES} trees cannot be placed, so both are taken as they lie"
        return Match(Motion(), link_by_weight(fixed, moving, 0.3), doubt=doubt)
    backwards = len(moving.xy) > len(fixed.xy)
    large, small = (moving, fixed) if backwards else (fixed, moving)
    (base, base_frame), (probe, _) = _in_own_frame(large.xy), _in_own_frame(small.xy)
    judges = {False: Odds(base, large.dbh, probe, small.dbh)}
    if allow_swap:
        judges[True] = Odds(base, large.dbh, swap(probe), small.dbh)
    fits = _fits(judges, check)

    if not len(fits) or _doubt(fits):
        given = fit_motion(as_xy(probe), base_frame.inverse().apply(small.xy))
        fits = _preferring(given, fits, judges[False])
    best = fits[0]
    placed = Motion.of(best["turn"], best["shift"], bool(best["swapped"])).apply(as_xy(probe))
    motion = fit_motion(small.xy, base_frame.apply(placed), swapped=bool(best["swapped"]))
    motion, links, sd = polish(fixed, moving, motion.inverse() if backwards else motion, best["sd"])
    doubt = _doubt(fits) or ("too few trees are linked" if len(links) < LEAST_LINKS else "")
    return Match(motion, links, sd, float(best["evidence"]), _lead(fits), doubt)


def _in_own_frame(xy: np.ndarray) -> tuple[np.ndarray, Motion]:
    """Complex places about the map's most central tree and along its long axis, and the motion that takes them back."""
    places = as_complex(xy)
    centre = places[np.abs(places - places.mean()).argmin()]
    arms = places - centre
    axis = np.exp(0.5j * np.angle(np.sum(arms**2)))
    axis *= 1 if np.sum((arms / axis).real ** 3) >= 0 else -1
    return arms / axis, Motion.of(axis, centre)


def _fits(judges: dict[bool, Odds], check: Callable[[], None]) -> np.ndarray:
    """Every fit found, best first. The search widens until one is beyond doubt."""
    plain = judges[False]
    fits = np.empty(0, FIT)
    for by_diameter in (True, False) if plain.has_diameters else (False,):
        for number, patch in enumerate(patches(plain)):
            if plain.has_diameters and not by_diameter and number > 1:
                break
            for swapped, odds in judges.items():
                found = _marked(search(odds, patch, by_diameter, check), swapped)
                fits = distinct(np.concatenate([fits, found]), plain.moving, plain.spacing)
                if len(fits) and not _doubt(fits) and _lead(fits) > max(OVERWHELMING, 0.8 * fits["evidence"][0]):
                    return fits
        if len(fits) and not _doubt(fits):
            return fits
    if plain.has_diameters and len(fits) > 1 and fits["evidence"][1] > LEAST_EVIDENCE:
        patch = next(patches(plain))
        found = np.concatenate([_marked(search_rows(odds, patch, check), swapped) for swapped, odds in judges.items()])
        found = distinct(found, plain.moving, plain.spacing)
        if len(found) > 1 and found["evidence"][0] > 0:
            if found["evidence"][0] < LEAST_IN_ROWS or _lead(found) < LEAST_LEAD:
                return np.concatenate([found[:1], fits])  # the likeliest comes first, but stays in doubt
            found["evidence"][2:] = found["evidence"][1]  # these are chance fits, whose steps tell nothing more
            return found
    return fits


def _marked(fits: np.ndarray, swapped: bool) -> np.ndarray:
    fits["swapped"] = swapped
    fits["evidence"] -= SWAP_PENALTY * swapped
    return fits


def _lead(fits: np.ndarray) -> float:
    return float(fits["evidence"][0] - fits["evidence"][1:].max()) if len(fits) > 1 else np.inf


def _doubt(fits: np.ndarray) -> str:
    evidence, others = fits["evidence"][0], np.sort(fits["evidence"][1:])[::-1][:12]
    if fits["evidence"].max() < LEAST_EVIDENCE:
        return "the best fit is no better than chance, so these may be different plots"
    # The best of many chance fits are spaced like the top of an exponential tail, whose scale this estimates.
    step = float(np.mean(others[:-1] - others[-1])) if len(others) > 1 else 0.0
    needed = max(LEAST_LEAD + LEAD_SHARE * others.max(initial=0), min(LEAD_IN_STEPS * step, 0.7 * evidence))
    if _lead(fits) < needed:
        return "other turns and shifts fit nearly as well, as they do in a regular plantation"
    return ""


def _preferring(given: Motion, fits: np.ndarray, odds: Odds) -> np.ndarray:
    """Put the maps' own frame first if it is among the fits that cannot be told apart."""
    turn, shift = np.array([given.turn]), np.array([complex(*given.shift)])
    near = settle(odds, turn, shift, next(patches(odds)), LOOSE)[:1]
    if not len(fits):
        return near
    moves = np.median(np.abs((near["turn"] - turn) * odds.moving + near["shift"] - shift))
    if moves < AS_GIVEN_REACH and near["evidence"][0] > max(0.5 * fits["evidence"][0], 0):
        return np.concatenate([near, fits])  # it is no better than the others, so it stays in doubt
    return fits


def polish(fixed: StemMap, moving: StemMap, motion: Motion, sd: float) -> tuple[Motion, np.ndarray, float]:
    """Link, and fit to the links with less weight on the far ones, in turn."""
    for _ in range(4):
        links = link_by_weight(fixed, StemMap(motion.apply(moving.xy), moving.dbh), sd)
        if len(links) < 2:
            break
        start, end = moving.xy[links[:, 1]], fixed.xy[links[:, 0]]
        for _ in range(3):
            distance = np.hypot(*(motion.apply(start) - end).T)
            sd = max(float(np.median(distance)) / np.sqrt(2 * np.log(2)), POSITION_SDS[0])  # Rayleigh's median
            motion = fit_motion(start, end, 1 / (1 + (distance / (3 * sd)) ** 2), swapped=motion.swapped)
    return motion, link_by_weight(fixed, StemMap(motion.apply(moving.xy), moving.dbh), sd), float(sd)
