import numpy as np
import pytest

from tlsviewer.algorithms.fitting import hough, ransac
from tlsviewer.algorithms.published.kuzelka2020.trimmed import fit_trimmed
from tlsviewer.algorithms.published.pitkanen2019.complementary import SlicePoints, fit_complementary
from tlsviewer.algorithms.published.ritter2017.redescending import Starts, fit_chain, fit_redescending
from tlsviewer.model.settings.published.pitkanen2019 import Pitkanen2019

LIMITS = ransac.Limits(band=0.02, least_radius=0.05, greatest_radius=0.4, inside_per_rim=0.25, shift=0.3)
STARTS = Starts(25, 0.032, 5, 0.4)
FITTERS = {
    "ransac": lambda xy, limits=LIMITS: ransac.fit_ransac(xy, limits, 1000, rng()),
    "trimmed": lambda xy, limits=LIMITS: fit_trimmed(xy, limits, 0.67, 1000, rng()),
    "hough": lambda xy, limits=LIMITS: hough.fit_hough(xy, limits, 0.01),
    "randomised hough": lambda xy: hough.fit_randomised_hough(xy, 1.0, 0.01, 2000, rng()),
    "redescending": lambda xy: fit_redescending(xy, STARTS, 0.01, 0.05),
}


def rng():
    return np.random.default_rng(0)


def arc(x, y, radius, start=0, end=360, count=300, noise=0.002):
    turn = np.radians(np.linspace(start, end, count, endpoint=False))
    return (x, y) + (radius + rng().normal(0, noise, (count, 1))) * np.column_stack([np.cos(turn), np.sin(turn)])


@pytest.mark.parametrize("name", FITTERS)
def test_two_thirds_of_a_rim_are_found_beside_a_branch(name):
    branch = np.linspace((0.28, -0.05), (0.7, 0.1), 100) + rng().normal(0, 0.01, (100, 2))
    circle = FITTERS[name](np.vstack([arc(0.1, -0.05, 0.15, end=240), branch]))
    assert circle[:3] == pytest.approx((0.1, -0.05, 0.15), abs=0.003)


@pytest.mark.parametrize("name", FITTERS)
@pytest.mark.parametrize("xy", [np.empty((0, 2)), np.eye(2), np.full((40, 2), 5.0)])
def test_points_without_a_shape_give_none(name, xy):
    assert FITTERS[name](xy) is None


@pytest.mark.parametrize("name", ["ransac", "trimmed", "hough"])
def test_a_circle_with_too_many_points_inside_is_refused(name):
    limits = LIMITS._replace(least_radius=0.19, greatest_radius=0.21, shift=0.05)
    assert FITTERS[name](np.vstack([arc(0, 0, 0.2), arc(0, 0, 0.05, count=70)]), limits).radius == pytest.approx(
        0.2, 0.02
    )
    assert FITTERS[name](np.vstack([arc(0, 0, 0.2), arc(0, 0, 0.05, count=80)]), limits) is None


@pytest.mark.parametrize(
    ("certainty", "share", "draws"), [(0.99, 0.8, 6.42), (0.999, 0.25, 438.6), (0.999, 0.15, 2043)]
)
def test_the_number_of_draws_follows_the_papers_equation(certainty, share, draws):
    assert ransac.iterations_needed(certainty, share) == pytest.approx(draws, rel=1e-3)


def test_continuous_edge_counts_only_runs_of_three_sections_also_across_the_seam():
    turn = (np.array([99, 0, 1, 10, 11, 20, 30, 31, 32, 33]) + 0.5) * 2 * np.pi / 100
    limits = LIMITS._replace(sections=100).as_floats()
    assert ransac.continuous_edge(np.column_stack([np.cos(turn), np.sin(turn)]), 0.0, 0.0, 1.0, limits) == 0.07


