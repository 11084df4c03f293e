import numpy as np
import pytest

from tlsviewer.algorithms.stems.shifts import SHIFT, as_named, as_plain, reconcile, shifts_at
from tlsviewer.algorithms.stems.taper import blurred_taper, fit_taper, likely_tip, never_rising

HEIGHT = np.arange(0.3, 15, 0.2)
SD = np.full(len(HEIGHT), 0.003)
FORMS = {
    "cone": lambda h: 0.3 * (1 - h / 20),
    "paraboloid": lambda h: 0.3 * np.sqrt(1 - h / 20),
    "neiloid": lambda h: 0.3 * (1 - h / 20) ** 1.5,
    "stepped at a fork": lambda h: 0.3 * (1 - h / 20) ** 0.6 * (0.9 - 0.1 * np.tanh(h - 8)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_curve_follows_any_form(form):
    noisy = form(HEIGHT) + np.random.default_rng(0).normal(0, SD)
    curve, _, _ = fit_taper(HEIGHT, noisy, SD, 20.0, HEIGHT)
    assert np.sqrt(np.mean((curve - form(HEIGHT)) ** 2)) < 0.002
    assert (np.diff(curve) <= 0).all()


def test_a_whorl_of_branches_does_not_lift_the_curve():
    whorl = np.abs(HEIGHT - 1.3) < 0.35
    curve, _, misses = fit_taper(HEIGHT, FORMS["cone"](HEIGHT) + 0.08 * whorl, SD, 20.0, np.array([1.3]))
    assert curve[0] == pytest.approx(FORMS["cone"](1.3), abs=0.005)
    assert np.array_equal(misses > 3.5, whorl)


def test_the_curve_is_less_sure_beyond_its_slices_and_ends_at_the_tip():
    low = HEIGHT < 6
    curve, sd, _ = fit_taper(HEIGHT[low], FORMS["cone"](HEIGHT[low]), SD[low], 20.0, np.array([3.0, 14, 20]))
    assert sd[1] > 4 * sd[0]
    assert curve[2] == 0


def test_a_fork_just_above_breast_height_does_not_thin_the_dbh():
    height = HEIGHT[((HEIGHT < 1.2) | (HEIGHT > 2.6)) & (HEIGHT < 7)]
    diameter = np.where(height < 2, 0.31 + 0.1 * np.exp(-height / 0.15), 0.16 - 0.004 * height)
    curve, _, _ = fit_taper(height, diameter, SD[: len(height)], 10.0, np.array([1.3, 3]))
    assert curve == pytest.approx([0.3, 0.15], abs=0.015)


def test_undergrowth_does_not_widen_a_blurred_stem():
    diameter = 0.15 + np.random.default_rng(0).normal(0, 0.01, len(HEIGHT)) + 0.06 * (HEIGHT < 1.6)
    assert blurred_taper(HEIGHT, diameter, 18.0, np.array([1.3, 10, 18])) == pytest.approx([0.15, 0.15, 0], abs=0.01)


def test_the_taper_points_to_the_top():
    assert likely_tip(HEIGHT, 0.3 * (1 - HEIGHT / 20) ** 0.7, SD)[0] == pytest.approx(20, rel=0.05)


def test_pooling():
    assert never_rising(np.array([5.0, 3, 4, 1]), np.array([1.0, 1, 3, 1])) == pytest.approx([5, 3.75, 3.75, 1])


def test_the_shifts_of_point_groups_are_told_from_the_places_of_stems():
    rng, true = np.random.default_rng(0), np.array([[0.02, 0], [-0.01, 0.015], [-0.01, -0.015]])
    rows = [
        (x, 0, group, *(true[group] + own + rng.normal(0, 0.003, 2)), 1)
        for x, own in zip(np.linspace(-5, 5, 40), rng.normal(0, 0.02, (40, 2)), strict=True)
        for group in rng.permutation(3)[:2]
    ]
    found = shifts_at(reconcile(np.array(rows, SHIFT)), 0, 0, np.arange(3))
    assert found - found.mean(axis=0) == pytest.approx(true, abs=0.002)


@pytest.mark.parametrize("count", [0, 2])
def test_shifts_are_stored_as_plain_floats_in_a_fixed_order(count):
    plain = np.arange(6.0 * count).reshape(count, 6)
    named = as_named(plain)
    for column, name in enumerate(("x", "y", "group", "dx", "dy", "weight")):
        assert np.array_equal(named[name], plain[:, column])
    assert np.array_equal(as_plain(named), plain)
