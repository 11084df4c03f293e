import numpy as np
import pytest

from tlsviewer.algorithms.published.pitkanen2019.cylinder_model import Modeller, chain_length, first_gap, off_chain
from tlsviewer.algorithms.published.pitkanen2019.patches import BALL, SortedCloud, cover, patch_shapes
from tlsviewer.algorithms.published.pitkanen2019.upright_patches import (
    Found,
    consensus,
    is_dense,
    is_understorey,
    model_stems,
)
from tlsviewer.algorithms.published.pitkanen2019.weighted_cylinder import Cylinder, fit_stem_cylinder, off_surface
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.settings.published.pitkanen2019 import Pitkanen2019

RULES = Pitkanen2019()
FLAT = Terrain(0, 0, 1, np.zeros((1, 1), np.float32), np.ones((1, 1), bool))
SEED = Cylinder(0.2, 0.0, 2.0, 0.1, 0.0, 0.15, 0.5)


def stem(x=0.0, tilt=0.1, radius=0.15, low=0.2, high=8.0, per_metre=4000):
    rng = np.random.default_rng(0)
    count = round(per_metre * (high - low))
    z, turn = rng.uniform(low, high, count), rng.uniform(0, 2 * np.pi, count)
    across = np.array([1, 0, -tilt]) / np.hypot(1, tilt)
    rim = np.cos(turn)[:, None] * across + np.sin(turn)[:, None] * (0, 1, 0)
    return (np.column_stack([x + tilt * z, 0 * z, z]) + radius * rim + rng.normal(0, 0.001, (count, 3))).astype("f4")


def branch(z):
    return np.linspace((0.1 * z, 0.15, z), (0.1 * z, 0.6, z), 900) + np.random.default_rng(1).normal(0, 0.005, (900, 3))


def modeller(*parts):
    return Modeller(SortedCloud.of(np.vstack(parts), BALL * RULES.patch), RULES, 0.002)


def test_the_points_near_a_cylinder_are_those_that_brute_force_finds():
    cloud = SortedCloud.of(np.random.default_rng(0).uniform(-1, 3, (50_000, 3)), 0.18)
    leaning = SEED._replace(tilt_y=-0.6)
    near = (off_surface(cloud.xyz, leaning) <= 0.2) & (np.abs(cloud.xyz[:, 2] - 2) <= 0.5)
    assert cloud.near(leaning, 0.2).tolist() == np.flatnonzero(near).tolist()


def test_patches_on_an_upright_stem_are_small_linked_and_face_sideways():
    cloud = modeller(stem(tilt=0, radius=0.3, high=3)).cloud
    patches = cover(cloud, 0)
    centroids, normals = patch_shapes(cloud.xyz, patches)
    assert np.linalg.norm(cloud.xyz - centroids[patches.patch], axis=1).max() < 0.2
    assert np.abs(normals[:, 2]).max() < np.sin(np.radians(15))
    assert len(np.unique(patches.links)) == len(centroids)
    assert not np.array_equal(cover(cloud, 1).patch, patches.patch)


def test_the_weighted_cylinder_ignores_a_branch():
    xyz = np.vstack([stem(low=1.5, high=2.5), branch(2)[:300]])
    assert fit_stem_cylinder(xyz, Cylinder(0.25, 0.05, 2.0, 0.0, 0.0, 0.2, 0.5), 0.02, 0.3) == pytest.approx(
        tuple(SEED), abs=0.003
    )


@pytest.mark.parametrize(("inside", "hollow"), [(10, True), (11, False)])
def test_a_cylinder_may_hold_ten_points(inside, hollow):
    assert modeller(stem(), np.tile([0.2, 0, 2], (inside, 1))).is_hollow(SEED) == hollow


def test_a_section_grows_into_the_whole_stem_sheds_its_branches_and_is_refitted():
    model = modeller(stem(), branch(3), branch(5))
    chain = model.expand(SEED, 0.2)
    assert chain[0].z - chain[0].half == pytest.approx(0.2)
    assert chain_length(chain) == pytest.approx(7.8, abs=0.6)
    bark = model.bark(chain, 0.02, 0)
    assert off_chain(bark, chain).max() < 0.025
    final = model.refit(chain, bark)
    assert [2 * c.half / c.radius for c in final] == pytest.approx([20] * 3, abs=3)
    assert [c.radius for c in final] == pytest.approx([0.15] * 3, abs=0.001)


def test_each_stem_is_found_once_also_when_hidden_low_down_and_a_bush_is_not():
    bush = np.random.default_rng(0).normal((6, 0, 2), 0.4, (20_000, 3))
    found = model_stems(modeller(stem(), stem(3, 0, 0.1, low=5), bush), FLAT, RULES, 1.3, 1.0, 0)
    assert np.array([(f.breast.x, f.breast.radius) for f in found]) == pytest.approx(
        np.array([(0.13, 0.15), (3, 0.1)]), abs=0.005
    )


def test_a_stem_thinner_than_a_patch_is_found():
    found = model_stems(modeller(stem(radius=0.035, per_metre=800)), FLAT, RULES, 1.3, 1.0, 0)
    assert [one.breast.radius for one in found] == pytest.approx([0.035], abs=0.002)


def test_a_stem_needs_two_models_within_25_cm():
    found = [Found(SEED, SEED._replace(x=x), model) for x, model in [(0, 0), (0.2, 1), (0.5, 2), (3, 0), (3.1, 0)]]
    assert consensus(found, 0.25, 2) == [found[:2]]


def test_understorey_has_a_metre_of_empty_space_above_it():
    columns = {0.2: [0.5, 1.2, 1.9], 1.2: [0.5, 1.2, 1.9, 2.6], 2.2: [0.5, 0.8, 2.5]}
    xyz = np.array([(x, 0.2, z) for x, heights in columns.items() for z in heights]) + 0.01
    assert is_understorey(xyz, xyz[:, 2], 0.5, 2, 1).tolist() == [1, 1, 1, 0, 0, 0, 0, 1, 1, 0]


def test_the_density_filter_empties_thin_cubes_but_not_a_thin_cloud():
    xyz = np.repeat([[0.02, 0.02, 0.02], [1.02, 0.02, 0.02], [2.02, 0.02, 0.02]], [20, 3, 2], axis=0)
    assert is_dense(xyz, 0.05, 3).sum() == 23
    assert is_dense(xyz[19:], 0.05, 3).all()


def test_the_first_gap_ends_a_run_of_levels():
    assert first_gap(np.array([0.9, 0.2, 0.5, 2.0, -1]), 0.6) == 0.9
    assert first_gap(np.array([0.7]), 0.6) == first_gap(np.empty(0), 0.6) == 0
