"""One selection for every view, and the ways to look at the cloud."""

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QImage, QMouseEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLabel

from tlsviewer.model.slices import centres
from tlsviewer.ui.actions.files import open_project
from tlsviewer.ui.scene import overlay
from tlsviewer.ui.scene.camera import Camera


@pytest.mark.parametrize("parallel", [False, True])
def test_the_camera_frames_projects_and_zooms_consistently(parallel):
    xyz = np.random.default_rng(0).uniform(-9, 14, (50, 3))
    camera = Camera(np.zeros(3), parallel=parallel, width=600, height=400).turned(70, -20).framing(xyz)
    pixels = camera.project(xyz)
    assert ((pixels >= 0) & (pixels <= (600, 400))).all()
    assert np.abs(pixels / (300, 200) - 1).max() > 0.9
    assert camera.point_at(pixels[0], (xyz[0] - camera.eye) @ camera.axes[2]) == pytest.approx(xyz[0])
    assert camera.zoomed(0.5, xyz[0]).project(xyz[0]) == pytest.approx(pixels[0])


def test_a_project_opens_on_its_doubtful_tree_and_the_keys_reach_every_tree(analyst):
    session, doubtful = analyst.session, list(analyst.session.trees.values())[3]
    analyst.project.set_top(doubtful.number, doubtful.z + 45)
    open_project(session, analyst.project.path)
    analyst.wait()
    assert session.tree.number == doubtful.number
    assert session.tree.doubts[0].text in " ".join(line.text() for line in analyst.panel("Tree").remarks)
    seen = []
    for view in (analyst.panel("Trees").table, analyst.panel("Stem map"), analyst.panel("3D")) * 2:
        view.setFocus()
        seen.append(session.tree.number)
        analyst.press("Space")
    assert sorted(seen) == sorted(session.trees)
    assert "Every tree is reviewed" in analyst.window.statusBar().message.text()
    analyst.press("Left")
    assert session.tree.number == seen[-1]


def test_turning_to_a_page_with_fields_leaves_the_keys_working(analyst):
    for view, page in (("3D", "Plot"), ("Trees", "Settings")) * 2:
        panel, place = analyst.panel(view), analyst.session.place_in_order
        getattr(panel, "table", panel).setFocus()
        analyst.panel(page)
        analyst.press("Right")
        assert analyst.session.place_in_order == place + 1


def test_the_table_sorts_searches_and_chooses(analyst):
    session, panel = analyst.session, analyst.panel("Trees")
    header = panel.table.horizontalHeader()
    analyst.click(header.viewport(), (header.sectionViewportPosition(2) + 20, 8))
    by_dbh = sorted(session.trees, key=lambda number: session.trees[number].dbh)
    assert session.order == by_dbh
    analyst.click(panel.table.viewport(), panel.table.visualRect(panel.model.index(4, 2)).center().toTuple())
    analyst.press("Right")
    assert session.tree.number == by_dbh[5]
    assert [index.row() for index in panel.table.selectionModel().selectedRows()] == [5]

    analyst.project.describe_trees(by_dbh[:2], species="Picea abies")
    analyst.press("Ctrl+F")
    analyst.type("picea a")
    analyst.press("Return", "Right")
    assert (session.order, session.tree.number) == (by_dbh[:2], by_dbh[1])


def test_a_click_in_any_view_goes_to_that_tree_or_slice(analyst):
    session, card, trees = analyst.session, analyst.panel("Tree"), list(analyst.session.trees.values())
    chart = analyst.panel("Stem map")
    analyst.click(chart, chart.to_pixels(np.array([trees[2].x, trees[2].y])))
    assert session.tree is trees[2]
    for view, height in ((card.side, 3.1), (card.taper, 5.1)):
        analyst.click(view, view.to_pixels(np.array([0.01, height])))
        assert session.selection.height == pytest.approx(height, abs=0.11)
    strip, row = analyst.panel("Slices"), session.slices.row - 1
    analyst.click(strip.viewport(), strip.cell(row).center().toTuple())
    assert session.slices.row == row
    sheet = analyst.panel("All trees")
    analyst.click(sheet.viewport(), sheet.cell(4).center().toTuple())
    assert (session.tree.number, round(session.selection.height, 1)) == (session.order[4], 1.3)

    session.called.emit("3D")
    nearest = min(trees, key=lambda tree: tree.y)
    session.choose(next(tree.number for tree in trees if tree is not nearest))
    analyst.press("8")
    view = analyst.scene()
    analyst.click(view, view.camera.project(centres(nearest.stem.slices[12])))
    assert session.tree is nearest
    assert session.slices.row == pytest.approx(12, abs=1)


