"""What a project holds at present. The edit functions read it, and cannot change it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.analysis.leads import Lead, open_leads
from tlsviewer.errors import InputError
from tlsviewer.model.assortment import Assortment
from tlsviewer.model.frame import Frame
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.plot import Plot
from tlsviewer.model.tree import Tree
from tlsviewer.project.edit_log import EditLog
from tlsviewer.project.history.changes import ASSORTMENTS, Change
from tlsviewer.project.history.ownership import Owners
from tlsviewer.project.history.replay import Outlook
from tlsviewer.project.point_numbers import PointNumbers, RunNumbers
from tlsviewer.project.scan_set import ScanSet
from tlsviewer.project.species import SPECIES
from tlsviewer.project.storage.folder import WORK_NAME, ProjectFolder
from tlsviewer.tiles.store import PointStore

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

DISMISSED = "dismissed leads"  # the record of their local x and y


class ProjectState:
    """Any thread may read it at any time: each member gives a value that no later edit alters.

    The members that `Project` passes on are described there.
    """

    def __init__(self, folder: ProjectFolder, edits: EditLog, scans: ScanSet) -> None:
        self.path, self.edits, self.scans = folder.path, edits, scans
        self._derived: dict[str, tuple[tuple[Any, ...], Any]] = {}

    @property
    def store(self) -> PointStore | None:
        return self.scans.store

    @property
    def frame(self) -> Frame:
        if (stored := self.record("frame")) is not None:
            return Frame(**{**stored, "origin": tuple(stored["origin"])})
        return self.scans.described.frame if self.scans.described else Frame()

    @property
    def plot(self) -> Plot:
        stored = self.record("plot")
        return self.derive("plot", (stored,), lambda: Plot.from_json(stored or {}))

    @property
    def assortments(self) -> tuple[Assortment, ...]:
        stored = self.record(ASSORTMENTS)
        return self.derive(ASSORTMENTS, (stored,), lambda: tuple(Assortment(**row) for row in stored or ()))

    @property
    def inventory(self) -> Inventory | None:
        return self.edits.outcome.inventory

    @property
    def measured(self) -> Inventory:
        """The run's result, for what cannot do without one."""
        if (inventory := self.inventory) is None:
            raise InputError(f"{self.path} has no trees yet: run it first.")
        return inventory

    @property
    def terrain(self) -> Terrain | None:
        return self.edits.outcome.terrain

    @property
    def trees(self) -> Mapping[int, Tree]:
        return self.edits.outcome.trees

    @property
    def deleted(self) -> dict[int, Tree]:
        outcome = self.edits.outcome
        found = outcome.inventory.trees if outcome.inventory else ()
        return {tree.number: tree for tree in found if tree.number not in outcome.trees}

    @property
    def open_leads(self) -> tuple[Lead, ...]:
        outcome = self.edits.outcome
        leads = outcome.inventory.leads if outcome.inventory else np.empty((0, 4))
        dismissed = outcome.records.get(DISMISSED, ())
        return self.derive("leads", (outcome,), lambda: open_leads(leads, outcome.trees.values(), dismissed))

    @property
    def species(self) -> tuple[str, ...]:
        in_use = sorted({tree.species for tree in self.trees.values()} - {""})
        return tuple(dict.fromkeys([*in_use, *self.record("species", ()), *SPECIES]))

    @property
    def next_number(self) -> int:
        return self.edits.next_number

    @property
    def remeasurer(self) -> "Remeasurer":
        terrain = self.terrain
        return self.derive("remeasurer", (self.store, self.inventory, terrain), lambda: self.remeasurer_on(terrain))

    def remeasurer_on(self, terrain: Terrain | None) -> "Remeasurer":
        from tlsviewer.pipeline.remeasure import Remeasurer

        inventory = self.measured
        return Remeasurer(self.scans.needed(), inventory, terrain)

    def tree(self, number: int) -> Tree:
        try:
            return self.trees[number]
        except KeyError:
            raise InputError(f"{self.path} has no tree {number}.") from None

    def record(self, key: str, default: Any = None) -> Any:
        return self.edits.outcome.records.get(key, default)

    def preview(self, change: Change) -> Tree:
        number = change.named()[0]
        return self.edits.preview([change]).get(number) or self.tree(number)

    def tree_numbers(self, xyz: np.ndarray) -> np.ndarray:
        return self.point_numbers().of(xyz) if len(xyz) else np.zeros(0, np.int32)

    def owners(self, xyz: np.ndarray, outlook: Outlook | None = None) -> Owners:
        """Of the points (n, 3): at present, or as they would be after some changes."""
        return self.point_numbers(outlook).owners(xyz)

    def owners_before_and_after(self, xyz: np.ndarray, outlook: Outlook) -> tuple[Owners, Owners]:
        """Quicker than asking for each."""
        before = self.owners(xyz)
        return before, Owners(before.xyz, before.automatic, outlook.moves, outlook.trees)

    def point_numbers(self, outlook: Outlook | None = None) -> PointNumbers:
        outcome = self.edits.outcome
        run = self.derive("labels", (outcome.inventory,), lambda: RunNumbers(self.path / WORK_NAME, outcome.inventory))
        return PointNumbers(run, (outlook or outcome).moves, tuple((outlook or outcome).trees))

    def derive(self, name: str, inputs: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """`make()`, kept for as long as `inputs` are the same objects."""
        kept = self._derived.get(name)
        if kept is None or any(old is not new for old, new in zip(kept[0], inputs, strict=True)):
            kept = self._derived[name] = (inputs, make())
        return kept[1]
