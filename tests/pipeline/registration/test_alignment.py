from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.surveys import HEADINGS
from tlsviewer.algorithms.matching.adjustment import moved
from tlsviewer.algorithms.matching.coincidence import scans_apart
from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.settings import Settings
from tlsviewer.pipeline.registration.alignment import align, survey_scans
from tlsviewer.pipeline.registration.unregistered import unregistered_warning
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project
from tlsviewer.tiles.importing import import_scans


@pytest.fixture(scope="module")
def loose_store(loose_scans, tmp_path_factory):
    return import_scans(tmp_path_factory.mktemp("store") / "points", loose_scans, ReadOptions(), Progress())


@pytest.fixture(scope="module")
def surveys(loose_store, tmp_path_factory):
    return survey_scans(loose_store, Settings(), tmp_path_factory.mktemp("work"), Progress())


def true_pose(index, plot, store):
    """From a scan's local metres to the first scan's."""
    poses = np.tile(np.eye(4), (2, 1, 1))
    for pose, scan in zip(poses, (0, index), strict=True):
        pose[:3, :3] = Rotation.from_euler("z", HEADINGS[scan]).as_matrix()
        pose[:3, 3] = plot.returns[scan].station + pose[:3, :3] @ store.frame.origin
    return np.linalg.inv(poses[0]) @ poses[1]


def test_scans_land_within_millimetres_and_a_stranger_is_left_out(surveys, surveyed_plot, loose_store):
    *placed, stranger = align(surveys, Progress())
    assert stranger.pose is None and stranger.problem
    for index, each in enumerate(placed):
        xyz = surveys[index].bark.xyz
        assert np.abs(moved(each.pose, xyz) - moved(true_pose(index, surveyed_plot, loose_store), xyz)).max() < 0.005
        assert each.bark_residual < 0.006 and each.shared > 15


def test_a_badly_levelled_scan_is_set_upright(surveys, surveyed_plot, loose_store):
    tilt = np.eye(4)
    tilt[:3, :3] = Rotation.from_euler("x", 0.3, degrees=True).as_matrix()
    one, bark = surveys[1], surveys[1].bark
    bark = bark._replace(xyz=moved(tilt, bark.xyz), axis=moved(tilt, bark.axis))
    pose = align([surveys[0], replace(one, bark=bark, ground=moved(tilt, one.ground)), surveys[2]], Progress())[1].pose
    assert np.abs(moved(pose, bark.xyz) - moved(true_pose(1, surveyed_plot, loose_store), one.bark.xyz)).max() < 0.008


def test_a_stranger_that_comes_first_does_not_cost_the_others(surveys):
    assert [each.pose is None for each in align([surveys[3], *surveys[:3]], Progress())] == [True, False, False, False]


def test_a_scan_with_too_few_stems_is_placed_by_picked_ones(surveys, surveyed_plot, loose_store):
    one, truth = surveys[1], true_pose(1, surveyed_plot, loose_store)
    xy = moved(truth, np.column_stack([one.stems.xy, one.bases]))[:, :2]
    partners = np.linalg.norm(xy[:, None] - surveys[0].stems.xy, axis=-1).argmin(axis=1)
    bark = type(one.bark)(*(column[one.bark.stem < 3] for column in one.bark))
    few = [surveys[0], replace(one, stems=one.stems.take(np.arange(3)), bases=one.bases[:3], bark=bark)]
    assert "3 stems" in align(few, Progress())[1].problem
    assert "not the same" in align(few, Progress(), {2: [(0, 1, partners[0]), (1, 1, partners[0])]})[1].problem
    pose = align(few, Progress(), {2: [(0, 1, partners[0]), (2, 1, partners[2])]})[1].pose
    assert np.abs(moved(pose, bark.xyz) - moved(truth, bark.xyz)).max() < 0.01


def test_only_unregistered_scans_are_warned_of(loose_store, first_survey):
    assert "loose_2, loose_3" in unregistered_warning(loose_store)
    with Project.open(first_survey, read_only=True) as project:
        assert not unregistered_warning(project.store)


def test_parts_of_one_cloud_are_not_taken_for_unregistered_scans(surveyed_plot):
    xyz, tree = (np.concatenate([getattr(scan, name) for scan in surveyed_plot.returns]) for name in ("xyz", "tree"))
    tiles, layers, chequers = (xyz[:, 0] > 0) + 2 * (xyz[:, 1] > 0), xyz[:, 2] > 5, np.floor(xyz / 0.6).sum(axis=1) % 2
    assert not any(scans_apart(xyz, parts.astype(int)) for parts in (tiles, layers, tree, chequers))
