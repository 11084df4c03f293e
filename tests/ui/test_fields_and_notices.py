from dataclasses import replace

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QToolTip

from tlsviewer.model.tree import Doubt
from tlsviewer.ui.tooltips import tooltip


def test_esc_abandons_what_was_typed_and_the_wheel_edits_nothing(analyst):
    session, fields = analyst.session, analyst.panel("Tree").description
    analyst.press("P")
    analyst.type("pin")
    assert QApplication.activePopupWidget(), "species are suggested"
    analyst.press("Down", "Esc")
    assert (fields.species.currentText(), QApplication.activePopupWidget()) == ("", None)
    analyst.press("P", "Down")
    analyst.press("Esc")
    analyst.press("Esc")
    assert not analyst.project.history

    analyst.press("P")
    analyst.type("Picea ab")
    analyst.press("Down", "Return")
    assert session.tree.species == "Picea abies" and QApplication.focusWidget() is analyst.window
    analyst.press("P")
    analyst.type("x")
    analyst.press("Esc")
    assert fields.species.currentText() == "Picea abies"

    form, settings = analyst.panel("Plot").form, analyst.panel("Settings")
    for field in (fields.fields["notes"], form.fields["Name"], settings.fields["measuring.least_dbh"]):
        before = field.text()
        analyst.click(field, (8, 8))
        analyst.type("1")
        assert field.text() != before
        analyst.press("Esc")
        assert field.text() == before and not field.hasFocus()

    boxes = [*analyst.window.findChildren(QComboBox), *analyst.window.findChildren(QAbstractSpinBox)]
    assert {fields.species, fields.status, form.shape} < set(boxes)
    for box in boxes:
        analyst.scroll(box, (5, 5), -1)
    assert len(analyst.project.history) == 1 and not analyst.project.is_stale


def test_doubts_tooltips_and_notices_can_be_read_whole(analyst):
    session, card = analyst.session, analyst.panel("Tree")
    doubts = [Doubt("odd", f"Doubt {n} " + "goes on and on " * 6, float(n), 1.0) for n in (2, 4, 6)]
    number = session.tree.number
    session.trees = {**session.trees, number: replace(session.tree, doubts=tuple(doubts))}
    session.trees_changed.emit()
    analyst.wait()
    assert [line.text() for line in card.remarks] == [f"⚠ {doubt.text}" for doubt in doubts]
    for line in card.remarks:
        assert line.height() >= line.heightForWidth(line.width()) > 1.5 * line.fontMetrics().height()
    assert card.height() <= card.parentWidget().height(), "the card needs no scrolling"
    analyst.click(card.remarks[2], (20, 5))
    assert abs(session.selection.height - 6) < 0.11

    def lines_of(words):
        QToolTip.showText(QPoint(200, 200), words, analyst.window)
        label = next(w for w in QApplication.topLevelWidgets() if w.windowType() == Qt.WindowType.ToolTip)
        return label.height() // label.fontMetrics().height(), label.width()

    assert lines_of(session.actions["refit"].toolTip())[0] <= 2
    lines, width = lines_of(tooltip("<b>word</b> " * 20))
    assert 3 <= lines <= 6 and 350 < width < 700
    QToolTip.hideText()

    workspace, notices, view = analyst.window.workspace, analyst.window.notices, analyst.panel("3D")
    sizes = view.size(), card.size()
    session.notice("A long message. " * 30)
    analyst.wait()
    assert notices.mapToGlobal(QPoint()).y() >= workspace.mapToGlobal(workspace.rect().bottomLeft()).y()
    assert notices.height() > 2 * notices.fontMetrics().height() and analyst.window.height() == 768
    analyst.press("Esc")
    analyst.wait()
    assert not notices.isVisible() and (view.size(), card.size()) == sizes
