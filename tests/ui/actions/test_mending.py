"""Catching points with a limb or a lasso, and giving them away."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from tests.tangled import APART, FAR_TUFT, LIMB_FOOT, NEAR_TUFT, SHORT, TALL, local, owners_about, tree_at
from tlsviewer.pipeline.remeasure import Remeasurer
from tlsviewer.project import limbs
from tlsviewer.ui.actions.files import open_project

CTRL = Qt.KeyboardModifier.ControlModifier


def test_limbs_and_lassos_are_lit_and_then_given(newcomer, tangled_path, monkeypatch):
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

    def calls_of(owner, name):
        calls, real = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: calls.append(name) or real(*arguments))
        return calls

    # The chosen tree's limbs are ready before the click.
    readings, crowns = calls_of(limbs, "_tree_in"), calls_of(Remeasurer, "crown")
    analyst.press("Space", "Ctrl+Z")  # After an edit they must be worked out again.
    analyst.wait(lambda: readings)
    analyst.press("E")
    analyst.wait(lambda: len(readings) == len(project.trees))

    # A limb lights up, keys and buttons resize it, and a click on a tree gives it.
    analyst.click(view, pixel((3, 0, 7.5)))
    picked = len(session.catch.lit)
    assert len(readings) == len(project.trees)
    assert is_lit(FAR_TUFT) and not is_lit(NEAR_TUFT) and bar.isVisible() and not project.history
    analyst.wait()
    assert all(part.width() >= part.sizeHint().width() for part in (bar.words, bar.to_tree))
    analyst.press("-")
    assert len(session.catch.lit) < picked
    analyst.click(bar.larger, (5, 5))
    assert len(session.catch.lit) == picked
    analyst.press("+", "+", "+")
    analyst.click(bar.smaller, (5, 5))
    assert is_lit(NEAR_TUFT) and not is_lit((0, 0, 10))
    analyst.click(view, pixel((*SHORT, 2)))
    assert owners_about(project, NEAR_TUFT) == {short.number} and not bar.isVisible() and session.tool is None
    assert analyst.exported()[short.number]["height_m"] == pytest.approx(8.6, abs=0.1)
    undo()

    # Resting on the receiver measures both crowns, so that the click need not. A top in the air is pointed out.
    analyst.press("E")
    analyst.click(view, pixel((0, 0, 8)))
    analyst.hover(view, pixel((*APART, 2)))
    crowns.clear()
    analyst.wait(lambda: len(crowns) == 2)
    assert not project.history
    analyst.click(view, pixel((*APART, 2)))
    assert owners_about(project, (0, 0, 10)) == {apart.number} and len(crowns) == 2
    assert (
        f"Tree {apart.number}: {apart.height:.1f} → 10.9 m, across a gap." in analyst.window.statusBar().message.text()
    )
    assert apart.number in session.stems.numbers[session.stems.to_review]
    undo()

    # Ctrl+click adds a limb. Delete gives it to no tree, and deletes none.
    analyst.press("E")
    analyst.click(view, pixel((3, 0, 7.5)))
    analyst.click(view, pixel((0, 0, 8)), CTRL)
    analyst.press("Del")
    assert owners_about(project, FAR_TUFT) == owners_about(project, (0, 0, 10)) == {0} and len(project.trees) == 3
    assert owners_about(project, LIMB_FOOT) == {tall.number}
    undo()

    # Esc abandons it. Enter or the button gives it to the tree that is chosen in the list meanwhile.
    table = analyst.panel("Trees").table
    for last, owner in (("Esc", tall), ("Return", apart), (bar.to_tree, apart)):
        analyst.press("E")
        analyst.click(view, pixel((3, 0, 7.5)))
        row = table.visualRect(table.model().index(session.order.index(apart.number), 2))
        analyst.click(table.viewport(), row.center().toTuple())
        analyst.press(last) if isinstance(last, str) else analyst.click(last, (5, 5))
        assert session.catch is None and owners_about(project, FAR_TUFT) == {owner.number}
        session.choose(tall.number)
        undo()

    # H and a click in 3D set the top.
    analyst.press("H")
    analyst.click(view, pixel((0, 0, 8)))
    assert session.tree.height == pytest.approx(8, abs=0.1) and owners_about(project, (0, 0, 10)) == {0}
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
    assert analyst.exported()[short.number]["height_m"] == pytest.approx(4.8, abs=0.15)
    undo()

    # A lasso of clicked corners, round what is said to be no ground
    analyst.press("L")
    for corner in ((1, 0, -0.5), (2.5, 0, -0.5), (2.5, 0, 0.5), (1, 0, 0.5)):
        analyst.click(view, pixel(corner))
    analyst.drag(view, pixel((1, 0, 0.5)), button=Qt.MouseButton.RightButton)
    assert session.catch.givers == {0}
    analyst.click(bar.ground, (5, 5))
    assert "ground" in project.history[-1].label and project.terrain is not project.inventory.terrain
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
    analyst.wait()
    assert short.number not in project.trees and owners_about(project, crown) == {tall.number}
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
