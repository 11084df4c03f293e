"""The slice fit of Pitkänen, Raunonen and Kangas (2019), section 2.5.2: all scans together, or else one by one."""

from math import erfc, inf, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.plain_circle import as_plane
from tlsviewer.algorithms.fitting.ransac import Limits, consensus_circle, continuous_edge, rim_points

TRIED_SCALES = (1.0, 0.95, 1.05, 0.9, 1.1)  # of the cylinder's diameter
THIN_STEM = 0.1  # m: a thinner one has half as many sections
FEWEST_SECTIONS = 16
SECTION_SPACINGS = 1.5  # a section shorter than this many point spacings may be empty on bark in plain view
NOISE_BAND = 2.0  # the edge is never narrower than this many times the cloud's noise


class EdgeRules(Protocol):
    """The paper's values; lengths are metres."""

    edge_tolerance: float  # of the cylinder's diameter
    edge_sections: int
    inside_per_metre: float  # of the cylinder's diameter
    approved_edge: float
    dim_share: float
    draws: int
    diameter_deviation: float
    least_diameter: float
    shift: float
    scan_draws: int
    scan_shift: float
    scan_inside_per_metre: float
    scan_least_edge: float


class SlicePoints(NamedTuple):
    xy: np.ndarray  # (n, 2), about the cylinder's axis
    scan: np.ndarray  # (n,)
    intensity: np.ndarray | None
    thickness: float
    noise: float  # the scatter of points about the bark


class EdgeFit(NamedTuple):
    circle: Circle
    edge: float  # the share of continuous edge
    together: bool  # from all scans at once


def fit_complementary(
    points: SlicePoints, diameter: float, rules: EdgeRules, rng: np.random.Generator
) -> EdgeFit | None:
    """The circle of a slice whose cylinder has this `diameter`."""
    xy = as_plane(points.xy)
    band = max(rules.edge_tolerance * diameter, NOISE_BAND * points.noise)
    limits = Limits(
        band=band,
        inside_per_rim=erfc(band / points.noise / 2**0.5),  # twice what the noise alone puts there
        least_radius=max(diameter - rules.diameter_deviation, rules.least_diameter) / 2,
        greatest_radius=(diameter + rules.diameter_deviation) / 2,
        inside=rules.inside_per_metre * diameter,
        shift=rules.shift,
    )
    limits = _with_sections(limits, xy, diameter, points.thickness, rules.edge_sections)
    if is_approved(xy, diameter, limits, rules.approved_edge):
        circle = consensus_circle(xy[_bright(points, rules.dim_share)], limits, rules.draws, rng)
        if circle:
            return EdgeFit(circle, continuous_edge(xy, *circle[:3], limits), True)

    limits = limits._replace(
        inside=rules.scan_inside_per_metre * diameter, shift=rules.scan_shift, least_edge=rules.scan_least_edge / 2
    )
    fits = []
    for scan in np.unique(points.scan):
        rows = np.flatnonzero(points.scan == scan)
        own = xy.take(rows, axis=0)
        # One scan's points lie on half the rim, so they are as close as twice as many on all of it.
        own_limits = _with_sections(limits, own, diameter, points.thickness / 2, rules.edge_sections)
        circle = consensus_circle(own[_bright(points, rules.dim_share, rows)], own_limits, rules.scan_draws, rng)
        if circle:
            fits.append([*circle[:3], min(2 * continuous_edge(own, *circle[:3], own_limits), 1)])
    if not fits:
        return None
    x, y, radius, edge = np.average(fits, axis=0, weights=np.array(fits)[:, 3] + 1e-9).tolist()
    return EdgeFit(Circle(x, y, radius), edge, False)


def is_approved(xy: np.ndarray, diameter: float, limits: Limits, approved_edge: float) -> bool:
    """Whether the cylinder's own circle, or one up to a tenth larger or smaller, has a clear edge and is hollow."""
    return any(
        rim_points(xy, 0.0, 0.0, radius, limits) > 0 and continuous_edge(xy, 0.0, 0.0, radius, limits) > approved_edge
        for radius in np.multiply(TRIED_SCALES, diameter / 2)
    )


def _with_sections(limits: Limits, xy: np.ndarray, diameter: float, thickness: float, most: int) -> Limits:
    """The paper's sections, made longer where the points are too far apart to fill them."""
    girth = np.pi * diameter
    on_bark = rim_points(xy, 0.0, 0.0, diameter / 2, Limits(3.0 * limits.band, 0.0, inf, inf))
    spacing = sqrt(girth * thickness / max(on_bark, 1))
    sections = min(
        most // 2 if diameter < THIN_STEM else most, max(girth / spacing / SECTION_SPACINGS, FEWEST_SECTIONS)
    )
    return limits._replace(sections=int(sections)).as_floats()


def _bright(points: SlicePoints, dim_share: float, among: np.ndarray | slice = slice(None)) -> np.ndarray:
    if points.intensity is None:
        return np.ones(len(points.scan[among]), bool)
    intensity = points.intensity[among]
    rank = int(dim_share * len(intensity))
    return intensity >= np.partition(intensity, rank)[rank]
