"""The default tracer: from a candidate to a stem with its slices."""

import numpy as np

from tlsviewer.algorithms.fitting import cylinder
from tlsviewer.algorithms.fitting.tape import fit_tape
from tlsviewer.algorithms.stems import sections, slicing, tracking
from tlsviewer.algorithms.stems.taper import fit_taper, likely_tip
from tlsviewer.algorithms.stems.tracking import RADIUS, Z, smooth_axis
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Reason, Status, centres, new_slices, rim_share, steady_rim
from tlsviewer.model.stem_geometry import axis_at, breast_height_of, radius_at
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline import stages
from tlsviewer.pipeline.default import detector
from tlsviewer.pipeline.default.fitter import (
    LEAST_POINTS,
    fit_default,
    fitted,
    judged,
    points_about,
    reach_for,
    section_of,
)
from tlsviewer.pipeline.default.tracker import Corridor, Track, follow, reconsidered, start_of
from tlsviewer.pipeline.point_groups import with_views
from tlsviewer.pipeline.stages import Site

LEAST_LENGTH = 1.1  # m of sure stem, for a tree
_ABOVE_BREAST = 0.2  # m: what is seen no higher is a stump, a rock or a shrub
_OFFSET_SD = 0.002  # m: how far a view may stray in one slice
_LEAST_STEADY_RIM = 0.18  # an arc of under 65 degrees tells nothing of the diameter
_SHORT_ARC = 0.3
_STRETCH = 7  # slices
_LOST = 1.5  # m without an accepted slice at the end of a track: it had left the stem
_THINNEST = 3.0  # cm
_MISS = 3.5  # standard deviations off the taper


def trace(site: Site, candidate: np.ndarray) -> Stem | None:
    if not np.isfinite(candidate[stages.RADIUS]):
        near = candidates_near(site, candidate[stages.X], candidate[stages.Y], 0.6)
        if not len(near):
            return None
        candidate = near[0]
    found = follow(site, start_of(candidate))
    if found.length > 0.5 * LEAST_LENGTH:
        found = reconsidered(site, found)
    return stem_along(site, found) if _is_a_tree(site, found) else None


def lone_section(site: Site, stems: list[Stem]) -> list[Stem]:
    """A cloud that is one cross-section, and that these stems do not explain, gets a tape round it and a doubt."""
    low, high = site.store.bounds
    slice_ = new_slices(1)[0]
    slice_["x"], slice_["y"], slice_["z"] = (low + high) / 2
    slice_["thickness"], reach = high[2] - low[2] + 0.01, float(np.hypot(*(high - low)[:2])) / 2
    points = points_about(site, slice_, slice_["thickness"], reach, ("scan",))
    on_a_rim = np.zeros(len(points), bool)
    for stem in stems:
        radius = float(radius_at(stem, slice_["z"]))
        on_a_rim |= np.abs(np.hypot(*(points.xyz[:, :2] - axis_at(stem, slice_["z"])).T) - radius) < 0.02 + 0.1 * radius
    if on_a_rim.mean() > 0.6:
        return stems
    section = section_of(site, points, slice_, slice_["thickness"], reach)
    slice_ = judged(site, slice_, section, fit_tape(section.uv), "tape")
    if slice_["status"] != Status.ACCEPTED:
        return []
    slice_["sd"] = 0.25 * slice_["diameter"]
    slices = np.array(slice_).reshape(1)
    return [Stem(slices, *stem_base_of(site.terrain, slices))]


def candidates_near(site: Site, x: float, y: float, reach: float, z: float | None = None) -> np.ndarray:
    """The default detector's candidates whose bark passes within `reach` of a place, likeliest first."""
    found = detector.rings_in(site, Box.around(x, y, reach + 1.0))
    candidates = detector.link(site, found).candidates
    level = site.terrain.under(x, y) + site.settings.measuring.breast_height if z is None else z
    centre = candidates[:, :2] + candidates[:, stages.TILT_X : stages.TILT_Y + 1] * (level - candidates[:, 2:3])
    gap = np.maximum(np.hypot(*(centre - (x, y)).T) - candidates[:, stages.RADIUS], 0)
    order = np.argsort((gap + 0.1) / np.sqrt(candidates[:, stages.SCORE]))
    return candidates[order[gap[order] <= reach]]


def _is_a_tree(site: Site, found: Track) -> bool:
    nodes, cloud = found.nodes, site.calibration
    if not len(nodes):
        return False
    base = stem_base(site.terrain, nodes[0, :3], nodes[0, 3:5], nodes[0, RADIUS])[0]
    lowest, highest = nodes[0, Z] - base - cloud.floor, nodes[-1, Z] - base
    # A stem that was seen only high up may be a limb, so it has more to prove.
    needed = min(LEAST_LENGTH * (1 + 0.4 * max(lowest - 2, 0)), 0.3 * cloud.depth)
    if np.median(nodes[:, RADIUS]) < 2.5 * cloud.noise:  # a filled disc: a twig would look the same
        needed *= 1.6
    thick_enough = 200 * np.quantile(nodes[:4, RADIUS], 0.75) >= min(0.6 * site.settings.measuring.least_dbh, _THINNEST)
    tall_enough = highest >= np.fmin(site.settings.measuring.breast_height + _ABOVE_BREAST, cloud.ceiling - 0.6)
    return bool(found.length >= needed / site.settings.detection.sensitivity and thick_enough and tall_enough)


