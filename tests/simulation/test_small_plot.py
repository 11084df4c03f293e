import laspy
import numpy as np
import pytest

from tlsviewer.simulation.small_plot import write_small_plot


def test_the_files_hold_stems_of_the_stated_size(small_plot):
    xyz = np.concatenate([laspy.read(path).xyz for path in small_plot.scans])
    assert len(xyz) == small_plot.points
    for centre, ground, dbh in zip(small_plot.xy, small_plot.ground_z, small_plot.dbh, strict=True):
        radii = np.hypot(*(xyz[np.abs(xyz[:, 2] - ground - 1.3) < 0.1, :2] - centre).T)
        assert 2 * np.median(radii[radii < dbh]) == pytest.approx(dbh, abs=0.005)


def test_a_seed_always_gives_the_same_points(small_plot, tmp_path):
    assert np.array_equal(write_small_plot(tmp_path).returns[0].xyz, small_plot.returns[0].xyz)
