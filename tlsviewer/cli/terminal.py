"""Progress, notes and errors, all on stderr."""

import functools
import os
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import click

from tlsviewer.errors import InputError
from tlsviewer.progress import Progress

LINE_SECONDS = 10.0  # between two lines on one stage, where the output is a log and not a terminal
_TABLE = re.compile(r"\w+\.csv$")  # each takes a moment, and a line for each would bury the notes


def say(text: str) -> None:
    click.echo(text, err=True)


def sentence(error: Exception) -> str:
    """What to tell the user. A fault of the program leaves its traceback in a file, for a report."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return 'The computer ran out of memory; try fewer --workers or a smaller "Tile size" (work.tile).'
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"Cannot use {error.filename}: {error.strerror.lower()}."
    import platformdirs

    text = f"tlsviewer met a fault of its own ({type(error).__name__}: {' '.join(str(error).split())[:200]})"
    try:
        log = platformdirs.user_log_path("tlsviewer", appauthor=False, ensure_exists=True) / "last_fault.txt"
        log.write_text(f"{sys.argv}\n{''.join(traceback.format_exception(error))}", "utf-8", "backslashreplace")
    except OSError:
        return f"{text}."
    return f"{text}; please report it with {log}."


@contextmanager
def reporting() -> Iterator[Progress]:
    """Shows the stages and notes. Ctrl+C cancels the work, and a second one ends the program at once."""
    display = _Bars() if sys.stderr.isatty() else _Lines()
    note = functools.cache(display.note)  # A note that is given on the way and again with the result is shown once.
    progress = Progress(lambda stage, done, total: display.show(_TABLE.sub("the tables", stage), done, total), note)

    def interrupt(number: int, frame: FrameType | None) -> None:
        progress.cancel()
        signal.signal(signal.SIGINT, lambda number, frame: display.abandon())

    is_main = threading.current_thread() is threading.main_thread()
    usual = signal.signal(signal.SIGINT, interrupt) if is_main else None
    try:
        yield progress
    finally:
        display.close()
        if usual is not None:
            signal.signal(signal.SIGINT, usual)


class _Lines:
    """For a log: a line when a stage starts, and one now and then while it lasts."""

    def __init__(self) -> None:
        self._shown: dict[str, float] = {}
        self._stage = ""

    def show(self, stage: str, done: int, total: int) -> None:
        now, shown = time.monotonic(), self._shown.get(stage)
        if shown is None or now - shown > LINE_SECONDS:
            self._shown[stage] = now
            say(f"{stage}: {done / total:.0%}" if total and shown and stage == self._stage else stage)
        self._stage = stage

    def note(self, text: str) -> None:
        say(text)

    def close(self) -> None:
        pass

    def abandon(self) -> None:
        """End the process at once. That is safe at any moment, as a project survives being killed."""
        if sys.stderr.isatty():
            os.write(sys.stderr.fileno(), b"\x1b[?25h\n")  # The bars hide the cursor.
        os._exit(128 + signal.SIGINT)


class _Bars(_Lines):
    """For a terminal: a bar for each stage, with its time."""

    def __init__(self) -> None:
        from rich import progress as rich
        from rich.console import Console

        super().__init__()
        columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TaskProgressColumn()
        time_left = rich.TimeRemainingColumn(elapsed_when_finished=True, compact=True)
        self._bars = rich.Progress(*columns, time_left, console=Console(stderr=True), redirect_stdout=False)
        self._tasks: dict[str, Any] = {}
        self._mutex = threading.Lock()

    def show(self, stage: str, done: int, total: int) -> None:
        with self._mutex:
            if stage != self._stage and self._stage:
                self._bars.update(self._tasks[self._stage], total=1, completed=1)
            if stage not in self._tasks:
                self._bars.start()
                self._tasks[stage] = self._bars.add_task(stage, total=None)
            if total:
                self._bars.update(self._tasks[stage], total=total, completed=done)
            self._stage = stage

    def note(self, text: str) -> None:
        self._bars.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def close(self) -> None:
        if self._tasks:
            if sys.exception() is None:
                self._bars.update(self._tasks[self._stage], total=1, completed=1)
            self._bars.stop()
