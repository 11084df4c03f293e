"""The default segmentation and crown rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.crowns import extent, growing
from tlsviewer.algorithms.crowns.allometry import curve_height, fit_height_curve
from tlsviewer.algorithms.stems.taper import likely_tip
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status, rim_share
from tlsviewer.model.stem_geometry import axis_at, long_axis, radius_at
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.pipeline.stages import Site

WIDEST_BUFFER = 12.0  # m
_CANOPY_TREES = 40
_FAINT_TOP = 60  # voxels in the highest 2 m: a top that the scanner saw well has more
_ANY_FOREST_SCATTER = 0.4  # of log heights, where the plot has too few trees for a curve of its own


def _rough_dbh(stem: Stem) -> float:
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    nearest = np.argsort(np.abs(accepted["z"] - stem.base - 1.3))[:5]
    return float(np.median(accepted["diameter"][nearest])) if len(accepted) else 0.1


def stem_alone(stem: Stem) -> tuple[float, float, float]:
    """A rough DBH, the height that the taper points to, and the SD of that height's logarithm."""
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    if len(accepted) < 8:
        return _rough_dbh(stem), 10.0, 9.0
    return _rough_dbh(stem), *likely_tip(accepted["z"] - stem.base, accepted["diameter"], accepted["sd"].astype(float))


def with_measured_heights(calibration: Calibration, stems: Sequence[Stem], crowns: Sequence[Crown]) -> Calibration:
    """The stand's height curve once more, now that the tops are known."""
    heights = np.array([crown.top - stem.base for stem, crown in zip(stems, crowns, strict=True)])
    curve, scatter = fit_height_curve(np.array([_rough_dbh(stem) for stem in stems]), heights, np.zeros(len(stems)))
    return replace(calibration, height_curve=curve, height_scatter=scatter)


