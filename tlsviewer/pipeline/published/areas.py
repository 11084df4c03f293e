"""What the papers' terrain filters and detectors share."""

from collections.abc import Callable, Iterator

import numpy as np

from tlsviewer.algorithms.detection.candidates import CANDIDATE, best_first
from tlsviewer.algorithms.terrain.lowest import Grid, Surface, through
from tlsviewer.model.frame import Box
from tlsviewer.pipeline.default import detector
from tlsviewer.pipeline.engine.tiling import Tiling
from tlsviewer.pipeline.stages import Site, TerrainFilter

PIECE = 6.0  # m: this much of a tile is held at full density at a time
GROUND_TILE, GROUND_BUFFER = 24.0, 4.0  # m; fixed, since which spikes a filter removes depends on where the tile ends
NOISE_PATCHES, NOISE_STEMS = 6, 8  # the noise is measured in at most so many patches, until it has so many stems
NO_CANDIDATES = np.empty(0, CANDIDATE)


def pieces(box: Box, cell: float) -> Iterator[Box]:
    """Squares that cover a box and cut no cell of that size."""
    side = cell * max(round(PIECE / cell), 1)
    x0, y0, x1, y1 = cell * np.array([*np.floor(np.divide(box[:2], cell)), *np.ceil(np.divide(box[2:], cell))])
    for x in np.arange(x0, x1 - cell / 2, side).tolist():
        for y in np.arange(y0, y1 - cell / 2, side).tolist():
            yield Box(x, y, min(x + side, x1), min(y + side, y1))


def reduced(site: Site, box: Box, cell: float, reduce: Callable[[np.ndarray, float], np.ndarray]) -> np.ndarray:
    """What `reduce` leaves of all the points of a tile and its buffer, cell by cell."""
    around = pieces(box.grown(GROUND_BUFFER), cell)
    return np.concatenate([reduce(site.store.within(piece, columns=()).xyz, cell) for piece in around])


def ground_surface(site: Site, ground: np.ndarray, grid: Grid) -> Surface:
    return Surface(through(ground, grid), ground, True)


def terrain_filter(
    name: str,
    ground_in: Callable[[Site, Box], np.ndarray],
    surface: Callable[[Site, np.ndarray, Grid], Surface] = ground_surface,
) -> TerrainFilter:
    return TerrainFilter(ground_in, surface, (name,), GROUND_TILE)


def cloud_noise(site: Site, tiling: Tiling) -> float:
    """The scatter of points about the bark of the clearest stems near the cloud's middle."""
    middle, found = np.median(tiling.squares, axis=0), NO_CANDIDATES
    patches = sorted(
        (box for _, box in tiling.patches(PIECE)), key=lambda box: np.hypot(*(box[:2] - middle + PIECE / 2))
    )
    for box in patches[:NOISE_PATCHES]:
        found = np.concatenate([found, detector.link(site, detector.rings_in(site, box)).candidates])
        if np.sum(found["score"] >= 2) >= NOISE_STEMS:
            break
    clearest = best_first(found)[: min(NOISE_STEMS, 1 + len(found) // 2)]
    return float(np.median(clearest["noise"])) if len(clearest) else site.calibration.noise


def band(site: Site, box: Box, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The points between two heights above the ground, and their heights."""
    xyz = site.store.within(box, (low, high), (), above=site.terrain).xyz
    return xyz, xyz[:, 2] - site.terrain.at(xyz)


def as_candidates(site: Site, places: np.ndarray, height: float) -> np.ndarray:
    """Rows of x, y and score as upright candidates of unknown radius."""
    candidates = np.zeros(len(places), CANDIDATE)
    candidates["x"], candidates["y"], candidates["score"] = places.T
    candidates["z"] = site.terrain.at(places) + height
    candidates["radius"] = candidates["noise"] = np.nan
    return candidates


def as_evidence(places: np.ndarray, full: float) -> np.ndarray:
    """Rows of x, y and a value, with strength 1 from the value `full` up."""
    return np.column_stack([places[:, :2], np.minimum(places[:, 2] / max(full, 1e-12), 1)]).astype(np.float32)
