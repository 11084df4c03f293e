"""A plot's scans, results and edits, in a folder named NAME.tlsproj."""

import json
import re
import shutil
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tlsviewer.errors import InputError, writing
from tlsviewer.model.frame import Frame
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.plot import Plot
from tlsviewer.model.scan import Points, ReadOptions
from tlsviewer.model.settings import Settings
from tlsviewer.progress import Progress
from tlsviewer.project.core import LOCK_NAME, WORK_NAME
from tlsviewer.project.edits.ground import GroundEdits
from tlsviewer.project.edits.numbering import Renumbering
from tlsviewer.project.edits.plot import typed_boundary
from tlsviewer.project.edits.trees import TreeEdits
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.history.changes import Change, SetRecord
from tlsviewer.project.history.replay import Replay
from tlsviewer.project.storage.database import FILE_NAME, Database
from tlsviewer.project.tree_numbers import renumber

if TYPE_CHECKING:
    from tlsviewer.tiles.store import PointStore

SUFFIX = ".tlsproj"
POINTS_FOLDER = re.compile(r"points-(\d+)")
OVERLAP = "two stems overlap"

AnyPath = str | PathLike[str]


class Project(TreeEdits, GroundEdits, Renumbering):
    """Every change is on disk when its method returns, so there is nothing to save.

    `add_scans`, `remove_scans`, `move_scans` and `run` may be called on a worker thread. Reading and editing go on
    meanwhile, and edits made during a run lie on top of its result.
    """

    def __init__(self, path: AnyPath, read_only: bool = False) -> None:
        super().__init__(_folder(path), read_only)
        self._busy = threading.Lock()
        self._sweep()

    @classmethod
    def open(cls, path: AnyPath, read_only: bool = False) -> "Project":
        """A project that is open elsewhere, or write-protected, opens for reading; `read_only` then says why."""
        return cls(path, read_only)

    @classmethod
    def create(cls, path: AnyPath) -> "Project":
        """An empty project. The suffix .tlsproj is added where it is missing."""
        folder = Path(path)
        folder = folder if folder.suffix.lower() == SUFFIX else folder.with_name(folder.name + SUFFIX)
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if cls.exists(folder):
                raise InputError(f"Cannot create {folder}: it exists already.")
            (folder / LOCK_NAME).touch()
        Database.create(folder)
        return cls(folder)

    @staticmethod
    def is_project(path: AnyPath) -> bool:
        """Whether the path is meant as a project, sound or not, rather than as a scan or a folder of scans."""
        folder = _folder(path)
        return folder.suffix.lower() == SUFFIX or (folder / FILE_NAME).is_file()

    @staticmethod
    def exists(path: AnyPath) -> bool:
        """False also for the empty folder that a program leaves which is killed while it creates a project."""
        folder = _folder(path)
        with writing(folder):
            return folder.is_dir() and bool({file.name for file in folder.iterdir()} - {LOCK_NAME, f"{FILE_NAME}.new"})

    def close(self) -> None:
        with self._mutex:
            self._sweep()
            if not self.read_only and (figures := self._replay.new_figures()):
                with suppress(InputError), self._database.writing():  # They can be measured again.
                    self._database.put("figures", figures)
            super().close()

    @property
    def is_stale(self) -> bool:
        """Whether the scans, the settings or the area have changed since the last run, or there has been none."""
        inventory = self.inventory
        return (
            inventory is None or inventory.settings != self.settings or self._run_on != self._run_inputs(self.settings)
        )

    @property
    def has_placed_edits(self) -> bool:
        """Whether any edit, undone or not, holds a position or names a tree."""
        return not all(_is_placeless(change) for edit in (*self.history, *self.undone) for change in edit.changes)

    def add_scans(
        self,
        paths: AnyPath | Iterable[AnyPath],
        options: ReadOptions | Mapping[Path, ReadOptions] | None = None,
        progress: Progress | None = None,
        preview: Callable[[Frame, Points], None] | None = None,
    ) -> None:
        """Import files, or the scans in folders. An import that was cancelled or killed resumes where it was."""
        from tlsviewer.readers import find_scans
        from tlsviewer.tiles.importing import import_scans

        progress = progress or Progress()
        files, notes = find_scans(as_paths(paths))
        for note in notes:
            progress.note(note)
        if not files:
            raise InputError(f"No scans were given for {self.path}.")
        with self._working():
            store = import_scans(self._next_points(), files, options or ReadOptions(), progress, self.store, preview)
            new = store.sources[len(self.store.sources) if self.store else 0 :]
            if new:
                self._switch_points(store, "Import " + ", ".join(Path(source.path).name for source in new))
            else:
                shutil.rmtree(store.folder, ignore_errors=True)

    def read_again(self, options: Mapping[Path, ReadOptions], progress: Progress | None = None) -> None:
        """Replace the scans by these files, read in other units, say. The results go, so no edit may be placed."""
        from tlsviewer.tiles.importing import import_scans

        with self._working():
            store = import_scans(self._next_points(), list(options), options, progress or Progress())
            with self._changing():
                if self.has_placed_edits:
                    raise InputError(f"{self.path} has edits that would not fit its scans when read in another way.")
                with self._database.writing():
                    self._database.put_inventory(None)
                    self._database.put("numbers", ())
                    self._database.put("points", store.folder.name)
                    self._log("Import again " + ", ".join(file.name for file in options))
                gone = frozenset(self.trees)
                self._load()
        self._announce(Update(gone, points=True, terrain=True, scans=True, inventory=True))

    def remove_scans(self, numbers: Collection[int], progress: Progress | None = None) -> None:
        """The trees and the edits stay until the next run."""
        names = ", ".join(self._scan_names(numbers))
        if set(numbers) >= {scan.number for scan in self.scans}:
            raise InputError(f"Cannot remove every scan of {self.path}: start a new project instead.")
        self._rebuild({}, numbers, progress, f"Remove {names}")

    def move_scans(
        self, poses: Mapping[int, np.ndarray], progress: Progress | None = None, without: Collection[int] = ()
    ) -> None:
        """Move scans by 4 × 4 matrices in local metres, and remove others in the same pass."""
        parts = (("Move", self._scan_names(poses)), ("Remove", self._scan_names(without)))
        self._rebuild(
            poses, without, progress, "; ".join(f"{verb} {', '.join(names)}" for verb, names in parts if names)
        )

    def assign_crs(self, crs: str) -> None:
        """Name the coordinate system that the scans are in, such as "EPSG:25835". No point moves."""
        from tlsviewer.readers.clouds.cloud import Cloud
        from tlsviewer.readers.crs import apply_options

        if self.store is None:
            raise InputError(f"{self.path} has no scans to assign a coordinate system to.")
        frame, named = self.frame, Cloud(self.path, lambda: iter(()), 0, (0, 0, 0))
        apply_options(named, ReadOptions(crs=crs or "?"))
        if named.crs is None or named.units == "degrees":
            raise InputError(f"{crs} is not a projected coordinate system; give one like EPSG:25835.")
        if (named.units, named.z_units) != (frame.units, frame.z_units):
            units = named.units if named.units == named.z_units else f"{named.units} with heights in {named.z_units}"
            raise InputError(
                f"{named.crs_name} is in {units}, but the scans of {self.path} were read in {frame.units}; "
                "import them into a new project with that system."
            )
        label = f"Assign the coordinate system {named.crs_name}"
        self.set_frame(replace(frame, crs=named.crs, crs_name=named.crs_name), label)

    def set_boundary(self, shape: str | None, *numbers: ArrayLike) -> None:
        """Takes what `--circle`, `--rectangle` or `--polygon` does, with positions in the scans' own coordinates.

        None removes the boundary, and with it any concentric circles.
        """
        if shape is None:
            self.set_plot(replace(self.plot, boundary=None, circles=()), "Remove the plot boundary")
            return
        flat = [float(value) for part in numbers for value in np.ravel(part)]
        self.set_plot(replace(self.plot, boundary=typed_boundary(self, shape, flat)), "Set the plot boundary")

    def run(
        self,
        progress: Progress | None = None,
        *,
        settings: Settings | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        """Measure the trees. Until it has finished, and if it is cancelled or fails, the last result stays."""
        from tlsviewer.pipeline.registration.unregistered import unregistered_warning
        from tlsviewer.pipeline.run import run, tidy
        from tlsviewer.pipeline.scanner_positions import with_scanner

        with self._working():
            if self.store is None:
                raise InputError(f"{self.path} has no scans to measure.")
            if settings is not None:
                self.settings = settings
            settings, progress, work = self.settings, progress or Progress(), self.path / WORK_NAME
            if warning := unregistered_warning(self.store):
                progress.note(warning)
            with writing(self.path):
                work.mkdir(exist_ok=True)
                inputs = self._run_inputs(settings)
                used = with_scanner(settings, self.store, self.plot.scanner)
                inventory = run(self.store, used, work, progress, workers, scheduler, self.plot.run_area(settings))
                inventory = replace(inventory, settings=settings)
            progress.check()
            self._adopt(inventory, inputs)
            tidy(work, inventory)

    def _run_inputs(self, settings: Settings) -> tuple[Any, ...]:
        """The points folder, the corners of the area if a run covers only that, and a scanner that it weighs by."""
        scanner = self.plot.scanner if settings.method == "olofsson2014" else None
        return (self._points_name, *(self.plot.run_area(settings) or ()), *(scanner or ()))

    def _adopt(self, inventory: Inventory, inputs: tuple[Any, ...] = ()) -> None:
        """Replace the automatic result in one transaction, and lay the edits on it."""
        # The ledger finds overlaps anew, among the trees as they are edited and numbered.
        found = [replace(tree, doubts=tuple(d for d in tree.doubts if d.kind != OVERLAP)) for tree in inventory.trees]
        with self._changing():
            trees, issued = renumber(found, self._issued, self.trees, self._next_number())
            inventory = replace(inventory, trees=trees)
            replay = Replay(inventory, self.history, self.undone)
            with self._database.writing():
                self._database.put_inventory(inventory)
                self._database.put("numbers", issued)
                self._database.put("run on", inputs)
                self._log(f"Run the method {inventory.settings.method}: {len(trees)} trees")
            changed = frozenset(self.trees) | frozenset(replay.outcome.trees)
            self._replay, self._issued, self._run_on = replay, issued, inputs
        self._announce(Update(changed, points=True, terrain=True, inventory=True))

    def _rebuild(
        self, poses: Mapping[int, np.ndarray], without: Collection[int], progress: Progress | None, label: str
    ) -> None:
        from tlsviewer.tiles.importing import rebuild

        with self._working():
            if self.store is not None and (poses or without):
                self._switch_points(
                    rebuild(self._next_points(), self.store, progress or Progress(), poses, without), label
                )

    def _scan_names(self, numbers: Collection[int]) -> list[str]:
        names = {scan.number: scan.name for scan in self.scans}
        for number in set(numbers) - set(names):
            raise InputError(f"{self.path} has no scan {number}.")
        return [f"scan {number} ({names[number]})" for number in numbers]

    def _next_points(self) -> Path:
        folder = self.path / f"points-{_generation(self._points_name) + 1}"
        # It is there only if the program died between finishing it and recording that.
        shutil.rmtree(folder, ignore_errors=True)
        return folder

    def _switch_points(self, store: "PointStore", label: str) -> None:
        name, known = store.folder.name, self.store.sources if self.store else ()
        removed = {*self.removed_sources, *(source.fingerprint for source in known)}
        removed -= {source.fingerprint for source in store.sources}
        with self._changing():
            with self._database.writing():
                self._database.put("removed", sorted(removed))
                self._database.put("points", name)
                self._log(label)
            self._store, self._points_name, self.removed_sources = store, name, tuple(removed)
        self._announce(Update(scans=True))

    def _sweep(self) -> None:
        """Delete replaced points. Not at once: a view may still be reading them."""
        if not self.read_only:
            for folder in self.path.glob("points-*"):
                if 0 < _generation(folder.name) < _generation(self._points_name):
                    shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._changing():
            if not self._busy.acquire(blocking=False):
                raise InputError(f"{self.path} is busy with an import or a run; wait for it, or stop it.")
        try:
            yield
        finally:
            self._busy.release()


def as_paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]


def _folder(path: AnyPath) -> Path:
    """A file dialog may give the database in place of its folder."""
    path = Path(path).absolute()
    return path.parent if path.name == FILE_NAME else path


def _is_placeless(change: Change) -> bool:
    if not isinstance(change, SetRecord):
        return False
    if change.key == "plot":
        plot = Plot.from_json(json.loads(change.text))
        return plot.boundary is None and plot.scanner is None
    return change.key == "species"


def _generation(name: str) -> int:
    match = POINTS_FOLDER.fullmatch(name)
    return int(match[1]) if match else 0
