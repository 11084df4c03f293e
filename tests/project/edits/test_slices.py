import numpy as np
import pytest

from tests.surveys import with_result
from tlsviewer import InputError
from tlsviewer.model.slices import Reason
from tlsviewer.project.history.changes import SetSlices
from tlsviewer.project.project import Project


@pytest.fixture
def number(planted):
    """The tree of 32 cm."""
    return planted[0]


def spoil(project, number, low, high):
    """As if the run had followed something else between two heights."""
    tree = project.tree(number)
    slices = tree.stem.slices[(tree.stem.slices["z"] >= tree.z + low) & (tree.stem.slices["z"] <= tree.z + high)]
    slices["x"] += 0.3
    slices["diameter"] = 0.1
    project.apply("Spoil", [SetSlices(number, tree.z + low, tree.z + high, slices)])


def test_a_typed_diameter_reaches_the_export_and_the_automatic_value_stays_beside_it(project, number, row_of):
    before = project.tree(number)
    after = project.set_circle(number, 1.3, diameter=0.35)

    row = row_of(project, number)
    assert float(row["dbh_cm"]) == pytest.approx(35, abs=0.2) and row["edited"] == "1"
    assert float(row["automatic_dbh_cm"]) == pytest.approx(100 * before.dbh, abs=0.01)
    assert after.volume > before.volume and after.automatic.dbh == before.dbh
    assert len(after.stem.slices) == len(before.stem.slices)


def test_a_dragged_centre_stays_at_its_height(project, planted):
    before = project.slice_of(planted[2], 1.3)
    project.set_circle(planted[2], 1.3, centre=(0.02, -0.03))
    after = project.slice_of(planted[2], 1.3)
    assert (after["x"] - before["x"], after["y"] - before["y"]) == pytest.approx((0.02, -0.03), abs=0.001)
    assert (after["z"], after["diameter"]) == (before["z"], before["diameter"])
    assert after["points"] < before["points"]


def test_a_preview_shows_the_outcome_and_changes_nothing(project, number):
    before, updates = project.tree(number), []
    project.subscribe(updates.append)
    preview = project.preview_circle(number, 1.3, diameter=0.36)
    assert project.tree(number) is before and not project.history and not updates
    assert project.set_circle(number, 1.3, diameter=0.36).dbh == preview.dbh
    assert [update.trees for update in updates] == [{number}]


def test_three_clicks_give_their_circle(project, number):
    before = project.slice_of(number, 2)
    project.draw_circle(number, 2, [(0.16, 0), (0.01, 0.15), (-0.14, 0)])
    after = project.slice_of(number, 2)
    assert after["diameter"] == pytest.approx(0.3) and after["x"] - before["x"] == pytest.approx(0.01, abs=1e-3)


@pytest.mark.parametrize(("fitter", "scan"), [("default", None), ("ellipse", None), ("tape", None), ("default", 1)])
def test_a_refit_finds_the_stem_again(project, number, fitter, scan):
    whole = project.slice_of(number, 1.3)
    project.set_circle(number, 1.3, (0.02, 0), 0.37)
    project.refit_slice(number, 1.3, fitter, scan=scan)
    after = project.slice_of(number, 1.3)
    assert after["diameter"] == pytest.approx(0.32, abs=0.015) and after["edited"]
    assert after["outline"].any() == (fitter != "default")
    assert scan is None or after["points"] < whole["points"]


@pytest.mark.parametrize("keep_inside", [True, False])
def test_a_lasso_refits_from_its_side_alone(project, number, keep_inside):
    whole = project.slice_of(number, 1.3)
    project.lasso_slice(number, 1.3, [(0, -1), (1, -1), (1, 1), (0, 1)], keep_inside)
    half = project.slice_of(number, 1.3)
    assert bool(half["rim_seen"] & 1) == keep_inside
    assert half["diameter"] == pytest.approx(whole["diameter"], abs=0.015)


def test_rejecting_and_restoring_a_run_leaves_no_trace(project, number, exported):
    before = exported(project)
    tree = project.reject_slices(number, 3.1, 0.9)
    heights = tree.stem.slices["z"][tree.stem.slices["reason"] == Reason.REJECTED_BY_THE_ANALYST] - tree.z
    assert heights == pytest.approx(np.arange(0.9, 3.2, 0.2), abs=0.1)
    assert tree.dbh_sd > tree.automatic.dbh_sd

    assert not project.restore_slices(number, 0.9, 3.1).edited
    assert exported(project) == before and len(project.history) == 2


def test_a_slice_is_added_at_any_height_and_reverting_removes_it(project, number, small_plot):
    count = len(project.tree(number).stem.slices)
    height = float(project.slice_of(number, 4)["z"]) - project.tree(number).z + 0.07
    tree = project.add_slice(number, height)
    added = project.slice_of(number, height)
    assert len(tree.stem.slices) == count + 1 and added["z"] - tree.z == pytest.approx(height)
    assert added["diameter"] == pytest.approx(small_plot.stand.trees[0].diameter(height), abs=0.01)

    tree = project.revert_slices(number, height)
    assert len(tree.stem.slices) == count and not tree.edited


