"""The default terrain filter, and what kind of cloud stands on the terrain."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.terrain import sheets
from tlsviewer.algorithms.terrain.evidence import ground_from, with_guesses_marked
from tlsviewer.algorithms.terrain.feet import under_the_feet
from tlsviewer.algorithms.terrain.lowest import Grid, Surface, lowest_points, settle, through
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Calibration
from tlsviewer.pipeline.stages import Site

PATCH = 20.0  # m. Which point stands for a voxel on an edge would otherwise vary with the tile size.
GROUND_CLASS, NOISE_CLASSES = 2, (7, 18)  # ASPRS
_SAMPLE = 200_000  # points
# What a tile tells of each cell: its lowest point, the lowest of the file's ground class, the lowest that was left out
# for lying under the feet of the stems, and its `sheets.BOTTOM`.
_LOWEST, _CLASSED, _UNDER, _BOTTOM = range(4)
_ROW = np.dtype([*sheets.BOTTOM.descr, ("kind", "u1")])
_BUFFER = 2.0  # m, so that a sheet on a tile's edge is seen to be wide
_FEET_BUFFER = 8.0  # m, so that a stem on a tile's edge has neighbours on all sides
_WELL_COVERED = 0.8  # of a tile: where sheets cover less, the feet of the stems are asked too

# Tuned on simulated plots, unless a comment says otherwise.
# When the file's ground class is used in place of the ground that was found.
_LEAST_CLASSED_SHARE, _FEWEST_CLASSED = 0.4, 20  # of the found ground's cells, and cells
_CLASS_STRAY = 0.5  # m: a classed point this far from the surface through the others is left out
_BENEATH, _MOST_BENEATH = 0.12, 0.02  # m under the class's surface, and the share of the found ground that may be
_LEAST_COVERED = 0.95  # of the found ground

# A cross-section of one stem, chosen on real scans: it is small, and its points leave much of a raster over it empty.
_SECTION_DEPTH, _SECTION_WIDTH = 0.6, 6.0  # m
_SECTION_CELLS, _SECTION_FILL = 16, 0.7  # along each side, and the greatest share that hold points

# False ground, chosen on real scans.
_BAND_RISE = 0.25  # the lower quartile of the heights over the upper: a third in a band of stems, and under 0 on ground
_HANGING, _HANGING_SHARE, _CROWN_WIDTH = 0.25, 0.005, 8.0  # m under it, share of the points there, m of cloud

# A cloud that was cut off. The quantiles of its heights are its floor, a level near the top, and its ceiling.
_HEIGHT_QUANTILES = (0.002, 0.998)
_LOW_CEILING = 5  # m: a cloud that ends lower may be a band
_BREAST_ROOM = 0.1  # m: a band without ground that ends lower than this above breast height is centred on it

# Normalised heights.
_LEVEL, _LEVEL_QUANTILE = 0.03, 0.9  # m: ground, or the cut ends of stems, this level was made so by normalising
_CUT_ENDS = (-0.1, 2.5)  # m: the heights at which such ends may lie
_LONE_DEPTH, _LONE_END, _LONE_BREAST, _LONE_ROOM = 4, 0.2, 1.35, 0.05  # m: see `_is_normalised`

_GUESSED = (
    "Some points lie under the feet of the stems, as strays or a mirror image do, and are not taken for ground. "
    "The ground there is estimated from the stems around, so check the bases."
)


def lowest_in(site: Site, box: Box) -> np.ndarray:
    """A tile's `_ROW`s, leaving out noise and what lies under the ground."""
    xyz, classed = _points_in(site, box.grown(_BUFFER))
    is_above, bottoms = sheets.above_ground(xyz)
    under = xyz[:0]
    if sheets.cover(xyz[box.holds(xyz)], bottoms[box.holds(bottoms["xyz"])]) < _WELL_COVERED:
        around, left = _points_in(site, box.grown(_FEET_BUFFER))[0], xyz[is_above]
        if (is_under := under_the_feet(left, around, bottoms["xyz"][bottoms["is_sheet"]])).any():
            xyz, under = left[~is_under], left[is_under]
            is_above, bottoms = sheets.above_ground(xyz)
    own, bottoms = xyz.compress(is_above & box.holds(xyz), axis=0), bottoms[box.holds(bottoms["xyz"])]
    cell = site.settings.ground.cell
    kinds = [lowest_points(each, cell) for each in (own, classed[box.holds(classed)], under[box.holds(under)])]
    rows = np.zeros(sum(map(len, kinds)) + len(bottoms), _ROW)
    rows["xyz"] = np.concatenate([*kinds, bottoms["xyz"]])
    rows["kind"] = np.repeat([_LOWEST, _CLASSED, _UNDER, _BOTTOM], [*map(len, kinds), len(bottoms)])
    for name in ("rise", "is_sheet"):
        rows[name][rows["kind"] == _BOTTOM] = bottoms[name]
    return rows


