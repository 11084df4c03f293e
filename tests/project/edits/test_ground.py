import numpy as np
import pytest

from tlsviewer import InputError, Prism

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def test_a_pin_moves_the_tree_on_it_and_no_other(project, planted):
    before, updates = project.tree(planted[0]), []
    project.subscribe(updates.append)
    project.pin_ground(before.x, before.y, before.z + 0.6)

    tree = project.tree(before.number)
    assert project.terrain.under(before.x, before.y) == pytest.approx(before.z + 0.6, abs=1e-4)
    assert tree.z == pytest.approx(before.z + 0.6, abs=0.05) and tree.crown.top == before.crown.top
    assert tree.dbh == pytest.approx(before.taper.diameter_at(1.9), abs=0.002)
    assert updates[0].terrain and updates[0].trees == {before.number}

    project.undo()
    assert project.terrain is project.inventory.terrain and not project.tree(before.number).edited


def test_false_ground_is_lassoed_away(project, planted):
    true = project.tree(planted[0])
    project.pin_ground(true.x, true.y, true.z + 0.9, reach=1.0)
    assert project.tree(true.number).height < true.height - 0.7

    project.remove_ground(Prism.from_above(0.7 * SQUARE + (true.x, true.y)))

    tree = project.tree(true.number)
    assert tree.z == pytest.approx(true.z, abs=0.05) and tree.dbh == pytest.approx(true.dbh, abs=0.003)


def test_a_base_that_was_set_stays_when_the_ground_moves(project, planted):
    tree = project.set_base(planted[0], project.tree(planted[0]).z - 0.1)
    project.pin_ground(tree.x, tree.y, tree.z + 1)
    assert project.tree(tree.number).z == tree.z


def test_ground_edits_that_cannot_work_are_refused(project):
    with pytest.raises(InputError, match="no ground points"):
        project.remove_ground(Prism.from_above(SQUARE, low=50))
    with pytest.raises(InputError, match="all of the ground"):
        project.remove_ground(Prism.from_above(1000 * SQUARE))
    with pytest.raises(InputError, match="outside"):
        project.pin_ground(500, 0, 0)
    with pytest.raises(InputError, match="within 130 m"):
        project.pin_ground(0, 0, float("nan"))
