"""Starting the processes that compile, and waiting for them. numba compiles on one core in each process."""

import atexit
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from itertools import takewhile
from pathlib import Path

from tlsviewer.algorithms.compiling.listing import entries, pending
from tlsviewer.cores import usable_cores
from tlsviewer.lock import take_lock
from tlsviewer.progress import Progress

STAGE = "Compiling for this computer, once"
MOST_PROCESSES = 6  # each takes 250 MB, and with more they only wait for each other
_FEWEST_KERNELS = 4  # fewer are compiled sooner than a process starts
_OF_READING = "cells."
_PAUSE = 0.1  # s between looks


class Compilers:
    """What they leave undone, for whatever reason, is compiled when it is first called."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._is_started, self._held = False, ExitStack()
        self._mutex = threading.Lock()

    def start(self, cores: int | None = None, for_window: bool = False) -> None:
        """Returns at once. Only the first call does anything, and only where there is much to compile."""
        with self._mutex, suppress(OSError):  # nowhere to write, say
            was_started, self._is_started = self._is_started, True
            if was_started or os.environ.get("NUMBA_DISABLE_JIT"):
                return
            if len(pending(entries(for_window))) < _FEWEST_KERNELS:
                return
            # Many programs may start at once, as a cluster's workers do. One set of processes serves them all.
            (last := entries()[-1].mark).parent.mkdir(parents=True, exist_ok=True)
            if not (lock := take_lock(last.with_suffix(".compilers"))):
                return
            self._held.enter_context(lock)
            atexit.register(self.stop)
            for number in range(min(cores or MOST_PROCESSES, usable_cores(), MOST_PROCESSES)):
                self._processes.append(_compiler(number, for_window))

    @property
    def are_busy(self) -> bool:
        return any(process.poll() is None for process in self._processes)

    def finish(self, progress: Progress, cores: int | None = None, for_reading: bool = False) -> None:
        """Start them if need be, and wait for a run's kernels, or only for those that reading scans needs.

        They go on if the wait is cancelled.
        """
        self.start(cores)
        left = listed = entries() if self.are_busy else []
        wanted = list(takewhile(lambda entry: entry.name.startswith(_OF_READING), listed)) if for_reading else listed
        while self.are_busy and pending(wanted):
            progress.report(STAGE, len(listed) - len(left := pending(left)), len(listed))
            time.sleep(_PAUSE)

    def stop(self) -> None:
        for process in self._processes:
            with process:
                process.kill()
        self._held.close()


def _compiler(number: int, for_window: bool) -> "subprocess.Popen[bytes]":
    """It ends when its input is closed, and so with this process, however that ends."""
    paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.process", str(number), str(int(for_window))],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


compilers = Compilers()
