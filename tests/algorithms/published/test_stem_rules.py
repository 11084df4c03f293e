import numpy as np
import pytest

from tlsviewer.algorithms.fitting.circle import Circle
from tlsviewer.algorithms.published.kuzelka2020 import thick_sections
from tlsviewer.algorithms.published.olofsson2014.hough_tracing import trace_circles, whole_stem
from tlsviewer.algorithms.published.pitkanen2019.decreasing_spline import decreasing_spline, replace_overestimates
from tlsviewer.algorithms.published.popovas2017 import stem_curve
from tlsviewer.algorithms.published.ritter2017.dbh_rules import choose_dbh, taper_constant
from tlsviewer.model.settings.published.kuzelka2020 import Kuzelka2020
from tlsviewer.model.settings.published.olofsson2014 import Olofsson2014

NONE = [np.nan] * 5
STEADY, UPPER = [30.1, 30.2, 30.3, 30.4, 30.5], [28, 28.2, 28.4, 28.6, 28.8]


@pytest.mark.parametrize(
    ("breast", "upper", "are_round", "expected"),
    [
        pytest.param([81] * 5, [78] * 5, (True, True), (np.nan, ""), id="1: too large"),
        pytest.param(STEADY, [31] * 5, (True, True), (30.4, "DBH4"), id="2: wider above"),
        pytest.param([34.1] * 5, UPPER, (True, True), (28.6 + 2.62, "UD4"), id="3: too much taper"),
        pytest.param([29, 30, 31, 32, 33], UPPER, (True, True), (28.6 + 2.62, "UD4"), id="4: noisier below"),
        pytest.param([29, 33, *NONE[:3]], UPPER, (True, True), (29, "DBH1"), id="4: only with three each"),
        pytest.param(STEADY, UPPER, (False, True), (30.1, "DBH1"), id="5: flat ellipse"),
        pytest.param(STEADY, UPPER, (True, True), (30.4, "DBH4"), id="6: ellipse first"),
        pytest.param(NONE, UPPER, (True, False), (28 + 2.62, "UD1"), id="7: corrected"),
    ],
)
def test_the_seven_rules(breast, upper, are_round, expected):
    dbh, name = choose_dbh(np.array(breast, float), np.array(upper, float), are_round, 2.62, 80)
    assert (dbh, name) == (pytest.approx(expected[0], nan_ok=True), expected[1])


def test_the_taper_constant_is_the_median_difference_of_corresponding_fits():
    assert taper_constant(np.array([[30, 31, 50, np.nan]]), np.array([[28, 28, 28, 28]])) == 3


def test_an_overestimate_is_replaced_only_if_its_edge_is_the_poorest():
    diameter = np.array([30, 29, 28, 35, 27, 33.0])
    assert replace_overestimates(diameter, np.array([0.8, 0.7, 0.9, 0.6, 0.9, 0.7])).tolist() == [
        30,
        29,
        28,
        28,
        27,
        33,
    ]


def test_the_spline_recovers_a_parabola_despite_outliers():
    height = np.arange(0.2, 20.1, 0.2)
    true = 0.3 * (1 - (height / 20) ** 2)
    assert decreasing_spline(height, true + 0.1 * (np.arange(100) % 9 == 4), np.ones(100))(height) == pytest.approx(
        true, abs=1e-4
    )


def test_the_spline_never_rises_and_follows_the_heavier_slices():
    height = np.arange(40.0)
    assert np.diff(decreasing_spline(height, 0.2 + 0.05 * np.sin(height / 4), np.ones(40))(height)).max() < 1e-9
    odd = height % 2 == 1
    curve = decreasing_spline(height, np.where(odd, 0.2, 0.3), np.where(odd, 0.9, 0.3))
    assert curve(height[5:35]) == pytest.approx(0.2)
    assert decreasing_spline(np.array([1.0, 11]), np.array([0.2, 0]), np.ones(2))(np.array([0, 6])) == pytest.approx(
        [0.22, 0.1]
    )


def traced(circle_at):
    def search(start, low, high):
        return [circle] if (circle := circle_at(low, high)) else []

    return trace_circles(search, np.zeros(2), Olofsson2014())


def test_tracing_follows_a_lean_until_the_circles_end_and_the_stem_goes_on():
    circles = traced(lambda low, high: Circle(0.1 * (low + high) - 0.2, 0, 0.15) if high <= 5 else None)
    assert circles[:, 2].tolist() == np.arange(1.25, 5, 0.5).tolist()
    assert whole_stem(circles, 30)[[0, -1]] == pytest.approx(np.array([[-0.2, 0, 0, 0.15], [5.8, 0, 30, 0.15]]))


@pytest.mark.parametrize("upper", [Circle(0, 0, 0.19), Circle(0.51, 0, 0.1), None], ids=["wider", "leaning", "hidden"])
def test_a_refused_pair_is_replaced_by_one_circle_of_the_whole_metre(upper):
    circles = traced(lambda low, high: {1: Circle(0, 0, 0.1), 1.5: upper}.get(low))
    assert circles.tolist() == [[0, 0, 1.5, 0.1]]


def test_a_stem_over_30_cm_from_the_start_is_discarded():
    assert len(traced(lambda low, high: Circle(0.41, 0, 0.1))) == 0
    assert len(traced(lambda low, high: Circle(0.39, 0, 0.1))) > 0


def test_the_clearest_section_is_the_smoothed_minimum_between_shrubs_and_crown():
    counts = np.array([900, 400, 20, 300, 60, 40, 50, 200, 800])
    assert thick_sections.clearest_first(counts, counts > 0)[0] == 5


def test_each_section_limits_its_neighbours_until_four_in_a_row_fail():
    asked = []

    def fit(number, neighbour, least, greatest):
        asked.append((number, least, greatest))
        return Circle(0, 0, 0.1) if number < 3 else None

    assert list(thick_sections.fit_sections(20, 2, Circle(0, 0, 0.2), fit, Kuzelka2020())) == [0, 1, 2]
    expected = [(1, 0.16, 0.3), (0, 0.08, 0.15), *((number, 0.12, 0.24) for number in (3, 4, 5, 6))]
    assert np.array(asked) == pytest.approx(np.array(expected))


def test_a_voronoi_cell_ends_half_way_to_each_neighbour():
    xy = np.array([[0.9, 0], [1.1, 0], [0, 1.9], [0, 2.1], [-9, -9]])
    assert thick_sections.in_voronoi_cell(xy, np.zeros(2), np.array([[2, 0], [0, 4]])).tolist() == [1, 0, 1, 0, 1]


def test_the_stem_curve_has_the_papers_heights_and_stop_rule():
    assert stem_curve.curve_heights(0.65, 1.3, 1, 4.5).tolist() == [0.65, 1.3, 2, 3, 4]
    assert stem_curve.ends_curve(0.41, [0.5, 0.2, 0.18], 2)
    assert not stem_curve.ends_curve(0.39, [0.2, 0.18], 2)
    assert not stem_curve.ends_curve(0.9, [0.2], 2)


def test_the_base_is_where_the_line_through_two_centres_meets_the_median_ground():
    ground = np.array([[0, 0, 0], [0.1, 0, -0.1], [0.2, 0, 0.5], [9, 9, 9]])
    base = stem_curve.base_position(np.array([0.1, 0, 0.65]), np.array([0.2, 0, 1.3]), ground, 3)
    assert base == pytest.approx([0, 0, 0])
