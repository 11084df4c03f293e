import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QInputDialog, QMessageBox

from tests.surveys import TREES
from tlsviewer.algorithms.matching.adjustment import moved
from tlsviewer.pipeline.registration import alignment
from tlsviewer.ui import comparisons
from tlsviewer.ui.actions import files
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.dialogs.align_dialog import AlignDialog
from tlsviewer.ui.dialogs.field_list_dialog import ListDialog
from tlsviewer.ui.dialogs.georeference_dialog import GeoreferenceDialog


def opened(analyst, path):
    files.open_project(analyst.session, path)
    analyst.wait(lambda: analyst.session.warm)
    return analyst


def dialog(analyst, kind):
    analyst.wait(lambda: any(each.isVisible() for each in analyst.window.findChildren(kind)))
    return next(each for each in analyst.window.findChildren(kind) if each.isVisible())


def push(analyst, button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    analyst.wait()


def click_row(analyst, table, row):
    centre = table.visualRect(table.model().index(row, 0)).center()
    analyst.click(table.viewport(), (centre.x(), centre.y()))
    analyst.wait()


@pytest.fixture
def comparing(newcomer, surveyed_path, crew_list, monkeypatch):
    monkeypatch.setattr(questions, "ask_file", lambda *_: crew_list)
    return opened(newcomer, surveyed_path)


def test_links_are_made_and_broken_with_mouse_and_keys(comparing):
    session = comparing.session
    comparing.do("compare")
    comparing.wait()
    panel = comparing.panel("Field")
    assert f"{TREES - 1} of the {TREES} trees" in panel.summary.text() and not panel.warning.isVisible()
    assert [row[0] for row in panel.cases.words.rows] == ["omitted", "disagree", "committed"]
    click_row(comparing, panel.cases, 1)
    assert "The field DBH" in comparing.exported()[session.tree.number]["review_reasons"]
    comparing.press("Shift+K")
    assert "field" not in str(comparing.exported()[session.tree.number]["review_reasons"])
    comparing.press("Ctrl+Z")

    found = comparisons.comparison(session)
    comparing.click(panel.map, panel.map.to_pixels(found.trees.xy[found.committed[0]]))
    comparing.press("K")
    comparing.click(panel.map, panel.map.to_pixels(found.placed[found.omitted[0]]))
    comparing.do("copy field", "Species and tags")
    assert comparing.exported()[int(found.trees.tags[found.committed[0]])]["tag"] == 999
    panel.tabs.setCurrentWidget(panel.figures)
    assert "<b>Larch" in panel.figures.toPlainText()


def test_an_omitted_tree_shows_its_points_and_can_be_added_there(comparing):
    comparing.do("compare")
    comparing.wait()
    panel, found = comparing.panel("Field"), comparisons.comparison(comparing.session)
    tree, row = found.links[0]
    comparing.project.delete_trees(int(found.trees.tags[tree]))
    click_row(comparing, panel.cases, 0)
    assert np.sum(np.hypot(*(panel.map.points[:, :2] - found.placed[row]).T) < 0.5) > 50
    comparing.press("A")
    comparing.click(panel.map, panel.map.to_pixels(found.trees.xy[tree]))
    comparing.wait()
    assert len(comparisons.comparison(comparing.session).links) == TREES - 1


def test_a_doubtful_list_is_asked_about(comparing, crew_list):
    _, *rows = crew_list.read_text().splitlines()
    crew_list.write_text("\n".join(["Plot,Nr,Art,Weit,Winkel,DBH", *(f"A,{row}" for row in rows), "B,1,Oak,2,3,40"]))
    comparing.do("compare")
    QTest.keyClick(dialog(comparing, QInputDialog), Qt.Key.Key_Return)
    form = dialog(comparing, ListDialog)
    QTest.keyClicks(form.columns["distance"], "Weit")
    push(comparing, form.go)
    assert len(comparisons.comparison(comparing.session).links) == TREES - 1


def test_picked_and_typed_control_points_place_the_plot(comparing):
    first, session = comparing.project.tree(1), comparing.session
    session.choose(1)
    comparing.do("georeference")
    form, stem_map = dialog(comparing, GeoreferenceDialog), comparing.panel("Stem map")
    push(comparing, form.buttons["The chosen tree"])
    push(comparing, form.buttons["Pick a point"])
    comparing.click(stem_map, stem_map.to_pixels(np.array([first.x + 10, first.y])))
    assert not form.go.isEnabled()
    for (row, column), words in {(0, 4): "500", (0, 5): "800", (1, 4): "500", (1, 5): "810,0"}.items():
        form.table.setCurrentCell(row, column)
        QTest.keyClick(form.table, Qt.Key.Key_F2)
        QTest.keyClicks(form.table.focusWidget(), words)
        QTest.keyClick(form.table.focusWidget(), Qt.Key.Key_Return)
        comparing.wait()
    assert float(form.table.item(0, 7).text()) < 0.1
    push(comparing, form.go)
    assert session.frame.rotation_deg == pytest.approx(90, abs=1)
    assert [comparing.exported()[1][axis] for axis in "xy"] == pytest.approx([500, 800], abs=0.1)


def test_growth_is_shown_and_numbers_carry_over(newcomer, first_survey, second_survey_path, monkeypatch):
    monkeypatch.setattr(questions, "ask_folder", lambda *_: first_survey)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    opened(newcomer, second_survey_path).do("earlier")
    newcomer.wait()
    panel = newcomer.panel("Growth")
    assert "2 gone, 1 new" in panel.summary.text()
    newcomer.do("carry numbers")
    newcomer.wait()
    assert all(now == then for now, then, fate, *_ in panel.table.words.rows if fate == "survived")
    click_row(newcomer, panel.table, 2)
    assert str(newcomer.session.tree.number) == panel.table.words.rows[2][0]


def test_unregistered_scans_are_pointed_out_and_one_is_placed_by_hand(newcomer, loose_scans, monkeypatch):
    usual = alignment.LEAST_LINKS
    monkeypatch.setattr(alignment, "LEAST_LINKS", 1000)  # no scan has stems enough to be matched unaided
    files.new_plot(newcomer.session, loose_scans[:2])
    box = dialog(newcomer, QMessageBox)
    assert "look unregistered" in box.text() and newcomer.project.inventory is None
    push(newcomer, next(button for button in box.buttons() if "Align" in button.text()))
    form = dialog(newcomer, AlignDialog)
    assert "left out" in form.advice.text() and not form.go.isEnabled()

    with monkeypatch.context() as patch:
        patch.setattr(alignment, "LEAST_LINKS", usual)
        pose = alignment.align(form.surveys, alignment.Progress())[1].pose
    own = form.surveys[1].stems.xy
    there = moved(pose, np.column_stack([own, form.surveys[1].bases]))[:, :2]
    shared = np.linalg.norm(there[:, None] - form.surveys[0].stems.xy, axis=-1).min(axis=1) < 0.1
    form.grab()  # a map takes its scale when it is first painted
    for row in np.flatnonzero(shared)[[0, -1]]:
        newcomer.click(form.alone, form.alone.to_pixels(own[row]))
        newcomer.click(form.together, form.together.to_pixels(there[row]))
    push(newcomer, form.place)
    assert form.placements[1].pose == pytest.approx(pose, abs=0.002)
    push(newcomer, form.go)
    newcomer.wait(lambda: newcomer.project.inventory)
    assert len(newcomer.exported()) == TREES
