"""A tree's figures, from its slices and its crown."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems.taper import blurred_taper, fit_taper
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status, steady_rim
from tlsviewer.model.stem_geometry import breast_height_of, long_axis, rough_dbh
from tlsviewer.model.tree import NO_TAPER, Taper, Tree
from tlsviewer.pipeline import review_flags
from tlsviewer.pipeline.dbh_error import beam_blur, tape_sd
from tlsviewer.pipeline.default.expected_height import likely_height
from tlsviewer.pipeline.registry import method_of

MEASURED_WITHIN = 1.0  # m of an accepted slice; farther off, the curve is extrapolated
_CURVE_STEP = 0.25  # m
_EDIT_REACH = 0.4  # m above and below an edited slice, over which the curve goes over to it
_EDITED_SD, _UNKNOWN_SD = 0.001, 0.01  # m: of a slice that the analyst set, and of one that has none
_BUTT_HEIGHTS = (0.1, 0.65)  # m: the curve has a point at these too, where it bends most
_LEAST_STEP = 0.02  # m: a regular point of the curve this near another is left out
_LEAN_LENGTH, _LEAST_LEAN_LENGTH = 6, 0.5  # m of the lowest measured stem, through which the lean's line goes

# Tuned on simulated plots. A stem is whole if its top clears its last slice and is not far under the expected height.
_TOP_CLEARANCE = 0.1  # m
_SHORT_SDS, _SHORT_ROOM = 2.5, 0.5  # SDs of the expected height, plus m
_LEAST_TIP = 0.5  # m from the last slice of a broken stem to where its tip would be

# The parts of the fit's SD, set so that about 95 % of errors on simulated plots lie within two SDs.
_NEAREST_SLICES, _USUAL_SLICE_SD = 7, 0.005  # the median SD of so many slices and this one, in m, is their shared error
_RIM_SEEN, _SHARED_PART = (0.35, 0.8), (0.88, 0.23)  # the part of that error that counts, by the share of the rim seen
_CURVE_PART = 0.4  # of the taper's own SD
_LEAST_SD, _LEAST_SD_SHARE, _MOST_SD_SHARE = 0.0007, 0.007, 0.35  # m, and shares of the DBH
_DOUBLE_RING_SD = 0.05  # m, times the root of the share of points inside the stem,
_INSIDE_SLICES, _INSIDE_BY_NOISE = 25, 0.01  # in so many slices, beyond the share that noise puts there


def measure(tree: Tree, settings: Settings, calibration: Calibration) -> Tree:
    stem = tree.stem
    breast = breast_height_of(settings, stem.uphill)
    dbh_height = stem.measuring_height if np.isfinite(stem.measuring_height) else breast
    height = tree.crown.top - stem.base
    accepted = stem.slices[(stem.slices["status"] == Status.ACCEPTED) & (stem.slices["diameter"] > 0)]
    taper = _taper(tree, accepted, height, dbh_height, settings, calibration)

    dbh, dbh_sd = taper.diameter_at(dbh_height), np.nan
    if np.isfinite(stem.dbh) and not tree.edited:
        dbh = stem.dbh
    if dbh > 0 and len(accepted):
        dbh_sd = min(_dbh_sd(accepted, stem.base + dbh_height, dbh, taper, dbh_height), _MOST_SD_SHARE * dbh)
    x, y = long_axis(stem, np.array([stem.base + breast]))[0].tolist()
    tree = replace(
        tree,
        taper=taper,
        x=x,
        y=y,
        dbh_height=dbh_height,
        dbh=dbh if dbh > 0 else np.nan,
        dbh_sd=dbh_sd,
        height=height,
        volume=taper.volume() if np.isfinite(height) else np.nan,
        lean_deg=_lean(accepted),
    )
    # Doubts go by the fit's SD alone: the rest is common to a whole scan, and no review of one tree lessens it.
    whole_sd = float(np.hypot(dbh_sd, tape_sd(accepted, stem.base + dbh_height, dbh)))
    return replace(tree, dbh_sd=whole_sd, doubts=review_flags.own_doubts(tree, accepted, calibration))


def _taper(
    tree: Tree, accepted: np.ndarray, top: float, dbh_height: float, settings: Settings, calibration: Calibration
) -> Taper:
    stem, ends_in_tip = tree.stem, tree.crown.top_given and tree.status != "broken"
    if ends_in_tip:
        accepted = accepted[accepted["z"] < tree.crown.top - _TOP_CLEARANCE]
    if not len(accepted):
        return NO_TAPER
    height, diameter = accepted["z"] - stem.base, accepted["diameter"]
    sd = np.where(accepted["edited"], _EDITED_SD, np.nan_to_num(accepted["sd"], nan=_UNKNOWN_SD)).astype(float)
    _, expected, expected_sd = likely_height(stem, calibration)
    # A tree that is much shorter than its taper says is broken, or its top is hidden: it is still thick up there.
    is_whole = top > height[-1] + _TOP_CLEARANCE and top > expected - _SHORT_SDS * expected_sd - _SHORT_ROOM
    tip = top if is_whole else max(expected, height[-1] + _LEAST_TIP)
    if tree.crown.top_given:
        tip = top if ends_in_tip else max(expected, top + _LEAST_TIP)
    start, end = (0.0, top) if top > 0 else (min(height[0], dbh_height - 0.01), max(height[-1], dbh_height + 0.01))

    edited = height[accepted["edited"]]
    marks = np.concatenate([[start, end, dbh_height, *_BUTT_HEIGHTS], edited])
    steps = np.arange(0, end, _CURVE_STEP)
    at = np.concatenate([marks, steps[np.abs(steps[:, None] - marks).min(axis=1) > _LEAST_STEP]])
    at = np.sort(at[(at >= start) & (at <= end)])[::-1]
    at = at[np.diff(at, prepend=np.inf) < -1e-4][::-1]
    curve, spread, _ = fit_taper(height, diameter, sd, tip, at)
    if own_curve := method_of(settings).tracer.curve:
        curve = own_curve(settings, height, diameter, sd, tip, at)
    elif beam_blur(accepted, stem.base + dbh_height, rough_dbh(stem)):
        curve = blurred_taper(height, diameter, tip, at)
    if len(edited):
        curve = _through_edits(at, curve, edited, diameter[accepted["edited"]])
    extrapolated = np.abs(at[:, None] - height).min(axis=1) > MEASURED_WITHIN
    return Taper(at, curve, spread, long_axis(stem, stem.base + at), extrapolated)


def _through_edits(at: np.ndarray, curve: np.ndarray, height: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """Bend the curve so that it passes through the analyst's circles, even where the stem then thickens upwards."""
    misses = diameter - np.interp(height, at, curve)
    nearness = np.clip(1 - (np.abs(at[:, None] - height).min(axis=1) - 1e-3) / _EDIT_REACH, 0, 1)
    return np.maximum(curve + nearness * np.interp(at, height, misses), 0)


