import errno
import os
import shutil
from pathlib import Path

import pytest

from tlsviewer import disk, export
from tlsviewer.errors import Cancelled, InputError
from tlsviewer.export import meshes
from tlsviewer.export.staging import check_replaceable, staging
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project
from tlsviewer.readers.boundaries import read_boundary


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(project, out):
    """An export that a later one would change."""
    export.write(project, out)
    project.delete_trees(list(project.trees)[:1])
    return contents(out)


def test_a_full_disk_leaves_the_earlier_export(project, out, earlier, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(meshes, "tube_triangles", fail)
    with pytest.raises(InputError, match=r"stems\.ply: the disk is full"):
        export.write(project, out, "csv,ply")
    assert contents(out) == earlier


@pytest.mark.parametrize("stage", ["Writing points.laz", "Writing the sheet slices"])
def test_cancelling_leaves_the_earlier_export(project, out, earlier, stage):
    progress = Progress(lambda name, done, total: progress.cancel() if name == stage else None)
    with pytest.raises(Cancelled):
        export.write(project, out, "csv,xlsx,laz", progress)
    assert contents(out) == earlier


def test_a_file_that_the_system_will_not_replace_takes_the_others_back(project, out, earlier, monkeypatch):
    replace = Path.replace

    def refuse_the_last(self, target):
        if self.name == "trees.csv":
            raise PermissionError(errno.EACCES, "The process cannot access the file")
        return replace(self, target)

    monkeypatch.setattr(disk, "PAUSES", (0,))
    monkeypatch.setattr(Path, "replace", refuse_the_last)
    with pytest.raises(InputError, match=r"trees\.csv: .*open in another program"):
        export.write(project, out, "csv,ply")
    assert contents(out) == earlier


@pytest.mark.parametrize("mark", [".~lock.trees.csv#", "~$trees.csv", "trees.csv-wal"])
def test_a_file_open_in_another_program_is_named(project, out, earlier, mark):
    (out / mark).touch()
    with pytest.raises(InputError, match=r"trees\.csv: it is open in another program"):
        export.write(project, out)
    assert contents(out) == earlier | {mark: b""}


def test_a_scan_is_never_replaced_wherever_it_has_been_moved(project, small_plot, tmp_path):
    scan = shutil.copy(small_plot.scans[0], tmp_path / "trees.csv")
    with pytest.raises(InputError, match="one of the project's scans"):
        check_replaceable([scan], project.store.sources)


@pytest.mark.parametrize(
    ("format", "name"), [("laz", "points.laz"), ("ply", "stems.ply"), ("tree-laz", "tree_clouds/tree_0001.laz")]
)
def test_only_clouds_of_its_own_are_replaced(project, out, format, name):
    for _ in range(2):
        export.write(project, out, format, trees=[1])
    theirs = (out / name).read_bytes().replace(b"tlsviewer", b"a scanner")
    (out / name).write_bytes(theirs)
    with pytest.raises(InputError, match="a cloud that tlsviewer did not write"):
        export.write(project, out, format, trees=[1])
    assert (out / name).read_bytes() == theirs


def test_the_folder_of_a_killed_export_goes_and_that_of_a_running_one_stays(project, out):
    (out / ".exporting-0123abcd" / "new").mkdir(parents=True)
    with staging(out) as running:
        for folder in out.iterdir():
            os.utime(folder, (0, 0))
        export.write(project, out)
        assert list(out.glob(".*")) == [running.parent]
    assert not list(out.glob(".*"))


def test_a_refused_removal_is_tried_again(project, out, monkeypatch):
    def refuse_once(*arguments):
        monkeypatch.undo()
        raise PermissionError(errno.EACCES, "The process cannot access the file")

    monkeypatch.setattr(shutil, "rmtree", refuse_once)
    export.write(project, out)
    assert not list(out.glob(".*"))


def test_a_geopackage_is_written_and_read_in_any_folder(project, tmp_path):
    (file,) = export.write(project, tmp_path / "done!", "gpkg")
    boundary, _ = read_boundary(file.rename(file.with_name("a;b.gpkg")), project.frame, project.store.bounds)
    assert len(boundary.outline()) > 3


def test_what_cannot_be_exported_gets_a_sentence(project, tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file stands where a folder is needed"):
        export.write(project, tmp_path / "file" / "out")
    with pytest.raises(InputError, match='no export format "shp"'):
        export.write(project, out, "csv,shp")
    with pytest.raises(InputError, match="no tree 99"):
        export.write(project, out, trees=[99])
    with Project.create(tmp_path / "empty") as empty, pytest.raises(InputError, match="run it first"):
        export.write(empty, out)
    assert not out.exists()
