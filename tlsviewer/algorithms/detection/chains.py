"""The default detector's second step. Rings that stand above one another form a *chain*, which gives one candidate."""

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.detection.candidates import CANDIDATE, best_first
from tlsviewer.algorithms.rows import position_at, tilt_of, xy_of, xyz_of

RING = np.dtype([*CANDIDATE.descr, ("is_rough", "?")], align=True)  # see `rough_rings`

# A clump of leaves often passes for one rough ring, but seldom for several above one another. Chosen on real trees.
ROUGH_SCORE = 1.9

# All tuned on simulated plots. A share is a share of the radius.
_LINK_RISE, _LINK_SEARCH = 2.6, 1.3  # m in height and in plan between two rings that may be linked directly
_LINK_MISS, _LINK_MISS_SHARE, _LINK_MISS_PER_RISE = 0.03, 0.35, 0.04  # m, share, m per m: between their axes
_THICKER, _THICKER_SHARE = 0.015, 1.35  # m, share of the thinner one's: the most that the other's radius may be
_LINE_MISS, _LINE_MISS_SHARE, _LINE_MISS_PER_RISE = 0.05, 0.5, 0.08  # as `_LINK_MISS`, from the chain's first ring
_CUTS_IN = 0.9  # of the sum of two radii: circles whose centres are closer than this cut into each other
_FAINT = 0.3  # of the better chain's score
_LEAN_ALLOWANCE = 1.0  # m in plan: how far a lean may part two candidates that cut into each other
# The ring that stands for its chain has a high score, a typical radius, and lies near this height in metres.
_BEST_HEIGHT = 1.8
_HEIGHT_COST, _ODD_RADIUS_COST = 0.04, 2  # score lost for each metre, and for each unit of the radius's logarithm
_LEAN_REACH = 2  # m above and below that ring, over which the others tell the lean
_OWN_TILT_WEIGHT = 0.1  # m²: a ring's own tilt is worth as much as a second ring 0.3 m away
_SCORES_PER_METRE = 2  # only the best ring of each half metre adds to the chain's score


def link_rings(rings: np.ndarray, rough_score: float = ROUGH_SCORE) -> np.ndarray:
    """One candidate for each chain of rings, best first: a clear low ring, with the chain's lean and summed score.

    Rough rings count only in a chain that reaches `rough_score`.
    """
    if not len(rings):
        return np.empty(0, CANDIDATE)
    rings = rings[np.lexsort((rings["x"], rings["y"], rings["z"]))]
    pairs = _links(rings)
    order, starts = counting_sort(np.ascontiguousarray(pairs[:, 0]), np.arange(len(pairs)), len(rings))
    partners = pairs[order, 1]
    support = rings["score"] * (1 + np.bincount(pairs[:, 0], rings["score"][pairs[:, 1]], len(rings)))

    candidates, taken = [], np.zeros(len(rings), bool)
    for first in np.argsort(-support, kind="stable"):
        if taken[first]:
            continue
        chain, taken[first] = [first], True
        for ring in chain:
            fresh = partners[starts[ring] : starts[ring + 1]]
            fresh = fresh[~taken[fresh]]
            if len(fresh):
                fresh = fresh[_in_line(rings[fresh], rings[first])]
                taken[fresh] = True
                chain.extend(fresh)
        linked = rings[chain]
        if linked["is_rough"].any() and _score(linked) < rough_score:
            linked = linked[~linked["is_rough"]]
        if len(linked):
            candidates.append(_candidate(linked).item()[:-1])
    if not candidates:
        return np.empty(0, CANDIDATE)
    return _without_tangents(best_first(np.array(candidates, CANDIDATE)))


def _links(rings: np.ndarray) -> np.ndarray:
    """(m, 2): the pairs of rings that line up and are about as thick, each pair both ways round."""
    pairs = cKDTree(xyz_of(rings) * (1, 1, 1 / _LINK_RISE)).query_pairs(_LINK_SEARCH, output_type="ndarray")
    one, other = rings.take(pairs[:, 0]), rings.take(pairs[:, 1])
    rise = other["z"] - one["z"]
    miss = np.linalg.norm(xy_of(other) - xy_of(one) - rise[:, None] * (tilt_of(one) + tilt_of(other)) / 2, axis=1)
    thin, thick = np.minimum(one["radius"], other["radius"]), np.maximum(one["radius"], other["radius"])
    rise = np.abs(rise)
    lines_up = miss < _LINK_MISS + _LINK_MISS_SHARE * thick + _LINK_MISS_PER_RISE * rise
    linked = lines_up & (thick < _THICKER_SHARE * thin + _THICKER) & (rise < _LINK_RISE)
    return np.concatenate([pairs[linked], pairs[linked, ::-1]])


def _in_line(rings: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Keeps a chain from wandering along a branch into the next tree, which would then have no candidate."""
    rise = rings["z"] - first["z"]
    miss = np.hypot(rings["x"] - first["x"] - rise * first["tilt_x"], rings["y"] - first["y"] - rise * first["tilt_y"])
    return miss < _LINE_MISS + _LINE_MISS_SHARE * first["radius"] + _LINE_MISS_PER_RISE * np.abs(rise)


def _without_tangents(candidates: np.ndarray) -> np.ndarray:
    """Drop faint chains that cut into a far better one: they are arcs through its bark and the stray points by it."""
    if len(candidates) < 2:
        return candidates
    reach = 2 * candidates["radius"].max() + _LEAN_ALLOWANCE
    pairs = cKDTree(xy_of(candidates)).query_pairs(reach, output_type="ndarray")
    better, worse = candidates.take(pairs[:, 0]), candidates.take(pairs[:, 1])
    apart = np.linalg.norm(position_at(better, worse["z"]) - xy_of(worse), axis=1)
    cuts_in = apart < _CUTS_IN * (better["radius"] + worse["radius"])
    return np.delete(candidates, pairs[cuts_in & (worse["score"] < _FAINT * better["score"]), 1])


def _candidate(chain: np.ndarray) -> np.ndarray:
    if len(chain) == 1:
        return chain[0]
    score, radius, height = chain["score"], chain["radius"], chain["z"]
    typical = np.exp(np.average(np.log(radius), weights=score**2))
    merit = score - _ODD_RADIUS_COST * np.abs(np.log(radius / typical)) - _HEIGHT_COST * np.abs(height - _BEST_HEIGHT)
    best = chain[merit.argmax()].copy()
    rise = height - best["z"]
    weight = score * np.exp(-((rise / _LEAN_REACH) ** 2))
    own = _OWN_TILT_WEIGHT * weight
    leaning = (weight * rise) @ (xy_of(chain) - xy_of(best)) + own @ tilt_of(chain)
    best["tilt_x"], best["tilt_y"] = leaning / (weight @ rise**2 + own.sum())
    best["score"], best["noise"] = _score(chain), np.median(chain["noise"])
    return best


def _score(chain: np.ndarray) -> float:
    level = np.round(chain["z"] * _SCORES_PER_METRE)
    return float(sum(chain["score"][level == value].max() for value in np.unique(level)))