def test_the_mouse_turns_pans_zooms_and_sets_the_pivot(analyst):
    view, tree = analyst.scene(), analyst.session.tree
    start = view.camera
    analyst.drag(view, (100, 100), (160, 110))
    assert view.camera.heading_deg > start.heading_deg
    assert view.camera.pivot == pytest.approx(start.pivot)
    analyst.drag(view, (100, 100), (130, 100), button=Qt.MouseButton.RightButton)
    assert view.camera.project(start.pivot)[0] == pytest.approx(view.width() / 2 + 30)
    analyst.scroll(view, (view.width() / 2, view.height() / 2), 1)
    assert view.camera.distance < start.distance
    target = centres(tree.stem.slices[10])
    pixel = QPoint(*analyst.scene().camera.project(target).round().astype(int).tolist())
    none = Qt.MouseButton.NoButton
    QApplication.sendEvent(
        view, QMouseEvent(QEvent.MouseMove, pixel, view.mapToGlobal(pixel), none, none, Qt.NoModifier)
    )
    east = float(analyst.window.statusBar().pointer.text().split()[1])
    assert east == pytest.approx(analyst.session.frame.to_world(target)[0], abs=0.4)
    QTest.mouseDClick(view, Qt.MouseButton.LeftButton, pos=pixel)
    assert view.camera.pivot == pytest.approx(target, abs=0.4)


def test_once_a_tree_is_framed_the_camera_follows_to_the_next(analyst):
    analyst.scene()
    analyst.press("F", "Right")
    tree = analyst.session.tree
    assert analyst.scene().camera.pivot[:2] == pytest.approx((tree.x, tree.y), abs=1.2)


def test_the_picture_sharpens_at_rest_and_isolates_the_chosen_tree(analyst):
    view = analyst.scene()
    costs = []
    view.refiner.budget = 10_000
    view.refiner.pictured.connect(lambda: costs.append(view.refiner.forest.shown))
    analyst.drag(view, (100, 100), (110, 100))
    analyst.scene()
    assert costs[0] <= 10_000
    assert costs[-1] >= len(analyst.session.overview)
    analyst.press("I")
    analyst.scene()
    assert view.refiner.forest.picture is None
    everything = np.concatenate([block.xyz for block in analyst.project.store.blocks()])
    owned = np.count_nonzero(analyst.project.tree_numbers(everything) == analyst.session.tree.number)
    assert sum(part.cost for part in view.refiner.chosen.parts if not part.on_bark) == pytest.approx(owned, rel=0.01)


def test_each_colouring_and_switch_changes_the_picture(analyst, tmp_path, monkeypatch):
    pictures = [analyst.scene().grab().toImage()]
    choices = [("colouring", name) for name in ("Scan", "Intensity", "RGB", "Class", "Tree")]
    for choice in (
        *choices,
        ("point size", "1"),
        ("shading",),
        ("terrain",),
        ("rings",),
        ("numbers",),
        ("theme", "Light"),
    ):
        analyst.do(*choice)
        assert analyst.scene().grab().toImage() not in pictures, choice
        pictures.append(analyst.scene().grab().toImage())
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "view.png"), ""))
    analyst.do("image")
    assert QImage(str(tmp_path / "view.png")).convertToFormat(pictures[-1].format()) == pictures[-1]


def test_a_hidden_scan_leaves_the_views_but_not_the_results(analyst):
    before, picture = analyst.exported(), analyst.panel("Tree").slice.grab().toImage()
    scans = analyst.panel("Scans").list
    assert scans.topLevelItem(1).text(1) == f"{analyst.session.scans[1].points:,}"
    analyst.click(scans.viewport(), (10, scans.visualItemRect(scans.topLevelItem(1)).center().y()))
    analyst.wait()
    assert set(np.unique(analyst.session.overview.scan)) == {1, 3}
    assert analyst.panel("Tree").slice.grab().toImage() != picture
    assert analyst.exported() == before


def test_the_clip_box_cuts_the_cloud_where_its_face_is_dragged(analyst):
    analyst.press("S", "8", "O")
    view, box = analyst.scene(), analyst.session.display.clip_box
    top = overlay.face_centres(box)[1, 2]
    analyst.drag(view, *view.camera.project(np.array([top, top - (0, 0, 6)])))
    assert analyst.session.display.clip_box[1, 2] == pytest.approx(box[1, 2] - 6, abs=0.1)
    highest_row = np.flatnonzero(np.isfinite(analyst.scene().refiner.forest.picture.depth).any(axis=1))[0]
    assert highest_row / view.devicePixelRatioF() == pytest.approx(view.camera.project(top - (0, 0, 6))[1], abs=4)


def test_the_tape_measures_between_two_clicks(analyst):
    analyst.press("8", "I")
    view, slices = analyst.scene(), analyst.session.tree.stem.slices[[5, 15]]
    analyst.press("M")
    for pixel in view.camera.project(centres(slices)):
        analyst.click(view, pixel)
    metres = float(analyst.window.statusBar().message.text().split()[3])
    assert metres == pytest.approx(np.ptp(slices["z"]), abs=0.1)


def test_the_key_sheet_lists_the_keys(newcomer):
    newcomer.press("F1")
    words = " ".join(label.text() for label in newcomer.window.findChild(QDialog).findChildren(QLabel))
    assert all(entry in words for entry in ("Space", "Accept and go on", "Ctrl+Shift+Z", "Right drag"))
