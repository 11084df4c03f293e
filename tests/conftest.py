"""Fixtures for the tests of every layer."""

import gc
import os
from pathlib import Path

import platformdirs
import pytest

pytest_plugins = ["tests.forked", "tests.surveys", "tests.tangled"]
WINDOW_TESTS = "tests/ui/"

# Set before any kernel is declared, so that compiled kernels outlive the isolation below, in subprocesses too.
os.environ.setdefault("NUMBA_CACHE_DIR", platformdirs.user_cache_dir("tlsviewer", appauthor=False))

gc.set_threshold(50_000)  # With the usual 700, importing and compiling set off collections all the time.


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A file's tests run in one process. So do all of the window's, which would take the keyboard from each other."""
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return WINDOW_TESTS if nodeid.startswith(WINDOW_TESTS) else super()._split_scope(nodeid)

    return Scheduling(config, log)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(WINDOW_TESTS))  # The longest group starts first.
    gc.freeze()  # Later collections need not go through all that has been imported.


@pytest.fixture(scope="session", autouse=True)
def own_user_folders(tmp_path_factory):
    """Keep the tests away from the user's layout, recent projects and demo."""
    home = tmp_path_factory.mktemp("user")
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("config", "data", "state", "cache"):
            patch.setenv(f"XDG_{kind.upper()}_HOME", str(home / kind))  # platformdirs on Linux and macOS
        for name in ("APPDATA", "LOCAL_APPDATA"):
            patch.setenv(f"WIN_PD_OVERRIDE_{name}", str(home / name))
        yield home


@pytest.fixture(scope="session")
def real_data():
    """The folder of public scans and format samples, which are not part of the repository."""
    folder = os.environ.get("TLSVIEWER_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TLSVIEWER_DATA does not name the folder of real scans")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def small_plot(tmp_path_factory):
    """Six clean trees in three LAZ scans, with their truth: see `SmallPlot`. Shared, so leave its files alone."""
    from tlsviewer.simulation.small_plot import write_small_plot

    return write_small_plot(tmp_path_factory.mktemp("small_plot") / "scans")


@pytest.fixture(scope="session")
def bare_plot(tmp_path_factory):
    """The same kind of plot with no tree on it."""
    from tlsviewer.simulation.small_plot import write_small_plot

    return write_small_plot(tmp_path_factory.mktemp("bare_plot") / "scans", trees=(), half_width=5)


@pytest.fixture(scope="session")
def measured_path(small_plot, tmp_path_factory):
    """The path of the small plot's project. Shared, so copy it before opening it."""
    from tlsviewer.project.project import Project

    with Project.create(tmp_path_factory.mktemp("measured") / "small") as project:
        project.add_scans(small_plot.scans)
        project.run()
    return project.path
