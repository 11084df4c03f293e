import shutil
from dataclasses import replace

import numpy as np
import pytest

from tlsviewer import InputError, Project
from tlsviewer.analysis.limb_slices import limb_at
from tlsviewer.analysis.wood import model_of, wood_of
from tlsviewer.model.limbs import BRANCHES
from tlsviewer.model.slices import Status, centres, plane_axes


@pytest.fixture
def project(forked_path, tmp_path):
    with Project.open(shutil.copytree(forked_path, tmp_path / "forked.tlsproj")) as opened:
        yield opened


def limbs(project):
    """The limbs on the stem, the largest first. That is the second leader."""
    model = project.cylinders(1)
    volumes = np.bincount(model.branch, model.volume * (model.order == 1))
    tips = [model.end[model.branch == branch][-1] for branch in np.argsort(-volumes)[: np.count_nonzero(volumes)]]
    return [limb_at(project.tree(1), tip) for tip in tips]


def with_a_circle(limb):
    return limb.places[np.flatnonzero(limb.slices["status"] == Status.ACCEPTED)[2]]


def wood(project):
    return wood_of(project.tree(1)).volume


def diameter_at(tree, place):
    limb = limb_at(tree, place)
    return limb.modelled[limb.row_at(place)]


def test_a_limbs_circle_is_set_rejected_restored_refitted_and_reverted(project):
    place, before, stem = with_a_circle(limbs(project)[0]), wood(project), project.tree(1).volume
    found = project.slice_of(1, place)
    assert found["points"] > 10
    tree = project.set_circle(1, place, diameter=0.4)
    assert diameter_at(tree, place) == pytest.approx(0.4, rel=1e-3)
    assert tree.edited and tree.volume == stem and wood(project) > before + 0.01
    assert diameter_at(project.reject_slices(1, place), place) == pytest.approx(found["diameter"], rel=0.2)
    assert diameter_at(project.restore_slices(1, place), place) == pytest.approx(0.4, rel=1e-3)
    assert diameter_at(project.refit_slice(1, place), place) == pytest.approx(found["diameter"], rel=0.1)
    assert not project.revert_slices(1, place).edited and wood(project) == before
    assert len(project.history) == 5


def test_rejecting_a_whole_limb_leaves_it_inferred_and_restoring_it_leaves_no_trace(project):
    limb, share = limbs(project)[0], wood_of(project.tree(1)).measured_share
    assert wood_of(project.reject_slices(1, *limb.places[[0, -1]])).measured_share < share - 0.05
    assert not project.restore_slices(1, *limb.places[[-1, 0]]).edited


def test_a_circle_on_a_level_limb_is_fitted_and_moves_in_its_own_plane(project):
    place = with_a_circle(limbs(project)[1])
    old = project.slice_of(1, place)
    assert diameter_at(project.refit_slice(1, place), place) == pytest.approx(0.1, rel=0.05)
    project.undo()
    project.draw_circle(1, place, [(0.05, 0.02), (-0.01, 0.02), (0.02, 0.05)])
    new = project.slice_of(1, place)
    assert np.hypot(old["tilt_x"], old["tilt_y"]) > 5
    assert (*plane_axes(old) @ (centres(new) - centres(old)), new["diameter"]) == pytest.approx(
        (0.02, 0.02, 0, 0.06), abs=1e-5
    )


def test_a_cut_takes_the_limb_with_all_on_it_and_the_model_stays_connected(project, row_of):
    limb, whole, before = limbs(project)[0], project.cylinders(1), wood(project)
    project.cut_limb(1, limb.places[5], whole=False)
    assert len(limb_at(project.tree(1), limb.places[0]).nodes) == 5
    tree, model = project.cut_limb(1, limb.places[2]), project.cylinders(1)
    assert wood(project) == pytest.approx(whole.volume[np.isin(whole.node, model.node)].sum())
    assert float(row_of(project, 1)["wood_volume_m3"]) < before - limb.volume
    assert np.isnan(wood_of(tree).fork_height) and tree.height == tree.automatic.height
    assert (model.parent < np.arange(len(model.parent))).all()
    assert np.linalg.norm(model.start - model.end[model.parent], axis=1)[1:].max() < 0.5
    assert not project.restore_limbs(1).edited