def test_reverting_one_slice_leaves_the_other_edits(project, number):
    automatic = project.slice_of(number, 1.3)
    project.set_circle(number, 1.3, diameter=0.4)
    project.set_circle(number, 1.5, diameter=0.39)
    project.revert_slices(number, 1.3)
    assert project.slice_of(number, 1.3).tobytes() == automatic.tobytes()
    assert project.slice_of(number, 1.5)["diameter"] == 0.39


@pytest.mark.parametrize(("start", "upwards"), [(1.5, True), (5.5, False)])
def test_retracing_mends_many_slices_and_keeps_the_analysts(project, number, start, upwards):
    good = project.tree(number)
    spoil(project, number, 2, 5)
    project.set_circle(number, 3, (-0.3, 0), 0.29)
    tree = project.retrace(number, start, upwards)
    for height in (2.3, 3.7, 4.7):
        assert project.slice_of(number, height)["diameter"] == pytest.approx(good.taper.diameter_at(height), abs=0.01)
    assert project.slice_of(number, 3)["diameter"] == 0.29
    assert (np.diff(tree.stem.slices["z"]) > 0).all() and tree.volume == pytest.approx(good.volume, rel=0.03)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda p, n: p.set_circle(n, 1.3, diameter=32), "from 0.5 cm to 12 m"),
        (lambda p, n: p.set_circle(n, 1.3, diameter=float("nan")), "from 0.5 cm to 12 m"),
        (lambda p, n: p.set_circle(n, 1.3, (float("inf"), 0)), "centre"),
        (lambda p, n: p.set_circle(99, 1.3, diameter=0.3), "no tree 99"),
        (lambda p, n: p.set_circle(n, 80, diameter=0.3), "no slice near 80"),
        (lambda p, n: p.draw_circle(n, 1.3, [(0, 0), (0.1, 0.1), (0.2, 0.2)]), "on a line"),
        (lambda p, n: p.draw_circle(n, 1.3, [(0, 0), (0, 0), (0.2, 0.2)]), "on a line"),
        (lambda p, n: p.refit_slice(n, 1.3, "best"), "choose from default"),
        (lambda p, n: p.refit_slice(n, 1.3, scan=9), "these 0 points"),
        (lambda p, n: p.lasso_slice(n, 1.3, [(0, 0), (1, 1)]), "three corners"),
        (lambda p, n: p.add_slice(n, -1), "from 0 to 130 m"),
    ],
)
def test_a_refused_edit_says_why_and_changes_nothing(project, number, edit, cause):
    with pytest.raises(InputError, match=cause):
        edit(project, number)
    assert not project.history and not project.tree(number).edited


def test_a_slice_that_fails_again_as_it_did_in_the_run_is_refused(project, number):
    tree = project.tree(number)
    empty = tree.stem.slices[-1].copy()
    empty["z"] = tree.z + 40
    for _ in range(2):
        empty = project.bench.fit(empty)
    project.apply("No points", [SetSlices(number, tree.z + 39, tree.z + 41, np.array([empty]))])
    with pytest.raises(InputError, match="No circle fits"):
        project.refit_slice(number, 40)


def test_refitting_an_untouched_slice_changes_no_figure(project, number):
    before = project.tree(number)
    after = project.refit_slice(number, 1.3)
    assert (after.dbh, after.dbh_sd, after.volume) == (before.dbh, before.dbh_sd, before.volume)


def test_a_circle_off_its_points_is_doubted_until_it_is_put_back(project, number):
    def kinds(tree):
        return [doubt.kind for doubt in tree.doubts]

    assert not kinds(project.set_circle(number, 1.3, centre=(0.002, 0)))
    assert not kinds(project.set_circle(number, 3, diameter=0.45, typed=True)), "a tape need not agree with the scan"
    tree = project.set_circle(number, 1.3, centre=(0.15, 0))
    assert kinds(tree) == ["circle off its points"] and tree.doubts[0].height == pytest.approx(1.3, abs=0.01)
    with_result(project)
    project.close()
    with Project.open(project.path) as reopened:
        assert kinds(reopened.tree(number)) == ["circle off its points"]
        reopened.undo()
        assert not kinds(reopened.tree(number))
        assert kinds(reopened.set_circle(number, 5, diameter=0.5)) == ["circle off its points"]
        assert not kinds(reopened.reject_slices(number, 5))


def test_a_circle_that_the_stem_above_it_contradicts_is_doubted(project):
    tree = max(project.trees.values(), key=lambda tree: tree.dbh)
    assert not project.set_circle(tree.number, 1.3, diameter=0.85 * tree.dbh, typed=True).doubts
    doubts = project.set_circle(tree.number, 1.3, diameter=0.5 * tree.dbh, typed=True).doubts
    assert doubts[0].kind == "thicker above a circle" and doubts[0].height == pytest.approx(2, abs=0.1)
