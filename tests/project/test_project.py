import re
import shutil
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

from tlsviewer import Cancelled, InputError, Progress, Project, ReadOptions
from tlsviewer.project.storage.database import FILE_NAME
from tlsviewer.project.storage.migrations import latest_format
from tlsviewer.tiles.part import FORMAT


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_opening_measures_nothing_and_after_a_crash_only_what_was_edited_since(project, planted, monkeypatch, tmp_path):
    from tlsviewer.pipeline import figures

    project.set_circle(planted[1], 1.3, diameter=0.2)
    project.close()
    with Project.open(project.path) as project:
        project.accept_trees(planted)
        for diameter in (0.3, 0.31, 0.33):
            project.set_circle(planted[0], 1.3, diameter=diameter)
        crashed = shutil.copytree(project.path, tmp_path / "crashed.tlsproj", ignore=shutil.ignore_patterns("lock"))
    measured, measure = [], figures.measure
    monkeypatch.setattr(figures, "measure", lambda tree, *rest: measured.append(tree.number) or measure(tree, *rest))
    for path, expected in ((project.path / FILE_NAME, []), (crashed, planted[:1])):
        with Project.open(path) as reopened:
            assert measured == expected
            assert [tree.dbh for tree in reopened.trees.values()] == [tree.dbh for tree in project.trees.values()]


def test_a_moved_project_works_without_its_source_files(tmp_path, small_plot):
    scans = shutil.copytree(small_plot.folder, tmp_path / "scans")
    with Project.create(tmp_path / "plot") as project:
        project.add_scans(scans)
        project.run()
    shutil.rmtree(scans)
    with Project.open(project.path.rename(tmp_path / "Koeala ä #1!%20.tlsproj")) as moved:
        assert moved.refit_slice(1, 1.3, "ellipse").edited
        assert moved.tree_numbers(moved.store.overview(()).xyz).any()
        moved.run(settings=moved.settings.changed({"stems.slice_step": 0.3}))
        assert len(moved.trees) == 6


def test_a_second_opener_can_only_read(project, planted):
    project.describe_trees(planted[0], tag="first")
    with Project.open(project.path) as second:
        assert second.tree(planted[0]).tag == "first"
        for change in (lambda: second.delete_trees(planted[0]), second.undo, second.run):
            with pytest.raises(InputError, match="open in another window"):
                change()
    project.close()
    with Project.open(project.path) as third:
        assert not third.read_only and len(third.history) == 1


def newer(file):
    with closing(sqlite3.connect(file)) as connection:
        connection.execute(f"PRAGMA user_version = {latest_format() + 1}")


def with_a_later_record(file, known, later):
    with closing(sqlite3.connect(file)) as connection, connection:
        text, arrays = connection.execute("SELECT text, arrays FROM parts WHERE name = 'trees 0'").fetchone()
        text = text.replace(known, later)
        checksum = zlib.crc32(arrays, zlib.crc32(text.encode()))
        connection.execute("UPDATE parts SET text = ?, checksum = ? WHERE name = 'trees 0'", (text, checksum))


def with_later_points(file, pattern):
    about = next(file.parent.glob(pattern))
    about.write_text(about.read_text().replace(f'"format": {FORMAT}', f'"format": {FORMAT + 1}'))


def one_digit_changed(file):
    data = bytearray(file.read_bytes())
    for found in re.finditer(rb'"dbh":0\.', bytes(data)):  # Some builds of SQLite leave old copies in free pages.
        data[found.end()] ^= 1
    file.write_bytes(data)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (newer, "newer version"),
        (lambda file: with_a_later_record(file, '"$":"Stem"', '"$":"Trunk"'), 'newer version.*a record "Trunk"'),
        (lambda file: with_a_later_record(file, '"lean_deg"', '"sweep"'), 'newer version.*a field "sweep"'),
        (lambda file: with_later_points(file, "points-1/store.json"), f"newer version.*format {FORMAT + 1}"),
        (lambda file: with_later_points(file, "points-1/*/part.json"), f"newer version.*format {FORMAT + 1}"),
        (one_digit_changed, "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:20_000]), "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:4096].ljust(file.stat().st_size, b"\7")), "damaged"),
        (lambda file: file.write_bytes(b""), "damaged"),
        (lambda file: file.unlink(), "not a project"),
    ],
)
def test_a_newer_or_damaged_project_is_refused_and_left_untouched(project_path, harm, cause):
    harm(project_path / FILE_NAME)
    before = contents(project_path)
    with pytest.raises(InputError, match=cause) as refusal:
        Project.open(project_path)
    assert "plot.tlsproj" in str(refusal.value) and contents(project_path) == before


