"""Popovas et al. (2017): the parameters of single trees, by the randomised Hough transform."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.fitting.hough import fit_randomised_hough
from tlsviewer.algorithms.published.popovas2017.projection import planar_projections
from tlsviewer.algorithms.published.popovas2017.stem_curve import base_position, curve_heights, ends_curve
from tlsviewer.algorithms.published.terrain_filters import gridded_cubes, ground_cubes
from tlsviewer.algorithms.terrain.lowest import Grid, Surface
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Reason, Status, centres
from tlsviewer.model.stem_geometry import axis_at, breast_height_of, radius_at
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.pipeline.default import fitter, tracer
from tlsviewer.pipeline.default.crown import measure_crown
from tlsviewer.pipeline.published import areas
from tlsviewer.pipeline.published.slicing import StemPoints, blank_slice, stem_of
from tlsviewer.pipeline.stages import CrownRule, Fitter, Section, Site, Tracer

NAME = "popovas2017"


def ground_in(site: Site, box: Box) -> np.ndarray:
    rules = site.settings.popovas2017
    cubes = areas.reduced(site, box, rules.cube, ground_cubes)
    ground = gridded_cubes(cubes, rules.grid, rules.ground_tolerance, every_point=rules.terrain_from == "octree")
    return ground[box.holds(ground)]


def surface(site: Site, ground: np.ndarray, grid: Grid) -> Surface:
    """On the paper's grid, which a very wide site coarsens as it does the default's."""
    scale = site.settings.popovas2017.grid / site.settings.ground.cell
    rows, columns = (int(np.ceil((size - 1) / scale)) + 1 for size in grid.shape)
    return areas.ground_surface(site, ground, Grid(grid.x0, grid.y0, grid.cell * scale, (rows, columns)))


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    """The default tracer separates the tree, which the paper does by hand."""
    tree = tracer.trace(replace(site, method=replace(site.method, fitter=fitter.CIRCLE)), candidate)
    if tree is None:
        return None
    rules, breast = site.settings.popovas2017, breast_height_of(site.settings, tree.uphill)
    z = np.arange(tree.base - 0.5, max(tree.slices["z"][-1], tree.base + breast) + 1, 0.5)
    reaches = np.array([fitter.reach_for(radius) for radius in radius_at(tree, z)])
    points = StemPoints.along(site, np.column_stack([axis_at(tree, z), z]), reaches)

    def slice_at(level: float, thickness: float) -> np.ndarray:
        axis, radius = axis_at(tree, level), float(radius_at(tree, level))
        slice_ = points.fitted(blank_slice(axis, level, thickness), fitter.reach_for(radius), radius)
        if np.hypot(slice_["x"] - axis[0], slice_["y"] - axis[1]) > radius + 0.02:
            slice_["status"], slice_["reason"] = Status.REJECTED, Reason.OFF_THE_AXIS
        return slice_

    lower, upper = (slice_at(tree.base + height, rules.thickness) for height in (rules.lowest_height, breast))
    foot = np.array([*axis_at(tree, tree.base), tree.base])
    if lower["status"] == upper["status"] == Status.ACCEPTED and upper["z"] > lower["z"]:
        foot = base_position(centres(lower), centres(upper), _terrain_points(site, foot), rules.base_points)
    base = float(foot[2])

    slices, dbh = [], np.nan
    diameters: list[float] = []
    for height in curve_heights(rules.lowest_height, breast, rules.step, tree.slices["z"][-1] - base):
        slice_ = slice_at(base + height, rules.dbh_thickness if height == breast else rules.thickness)
        diameter = float(slice_["diameter"])
        if ends_curve(diameter, diameters, rules.stop_factor):
            break
        slices.append(slice_)
        if slice_["status"] == Status.ACCEPTED:
            diameters.append(diameter)
            dbh = diameter if height == breast else dbh
    return stem_of(slices, base, tree.uphill, dbh, base_x=float(foot[0]), base_y=float(foot[1]))


def _terrain_points(site: Site, near: np.ndarray) -> np.ndarray:
    """The nodes of the terrain's grid about a place."""
    terrain = site.terrain
    corner = np.array([terrain.x0, terrain.y0])
    xy = corner + terrain.cell * (np.rint((near[:2] - corner) / terrain.cell) + np.mgrid[-6:7, -6:7].reshape(2, -1).T)
    return np.column_stack([xy, terrain.at(xy)])


def fit(site: Site, section: Section, radius: float, rng: np.random.Generator) -> Circle | None:
    rules, greatest = site.settings.popovas2017, site.settings.detection.largest_diameter / 200
    return fit_randomised_hough(section.uv, greatest, rules.accumulator, rules.draws, rng)


def crown(site: Site, stem: Stem, xyz: np.ndarray) -> Crown:
    usual = measure_crown(site, stem, xyz)
    if np.isnan(usual.top) or not len(xyz):
        return usual
    plan = np.unique(np.round(xyz[:, 0] / 0.1) + 1j * np.round(xyz[:, 1] / 0.1), return_index=True)[1]
    outline, convex, concave = planar_projections(xyz[plan, :2], site.settings.popovas2017.concave_side)
    top = max(float(xyz[:, 2].max()), float(stem.slices["z"][-1]))
    return replace(usual, top=top, area=convex, outline=outline, extras={"concave_area_m2": concave})


TERRAIN = areas.terrain_filter(NAME, ground_in, surface)
TRACER = Tracer(trace, (NAME, "stems", "detection"))
FITTER = Fitter(NAME, fit, (NAME, "detection"))
CROWNS = CrownRule(crown, (NAME,))
