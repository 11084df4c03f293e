"""Clouds and tree numbers that are not what they seem."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import ReadOptions
from tlsviewer.pipeline.faults import giants, mirror, tilt, units
from tlsviewer.project.project import Project

SEGMENTED = {"stages.detector": "segmented"}
SPOTS = np.array([(-2.5, -2), (0.2, -2.6), (2.4, -1), (-1.6, 1.8), (1.5, 2.3)])


@pytest.fixture(scope="module")
def poles():
    """Five short stems on flat ground, and each point's stem, from 1."""
    rng, count = np.random.default_rng(0), 5000
    parts = [np.column_stack([rng.uniform(-4, 4, (count, 2)), rng.normal(0, 0.003, count)])]
    for number, spot in enumerate(SPOTS):
        z, turn = rng.uniform(0, 5, count), rng.uniform(0, 2 * np.pi, count)
        radius = 0.08 + 0.01 * number - 0.005 * z + rng.normal(0, 0.002, count)
        parts.append(np.column_stack([spot + radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]), z]))
    return np.vstack(parts), np.repeat(np.arange(len(parts)), count)


def kinds(tree):
    return {doubt.kind for doubt in tree.doubts}


def test_a_tilt_is_named_with_the_direction_that_mends_it(measure, poles):
    turn = Rotation.from_euler("xy", (10, 15), degrees=True)
    notes = measure([turn.apply(poles[0])]).notes
    up = re.search(r"not seem to be level.*--up=(\S+)\)", notes)[1]
    assert ReadOptions(up=up).up_direction == pytest.approx(turn.apply((0, 0, 1)), abs=0.01)


def test_the_points_show_a_tilt_too_steep_to_trace(poles):
    store, turn = SimpleNamespace(sources=()), Rotation.from_euler("y", 65, degrees=True)
    assert re.search("about 6[3-7]°", tilt.not_level(store, (), turn.apply(poles[0]), 500))
    assert tilt.not_level(store, (), poles[0], 500) is None
    assert tilt.not_level(store, (), poles[0][poles[1] == 0], 500) is None


@pytest.mark.parametrize("is_timed", [True, False])
def test_stems_doubled_by_drift_are_named_and_flagged(measure, poles, is_timed):
    xyz = np.vstack([poles[0], poles[0] + ((0.8, 0.5, 0) if is_timed else (0.35, 0.2, 0))])
    result = measure([xyz], point_source_id=np.repeat([1, 1 + is_timed], len(poles[0])))
    assert "5 stems seem to appear twice" in result.notes
    assert all("seen twice" in kinds(tree) for tree in result.trees)


def test_like_stems_in_rows_are_not_doubles(measure, poles):
    result = measure([np.vstack([poles[0], poles[0] + (0.8, 0.5, 0)])])
    assert len(result.trees) == 10 and "twice" not in result.notes


def test_a_stem_over_the_largest_diameter_is_named(measure, poles):
    turn, z = np.random.default_rng(0).uniform(0, (2 * np.pi, 5), (8000, 2)).T
    giant = np.column_stack([7 + 2 * np.cos(turn), 2 * np.sin(turn), z])
    floor = poles[0][poles[1] == 0] + (8, 0, 0)
    result = measure([np.vstack([poles[0], giant, floor[np.hypot(floor[:, 0] - 7, floor[:, 1]) > 2]])])
    site = SimpleNamespace(store=result.store, terrain=result.inventory.terrain, settings=result.inventory.settings)
    slender = [tree for tree in result.trees if tree.dbh < 1]
    (note,) = giants.passed_over(site, slender)
    assert "4.0 m thick at 7.0" in note and "Largest diameter" in note
    x, y = result.store.frame.to_local(np.array([7, 0]))
    assert not giants.passed_over(site, [*slender, replace(slender[0], x=x, y=y, dbh=4.0)])


