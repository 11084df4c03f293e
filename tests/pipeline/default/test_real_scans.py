"""Public scans. The stem counts are model-labelled from slice images, so a stem or two either way is allowed."""

import laspy
import numpy as np
import pytest


@pytest.mark.parametrize(
    ("name", "stems"),
    [("tls_pine_plantation", 16), ("tls_large_conifers", 11), ("tls_ground_removed", 14), ("mobile_dense_pine", 27)],
)
def test_stem_counts(measure, real_data, name, stems):
    result = measure([real_data / "plots" / f"{name}.laz"])
    assert abs(len(result.trees) - stems) <= 2
    assert all(tree.dbh > 0 and tree.height > 0 for tree in result.trees)
    assert not any(words in result.notes for words in ("--u", "thick rings", "mirror"))


@pytest.mark.parametrize(("name", "stems"), [("tablet_lumpy_stems", 3), ("mobile_thick_rings", 12)])
def test_rough_stems_are_found(measure, real_data, name, stems):
    assert [tree.dbh > 0.2 for tree in measure([real_data / "plots" / f"{name}.laz"]).trees] == [True] * stems


@pytest.mark.parametrize(("name", "most"), [("tls_single_scan_branchy", 10), ("drone_understorey", 22)])
def test_foliage_makes_no_trees_and_faint_stems_are_doubted(measure, real_data, name, most):
    trees = measure([real_data / "plots" / f"{name}.laz"]).trees
    assert 3 <= len(trees) <= most
    assert np.mean([tree.needs_review for tree in trees]) > 0.3


def test_an_airborne_scan_is_too_sparse(measure, real_data):
    result = measure([real_data / "plots" / "airborne_no_stems.laz"])
    assert not result.trees
    assert "too sparse" in result.notes


def test_the_pines_taper_agrees_with_the_field(measure, real_data):
    (tree,) = measure([real_data / "trees" / "pine.laz"]).trees
    field = np.loadtxt(real_data / "trees" / "pine_field_taper.csv", delimiter=",", skiprows=1)
    errors = [100 * tree.taper.diameter_at(height) - diameter for height, diameter in field]
    assert np.sqrt(np.mean(np.square(errors))) < 0.9


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [
        ("leaning_broadleaf.laz", False),
        ("buttressed.txt", True),
        ("slice_mobile.laz", False),
        ("slice_buttress.las", True),
        ("slice_double_ring.las", True),
    ],
)
def test_single_trees_and_sections(measure, real_data, name, is_doubted):
    (tree,) = measure([real_data / "trees" / name]).trees
    assert tree.dbh > 0
    assert tree.needs_review == is_doubted


def test_two_fused_stems_are_both_found_and_doubted(measure, real_data):
    trees = measure([real_data / "trees" / "slice_complex.las"]).trees
    assert [tree.needs_review for tree in trees] == [True, True]


def test_small_crowns_about_a_gap_make_no_thick_stem(measure, real_data):
    xyz = laspy.read(real_data / "plots" / "mobile_broadleaf.laz").xyz
    trees = measure([np.random.default_rng(2).permutation(xyz - np.floor(xyz.min(axis=0)))]).trees
    assert len(trees) > 25 and np.nanmax([tree.dbh for tree in trees]) < 0.7
