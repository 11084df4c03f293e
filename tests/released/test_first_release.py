"""A program written against the first release keeps working. Mend the program, never the files beside this one."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import tlsviewer
from tests.released import describe

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "first_release.json").read_text("utf-8"))


def test_every_public_name_takes_the_parameters_that_it_took():
    today = describe.public_names()
    for name, released in RELEASED["names"].items():
        positional = [parameter for parameter in released if " keyword_only " not in parameter]
        assert today[name][: len(positional)] == positional and set(released) <= set(today[name]), name
        assert not any(parameter.endswith(" required") for parameter in set(today[name]) - set(released)), name


def test_every_command_flag_and_setting_is_still_there():
    today = describe.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(today[command]), command
    assert set(RELEASED["settings"]) <= set(describe.settings())


@pytest.mark.parametrize("header", (HERE / "first_release_columns.txt").read_text("utf-8").splitlines())
def test_every_table_starts_with_the_columns_that_it_had(measured_path, tmp_path, header):
    name, columns = header.split(":")
    with tlsviewer.Project.open(measured_path, read_only=True) as project:
        tlsviewer.write(project, tmp_path)
        assert project.path == measured_path and project.read_only and project.removed_sources == ()
    assert (tmp_path / name).read_text("utf-8").startswith(columns)


def test_the_first_releases_examples_run_unchanged(small_plot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(small_plot.folder, "scans")
    runpy.run_path(str(HERE / "first_release_examples.txt"))
    assert (tmp_path / "results" / "report.html").exists()
