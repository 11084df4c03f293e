import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tlsviewer import Project
from tlsviewer.project.storage import migrations


def shout(connection):
    connection.execute("CREATE TABLE later (name TEXT)")
    connection.execute("UPDATE edits SET label = upper(label)")


def exclaim(connection):
    connection.execute("UPDATE edits SET label = label || '!'")


def interrupted(connection):
    raise KeyboardInterrupt


def dump(file):
    with closing(sqlite3.connect(file)) as connection:
        return migrations.format_of(connection), list(connection.iterdump())


@pytest.fixture
def old(project):
    project.describe_trees(1, tag="a")
    project.close()
    return project.path / "project.sqlite"


def test_the_steps_run_in_order_and_once_after_a_copy_is_kept(old, project, monkeypatch):
    before = dump(old)
    monkeypatch.setattr(migrations, "STEPS", (*migrations.STEPS, shout, exclaim))
    for _ in range(2):
        with Project.open(old) as migrated:
            assert migrated.history[0].label == 'TREE 1: TAG "A"!'
            assert [tree.dbh for tree in migrated.trees.values()] == [tree.dbh for tree in project.trees.values()]
    assert dump(old)[0] == before[0] + 2
    assert dump(old.with_name(f"project.format-{before[0]}.sqlite")) == before


def test_opening_for_reading_migrates_in_memory_alone(old, monkeypatch):
    def files():
        return {file: file.read_bytes() for file in old.parent.iterdir() if file.is_file()}

    before = files()
    monkeypatch.setattr(migrations, "STEPS", (*migrations.STEPS, shout))
    with Project.open(old, read_only=True) as migrated:
        assert migrated.audit_trail()[-1].action == 'TREE 1: TAG "A"'
    assert files() == before


def test_an_interrupted_migration_leaves_the_old_project_whole(old, monkeypatch):
    before = dump(old)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(migrations, "STEPS", (*migrations.STEPS, shout, interrupted))
        Project.open(old)
    assert dump(old) == before
    with Project.open(old) as project:
        assert project.tree(1).tag == "a" and not project.read_only


KILLED = """
import os, sys
from tlsviewer import Project
from tlsviewer.project.storage import migrations

def die(connection):
    connection.execute("PRAGMA cache_size = 1")  # so that the half-made change reaches the file
    connection.execute("UPDATE parts SET arrays = zeroblob(length(arrays))")
    os._exit(7)

migrations.STEPS += (die,)
Project.open(sys.argv[1])
"""


def test_a_program_killed_while_migrating_leaves_the_old_project_whole(old):
    before, on_disk = dump(old), old.read_bytes()
    assert subprocess.call([sys.executable, "-c", KILLED, old], cwd=Path(__file__).parents[3]) == 7
    assert old.read_bytes() != on_disk
    with Project.open(old) as project:
        assert project.tree(1).tag == "a"
    assert dump(old) == before
