"""The search for the motions that could lay a small stem map on a large one, each with its evidence."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from tlsviewer.algorithms.matching.correlation import correlation_peaks
from tlsviewer.algorithms.matching.evidence import IGNORED, LOOSE, TIGHT, Odds
from tlsviewer.algorithms.matching.motion import as_xy, swap

# One motion, `turn * place + shift`, after swapping the axes or not
FIT = np.dtype([("turn", "c16"), ("shift", "c16"), ("swapped", "?"), ("evidence", "f8"), ("sd", "f8")])

CELL = 0.17  # of the correlation image, in tree spacings
LARGE_MAP, LARGE_MAP_CELL = 1000, 0.24  # trees, and tree spacings: the cost falls with the cube of the cell
CELL_BOUNDS = (0.35, 1.5)  # metres
FINEST_CELL = 0.12  # tree spacings, which overrules those bounds where trees stand very far apart
MOST_CELLS = 1500  # along a side of that image
PATCH = 90  # trees. A larger map is tried patch by patch, since the cost grows with the square of the trees.
PAIR_BUDGET = 5e6  # patches are tried until their trees times the fixed map's come to this
PEAKS_REFINED = 160
FITS_KEPT = 24
APART = 0.45  # tree spacings: two motions that move the trees further apart than this are different fits
GAP = 12  # tree spacings: so wide a gap parts two plots, or a mistyped position from the rest


def patches(odds: Odds) -> Iterator[np.ndarray]:
    """Rows of moving trees that stand together: first the map's middle, then each time the part least covered."""
    stands = np.concatenate(_stands(odds.moving, odds.spacing))
    places = odds.moving[stands]
    if len(places) <= 1.5 * PATCH and np.abs(places - places.mean()).max() < 3 * GAP * odds.spacing:
        yield stands
        return
    seed = np.abs(places - places.mean()).argmin()
    untried = np.full(len(places), np.inf)  # the rank of each tree in the patch whose middle is nearest
    for _ in range(max(3, int(PAIR_BUDGET / (PATCH * max(len(odds.fixed), LARGE_MAP))))):
        distance = np.abs(places - places[seed])
        order = np.argsort(distance)
        patch = order[:PATCH]
        yield stands[patch[distance[patch] < 3 * GAP * odds.spacing]]
        untried[order] = np.minimum(untried[order], np.arange(len(order)))
        seed = untried.argmax()
        if untried[seed] < PATCH / 2:
            return


def search(odds: Odds, patch: np.ndarray, by_diameter: bool, check: Callable[[], None]) -> np.ndarray:
    """The best distinct FITs that the trees of `patch` suggest, judged on the whole map."""
    dbh_sd = LOOSE if by_diameter else IGNORED

    def weigh(stand: np.ndarray) -> np.ndarray:
        likeness = odds.likeness(patch[:, None], stand, dbh_sd)
        return np.where(likeness > 0.25, np.log1p(2 * likeness) / np.log(3), 0)

    return settle(odds, *_peaks(odds, patch, weigh, check), patch, dbh_sd)


