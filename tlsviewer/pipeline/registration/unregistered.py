"""Noticing, before a run, that scans are not in one frame."""

import numpy as np

from tlsviewer.algorithms.matching.coincidence import scans_apart
from tlsviewer.model.frame import Box
from tlsviewer.tiles.store import PointStore

SQUARE = 4.0  # m: the test looks around the square of this size with the most points
REACH = 12.0  # m
SAMPLE = 400_000  # points


def unregistered_warning(store: PointStore) -> str:
    """A sentence that names the scans which seem to lie in frames of their own; "" if there are none."""
    if len(store.scans) < 2:
        return ""
    squares, counts = store.occupancy(SQUARE)
    if not len(counts):
        return ""
    x, y = (squares[counts.argmax()] + 0.5) * SQUARE
    points = store.within(Box.around(x, y, REACH), limit=SAMPLE)
    apart = scans_apart(points.xyz, np.asarray(points.scan))
    if not apart:
        return ""
    names = [scan.name for scan in store.scans if scan.number in apart]
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    return (
        f"The scans look unregistered: the stems of {listed} do not coincide with the rest, so trees will be doubled "
        "or lost. Align the scans to bring them into one frame (--align)."
    )