@pytest.mark.parametrize("is_mirrored", [True, False])
def test_a_terrain_that_lies_on_mirrored_tops_is_named(is_mirrored):
    rng = np.random.default_rng(0)
    tops, (i, j) = rng.uniform(8, 20, (10, 10)), rng.integers(0, 10, (2, 20_000))
    depths = tops if is_mirrored else rng.uniform(8, 20, (10, 10))
    xyz = np.c_[i, j, 50 + rng.uniform(-depths[i, j], tops[i, j])]
    bounds = np.array([xyz.min(axis=0), xyz.max(axis=0)])
    store = SimpleNamespace(overview=lambda _: SimpleNamespace(xyz=xyz), bounds=bounds, frame=Frame())
    terrain = SimpleNamespace(at=lambda xy: 50 - depths[tuple(xy.astype(int).T)])
    note = mirror.mirrored(SimpleNamespace(store=store, terrain=terrain))
    assert "mirror image below z = 50.0" in note if is_mirrored else note is None


def test_rounded_coordinates_flag_every_tree(measure, poles):
    result = measure([np.rint(poles[0] * 32) / 32])
    assert result.trees and all("coarse coordinates" in kinds(tree) for tree in result.trees)


@pytest.mark.parametrize(
    ("unit", "stated", "across", "upwards", "advice"),
    [
        ("m", (False, False), 1, 1, None),
        ("m", (False, False), 2.3, 2.6, "--units ft"),
        ("m", (True, False), 2.3, 2.6, None),
        ("m", (True, False), 1, 3.28, "--z-units ft"),
        ("m", (True, True), 1, 3.28, None),
        ("ft", (True, False), 1, 0.3048, "--z-units m"),
    ],
)
def test_the_trees_proportions_hint_at_a_wrong_unit(measured_path, unit, stated, across, upwards, advice):
    def stretched(tree):
        taper = replace(tree.taper, height=tree.taper.height * upwards, diameter=tree.taper.diameter * across)
        return replace(tree, height=tree.height * upwards, dbh=tree.dbh * across, taper=taper)

    with Project.open(measured_path, read_only=True) as project:
        trees = list(map(stretched, project.trees.values()))
    store = SimpleNamespace(frame=Frame(units=unit, z_units=unit), sources=[SimpleNamespace(stated_units=stated)])
    note = units.wrong_unit(SimpleNamespace(store=store, calibration=SimpleNamespace(noise=0.004 * across)), trees)
    assert advice in note if advice else note is None


def test_one_number_on_two_stems_gives_two_flagged_trees(measure, poles):
    xyz, number = poles
    trees = measure([xyz], ReadOptions(tree_field="treeID"), SEGMENTED, treeID=np.minimum(number, 4)).at(SPOTS)
    assert [tree.stem.extras["source_tree"] for tree in trees] == list("12344")
    assert ["shares its number" in kinds(tree) for tree in trees] == [False] * 3 + [True] * 2


@pytest.mark.parametrize("restart", [True, False])
def test_numbers_may_start_again_in_each_file_or_run_through_all(measure, poles, tmp_path, restart):
    xyz, number = poles
    first = xyz[:, 0] < -0.5 if restart else np.arange(len(xyz)) % 2 == 0
    given = np.array([0, 1, 1, 2, 2, 3] if restart else [0, 1, 2, 3, 4, 5])[number] * (2.0**33 + 0.5)
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for path, rows in zip(paths, (first, ~first), strict=True):
        np.savetxt(path, np.column_stack([xyz, given])[rows], "%.3f", header="x y z id")
    result = measure(paths, ReadOptions(tree_field="id"), SEGMENTED)
    names = {tuple(tree.stem.extras.values()) for tree in result.at(SPOTS)}
    assert len(names) == 5 and ("start again" in result.notes) == restart and "flagged" not in result.notes


def test_a_field_without_numbers_is_named_as_the_cause(measure, poles):
    result = measure([poles[0]], ReadOptions(tree_field="treeID"), SEGMENTED, treeID=-poles[1])
    assert '"treeID" gives no tree' in result.notes and "Sensitivity" not in result.notes