def test_an_edit_that_the_disk_has_no_room_for_is_refused_and_loses_nothing(project, planted):
    project.describe_trees(planted[0], tag="kept")
    project._folder.database._connection.execute("PRAGMA max_page_count = 1")
    with pytest.raises(InputError, match="the disk is full"):
        project.describe_trees(planted, notes="long " * 2000)
    assert not project.tree(planted[0]).notes
    project._folder.database._connection.execute("PRAGMA max_page_count = 100000")
    project.accept_trees(planted[0])
    assert (project.tree(planted[0]).tag, project.tree(planted[0]).notes, len(project.history)) == ("kept", "", 2)


def test_a_project_is_never_created_over_another(project_path):
    with pytest.raises(InputError, match="exists already"):
        Project.create(project_path)


def test_an_empty_project_says_what_it_waits_for(tmp_path):
    with Project.create(tmp_path / "new") as project:
        assert project.path.name == "new.tlsproj" and not project.trees and project.undo() is None
        with pytest.raises(InputError, match="no scans"):
            project.run()
        with pytest.raises(InputError, match="run it first"):
            project.add_tree(0, 0)


def test_scans_are_removed_and_added_and_the_edits_stay(project, planted, small_plot):
    project.describe_trees(planted[0], tag="7")
    project.remove_scans([1])
    assert [scan.number for scan in project.scans] == [2, 3] and project.is_stale
    project.add_scans(small_plot.folder)
    assert [scan.name for scan in project.scans] == ["scan_2", "scan_3", "scan_1"]
    project.run()
    assert project.tree(planted[0]).tag == "7" and not project.is_stale
    with pytest.raises(InputError, match="every scan"):
        project.remove_scans([scan.number for scan in project.scans])
    with pytest.raises(InputError, match="no scan 9"):
        project.remove_scans([9])
    project.close()
    assert [folder.name for folder in project.path.glob("points-*")] == ["points-3"]


def test_a_cancelled_import_resumes(tmp_path, small_plot):
    def cancel_in_last_scan(stage, done, total):
        if done > small_plot.points - len(small_plot.returns[-1].xyz):
            progress.cancel()
            progress.check()

    progress = Progress(cancel_in_last_scan)
    with Project.create(tmp_path / "plot") as project, pytest.raises(Cancelled):
        project.add_scans(small_plot.folder, progress=progress)
    counts = []
    with Project.open(project.path) as project:
        assert project.store is None
        project.add_scans(small_plot.folder, progress=Progress(lambda stage, done, total: counts.append(done)))
        assert project.store.count == small_plot.points
    assert min(filter(None, counts)) > small_plot.points - len(small_plot.returns[-1].xyz)


def test_a_missing_crs_is_assigned(tmp_path):
    np.savetxt(tmp_path / "cloud.xyz", np.random.default_rng(0).random((50, 3)) * 9 + (500_000, 6_800_000, 90))
    with Project.create(tmp_path / "plot") as project:
        project.add_scans(tmp_path / "cloud.xyz", ReadOptions())
        for crs, cause in (("EPSG:4326", "not a projected"), ("EPSG:2263", "us-ft"), ("mine", "not a known")):
            with pytest.raises(InputError, match=cause):
                project.assign_crs(crs)
        project.assign_crs("25835")
    with Project.open(project.path) as project:
        assert project.frame.crs_name == "EPSG:25835" and project.frame.origin == project.store.frame.origin


def test_labels_of_a_newer_version_are_called_that(project):
    index = project.path / "work" / project.inventory.labels / "tiles.npz"
    with np.load(index) as stored:
        arrays = dict(stored)
    np.savez(index, **arrays | {"format": arrays["format"] + 1})
    with pytest.raises(InputError, match="newer version"):
        project.tree_numbers(np.zeros((1, 3)))