def stem_base(terrain: Terrain, centre: np.ndarray, tilt: np.ndarray, radius: float) -> tuple[float, float]:
    """The z at which an axis meets the ground, and how much higher the ground is on the stem's uphill side."""
    base = terrain.under(*centre[:2])
    for _ in range(3):
        foot = centre[:2] + tilt * (base - centre[2])
        base = terrain.under(*foot)
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    around = terrain.at(foot + radius * np.column_stack([np.cos(turns), np.sin(turns)]))
    return base, max(float(around.max()) - base, 0.0)


def stem_base_of(terrain: Terrain, slices: np.ndarray) -> tuple[float, float]:
    """`stem_base` for slices of any tracer."""
    radii = slices["diameter"][slices["status"] == Status.ACCEPTED] / 2
    tilt = np.array([slices[0]["tilt_x"], slices[0]["tilt_y"]], np.float64)
    return stem_base(terrain, centres(slices[0]), tilt, float(radii[0]) if len(radii) else 0.1)


def stem_along(site: Site, found: Track) -> Stem:
    nodes = found.nodes
    foot = smooth_axis(nodes, np.array([site.terrain.under(*nodes[0, :2])]))[0]
    base, uphill = stem_base(site.terrain, foot[:3], foot[3:5], foot[RADIUS])
    breast, step = breast_height_of(site.settings, uphill), site.settings.stems.slice_step
    lowest = min(max(site.calibration.floor, 0.09 + uphill), breast)
    highest = np.fmin(nodes[-1, Z] + 0.2 - base, site.calibration.ceiling)
    below, above = int((breast - lowest) / step), max(int((highest - breast) / step), 0)
    slices = slices_at(site, found, base + breast + step * np.arange(-below, above + 1), base)
    steady = steady_rim(slices)
    _reject(slices, steady < _LEAST_STEADY_RIM, Reason.LITTLE_OF_THE_RIM_SEEN)
    # On so short an arc the fit mostly repeats the tracker's guess, and every slice repeats the same one.
    slices["sd"] *= np.maximum(_SHORT_ARC / np.maximum(steady, _LEAST_STEADY_RIM), 1) ** 3
    _reject(slices, _thicker_than_below(slices, base), Reason.OFF_THE_TAPER)
    slices = off_taper_rejected(slices, base)
    last = slices["z"][slices["status"] == Status.ACCEPTED].max(initial=base + breast)
    if slices["z"][-1] > last + _LOST and (slices["status"] == Status.ACCEPTED).any():
        slices = slices[slices["z"] < last + 0.3]
    return Stem(slices, base, uphill)


def _thicker_than_below(slices: np.ndarray, base: float) -> np.ndarray:
    """Slices far thicker than a well-seen stretch lower down: foliage, which would lift a non-increasing curve."""
    sound = slices[(slices["status"] == Status.ACCEPTED) & (rim_share(slices) > 0.6) & (slices["z"] > base + 0.6)]
    if len(sound) < _STRETCH:
        return np.zeros(len(slices), bool)
    stretches = np.median(np.lib.stride_tricks.sliding_window_view(sound["diameter"], _STRETCH), axis=1)
    thinnest = np.append(np.inf, np.minimum.accumulate(stretches))
    return slices["diameter"] > 1.15 * thinnest[np.searchsorted(sound["z"][_STRETCH - 1 :], slices["z"])] + 0.008


