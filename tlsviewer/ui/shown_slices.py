"""Which slices the views show, the chosen tree's stem's or one of its limbs', and which of them are chosen."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.analysis.limb_slices import LimbSlices, Place
from tlsviewer.model.slices import new_slices
from tlsviewer.model.tree import Tree
from tlsviewer.project.edits.slices import nearest_slice
from tlsviewer.ui.open_limb import OpenLimb
from tlsviewer.ui.selection import Lasso, Selection, slice_heights

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer


class ShownSlices:
    """The selection holds heights and places, which outlast an edit. This turns them into rows, and back."""

    def __init__(
        self, selection: Selection, tree: Callable[[], Tree | None], bench: Callable[[], "Remeasurer | None"]
    ) -> None:
        """`tree` gives the chosen tree as it now is, and `bench` None while there are no points to read."""
        self._selection, self._tree, self._bench, self._open_limb = selection, tree, bench, OpenLimb()
        self.lassos: tuple[Lasso, ...] = ()  # on the chosen slice
        self._selection.changed.connect(self.drop_lassos)

    @property
    def limb(self) -> LimbSlices | None:
        """The limb whose slices are shown in place of the stem's."""
        tree, place = self._tree(), self._selection.place
        return self._open_limb.at(tree, place, bench) if tree and place and (bench := self._bench()) else None

    @property
    def all(self) -> np.ndarray:
        tree = self._tree()
        return self.limb.slices if self.limb else tree.stem.slices if tree else new_slices(0)

    @property
    def row(self) -> int:
        """Of the chosen slice, in `all`."""
        if self.limb and self._selection.place:
            return self.limb.row_at(self._selection.place)
        return nearest_slice(tree, self._selection.height) if (tree := self._tree()) else 0

    @property
    def chosen(self) -> np.ndarray | None:
        return self.all[self.row] if self._tree() else None

    @property
    def rows(self) -> range:
        """The selected run, which is most often the one slice."""
        if not (tree := self._tree()):
            return range(0)
        other = self._selection.other_place if self.limb else self._selection.other_end
        row_at: Callable[[Any], int] = self.limb.row_at if self.limb else partial(nearest_slice, tree)
        ends = self.row, self.row if other is None else row_at(other)
        return range(min(ends), max(ends) + 1)

    def choose_height(self, height: float, extend: bool = False) -> None:
        """Go to the stem's nearest slice. With `extend`, those on the way are selected too."""
        selection, extend = self._selection, extend and not self.limb
        if tree := self._tree():
            other_end = selection.height if selection.other_end is None else selection.other_end
            height = float(slice_heights(tree)[nearest_slice(tree, height)])
            selection.set(selection.number, height, selection.numbers, other_end if extend else None)

    def choose_row(self, row: int, extend: bool = False) -> None:
        """The same for one of `all`."""
        if limb := self.limb:
            self.open_limb(limb.places[row], (self._selection.other_place or self._selection.place) if extend else None)
        elif tree := self._tree():
            self.choose_height(float(slice_heights(tree)[row]), extend)

    def open_limb(self, place: Place, other_end: tuple[float, ...] | None = None) -> None:
        """Go to a slice of one of the chosen tree's limbs, by one of `LimbSlices.places`."""
        if tree := self._tree():
            places = tuple(map(float, place)), other_end
            self._selection.set(tree.number, float(place[2]) - tree.z, self._selection.numbers, None, places)

    def leave_limb(self) -> None:
        if self._selection.place:
            self.choose_height(self._selection.height)

    def drop_lassos(self) -> None:
        self.lassos = ()
