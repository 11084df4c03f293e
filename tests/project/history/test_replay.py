"""What holds for every edit: undo and redo are exact, and nothing is lost to a restart, a kill or a re-run."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tlsviewer import Cancelled, InputError, Plot, Prism, Progress, Project
from tlsviewer.model.boundary import CircleBoundary
from tlsviewer.model.slices import Reason


def any_edit(project, rng):
    tree, other = (project.tree(number) for number in rng.choice(list(project.trees), 2, replace=False))
    number, height, side = tree.number, rng.uniform(0.5, 6), rng.uniform(0.3, 2)
    square = side * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) + (tree.x, tree.y)
    gone = next(iter(project.deleted.values()), other)
    edits = [
        lambda: project.set_circle(number, height, rng.normal(0, 0.02, 2), rng.uniform(0.05, 0.5)),
        lambda: project.draw_circle(number, height, rng.normal(0, 0.1, (3, 2))),
        lambda: project.refit_slice(number, height, rng.choice(["default", "ellipse", "tape"])),
        lambda: project.lasso_slice(number, height, rng.normal(0, 0.3, (6, 2)), keep_inside=False),
        lambda: project.reject_slices(number, height, height + side),
        lambda: project.restore_slices(number, 0, 99),
        lambda: project.revert_slices(number, height, height + side),
        lambda: project.add_slice(number, height),
        lambda: project.retrace(number, height, rng.random() < 0.5),
        lambda: project.add_tree(gone.x, gone.y),
        lambda: project.add_tree(tree.x + side, tree.y, diameter=0.1),
        lambda: len(project.trees) > 3 and project.delete_trees(number),
        lambda: len(project.trees) > 3 and project.merge_trees(number, other.number),
        lambda: project.split_tree(number, height),
        lambda: project.revert_trees([number, gone.number]),
        lambda: project.set_base(number, tree.z + rng.normal(0, 0.3)),
        lambda: project.set_top(number, tree.z + rng.uniform(3, 25)),
        lambda: project.set_measuring_height(number, height),
        lambda: project.move_points(Prism.from_above(square, tree.z + height), rng.choice([0, other.number])),
        lambda: project.describe_trees(
            [number, other.number], species=f"S{side}", status=rng.choice(["dead", "broken"])
        ),
        lambda: project.accept_trees(number),
        lambda: project.pin_ground(tree.x, tree.y + side / 2, tree.z + rng.normal(0, 0.5)),
        lambda: project.remove_ground(Prism.from_above(square)),
        lambda: project.set_plot(Plot(name=f"P{side}", boundary=CircleBoundary(tree.x, tree.y, 5 * side))),
        lambda: project.set_frame(replace(project.frame, rotation_deg=10 * side)),
    ]
    with suppress(InputError):
        edits[rng.integers(len(edits))]()


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_undone_restore_the_exports_and_redone_give_the_same_again(project_path, exported, seed):
    def state(project):
        xyz = project.store.overview(()).xyz[:20_000]
        return exported(project), project.tree_numbers(xyz).tobytes(), project.terrain.z.tobytes()

    rng = np.random.default_rng(seed)
    with Project.open(project_path) as project:
        states = [state(project)]
        while len(states) <= 25:
            any_edit(project, rng)
            if len(project.history) == len(states):
                states.append(state(project))
            assert len(project.history) == len(states) - 1, "One gesture is at most one step."
    assert len({repr(each) for each in states}) > 20

    with Project.open(project_path) as project:
        for expected in reversed(states):
            assert state(project) == expected
            project.undo()
    with Project.open(project_path) as project:
        for expected in states:
            assert state(project) == expected
            project.redo()


EDITOR = """
import itertools, sys
from tlsviewer import Project
project = Project.open(sys.argv[1])
for count in itertools.count(len(project.history) + 1):
    project.describe_trees(project.trees, notes=f"{count} " * 1000)
    print(count, flush=True)
