"""Every version must open a project of the second format. Mend the program, never the project or its figures."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import tlsviewer
from tlsviewer.project.state import DISMISSED

FOLDER = Path(__file__).with_name("format_2")
EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))
MADE = runpy.run_path(str(FOLDER / "make.py"))
NEW_CHANGES = {"GiveVoxels", "RevertCrown", "SetCrownBase", "SetLimbEdits"}


@pytest.fixture
def project(tmp_path):
    with tlsviewer.Project.open(shutil.copytree(FOLDER / "plot.tlsproj", tmp_path / "plot.tlsproj")) as opened:
        yield opened


def assert_as(project, state):
    """The wood, the logs and a corrected tree's taper are worked out anew, by methods that may have been improved."""
    assert MADE["figures"](project) == {number: pytest.approx(row, rel=0.05) for number, row in EXPECTED[state].items()}
    assert MADE["points_by_tree"](project) == EXPECTED[f"{state} points"]


def test_it_opens_whole_and_its_edits_are_undone_and_redone(project):
    project.store.verify()
    assert_as(project, "edited")
    assert [edit.label for edit in project.history] == EXPECTED["history"] and not project.orphans
    assert {type(change).__name__ for edit in project.history for change in edit.changes} >= NEW_CHANGES
    assert project.adjustments.estimates.heights == 20 and len(project.record(DISMISSED)) == 1
    limb_edits = project.tree(3).stem.limb_edits
    assert len(limb_edits.cuts) == 1 and limb_edits.slices["diameter"].tolist() == pytest.approx([0.09])
    while project.undo():
        pass
    assert_as(project, "automatic")
    for _ in EXPECTED["history"]:
        project.redo()
    assert_as(project, "edited")
    assert "to no tree" in project.redo().label


def test_it_is_run_again_with_its_edits(project):
    project.run()
    assert list(project.trees) == [1, 2, 3] and not project.orphans
    assert (project.tree(1).height, project.tree(2).dbh) == pytest.approx((4.5, 0.15), abs=0.02)
