import json
import subprocess

import numba
import numpy as np
import pytest

from tlsviewer.algorithms import cells
from tlsviewer.algorithms.compiling import ahead, listing
from tlsviewer.algorithms.compiling.process import compile_entry
from tlsviewer.algorithms.compiling.signatures import described, type_from
from tlsviewer.algorithms.kernel import kernel
from tlsviewer.algorithms.stems.axis import NODE, Pose
from tlsviewer.errors import Cancelled
from tlsviewer.lock import take_lock
from tlsviewer.progress import Progress


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "value",
    [
        True,
        np.zeros((2, 3), np.float32)[:, 0],
        np.frombuffer(bytes(cells.RUN.itemsize), cells.RUN),
        np.zeros(1, NODE)[0],
        Pose(*np.zeros(len(Pose._fields))),
        (1, np.zeros((2, 2))),
    ],
)
def test_a_type_comes_back_from_its_description(value):
    assert type_from(json.loads(json.dumps(described(numba.typeof(value))))) == numba.typeof(value)


def test_another_process_compiles_a_kernel_that_this_one_then_loads(cache, monkeypatch):
    wanted = next(entry for entry in listing.entries() if entry.name == "cells.spread_rows")
    for mark in {entry.mark for entry in listing.entries()} - {wanted.mark}:
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()
    monkeypatch.setattr(ahead, "_FEWEST_KERNELS", 1)
    compilers, reports = ahead.Compilers(), []
    cancelled = Progress(lambda *report: (reports.append(report), cancelled.cancel()))
    with pytest.raises(Cancelled):
        compilers.finish(cancelled, cores=1)
    ahead.Compilers().finish(Progress(lambda *report: pytest.fail("A second set of processes was started.")))
    compilers.finish(Progress())
    compilers.stop()
    assert reports == [(ahead.STAGE, len(listing.entries()) - 1, len(listing.entries()))]
    loaded = kernel(cells.spread_rows.py_func)
    runs = np.array([(0, 50, 10, 0), (1, 30, 20, 50)], cells.RUN)
    np.testing.assert_equal(loaded(runs, 0.5, 0.1), cells.spread_rows(runs, 0.5, 0.1))
    assert loaded.stats.cache_hits and not loaded.stats.cache_misses


def test_an_entry_is_left_to_the_process_that_holds_it_and_an_outdated_one_is_passed_over(tmp_path):
    entry = listing.Entry("cells.no_such_kernel", ["int64"], tmp_path / "kernel.done")
    with take_lock(tmp_path / "kernel.lock"):
        compile_entry(entry)
    assert listing.pending([entry])
    compile_entry(entry)
    assert not listing.pending([entry])


def test_a_run_does_not_wait_where_the_cache_is_unwritable_or_the_processes_die(cache, monkeypatch):
    monkeypatch.setattr(ahead, "_compiler", lambda *_: subprocess.Popen([ahead.sys.executable, "-S", "-c", ""]))
    cache.touch()
    ahead.Compilers().finish(Progress(lambda *report: pytest.fail("It waited.")))
    cache.unlink()
    ahead.Compilers().finish(Progress())
    assert listing.pending(listing.entries()) == listing.entries()
