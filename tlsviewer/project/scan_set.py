"""A project's points. Adding, moving or removing scans writes a new folder, and the database names the one in use."""

import re
import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import Points, ReadOptions, Scan
from tlsviewer.progress import Progress
from tlsviewer.project.edit_log import EditLog
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.storage.folder import ProjectFolder
from tlsviewer.tiles.store import PointStore

_POINTS_FOLDER = re.compile(r"points-(\d+)")


class ScanSet:
    """A method that changes the scans returns what listeners are told."""

    def __init__(self, folder: ProjectFolder, edits: EditLog) -> None:
        self._folder, self._database, self._edits = folder, folder.database, edits
        with self._database.reading():
            self.folder_name: str = self._database.get("points", "")
            self.removed: tuple[str, ...] = self._database.get("removed", ())  # the fingerprints of removed files
        self.store = PointStore(folder.path / self.folder_name) if self.folder_name else None

    @property
    def scans(self) -> tuple[Scan, ...]:
        return tuple(self.store.scans) if self.store else ()

    def add(
        self,
        paths: Sequence[Path],
        options: ReadOptions | Mapping[Path, ReadOptions],
        progress: Progress,
        preview: Callable[[Frame, Points], None] | None,
    ) -> Update:
        from tlsviewer.readers import find_scans
        from tlsviewer.tiles.importing import import_scans

        files, notes = find_scans(paths)
        for note in notes:
            progress.note(note)
        if not files:
            raise InputError(f"No scans were given for {self._folder.path}.")
        with self._folder.long_work():
            store = import_scans(self._next_folder(), files, options, progress, self.store, preview)
            if new := store.sources[len(self.store.sources) if self.store else 0 :]:
                return self._switch(store, "Import " + ", ".join(Path(source.path).name for source in new))
            shutil.rmtree(store.folder, ignore_errors=True)
            return Update()

    def read_again(self, options: Mapping[Path, ReadOptions], progress: Progress) -> Update:
        from tlsviewer.tiles.importing import import_scans

        with self._folder.long_work():
            store = import_scans(self._next_folder(), list(options), options, progress)
            with self._folder.changing():
                if self._edits.outcome.has_placed_edits:
                    path = self._folder.path
                    raise InputError(f"{path} has edits that would not fit its scans when read in another way.")
                with self._database.writing():
                    self._edits.erase_result()
                    self._database.put("points", store.folder.name)
                    self._edits.log("Import again " + ", ".join(file.name for file in options))
                gone = frozenset(self._edits.outcome.trees)
                self.store, self.folder_name = store, store.folder.name
                self._edits.load()
        return Update(gone, points=True, terrain=True, scans=True, inventory=True)

    def remove(self, numbers: Collection[int], progress: Progress) -> Update:
        self._names(numbers)
        if set(numbers) >= {scan.number for scan in self.scans}:
            raise InputError(f"Cannot remove every scan of {self._folder.path}: start a new project instead.")
        return self.move({}, numbers, progress)

    def move(self, poses: Mapping[int, np.ndarray], without: Collection[int], progress: Progress) -> Update:
        from tlsviewer.tiles.importing import rebuild

        parts = (("Move", self._names(poses)), ("Remove", self._names(without)))
        label = "; ".join(f"{verb} {', '.join(names)}" for verb, names in parts if names)
        with self._folder.long_work():
            if self.store is None or not label:
                return Update()
            return self._switch(rebuild(self._next_folder(), self.store, progress, poses, without), label)

    def sweep(self) -> None:
        """Delete replaced points. This waits for opening and closing, since a view may still be reading them."""
        for folder in self._folder.path.glob("points-*"):
            if 0 < _generation(folder.name) < _generation(self.folder_name):
                shutil.rmtree(folder, ignore_errors=True)

    def _names(self, numbers: Collection[int]) -> list[str]:
        names = {scan.number: scan.name for scan in self.scans}
        for number in set(numbers) - set(names):
            raise InputError(f"{self._folder.path} has no scan {number}.")
        return [f"scan {number} ({names[number]})" for number in numbers]

    def _next_folder(self) -> Path:
        folder = self._folder.path / f"points-{_generation(self.folder_name) + 1}"
        # It is there only if the program died between finishing it and recording that.
        shutil.rmtree(folder, ignore_errors=True)
        return folder

    def _switch(self, store: PointStore, label: str) -> Update:
        known = self.store.sources if self.store else ()
        removed = {*self.removed, *(source.fingerprint for source in known)}
        removed -= {source.fingerprint for source in store.sources}
        with self._folder.changing():
            with self._database.writing():
                self._database.put("removed", sorted(removed))
                self._database.put("points", store.folder.name)
                self._edits.log(label)
            self.store, self.folder_name, self.removed = store, store.folder.name, tuple(removed)
        return Update(scans=True)


def _generation(name: str) -> int:
    match = _POINTS_FOLDER.fullmatch(name)
    return int(match[1]) if match else 0