def stand_calibration(site: Site, stems: Sequence[Stem]) -> Calibration:
    """The site's calibration with the stand's height curve, from the tapers and the canopy over the stoutest stems."""
    dbh, tip, sd = np.array([stem_alone(stem) for stem in stems]).reshape(-1, 3).T
    stoutest = [n for n in np.argsort(-dbh)[: max(len(stems) // 2, 3)] if sd[n] < 0.5]
    ratios = []
    for n in stoutest[:: len(stoutest) // _CANOPY_TREES + 1] if np.isnan(site.calibration.ceiling) else ():
        z = stems[n].base + tip[n] * np.array([0.3, 0.7, 1.1, 1.5])
        top = np.sort(
            site.store.along(np.column_stack([long_axis(stems[n], z), z]), np.full(4, 0.7), (), 0.1).xyz[:, 2]
        )
        ratios += ((top[-3:-2] - stems[n].base) / tip[n]).tolist()
    # A neighbour overhead can only raise a ratio, so the middle one is a little too high.
    scale = float(np.clip(np.quantile(ratios, 0.4), 0.5, 1.2)) if len(ratios) >= 3 else 1.0
    curve, scatter = fit_height_curve(dbh, scale * tip, sd)
    return replace(site.calibration, tip_scale=scale, height_curve=curve, height_scatter=scatter)


def likely_height(stem: Stem, calibration: Calibration) -> tuple[float, float, float]:
    """A rough DBH, and the height to expect of an unbroken tree from its taper and its stand, with its SD in metres."""
    dbh, tip, tip_sd = stem_alone(stem)
    scatter = calibration.height_scatter if np.isfinite(calibration.height_scatter) else _ANY_FOREST_SCATTER
    weights = np.array([1 / tip_sd**2, 1 / scatter**2])
    height = float(
        np.exp(
            np.average(
                np.log([calibration.tip_scale * tip, float(curve_height(calibration.height_curve, dbh))]),
                weights=weights,
            )
        )
    )
    height = max(height, stem.slices["z"][-1] - stem.base + 0.1)
    return dbh, height, height * float(np.sqrt(1 / weights.sum() + 0.04**2))


def likely_spread(dbh: float) -> float:
    """The crown's radius. Crowns are 10 to 20 times as wide as their stems; only the ratio between trees matters."""
    return 0.6 + 5.5 * min(dbh, 0.9)


def buffer_for(stems: Sequence[Stem]) -> float:
    """How far about a tile the points are needed: as far as the crowns of nearly all these trees reach."""
    reach = [
        1.5 * likely_spread(_rough_dbh(stem)) + np.hypot(*np.subtract(*axis_at(stem, stem.slices["z"][[0, -1]])))
        for stem in stems
    ]
    return float(np.clip(np.ceil(np.quantile(reach, 0.95) + 0.5), 4, WIDEST_BUFFER))


def _is_seen_to_end(stem: Stem) -> bool:
    """Whether the last metre was seen from all round, or from one side without a break."""
    last = stem.slices[stem.slices["z"] > stem.slices["z"][-1] - 1.3]
    seen = np.where(last["status"] == Status.ACCEPTED, rim_share(last), 0)
    return bool(np.mean(seen > 0.5) >= 0.5 or np.mean((seen > 0.3) & (last["points"] >= 50)) >= 0.7)


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    trees, axes, rows = np.empty((len(stems), growing.COLUMNS)), [np.empty((0, 3))], 0
    for tree, stem in zip(trees, stems, strict=True):
        dbh, height, sd = likely_height(stem, site.calibration)
        z = stem.base + np.arange(0, height + 3 * sd, growing.AXIS_STEP)
        traced = stem.slices["z"][-1]
        radius = radius_at(stem, z) * np.clip((stem.base + height - z) / (stem.base + height - traced), 0, 1)
        axes.append(np.column_stack([long_axis(stem, z), radius]))
        tree[:] = (
            rows,
            rows + len(z) - 1,
            stem.base,
            traced,
            stem.base + height,
            sd,
            likely_spread(dbh),
            _is_seen_to_end(stem),
        )
        rows += len(z)
    height_above_ground = points.xyz[:, 2] - site.terrain.at(points.xyz)
    return growing.grow(points.xyz, height_above_ground, trees, np.concatenate(axes))


def measure_crown(site: Site, stem: Stem, xyz: np.ndarray) -> Crown:
    dbh = _rough_dbh(stem)
    z, traced = xyz[:, 2].astype(np.float64), float(stem.slices["z"][-1])
    at_edge = is_at_edge(site, stem)
    is_thick_at_end = 2 * float(radius_at(stem, traced)) > 0.5 * dbh
    ceiling = stem.base + site.calibration.ceiling
    if (is_thick_at_end and traced > ceiling - 0.8) or site.calibration.depth < 2.5:
        return Crown(at_edge=at_edge)  # the cloud is cut off below the top

    out = np.linalg.norm(xyz[:, :2] - long_axis(stem, z), axis=1)
    top = extent.top_of(z, out, likely_spread(dbh), traced)
    base = extent.base_of(z, out - radius_at(stem, z), stem.base, top)
    outline, area = extent.outline_of(xyz[(z >= base) & (z <= top), :2].astype(np.float64))
    is_broken = is_thick_at_end and top - traced < 1.5
    is_faint = np.count_nonzero((z > top - 2) & (z <= top)) < _FAINT_TOP
    is_hidden = bool(is_faint and not is_broken)
    return Crown(top, base, area, outline, is_hidden, at_edge)


def is_at_edge(site: Site, stem: Stem) -> bool:
    """Whether the cloud's bounds cut the stem at breast height."""
    z = stem.base + site.settings.measuring.breast_height
    (x0, y0, _), (x1, y1, _) = site.store.bounds
    reach = float(radius_at(stem, z))
    is_a_plot = min(x1 - x0, y1 - y0) > 4 + 2 * reach and site.calibration.floor < 0.3
    return is_a_plot and not Box(x0, y0, x1, y1).grown(-0.7 * reach).holds(axis_at(stem, z))