def _dbh_sd(accepted: np.ndarray, z: float, dbh: float, taper: Taper, dbh_height: float) -> float:
    """Neighbouring slices are seen from the same side, so much of their error does not average out."""
    by_distance = np.argsort(np.abs(accepted["z"] - z))
    nearest = by_distance[:_NEAREST_SLICES]
    shared = float(np.nanmedian(np.append(accepted["sd"][nearest], _USUAL_SLICE_SD)))
    seen = np.median(steady_rim(accepted[nearest]))
    # Points inside the stem are a sign of scans that are misregistered and could not be told apart.
    inside = np.median(np.nan_to_num(accepted["inside"][by_distance[:_INSIDE_SLICES]]))
    doubled = 0.0 if accepted["edited"][nearest[0]] else _DOUBLE_RING_SD * np.sqrt(max(inside - _INSIDE_BY_NOISE, 0))
    curve = float(np.interp(dbh_height, taper.height, taper.sd))
    one_sided = np.interp(seen, _RIM_SEEN, _SHARED_PART) * shared
    return float(np.linalg.norm([_CURVE_PART * curve, one_sided, _LEAST_SD_SHARE * dbh, _LEAST_SD, doubled]))


def _lean(accepted: np.ndarray) -> float:
    """In degrees, of a straight line through the lowest part of the measured stem."""
    low = accepted[accepted["z"] <= accepted["z"][0] + _LEAN_LENGTH] if len(accepted) else accepted
    if len(low) < 3 or np.ptp(low["z"]) < _LEAST_LEAN_LENGTH:
        return np.nan
    rise = low["z"] - low["z"].mean()
    return float(np.degrees(np.arctan(np.hypot(rise @ low["x"], rise @ low["y"]) / (rise @ rise))))
