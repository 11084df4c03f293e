"""Leads: stem-like places that did not become a tree. They join the review, so that a miss is never silent."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.rows import position_at, xy_of
from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.stages import Site

_LEAST_SCORE = 0.6  # of a candidate
_THICK_ENOUGH = 0.9  # of the least DBH
_NEAR_BREAST = 2.5  # m: a candidate seen only farther from breast height says little of where its stem stands
_CLEAR = 0.25  # m from a tree's bark, or from another lead
RINGED_HEIGHT = 3.0  # m that a column must climb where the detector saw a ring,
_BARE_HEIGHT = 6.0  # and where it saw none. Few shrubs climb so high without a break.
_SAME_PLACE = 0.5  # m between a column and its candidate, or another column


def leads_of(site: Site, candidates: np.ndarray, trees: Sequence[Tree], columns: np.ndarray | None) -> np.ndarray:
    """Rows for `Inventory.leads`. `columns` are those of `crown_stage.Labelled`, where the method gives any."""
    rules = site.settings.measuring
    candidates = candidates[candidates["score"] >= _LEAST_SCORE]
    level = site.terrain.at(xy_of(candidates)) + rules.breast_height
    leads = np.column_stack([position_at(candidates, level), level, 2 * candidates["radius"]])
    leads = leads[np.abs(level - candidates["z"]) < _NEAR_BREAST]
    if columns is not None and site.calibration.depth > RINGED_HEIGHT:
        leads = leads[_within(leads, columns[columns[:, 3] >= RINGED_HEIGHT], _SAME_PLACE)]
        tall = columns[columns[:, 3] >= _BARE_HEIGHT]
        tall = tall[~_within(tall, leads, _SAME_PLACE)]
        leads = np.concatenate([leads, np.column_stack([tall[:, :3], np.full(len(tall), np.nan)])])
    leads = leads[~(100 * leads[:, 3] < _THICK_ENOUGH * rules.least_dbh)]
    if trees and len(leads):
        gap, nearest = cKDTree([(tree.x, tree.y) for tree in trees]).query(leads[:, :2])
        leads = leads[gap > np.nan_to_num([tree.dbh for tree in trees])[nearest] / 2 + _CLEAR]
    doubles = cKDTree(leads[:, :2]).query_pairs(_SAME_PLACE, output_type="ndarray")[:, 1]
    return np.delete(leads, doubles, axis=0).astype(np.float32)


def _within(places: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    return cKDTree(others[:, :2]).query(places[:, :2])[0] < reach
