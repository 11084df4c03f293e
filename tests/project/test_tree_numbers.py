from dataclasses import replace

from tests.surveys import with_result
from tlsviewer.model.slices import new_slices
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.project.project import Project
from tlsviewer.project.tree_numbers import Place, renumber


def tree(x, y=0.0, dbh=0.2, number=0):
    return Tree(number, Stem(new_slices(1), 0.0), Crown(), x=x, y=y, dbh=dbh)


def numbers_by_x(found, before, in_use=None):
    current = {old.number: old for old in before if in_use is None or old.number in in_use}
    trees, places = renumber(found, [Place.of(old) for old in before], current, 100)
    return {new.x: new.number for new in trees}, places


def test_trees_keep_their_numbers_and_new_ones_get_unused_ones():
    before = [tree(0, number=1), tree(3, number=2), tree(6, number=3)]
    numbers, places = numbers_by_x([tree(9), tree(6.05), tree(-0.1)], before)
    assert numbers == {-0.1: 1, 6.05: 3, 9: 100}
    assert Place(2, 3, 0, 0.2) in places


def test_twins_are_told_apart_by_their_size():
    before = [tree(0, dbh=0.4, number=1), tree(0.3, dbh=0.1, number=2)]
    assert numbers_by_x([tree(0.17, dbh=0.38)], before)[0] == {0.17: 1}


def test_a_stem_found_in_place_of_a_tree_and_its_deleted_double_is_not_deleted():
    before = [tree(0, number=1), tree(0.1, number=2)]
    assert numbers_by_x([tree(0.07)], before, in_use={1})[0] == {0.07: 1}
    assert numbers_by_x([tree(0.1), tree(0.0)], before, in_use={1})[0] == {0.0: 1, 0.1: 2}


def test_a_tree_is_also_known_where_the_analyst_moved_it():
    old = tree(0, number=1)
    trees, _ = renumber([tree(0.8)], [Place.of(old)], {1: replace(old, x=0.8, edited=True)}, 2)
    assert trees[0].number == 1


def test_an_undone_tree_never_takes_the_number_of_the_one_in_its_place(project, planted):
    number, first_run = planted[0], project.inventory.trees
    old = project.tree(number)
    project.delete_trees(number)
    added = project.add_tree(old.x, old.y)
    project.undo()
    project.undo()
    project.describe_trees(number, species="Larix decidua")

    def run_finding(**figures):
        with_result(project, trees=tuple(replace(t, **figures) if t.number == number else t for t in first_run))
        assert added.number not in project.trees and not project.orphans
        assert project.tree(number).species == "Larix decidua"

    run_finding(x=old.x + 0.2)
    run_finding()
    run_finding(x=old.x + 0.2)
    run_finding(x=added.x, y=added.y, dbh=added.dbh)
    project.close()
    with Project.open(project.path) as reopened:
        assert reopened.tree(number).species == "Larix decidua"
        assert reopened.undo() and not reopened.tree(number).species


def test_a_return_to_an_earlier_method_returns_its_numbers():
    (first,), places = renumber([tree(0)], [], {}, 1)
    others, places = renumber([tree(-0.12), tree(0.1, dbh=0.1), tree(0.11)], places, {1: first}, 2)
    others, places = renumber([tree(-0.1), tree(0.01, dbh=0.1), tree(0.2)], places, {t.number: t for t in others}, 4)
    assert renumber([tree(0)], places, {t.number: t for t in others}, 4)[0][0].number == 1
