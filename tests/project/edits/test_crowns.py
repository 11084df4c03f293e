"""Mending crowns: limbs, tops and crown bases, and sharing out anew."""

from dataclasses import replace

import numpy as np
import pytest

from tests.tangled import APART, FAR_TUFT, FORK, LIMB_FOOT, NEAR_TUFT, SHORT, TALL, local, owners_about, tree_at
from tlsviewer import InputError, Prism, Project
from tlsviewer.model.slices import Reason, Status
from tlsviewer.model.tree import MEETS_A_STEM, Crown, Doubt
from tlsviewer.project.history.changes import AddTree, SetCrown, SetTop

BEYOND_THE_FALSE_TREE = (2, 1.6, 8)  # the near tuft above the limb that carries it


@pytest.fixture
def project(tangled_path):
    with Project.open(tangled_path) as opened:
        yield opened


@pytest.fixture
def tall(project):
    return tree_at(project, TALL)


@pytest.fixture
def short(project):
    return tree_at(project, SHORT)


def limb(project, place, grow=0):
    return project.limb_at(*local(project, place), grow=grow)


def holds(project, xyz, place):
    return np.linalg.norm(xyz - local(project, place), axis=1).min() < 0.2


def lasso(project, place, reach=0.9):
    x, y, z = local(project, place)
    return Prism.from_above(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * reach + (x, y), z - reach, z + reach)


def test_a_limb_is_all_that_hangs_on_a_place_and_grows_down_to_the_stem(project):
    whole, half = limb(project, LIMB_FOOT), limb(project, np.mean([FORK, FAR_TUFT], axis=0))
    assert (
        holds(project, whole, NEAR_TUFT) and holds(project, whole, FAR_TUFT) and not holds(project, whole, (0, 0, 10))
    )
    assert holds(project, half, FAR_TUFT) and not holds(project, half, NEAR_TUFT)
    sizes = [len(limb(project, FAR_TUFT, grow)) for grow in range(-20, 40)]
    assert sizes == sorted(sizes) and sizes[0] < len(half) / 4 and len(set(sizes)) > 10
    assert holds(project, limb(project, FAR_TUFT, 99), (0, 0, 10))
    above = limb(project, (0.08, 0, 7))
    assert holds(project, above, (0, 0, 10)) and not holds(project, above, FORK)


def test_what_is_no_limb_or_no_gift_is_refused(project, tall):
    for place, words in (((2, -3, -0.15), "ground"), ((2, -3, 5), "no point"), ((np.nan, 0, 0), "three numbers")):
        with pytest.raises(InputError, match=words):
            limb(project, place)
    for xyz, words in ((limb(project, FORK), "already"), ([(0, 0, 99)], "none of these"), ([0, 0], "rows of three")):
        with pytest.raises(InputError, match=words):
            project.give_points(xyz, tall.number)
    with pytest.raises(InputError, match="no tree 9"):
        project.give_points(limb(project, FORK), 9)
    with pytest.raises(InputError, match="below its top"):
        project.set_crown_base(tall.number, tall.crown.top + 1)
    assert not project.history


def test_a_gift_changes_both_crowns_and_giving_it_back_restores_them(project, tall, short):
    project.give_points(limb(project, FORK), short.number)
    assert owners_about(project, FAR_TUFT) == {short.number} and len(project.history) == 1
    assert project.tree(short.number).height == pytest.approx(8.6, abs=0.15)
    giver = project.tree(tall.number)
    assert giver.crown.area < tall.crown.area / 2 and giver.height == tall.height

    project.move_points(lasso(project, NEAR_TUFT), None)
    assert (owners_about(project, NEAR_TUFT), owners_about(project, FAR_TUFT)) == ({0}, {short.number})
    project.revert_trees(tall.number)
    assert not any(tree.edited for tree in project.trees.values())
    assert owners_about(project, NEAR_TUFT) == owners_about(project, FAR_TUFT) == {tall.number}


def test_a_branch_goes_with_its_whole_tuft_and_nothing_else(project, tall):
    project.give_points(limb(project, np.mean([FORK, NEAR_TUFT], axis=0)), None)
    assert owners_about(project, NEAR_TUFT, reach=0.7) == {0}
    assert owners_about(project, FAR_TUFT) == owners_about(project, LIMB_FOOT) == {tall.number}


def test_a_click_takes_a_twig_alone_also_where_its_limb_hangs_across_a_gap(project, short):
    project.give_points(limb(project, FORK), short.number)
    for place in ((4.15, 0, 8), (3.6, -0.55, 8), (3.6, 0, 8.55)):
        twig = limb(project, place)
        assert holds(project, twig, place) and np.linalg.norm(twig - local(project, FAR_TUFT), axis=1).max() < 0.7


def test_a_stem_that_is_given_away_takes_its_rings_along(project, tall):
    project.give_points(limb(project, (0.08, 0, 8.7)), None)
    tree = project.tree(tall.number)
    rings = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
    assert owners_about(project, (0, 0, 10), reach=1.2) == {0}
    assert (tree.height, rings["z"][-1] - tree.z) == pytest.approx((8.7, 8.7), abs=0.11)


