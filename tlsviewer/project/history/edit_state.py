"""The automatic result with edits laid on it, before the touched trees are measured again."""

from typing import Any, NamedTuple

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.tree import Tree

ABSENT = object()


class Overwritten(NamedTuple):
    table: str
    key: Any
    value: Any  # or ABSENT


class EditState:
    """Changes write to its tables through `put`, which notes what was there: that is all that undo needs."""

    def __init__(self, inventory: Inventory | None) -> None:
        self.automatic = {tree.number: tree for tree in inventory.trees} if inventory else {}
        self.trees: dict[int, Tree] = dict(self.automatic)
        self.added: dict[int, Tree] = {}  # as the analyst first added them
        self.tops: dict[int, Any] = {}  # the changes by which the analyst set them, so a new crown leaves them
        self.crown_bases: dict[int, float] = {}  # likewise
        self.bases: dict[int, float] = {}  # likewise, and new ground leaves them
        self.ground: dict[str, Terrain] = {"automatic": inventory.terrain} if inventory else {}
        self.moves: dict[int, Any] = {}  # the changes that give points to other trees, in order
        self.records: dict[str, str] = {}  # JSON
        self.journal: list[Overwritten] = []

    @property
    def terrain(self) -> Terrain | None:
        return self.ground.get("edited") or self.ground.get("automatic")

    def put(self, table: str, key: Any, value: Any) -> None:
        self.journal.append(Overwritten(table, key, getattr(self, table).get(key, ABSENT)))
        self._write(table, key, value)

    def put_tree(self, tree: Tree) -> None:
        self.put("trees", tree.number, tree)

    def add_move(self, change: Any) -> None:
        self.put("moves", len(self.moves), change)

    def take_back(self, journal: list[Overwritten]) -> None:
        for overwritten in reversed(journal):
            self._write(*overwritten)

    def _write(self, table: str, key: Any, value: Any) -> None:
        if value is ABSENT:
            getattr(self, table).pop(key, None)
        else:
            getattr(self, table)[key] = value
