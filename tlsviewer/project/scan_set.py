"""A project's points. Adding, moving or removing scans writes a new folder, and the database names the one in use."""

import re
import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from tlsviewer.disk import remove_unless_held
from tlsviewer.errors import Damaged, InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import Points, ReadOptions, Scan
from tlsviewer.progress import Progress
from tlsviewer.project.edit_log import EditLog
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.storage.folder import ProjectFolder
from tlsviewer.tiles.part import damaged
from tlsviewer.tiles.store import PointStore

_POINTS_FOLDER = re.compile(r"points-(\d+)")


class ScanSet:
    """A method that changes the scans returns what listeners are told.

    `store` is None where the points are missing or damaged. `described` then still knows the scans and their frame,
    from the database, and raises `Damaged` when it is asked for points.
    """

    def __init__(self, folder: ProjectFolder, edits: EditLog) -> None:
        self._folder, self._database, self._edits = folder, folder.database, edits
        with self._database.reading():
            self.folder_name: str = self._database.get("points", "")
            self.removed: tuple[str, ...] = self._database.get("removed", ())  # the fingerprints of removed files
            self._first_scans: dict[str, int] = self._database.get("first scans", {})  # see `attaching.Placing`
            self._poses: dict[int, np.ndarray] = self._database.get("poses", {})
            description = self._database.description()
        self._is_described = bool(description)
        self._verified: PointStore | None = None
        self.store: PointStore | None = None
        self.damage = ""  # the sentence that says why there is no store, where there should be one
        points = folder.path / self.folder_name
        if self.folder_name:
            folder.keep_for_reading(points / "store.json")
            try:
                store = PointStore(points)
                if description and store.description() != description:  # A restored backup may name another's folder.
                    raise damaged(points)
                self.store = store
            except Damaged as error:
                self.damage = str(error if points.exists() else damaged(points))
        self.described = self.store or (PointStore(points, description) if description else None)

    @property
    def scans(self) -> tuple[Scan, ...]:
        return tuple(self.described.scans) if self.described else ()

    def describe(self) -> None:
        """Copy the points' description into a database that was of format 1."""
        if self.store and not self._is_described:
            with suppress(InputError), self._database.writing():  # A full disk need not keep the project shut.
                self._database.put_description(self.store.description())

    def needed(self) -> PointStore:
        """The points, for what cannot do without them."""
        if (store := self.store) is None:
            raise Damaged(self.damage) if self.damage else InputError(f"{self._folder.path} has no scans to measure.")
        return store

    def verified(self) -> PointStore:
        """The points, checked against their checksums once after opening, for what reads them all."""
        store = self.needed()
        if store is not self._verified:
            store.verify()
            self._verified = store
        return store

    def lacks_points(self) -> bool:
        """Whether the scans have to be attached again."""
        try:
            return bool(self.folder_name) and not self.verified()
        except Damaged:
            return True

    def add(
        self,
        paths: Sequence[Path],
        options: ReadOptions | Mapping[Path, ReadOptions],
        progress: Progress,
        preview: Callable[[Frame, Points], None] | None,
        scheduler: str | None,
    ) -> Update:
        from tlsviewer.readers.clouds.opening import find_scans, unread_scans
        from tlsviewer.tiles.importing import import_scans

        files, notes = find_scans(paths)
        for note in notes:
            progress.note(note)
        if not files:
            raise InputError(f"No scans were given for {self._folder.path}.")
        with self._folder.long_work():
            if self.lacks_points():
                return self._attach(files, options, progress)
            lacking = unread_scans(paths, files)
            store = import_scans(
                self._next_folder(), files, options, progress, self.store, preview, notes=lacking, scheduler=scheduler
            )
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
                    self._record(store, {}, {})
                    self._edits.log("Import again " + ", ".join(file.name for file in options))
                gone = frozenset(self._edits.outcome.trees)
                self._use(store)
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
            if not label:
                return Update()
            store = rebuild(self._next_folder(), self.verified(), progress, poses, without)
            moved = {
                number: np.array(pose, float) @ self._poses.get(number, np.eye(4)) for number, pose in poses.items()
            }
            return self._switch(store, label, moved)

    def sweep(self) -> None:
        """Delete replaced points. This waits for opening and closing, since a view may still be reading them."""
        for folder in self._folder.path.glob("points-*"):
            if self.store and 0 < _generation(folder.name) < _generation(self.folder_name):
                remove_unless_held(folder / "store.json")

    def _attach(
        self, files: Sequence[Path], options: ReadOptions | Mapping[Path, ReadOptions], progress: Progress
    ) -> Update:
        from tlsviewer.project.attaching import Placing, attach, fits, is_as_before

        path, before, old_name = self._folder.path, self.described, self.folder_name
        latest = max(map(_generation, (old_name, *(folder.name for folder in path.glob("points-*")))))
        placing = Placing(self._first_scans, self._poses)
        store = attach(path / f"points-{latest + 1}", before, placing, files, options, progress)
        is_same = is_as_before(store, before)
        if not is_same and not fits(store, list(self._edits.outcome.trees.values())):
            shutil.rmtree(store.folder, ignore_errors=True)
            raise InputError(
                f"The trees of {path} do not stand on the points of {files[0].name}; "
                "give the scans that it was made from, in the same order and with the same options."
            )
        inputs = self._edits.run_inputs
        if is_same and inputs[:1] == (old_name,):  # The trees are as fresh as they were.
            inputs = (store.folder.name, *inputs[1:])
        names = ", ".join(Path(source.path).name for source in store.sources)
        with self._folder.changing():
            with self._database.writing():
                self._database.put("run on", inputs)
                self._record(store, self._first_scans, self._poses)
                self._edits.log(f"Attach {names}")
            self._edits.run_inputs = inputs
            self._use(store)
        return Update(scans=True)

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

    def _switch(self, store: PointStore, label: str, moved: Mapping[int, np.ndarray] | None = None) -> Update:
        known = self.store.sources if self.store else ()
        removed = {*self.removed, *(source.fingerprint for source in known)}
        removed -= {source.fingerprint for source in store.sources}
        with self._folder.changing():
            with self._database.writing():
                self._database.put("removed", sorted(removed))
                self._record(store, self._first_scans, {**self._poses, **(moved or {})})
                self._edits.log(label)
            self._use(store)
            self.removed = tuple(removed)
        return Update(scans=True)

    def _record(self, store: PointStore, first_scans: Mapping[str, int], poses: Mapping[int, np.ndarray]) -> None:
        """Within a transaction of the caller's, who then calls `_use`."""
        firsts = {source.fingerprint: first_scans.get(source.fingerprint, source.scans[0]) for source in store.sources}
        self._database.put("first scans", firsts)
        self._database.put("poses", {scan.number: poses[scan.number] for scan in store.scans if scan.number in poses})
        self._database.put("points", store.folder.name)
        self._database.put_description(store.description())

    def _use(self, store: PointStore) -> None:
        with self._database.reading():
            self._first_scans, self._poses = self._database.get("first scans"), self._database.get("poses")
        self.store = self.described = self._verified = store
        self.folder_name, self.damage = store.folder.name, ""


def _generation(name: str) -> int:
    match = _POINTS_FOLDER.fullmatch(name)
    return int(match[1]) if match else 0
