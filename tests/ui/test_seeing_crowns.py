"""Silhouettes, the top and the crown base, isolating, and a doubt's rival: by mouse and keys."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.surveys import with_result
from tlsviewer.model.tree import Doubt
from tlsviewer.ui import theme
from tlsviewer.ui.selection import Spot
from tlsviewer.ui.views.silhouette import BELOW

CTRL = Qt.KeyboardModifier.ControlModifier


def by_height(analyst):
    return sorted(analyst.session.trees.values(), key=lambda tree: tree.height)


def voxels_of(analyst, tree):
    xyz = analyst.session.overview.xyz
    return xyz[analyst.project.tree_numbers(xyz) == tree.number]


def heights_in(analyst, sheet, tree):
    """The heights at which a tree's cell shows its own points, its loose points, others' points, and its top."""
    analyst.wait(lambda: sheet.complete)
    cell = sheet.cell(analyst.session.order.index(tree.number)).adjusted(3, 3, -3, -15)
    image = sheet.viewport().grab(cell).toImage().convertedTo(QImage.Format.Format_RGBA8888)
    rgb = np.frombuffer(image.bits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].astype(int)
    red, green, blue = rgb.transpose(2, 0, 1)
    is_top = (rgb == theme.rgb(theme.current().text)).all(axis=2)
    is_grey = (blue > green) & (blue > 70) & (blue < 120)
    kinds = green > blue + 20, (rgb == theme.rgb(theme.current().bad)).all(axis=2), is_grey, is_top
    own, loose, *rest = (np.flatnonzero(kind.any(axis=1)) for kind in kinds)
    return [(image.height() - rows) / sheet.scale - BELOW for rows in (np.setdiff1d(own, loose), loose, *rest)]


def test_the_silhouettes_share_a_scale_follow_edits_and_answer_the_mouse_and_the_keys(analyst):
    session, (low, *_, tall) = analyst.session, by_height(analyst)
    analyst.press("W")
    sheet = analyst.panel("Silhouettes")
    for tree in (low, tall):
        own, loose, _, top = heights_in(analyst, sheet, tree)
        assert (own.max(), *top) == pytest.approx((tree.height, tree.height), abs=0.5) and not len(loose)

    scale, points = sheet.scale, voxels_of(analyst, tall)
    analyst.project.give_points(points[points[:, 2] > tall.z + 15], low.number)
    own, loose, _, _ = heights_in(analyst, sheet, low)
    assert (own.max(), loose.min() + low.z) == pytest.approx((low.height, tall.z + 15), abs=0.5)
    analyst.press("Ctrl+Z")
    analyst.project.set_top(tall.number, tall.z + 9)
    own, _, grey, top = heights_in(analyst, sheet, tall)
    assert (own.max(), *top, grey.max()) == pytest.approx((9, 9, tall.height), abs=0.6)
    assert sheet.scale == scale

    analyst.click(sheet.viewport(), sheet.cell(2).center().toTuple())
    analyst.click(sheet.viewport(), sheet.cell(0).center().toTuple(), CTRL)
    assert session.selection.numbers == {session.order[0], session.order[2]}
    assert "Isolate with the neighbours" in analyst.right_click(sheet.viewport(), sheet.cell(1).center().toTuple())
    analyst.press("Esc")
    analyst.activate()
    place, no_button, phase = QPointF(9, 9), Qt.MouseButton.NoButton, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(place, place, QPoint(), QPoint(0, 240), no_button, CTRL, phase, False)
    QApplication.sendEvent(sheet.viewport(), wheel)
    assert sheet.scale == pytest.approx(2 * scale, rel=0.1)  # from the two rows that hold every tree to one
    analyst.press("Down")
    assert session.place_in_order > 1 and sheet.viewport().rect().contains(sheet.cell(session.place_in_order))
    analyst.press("Up")
    assert sheet.cell(session.place_in_order).top() == sheet.cell(0).top()
    analyst.press("Return")
    assert not sheet.isVisible() and session.display.neighbours
    analyst.press("Shift+I", "W")
    analyst.click(sheet.viewport(), sheet.cell(0).center().toTuple())
    QTest.mouseDClick(sheet.viewport(), Qt.MouseButton.LeftButton, pos=sheet.cell(0).center())
    assert not sheet.isVisible() and session.display.neighbours and session.place_in_order == 0


def test_the_top_and_the_crown_base_are_dragged_in_the_side_view_and_in_3d(analyst):
    session, side, tree = analyst.session, analyst.panel("Tree").side, by_height(analyst)[-1]
    session.choose(tree.number)
    analyst.press("I")

    def in_side(height, by):
        analyst.wait()
        return side, *side.to_pixels(np.array([[0, height], [0, height + by]]))

    def in_3d(height, by):
        view = analyst.scene()
        view.repaint()
        (handle,) = (handle for handle in view.handles if handle.level.height == height)
        return view, *view.camera.project(np.array([[*handle.xy, tree.z + height + step] for step in (0, by)]))

    for drag_of in (in_side, in_3d):
        analyst.drag(*drag_of(tree.height, -2))
        assert session.tree.height == pytest.approx(tree.height - 2, abs=0.1)
        analyst.drag(*drag_of(session.tree.crown_base, 1.5))
        assert session.tree.crown_base == pytest.approx(tree.crown_base + 1.5, abs=0.1)
        view, start, end = drag_of(session.tree.crown_base, 12)
        analyst.drag(view, start, end, release=False)
        assert view.levels.shown[1].height == pytest.approx(session.tree.height - 0.1, abs=0.01)
        analyst.press("Esc")
        analyst.release(view, end)
        assert len(analyst.project.history) == 2 and not view.levels.shown[1].is_dragged
        analyst.press("Ctrl+Z", "Ctrl+Z")
        assert (session.tree.height, session.tree.crown_base) == (tree.height, tree.crown_base)


def test_a_doubt_opens_with_its_rival_and_trees_are_isolated_together(analyst):
    session, project, (low, *_, rival, tall) = analyst.session, analyst.project, by_height(analyst)
    points = voxels_of(analyst, rival)
    limb = points[np.linalg.norm(points - (tall.x, tall.y, tall.z + 11), axis=1).argsort()[:40]]
    doubt = Doubt("crown contested", "It may be a neighbour's", 11.0, 1.0, tuple(limb[0].tolist()))
    doubts = {tall.number: (doubt,)}
    with_result(project, trees=tuple(replace(t, doubts=doubts.get(t.number, ())) for t in project.inventory.trees))
    analyst.wait()
    analyst.press("Right", "N")
    view = analyst.scene()
    company, owners = view.contents.company, view.contents.owners

    def shown():
        analyst.scene().repaint()
        return set(np.unique(company.points.tree).tolist()) if len(company.points) else set()

    assert shown() == {rival.number} and view.camera.pivot == pytest.approx(doubt.place)
    stems = np.array([(tree.x, tree.y, doubt.place[2]) for tree in (tall, rival)])
    assert abs((stems[0] - stems[1]) @ view.camera.axes[2]) < 0.5
    assert ((view.camera.project(stems) > 0) & (view.camera.project(stems) < view.size().toTuple())).all()
    analyst.press("Esc")
    assert not shown()

    table = analyst.panel("Trees").table
    row = table.visualRect(table.model().index(session.order.index(low.number), 2))
    analyst.click(table.viewport(), row.center().toTuple(), CTRL)
    analyst.press("I")
    assert shown() == {tall.number}
    assert company.tops[tall.number][2] == pytest.approx(tall.z + tall.height)
    analyst.click(view, view.camera.project(company.tops[tall.number]) - (0, 17))
    assert session.tree.number == tall.number and shown() == {low.number, rival.number}

    analyst.press("Esc", "Shift+I")
    touching = shown()
    assert 0 in touching and low.number not in touching
    assert touching - {0} == owners.contacts.touching.get(tall.number, set())
    before, points = owners.colours, voxels_of(analyst, tall)
    project.give_points(points[points[:, 2] > tall.z + 15], low.number)
    assert shown() == touching | {low.number}
    assert owners.colours[low.number] != owners.colours[tall.number]
    assert sum(owners.colours[number] != before[number] for number in before) <= 1
    analyst.press("Shift+I")
    assert not shown() and view.refiner.forest.picture

    analyst.press("Ctrl+Z")
    session.choose(low.number)
    above = np.array([(low.x, low.y, low.z + low.height + rise) for rise in (0, 14)])
    session.look_at(Spot(tuple(above[1]), "Top contested"))
    pixels = analyst.scene().camera.project(above)
    assert ((pixels > 0) & (pixels < view.size().toTuple())).all()
