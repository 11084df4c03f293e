import numpy as np
import pytest

from tlsviewer.algorithms.terrain import sheets
from tlsviewer.algorithms.terrain.evidence import ground_from
from tlsviewer.algorithms.terrain.lowest import Grid, lowest_points

GRID = Grid(-9.0, -9.0, 0.25, (73, 73))
STEMS = np.array([(x, y) for x in (-6.5, -2.5, 1.5, 5.5) for y in (-5, 0, 5)], float)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def forest(rng, level, ground=20_000, radius=0.15):
    """Ground at `level(xy)`, upright stems and a closed canopy."""
    xy = rng.uniform(-8, 8, (ground + 20_000, 2))
    height = np.append(rng.normal(0, 0.01, ground), rng.uniform(7, 12, 20_000))
    feet, turn = np.repeat(STEMS, 1500, axis=0), rng.uniform(0, 2 * np.pi, 1500 * len(STEMS))
    bark = feet + radius * np.c_[np.cos(turn), np.sin(turn)]
    return np.vstack([np.c_[xy, level(xy) + height], np.c_[bark, level(feet) + rng.uniform(0, 9, len(feet))]])


def found(xyz):
    xyz = xyz.astype(np.float32)
    is_above, bottoms = sheets.above_ground(xyz)
    return ground_from(lowest_points(xyz[is_above], GRID.cell), bottoms, GRID)


def slope(xy):
    return 0.4 * xy[:, 0] + 0.2 * xy[:, 1]


def terraces(xy):
    return 2 * np.floor(xy[:, 0] / 4)


@pytest.mark.parametrize(("level", "ground"), [(slope, 1200), (terraces, 20_000)])
def test_sparse_ground_on_a_slope_and_terraces_are_found(rng, level, ground):
    surface = found(forest(rng, level, ground))
    assert surface.has_ground and surface.terrain.at(STEMS) == pytest.approx(level(STEMS), abs=0.08)


def test_a_mirror_image_of_the_whole_forest_is_not_ground(rng):
    xyz = forest(rng, slope)
    mirrored = np.c_[xyz[:, :2], 2 * slope(xyz) - xyz[:, 2]]
    assert found(np.vstack([xyz, mirrored])).terrain.at(STEMS) == pytest.approx(slope(STEMS), abs=0.08)


def test_without_ground_thin_stems_tell_strays_from_their_feet(rng):
    strays = rng.uniform((-8, -8, -15), (8, 8, -5), (600, 3))
    surface = found(np.vstack([forest(rng, slope, ground=0, radius=0.04), strays]))
    assert not surface.has_ground and surface.terrain.at(STEMS) == pytest.approx(slope(STEMS), abs=0.08)


def test_a_ditch_is_ground_and_a_roof_is_not(rng):
    def level(xy):
        is_roof = (np.abs(xy - (3.5, 2.5)) < 1.6).all(axis=1)
        return 2.0 * is_roof - 0.8 * np.exp(-(((xy[:, 1] + 2.5) / 0.6) ** 2))

    xyz = forest(rng, level)
    assert sheets.above_ground(xyz.astype(np.float32))[0][xyz[:, 1] < 0].all()
    assert found(xyz).terrain.under(3.5, 2.5) < 0.1


def test_a_level_cut_through_shrubs_is_told_from_level_ground(rng):
    shrubs = np.repeat(np.c_[rng.uniform(-7, 7, (30, 2)), np.full(30, 0.6)], 500, axis=0)
    xyz = np.vstack([forest(rng, lambda xy: np.zeros(len(xy))), shrubs + rng.uniform(-0.5, 0.5, shrubs.shape)])
    cut = found(xyz[xyz[:, 2] > 0.5])
    assert not cut.has_ground and cut.ground[:, 2] == pytest.approx(0.5, abs=0.05)
    assert found(xyz + (0, 0, 0.5)).has_ground
