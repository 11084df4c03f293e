import csv
import threading

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from tlsviewer.export import csv_files
from tlsviewer.ui.dialogs.export_dialog import ExportDialog


def opened(analyst, folder=None):
    analyst.activate()
    analyst.press("Ctrl+E")
    dialog = next(dialog for dialog in analyst.window.findChildren(ExportDialog) if dialog.isVisible())
    if folder:
        dialog.folder.selectAll()
        QTest.keyClicks(dialog.folder, str(folder))
    return dialog


def is_open(analyst):
    return any(dialog.isVisible() for dialog in analyst.window.findChildren(ExportDialog))


def start(analyst, dialog):
    analyst.click(dialog.start, (8, 8))
    analyst.wait()


def test_the_chosen_formats_trees_and_units_are_written_and_remembered(analyst, tmp_path):
    out = tmp_path / "out"
    analyst.session.choose(2)
    analyst.session.choose(5, extend=True)
    dialog = opened(analyst, out)
    for name in ("gpkg", "tree-laz"):
        analyst.click(dialog.formats[name], (6, dialog.formats[name].height() / 2))
    for box in (dialog.trees, dialog.units, dialog.csv_style):
        QTest.keyClick(box, Qt.Key.Key_End)
    start(analyst, dialog)

    assert not is_open(analyst)
    assert f"Wrote 9 files to {out}" in analyst.notices
    assert sorted(path.name for path in (out / "tree_clouds").iterdir()) == ["tree_0002.laz", "tree_0005.laz"]
    with (out / "trees.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    assert [(row["tree_id"], "," in row["dbh_in"]) for row in rows] == [("2", True), ("5", True)]

    dialog = opened(analyst)
    assert (dialog.folder.text(), dialog.formats["gpkg"].isChecked(), dialog.trees.currentIndex()) == (
        str(out),
        True,
        0,
    )
    assert "This replaces trees.csv" in dialog.remark.text()
    QTest.keyClick(dialog, Qt.Key.Key_Escape)


def test_a_locked_file_is_named_in_the_dialog_and_a_second_try_works(analyst, tmp_path):
    (tmp_path / "trees.csv").write_text("old")
    (lock := tmp_path / ".~lock.trees.csv#").touch()
    dialog = opened(analyst, tmp_path)
    start(analyst, dialog)
    assert dialog.problem.isVisible()
    assert "open in another program" in dialog.problem.text()
    assert (tmp_path / "trees.csv").read_text() == "old"
    lock.unlink()
    start(analyst, dialog)
    assert (tmp_path / "trees.csv").read_text("utf-8").startswith("tree_id")


def test_escape_stops_the_writing_and_leaves_nothing(analyst, tmp_path, monkeypatch):
    pressed, write = threading.Event(), csv_files.write
    monkeypatch.setattr(csv_files, "write", lambda *arguments: (pressed.wait(60), write(*arguments)))
    dialog = opened(analyst, tmp_path / "out")
    analyst.click(dialog.start, (8, 8))
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    pressed.set()
    analyst.wait()
    assert list((tmp_path / "out").iterdir()) == []
    assert dialog.start.isEnabled()
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    assert not is_open(analyst)