@pytest.mark.parametrize("by_lasso", [False, True])
def test_a_gift_that_leaves_a_top_hanging_in_the_air_is_doubted_until_that_is_mended(project, tall, short, by_lasso):
    def doubts():
        return {doubt.kind: doubt for doubt in project.tree(short.number).crown.doubts}

    project.accept_trees([tall.number, short.number])
    if by_lasso:
        project.move_points(lasso(project, (0, 0, 10.8), reach=0.2), short.number)
    else:
        project.give_points(limb(project, (0.08, 0, 8.7)), short.number)
    doubt = doubts()["top detached"]
    assert "ends at 5.9 m" in doubt.text and doubt.place == pytest.approx(local(project, (0, 0, 11)), abs=0.3)
    assert not project.tree(short.number).reviewed and project.tree(tall.number).reviewed

    project.accept_trees(short.number)
    project.move_points(lasso(project, (*SHORT, 4.6), reach=0.3), None)
    assert doubts() == {"top detached": doubt} and project.tree(short.number).reviewed
    project.move_points(lasso(project, (0, 0, 10), reach=1.5), tall.number)
    assert not doubts() and project.tree(short.number).height == pytest.approx(short.height, abs=0.1)


def test_a_giver_whose_top_is_left_hanging_in_the_air_is_doubted_too(project, tall, short):
    project.give_points(limb(project, FORK), short.number)
    assert not project.tree(short.number).crown.doubts
    project.move_points(lasso(project, (2, 0, 6.9), reach=0.8), None, short.number)
    project.move_points(lasso(project, (3.4, 0, 6), reach=1.4), None, short.number)
    assert [doubt.kind for doubt in project.tree(short.number).crown.doubts] == ["top detached"]


def test_a_bystander_whose_height_changes_is_put_up_for_review_again(project, tall):
    project.give_points(limb(project, (0.08, 0, 5.5)), None)
    project.move_points(lasso(project, FAR_TUFT, reach=1.3), None)
    project.accept_trees(tall.number)
    false = project.add_tree(*local(project, FORK), diameter=0.08, typed=True)
    assert owners_about(project, NEAR_TUFT) == {false.number}
    (doubt,) = project.tree(tall.number).crown.doubts
    assert doubt.text.startswith("Its top fell by") and not project.tree(tall.number).reviewed
    project.undo()
    assert project.tree(tall.number).reviewed


def test_placing_the_points_in_question_answers_a_doubt(project, tall, short):
    here = Doubt("top contested", "It may reach 8 m", 8, 1, tuple(local(project, FAR_TUFT)))
    there = Doubt("crown cut by the edge", "Cut", 10, 1, tuple(local(project, (0, 0, 10))))
    project.apply("Doubt", [SetCrown(tall.number, replace(tall.crown, doubts=(here, there)))])
    project.move_points(lasso(project, FAR_TUFT), short.number, sources=tall.number)
    assert project.tree(tall.number).crown.doubts == (there,)


def test_a_top_frees_the_points_above_and_a_higher_one_takes_them_back(project, tall):
    tree = project.set_top(tall.number, tall.z + 7)
    assert owners_about(project, (0, 0, 10)) == owners_about(project, FAR_TUFT) == {0}
    assert tree.taper.diameter[-1] == 0 and tree.taper.height[-1] == pytest.approx(7)
    assert tree.dbh == pytest.approx(tall.dbh, abs=0.003) and tree.crown.area < tall.crown.area
    assert (tree.stem.slices["reason"][tree.stem.slices["z"] > tall.z + 7.3] != Reason.NONE).all()

    project.describe_trees(tall.number, status="broken")
    assert project.tree(tall.number).taper.diameter[-1] == pytest.approx(tall.taper.diameter_at(7), abs=0.02)

    tree = project.set_top(tall.number, tall.crown.top)
    assert owners_about(project, FAR_TUFT) == {tall.number} and tree.stem is tall.stem


def test_a_top_as_the_first_release_stored_it_frees_nothing_and_stays_blunt(project, tall):
    project.apply("Top", [SetTop(tall.number, tall.z + 7)])
    assert owners_about(project, FAR_TUFT) == {tall.number} and project.tree(tall.number).taper.diameter[-1] > 0.1


def test_a_crown_base_that_was_set_outlasts_a_gift(project, tall):
    tree = project.set_crown_base(tall.number, tall.z + 9)
    assert tree.crown_base == pytest.approx(9) and tree.crown.area == pytest.approx(np.pi, rel=0.2)
    project.give_points(limb(project, FORK), None)
    assert project.tree(tall.number).crown_base == pytest.approx(9)


def test_the_lasso_gives_a_deleted_trees_points_as_those_of_no_tree(project, short):
    project.delete_trees(tree_at(project, APART).number)
    project.move_points(lasso(project, (*APART, 6.2)), short.number, sources=0)
    assert owners_about(project, (*APART, 6.2)) == {short.number}


