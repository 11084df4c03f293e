"""Kuželka, Slavík and Surový (2020): stems and diameters from a drone's scan."""

from functools import partial
from operator import attrgetter

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.cubes import near_a_group
from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.hough import fit_hough
from tlsviewer.algorithms.fitting.ransac import Limits, fit_ransac, is_placed, off_rim, rim_points
from tlsviewer.algorithms.published.kuzelka2020.stem_presence import presence_maxima, presence_threshold, stem_presence
from tlsviewer.algorithms.published.kuzelka2020.thick_sections import clearest_first, fit_sections, in_voronoi_cell
from tlsviewer.algorithms.published.kuzelka2020.trimmed import fit_trimmed
from tlsviewer.algorithms.rows import position_at, xy_of, xyz_of
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import centres
from tlsviewer.model.stem_geometry import axis_at, breast_height_of
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline.default import crown, fitter
from tlsviewer.pipeline.published import areas, slicing
from tlsviewer.pipeline.published.slicing import StemPoints, blank_slice
from tlsviewer.pipeline.stages import CrownRule, Detector, Findings, Fitter, Section, Site, Tracer, generator_at

NAME, RANSAC, HOUGH = "kuzelka2020", "kuzelka-ransac", "kuzelka-hough"
FITTED_POINTS = 400  # at most, of a slice; a drone gives a tenth of that
SAME_STEM = 1.0  # m: another detector's candidates this close are not neighbours, and do not cut the cell
LOW_VEGETATION = 0.3  # m: lower points belong to no tree


def cleaned(site: Site, xyz: np.ndarray) -> np.ndarray:
    """The rows that thinning and the noise filter leave."""
    rules = site.settings.kuzelka2020
    rows = thin(xyz, rules.thinning)
    return rows[near_a_group(xyz[rows], rules.noise_distance)]


FARTHEST_POINT = 12.0  # m from a stem; the paper's Voronoi cells have no such limit


def presence_in(site: Site, box: Box) -> Findings:
    rules, cells = site.settings.kuzelka2020, []
    low, high, margin = rules.subcanopy_from, rules.subcanopy_to, rules.noise_distance
    for piece in areas.pieces(box, rules.voxel):
        xyz, height = areas.band(site, piece.grown(margin), low - margin, high + margin)
        rows = cleaned(site, xyz)
        rows = rows[piece.holds(xyz[rows]) & (height[rows] >= low) & (height[rows] < high)]
        cells.append(stem_presence(xyz[rows], ((height[rows] - low) / rules.voxel_height).astype(int), rules.voxel))
    found = np.concatenate(cells)
    return Findings(areas.NO_CANDIDATES, found[box.holds(found) & (found[:, 2] > 0)])


def positions(site: Site, findings: Findings) -> Findings:
    rules, cells = site.settings.kuzelka2020, findings.evidence
    threshold = presence_threshold(rules.least_sections, rules.section_points)
    maxima = presence_maxima(cells, threshold, rules.radius)
    # The indicator grows with the square of the counts, so its root shows weak stems beside strong ones.
    evidence = areas.as_evidence(cells, np.median(maxima[:, 2]) if len(maxima) else threshold)
    evidence[:, 2] **= 0.5
    height = (rules.subcanopy_from + rules.subcanopy_to) / 2
    return Findings(areas.as_candidates(site, maxima / (1, 1, threshold), height), evidence)


def _limits(site: Site, least: float, greatest: float, shift: float) -> Limits:
    rules = site.settings.kuzelka2020
    return Limits(rules.band, least, greatest, inside_per_rim=rules.inside_share, shift=shift).as_floats()


def _fit_within(site: Site, name: str, xy: np.ndarray, limits: Limits, rng: np.random.Generator) -> Circle | None:
    rules, xy = site.settings.kuzelka2020, slicing.sampled(xy, FITTED_POINTS)
    if name == HOUGH:
        return fit_hough(xy, limits, rules.hough_cell)
    if name == RANSAC:
        return fit_ransac(xy, limits, rules.draws, rng)
    return fit_trimmed(xy, limits, rules.trim, rules.draws, rng)