def test_votes_go_to_the_half_circle_away_from_the_scanner():
    image = hough.rim_image(arc(0.0125, 0.0125, 0.15, 90, 270), 1.2, 0.025, 64)
    radii = 0.1 + 0.025 * np.arange(7)
    seen_from_the_west = hough.half_circle_votes(image, 0.025, radii, np.array([1.0, 0]), 0.2)
    assert seen_from_the_west[0][:3] == pytest.approx((0.0125, 0.0125, 0.15))
    assert all(c.x < 0 for c in hough.half_circle_votes(image, 0.025, radii, np.array([-1.0, 0]), 0.2))


def test_the_rim_image_drops_dim_lone_and_enclosed_pixels():
    block = np.mgrid[0:3, 0:3].reshape(2, -1).T
    pixels = np.vstack([np.repeat(block, 8, axis=0), [[10, 10]] * 8, [[3, 0]] * 2])
    image = hough.rim_image((pixels + 0.5) * 0.025, 1.2, 0.025, 64)
    assert image[24:27, 24:27].tolist() == [[255, 255, 255], [255, 0, 255], [255, 255, 255]]
    assert np.count_nonzero(image) == 8


def test_a_thin_stem_outdoes_a_wide_circle_through_the_twigs_around_it():
    xy = np.vstack([arc(0, 0, 0.06, count=100), rng().uniform(-0.6, 0.6, (4000, 2))])
    xy = xy[np.hypot(*xy.T) > 0.05]
    assert fit_redescending(xy, STARTS, 0.01, 0.05).radius == pytest.approx(0.06, abs=0.005)


def test_the_chain_gives_the_papers_five_diameters():
    xy = arc(0, 0, 1, noise=0) * (0.21, 0.19)
    chain = fit_chain(np.vstack([xy, [[0.3, 0]] * 20]), fit_redescending(xy, STARTS, 0.01, 0.05), 0.05, 0.025)
    assert chain.diameters()[1:] == pytest.approx(
        [0.40025, 0.40025, 0.4, 2 * np.sqrt((0.21**2 + 0.19**2) / 2)], abs=1e-4
    )
    assert chain.roundness() == pytest.approx(0.19 / 0.21)


def complementary(scans, diameter, intensity=None):
    scan = np.repeat(np.arange(len(scans)), [len(xy) for xy in scans])
    return fit_complementary(
        SlicePoints(np.vstack(scans), scan, intensity, 0.2, 0.002), diameter, Pitkanen2019(), rng()
    )


def test_scans_that_agree_are_fitted_together_even_from_a_cylinder_a_tenth_too_thin():
    fit = complementary([arc(0, 0, 0.15, 0, 180, 2000), arc(0, 0, 0.15, 180, 360, 2000)], 0.273)
    assert (fit.together, fit.edge) == (True, 1)
    assert fit.circle.radius == pytest.approx(0.15, abs=0.004)


def test_scans_that_the_wind_has_parted_are_fitted_one_by_one():
    fit = complementary([arc(0, -0.06, 0.15, 0, 180, 2000), arc(0, 0.06, 0.15, 180, 360, 2000)], 0.3)
    assert not fit.together
    assert fit.circle[:3] == pytest.approx((0, 0, 0.15), abs=0.006)


def test_a_scan_with_under_a_quarter_of_doubled_edge_is_discarded():
    assert complementary([arc(0, 0, 0.15, 0, 25, 2000)], 0.3) is None


def test_the_dimmest_quarter_does_not_vote():
    """A dim ring outside the bark has more points than the bark, until the filter takes a quarter of all."""
    xy = np.vstack([arc(0, 0, 0.15, count=1000), arc(0, 0, 0.185, count=1100)])
    bright_bark = np.append(np.full(1000, 5000), np.arange(1100))
    rules = Pitkanen2019(inside_per_metre=1e4, shift=0.005)
    for intensity, radius in ((None, 0.185), (bright_bark, 0.15)):
        fit = fit_complementary(SlicePoints(xy, np.zeros(2100), intensity, 0.2, 0.002), 0.3, rules, rng())
        assert fit.circle.radius == pytest.approx(radius, abs=0.008)
