"""The default terrain filter, and what kind of cloud stands on the terrain."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.terrain.lowest import Grid, Surface, lowest_points, settle, through
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Calibration
from tlsviewer.pipeline.stages import Site

PATCH = 20.0  # m. Which point stands for a voxel on an edge would otherwise vary with the tile size.
GROUND_CLASS, NOISE_CLASSES = 2, (7, 18)  # ASPRS
_LEVEL = 0.06  # m: ground, or the cut ends of stems, this level over a plot was made so by normalising
_SLICE = 0.6, 6.0  # m: a cloud no deeper and no wider is a cross-section, however flat it looks
_SAMPLE = 200_000


def lowest_in(site: Site, box: Box) -> np.ndarray:
    """Rows of x, y, z and a flag: the lowest point of each cell (0), and the lowest of the ground class (1)."""
    points, cell = site.store.voxels(box, ("classification",)), site.settings.ground.cell
    kinds = [points.xyz]
    if points.classification is not None and site.settings.ground.use_class:
        is_noise = np.isin(points.classification, NOISE_CLASSES)
        kinds = [points.xyz[~is_noise], points.xyz[points.classification == GROUND_CLASS]]
    lowest = [lowest_points(xyz, cell) for xyz in kinds]
    return np.concatenate(
        [np.column_stack([xyz, np.full(len(xyz), flag, np.float32)]) for flag, xyz in enumerate(lowest)]
    )


def surface(site: Site, rows: np.ndarray, grid: Grid) -> Surface:
    lowest, classed = (lowest_points(rows[rows[:, 3] == flag, :3], grid.cell) for flag in (0, 1))
    own = settle(lowest, grid)
    if len(classed) > max(0.4 * len(own.ground), 20):
        # The class is sound if it covers the ground that was found, and little of that ground lies beneath it.
        given = settle(classed, grid)
        terrain = through(classed[np.abs(classed[:, 2] - given.terrain.at(classed)) < 0.5], grid)
        beneath = own.ground[:, 2] < terrain.at(own.ground) - 0.12
        covered = terrain.seen[grid.nodes(own.ground)]
        if beneath.mean() < 0.02 and covered.mean() > 0.95:
            return Surface(terrain, classed, True)
    return own


def is_section(site: Site) -> bool:
    """Whether the cloud is one cross-section of a stem, and not a patch of ground."""
    size = np.ptp(site.store.bounds, axis=0)
    if size[2] > _SLICE[0] or size[:2].max() > _SLICE[1]:
        return False
    xy = site.store.overview(()).xyz[:_SAMPLE, :2]
    return bool(np.mean(np.histogram2d(xy[:, 0], xy[:, 1], bins=16)[0] > 0) < 0.7)


def interpret(site: Site, found: Surface | None, grid: Grid) -> tuple[Terrain, Calibration, list[str]]:
    """Recognise normalised heights and clouds that are only a band. `found` is None where the user said normalised."""
    notes: list[str] = []
    sample = site.store.overview(()).xyz[:_SAMPLE]
    if found and is_section(site):
        level = np.full(grid.shape, site.store.bounds[0, 2])
        found = Surface(grid.terrain(level, found.terrain.seen), found.ground, False)
    zero = -site.store.frame.origin[2]
    if found and not _is_normalised(found, zero, float(np.ptp(site.store.bounds[:, 2]))):
        terrain = found.terrain
        if not found.has_ground:
            notes.append("The cloud has no ground, so heights are taken from the feet of the stems.")
    else:
        terrain = grid.terrain(np.full(grid.shape, zero), np.ones(grid.shape, bool))
        if found:
            notes.append("The heights are already normalised, so z is taken as the height above the ground.")
            found = None
    floor, high, ceiling = np.quantile(sample[:, 2] - terrain.at(sample), (0.002, 0.978, 0.998)).tolist()
    # A canopy thins out towards its top. A cloud that was cut off is as full just under the cut as anywhere.
    is_cut = ceiling < 5 or ceiling - high < 0.06 * (ceiling - floor)

    breast_height = site.settings.measuring.breast_height
    if found and not found.has_ground and ceiling < breast_height + 0.1:
        lift = breast_height - (floor + ceiling) / 2
        terrain, floor, ceiling = replace(terrain, z=terrain.z - np.float32(lift)), floor + lift, ceiling + lift
        notes[-1] = "The cloud is a thin band without ground, so its middle is taken as breast height."
    return terrain, Calibration(floor=max(floor, 0.0), ceiling=ceiling if is_cut else np.nan), notes


def _is_normalised(found: Surface, zero: float, depth: float) -> bool:
    z = found.ground[:, 2] - zero
    if not len(z):
        return False
    if found.has_ground:
        return bool(np.quantile(np.abs(z), 0.9) < _LEVEL / 2)
    level = np.median(z)
    if len(z) < 3:  # one stem is level with itself: only a band that holds breast height tells
        return bool(depth < 4 and 0.2 < level < 1.35 < level + depth + 0.05)
    return bool(-0.1 < level < 2.5 and np.median(np.abs(z - level)) < _LEVEL / 2)