def slices_at(site: Site, found: Track, levels: np.ndarray, base: float) -> np.ndarray:
    """Slices across the tracked axis, fitted by the method's fitter."""
    axis = smooth_axis(found.nodes, levels)
    slices = new_slices(len(axis))
    for column, name in enumerate(("x", "y", "z", "tilt_x", "tilt_y")):
        slices[name] = axis[:, column]
    noise = float(np.clip(np.median(found.nodes[:, tracking.NOISE]), *np.multiply((0.7, 2), site.calibration.noise)))
    motion = {view: _motion(sums, site.calibration.sway) for view, sums in found.sums.items()}
    path = smooth_axis(found.nodes, np.linspace(levels[0] - 0.5, levels[-1] + 0.5, len(levels) // 3 + 3))
    swing = max(abs(values[2]) + abs(values[3]) for values in motion.values()) if motion else 0.0
    margin = 0.14 + 3 * noise + swing * np.array([sections.bend(z - base) for z in path[:, Z]])
    corridor = Corridor.about(site, path, margin, found.nodes[0])

    is_alone = len(corridor.views) == 1
    own = np.array([motion.get(view, (0.0,) * 4) for view in corridor.views.tolist()])
    slack = np.full(len(own), 1e-6 if is_alone else _OFFSET_SD + 0.1 * np.abs(corridor.shifts[:, :2]).mean())
    table = np.column_stack([own, slack + 0.3 * np.abs(own[:, :2]).sum(axis=1)])
    rows = slicing.measure_slices(
        corridor.xyz, corridor.view, axis, table, base, noise, site.settings.stems.least_thickness
    )
    slices["thickness"] = rows[:, slicing.THICKNESS]
    if site.method.fitter.fit is fit_default:
        _fill(slices, rows, site.method.fitter.name)
        return slices

    site, columns = with_views(site)
    points = site.store.along(path[:, :3], 1.4 * path[:, RADIUS] + 0.15, {"intensity", *columns})
    points = points[np.argsort(points.xyz[:, 2], kind="stable")]
    edges = np.searchsorted(points.xyz[:, 2], levels[:, None] + np.outer(0.35 + 0.5 * axis[:, RADIUS], (-1, 1)))
    for k, (slice_, radius) in enumerate(zip(slices, axis[:, RADIUS], strict=True)):
        section = section_of(site, points[slice(*edges[k])], slice_, slice_["thickness"], reach_for(radius))
        slices[k] = fitted(site, site.method.fitter, slice_, section, radius)
    off_axis = np.hypot(slices["x"] - axis[:, 0], slices["y"] - axis[:, 1]) > 0.03 + 0.6 * axis[:, RADIUS]
    _reject(slices, off_axis, Reason.OFF_THE_AXIS)
    _reject(slices, slices["points"] < LEAST_POINTS, Reason.FEW_POINTS)
    return slices


def _motion(sums: np.ndarray, sway: float) -> tuple[float, ...]:
    """A view's offset and sway on this stem, less what ovality alone would make of them."""
    ax, ay, sx, sy, *_ = sections.view_motion(sums, 0.006, max(sway, 0.01))
    offset = 1 / (1 + (0.012 / (np.hypot(ax, ay) + 1e-9)) ** 4)
    swing = 1 / (1 + (0.02 / (max(np.hypot(sx, sy), sway) + 1e-9)) ** 2)
    return ax * offset, ay * offset, sx * swing, sy * swing


def _fill(slices: np.ndarray, rows: np.ndarray, fitter: str) -> None:
    evidence, radius = rows[:, slicing.EVIDENCE :], rows[:, slicing.RADIUS]
    has_circle = evidence[:, cylinder.ON_RIM] >= 5
    likeness = rows[:, slicing.LIKENESS]
    values = {
        "x": rows[:, slicing.X],
        "y": rows[:, slicing.Y],
        "diameter": 2 * radius,
        "sd": 2
        * rows[:, slicing.RADIUS_SD]
        * (1 + 2 * evidence[:, cylinder.CLUTTER] + 4 * evidence[:, cylinder.INSIDE]),
        "points": evidence[:, cylinder.ON_RIM],
        "residual": evidence[:, cylinder.RESIDUAL],
        "rim_seen": rows[:, slicing.SEEN],
        "inside": evidence[:, cylinder.INSIDE] / (1 + evidence[:, cylinder.INSIDE]),
        "disagreement": rows[:, slicing.DISAGREEMENT],
    }
    for name, column in values.items():
        slices[name][has_circle] = column[has_circle]
    slices["fitter"] = fitter
    slices["status"][has_circle], slices["reason"][has_circle] = Status.ACCEPTED, Reason.NONE
    _reject(slices, evidence[:, cylinder.ON_RIM] < LEAST_POINTS, Reason.FEW_POINTS)
    _reject(slices, evidence[:, cylinder.ARC] < 0.2, Reason.LITTLE_OF_THE_RIM_SEEN)
    _reject(slices, evidence[:, cylinder.INSIDE] > 0.3, Reason.POINTS_INSIDE)
    _reject(slices, rows[:, slicing.OFF_AXIS] > 0.02 + 0.4 * radius, Reason.OFF_THE_AXIS)
    _reject(slices, likeness < 0.08, Reason.POOR_FIT)


def _reject(slices: np.ndarray, which: np.ndarray, reason: Reason) -> None:
    which = which & (slices["status"] == Status.ACCEPTED)
    slices["status"][which], slices["reason"][which] = Status.REJECTED, reason


def off_taper_rejected(slices: np.ndarray, base: float) -> np.ndarray:
    accepted = np.flatnonzero(slices["status"] == Status.ACCEPTED)
    if len(accepted) >= 5:
        height, diameter = slices["z"][accepted] - base, slices["diameter"][accepted]
        sd = slices["sd"][accepted].astype(np.float64)
        misses = fit_taper(height, diameter, sd, likely_tip(height, diameter, sd)[0], np.empty(0))[2]
        _reject(slices, np.isin(np.arange(len(slices)), accepted[np.abs(misses) > _MISS]), Reason.OFF_THE_TAPER)
    return slices
