import shutil

import numpy as np
import pytest

from tlsviewer import InputError, Prism, Project
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import axis_at
from tlsviewer.project.history.changes import AddTree, DeleteTree, SetSlices
from tlsviewer.simulation.small_plot import Planting, write_small_plot


def around(tree, reach):
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * reach + (tree.x, tree.y)


def points_of(project, number):
    xyz = project.store.overview(()).xyz
    return xyz[project.tree_numbers(xyz) == number]


def test_a_deleted_tree_leaves_the_export_and_the_points_and_can_be_brought_back(project, planted, row_of, exported):
    before, owned = exported(project), len(points_of(project, planted[0]))
    project.delete_trees(planted[:2])
    assert row_of(project, planted[0]) is None and not len(points_of(project, planted[0]))
    assert set(project.deleted) == set(planted[:2]) and len(project.history) == 1

    project.revert_trees(planted[:2])
    assert exported(project) == before and len(points_of(project, planted[0])) == owned


@pytest.mark.parametrize("click", ["map", "bark", "circle"])
def test_a_missed_tree_is_added_with_one_click(project, planted, click):
    true, owned = project.tree(planted[1]), len(points_of(project, planted[1]))
    project.delete_trees(true.number)
    where = {"map": (true.x + 0.05, true.y), "bark": (true.x, true.y + 0.09, true.z + 2), "circle": (true.x, true.y)}
    tree = project.add_tree(*where[click], diameter=true.dbh if click == "circle" else None)

    assert tree.number == 7 and tree.edited and tree.automatic is None
    assert tree.dbh == pytest.approx(true.dbh, abs=0.005) and tree.height == pytest.approx(true.height, abs=0.3)
    assert len(points_of(project, 7)) == pytest.approx(owned, rel=0.1)
    assert [other.number for other in project.trees.values() if other.edited] == [7]


def test_a_number_is_not_used_twice(project, planted):
    true = project.tree(planted[1])
    project.delete_trees(true.number)
    project.add_tree(true.x, true.y)
    project.undo()
    assert project.add_tree(true.x, true.y).number == 8


def test_a_click_on_a_known_stem_or_on_nothing_is_refused(project, planted):
    tree = project.tree(planted[0])
    with pytest.raises(InputError, match=f"already tree {tree.number}"):
        project.add_tree(tree.x + 0.1, tree.y)
    with pytest.raises(InputError, match="No stem"):
        project.add_tree(tree.x + 2, tree.y + 2)
    with pytest.raises(InputError, match="outside the scans"):
        project.add_tree(*project.frame.to_world(np.array([tree.x, tree.y])), diameter=0.3)


@pytest.mark.parametrize("upper_first", [False, True])
def test_the_two_parts_of_a_stem_merge_into_the_whole(project, planted, upper_first):
    whole = project.tree(planted[4])
    slices, cut = whole.stem.slices, whole.z + 4
    upper = type(whole.stem)(slices[slices["z"] > cut], whole.z + 0.2)
    project.apply("Break", [SetSlices(whole.number, cut, np.inf, slices[:0]), AddTree(50, upper, whole.crown)])
    project.describe_trees(50, species="Pinus sylvestris")

    tree = project.merge_trees(*(whole.number, 50)[:: -1 if upper_first else 1])

    assert len(project.trees) == 6 and tree.species == "Pinus sylvestris"
    assert (tree.dbh, tree.volume, tree.height) == pytest.approx((whole.dbh, whole.volume, whole.height), rel=0.01)
    assert len(points_of(project, tree.number)) > 1000


@pytest.fixture(scope="module")
def twins_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twins")
    trees = [Planting(0, 0, 0.26, 12, (-0.04, 0)), Planting(0.3, 0, 0.18, 9, (0.08, 0))]
    plot = write_small_plot(folder / "scans", trees, spots=((-2, 3), (3, 1), (0, -3.5)), half_width=4)
    with Project.create(folder / "twins") as project:
        project.add_scans(plot.folder)
        project.run()
    return project.path


