"""The project's SQLite file. docs/projects.md describes its tables."""

import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tlsviewer.disk import patiently, sync
from tlsviewer.errors import InputError, check_format, newer_version, writing
from tlsviewer.model.inventory import Inventory
from tlsviewer.project.history.audit_trail import Edit, Event
from tlsviewer.project.storage import migrations
from tlsviewer.project.storage.encoding import UnknownRecord, decode, encode

FILE_NAME = "project.sqlite"
APPLICATION_ID = int.from_bytes(b"TLSV")
TREES_PER_ROW = 500  # about 10 MB, far below SQLite's limit of 1 GB for one value
BUSY_SECONDS = 20.0  # how long a reader waits for another program's commit

# The tables of format 1. A new project is made by migrating them, so that it is like every migrated one.
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE parts (name TEXT PRIMARY KEY, text TEXT NOT NULL, arrays BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE edits (
    id INTEGER PRIMARY KEY, time TEXT NOT NULL, operator TEXT NOT NULL, label TEXT NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('applied', 'undone', 'abandoned')),
    text TEXT NOT NULL, arrays BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE events (id INTEGER PRIMARY KEY, time TEXT NOT NULL, operator TEXT NOT NULL, label TEXT NOT NULL);
"""


class Database:
    """Not safe for two threads at once; the project's mutex guards it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.file = folder if is_loose_copy(folder) else folder / FILE_NAME
        self._check_presence()
        with self._refusals("read"):
            self._connection = sqlite3.connect(self.file, BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            self._check_header()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def create(folder: Path) -> None:
        """The file appears whole or not at all."""
        draft = folder / f"{FILE_NAME}.new"
        connection = sqlite3.connect(":memory:")
        connection.executescript(f"{SCHEMA}PRAGMA user_version = 1;")
        migrations.migrate(connection)
        connection.commit()
        with writing(folder):
            draft.write_bytes(connection.serialize())
            sync(draft)
            patiently(draft.replace, folder / FILE_NAME)
        connection.close()

    def bring_up_to_date(self, on_disk: bool) -> None:
        """Migrate an earlier format: on disk, after keeping a copy; or else in memory, so that no file changes."""
        with self._refusals("read"):
            if migrations.format_of(self._connection) >= migrations.latest_format():
                return
            if not on_disk:
                memory = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
                self._connection.backup(memory)
                self._connection.close()
                self._connection = memory
        if on_disk:
            with self._refusals("write"), writing(self.folder):
                migrations.keep_copy(self._connection, self.file)
        with self.writing():
            migrations.migrate(self._connection)

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """One consistent view, whatever another program commits meanwhile."""
        with self._refusals("read"), self._transaction("BEGIN"):
            try:
                yield
            except (ValueError, KeyError, TypeError, IndexError) as error:
                raise self._damaged() from error

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._refusals("write"), self._transaction("BEGIN IMMEDIATE"):
            yield

    def get(self, name: str, default: Any = None) -> Any:
        row = self._connection.execute("SELECT text, arrays, checksum FROM parts WHERE name = ?", (name,)).fetchone()
        return self._unpacked(*row) if row else default

    def put(self, name: str, value: Any) -> None:
        self._connection.execute("REPLACE INTO parts VALUES (?, ?, ?, ?)", (name, *_packed(value)))

    def description(self) -> dict[str, str]:
        """Of the points in use; see `PointStore.description`. It is empty until they have been opened in format 2."""
        rows = self._connection.execute("SELECT path, text, checksum FROM descriptions").fetchall()
        if any(not isinstance(text, str) or _checksum(text, b"") != checksum for _, text, checksum in rows):
            raise self._damaged()
        return {path: text for path, text, _ in rows}

    def put_description(self, description: Mapping[str, str]) -> None:
        self._connection.execute("DELETE FROM descriptions")
        rows = [(path, text, _checksum(text, b"")) for path, text in description.items()]
        self._connection.executemany("INSERT INTO descriptions VALUES (?, ?, ?)", rows)

    def inventory(self) -> Inventory | None:
        inventory, rows = self.get("inventory", (None, 0))
        if inventory is None:
            return None
        return replace(inventory, trees=tuple(tree for row in range(rows) for tree in self.get(f"trees {row}")))

    def put_inventory(self, inventory: Inventory | None) -> None:
        self._connection.execute("DELETE FROM parts WHERE name IN ('inventory', 'figures') OR name LIKE 'trees %'")
        if inventory is not None:
            starts = range(0, len(inventory.trees), TREES_PER_ROW)
            for row, start in enumerate(starts):
                self.put(f"trees {row}", inventory.trees[start : start + TREES_PER_ROW])
            self.put("inventory", (replace(inventory, trees=()), len(starts)))

    def edits(self, state: str) -> list[Edit]:
        query = "SELECT id, time, operator, label, text, arrays, checksum FROM edits WHERE state = ? ORDER BY id"
        rows = self._connection.execute(query, (state,))
        return [Edit(id, time, operator, label, self._unpacked(*packed)) for id, time, operator, label, *packed in rows]

    def add_edit(self, event: Event, changes: Sequence[Any]) -> Edit:
        """Edits that were undone can no longer be redone after this, but stay for the audit trail."""
        self._connection.execute("UPDATE edits SET state = 'abandoned' WHERE state = 'undone'")
        text, arrays, checksum = _packed(changes)
        query = "INSERT INTO edits VALUES (NULL, ?, ?, ?, 'applied', ?, ?, ?)"
        id = self._connection.execute(query, (*event, text, arrays, checksum)).lastrowid
        return Edit(id or 0, *event, tuple(changes))

    def rewrite(self, edit: Edit, changes: Sequence[Any]) -> None:
        query = "UPDATE edits SET text = ?, arrays = ?, checksum = ? WHERE id = ?"
        self._connection.execute(query, (*_packed(changes), edit.id))

    def mark(self, edit: Edit, state: str) -> None:
        self._connection.execute("UPDATE edits SET state = ? WHERE id = ?", (state, edit.id))

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._connection.execute("SELECT time, operator, label FROM events ORDER BY id")]

    def add_event(self, event: Event) -> None:
        self._connection.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", event)

    def _unpacked(self, text: str, arrays: bytes, checksum: int) -> Any:
        if not isinstance(text, str) or _checksum(text, arrays) != checksum:
            raise self._damaged()
        try:
            return decode(text, arrays)
        except UnknownRecord as unknown:
            raise newer_version(self.folder, f"it holds {unknown}") from None

    def _check_presence(self) -> None:
        """Or SQLite would make the file."""
        try:
            self.file.stat()
        except (FileNotFoundError, NotADirectoryError):
            cause = f"it is not a project, as it holds no {FILE_NAME}" if self.folder.exists() else "it does not exist"
            hint = next((f"; did you mean {inner}?" for inner in self.folder.glob("*.tlsproj")), ".")
            raise InputError(f"Cannot open {self.folder}: {cause}{hint}") from None
        except OSError as error:
            raise InputError(f"Cannot open {self.folder}: {(error.strerror or str(error)).lower()}.") from error

    def _check_header(self) -> None:
        """Only SQLite may open the file: on POSIX, closing any other handle drops all this process's locks on it."""
        with self._refusals("read"):
            if self._connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise self._damaged()
            check_format(self.folder, migrations.format_of(self._connection), migrations.latest_format())

    def _damaged(self) -> InputError:
        return InputError(f"Cannot open {self.folder}: its {FILE_NAME} is damaged, and has been left as it is.")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        if self._connection.in_transaction:  # it is part of an outer one
            yield
            return
        self._connection.execute(begin)
        try:
            yield
            self._connection.commit()
        except BaseException:
            self._connection.rollback()
            raise

    @contextmanager
    def _refusals(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError as error:
            raise InputError(f"Cannot {verb} {self.folder}: the project has been closed.") from error
        except sqlite3.DatabaseError as error:
            cause = {
                sqlite3.SQLITE_FULL: "the disk is full",
                sqlite3.SQLITE_BUSY: "another program is using it",
                sqlite3.SQLITE_READONLY: "it is write-protected, or has been moved while open",
                sqlite3.SQLITE_CANTOPEN: "it is write-protected, or has been moved while open",
                sqlite3.SQLITE_IOERR: "the disk is full or reports an error",
            }.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
            raise (InputError(f"Cannot {verb} {self.folder}: {cause}.") if cause else self._damaged()) from error


def is_loose_copy(path: Path) -> bool:
    """Whether it is a project's database under another name, as a backup may be."""
    return path.suffix.lower() == Path(FILE_NAME).suffix and path.name != FILE_NAME and path.is_file()


def _packed(value: Any) -> tuple[str, bytes, int]:
    text, arrays = encode(value)
    return text, arrays, _checksum(text, arrays)


def _checksum(text: str, arrays: bytes) -> int:
    return zlib.crc32(arrays, zlib.crc32(text.encode()))