def search_rows(odds: Odds, patch: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """As `search`, for a plantation: the rows fit in many ways, so only the diameters count as evidence."""
    peaks = _peaks(odds, patch, lambda stand: np.log(odds.likeness(patch[:, None], stand, TIGHT)), check)
    if not len(peaks[0]):
        return np.empty(0, FIT)
    turns, shifts = odds.refine(*peaks, patch, (0.5,) * 5, IGNORED)
    best = np.argsort(-odds.diameter_evidence(turns, shifts, patch))[: 2 * FITS_KEPT]
    everyone = np.arange(len(odds.moving))
    fits = _judged(odds, *odds.refine(turns[best], shifts[best], everyone, (0.5,) * 3, IGNORED), everyone)
    fits["evidence"] = np.minimum(fits["evidence"], odds.diameter_evidence(fits["turn"], fits["shift"], everyone))
    return fits


def _peaks(
    odds: Odds, patch: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray], check: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    peaks = []
    for stand in _stands(odds.fixed, odds.spacing):
        places = odds.fixed[stand]
        spacings = LARGE_MAP_CELL if len(stand) > LARGE_MAP and len(patch) > PATCH / 2 else CELL
        span = np.ptp(as_xy(places), axis=0).max()
        cell = max(np.clip(spacings * odds.spacing, *CELL_BOUNDS), FINEST_CELL * odds.spacing, span / MOST_CELLS)
        peaks.append(correlation_peaks(places, odds.moving[patch], weigh(stand), cell, check))
    turns, shifts, strengths = (np.concatenate(column) for column in zip(*peaks, strict=True))
    best = np.argsort(-strengths, kind="stable")[:PEAKS_REFINED]
    return turns[best], shifts[best]


def settle(odds: Odds, turns: np.ndarray, shifts: np.ndarray, patch: np.ndarray, dbh_sd: float) -> np.ndarray:
    """Refine motions on `patch`, then on ever more trees around it."""
    if not len(turns):
        return np.empty(0, FIT)
    wide = float(np.clip(0.2 * odds.spacing, 0.5, 1.0))
    turns, shifts = odds.refine(turns, shifts, patch, (wide,) * 4, dbh_sd)
    fits = distinct(_judged(odds, turns, shifts, patch), odds.moving[patch], odds.spacing)[:FITS_KEPT]
    order = np.argsort(np.abs(odds.moving - odds.moving[patch].mean()))
    count = len(patch)
    if len(order) > 3 * count and fits["evidence"][0] < 0:
        fits = fits[:2]  # nothing here is worth following across a large map
    while count < len(order):
        count *= 3
        rows = order[:count]
        fits["turn"], fits["shift"] = odds.refine(fits["turn"], fits["shift"], rows, (wide,) * 2, dbh_sd)
        if count > 8 * PATCH:  # by now a true fit is far ahead, and a few rivals will do
            fits["evidence"] = odds.evidence(fits["turn"], fits["shift"], rows)[0]
            fits = fits[np.argsort(-fits["evidence"])[: FITS_KEPT // 2]]

    # A precise pair of maps shows its worth only once the chance neighbours have stopped pulling at the fit.
    tried = []
    turns, shifts = fits["turn"], fits["shift"]
    for sds in ((wide,) * 4, (0.35, 0.3, 0.25, 0.2, 0.2), (0.14, 0.1, 0.07, 0.05, 0.05)):
        turns, shifts = odds.refine(turns, shifts, order, sds, dbh_sd)
        tried.append(_judged(odds, turns, shifts, order))
    return distinct(np.concatenate(tried), odds.moving[patch], odds.spacing)


def distinct(fits: np.ndarray, places: np.ndarray, spacing: float) -> np.ndarray:
    """Best first, without those that put `places` much where a better one does."""
    fits = fits[np.argsort(-fits["evidence"], kind="stable")]
    sample = places[:: max(1, len(places) // 30)]
    moved = fits["turn"][:, None] * np.where(fits["swapped"][:, None], swap(sample), sample)
    moved += fits["shift"][:, None]
    keep = np.ones(len(fits), bool)
    for index in range(len(fits)):
        if keep[index]:
            keep[index + 1 :] &= np.abs(moved[index + 1 :] - moved[index]).mean(axis=1) > APART * spacing
    return fits[keep]


def _judged(odds: Odds, turns: np.ndarray, shifts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    fits = np.zeros(len(turns), FIT)
    fits["turn"], fits["shift"] = turns, shifts
    fits["evidence"], fits["sd"] = odds.evidence(turns, shifts, rows)
    return fits


def _stands(places: np.ndarray, spacing: float) -> list[np.ndarray]:
    """The rows of each group of trees that stands apart from the others. Strays are left out."""
    side = GAP * spacing / 2
    cells, cell_of = np.unique(np.floor(as_xy(places) / side), axis=0, return_inverse=True)
    pairs = cKDTree(cells).query_pairs(2.3, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), pairs.T), (len(cells), len(cells)))
    group = connected_components(graph, directed=False)[1][cell_of.ravel()]
    sizes = np.bincount(group)
    return [np.flatnonzero(group == number) for number in np.flatnonzero(sizes >= min(4, sizes.max()))]