@pytest.mark.parametrize(("one_circle", "clicked"), [(False, False), (False, True), (True, False), (True, True)])
def test_two_stems_taken_for_one_are_split(twins_path, one_circle, clicked):
    with Project.open(twins_path) as project:
        while project.undo():
            pass
        thin, thick = sorted(project.trees.values(), key=lambda tree: tree.dbh)
        project.apply("Miss it", [DeleteTree(thin.number, into=thick.number)])
        if one_circle:
            project.set_circle(thick.number, 1.3, (0.13, 0), 0.5)
        at = (thin.x + thin.dbh / 2 - project.slice_of(thick.number, 1.3)["x"], 0) if clicked else None

        old, new = project.split_tree(thick.number, 1.3, at)

        assert old.number == thick.number and len(project.trees) == 2
        assert (old.dbh, new.dbh) == pytest.approx((0.26, 0.18), abs=0.012)
        assert old.height == pytest.approx(12, abs=1) and len(points_of(project, new.number)) > 500


def test_a_split_tree_keeps_no_ring_on_the_other_stem(twins_path):
    with Project.open(twins_path) as project:
        while project.undo():
            pass
        thin, thick = sorted(project.trees.values(), key=lambda tree: tree.dbh)
        jump = thick.z + 3
        astray = SetSlices(thick.number, jump, np.inf, thin.stem.slices[thin.stem.slices["z"] > jump])
        project.apply("Jump across", [DeleteTree(thin.number, into=thick.number), astray])

        for tree, true in zip(project.split_tree(thick.number, 1.3), (thick, thin), strict=True):
            rings = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
            assert rings["z"][-1] > jump + 3 and tree.height == pytest.approx(true.height, abs=1)
            assert np.abs(rings["x"] - axis_at(true.stem, rings["z"])[:, 0]).max() < 0.1


def test_a_split_is_undone_reopened_and_run_again(twins_path, tmp_path):
    def state(project):
        return [(tree.number, tree.dbh, tree.height, tree.crown.area) for tree in project.trees.values()]

    with Project.open(shutil.copytree(twins_path, tmp_path / twins_path.name)) as project:
        while project.undo():
            pass
        thin, thick = sorted(project.trees.values(), key=lambda tree: tree.dbh)
        project.apply("Miss it", [DeleteTree(thin.number, into=thick.number)])
        whole = state(project)
        _, new = project.split_tree(thick.number, 1.3)
        split, owned = state(project), len(points_of(project, new.number))
    with Project.open(project.path) as project:
        assert state(project) == split
        project.undo()
        assert state(project) == whole
        project.redo()
        project.run(settings=project.settings.changed({"stems.slice_step": 0.25}))
        np.testing.assert_allclose(state(project), split, rtol=0.02)
        assert project.history[-1] not in project.orphans
        assert len(points_of(project, new.number)) == pytest.approx(owned, rel=0.02)


def test_the_trunk_below_a_fork_counts_once(tmp_path):
    trees = [Planting(0, 0, 0.3, 13, (-0.03, 0)), Planting(0.02, 0, 0.18, 10, (0.11, 0))]
    plot = write_small_plot(tmp_path / "scans", trees, spots=((-2, 3), (3, 1), (0, -3.5)), half_width=4)
    with Project.create(tmp_path / "fork") as project:
        project.add_scans(plot.folder)
        project.run()
        trunk, *limbs = sorted(project.trees.values(), key=lambda tree: -tree.dbh)
        project.delete_trees(limb.number for limb in limbs)

        old, new = project.split_tree(trunk.number, 4, at=(0.4, 0))

    assert old.dbh == trunk.dbh and new.taper.diameter_at(4) == pytest.approx(plot.stand.trees[1].diameter(4), abs=0.01)
    assert np.nanmax(new.stem.slices["diameter"][new.stem.slices["status"] == Status.ACCEPTED]) < 0.22


