"""Olofsson, Holmgren and Olsson (2014): stems and heights from a single scan."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.hough import half_circle_votes, rim_image
from tlsviewer.algorithms.fitting.ransac import Limits, fit_ransac, iterations_needed
from tlsviewer.algorithms.published.olofsson2014.hough_tracing import trace_circles, whole_stem
from tlsviewer.algorithms.published.olofsson2014.radial_outline import within_crown
from tlsviewer.algorithms.published.olofsson2014.stem_probability import region_maxima, stem_probability
from tlsviewer.algorithms.published.terrain_filters import lowest_in_cells, two_raster_ground
from tlsviewer.algorithms.rows import position_at
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import breast_height_of
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.pipeline.default import fitter
from tlsviewer.pipeline.default.crown import measure_crown
from tlsviewer.pipeline.published import areas
from tlsviewer.pipeline.published.slicing import StemPoints, blank_slice, footing_under, stem_of
from tlsviewer.pipeline.scanner_positions import stations
from tlsviewer.pipeline.stages import CrownRule, Detector, Findings, Fitter, Section, Site, Tracer

NAME = "olofsson2014"
ONE_SIDED = 0.8  # a stem is seen from one side where the mean of the unit rays from the scanners is longer than this
LOW_VEGETATION = 0.3  # m: lower points are ground unless they are stem


def scanners(site: Site) -> dict[int, np.ndarray]:
    """Each scan's scanner position, by scan number: the user's, else the file's, else one estimated from the points."""
    given = site.settings.olofsson2014.scanner
    if not given:
        return stations(site.store, site.terrain)
    if len(given) not in (2, 3):
        raise InputError(f'"Scanner position" ({NAME}.scanner) must be x and y, or empty, not {list(given)}.')
    return dict.fromkeys((scan.number for scan in site.store.scans), site.store.frame.to_local(np.array(given[:2])))


def _from_scanner(site: Site, points: Points) -> np.ndarray:
    """(n, 2) from each point's scanner to the point; NaN where the scanner is unknown."""
    positions = np.full((max(scan.number for scan in site.store.scans) + 1, 2), np.nan)
    for number, position in scanners(site).items():
        positions[number] = position
    return points.xyz[:, :2] - positions[points.scan]


def ground_in(site: Site, box: Box) -> np.ndarray:
    rules = site.settings.olofsson2014
    lowest = areas.reduced(site, box, rules.fine_cell, lowest_in_cells)
    ground = two_raster_ground(lowest, rules.coarse_cell, rules.ground_tolerance)
    return ground[box.holds(ground)]


def probability_in(site: Site, box: Box) -> Findings:
    rules, cells = site.settings.olofsson2014, []
    is_ranged = len(scanners(site)) == len(site.store.scans)
    for piece in areas.pieces(box, rules.cell):
        points = site.store.within(piece, (rules.layer_from, rules.layer_to), above=site.terrain)
        height = points.xyz[:, 2] - site.terrain.at(points.xyz)
        level = (height - rules.layer_from) / max(rules.layer_to - rules.layer_from, 1e-6)
        ranges = np.hypot(*_from_scanner(site, points).T) if is_ranged else np.ones(len(points))
        cells.append(stem_probability(points.xyz, level, ranges**rules.range_power, rules.cell, rules.intervals))
    found = np.concatenate(cells)
    return Findings(areas.NO_CANDIDATES, found[box.holds(found)])


def positions(site: Site, findings: Findings) -> Findings:
    rules, cells = site.settings.olofsson2014, findings.evidence
    highest = cells[:, 2].max(initial=1e-12)
    maxima = region_maxima(cells, rules.cell, rules.threshold * highest, rules.cells_apart)
    maxima[:, 2] /= rules.threshold * highest
    height = (rules.layer_from + rules.layer_to) / 2
    return Findings(areas.as_candidates(site, maxima, height), areas.as_evidence(cells, highest))


