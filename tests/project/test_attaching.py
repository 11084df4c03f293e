"""A database without its points, or with damaged ones."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tlsviewer
from tlsviewer import InputError, Progress, Project

FORMAT_1 = Path(__file__).with_name("format_1") / "plot.tlsproj"


def alone(path, folder, name="project.sqlite"):
    folder.mkdir()
    return shutil.copy(path / "project.sqlite", folder / name)


def points_by_scan(project):
    points = list(project.store.blocks())
    xyz, scan = (np.concatenate([getattr(block, name) for block in points]) for name in ("xyz", "scan"))
    return {number: pytest.approx(xyz[scan == number].mean(axis=0, dtype=float), abs=1e-4) for number in set(scan)}


@pytest.mark.parametrize("name", ["project.sqlite", "backup.sqlite"])
def test_the_database_alone_gives_the_same_tables(project, exported, tmp_path, name):
    project.describe_trees(1, species="Pinus")
    project.set_circle(2, 1.3, diameter=0.2)
    with Project.open(alone(project.path, tmp_path / "mailed", name)) as mailed:
        assert mailed.store is None and mailed.scans == project.scans and not mailed.is_stale
        assert exported(mailed) == exported(project)
        assert len(tlsviewer.write(mailed, tmp_path / "more", "html,gpkg,dxf,ply")) == 5
        for needs_points in (lambda: tlsviewer.write(mailed, tmp_path, "laz"), lambda: mailed.refit_slice(1, 1.3)):
            with pytest.raises(InputError, match="attach the scans again|it is a copy"):
                needs_points()


def test_scans_are_attached_as_they_were_numbered_and_moved(project, small_plot, tmp_path):
    step = np.eye(4)
    step[0, 3] = 0.01
    project.describe_trees(1, tag="kept")
    project.move_scans({3: step}, without=[1])
    project.move_scans({3: step})
    (tmp_path / "mailed").mkdir()
    users_own = tmp_path / "mailed" / "work" / "thesis"
    users_own.mkdir(parents=True)
    with Project.open(shutil.copy(project.path / "project.sqlite", tmp_path / "mailed")) as mailed:
        mailed.add_scans(small_plot.scans[:0:-1])
        assert mailed.scans == project.scans and mailed.frame == project.frame
        assert {n: mean.expected for n, mean in points_by_scan(mailed).items()} == points_by_scan(project)
        mailed.run()
        assert mailed.tree(1).tag == "kept" and len(mailed.trees) == 6 and users_own.exists()


def test_a_restored_backup_takes_its_points_from_the_later_folder(project, small_plot, tmp_path):
    backup = alone(project.path, tmp_path / "backup")
    project.remove_scans([3])
    project.close()
    shutil.copy(backup, project.path)
    with Project.open(project.path) as restored:
        assert len(restored.trees) == 6 and restored.store is None
        restored.add_scans(small_plot.scans[2])
        assert restored.store.count == small_plot.points and not restored.is_stale


def test_a_database_of_format_1_alone_says_that_it_lacks_the_origin_and_refuses_other_scans(bare_plot, tmp_path):
    with Project.open(alone(FORMAT_1, tmp_path / "mailed")) as mailed:
        while mailed.undo():
            pass
        notes, progress = [], Progress()
        progress.note = notes.append
        assert tlsviewer.write(mailed, tmp_path, "csv,html", progress) and "origin" in notes[0]
        with pytest.raises(InputError, match="do not stand on the points"):
            mailed.add_scans(bare_plot.scans)
        assert mailed.trees and not list(mailed.path.glob("points-*"))


def test_once_migrated_a_database_of_format_1_is_enough(tmp_path, exported):
    with (
        Project.open(shutil.copytree(FORMAT_1, tmp_path / "old.tlsproj")) as old,
        Project.open(alone(old.path, tmp_path / "mailed")) as mailed,
    ):
        assert mailed.scans == old.scans and exported(mailed) == exported(old)


def test_damaged_points_are_refused_and_read_again_from_the_scans(project_path, small_plot, tmp_path):
    file = next(project_path.glob("points-1/????????????????/xyz"))
    data = file.read_bytes()
    file.write_bytes(data[: len(data) // 2].ljust(len(data), b"\0"))
    with Project.open(project_path) as project:
        for reads_points in (project.run, lambda: tlsviewer.write(project, tmp_path, "laz")):
            with pytest.raises(InputError, match="xyz is missing or damaged"):
                reads_points()
    with tlsviewer.run(small_plot.scans, tmp_path) as mended:
        assert mended.path == project_path and len(mended.trees) == 6
        assert data in [(part.folder / "xyz").read_bytes() for part in mended.store.parts]
