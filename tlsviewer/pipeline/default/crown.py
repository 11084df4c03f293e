"""The default crown rule: a tree's top, crown base and outline, from the points that it owns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.crowns import extent
from tlsviewer.algorithms.crowns.edge import blurred_cut, sharp_cut
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.stem_geometry import axis_at, off_axis, radius_at, rough_dbh
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.pipeline.stages import Site

_SAMPLE = 400_000  # points, in which a cut is looked for
_SPACING = 0.02  # m
_PLOT_STEMS = 4  # fewer may be one tree
_NEAR_CUT = 1.0  # m: a tree that ends so near a cut may go on above it
_BLUNT_NEAR_CUT = 2.5  # m: the same for a stem that is still thick, since a little shadow would hide the rest of it
_LEAST_DEPTH = 2.5  # m: a shallower cloud is a band, and shows no top
_BLUNT = 0.5  # of the DBH: a stem that is last seen thicker than this does not end there, unless it is broken
_BROKEN_TOP = 1.5  # m above its last slice, within which such a stem's points end if it is broken
_FAINT_TOP = 60  # voxels in the highest 2 m: a top that the scanner saw well has more


def with_cut(site: Site, stem_count: int) -> Calibration:
    """The calibration with the height or the z at which the cloud was cut off, if it was."""
    xyz, cloud = site.store.overview(()).xyz[:_SAMPLE], site.calibration
    xyz = xyz.take(thin(xyz, _SPACING), axis=0)  # or the many points of one narrow tip would pass for a full layer
    height = xyz[:, 2] - site.terrain.at(xyz)
    cut_z = sharp_cut(xyz[:, 2])
    cut_height = blurred_cut(height) if stem_count >= _PLOT_STEMS else np.nan
    is_cut = np.isnan(cloud.ceiling) and np.isfinite(np.fmax(cut_z, cut_height))
    return replace(cloud, cut_z=cut_z, cut_height=cut_height, ceiling=float(height.max()) if is_cut else cloud.ceiling)


def cut_note(cloud: Calibration, trees: Sequence[Tree]) -> list[str]:
    lacking = sum(not tree.height > 0 for tree in trees)
    if not lacking or np.isnan(cloud.ceiling):
        return []
    return [
        f"The cloud ends about {np.fmin(cloud.cut_height, cloud.ceiling):.0f} m above the ground, below the tops of "
        f"{lacking} of the {len(trees)} trees, so those have no height, volume or crown."
    ]


def measure_crown(site: Site, stem: Stem, xyz: np.ndarray) -> Crown:
    z, traced, cloud = xyz[:, 2].astype(np.float64), float(stem.slices["z"][-1]), site.calibration
    traced = min(traced, z.max()) if len(z) else traced  # the analyst may have given the stem's end to another tree
    top, at_edge = extent.top_of(z, traced), is_at_edge(site, stem)
    is_blunt = 2 * float(radius_at(stem, traced)) > _BLUNT * rough_dbh(stem) and top - traced < _BROKEN_TOP
    ground = site.terrain.under(*xyz[np.abs(z - top).argmin(), :2]) if len(xyz) else stem.base
    cut = np.fmin(cloud.cut_z, min(ground, stem.base) + cloud.cut_height)
    if is_blunt:  # a low cloud may fade out rather than end abruptly, as a tablet's does
        cut = np.fmin(cut, stem.base + cloud.ceiling)
    if top > cut - (_BLUNT_NEAR_CUT if is_blunt else _NEAR_CUT) or cloud.depth < _LEAST_DEPTH:
        return Crown(at_edge=at_edge)

    outside = off_axis(stem, xyz[:, 0], xyz[:, 1], z) - radius_at(stem, z)
    base = extent.base_of(xyz, outside, stem.base, top)
    outline, area = extent.outline_of(xyz.compress((z >= base) & (z <= top), axis=0)[:, :2].astype(np.float64))
    is_faint = np.count_nonzero((z > top - 2) & (z <= top)) < _FAINT_TOP
    return Crown(top, base, area, outline, bool(is_faint and not is_blunt), at_edge)


def is_at_edge(site: Site, stem: Stem) -> bool:
    """Whether the cloud's bounds cut the stem at breast height."""
    z = stem.base + site.settings.measuring.breast_height
    (x0, y0, _), (x1, y1, _) = site.store.bounds
    reach = float(radius_at(stem, z))
    is_a_plot = min(x1 - x0, y1 - y0) > 4 + 2 * reach and site.calibration.floor < 0.3
    return is_a_plot and not Box(x0, y0, x1, y1).grown(-0.7 * reach).holds(axis_at(stem, z))
