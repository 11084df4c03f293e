"""A *point group* is a set of points that agree with each other on where a stem stands.

It is a scan, a flight line, a few seconds of a walk, or a block of a merged file that has neither scan numbers nor
times. Different groups may put the same stem centimetres apart, through misregistration, drift or wind.
"""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.stems.groups import WINDOW_BITS, distinct, group_numbers
from tlsviewer.algorithms.stems.shifts import shifts_at
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.pipeline.stages import Site
from tlsviewer.tiles.part import BLOCK_POINTS

# Tuned on simulated plots.
WINDOW = 5.0  # s: a walker's drift changes by a few millimetres in this time
_WINDOWS_OF_A_PASS = 3  # a tripod or a flight line sees one spot in fewer
_PROBED_STEMS = 20
_PROBE_RADIUS, _PROBE_MARGIN, _PROBE_HEIGHT = 0.1, 0.05, 0.5  # m: the least radius, beyond it, and above and below


def group_seconds(site: Site, candidates: np.ndarray) -> float:
    """How to group the points, as `Calibration.view_seconds` has it. The `candidates` come best first.

    It is `WINDOW` where one scan comes back to the same stems at different times, -1 for a large single file without
    times, and otherwise 0.
    """
    store = site.store
    if "time" in store.fields:
        visits, spans = [], [0.0]
        for candidate in candidates[:_PROBED_STEMS]:
            reach, z = np.fmax(candidate["radius"], _PROBE_RADIUS) + _PROBE_MARGIN, candidate["z"]
            box = Box.around(candidate["x"], candidate["y"], reach)
            points = store.within(box, (z - _PROBE_HEIGHT, z + _PROBE_HEIGHT), ("scan", "time"))
            visits += np.unique(np.unique(_numbers(points, WINDOW)) >> WINDOW_BITS, return_counts=True)[1].tolist()
            spans.append(np.nan_to_num(np.asarray(points.time)).max(initial=0))
        if visits and np.mean(visits) >= _WINDOWS_OF_A_PASS:
            return WINDOW
        if max(spans) > 0:
            return 0.0
    is_merged = len(store.scans) == 1 and store.count > 2 * BLOCK_POINTS
    return -1.0 if is_merged else 0.0


def with_groups(site: Site) -> tuple[Site, tuple[str, ...]]:
    """The site and the columns from which `groups_of` can number the point groups."""
    seconds = site.calibration.view_seconds
    if seconds < 0:
        return replace(site, store=site.store.timed_by_order()), ("scan", "time")
    return site, ("scan", "time") if seconds else ("scan",)


def groups_of(site: Site, points: Points) -> np.ndarray:
    """The number of each point's group, which is the same throughout the project."""
    if not site.settings.stems.separate_views:
        return np.zeros(len(points), np.int64)
    return _numbers(points, abs(site.calibration.view_seconds))


def numbered(site: Site, number: np.ndarray, x: float, y: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From `groups_of`: the distinct numbers, each point's index among them, and each group's shift near (x, y)."""
    numbers, index = distinct(number)
    if not len(numbers):
        numbers = np.zeros(1, np.int64)
    return numbers, index, shifts_at(site.shifts, x, y, numbers)


def _numbers(points: Points, seconds: float) -> np.ndarray:
    return group_numbers(np.asarray(points.scan), points.time, seconds)
