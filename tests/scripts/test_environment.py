import importlib.util
import re
import tomllib
from pathlib import Path

import pytest

from tlsviewer.ui.icon import icon_path

ROOT = Path(__file__).parents[2]


@pytest.fixture
def environment():
    spec = importlib.util.spec_from_file_location("environment", ROOT / "scripts" / "environment.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def installs(environment, tmp_path, monkeypatch):
    """The pip commands that set-up runs, on a system where the pinned versions have no wheels."""
    commands = []

    def succeeds(command, quiet=False):
        if "install" in command:
            commands.append(command)
        return "--constraint" not in command

    monkeypatch.setattr(environment, "VENV", tmp_path)
    monkeypatch.setattr(environment, "_succeeds", succeeds)
    monkeypatch.setattr(environment, "install_system_packages", lambda wanted: None)
    Path(environment.tool("python")).parent.mkdir()
    Path(environment.tool("python")).touch()
    return commands


def test_pins_that_do_not_fit_give_way_to_the_ranges(environment, installs):
    environment.prepare()
    assert ["--constraint" in command for command in installs] == [True, False]


def test_installing_happens_once_for_each_need(environment, installs):
    for extra in ("", "", "test", "test", ""):
        environment.prepare(extra)
    assert [command[-1] for command in installs[1::2]] == [".", ".[test]"]


def test_renamed_packages_count_and_removed_ones_do_not(environment):
    listing = "ii  libglib2.0-0t64 libglib2.0-0 (= 2.80)\nrc  xvfb \nhi  libgl1 \n"
    assert environment.missing_packages(["libglib2.0-0", "xvfb", "libgl1", "libegl1"], listing) == ["xvfb", "libegl1"]


def test_every_dependency_is_pinned_by_version_alone():
    def name(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    pins = [line for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + [each for extra in project["optional-dependencies"].values() for each in extra]
    assert set(map(name, wanted)) - set(map(name, pins)) == {"tlsviewer"}


def test_the_icon_is_where_the_window_looks():
    assert icon_path().read_bytes().startswith(b"\x89PNG")
