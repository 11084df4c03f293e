"""Other programs, damaged caches and a system that refuses."""

import errno
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tlsviewer
from tlsviewer import InputError, Progress, Project, ReadOptions, disk
from tlsviewer.project.reuse import project_of
from tlsviewer.project.storage.database import Database
from tlsviewer.tiles.checksums import fingerprint


@pytest.fixture
def scan(tmp_path):
    np.savetxt(tmp_path / "a.xyz", np.random.default_rng(0).random((500, 3)) * 9, "%.3f")
    return tmp_path / "a.xyz"


def imported(scan):
    with project_of([scan], scan.with_name("plot.tlsproj"), ReadOptions(), Progress()) as project:
        return project.store


def test_a_change_anywhere_in_a_scan_changes_its_fingerprint(tmp_path):
    file, data = tmp_path / "a.las", bytearray(4_000_000)
    file.write_bytes(data)
    before = fingerprint(file)
    data[100_000] = 1  # between two samples
    file.write_bytes(data)
    assert before.startswith(fingerprint(file, whole=False)) and fingerprint(file) != before


def test_points_are_synced_before_the_database_names_them(scan, monkeypatch):
    synced, named, put = set(), [], Database.put

    def noting(database, name, value):
        if name == "points":
            named.extend(
                file.stat().st_ino in synced for file in (database.folder / value).rglob("*") if file.is_file()
            )
        put(database, name, value)

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(Database, "put", noting)
    imported(scan)
    assert len(named) > 5 and all(named)


def test_a_refused_rename_is_tried_again_and_never_costs_the_import(scan, monkeypatch):
    rename, refusals = Path.rename, [PermissionError(errno.EACCES, "Access is denied")] * 4

    def refusing(self, target):
        if refusals:
            raise refusals.pop()
        return rename(self, target)

    monkeypatch.setattr(disk, "PAUSES", (0, 0))
    monkeypatch.setattr(Path, "rename", refusing)
    with pytest.raises(InputError, match="open in another program"):
        imported(scan)
    monkeypatch.setattr("tlsviewer.tiles.importing.read_part", None)  # Nothing may be read again.
    assert imported(scan).count == 500


@pytest.mark.parametrize("call", ["os.fsync", "pathlib.Path.write_text", "pathlib.Path.write_bytes"])
def test_a_full_disk_gets_one_sentence_and_the_next_import_works(scan, monkeypatch, call):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Project.create(scan.with_name("plot")) as project:
        with monkeypatch.context() as patch, pytest.raises(InputError, match="the disk is full"):
            patch.setattr(call, full)
            project.add_scans(scan)
        assert project.store is None and not list(project.path.glob("points-*"))
    assert imported(scan).count == 500


def test_a_damaged_stage_file_is_made_anew(project):
    xyz = project.store.overview(()).xyz
    before = project.tree_numbers(xyz)
    for file in (project.path / "work" / project.inventory.labels).iterdir():
        data = bytearray(file.read_bytes())
        data[len(data) // 2] ^= 255
        file.write_bytes(data)
    project.run()
    assert np.array_equal(project.tree_numbers(xyz), before)


def test_a_second_opening_keeps_the_lock_of_the_first(tmp_path):
    with Project.create(tmp_path / "plot") as project, project._database.writing():
        Project.open(project.path, read_only=True).close()
        probe = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
        other = subprocess.run([sys.executable, "-c", probe, project.path / "project.sqlite"], capture_output=True)
    assert sqlite3.OperationalError.__name__.encode() in other.stderr and b"locked" in other.stderr


def test_a_reader_exports_what_it_opened_whatever_the_writer_does(project, tmp_path):
    with Project.open(project.path, read_only=True) as reader:
        project.remove_scans([3])
        project.run()
        project.close()
        assert reader.tree_numbers(reader.store.overview(()).xyz).any()
        assert tlsviewer.write(reader, tmp_path, "laz", trees=[1])[0].stat().st_size
    with Project.open(project.path) as project:
        project.run()
    assert len(list(project.path.glob("points-*"))) == len(list(project.path.glob("work/labels-*"))) == 1
