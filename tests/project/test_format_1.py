"""Every version must open a project of the first format. Mend the program, never the project or its figures."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import tlsviewer

FOLDER = Path(__file__).with_name("format_1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))
figures = runpy.run_path(str(FOLDER / "make.py"))["figures"]


@pytest.fixture
def project(tmp_path):
    with tlsviewer.Project.open(shutil.copytree(FOLDER / "plot.tlsproj", tmp_path / "plot.tlsproj")) as opened:
        yield opened


def assert_edited_figures(project):
    """A corrected tree may be measured anew, by a taper that has since been improved."""
    found = figures(project)
    assert found.keys() == EXPECTED["edited"].keys()
    for number, expected in EXPECTED["edited"].items():
        for name, value in expected.items():
            if isinstance(value, float):
                allowed = 0.01 if name in "xyz" else 0.05 * value
                value = pytest.approx(value, abs=allowed if expected["edited"] else 1e-6)
            assert found[number][name] == value


def test_it_opens_with_its_trees_points_and_edits(project, tmp_path):
    assert_edited_figures(project)
    assert [edit.label for edit in project.history] == EXPECTED["history"] and not project.orphans
    assert (project.plot.name, project.frame.crs_name) == ("Mäntylä 1", "EPSG:25835")
    xyz = np.concatenate([block.xyz for block in project.store.blocks(())])
    assert len(xyz) == EXPECTED["points"]
    assert np.bincount(project.tree_numbers(xyz)).tolist() == EXPECTED["points_by_tree"]
    assert all(path.stat().st_size for path in tlsviewer.write(project, tmp_path, "csv,laz"))


def test_its_edits_are_undone_and_redone(project):
    assert len({type(change) for edit in project.history for change in edit.changes}) == 15
    while project.undo():
        pass
    assert figures(project) == {number: pytest.approx(tree, abs=1e-6) for number, tree in EXPECTED["automatic"].items()}
    for _ in EXPECTED["history"]:
        project.redo()
    assert_edited_figures(project)
    assert "merge" in project.redo().label and len(project.trees) == 3


def test_it_is_edited_and_run_again(project):
    tagged = next(tree for tree in project.trees.values() if tree.tag == "A1")
    project.refit_slice(tagged.number, 0.7)
    project.run()
    assert [str(number) for number in project.trees] == list(EXPECTED["edited"])
    assert project.tree(tagged.number).dbh == pytest.approx(0.26, abs=0.005)
