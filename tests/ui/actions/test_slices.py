"""Each way to correct a slice, by mouse and key, checked in the exported numbers."""

import numpy as np
import pytest


@pytest.fixture
def view(analyst):
    """The slice view, on the thickest tree at breast height."""
    session = analyst.session
    session.choose(max(session.trees.values(), key=lambda tree: tree.dbh).number, 1.3)
    return analyst.panel("Tree").slice


def on_circle(view, radius, degrees, centre=(0, 0)):
    angles = np.radians(degrees)
    return view.to_pixels(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def tree_row(analyst):
    return analyst.exported()[analyst.session.tree.number]


def slice_rows(analyst):
    return [row for row in analyst.exported("slices") if row["tree_id"] == analyst.session.tree.number]


def slice_row(analyst):
    return slice_rows(analyst)[analyst.session.slices.row]


def type_diameter(analyst, words):
    analyst.press("D")
    analyst.answer(words)


def test_dragging_the_rim_is_one_edit_that_the_dbh_and_the_volume_follow(analyst, view):
    before, radius = tree_row(analyst), analyst.session.slices.chosen["diameter"] / 2
    totals = analyst.window.statusBar().totals.text()
    path = [on_circle(view, radius + more, [60])[0] for more in (0, 0.01, 0.02, 0.03)]
    analyst.drag(view, *path, release=False)
    view.repaint()
    _, promise, warning = (words for words, _ in view.drag_captions())
    assert not analyst.project.history
    analyst.release(view, path[-1])
    after = tree_row(analyst)
    assert promise.endswith(f"→ {100 * analyst.session.tree.dbh:.1f} cm")
    assert warning == "Off the points" and "lies off the points" in after["review_reasons"]
    assert after["dbh_cm"] == pytest.approx(200 * radius + 6, abs=0.6)
    assert after["volume_m3"] > before["volume_m3"]
    assert after["edited"] == 1
    card = analyst.panel("Tree")
    assert f"{analyst.session.tree.dbh * 100:.1f}" in card.figures.text()
    assert f"was DBH {analyst.session.tree.automatic.dbh * 100:.1f}" in card.remarks[0].text()
    assert analyst.window.statusBar().totals.text() != totals

    analyst.press("Ctrl+Z")
    assert tree_row(analyst) == before
    for redo in ("Ctrl+Y", "Ctrl+Shift+Z"):
        analyst.press(redo)
        assert tree_row(analyst) == after
        analyst.press("Ctrl+Z")


def test_dragging_the_centre_moves_the_circle(analyst, view):
    before = slice_row(analyst)
    analyst.drag(view, *view.to_pixels(np.array([[0, 0], [0.02, 0], [0.04, -0.02]])))
    after = slice_row(analyst)
    assert (after["x"] - before["x"], after["y"] - before["y"]) == pytest.approx((0.04, -0.02), abs=0.004)
    assert after["diameter_cm"] == before["diameter_cm"]


def test_esc_abandons_a_drag_and_a_circle(analyst, view):
    path = view.to_pixels(np.array([[0, 0], [0.05, 0]]))
    analyst.drag(view, *path, release=False)
    analyst.press("Esc")
    analyst.release(view, path[-1])
    analyst.press("C")
    first, second, third = on_circle(view, 0.15, [0, 120, 240])
    analyst.click(view, first)
    analyst.click(view, second)
    analyst.press("Esc")
    analyst.click(view, third)
    assert not analyst.project.history


def test_three_clicks_draw_a_circle(analyst, view):
    analyst.press("C")
    for pixel in on_circle(view, 0.22, [10, 130, 250]):
        analyst.click(view, pixel)
    assert tree_row(analyst)["dbh_cm"] == pytest.approx(44, abs=0.6)
    assert len(analyst.project.history) == 1


def test_three_clicks_in_a_line_are_refused(analyst, view):
    analyst.press("C")
    for x in (40, 80, 120):
        analyst.click(view, (x, 100))
    assert "on a line" in analyst.notices
    assert not analyst.project.history


@pytest.mark.parametrize(("choice", "side"), [("Fit only", 0.26), ("Leave", -0.26)])
def test_a_lasso_refits_from_some_points(analyst, view, choice, side):
    """The kept arc alone gives back the stem's diameter."""
    true = tree_row(analyst)["dbh_cm"]
    type_diameter(analyst, "43")
    analyst.press("L")
    analyst.drag(view, *view.to_pixels(np.array([[-0.08, -0.26], [side, -0.26], [side, 0.26], [-0.08, 0.26]])))
    analyst.pick(choice)
    assert tree_row(analyst)["dbh_cm"] == pytest.approx(true, abs=1)
    assert "chosen points" in analyst.project.history[-1].label


def test_lassos_add_up_on_one_slice(analyst, view):
    counts = [slice_row(analyst)["points"]]
    for edge, side in ((0.1, 0.26), (-0.1, -0.26)):
        analyst.press("L")
        analyst.drag(view, *view.to_pixels(np.array([[edge, -0.26], [side, -0.26], [side, 0.26], [edge, 0.26]])))
        analyst.pick("Leave")
        counts.append(slice_row(analyst)["points"])
    assert counts[2] < counts[1] < counts[0]
    assert slice_row(analyst)["rim_share"] < 0.5


def test_a_typed_diameter_is_refitted_or_reverted(analyst, view):
    before = tree_row(analyst)
    type_diameter(analyst, "43,5")
    assert tree_row(analyst)["dbh_cm"] == pytest.approx(43.5, abs=0.05)
    analyst.press("R")
    assert tree_row(analyst)["dbh_cm"] == pytest.approx(before["dbh_cm"], abs=0.6)
    analyst.press("Shift+R")
    assert tree_row(analyst)["dbh_cm"] == before["dbh_cm"]


@pytest.mark.parametrize("words", ["wide", "0", "nan", "9000"])
def test_a_diameter_that_cannot_be_is_refused(analyst, view, words):
    type_diameter(analyst, words)
    assert words in analyst.notices
    assert not analyst.project.history


def test_other_fitters_and_one_scan_alone(analyst, view):
    before = slice_row(analyst)
    for choice, fitter in (("Ellipse", "ellipse"), ("Tape", "tape")):
        analyst.do("refit as", choice)
        assert slice_row(analyst)["fitter"] == fitter
        assert slice_row(analyst)["diameter_cm"] == pytest.approx(before["diameter_cm"], abs=1.5)
    analyst.do("refit from", "scan_2")
    assert "scan 2 alone" in analyst.project.history[-1].label
    assert slice_row(analyst)["diameter_cm"] == pytest.approx(before["diameter_cm"], abs=1.5)


def test_x_rejects_and_restores_a_slice_or_a_run(analyst, view):
    def rejected():
        return [place for place, row in enumerate(slice_rows(analyst)) if row["status"] != "accepted"]

    before, first = rejected(), analyst.session.slices.row
    analyst.press("X")
    assert rejected() == sorted({*before, first})
    analyst.press("X")
    assert rejected() == before
    analyst.press("Shift+Up", "Shift+Up", "X")
    assert rejected() == sorted({*before, first, first + 1, first + 2})
    analyst.press("X", "Esc", "Shift+X")
    assert rejected()[-(len(slice_rows(analyst)) - first - 2) :] == list(range(first + 2, len(slice_rows(analyst))))
    assert len(analyst.project.history) == 5


def test_a_slice_is_added_at_a_typed_height(analyst, view):
    count = len(slice_rows(analyst))
    analyst.press("Shift+A")
    analyst.answer("2.22")
    assert len(slice_rows(analyst)) == count + 1
    assert slice_row(analyst)["height_m"] == pytest.approx(2.22)


@pytest.mark.parametrize("key", ["T", "Shift+T"])
def test_retracing_fits_the_slices_beyond_anew(analyst, view, key):
    before = tree_row(analyst)
    analyst.press("PgUp", key)
    assert "retrace" in analyst.project.history[-1].label
    assert tree_row(analyst)["edited"] == 1
    assert tree_row(analyst)["volume_m3"] == pytest.approx(before["volume_m3"], rel=0.05)


def test_a_thicker_slice_holds_more_points_and_each_colouring_differs(analyst, view):
    analyst.do("thickness", "5 cm")
    thin = len(analyst.session.section(analyst.session.slices.chosen).uv)
    analyst.press("]", "]")
    assert len(analyst.session.section(analyst.session.slices.chosen).uv) > 2 * thin
    pictures = []
    for name in ("Time", "Intensity", "Residual", "Scan"):
        analyst.do("slice colouring", name)
        assert view.grab().toImage() not in pictures
        pictures.append(view.grab().toImage())
