"""Bringing a project's database from an earlier format to today's."""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from tlsviewer.disk import patiently

Step = Callable[[sqlite3.Connection], None]


def _describe_points(connection: sqlite3.Connection) -> None:
    """Format 2 keeps a copy of the points' description, so that the database is of use without them.

    `ScanSet` fills the table when it first opens the points.
    """
    connection.execute(
        "CREATE TABLE descriptions (path TEXT PRIMARY KEY, text TEXT NOT NULL, checksum INTEGER NOT NULL)"
    )


# Step n takes a database from format n to n + 1. It only executes statements: it never commits, and touches no file.
STEPS: tuple[Step, ...] = (_describe_points,)


def latest_format() -> int:
    return len(STEPS) + 1


def format_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def keep_copy(connection: sqlite3.Connection, file: Path) -> None:
    """Copy the database to project.format-N.sqlite beside it, for the version that made it. It appears only whole."""
    copy = file.with_suffix(f".format-{format_of(connection)}{file.suffix}")
    draft = copy.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as target:
        connection.backup(target)
    patiently(draft.replace, copy)


def migrate(connection: sqlite3.Connection) -> None:
    """Run the steps that are due. The caller's transaction makes them all or nothing, with the format's number."""
    steps: Sequence[Step] = STEPS[format_of(connection) - 1 :]
    for step in steps:
        step(connection)
    connection.execute(f"PRAGMA user_version = {latest_format()}")
