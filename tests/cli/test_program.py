import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import laspy
import pytest

import tlsviewer
from tlsviewer.cli import program

ROOT = Path(__file__).parents[2]


def test_info(command, small_plot):
    facts = json.loads(command("info", small_plot.scans[0], "--json").out)
    assert (facts["points"], facts["scans"]) == (len(small_plot.returns[0].xyz), 1)
    assert (facts["crs"], facts["units"]) == ("EPSG:25835", "m")
    assert f"{facts['points']:,}" in command("info", small_plot.scans[0]).out
    assert command("info", "gone.laz", "--json")[:2] == (1, "")


def test_the_window_without_a_display_or_a_file(command, small_plot, monkeypatch):
    monkeypatch.setenv("DISPLAY", "not a display")
    for args, cause in (([], "no display"), ([small_plot.folder], "no display"), (["gone.laz"], "gone.laz")):
        answer = command(*args)
        assert answer.status == 1 and cause in answer.err


def test_the_demo_without_a_display_prints_its_trees_and_names_its_files(command, table, tmp_path):
    answer = command("demo", "--out", tmp_path)
    trees = table(tmp_path / "trees.csv")
    assert answer.status == 0 and "no display" in answer.err and "demo.tlsproj" in answer.err
    assert len(answer.out.splitlines()) == len(trees) + 1 > 20
    assert any(tree["needs_review"] == "1" for tree in trees)
    headers = [laspy.open(path).header for path in (tmp_path / "scans").iterdir()]
    assert len(headers) == 5
    assert 1_200_000 < sum(header.point_count for header in headers) < 1_800_000
    assert all(header.parse_crs().to_epsg() == 25835 and header.point_format.id == 7 for header in headers)


def test_the_process_reports_bad_input_in_any_code_page():
    command = [sys.executable, "-m", "tlsviewer", "info", "森.laz"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, b"", 1) and b".laz" in done.stderr


def test_help_loads_no_heavy_library():
    script = "import sys, tlsviewer.cli; print(sorted({'numba', 'scipy', 'PySide6', 'laspy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "[]"


def test_the_window_and_a_project_open_without_the_slowest_libraries(measured_path):
    script = "import sys, tlsviewer.ui.app; tlsviewer.Project.open(sys.argv[1], True).open_leads; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, measured_path], cwd=ROOT, text=True).split()
    assert "PySide6" in loaded and not {"scipy.spatial", "scipy.sparse", "pyvista", "laspy"} & set(loaded)


def test_the_version_is_the_packages():
    assert tlsviewer.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


@pytest.mark.parametrize("name", [name for name, command in program.commands.items() if not command.hidden])
def test_every_command_and_option_is_documented(name):
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert f"tlsviewer {name}" in (ROOT / "docs" / "commands.md").read_text("utf-8")
    for option in program.commands[name].params:
        assert not option.opts[0].startswith("--") or option.opts[0] in pages


def test_the_examples_of_the_python_page_run(small_plot, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example.replace('"scans"', repr(str(small_plot.folder))), names)
    assert (tmp_path / "results" / "report.html").exists()
    for name in tlsviewer.__all__:
        assert getattr(tlsviewer, name) and f"`{name}" in page