def _points_in(site: Site, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """One point (n, 3) for each voxel, and those among them that are of the file's ground class."""
    points = site.store.voxels(box, ("classification",))
    if points.classification is None or not site.settings.ground.use_class:
        return points.xyz, points.xyz[:0]
    is_noise = np.isin(points.classification, NOISE_CLASSES)
    return points.xyz.compress(~is_noise, axis=0), points.xyz[points.classification == GROUND_CLASS]


def surface(site: Site, rows: np.ndarray, grid: Grid) -> Surface:
    lowest, classed = (lowest_points(rows["xyz"][rows["kind"] == kind], grid.cell) for kind in (_LOWEST, _CLASSED))
    under = rows["xyz"][rows["kind"] == _UNDER]
    own = ground_from(lowest, rows[rows["kind"] == _BOTTOM], grid, has_strays=len(under) > 0)
    if len(classed) > max(_LEAST_CLASSED_SHARE * len(own.ground), _FEWEST_CLASSED):
        # The class is trusted if it covers the ground that was found, and little of that ground lies beneath it.
        given = settle(classed, grid)
        terrain = through(classed[np.abs(classed[:, 2] - given.terrain.at(classed)) < _CLASS_STRAY], grid)
        beneath = own.ground[:, 2] < terrain.at(own.ground) - _BENEATH
        covered = terrain.seen[grid.nodes(own.ground)]
        if beneath.mean() < _MOST_BENEATH and covered.mean() > _LEAST_COVERED:
            return Surface(terrain, classed, True, own.has_sheets)
    return with_guesses_marked(own, under, rows["xyz"][rows["is_sheet"]], grid)


def is_section(site: Site) -> bool:
    """Whether the cloud is one cross-section of a stem, and not a patch of ground."""
    size = np.ptp(site.store.bounds, axis=0)
    if size[2] > _SECTION_DEPTH or size[:2].max() > _SECTION_WIDTH:
        return False
    xy = site.store.overview(()).xyz[:_SAMPLE, :2]
    return bool(np.mean(np.histogram2d(xy[:, 0], xy[:, 1], bins=_SECTION_CELLS)[0] > 0) < _SECTION_FILL)


def interpret(site: Site, found: Surface | None, grid: Grid) -> tuple[Terrain, Calibration, list[str]]:
    """Recognise normalised heights and clouds that are only a band. `found` is None where the user said normalised."""
    notes: list[str] = []
    sample = site.store.overview(()).xyz[:_SAMPLE]
    if found and is_section(site):
        level = np.full(grid.shape, site.store.bounds[0, 2])
        found = Surface(grid.terrain(level, found.terrain.seen), found.ground, False)
    elif found:
        found = _unless_false_ground(found, sample, grid)
    zero = -site.store.frame.origin[2]
    if found and not _is_normalised(found, zero, float(np.ptp(site.store.bounds[:, 2]))):
        terrain = found.terrain
        if not found.has_ground:
            notes.append("The cloud has no ground, so heights are taken from the feet of the stems.")
        if found.is_guessed:
            notes.insert(0, _GUESSED)
    else:
        terrain = grid.terrain(np.full(grid.shape, zero), np.ones(grid.shape, bool))
        if found:
            notes.append("The heights are already normalised, so z is taken as the height above the ground.")
            found = None
    floor, ceiling = np.quantile(sample[:, 2] - terrain.at(sample), _HEIGHT_QUANTILES).tolist()
    is_low = ceiling < _LOW_CEILING

    breast_height = site.settings.measuring.breast_height
    if found and not found.has_ground and ceiling < breast_height + _BREAST_ROOM:
        lift = breast_height - (floor + ceiling) / 2
        terrain, floor, ceiling = replace(terrain, z=terrain.z - np.float32(lift)), floor + lift, ceiling + lift
        notes[-1] = "The cloud is a thin band without ground, so its middle is taken as breast height."
    return terrain, Calibration(floor=max(floor, 0.0), ceiling=ceiling if is_low else np.nan), notes


def _unless_false_ground(found: Surface, sample: np.ndarray, grid: Grid) -> Surface:
    """The cut ends of a band of thick stems can pass for ground, and so can the underside of a lone, low crown."""
    height = sample[:, 2] - found.terrain.at(sample)
    if np.ptp(sample[:, 2]) < _SECTION_DEPTH and np.quantile(height, 0.25) > _BAND_RISE * np.quantile(height, 0.75) > 0:
        return found._replace(has_ground=False)
    under = sample[height < -_HANGING]
    is_crown = not found.has_sheets and np.ptp(sample[:, :2], axis=0).max() < _CROWN_WIDTH
    if is_crown and len(under) > _HANGING_SHARE * len(sample):
        foot = under[np.argsort(under[:, 2])[len(under) // 100]]
        return Surface(grid.terrain(np.full(grid.shape, foot[2]), found.terrain.seen), foot[None], False)
    return found


def _is_normalised(found: Surface, zero: float, depth: float) -> bool:
    z = found.ground[:, 2] - zero
    if not len(z):
        return False
    if found.has_ground:
        return bool(np.quantile(np.abs(z), _LEVEL_QUANTILE) < _LEVEL)
    level = np.median(z)
    if len(z) < 3:  # too few feet to judge how level they are, so the cloud must be a band that holds breast height
        return bool(depth < _LONE_DEPTH and _LONE_END < level < _LONE_BREAST < level + depth + _LONE_ROOM)
    return bool(_CUT_ENDS[0] < level < _CUT_ENDS[1] and np.median(np.abs(z - level)) < _LEVEL)