def hough_circles(site: Site, start: np.ndarray, low: float, high: float) -> list[Circle]:
    """The Hough circles, best first, of the points in the search box about `start` with z from `low` to `high`."""
    rules = site.settings.olofsson2014
    points = site.store.within(Box.around(start[0], start[1], rules.box / 2), (low, high))
    if not len(points):
        return []
    rays = _from_scanner(site, points[:: 1 + len(points) // 200])
    away = np.mean(rays / (np.hypot(*rays.T)[:, None] + 1e-9), axis=0)
    image = rim_image(points.xyz[:, :2] - start, rules.box, rules.pixel, rules.pixel_threshold)
    radii = rules.least_class + rules.pixel * np.arange(rules.classes)
    circles = half_circle_votes(
        image, rules.pixel, radii, away if np.hypot(*away) > ONE_SIDED else None, rules.least_votes
    )
    return [circle._replace(x=circle.x + start[0], y=circle.y + start[1]) for circle in circles]


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    rules, (base, uphill) = site.settings.olofsson2014, footing_under(site, candidate)
    breast = breast_height_of(site.settings, uphill)
    start = position_at(candidate, base + rules.trace_from + rules.trace_step)
    circles = trace_circles(lambda at, low, high: hough_circles(site, at, base + low, base + high), start, rules)
    if not len(circles):
        return None
    axis = whole_stem(circles, max(circles[-1, 2], breast) + rules.thickness)
    stem_class = StemPoints.along(site, axis[:, :3] + (0, 0, base), rules.stem_class * axis[:, 3] + 0.1)

    def slice_at(height: float) -> np.ndarray:
        x, y = (float(np.interp(height, axis[:, 2], axis[:, column])) for column in (0, 1))
        radius = float(circles[np.abs(circles[:, 2] - height).argmin(), 3])
        slice_, reach = blank_slice((x, y), base + height, rules.thickness), rules.stem_class * radius
        fit = stem_class.fitted(slice_, reach, radius)
        if fit["status"] == Status.FAILED and height == breast:  # as in the paper's figure 9
            return fitter.judged(site, slice_, stem_class.section(slice_, reach), Circle(0, 0, radius), "hough class")
        return fit

    others = circles[np.abs(circles[:, 2] - breast) > rules.thickness, 2]
    slices = [slice_at(height) for height in (breast, *others)]
    return stem_of(slices, base, uphill, float(slices[0]["diameter"]))


def fit(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    rules = site.settings.olofsson2014
    limits = Limits(rules.tolerance, rules.least_radius, rules.greatest_radius, rules.inside_share * len(section))
    draws = int(np.ceil(rules.draws_factor * iterations_needed(rules.certainty, rules.inlier_share)))
    return fit_ransac(section.uv, limits, draws, rng)


def _axis(site: Site, stem: Stem) -> np.ndarray:
    """Rows of x, y, height and radius, up to the greatest height."""
    rows = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    rows = rows if len(rows) else stem.slices
    circles = np.column_stack([rows["x"], rows["y"], rows["z"] - stem.base, np.nan_to_num(rows["diameter"]) / 2])
    return whole_stem(circles, site.settings.olofsson2014.greatest_height)


def _about(axis: np.ndarray, xy: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the axis, and the stem's radius there."""
    x, y, radius = (np.interp(height, axis[:, 2], axis[:, column]) for column in (0, 1, 3))
    return np.hypot(xy[:, 0] - x, xy[:, 1] - y), radius


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    """A point of the stem class goes to its stem, and one within crown outlines to the nearest of their stems."""
    rules = site.settings.olofsson2014
    order = np.argsort(points.xyz[:, 0], kind="stable")
    x, y, z = np.ascontiguousarray(points.xyz[order].T)
    is_high = z - site.terrain.at(points.xyz)[order] > LOW_VEGETATION
    owner, nearest = np.full(len(x), -1), np.full(len(x), np.inf)
    for number, stem in enumerate(stems):
        axis = _axis(site, stem)
        box = Box(*axis[:, :2].min(axis=0), *axis[:, :2].max(axis=0)).grown(rules.greatest_crown_radius)
        first, last = x.searchsorted(np.array([box.x0, box.x1], x.dtype))
        rows = first + np.flatnonzero((y[first:last] >= box.y0) & (y[first:last] < box.y1))
        height = z[rows] - stem.base
        distance, radius = _about(axis, np.column_stack([x[rows], y[rows]]), height)
        is_stem = (distance <= rules.stem_class * radius) & (height > 0) & (height < rules.greatest_height)
        is_crown = within_crown(distance, height, rules) & is_high[rows]
        claim = np.where(is_stem, distance - rules.greatest_crown_radius, np.where(is_crown, distance, np.inf))
        won = claim < nearest[rows]
        owner[order[rows[won]]], nearest[rows[won]] = number, claim[won]
    return owner


def crown(site: Site, stem: Stem, xyz: np.ndarray) -> Crown:
    rules = site.settings.olofsson2014
    distance, radius = _about(_axis(site, stem), xyz, xyz[:, 2] - stem.base)
    canopy = xyz[distance > rules.stem_class * radius, 2]
    top = float(np.percentile(canopy, rules.height_percentile)) if len(canopy) else -np.inf
    usual = measure_crown(site, stem, xyz)
    return usual if np.isnan(usual.top) else replace(usual, top=max(top, float(stem.slices["z"][-1])))


TERRAIN = areas.terrain_filter(NAME, ground_in)
DETECTOR = Detector(probability_in, (NAME,), positions, attrgetter(f"{NAME}.cell"))
TRACER = Tracer(trace, (NAME,))
FITTER = Fitter(NAME, fit, (NAME,))
CROWNS = CrownRule(crown, (NAME,), share)