def false_tree(project):
    """A circle on the limb, which takes what hangs beyond it."""
    return project.add_tree(*local(project, (1.95, 1.2, 7.25)), diameter=0.06, typed=True)


def test_a_false_tree_takes_a_limb_and_deleting_it_hands_the_limb_back(project, tall):
    false = false_tree(project)
    assert owners_about(project, BEYOND_THE_FALSE_TREE, reach=0.4) == {false.number}
    assert owners_about(project, FORK) == owners_about(project, FAR_TUFT) == {tall.number}
    assert false.height == pytest.approx(8.1, abs=0.2) and project.tree(tall.number).crown.area < tall.crown.area
    project.delete_trees(false.number)
    assert owners_about(project, NEAR_TUFT) == {tall.number}
    assert project.tree(tall.number).crown is tall.crown and not project.tree(tall.number).edited


def test_a_stem_no_longer_meets_one_that_is_deleted(project, tall):
    false = false_tree(project)
    doubt = Doubt("top contested", f"{MEETS_A_STEM} at 7 m", 7, 0.8, tuple(local(project, (1.9, 0.8, 7))))
    project.apply("Doubt", [SetCrown(tall.number, replace(project.tree(tall.number).crown, doubts=(doubt,)))])
    project.move_points(lasso(project, (3.6, 0, 8.4), reach=0.3), None)
    assert project.tree(tall.number).crown.doubts == (doubt,)
    project.delete_trees(false.number)
    assert not project.tree(tall.number).crown.doubts


def test_deleting_a_true_tree_does_not_hand_its_crown_to_a_neighbour(project, tall, short):
    project.delete_trees(tall.number)
    assert owners_about(project, (0, 0, 10)) == {0} and project.tree(short.number).height == short.height


@pytest.mark.parametrize("keeper", [APART, None])
def test_placed_points_stay_placed(project, keeper):
    number = keeper and tree_at(project, keeper).number
    project.move_points(lasso(project, NEAR_TUFT), number)
    false = false_tree(project)
    assert owners_about(project, NEAR_TUFT) == {number or 0}
    project.delete_trees(false.number)
    assert owners_about(project, NEAR_TUFT) == {number or 0}


def test_a_merged_tree_wins_what_hangs_on_it(project, tall):
    """The merge alone would not bring the far tuft and the top, which neither of the two owns."""
    project.delete_trees(tall.number)
    false = false_tree(project)
    number = false.number + 1
    project.apply("Stem", [AddTree(number, tall.stem, Crown())])
    assert false.number not in owners_about(project, (0, 0, 10)) | owners_about(project, FAR_TUFT)
    project.merge_trees(number, false.number)
    for place in (NEAR_TUFT, FAR_TUFT, (0, 0, 10)):
        assert owners_about(project, place) == {number}


def giving(project, tall, short, apart):
    """Makes one edit at each step. The last gives the places to look at, and their owners."""
    yield project.give_points(limb(project, (2.7, 0, 7.25)), short.number)
    yield project.move_points(lasso(project, NEAR_TUFT), None, sources=tall.number)
    yield project.set_top(tall.number, tall.z + 10)
    yield project.set_crown_base(tall.number, tall.z + 9.5)
    project.merge_trees(short.number, apart.number)
    yield {FAR_TUFT: short.number, NEAR_TUFT: 0, (0, 0, 10.8): 0, (*APART, 6.2): short.number}


def sharing(project, tall, short, apart):
    yield project.delete_trees(apart.number)
    yield project.set_top(short.number, short.z + 4)
    yield project.revert_trees(short.number)
    yield (false := false_tree(project))
    yield project.delete_trees(false.number)
    yield {BEYOND_THE_FALSE_TREE: false_tree(project).number, (*APART, 6.2): 0, (*SHORT, 5.4): short.number}


@pytest.mark.parametrize("edits", [giving, sharing])
def test_every_mend_is_undone_reopened_and_run_again(tangled_path, edits):
    def state(project):
        figures = [(tree.number, tree.height, tree.crown_base, tree.crown.area) for tree in project.trees.values()]
        return np.round(figures, 2).tolist(), project.tree_numbers(project.store.overview(()).xyz).tolist()

    with Project.open(tangled_path) as project:
        states = [state(project)]
        for made in edits(project, *(tree_at(project, xy) for xy in (TALL, SHORT, APART))):
            owners = made
            states.append(state(project))
            assert str(states[-1]) != str(states[-2]) and len(project.history) == len(states) - 1
    with Project.open(tangled_path) as project:
        for expected in states[::-1]:
            np.testing.assert_equal(state(project), expected)
            project.undo()
        for expected in states[1:]:
            project.redo()
            np.testing.assert_equal(state(project), expected)
        project.run(settings=project.settings.changed({"stems.slice_step": 0.25}))
        assert not project.orphans
        np.testing.assert_allclose(state(project)[0], states[-1][0], atol=0.03)
        assert np.mean(np.equal(state(project)[1], states[-1][1])) > 0.995
        assert all(owners_about(project, place, reach=0.4) == {number} for place, number in owners.items())
