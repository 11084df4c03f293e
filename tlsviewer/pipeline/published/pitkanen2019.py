"""Pitkänen, Raunonen and Kangas (2019): cylinders find the stem, and circles and a spline measure it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.published.pitkanen2019.complementary import EdgeFit, SlicePoints, fit_complementary
from tlsviewer.algorithms.published.pitkanen2019.cylinder_model import at_height, first_gap
from tlsviewer.algorithms.published.pitkanen2019.decreasing_spline import decreasing_spline, replace_overestimates
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder, off_surface
from tlsviewer.algorithms.published.terrain_filters import FRAME_CELL, lowest_in_cells, two_raster_ground
from tlsviewer.model.frame import Box
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import SLICE, Status, centres
from tlsviewer.model.stem_geometry import breast_height_of, long_axis
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.pipeline.default.crown import measure_crown
from tlsviewer.pipeline.default.expected_height import stem_alone
from tlsviewer.pipeline.default.fitter import fit_default, fitted, judged
from tlsviewer.pipeline.published import areas, cylinders
from tlsviewer.pipeline.published.slicing import StemPoints, blank_slice, footing_under
from tlsviewer.pipeline.stages import CrownRule, Detector, Fitter, Section, Site, Tracer, generator_at

NAME = "pitkanen2019"
FULL_EDGE_SD = 0.003  # m. A slice stores its share e of continuous edge as a standard deviation of this / e².
GROUND_TOLERANCE = 0.5  # m: a square's lowest point further than this from those around it is not ground
GROUND_DOUBT = 0.15  # m: a gap further than this above the terrain is the shadow of herbs, not the stem's end


def ground_in(site: Site, box: Box) -> np.ndarray:
    lowest = areas.reduced(site, box, site.settings.pitkanen2019.square, lowest_in_cells)
    ground = two_raster_ground(lowest, FRAME_CELL, GROUND_TOLERANCE)
    return ground[box.holds(ground)]


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    rules, model = site.settings.pitkanen2019, cylinders.stem_model(site, candidate)
    if model is None:
        return None
    chain = model.chain
    top, foot = chain[-1].z + chain[-1].half, at_height(chain, model.ground)
    axis = np.array([at_height(chain, z) for z in np.arange(model.ground - 0.6, top + 0.6, 0.25)])
    reach = (axis[:, 5] + rules.slice_margin) * max(cylinder.stretch for cylinder in chain)
    points = StemPoints.along(site, axis[:, :3], reach, lambda xyz: thin(xyz, rules.decimation))

    base = _ground_level(site, points.points.xyz, foot)
    uphill = footing_under(site, cylinders.as_candidate(foot))[1]
    breast = base + breast_height_of(site.settings, uphill)
    below, above = (int(length / rules.slice_step) for length in (breast - base - rules.ground_layer, top - breast))
    levels = breast + rules.slice_step * np.arange(-below, max(above, 0) + 1)
    slices = np.array([_slice(site, points, at_height(chain, z)) for z in levels], SLICE)
    if not (slices["status"] == Status.ACCEPTED).any():
        return None
    extras = {"cylinder_d13_cm": 100 * model.d13, "cylinder_d6_cm": 100 * model.d6, "cylinder_height_m": model.length}
    return Stem(slices, base, uphill, extras=extras)


def _ground_level(site: Site, xyz: np.ndarray, foot: Cylinder) -> float:
    """Down from the lowest cylinder, the first stretch without points near the stem. `xyz` rises in z."""
    rules = site.settings.pitkanen2019
    bottom = foot.z + rules.ground_layer
    xyz = xyz[: xyz[:, 2].searchsorted(np.float32(bottom))]
    depth = bottom - xyz[np.abs(off_surface(xyz, foot)) <= rules.ground_margin, 2]
    # A scanner's rows leave gaps too, so in a sparse cloud the gap must be several times their usual one.
    usual_gap = rules.ground_layer / max(len(np.unique(np.floor(depth[depth < rules.ground_layer] / 0.002))), 1)
    level = bottom - min(first_gap(depth, max(rules.ground_gap, 5 * usual_gap)), rules.ground_extension)
    return level if level < foot.z + GROUND_DOUBT else foot.z


def _slice(site: Site, points: StemPoints, cylinder: Cylinder) -> np.ndarray:
    rules, fitter = site.settings.pitkanen2019, site.method.fitter
    leans = np.degrees(np.arccos(1 / cylinder.stretch)) >= rules.straighten_from
    slice_ = blank_slice(cylinder[:2], cylinder.z, rules.thickness, cylinder[3:5] if leans else (0, 0))
    section = points.section(slice_, cylinder.radius + rules.slice_margin)
    if len(section) > rules.slice_points:
        nearest = np.argsort(np.abs(section.uvw[:, 2]), kind="stable")[: rules.slice_points]
        section, slice_["thickness"] = section[nearest], 2 * abs(section.uvw[nearest[-1], 2])
    if fitter.fit is not fit:
        return fitted(site, fitter, slice_, section, cylinder.radius)
    found = _edge_fit(site, section, cylinder.radius, generator_at(*centres(slice_)))
    slice_ = judged(site, slice_, section, found.circle if found else None, NAME)
    if found:
        slice_["sd"] = FULL_EDGE_SD / max(found.edge, 0.05) ** 2
    return slice_


def _edge_fit(site: Site, section: Section, radius: float, rng: np.random.Generator) -> EdgeFit | None:
    if len(section) < 3:
        return None
    thickness = max(float(np.ptp(section.uvw[:, 2])), 0.01)
    points = SlicePoints(section.uv, section.view, section.points.intensity, thickness, site.calibration.noise)
    return fit_complementary(points, 2 * radius, site.settings.pitkanen2019, rng)


def fit(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    """The paper's fit starts from a cylinder. With no expected radius, the default fitter's circle stands in."""
    guide = Circle(0, 0, radius) if np.isfinite(radius) else fit_default(site, section, radius, rng)
    if guide is None:
        return None
    found = _edge_fit(site, replace(section, uvw=section.uvw - (guide.x, guide.y, 0)), guide.radius, rng)
    return Circle(found.circle.x + guide.x, found.circle.y + guide.y, found.circle.radius) if found else None


def curve(
    settings: Settings, height: np.ndarray, diameter: np.ndarray, sd: np.ndarray, tip: float, at: np.ndarray
) -> np.ndarray:
    edge = np.sqrt(np.minimum(FULL_EDGE_SD / sd, 1))
    rows: Sequence[np.ndarray] = (height, replace_overestimates(diameter, edge), edge)
    top = (tip, 0.0, settings.pitkanen2019.top_weight)
    return decreasing_spline(*(np.append(values, last) for values, last in zip(rows, top, strict=True)))(at)


def crown(site: Site, stem: Stem, xyz: np.ndarray) -> Crown:
    """The top is below the first gap in the points above the stem."""
    rules, usual = site.settings.pitkanen2019, measure_crown(site, stem, xyz)
    if np.isnan(usual.top):
        return usual
    dbh = float(stem.extras.get("cylinder_d13_cm", np.nan)) / 100
    dbh, last = dbh if dbh > 0 else stem_alone(stem)[0], float(stem.slices["z"][-1])
    z = np.linspace(last, max(site.store.bounds[1, 2], last) + 1, 12)
    above = site.store.along(np.column_stack([long_axis(stem, z), z]), np.full(12, rules.top_reach * dbh), ())
    top = last + first_gap(above.xyz[:, 2] - last, rules.top_gap * dbh)
    return replace(usual, top=top, base=usual.base if usual.base < top else np.nan)


TERRAIN = areas.terrain_filter(NAME, ground_in)
DETECTOR = Detector(cylinders.stems_in, (NAME, "detection", "measuring.breast_height"), tile_size=cylinders.TILE)
TRACER = Tracer(trace, (NAME, "detection", "stems.separate_views"), curve=curve)
FITTER = Fitter(NAME, fit, (NAME, "stems.separate_views"))
CROWNS = CrownRule(crown, (NAME,))
