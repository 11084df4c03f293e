import numpy as np
import pytest

from tlsviewer.analysis.correction_fit import fit_correction
from tlsviewer.errors import InputError


def links(count=20, low=0.15, high=0.55, offset=-0.04, slope=0.0, noise=0.005):
    scanned = np.linspace(low, high, count)
    return scanned, scanned + offset + slope * scanned + np.random.default_rng(3).normal(0, noise, count)


def fit(scanned, taped):
    return fit_correction(scanned, taped, np.full(len(scanned), 0.004), "crew.csv")


def test_wrong_links_do_not_steer_the_fit_and_still_count_in_its_error():
    scanned, taped = links()
    taped[[0, 7, 19]] = 0.45, 2.9, 0.12
    found = fit(scanned, taped)
    assert found.correction.corrected(np.array([0.2, 0.5])) == pytest.approx([0.16, 0.46], abs=0.004)
    assert np.flatnonzero(found.outliers).tolist() == [0, 7, 19]
    assert found.correction.links == 20 and found.correction.rmse_after > 0.5 and found.correction.sd < 0.008


def test_a_slope_needs_enough_links_over_a_wide_range():
    assert fit(*links(offset=-0.08, slope=0.12)).correction.slope == pytest.approx(0.12, abs=0.02)
    assert fit(*links(count=9, offset=-0.08, slope=0.12)).correction.slope == 0
    assert fit(*links(low=0.3, high=0.36, offset=-0.12, slope=0.3, noise=0.001)).correction.slope == 0


def test_beyond_the_links_it_stays_constant_and_keeps_diameters_positive():
    correction = fit(*links(offset=-0.08, slope=0.12)).correction
    assert correction.corrected(2.0) - 2.0 == pytest.approx(correction.corrected(0.55) - 0.55)
    thin = correction.corrected(np.linspace(0, 0.2, 50))
    assert thin[0] == 0 and (np.diff(thin) > 0).all()


def test_a_link_has_no_say_in_its_own_validated_diameter():
    scanned, taped = links(noise=0.02)
    moved = taped + 0.03 * (np.arange(20) == 5)
    assert fit(scanned, moved).validated[5] == fit(scanned, taped).validated[5]
    assert fit(scanned[::-1], taped[::-1]).correction.to_json() == fit(scanned, taped).correction.to_json()


def test_too_few_links_and_girths_are_refused():
    with pytest.raises(InputError, match="at least 8 .* crew.csv gives 7"):
        fit(*links(count=7))
    scanned, taped = links()
    with pytest.raises(InputError, match="not girths"):
        fit(scanned, np.pi * taped)
