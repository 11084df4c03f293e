"""A tree's figures, from its slices and its crown."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems.taper import fit_taper
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status, steady_rim
from tlsviewer.model.stem_geometry import breast_height_of, long_axis
from tlsviewer.model.tree import NO_TAPER, Stem, Taper, Tree
from tlsviewer.pipeline import review_flags
from tlsviewer.pipeline.default.crown import likely_height
from tlsviewer.pipeline.registry import method_of

MEASURED_WITHIN = 1.0  # m of an accepted slice; farther off, the curve is extrapolated
_CURVE_STEP = 0.25  # m
_EDIT_REACH = 0.4  # m above and below an edited slice, over which the curve goes over to it
_DOUBLE_RING_SD = 0.05  # m, times the root of the share of points inside, beyond the 1 % that noise puts there
_EDITED_SD = 0.001  # m


def measure(tree: Tree, settings: Settings, calibration: Calibration) -> Tree:
    stem = tree.stem
    breast = breast_height_of(settings, stem.uphill)
    dbh_height = stem.measuring_height if np.isfinite(stem.measuring_height) else breast
    height = tree.crown.top - stem.base
    accepted = stem.slices[(stem.slices["status"] == Status.ACCEPTED) & (stem.slices["diameter"] > 0)]
    taper = _taper(stem, accepted, height, dbh_height, settings, calibration)

    dbh, dbh_sd = taper.diameter_at(dbh_height), np.nan
    if np.isfinite(stem.dbh) and not tree.edited:
        dbh = stem.dbh
    if dbh > 0 and len(accepted):
        dbh_sd = min(_dbh_sd(accepted, stem.base + dbh_height, dbh, taper, dbh_height), 0.35 * dbh)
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
    return replace(tree, doubts=review_flags.own_doubts(tree, accepted, calibration))


def _taper(
    stem: Stem, accepted: np.ndarray, top: float, dbh_height: float, settings: Settings, calibration: Calibration
) -> Taper:
    if not len(accepted):
        return NO_TAPER
    height, diameter = accepted["z"] - stem.base, accepted["diameter"]
    sd = np.where(accepted["edited"], _EDITED_SD, np.nan_to_num(accepted["sd"], nan=0.01)).astype(np.float64)
    _, expected, expected_sd = likely_height(stem, calibration)
    # A tree that is much shorter than its taper says is broken, or its top is hidden: it is still thick up there.
    is_whole = top > height[-1] + 0.1 and top > expected - 2.5 * expected_sd - 0.5
    tip = top if is_whole else max(expected, height[-1] + 0.5)
    start, end = (0.0, top) if top > 0 else (min(height[0], dbh_height - 0.01), max(height[-1], dbh_height + 0.01))

    edited = height[accepted["edited"]]
    marks = np.concatenate([[start, end, dbh_height, 0.1, 0.65], edited])
    steps = np.arange(0, end, _CURVE_STEP)
    at = np.concatenate([marks, steps[np.abs(steps[:, None] - marks).min(axis=1) > 0.02]])
    at = np.sort(at[(at >= start) & (at <= end)])[::-1]
    at = at[np.diff(at, prepend=np.inf) < -1e-4][::-1]
    curve, spread, _ = fit_taper(height, diameter, sd, tip, at)
    if own_curve := method_of(settings).tracer.curve:
        curve = own_curve(settings, height, diameter, sd, tip, at)
    if len(edited):
        curve = _through_edits(at, curve, edited, diameter[accepted["edited"]])
    extrapolated = np.abs(at[:, None] - height).min(axis=1) > MEASURED_WITHIN
    return Taper(at, curve, spread, long_axis(stem, stem.base + at), extrapolated)


def _through_edits(at: np.ndarray, curve: np.ndarray, height: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """The analyst's circles are the truth where they stand, even where the stem then thickens upwards."""
    misses = diameter - np.interp(height, at, curve)
    nearness = np.clip(1 - (np.abs(at[:, None] - height).min(axis=1) - 1e-3) / _EDIT_REACH, 0, 1)
    return np.maximum(curve + nearness * np.interp(at, height, misses), 0)


def _dbh_sd(accepted: np.ndarray, z: float, dbh: float, taper: Taper, dbh_height: float) -> float:
    """Neighbouring slices are seen from the same side, so much of their error does not average out."""
    nearest = np.argsort(np.abs(accepted["z"] - z))[:7]
    shared = float(np.nanmedian(np.append(accepted["sd"][nearest], 0.005)))
    seen = np.median(steady_rim(accepted[nearest]))
    # Points inside the stem betray scans that are misregistered and could not be told apart.
    inside = np.median(np.nan_to_num(accepted["inside"][np.argsort(np.abs(accepted["z"] - z))[:25]]))
    doubled = 0.0 if accepted["edited"][nearest[0]] else _DOUBLE_RING_SD * np.sqrt(max(inside - 0.01, 0))
    curve = float(np.interp(dbh_height, taper.height, taper.sd))
    # The factors are set so that about 95 % of errors on the simulated scenes lie within two standard deviations.
    one_sided = np.interp(seen, (0.35, 0.8), (0.88, 0.23)) * shared
    return float(np.linalg.norm([0.4 * curve, one_sided, 0.007 * dbh, 0.0007, doubled]))


def _lean(accepted: np.ndarray) -> float:
    """Of a straight line through the lowest 6 m of measured stem."""
    low = accepted[accepted["z"] <= accepted["z"][0] + 6] if len(accepted) else accepted
    if len(low) < 3 or np.ptp(low["z"]) < 0.5:
        return np.nan
    rise = low["z"] - low["z"].mean()
    return float(np.degrees(np.arctan(np.hypot(rise @ low["x"], rise @ low["y"]) / (rise @ rise))))
