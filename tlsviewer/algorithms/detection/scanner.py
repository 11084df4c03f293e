"""Where a single tripod scan was taken from, when its file does not say."""

import numpy as np

from tlsviewer.algorithms.detection.places import cells_of, groups_within, members
from tlsviewer.algorithms.fitting.plain_circle import fit_least_squares

# Tuned on simulated plots.
NEAR, FAR = 4.0, 12.0  # m: the rings whose point densities are compared
LEAST_FALL = 8.0  # of that density; an unthinned scan gives 20 or more, a thinned one under 5
AGREEMENT = np.radians(8)  # between the way a stem's seen side faces and the way to the scanner
LEAST_AGREEING = 0.25  # of the arcs; the rest are partly hidden stems, and leaves
LEAST_STEMS = 3
CELL = 0.05  # m: bark closer than this in plan is one stem's
STEM_RADII = (0.03, 1.0)  # m
ROUNDNESS = 0.15  # of the radius: the greatest RMS residual of an arc of bark
ONE_SIDED = 0.4  # of the radius: how far an arc's mean lies from its centre; 0.64 for a half circle
_FEWEST_SAMPLED, _FEWEST_ON_ARC = 100, 20  # points
_GROUND_PERCENTILE, _TRIPOD = 10, 1.5  # of the levels near the scanner, and the instrument's metres above that
_REFUTING = 2  # the stems overrule the density when so many times as many of them agree with their own answer
_PAIRS, _LEAST_CROSSING = 500, 0.05  # pairs of lines tried, and the sine of the least angle at which they may cross


def estimate_scanner(sample: np.ndarray, band: np.ndarray | None = None) -> np.ndarray | None:
    """The scanner's x and y, or None where the cloud does not show it.

    `sample` (n, 3) is every k-th point of the scan, not a spatially even choice. `band` (m, 2) holds the points
    around breast height, which still tell when the cloud has been thinned or cropped.
    """
    by_density = scanner_from_density(sample)
    if band is None:
        return by_density
    centres, facings = seen_sides(band)
    by_stems = scanner_from_stems(centres, facings)
    if by_density is None or by_stems is None:
        return by_stems if by_density is None else by_density
    # The density is the more exact, but a crop whose scanner stands just outside it is densest at its edge.
    is_refuted = _agree(by_stems, centres, facings).sum() > _REFUTING * _agree(by_density, centres, facings).sum()
    return by_stems if is_refuted else by_density


def scanner_from_density(sample: np.ndarray) -> np.ndarray | None:
    """A scanner sends as many pulses in every compass direction, so it stands at their geometric median.

    Pulses that rise may be lost to the sky, so the second pass keeps only the points below the instrument.
    """
    if len(sample) < _FEWEST_SAMPLED:
        return None
    xyz = np.asarray(sample, np.float64)
    position = _geometric_median(xyz[:, :2])
    reach = np.linalg.norm(xyz[:, :2] - position, axis=1)
    near, far = np.sum(reach < NEAR) / NEAR**2, np.sum((reach >= NEAR) & (reach < FAR)) / (FAR**2 - NEAR**2)
    if not near > LEAST_FALL * far > 0:
        return None
    instrument = np.percentile(xyz[reach < NEAR, 2], _GROUND_PERCENTILE) + _TRIPOD
    return _geometric_median(xyz[xyz[:, 2] < instrument, :2])


def scanner_from_stems(centres: np.ndarray, facings: np.ndarray) -> np.ndarray | None:
    """Where the lines meet that leave the stem `centres` (n, 2) along the unit `facings` of their seen sides."""
    if len(centres) < LEAST_STEMS:
        return None
    across = np.column_stack([-facings[:, 1], facings[:, 0]])
    offsets = np.sum(across * centres, axis=1)
    pairs = np.random.default_rng(0).integers(len(centres), size=(_PAIRS, 2))
    pairs = pairs[np.abs(np.linalg.det(across[pairs])) > _LEAST_CROSSING]
    if not len(pairs):
        return None
    crossings = np.linalg.solve(across[pairs], offsets[pairs, None])[..., 0]
    position = max(crossings, key=lambda crossing: _agree(crossing, centres, facings).sum())
    for _ in range(5):
        agree = _agree(position, centres, facings)
        if agree.sum() < max(LEAST_STEMS, LEAST_AGREEING * len(centres)):
            return None
        weight = 1 / np.maximum(np.linalg.norm(centres[agree] - position, axis=1), 1)
        position = np.linalg.lstsq(across[agree] * weight[:, None], offsets[agree] * weight)[0]
    return position


def seen_sides(band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres (n, 2) of the one-sided arcs among the points `band` (m, 2), and the way that each faces."""
    cells, cell_of = cells_of(band, CELL)
    found = []
    for rows in members(groups_within(cells, 1.5 * CELL)[cell_of]):
        circle = fit_least_squares(band[rows]) if len(rows) >= _FEWEST_ON_ARC else None
        if circle is None or not STEM_RADII[0] < circle.radius < STEM_RADII[1]:
            continue
        offsets = (band[rows, :2] - (circle.x, circle.y)) / circle.radius
        mean = offsets.mean(axis=0)
        if np.std(np.hypot(*offsets.T)) < ROUNDNESS and np.hypot(*mean) > ONE_SIDED:
            found.append([circle.x, circle.y, *mean / np.hypot(*mean)])
    arcs = np.reshape(found, (-1, 4))
    return arcs[:, :2], arcs[:, 2:]


def _agree(position: np.ndarray, centres: np.ndarray, facings: np.ndarray) -> np.ndarray:
    towards = position - centres
    return np.sum(towards * facings, axis=1) > np.cos(AGREEMENT) * np.linalg.norm(towards, axis=1)


def _geometric_median(xy: np.ndarray) -> np.ndarray:
    """By Weiszfeld's iteration."""
    position = np.median(xy, axis=0)
    for _ in range(30):
        position = np.average(xy, axis=0, weights=1 / np.maximum(np.linalg.norm(xy - position, axis=1), 0.05))
    return position