def test_a_single_stem_is_not_split(project, planted):
    with pytest.raises(InputError, match="cannot be told apart"):
        project.split_tree(planted[4], 1.3)


def test_base_top_and_measuring_height(project, planted, row_of):
    before = project.tree(planted[0])
    number = before.number
    tree = project.set_base(number, before.z + 0.5)
    assert tree.height == pytest.approx(before.height - 0.5)
    assert tree.dbh == pytest.approx(before.taper.diameter_at(1.8), abs=0.002)

    assert project.set_top(number, tree.z + 20).volume > tree.volume
    tree = project.set_measuring_height(number, 3)
    row = row_of(project, number)
    assert (row["height_m"], row["dbh_height_m"]) == ("20.000", "3.000")
    assert float(row["dbh_cm"]) == pytest.approx(100 * tree.taper.diameter_at(3), abs=0.05)
    assert project.set_measuring_height(number, None).dbh_height == 1.3

    project.describe_trees(number, tag="A7")
    project.revert_trees(number)
    tree = project.tree(number)
    assert (tree.dbh, tree.height, tree.tag) == (before.dbh, before.height, "A7")


def test_a_lasso_moves_a_top_from_one_tree_to_another(project, planted):
    tall, short = project.tree(planted[4]), project.tree(planted[3])
    top = Prism.from_above(around(tall, 3), low=tall.crown.top - 1.5)

    project.move_points(top, short.number, sources=tall.number)

    assert project.tree(tall.number).height == pytest.approx(tall.height - 1.5, abs=0.4)
    assert project.tree(short.number).crown.top == pytest.approx(tall.crown.top, abs=0.3)
    assert not top.holds(points_of(project, tall.number)).any()

    project.move_points(top, None)
    assert project.tree(short.number).height == pytest.approx(short.height, abs=0.1)
    with pytest.raises(InputError, match="no points"):
        project.move_points(top, None)


def test_a_top_that_was_set_outlasts_a_lasso(project, planted):
    tree = project.set_top(planted[4], project.tree(planted[4]).z + 18)
    project.move_points(Prism.from_above(around(tree, 3), low=tree.z + 14), None)
    assert project.tree(tree.number).height == pytest.approx(18)


def test_many_trees_are_described_in_one_step(project, planted, row_of):
    project.describe_trees(planted[:3], species=" Pinus cembra ", status="dead", notes='leans; "much"\nnorth')
    project.describe_trees(planted[:3], species="Pinus cembra")
    row = row_of(project, planted[2])
    assert (row["species"], row["status"], row["edited"]) == ("Pinus cembra", "dead", "1")
    assert len(project.history) == 1 and project.species[0] == "Pinus cembra"
    with pytest.raises(InputError, match="live, dead, broken"):
        project.describe_trees(planted[0], status="ill")


def test_the_species_list_can_be_extended(project):
    project.add_species("Nothofagus pumilio")
    assert project.species[0] == "Nothofagus pumilio" and "Picea abies" in project.species


def test_accepting_is_not_an_edit_of_the_tree(project, planted, row_of):
    project.accept_trees(planted[0])
    row = row_of(project, planted[0])
    assert (row["reviewed"], row["edited"]) == ("1", "0")


def test_a_doubt_about_two_trees_comes_and_goes_with_them(project, planted):
    tree = project.tree(planted[0])
    project.apply("Double", [AddTree(50, tree.stem, tree.crown)])
    assert any(doubt.kind == "two stems overlap" for doubt in project.tree(tree.number).doubts)
    assert set(project.review_order()[:2]) == {tree.number, 50} and not project.tree(tree.number).edited
    project.delete_trees(50)
    assert project.tree(tree.number).doubts == tree.doubts


def test_a_tree_with_every_slice_rejected_has_no_diameter(project, planted, row_of):
    tree = project.reject_slices(planted[0], 0, 99)
    assert not (tree.stem.slices["status"] == Status.ACCEPTED).any()
    assert row_of(project, planted[0])["dbh_cm"] == ""
