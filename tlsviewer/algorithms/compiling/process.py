"""One process that compiles listed kernels into the cache. Several share the list by locking its entries."""

import gc
import os
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

from tlsviewer.algorithms.compiling.listing import Entry, entries
from tlsviewer.algorithms.compiling.shortcuts import take_shortcuts
from tlsviewer.algorithms.compiling.signatures import PREFIX, member, type_from
from tlsviewer.lock import take_lock

_YOUNG_OBJECTS = 1_000_000  # between garbage collections, of which numba's many small objects cause hundreds


def compile_entry(entry: Entry) -> None:
    """Unless another process has it in hand."""
    entry.mark.parent.mkdir(parents=True, exist_ok=True)
    if not entry.mark.exists() and (lock := take_lock(entry.mark.with_suffix(".lock"))):
        with lock:
            with suppress(Exception):  # The kernel has changed since it was listed.
                member(entry.name).compile(_signature(entry))
            entry.mark.touch()


def prepare() -> None:
    gc.set_threshold(_YOUNG_OBJECTS)
    listed = entries(for_window=True)

    @cache
    def called(function: Any) -> set[tuple[Any, ...]]:
        name = f"{function.__module__}.{function.__name__}".removeprefix(PREFIX)
        return {_signature(entry) for entry in listed if entry.name == name}

    take_shortcuts(called)


def _signature(entry: Entry) -> tuple[Any, ...]:
    return tuple(map(type_from, entry.arguments))


def _end_with_parent() -> None:
    """The parent holds the other end of the standard input."""

    def wait(pipe: int) -> None:
        os.read(pipe, 1)
        os._exit(0)

    # On Windows, loading SciPy touches the standard input, and would hang for as long as a thread is reading that.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=wait, args=(pipe,), daemon=True).start()


if __name__ == "__main__":
    _end_with_parent()
    prepare()
    of_run, (number, for_window) = entries(), map(int, sys.argv[1:])
    # Neighbours in the list share the kernels that they call, so half of the processes begin at the far end.
    for each in of_run[:: -1 if number % 2 else 1] + entries(bool(for_window))[len(of_run) :]:
        compile_entry(each)
    os._exit(0)  # A plain exit would first take a second to free numba's objects.