"""


def test_no_edit_is_lost_or_half_made_when_the_program_is_killed(project_path):
    command = [sys.executable, "-c", EDITOR, str(project_path)]
    for delay in (0.0, 0.013, 0.041):
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[3]) as editor:
            try:
                confirmed = [editor.stdout.readline() for _ in range(3)]
                with Project.open(project_path) as second:
                    assert second.read_only
                time.sleep(delay)
            finally:
                editor.kill()
            confirmed += editor.stdout.readlines()

        with Project.open(project_path) as project:
            count = len(project.history)
            assert not project.read_only and count - int(confirmed[-1]) in (0, 1)
            assert {tree.notes.split()[0] for tree in project.trees.values()} == {str(count)}
            project.undo()
            assert {tree.notes.split()[0] for tree in project.trees.values()} == {str(count - 1)}


def test_edits_and_their_undo_history_survive_a_run_with_other_settings(project, planted):
    first, second, third, fourth, *_ = planted
    places = {number: (tree.x, tree.y) for number, tree in project.trees.items()}
    project.set_circle(first, 1.3, diameter=0.35)
    project.reject_slices(second, 2, 4)
    project.delete_trees(third)
    project.describe_trees(fourth, species="Picea abies")
    project.undo()

    project.run(settings=project.settings.changed({"stems.slice_step": 0.1, "ground.cell": 0.4, "work.tile": 8}))

    assert set(project.trees) == set(planted) - {third} and not project.orphans
    for number, tree in project.trees.items():
        assert (tree.x, tree.y) == pytest.approx(places[number], abs=0.02)
    assert project.tree(first).dbh == pytest.approx(0.35, abs=0.004)
    assert (project.tree(second).stem.slices["reason"] == Reason.REJECTED_BY_THE_ANALYST).sum() >= 20
    project.redo()
    assert project.tree(fourth).species == "Picea abies"
    while project.undo():
        pass
    assert project.tree(first).dbh == pytest.approx(0.32, abs=0.01) and third in project.trees


def run_only_around(project, tree):
    project.set_plot(Plot(boundary=CircleBoundary(tree.x, tree.y, 1.5)))
    project.run(settings=project.settings.changed({"work.within_boundary": True, "work.margin": 0}))


def test_an_edit_whose_tree_is_not_found_is_listed_and_applies_again_when_it_is(project, planted):
    everything = project.settings
    project.describe_trees(planted[0], tag="12")
    run_only_around(project, project.tree(planted[4]))
    assert planted[0] not in project.trees and project.orphans == project.history[:1]
    assert not project.is_stale
    project.set_plot(Plot(boundary=CircleBoundary(0, 0, 30)))
    assert project.is_stale
    assert "tree not found" in [row.state for row in project.audit_trail()]

    project.run(settings=everything)
    assert project.tree(planted[0]).tag == "12" and not project.orphans


def test_an_added_tree_that_a_later_run_finds_does_not_double(tmp_path, small_plot):
    with Project.create(tmp_path / "plot") as project:
        project.add_scans(small_plot.folder)
        everything, (missed, kept) = project.settings, project.frame.to_local(small_plot.xy[[1, 4]])
        project.set_plot(Plot(boundary=CircleBoundary(*kept, 1.5)))
        project.run(settings=everything.changed({"work.within_boundary": True, "work.margin": 0}))
        added = project.add_tree(*missed)
        project.set_circle(added.number, 1.3, diameter=0.2)

        project.run(settings=everything)

        tree = project.tree(added.number)
        assert len(project.trees) == 6 and tree.dbh == pytest.approx(0.2, abs=0.003)
        assert tree.automatic.dbh == pytest.approx(0.18, abs=0.01)


def test_an_edit_made_during_a_run_is_kept(project, planted):
    def edit(stage, done, total):
        project.describe_trees(planted[0], tag="meanwhile")
        with pytest.raises(InputError, match="busy"):
            project.run()

    project.run(Progress(edit), settings=project.settings.changed({"stems.slice_step": 0.3}))
    assert project.tree(planted[0]).tag == "meanwhile"


def test_a_cancelled_run_leaves_the_last_result(project, exported):
    before, xyz = exported(project), project.store.overview(()).xyz[:1000]
    owners = project.tree_numbers(xyz)
    progress = Progress(lambda stage, done, total: done and progress.cancel())
    with pytest.raises(Cancelled):
        project.run(progress, settings=project.settings.changed({"ground.cell": 0.5}))
    with Project.open(project.path) as reopened:
        assert exported(reopened) == before and (reopened.tree_numbers(xyz) == owners).all() and reopened.is_stale


def test_the_audit_trail_keeps_what_was_undone(project, planted):
    project.set_plot(Plot(operator="Crew 2"))
    project.delete_trees(planted[0])
    project.undo()
    project.accept_trees(planted[1])

    assert project.redo() is None
    assert [(row.action, row.state) for row in project.audit_trail()] == [
        ("Import scan_1.laz, scan_2.laz, scan_3.laz", ""),
        ("Run the method default: 6 trees", ""),
        ("Describe the plot", "applied"),
        (f"Tree {planted[0]}: delete", "undone"),
        (f"Undo: Tree {planted[0]}: delete", ""),
        (f"Tree {planted[1]}: accept", "applied"),
    ]
    assert project.audit_trail()[-1][1:4:2] == ("Crew 2", (planted[1],))
