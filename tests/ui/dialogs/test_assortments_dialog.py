from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication


def test_typed_assortments_cut_logs_that_follow_the_edits(analyst):
    side = analyst.panel("Tree").side
    analyst.wait()
    plain = side.grab().toImage()
    analyst.click(analyst.panel("Logs").edit, (8, 8))
    dialog = QApplication.activeModalWidget()
    for column, words in {0: "Saw", 2: "3 4", 3: "12", 6: "dear"}.items():
        dialog.table.item(0, column).setText(words)
    analyst.click(dialog.go, (8, 8))
    assert dialog.problem.text().startswith('Row 1: "dear"') and not analyst.project.history

    QTest.keyClick(dialog.table, Qt.Key.Key_6)  # The faulty cell is the current one.
    QTest.keyClick(dialog.table.focusWidget(), Qt.Key.Key_0)
    analyst.click(dialog.go, (8, 8))
    analyst.activate()
    panel = analyst.panel("Logs")
    assert [kind.price_per_m3 for kind in analyst.project.assortments] == [60]
    assert panel.logs.rowCount() == len(analyst.project.logs(analyst.session.tree.number)) > 0
    assert side.grab().toImage() != plain

    count = int(panel.totals.item(0, 3).text()) - panel.logs.rowCount()
    analyst.do("delete")
    analyst.wait()
    assert int(panel.totals.item(0, 3).text()) == count
    analyst.press("Ctrl+Z", "Ctrl+Z")
    analyst.wait()
    assert not panel.totals.isVisible() and not panel.logs.isVisible()
