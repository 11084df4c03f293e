import numpy as np
import pytest

from tlsviewer.algorithms.published import terrain_filters as filters


def slope(xy):
    return 0.4 * xy[:, 0] + 0.1 * np.sin(xy[:, 1])


@pytest.fixture(scope="module")
def cloud():
    """A slope with a 3 m patch that shows only crown, a shrub that hides the ground, and an echo far below."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 14, (30_000, 2))
    z = slope(xy) + 12 * (np.abs(xy - 5.2).max(axis=1) < 1.5) + 0.9 * (np.hypot(*(xy - 10.5).T) < 0.8)
    return np.vstack([np.column_stack([xy, z]), [8.1, 2.1, -5]])


FILTERS = {
    "two rasters": lambda xyz: filters.two_raster_ground(filters.lowest_in_cells(xyz, 0.5), 2, 0.3),
    "densified": lambda xyz: filters.densified_ground(filters.lowest_in_cells(xyz, 0.25), 1, 0.4, 0.5, 0.1),
    "octree": lambda xyz: filters.gridded_cubes(filters.ground_cubes(xyz, 0.1), 0.3, 0.15, every_point=True),
    "voxels": lambda xyz: filters.gridded_cubes(filters.ground_cubes(xyz, 0.1), 0.3, 0.15, every_point=False),
}


@pytest.mark.parametrize("name", FILTERS)
def test_the_ground_runs_under_crowns_and_shrubs_and_over_echoes(cloud, name):
    places = np.mgrid[1:13:0.5, 1:13:0.5].reshape(2, -1).T
    error = np.abs(filters.surface(FILTERS[name](cloud), places) - slope(places))
    unseen = np.abs(places - 5.2).max(axis=1) < 1.5  # no plane follows the ground's wave across this
    assert error[~unseen].max() < 0.05
    assert error[unseen].max() < 0.15


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("count", [0, 1, 2])
def test_next_to_no_points_are_their_own_ground(cloud, name, count):
    assert len(FILTERS[name](cloud[:count] * (0.1, 0.1, 0))) == count


def test_the_octree_weighs_every_point_and_the_voxels_every_centroid():
    xyz = np.array([[0.05, 0.05, 0.01]] * 3 + [[0.15, 0.05, 0.09], [0.15, 0.05, 0.5]])
    cubes = filters.ground_cubes(xyz, 0.1)
    assert cubes[:, 3].tolist() == [3, 1]
    assert filters.gridded_cubes(cubes, 0.3, 0.15, every_point=True)[:, 2] == pytest.approx([0.03])
    assert filters.gridded_cubes(cubes, 0.3, 0.15, every_point=False)[:, 2] == pytest.approx([0.05])