def test_the_other_leader_becomes_the_stem_and_the_old_one_a_limb_with_its_edits(project):
    limb, before = limbs(project)[0], wood(project)
    height = wood_of(project.tree(1)).fork_height + 2
    old = project.set_circle(1, height, diameter=float(project.slice_of(1, height)["diameter"]))
    on_old = project.slice_of(1, height)
    new = project.choose_leader(1, limb.places[3])
    assert np.linalg.norm(limb.places - centres(project.slice_of(1, height)), axis=1).min() < 0.01
    assert project.slice_of(1, centres(on_old))["edited"]
    assert (new.dbh, new.height) == pytest.approx((old.dbh, old.height), rel=0.01)
    assert wood(project) == pytest.approx(before, rel=0.05) and new.volume < old.volume
    project.undo()
    assert project.tree(1).volume == old.volume


def test_the_edits_outlast_reopening_and_a_run_with_other_slices(project):
    leader, false, *_ = limbs(project)
    project.set_circle(1, place := with_a_circle(leader), diameter=0.3)
    project.cut_limb(1, false.places[0])
    edited = wood(project)
    project.close()
    with Project.open(project.path) as again:
        assert wood(again) == edited
        again.run(settings=again.settings.changed({"stems.slice_step": 0.3}))
        assert diameter_at(again.tree(1), place) == pytest.approx(0.3, rel=1e-3)
        assert np.linalg.norm(again.cylinders(1).end - false.places[len(false.places) // 2], axis=1).min() > 0.15
        chosen = again.choose_leader(1, place).stem.slices[-10:]
        again.run(settings=again.settings.changed({"stems.slice_step": 0.2}))
        assert again.tree(1).stem.slices[-10:].tobytes() == chosen.tobytes()
        assert wood(again) == pytest.approx(edited, rel=0.1)
        again.revert_trees(1)
        assert not again.tree(1).edited


def test_the_edits_find_a_skeleton_that_has_moved_and_a_lost_circle_is_a_doubt(project):
    leader, false, *_ = limbs(project)
    project.set_circle(1, place := with_a_circle(leader), diameter=0.3)
    tree = project.cut_limb(1, false.places[0])

    def moved(shift):
        stored = tree.crown.results[BRANCHES]
        return replace(tree, crown=replace(tree.crown, results={BRANCHES: {**stored, "xyz": stored["xyz"] + shift}}))

    near = moved(np.float32([0.03, -0.03, 0.05]))
    assert model_of(near).node.tolist() == model_of(tree).node.tolist()
    assert diameter_at(near, place) == pytest.approx(0.3, rel=1e-3)
    assert "circle on no limb" in [doubt.kind for doubt in wood_of(moved(np.float32([20, 0, 0]))).doubts]


def test_what_cannot_be_done_is_refused_in_words(project):
    leader, other, *_ = limbs(project)
    project.reject_slices(1, *leader.places[[0, -1]])
    for call, words in (
        (lambda: project.cut_limb(1, (50, 0, 0)), "no limb within"),
        (lambda: project.cut_limb(1, (0, np.nan, 0)), "three numbers"),
        (lambda: project.cut_limb(1, 7.0), "three numbers"),
        (lambda: project.reject_slices(1, 7.0, leader.places[0]), "both heights or both places"),
        (lambda: project.reject_slices(1, leader.places[-1], other.places[-1]), "different limbs"),
        (lambda: project.choose_leader(1, leader.places[3]), "needs 2 circles"),
    ):
        with pytest.raises(InputError, match=words):
            call()
    assert len(project.history) == 1
