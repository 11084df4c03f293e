import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from tlsviewer.model.scan import ReadOptions
from tlsviewer.ui.actions.files import open_paths
from tlsviewer.ui.dialogs.import_dialog import ImportDialog


@pytest.fixture(scope="module")
def points(small_plot):
    """x, y, z and the true tree of every second point."""
    rows = [np.column_stack([scan.xyz + small_plot.origin, scan.tree]) for scan in small_plot.returns]
    return np.concatenate(rows)[::2]


def dialog_of(analyst):
    analyst.wait()
    return next((dialog for dialog in analyst.window.findChildren(ImportDialog) if dialog.isVisible()), None)


def choose(analyst, choice, title):
    """Open the list and go to an entry by keyboard."""
    QTest.mouseClick(choice, Qt.MouseButton.LeftButton)
    view = choice.view()
    QTest.keyClick(view, Qt.Key.Key_Home)
    for _ in range(choice.findText(title)):
        QTest.keyClick(view, Qt.Key.Key_Down)
    QTest.keyClick(view, Qt.Key.Key_Return)
    analyst.wait()
    assert choice.currentText() == title


def test_guessed_columns_are_shown_and_corrected_before_the_import(newcomer, small_plot, points, tmp_path):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for path, rows in zip(paths, np.array_split(points, 2), strict=True):
        np.savetxt(path, rows[:, [1, 0, 2]], "%.3f")
    open_paths(newcomer.session, paths)
    dialog = dialog_of(newcomer)
    assert newcomer.project is None and dialog.table.item(1, 0).text() == f"{points[0, 1]:.3f}"

    choose(newcomer, dialog.table.choices[2], "(skip)")
    assert not dialog.go.isEnabled() and "none of its columns is z" in dialog.problem.text()
    choose(newcomer, dialog.table.choices[2], "z")
    choose(newcomer, dialog.table.choices[0], "y")
    assert dialog.table.meanings == ("y", "x", "z")
    QTest.keyClicks(dialog.crs, "EPSG:258")
    newcomer.wait(lambda: "not a known CRS" in dialog.problem.text())
    QTest.keyClicks(dialog.crs, "35")
    newcomer.wait(dialog.go.isEnabled)
    QTest.keyClick(dialog, Qt.Key.Key_Return)
    newcomer.wait(lambda: newcomer.session.trees)

    assert newcomer.project.frame.crs_name == "EPSG:25835"
    trees = newcomer.exported().values()
    assert len(trees) == len(small_plot.dbh)
    for tree in trees:
        true = small_plot.nearest(tree["x"], tree["y"])
        assert [tree["x"], tree["y"]] == pytest.approx(small_plot.xy[true], abs=0.05)


def test_escape_imports_nothing(newcomer, points, tmp_path):
    np.savetxt(tmp_path / "a.xyz", points[:500], "%.3f")
    open_paths(newcomer.session, [tmp_path / "a.xyz"])
    QTest.keyClick(dialog_of(newcomer), Qt.Key.Key_Escape)
    assert dialog_of(newcomer) is None and newcomer.project is None


def test_named_columns_ask_nothing_and_can_be_read_again(newcomer, small_plot, points, tmp_path):
    x, y, z = ((points[:, :3] - small_plot.origin) * 100).T
    np.savetxt(tmp_path / "phone.csv", np.column_stack([x, z, -y])[:3000], "%.1f", ",", header="X,Y,Z", comments="")
    open_paths(newcomer.session, [tmp_path / "phone.csv"])
    assert dialog_of(newcomer) is None and newcomer.project.frame.units == "m"

    newcomer.do("read again")
    dialog = dialog_of(newcomer)
    in_metres = dialog.glimpse.caption
    choose(newcomer, dialog.units, "centimetres")
    choose(newcomer, dialog.up, "y")
    assert dialog.glimpse.caption != in_metres
    newcomer.click(dialog.go, (5, 5))
    newcomer.wait(lambda: newcomer.project.frame.units == "cm" and newcomer.project.inventory)
    world = newcomer.project.frame.to_world(newcomer.project.store.overview(()).xyz)
    assert np.ptp(world[:, 2]) == pytest.approx(np.ptp(z[:3000]), rel=0.05)

    newcomer.activate()
    newcomer.do("assign crs")
    newcomer.answer("EPSG:25835")
    assert "were read in cm" in newcomer.notices


def test_a_tree_field_is_chosen_when_opening_with_options(newcomer, small_plot, points, tmp_path, monkeypatch):
    path = tmp_path / "segmented.txt"
    np.savetxt(path, points + (points[:, 3:] > 0) * (0, 0, 0, 100), "%.3f %.3f %.3f %d", header="x y z stem")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
    newcomer.do("open with options")
    dialog = dialog_of(newcomer)
    choose(newcomer, dialog.trees, "stem")
    newcomer.click(dialog.go, (5, 5))
    newcomer.wait(lambda: newcomer.session.trees)
    for tree in newcomer.exported().values():
        assert tree["source_tree"] == 101 + small_plot.nearest(tree["x"], tree["y"])

    newcomer.activate()
    newcomer.do("assign crs")
    newcomer.answer("25835")
    assert newcomer.project.frame.crs_name == "EPSG:25835"
    assert not newcomer.session.actions["read again"].isEnabled()


def test_files_can_be_taken_as_one_tree_each(newcomer, points, tmp_path):
    paths = [tmp_path / f"tree {number}.xyz" for number in (1, 5)]
    for path, number in zip(paths, (1, 5), strict=True):
        np.savetxt(path, points[points[:, 3] == number, :3], "%.3f")
    open_paths(newcomer.session, paths)
    dialog = dialog_of(newcomer)
    choose(newcomer, dialog.trees, "One file a tree")
    newcomer.click(dialog.go, (5, 5))
    newcomer.wait(lambda: newcomer.project.inventory)
    dbh = {tree["source_tree"]: tree["dbh_cm"] for tree in newcomer.exported().values()}
    assert dbh == pytest.approx({1: 32, 2: 40}, abs=2)


def test_the_unit_of_z_a_tilt_a_wrong_system_and_noise_can_be_set(newcomer, small_plot, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(small_plot.scans[0])], ""))
    newcomer.do("open with options")
    dialog = dialog_of(newcomer)
    choose(newcomer, dialog.z_units, "feet")
    dialog.up.setEditText("0.1,")
    assert not dialog.go.isEnabled() and "direction" in dialog.problem.text()
    dialog.up.setEditText("0.1,0,1")
    dialog.force_crs.click()
    dialog.keep_noise.click()
    newcomer.wait(lambda: "overruled" in dialog.summary.text() and dialog.go.isEnabled())
    assert [*dialog.options.values()] == [ReadOptions(up="0.1,0,1", z_units="ft", force_crs="none", keep_noise=True)]
    dialog.reject()
