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


class System:
    """Stands in for the installers. `tried` lists the installs of the project, as (installer, pinned, target)."""

    def __init__(self):
        self.tried, self.pip_settings, self.fails = [], "", lambda installer, pinned: False

    def succeeds(self, command, quiet=False):
        if "--editable" not in command:
            return True
        self.tried.append(("uv" if Path(command[0]).stem == "uv" else "pip", "--constraint" in command, command[-1]))
        return not self.fails(*self.tried[-1][:2])


@pytest.fixture
def system(environment, tmp_path, monkeypatch):
    system = System()
    monkeypatch.setattr(environment, "VENV", tmp_path)
    monkeypatch.setattr(environment, "_succeeds", system.succeeds)
    monkeypatch.setattr(environment, "_output", lambda command: system.pip_settings)
    monkeypatch.setattr(environment, "install_system_packages", lambda wanted: None)
    Path(environment.tool("python")).parent.mkdir()
    Path(environment.tool("python")).touch()
    return system


def test_pins_that_do_not_fit_give_way_to_the_ranges(environment, system):
    system.fails = lambda installer, pinned: pinned
    environment.prepare()
    assert system.tried == [("uv", True, "."), ("pip", True, "."), ("pip", False, ".")]


@pytest.mark.parametrize(
    ("setting", "installer"),
    [("global.index-url", "pip"), (":env:.no-index", "pip"), ("global.extra-index-url", "uv")],
)
def test_an_index_of_the_users_choice_is_not_passed_by(environment, system, setting, installer):
    system.pip_settings = f"{setting}='1'"
    environment.prepare()
    assert system.tried == [(installer, True, ".")]


def test_installing_happens_once_for_each_need(environment, system):
    for extra in ("", "", "test", "test", ""):
        environment.prepare(extra)
    assert [target for _, _, target in system.tried] == [".", ".[test]"]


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
