"""Catching points with a limb or a lasso, and giving them away."""

import numpy as np
from PySide6.QtCore import Qt

from tests.tangled import APART, FAR_TUFT, LIMB_FOOT, NEAR_TUFT, SHORT, TALL, local, owners_about, tree_at
from tlsviewer.ui.actions.files import open_project

CTRL = Qt.KeyboardModifier.ControlModifier


def test_limbs_and_lassos_are_lit_and_then_given(newcomer, tangled_path):
    """One walk through the gestures, since each window takes seconds to open."""
    analyst, session = newcomer, newcomer.session
    open_project(session, tangled_path)
    analyst.wait(lambda: session.warm)
    project = analyst.project
    tall, short, apart = (tree_at(project, xy) for xy in (TALL, SHORT, APART))
    session.choose(tall.number)
    analyst.press("0", "8", "O")
    view, chart = analyst.scene(), analyst.panel("Stem map")
    bar = view.catch_bar

    def pixel(place):
        return view.camera.project(local(project, place))

    def is_lit(place):
        x, y = np.round(pixel(place)).astype(int).tolist()
        return view.grab().toImage().pixelColor(x, y).green() < 60 and session.catch is not None

    def lasso(low, high):
        (left, bottom), (right, top) = pixel(low), pixel(high)
        analyst.press("L")
        analyst.drag(view, (left, top), (right, top), (right, bottom), (left, bottom))

    def label_of(tree):
        analyst.scene().repaint()
        return view.camera.project(view.contents.company.tops[tree.number]) - (0, 17)

    def undo():
        analyst.press("Ctrl+Z")
        assert not project.history
        analyst.scene()

    # A limb lights up, keys resize it, and a click on a tree gives it.
    analyst.press("E")
    analyst.click(view, pixel((3, 0, 7.5)))
    picked = len(session.catch.lit)
    assert is_lit(FAR_TUFT) and not is_lit(NEAR_TUFT) and bar.isVisible() and not project.history
    analyst.wait()
    assert all(part.width() >= part.sizeHint().width() for part in (bar.words, bar.to_tree))
    analyst.press("-")
    assert len(session.catch.lit) < picked
    analyst.press("+", "+", "+")
    assert is_lit(NEAR_TUFT)
    analyst.click(view, pixel((*SHORT, 2)))
    assert owners_about(project, NEAR_TUFT) == {short.number} and not bar.isVisible() and session.tool is None
    assert analyst.exported()[short.number]["height_m"] > 8.3
    undo()

    # Ctrl+click adds a limb. Delete gives it to no tree, and deletes none.
    analyst.press("E")
    analyst.click(view, pixel((3, 0, 7.5)))
    analyst.click(view, pixel((0, 0, 8)), CTRL)
    analyst.press("Del")
    assert owners_about(project, FAR_TUFT) == owners_about(project, (0, 0, 10)) == {0} and len(project.trees) == 3
    assert owners_about(project, LIMB_FOOT) == {tall.number}
    undo()

    # Esc abandons it, and Enter gives it to the tree that is chosen meanwhile.
    for last_key in ("Esc", "Return"):
        analyst.press("E")
        analyst.click(view, pixel((3, 0, 7.5)))
        session.choose(apart.number)
        analyst.press(last_key)
        assert session.catch is None and len(project.history) == (last_key == "Return")
    assert owners_about(project, FAR_TUFT) == {apart.number}
    session.choose(tall.number)
    undo()

    # A lasso round two trees' points. A button or a Ctrl+click says which give, and a click on the map who gets them.
    crown = (*SHORT, 5.4)
    lasso((2.5, 0, 4.8), (4.6, 0, 9))
    assert is_lit(FAR_TUFT) and not is_lit(crown) and not project.history
    analyst.click(view, pixel((*SHORT, 2)), CTRL)
    assert is_lit(crown)
    analyst.click(next(button for button in bar.givers if f"Tree {tall.number}" in button.text()), (5, 5))
    assert not is_lit(FAR_TUFT)
    analyst.click(chart, chart.to_pixels(np.array([apart.x, apart.y])))
    assert (owners_about(project, crown), owners_about(project, FAR_TUFT)) == ({apart.number}, {tall.number})
    assert analyst.exported()[short.number]["height_m"] < 5
    undo()

    # A lasso leaves hidden trees alone.
    session.choose(tall.number)
    analyst.press("I")
    analyst.scene()
    lasso((2.5, 0, 4.8), (4.6, 0, 9))
    assert list(session.catch.counts) == [tall.number] and not bar.ground.isVisible()
    analyst.press("Esc")

    # A tree's number stands for the tree.
    analyst.press("Shift+I")
    session.choose(short.number, extend=True)
    session.selection.set(tall.number, 1.3, session.selection.numbers)
    label = label_of(short)
    analyst.press("E")
    analyst.click(view, pixel((3, 0, 7.5)))
    analyst.click(view, label)
    assert owners_about(project, FAR_TUFT) == {short.number}
    session.choose(tall.number)
    analyst.press("J")
    analyst.click(view, label_of(short))
    assert short.number not in project.trees
    analyst.press("Ctrl+Z")
    undo()

    # A lasso on the map
    x, y = local(project, FAR_TUFT[:2])
    analyst.press("L")
    analyst.drag(chart, *chart.to_pixels(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) + (x, y)))
    analyst.pick("Move these points")
    analyst.click(bar.everything, (5, 5))
    analyst.click(bar.to_none, (5, 5))
    assert owners_about(project, crown) == owners_about(project, FAR_TUFT) == {0}
