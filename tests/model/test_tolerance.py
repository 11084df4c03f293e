import numpy as np
import pytest

from tlsviewer.model.tolerance import dbh_tolerance, height_tolerance


def test_small_trees_are_allowed_a_fixed_error_and_large_ones_a_share():
    assert dbh_tolerance(np.array([0.08, 0.2, 0.5])) == pytest.approx([0.02, 0.02, 0.05])
    assert height_tolerance(np.array([8.0, 15, 30])) == pytest.approx([3, 3, 6])
