"""The limb whose slices are shown in place of the stem's."""

from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.analysis.limb_slices import LimbSlices, limb_at
from tlsviewer.errors import InputError
from tlsviewer.model.tree import Tree
from tlsviewer.project.edits.limb_circles import with_evidence

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

SAME_PLACE = 0.05  # m: an edit that leaves no node so near has taken the chosen slice away


class OpenLimb:
    """Many views ask for it at every step, so it is kept; and an edit reads the points only of slices that are new."""

    def __init__(self) -> None:
        self._tree: Tree | None = None
        self._limb: LimbSlices | None = None
        self._places: set[tuple[float, ...]] = set()  # for which `_limb` is the answer
        self._judged: dict[bytes, np.ndarray] = {}

    def at(self, tree: Tree, place: tuple[float, ...], remeasurer: "Remeasurer") -> LimbSlices | None:
        if tree is not self._tree or place not in self._places:
            self._tree, self._limb = tree, self._found(tree, place, remeasurer)
            self._places = {place, *map(tuple, self._limb.places.tolist() if self._limb else ())}
        return self._limb

    def _found(self, tree: Tree, place: tuple[float, ...], remeasurer: "Remeasurer") -> LimbSlices | None:
        try:
            limb = limb_at(tree, place, SAME_PLACE)
        except InputError:
            return None
        known, keys = self._judged, [one.tobytes() for one in limb.slices]
        self._judged = {
            key: known[key] if key in known else with_evidence(remeasurer, one)
            for key, one in zip(keys, limb.slices, strict=True)
        }
        return limb._replace(slices=np.array([self._judged[key] for key in keys]))
