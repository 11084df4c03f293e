"""A list of trees as columns: a field crew's, another program's, or a project's own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tlsviewer.algorithms.matching.motion import StemMap
from tlsviewer.model.tree import Tree

_FIGURES = ("xy", "z", "dbh", "height")


@dataclass(frozen=True, eq=False)
class TreeList:
    """Lengths are metres, in the list's own frame. Every tree has a position; any other figure may be NaN."""

    name: str
    tags: tuple[str, ...]  # what the list calls each tree; "" where it has no such column
    xy: np.ndarray  # (n, 2)
    z: np.ndarray  # of the ground
    dbh: np.ndarray
    height: np.ndarray
    species: tuple[str, ...]
    dead: tuple[bool, ...]
    upper: Mapping[float, np.ndarray] = field(default_factory=dict)  # diameters, by height
    centre: tuple[float, float] | None = None  # from which distances and azimuths were taken
    plot: str = ""
    units: str = "m"  # that the positions were written in
    notes: tuple[str, ...] = ()  # for the user: what was assumed and what was left out
    assumed: Mapping[str, str] = field(default_factory=dict)  # the units that the file does not state, by option

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def stem_map(self) -> StemMap:
        return StemMap(self.xy, self.dbh)

    def label(self, row: int) -> str:
        return self.tags[row] or f"row {row + 1}"

    def noted(self, *notes: str) -> "TreeList":
        return replace(self, notes=(*self.notes, *notes))

    @classmethod
    def of_trees(cls, name: str, trees: Sequence[Tree], heights: Iterable[float] = ()) -> "TreeList":
        """In local metres, with the tree numbers for tags and the diameters at `heights`."""
        figures = np.array([(tree.x, tree.y, tree.z, tree.dbh, tree.height) for tree in trees], float).reshape(-1, 5)
        figures[[bool(tree.height_estimate) for tree in trees], 4] = np.nan  # an estimate is no measurement to compare
        return cls(
            name,
            tuple(str(tree.number) for tree in trees),
            figures[:, :2],
            figures[:, 2],
            figures[:, 3],
            figures[:, 4],
            tuple(tree.species for tree in trees),
            tuple(tree.status == "dead" for tree in trees),
            {height: np.array([tree.taper.diameter_at(height) for tree in trees], float) for height in heights},
        )

    def to_json(self) -> dict[str, Any]:
        """Plain values, for `json.dumps`."""
        plain = {name: getattr(self, name) for name in ("name", "plot", "units")}
        lists = {name: list(getattr(self, name)) for name in ("tags", "species", "dead", "notes")}
        figures = {name: _plain(getattr(self, name)) for name in _FIGURES}
        upper = [[height, _plain(values)] for height, values in self.upper.items()]
        return plain | lists | figures | {"upper": upper, "centre": list(self.centre) if self.centre else None}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "TreeList":
        values: dict[str, Any] = {name: tuple(item) if isinstance(item, list) else item for name, item in data.items()}
        values |= {name: np.array(data[name], float) for name in _FIGURES}
        values["upper"] = {height: np.array(diameters, float) for height, diameters in data["upper"]}
        return cls(**values)


def _plain(values: np.ndarray) -> list[Any]:
    return [None if value != value else value for value in values.tolist()]
