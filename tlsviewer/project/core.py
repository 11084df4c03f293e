"""An open project: what it holds, and how an edit is committed, undone and announced."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import numpy as np

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.plot import Plot
from tlsviewer.model.scan import Scan
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree
from tlsviewer.project.history.audit_trail import AuditRow, Edit, Event, Update
from tlsviewer.project.history.changes import AddTree, Change, SetRecord
from tlsviewer.project.history.replay import Replay
from tlsviewer.project.storage.database import Database
from tlsviewer.project.storage.lock import take_lock
from tlsviewer.project.tree_numbers import Place
from tlsviewer.tiles.store import PointStore

if TYPE_CHECKING:
    from tlsviewer.pipeline.remeasure import Remeasurer

LOCK_NAME = "lock"
WORK_NAME = "work"


class ProjectCore:
    """Any thread may read the properties at any time: each gives a value that no later edit alters."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        self.read_only = "it was opened for reading" if read_only else ""  # why it cannot be changed, if so
        self._mutex = threading.RLock()
        self._listeners: list[Callable[[Update], None]] = []
        self._derived: dict[str, tuple[tuple[Any, ...], Any]] = {}
        self._lock: BinaryIO | None = None
        self._settings: Settings = Settings()
        self._database = Database(path)
        try:
            if not read_only:
                self._take_lock()
            self._load()
        except BaseException:
            ProjectCore.close(self)
            raise

    def close(self) -> None:
        with self._mutex:
            self._database.close()
            self.read_only = "it has been closed"
            if self._lock is not None:
                self._lock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        return self.plot.name or self.path.stem

    @property
    def store(self) -> PointStore | None:
        """The points; None until scans are added."""
        return self._store

    @property
    def scans(self) -> tuple[Scan, ...]:
        return tuple(self._store.scans) if self._store else ()

    @property
    def frame(self) -> Frame:
        """From the local metres of trees and edits to the scans' coordinates, or to those of a georeference."""
        if (stored := self.record("frame")) is not None:
            return Frame(**{**stored, "origin": tuple(stored["origin"])})
        return self._store.frame if self._store else Frame()

    @property
    def settings(self) -> Settings:
        """Of the next run. Those that gave the present trees are `inventory.settings`."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        if settings != self._settings:
            with self._changing():
                with self._database.writing():
                    self._database.put("settings", settings)
                self._settings = settings
            self._announce(Update(settings=True))

    @property
    def inventory(self) -> Inventory | None:
        """The automatic result; None until a run has finished."""
        return self._replay.outcome.inventory

    @property
    def terrain(self) -> Terrain | None:
        """With the edits."""
        return self._replay.outcome.terrain

    @property
    def trees(self) -> Mapping[int, Tree]:
        """With the edits, by number, in its order."""
        return self._replay.outcome.trees

    @property
    def plot(self) -> Plot:
        stored = self.record("plot")
        return self._derive("plot", (stored,), lambda: Plot.from_json(stored or {}))

    @property
    def history(self) -> tuple[Edit, ...]:
        """The edits in force, oldest first. `undo` takes back the last."""
        return self._replay.outcome.history

    @property
    def undone(self) -> tuple[Edit, ...]:
        """The edits that can be redone, the next one first."""
        return self._replay.outcome.undone

    @property
    def orphans(self) -> tuple[Edit, ...]:
        """The edits of `history` that name a tree which the last run did not find. They apply again if one does."""
        return self._replay.outcome.orphans

    @property
    def bench(self) -> "Remeasurer":
        """Measures on demand, on the edited terrain."""
        terrain = self.terrain
        return self._derive("bench", (self._store, self.inventory, terrain), lambda: self._new_bench(terrain))

    def tree(self, number: int) -> Tree:
        try:
            return self.trees[number]
        except KeyError:
            raise InputError(f"{self.path} has no tree {number}.") from None

    def tree_numbers(self, xyz: np.ndarray) -> np.ndarray:
        """The tree that each point (n, 3) belongs to, with the edits; 0 for none."""
        from tlsviewer.pipeline.engine.labels import Labels

        outcome = self._replay.outcome
        if (inventory := outcome.inventory) is None or not len(xyz):
            return np.zeros(len(xyz), np.int32)
        xyz = np.ascontiguousarray(xyz, np.float32)
        labels = self._derive("labels", (inventory,), lambda: Labels(self.path / WORK_NAME, inventory)).of(xyz)
        number_of = np.zeros(max([labels.max(), *(tree.label for tree in inventory.trees)]) + 1, np.int32)
        number_of[[tree.label for tree in inventory.trees]] = [tree.number for tree in inventory.trees]
        living = np.fromiter(outcome.trees, np.int32)
        if not outcome.moves:
            return (number_of * np.isin(number_of, living)).take(labels)
        automatic = number_of.take(labels)
        numbers = automatic.copy()
        for change in outcome.moves:
            change.move(xyz, numbers, automatic)
        return numbers * np.isin(numbers, living)

    def record(self, key: str, default: Any = None) -> Any:
        """What `set_record` stored, as it comes back from JSON. Do not alter it in place."""
        return self._replay.outcome.records.get(key, default)

    def set_record(self, key: str, value: Any, label: str, also: Sequence[Change] = ()) -> None:
        """Keep any JSON value as an edit that can be undone, in one step with `also`. None removes it."""
        text = json.dumps(value)
        if also or json.loads(text) != self.record(key):
            self.apply(label, [SetRecord(key, text), *also])

    def set_plot(self, plot: Plot, label: str = "Describe the plot") -> None:
        if plot != self.plot:
            self.set_record("plot", plot.to_json(), label)

    def set_frame(self, frame: Frame, label: str = "Georeference the plot") -> None:
        """Nothing local moves, so every edit goes with it."""
        if frame != self.frame:
            self.set_record("frame", asdict(frame), label)

    def apply(self, label: str, changes: Sequence[Change]) -> None:
        """Commit changes as one edit. Every verb ends here."""

        def store() -> Edit:
            with self._database.writing():
                edit = self._database.add_edit(Event.now(self.plot.operator, label), changes)
                if added:
                    self._database.put("numbers", (*self._issued, *added))
            self._issued += added
            return edit

        if not changes:
            return
        with self._changing():
            for number in {n for change in changes for n in change.needs()} - {c.tree for c in _additions(changes)}:
                self.tree(number)
            new = self._replay.preview(_additions(changes)).values()
            added = tuple(Place.of(tree) for tree in new if tree is not None)
            update = self._replay.add(changes, store)
        self._announce(update)

    def preview(self, change: Change) -> Tree:
        """The tree as a change would leave it. Nothing is stored and no listener is told."""
        number = change.named()[0]
        with self._mutex:
            return self._replay.preview([change]).get(number) or self.tree(number)

    def undo(self) -> Edit | None:
        """Returns the edit that was taken back, or None if there is none."""
        with self._changing():
            if not self.history:
                return None
            edit = self._marked(self.history[-1], "undone", "Undo")
            update = self._replay.undo()
        self._announce(update)
        return edit

    def redo(self) -> Edit | None:
        with self._changing():
            if not self.undone:
                return None
            edit = self.undone[0]
            update = self._replay.add(edit.changes, lambda: self._marked(edit, "applied", "Redo"), redone=True)
        self._announce(update)
        return edit

    def audit_trail(self) -> list[AuditRow]:
        """Every import, run, edit, undo and redo, oldest first. Edits that were undone stay in it."""
        with self._mutex, self._database.reading():
            rows = [AuditRow(*event, (), "") for event in self._database.events()]
            states = dict.fromkeys(self.history, "applied") | dict.fromkeys(self.orphans, "tree not found")
            states |= dict.fromkeys([*self.undone, *self._database.edits("abandoned")], "undone")
        rows += [AuditRow(edit.time, edit.operator, edit.label, edit.trees, state) for edit, state in states.items()]
        timed = sorted(((datetime.fromisoformat(row.time), row) for row in rows), key=lambda pair: pair[0])
        return [row._replace(time=time.isoformat(timespec="seconds")) for time, row in timed]

    def subscribe(self, listener: Callable[[Update], None]) -> Callable[[], None]:
        """`listener` is called after each change, on the thread that made it. Returns what unsubscribes it."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def _take_lock(self) -> None:
        try:
            self._lock = take_lock(self.path / LOCK_NAME)
            self.read_only = "" if self._lock else "it is open in another window or program"
        except OSError:
            self.read_only = "it is write-protected"

    def _load(self) -> None:
        database = self._database
        with database.reading():
            self._settings = database.get("settings", self._settings)
            self._points_name: str = database.get("points", "")
            self._run_on: tuple[Any, ...] = database.get("run on", ())  # the points folder and the area
            self.removed_sources: tuple[str, ...] = database.get("removed", ())  # their fingerprints
            self._issued: tuple[Place, ...] = database.get("numbers", ())
            inventory, applied, undone = database.inventory(), database.edits("applied"), database.edits("undone")
            figures = database.get("figures")
        self._store = PointStore(self.path / self._points_name) if self._points_name else None
        self._replay = Replay(inventory, applied, undone, figures)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._mutex:
            if self.read_only:
                raise InputError(f"Cannot change {self.path}: {self.read_only}.")
            yield

    def _marked(self, edit: Edit, state: str, verb: str) -> Edit:
        with self._database.writing():
            self._database.mark(edit, state)
            self._log(f"{verb}: {edit.label}")
        return edit

    def _log(self, label: str) -> None:
        self._database.add_event(Event.now(self.plot.operator, label))

    def _announce(self, update: Update) -> None:
        for listener in list(self._listeners):
            listener(update)

    def _new_bench(self, terrain: Terrain | None) -> "Remeasurer":
        from tlsviewer.pipeline.remeasure import Remeasurer

        if self._store is None or (inventory := self.inventory) is None:
            raise InputError(f"{self.path} has no trees yet: run it first.")
        return Remeasurer(self._store, inventory, terrain)

    def _next_number(self) -> int:
        return max((place.number for place in self._issued), default=0) + 1

    def _derive(self, name: str, inputs: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """`make()`, kept for as long as `inputs` are the same objects."""
        kept = self._derived.get(name)
        if kept is None or any(old is not new for old, new in zip(kept[0], inputs, strict=True)):
            kept = self._derived[name] = (inputs, make())
        return kept[1]


def _additions(changes: Sequence[Change]) -> list[AddTree]:
    return [change for change in changes if isinstance(change, AddTree)]
