"""A project's folder while it is open: the database, and the right to change it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tlsviewer.disk import hold
from tlsviewer.errors import InputError, writing
from tlsviewer.lock import take_lock
from tlsviewer.project.storage.database import FILE_NAME, Database, is_loose_copy

SUFFIX = ".tlsproj"
LOCK_NAME = "lock"
WORK_NAME = "work"


class ProjectFolder:
    """`mutex` guards the database and all that is kept in step with it."""

    def __init__(self, path: Path, read_only: bool) -> None:
        self.path = path
        self.read_only = "it was opened for reading" if read_only else ""  # why it cannot be changed, if so
        if is_loose_copy(path):
            self.read_only = f"it is a copy; name it {FILE_NAME} and put it in a folder of its own"
        self.mutex = threading.RLock()
        self._busy = threading.Lock()
        self._lock: BinaryIO | None = None
        self._held: list[BinaryIO] = []
        self.database = Database(path)
        try:
            if not self.read_only:
                self._take_lock()
            self.database.bring_up_to_date(on_disk=not self.read_only)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self.mutex:
            self.database.close()
            self.read_only = "it has been closed"
            if self._lock is not None:
                self._lock.close()
            for file in self._held:
                file.close()

    def keep_for_reading(self, file: Path) -> None:
        """Keep the program that may write from removing this file's folder while the project is open here."""
        if self.read_only and (held := hold(file)):
            self._held.append(held)

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.mutex:
            if self.read_only:
                raise InputError(f"Cannot change {self.path}: {self.read_only}.")
            yield

    @contextmanager
    def long_work(self) -> Iterator[None]:
        """For an import or a run. There is one at a time, and editing goes on meanwhile."""
        with self.changing():
            if not self._busy.acquire(blocking=False):
                raise InputError(f"{self.path} is busy with an import or a run; wait for it, or stop it.")
        try:
            yield
        finally:
            self._busy.release()

    def _take_lock(self) -> None:
        try:
            self._lock = take_lock(self.path / LOCK_NAME)
            self.read_only = "" if self._lock else "it is open in another window or program"
        except OSError:
            self.read_only = "it is write-protected"


def create_folder(path: Path) -> Path:
    """Make an empty project. The suffix is added where it is missing."""
    folder = path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if holds_project(folder):
            raise InputError(f"Cannot create {folder}: it exists already.")
        (folder / LOCK_NAME).touch()
    Database.create(folder)
    return folder


def holds_project(folder: Path) -> bool:
    """False also for the nearly empty folder that is left when the program is killed while creating a project."""
    with writing(folder):
        return folder.is_dir() and bool({file.name for file in folder.iterdir()} - {LOCK_NAME, f"{FILE_NAME}.new"})


def folder_of(path: Path) -> Path:
    """A file dialog may give the database in place of its folder."""
    path = path.absolute()
    return path.parent if path.name == FILE_NAME else path
