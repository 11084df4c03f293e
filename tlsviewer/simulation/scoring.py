"""Score the files of an inventory against a simulated plot's truth."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import laspy
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from tlsviewer.model.tolerance import dbh_tolerance

MATCH_RADIUS = 0.5  # m
MIN_DBH_CM = 5
LEAF = 3  # in `treePart`
VISIBLE_HITS = 100  # on the bark below 4 m

Table = dict[str, np.ndarray]


def score(plot: Path, result: Path) -> dict[str, float]:
    """`plot` is a folder from `write_scene`; `result` holds trees.csv and may hold stem_curves.csv and points.laz.

    Trees of at least 5 cm in the plot's square count, and are paired one to one. Errors are over the pairs that have
    a value, and a percentage error is relative to the true mean. A figure that cannot be computed is left out.
    """
    about = json.loads((plot / "truth" / "plot.json").read_text())
    origin, half = np.array(about["origin"]), about["half_width"]
    truth, found = _read(plot / "truth" / "trees.csv"), _read(result / "trees.csv")
    true_xy, found_xy = (np.column_stack([t["x"], t["y"]]) - origin[:2] for t in (truth, found))
    counted = (np.abs(true_xy).max(axis=1) <= half) & (truth["dbh_cm"] >= MIN_DBH_CM)
    reported = (np.abs(found_xy).max(axis=1, initial=0) <= half) & ~(found["dbh_cm"] < MIN_DBH_CM)

    distance = np.linalg.norm(true_xy[:, None] - found_xy, axis=2)
    t, f = linear_sum_assignment(np.where(distance <= MATCH_RADIUS, distance, 1e3))
    t, f = t[distance[t, f] <= MATCH_RADIUS], f[distance[t, f] <= MATCH_RADIUS]
    false = reported & ~np.isin(np.arange(len(found_xy)), f)
    t, f = t[counted[t]], f[counted[t]]
    measured = np.isin(np.arange(len(true_xy)), t[found["dbh_cm"][f] > 0])
    visible = counted & (truth["bark_hits_below_4m"] >= VISIBLE_HITS)

    figures = {
        "trees": counted.sum(),
        "visible_pct": 100 * visible.sum() / counted.sum(),
        "detected_pct": 100 * len(t) / counted.sum(),
        "measured_pct": 100 * measured[counted].mean(),
        "measured_10cm_pct": 100 * measured[counted & (truth["dbh_cm"] >= 10)].mean(),
        "measured_visible_pct": 100 * measured[visible].mean(),
        "false_pct": 100 * false.sum() / max(reported.sum(), 1),
        "position_rmse_cm": 100 * _rms(distance[t, f]),
    }
    errors = {
        name: found[name][f] - truth[name][t]
        for name in ("dbh_cm", "height_m", "volume_m3", "crown_base_m", "crown_area_m2")
    }
    in_plot = np.union1d(f, np.flatnonzero(false))
    basal_area_ratio = np.nansum(found["dbh_cm"][in_plot] ** 2) / np.sum(truth["dbh_cm"][counted] ** 2)
    figures |= {
        "dbh_rmse_cm": _rms(errors["dbh_cm"]),
        "dbh_bias_cm": _mean(errors["dbh_cm"]),
        "height_rmse_m": _rms(errors["height_m"]),
        "height_bias_m": _mean(errors["height_m"]),
        "volume_rmse_pct": 100 * _rms(errors["volume_m3"]) / _mean(truth["volume_m3"][t]),
        "crown_base_rmse_m": _rms(errors["crown_base_m"]),
        "crown_area_rmse_pct": 100 * _rms(errors["crown_area_m2"]) / _mean(truth["crown_area_m2"][t]),
        "basal_area_error_pct": 100 * (basal_area_ratio - 1),
    }
    for name in ("wood", "thick_wood"):
        true_volume = truth[f"{name}_volume_m3"][t]
        figures[f"{name}_rmse_pct"] = 100 * _rms(found[f"{name}_volume_m3"][f] - true_volume) / _mean(true_volume)
    figures["fork_height_rmse_m"] = _rms(found["fork_height_m"][f] - truth["fork_height_m"][t])
    if (result / "stem_curves.csv").exists():
        pairs = zip(truth["tree_id"][t], found["tree_id"][f], strict=True)
        figures |= _curves(_read(plot / "truth" / "stem_curves.csv"), _read(result / "stem_curves.csv"), list(pairs))
    if np.isfinite(found["needs_review"]).any():
        wrong = false.copy()
        wrong[f] = ~(np.abs(errors["dbh_cm"]) <= 100 * dbh_tolerance(truth["dbh_cm"][t] / 100))
        flagged = found["needs_review"] == 1
        figures |= {
            "wrong_trees": wrong.sum(),
            "wrong_unflagged": (wrong & ~flagged).sum(),
            "flagged_pct": 100 * _mean(flagged[reported]),
        }
    if np.isfinite(found["dbh_sd_cm"]).any():
        z = np.abs(errors["dbh_cm"] / found["dbh_sd_cm"][f])
        figures["within_2sd_pct"] = 100 * _mean(z[np.isfinite(z)] <= 2)
    if (result / "points.laz").exists():
        figures |= _points(plot / "truth", result / "points.laz", origin, half, truth["tree_id"][counted].astype(int))
    return {name: round(float(value), 2) for name, value in figures.items() if np.isfinite(value)}


def _read(path: Path) -> Table:
    """Numeric columns; an absent column, an empty cell or a word is NaN."""

    def number(text: str) -> float:
        try:
            return float({"true": "1", "false": "0"}.get(text.lower(), text))
        except ValueError:
            return np.nan

    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    columns = {name: np.array([number(row[name]) for row in rows]) for name in (rows[0] if rows else ())}
    return defaultdict(lambda: np.full(len(rows), np.nan), columns)


def _mean(values: np.ndarray) -> float:
    values = np.asarray(values, float)
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def _rms(errors: np.ndarray) -> float:
    return _mean(np.square(errors)) ** 0.5


def _curves(truth: Table, found: Table, pairs: list[tuple[float, float]]) -> dict[str, float]:
    errors: list[float] = []
    wanted = 0
    for true_id, found_id in pairs:
        rows = (truth["tree_id"] == true_id) & (truth["diameter_cm"] >= MIN_DBH_CM)
        own = (found["tree_id"] == found_id) & (found["diameter_cm"] > 0) & (found["extrapolated"] != 1)
        wanted += rows.sum()
        if own.any():
            heights, diameters = np.array(sorted(zip(found["height_m"][own], found["diameter_cm"][own], strict=True))).T
            near = np.abs(truth["height_m"][rows, None] - heights).min(axis=1) <= 0.25
            errors += list((np.interp(truth["height_m"][rows], heights, diameters) - truth["diameter_cm"][rows])[near])
    return {"curve_rmse_cm": _rms(np.array(errors)), "curve_covered_pct": 100 * len(errors) / max(wanted, 1)}


def _points(truth: Path, cloud: Path, origin: np.ndarray, half: float, counted_ids: np.ndarray) -> dict[str, float]:
    labels, points = np.load(truth / "labels.npy"), laspy.read(cloud)
    index = cKDTree(points.xyz - origin, balanced_tree=False)
    gap, nearest = index.query(labels[:, :3], distance_upper_bound=0.15, workers=-1)
    nearest = np.where(np.isfinite(gap), nearest, 0)
    true_id = labels[:, 3].astype(int)
    found_id = np.where(np.isfinite(gap), np.asarray(points["treeID"])[nearest], 0).clip(0).astype(int)
    names, found_id = np.unique(np.append(found_id, 0), return_inverse=True)
    shared = np.zeros((max(true_id.max(), counted_ids.max()) + 1, len(names)))
    np.add.at(shared, (true_id, found_id[:-1]), 1)
    overlap = shared / np.maximum(shared.sum(0) + shared.sum(1)[:, None] - shared, 1)
    best = overlap[counted_ids, 1:].max(axis=1, initial=0)
    figures = {"segment_mean_iou": best.mean(), "segment_iou50_pct": 100 * (best > 0.5).mean()}
    if "treePart" in points.point_format.dimension_names and labels.shape[1] > 5:
        part = np.asarray(points["treePart"])[nearest]
        on_tree = np.isfinite(gap) & np.isin(true_id, counted_ids) & (part > 0)
        figures["wood_or_leaf_pct"] = 100 * _mean(((part == LEAF) == (labels[:, 5] == LEAF))[on_tree])
    if "HeightAboveGround" in points.point_format.dimension_names:
        ground = (labels[:, 4] == 0) & np.isfinite(gap) & (np.abs(labels[:, :2]).max(axis=1) <= half)
        rise = labels[ground, 2] + origin[2] - np.asarray(points.z)[nearest[ground]]
        figures["ground_rmse_cm"] = 100 * _rms(np.asarray(points["HeightAboveGround"])[nearest[ground]] + rise)
    return figures
