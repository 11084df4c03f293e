"""Views: the groups of points that are taken to agree with themselves on where a stem stands."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems.shifts import shifts_at
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.pipeline.stages import Site
from tlsviewer.tiles.part import BLOCK_POINTS

WINDOW = 5.0  # s: a walker's drift changes by a few millimetres in this time
_WINDOWS_OF_A_PASS = 3  # a tripod or a flight line sees one spot in fewer
_WINDOW_BITS = 30


def view_seconds(site: Site, candidates: np.ndarray) -> float:
    """`WINDOW` where one scan comes back to the same stems at different times, otherwise 0."""
    store = site.store
    if "time" in store.fields:
        visits, spans = [], [0.0]
        for x, y, z, radius in candidates[:20, :4]:
            points = store.within(Box.around(x, y, np.fmax(radius, 0.1) + 0.05), (z - 0.5, z + 0.5), ("scan", "time"))
            visits += np.unique(np.unique(_numbers(points, WINDOW)) >> _WINDOW_BITS, return_counts=True)[1].tolist()
            spans.append(np.nan_to_num(np.asarray(points.time)).max(initial=0))
        if visits and np.mean(visits) >= _WINDOWS_OF_A_PASS:
            return WINDOW
        if max(spans) > 0:
            return 0.0
    is_merged = len(store.scans) == 1 and store.count > 2 * BLOCK_POINTS
    return -1.0 if is_merged else 0.0


def with_views(site: Site) -> tuple[Site, tuple[str, ...]]:
    """The site and the columns from which `views_of` can number the views."""
    seconds = site.calibration.view_seconds
    if seconds < 0:
        return replace(site, store=site.store.timed_by_order()), ("scan", "time")
    return site, ("scan", "time") if seconds else ("scan",)


def views_of(site: Site, points: Points) -> np.ndarray:
    """A whole number for each point, the same throughout the project for one view."""
    if not site.settings.stems.separate_views:
        return np.zeros(len(points), np.int64)
    return _numbers(points, abs(site.calibration.view_seconds))


def numbered(site: Site, view: np.ndarray, x: float, y: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct views, each point's index among them, and each view's `shifts_at` the place."""
    changes = np.flatnonzero(np.diff(view, prepend=-1))
    views, index = np.unique(view[changes], return_inverse=True)
    if not len(views):
        views = np.zeros(1, np.int64)
    return views, np.repeat(index, np.diff(changes, append=len(view))), shifts_at(site.shifts, x, y, views)


def _numbers(points: Points, seconds: float) -> np.ndarray:
    numbers = np.asarray(points.scan).astype(np.int64) << _WINDOW_BITS
    if seconds and points.time is not None:
        window = np.nan_to_num(points.time / seconds, posinf=0, neginf=0).clip(-1e15, 1e15)
        numbers |= np.floor(window).astype(np.int64) & ((1 << _WINDOW_BITS) - 1)
    return numbers