def fit(name: str, site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    """One slice outside a trace. The expected radius stands in for that of the neighbour which would limit it."""
    rules, xy = site.settings.kuzelka2020, section.uv
    if not np.isfinite(radius):
        return _fit_within(site, name, xy, _limits(site, rules.least_radius, rules.greatest_radius, rules.voxel), rng)
    limits = _limits(site, rules.above_least * radius, rules.below_greatest * radius, rules.reach * radius)
    return _fit_within(site, name, xy[np.hypot(*xy.T) <= rules.reach * radius], limits, rng)


def _allowed_fit(
    site: Site, section: Section, limits: Limits, radius: float, rng: np.random.Generator
) -> Circle | None:
    """The paper's fitters search within the limits. Any other's circle is held to them afterwards."""
    if site.method.fitter.name in (NAME, RANSAC, HOUGH):
        return _fit_within(site, site.method.fitter.name, section.uv, limits, rng)
    found = slicing.any_fitter(site, section, radius, rng)
    if found is None:
        return None
    shape = tuple(map(float, found[:3]))
    return found if is_placed(*shape, limits) and rim_points(section.uv, *shape, limits) > 0 else None


def _stands_clear(site: Site, xy: np.ndarray, circle: Circle) -> bool:
    """Whether the rim holds as many points as the paper asks of a slice, and at least half of those near the circle."""
    rules, off = site.settings.kuzelka2020, off_rim(xy, circle)
    on_rim = np.sum(off <= max(rules.band, 2 * site.calibration.noise))
    return bool(on_rim >= max(rules.section_points, np.sum(off <= (rules.reach - 1) * circle.radius) / 2))


def _is_tree(site: Site, xyz: np.ndarray) -> np.ndarray:
    return xyz[:, 2] - site.terrain.at(xyz) > LOW_VEGETATION


def _own_points(site: Site, candidate: np.ndarray, base: float) -> StemPoints:
    """The points of the candidate's Voronoi cell that are not ground, as far out as the maximum filter's radius."""
    position, reach = xy_of(candidate), site.settings.kuzelka2020.radius
    apart = np.hypot(*(site.positions - position).T)
    neighbours = site.positions[(apart >= min(SAME_STEM, 0.99 * reach)) & (apart < 2 * reach)]

    def keep(xyz: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(in_voronoi_cell(xyz[:, :2], position, neighbours) & _is_tree(site, xyz))
        return rows[cleaned(site, xyz[rows])]

    path = np.array([[*position, base], [*position, max(site.store.bounds[1, 2], base) + 1]])
    return StemPoints.along(site, path, np.full(2, reach), keep)


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    rules, (base, uphill) = site.settings.kuzelka2020, slicing.footing_under(site, candidate)
    points, rng = _own_points(site, candidate, base), generator_at(*xyz_of(candidate))
    counts = np.bincount(((points.points.xyz[:, 2] - base).clip(0) / rules.section).astype(int), minlength=1)
    middles = (np.arange(len(counts)) + 0.5) * rules.section
    tried: dict[int, np.ndarray] = {}

    def fit_next(number: int, neighbour: Circle, least: float, greatest: float) -> Circle | None:
        slice_ = blank_slice(neighbour[:2], base + middles[number], rules.section)
        limits = _limits(site, least, greatest, rules.reach * neighbour.radius)
        section = points.section(slice_, limits.shift)
        found = _allowed_fit(site, section, limits, neighbour.radius, rng)
        tried[number] = fitter.judged(site, slice_, section, found, site.method.fitter.name)
        x, y, _ = centres(tried[number]).tolist()
        return Circle(x, y, found.radius) if found else None

    usable = (counts >= rules.section_points) & (middles > rules.subcanopy_from) & (middles < rules.subcanopy_to)
    reach = rules.voxel + rules.greatest_radius  # as far as the bark of a stem that fills the position's voxel
    limits = _limits(site, rules.least_radius, rules.greatest_radius, reach)
    for start in clearest_first(counts, usable).tolist():
        xy = position_at(candidate, base + middles[start])
        # The first slice has no neighbour whose circle says which points are branches, so a RANSAC circle does.
        section = points.section(blank_slice(xy, base + middles[start], rules.section), reach)
        rough = _fit_within(site, RANSAC, section.uv, limits, rng)
        if rough is None or not _stands_clear(site, section.uv, rough):
            continue
        neighbour = Circle(xy[0] + rough.x, xy[1] + rough.y, rough.radius)
        if first := fit_next(start, neighbour, rules.least_radius, rules.greatest_radius):
            circles = fit_sections(len(counts), start, first, fit_next, rules)
            if sum(tried[number]["points"] >= rules.section_points for number in circles) < rules.least_sections:
                return None
            at_breast = circles.get(int(breast_height_of(site.settings, uphill) / rules.section))
            return slicing.stem_of(list(tried.values()), base, uphill, 2 * at_breast.radius if at_breast else np.nan)
    return None


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    """Each point goes to the stem in whose Voronoi cell it lies."""
    from scipy.spatial import cKDTree

    owner = np.full(len(points), -1)
    if stems:
        places = [axis_at(stem, stem.base + site.settings.measuring.breast_height) for stem in stems]
        rows = np.flatnonzero(_is_tree(site, points.xyz))
        distance, nearest = cKDTree(places).query(points.xyz[rows, :2], distance_upper_bound=FARTHEST_POINT)
        owner[rows] = np.where(np.isfinite(distance), nearest, -1)
    return owner


DETECTOR = Detector(presence_in, (NAME,), positions, attrgetter(f"{NAME}.voxel"))
TRACER = Tracer(trace, (NAME,))
FITTER, RANSAC_FITTER, HOUGH_FITTER = (Fitter(name, partial(fit, name), (NAME,)) for name in (NAME, RANSAC, HOUGH))
CROWNS = CrownRule(crown.measure_crown, ("measuring.breast_height",), share)
