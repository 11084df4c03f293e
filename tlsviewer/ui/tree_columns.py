"""Every tree as columns, so that drawing, counting and filtering thousands takes no loop."""

from collections.abc import Collection, Mapping

import numpy as np

from tlsviewer.model.plot import Plot
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree
from tlsviewer.ui.selection import position

_FLAGS = ("counted", "doubtful", "reviewed", "edited")
_ROW = np.dtype(
    [
        ("number", int),
        ("digest", np.int64),
        ("xy", float, 2),
        ("z", float),
        ("dbh", float),
        *((flag, bool) for flag in _FLAGS),
    ]
)


class Stems:
    """In the order of the trees' numbers."""

    def __init__(self, rows: np.ndarray | None = None) -> None:
        self._rows = rows = np.empty(0, _ROW) if rows is None else rows
        self.numbers, self.xy, self.z, self.dbh = rows["number"], rows["xy"], rows["z"], rows["dbh"]
        self.counted, self.reviewed, self.edited = rows["counted"], rows["reviewed"], rows["edited"]
        self.digests = rows["digest"]  # of the slices, so that rings are built again only when they change
        self.to_review = rows["doubtful"] & ~self.reviewed

    def updated(self, trees: Mapping[int, Tree], numbers: Collection[int], plot: Plot, settings: Settings) -> "Stems":
        """With the rows of those numbers made anew, added or dropped."""
        changed = [trees[number] for number in numbers if number in trees]
        new = [
            (
                tree.number,
                hash(tree.stem.slices.tobytes()),
                position(tree),
                tree.z,
                tree.dbh,
                counted,
                tree.needs_review,
                tree.reviewed,
                tree.edited,
            )
            for tree, counted in zip(changed, plot.counted(changed, settings), strict=True)
        ]
        rows = np.concatenate([self._rows[~np.isin(self.numbers, list(numbers))], np.array(new, _ROW)])
        return Stems(rows[np.argsort(rows["number"])])
