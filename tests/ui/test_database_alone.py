import shutil

from tlsviewer.ui.actions.files import add_scans, open_project


def test_a_database_alone_is_shown_and_exported_and_outlives_the_wrong_scans(newcomer, measured_path, tmp_path):
    folder = tmp_path / "projects" / "mailed.tlsproj"
    folder.mkdir(parents=True)
    open_project(newcomer.session, folder / shutil.copy(measured_path / "project.sqlite", folder))
    newcomer.wait(lambda: newcomer.session.project)
    assert "points are missing" in str(newcomer.notices)
    newcomer.press("Right")
    newcomer.wait(lambda: newcomer.session.tree)
    newcomer.export_to(tmp_path / "tables")
    assert len((tmp_path / "tables" / "trees.csv").read_text("utf-8").splitlines()) == 7

    (tmp_path / "broken.laz").write_bytes(b"LASF")
    add_scans(newcomer.session, [tmp_path / "broken.laz"])
    newcomer.wait(lambda: "broken.laz" in str(newcomer.notices))
    assert (folder / "project.sqlite").exists() and len(newcomer.project.trees) == 6
