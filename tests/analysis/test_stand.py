from dataclasses import astuple, replace
from math import isnan, nan, pi, sqrt

import numpy as np
import pytest

from tlsviewer.analysis.stand import merchantable_volume, stand_of
from tlsviewer.model.boundary import CircleBoundary, RectangleBoundary
from tlsviewer.model.plot import Plot
from tlsviewer.model.scan import Scan
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import new_slices
from tlsviewer.model.tree import Crown, Stem, Taper, Tree

SETTINGS = Settings()
PLOT = Plot(boundary=RectangleBoundary(0, 0, 10, 15), densities={"Pine": 400})  # 66.7 stems per hectare a tree


def tree(number, x, y, dbh, height=20.0, volume=1.0, species=""):
    figures = {"x": x, "y": y, "dbh": dbh, "height": height, "volume": volume, "species": species}
    return Tree(number, Stem(new_slices(1), 0.0), Crown(), **figures)


TREES = [
    tree(1, 1, 1, 0.4, 30, 2.0, "Pine"),
    tree(2, 2, 2, 0.3, 24, 1.0, "Pine"),
    tree(3, -3, 3, 0.1, 10, 0.1, "Birch"),
    tree(4, 3, -3, 0.04),
    tree(5, 9, 0, 0.5),
]


def test_the_figures_equal_those_worked_out_by_hand():
    stand, weight = stand_of(TREES, PLOT, SETTINGS), 1e4 / 150
    total = stand.total
    assert stand.weights == pytest.approx(dict.fromkeys([1, 2, 3], weight))
    assert (total.trees, total.stems, total.volume) == pytest.approx((3, 200, 3.1 * weight))
    assert total.basal_area == pytest.approx(pi / 4 * 0.26 * weight)
    assert total.quadratic_mean_dbh == pytest.approx(sqrt(0.26 / 3))
    assert total.lorey_height == pytest.approx((0.16 * 30 + 0.09 * 24 + 0.01 * 10) / 0.26)
    assert total.dominant_height == pytest.approx(30 * 2 / 3 + 24 / 3)
    assert (total.biomass, total.carbon) == pytest.approx((1200 * weight, 0.47 * 1200 * weight))
    assert list(stand.by_species) == ["Pine", "Birch"]
    assert isnan(stand.by_species["Birch"].biomass)
    assert stand.notes == ("The biomass leaves out 1 of 3 counted trees, with no wood density: 4 % of the basal area.",)


def test_a_tree_without_a_dbh_is_not_dropped_in_silence():
    stand = stand_of([TREES[0], tree(6, 0, 0, nan), tree(7, 50, 0, nan)], PLOT, SETTINGS)
    assert stand.notes == ("Trees on the plot that have no DBH, and so are not counted: 1.",)


def test_a_class_holds_its_lower_limit():
    distribution = stand_of(TREES, PLOT, SETTINGS).distribution()
    assert distribution.limits[distribution.trees["Pine"].nonzero()] == pytest.approx([0.3, 0.4])
    assert distribution.stems["Birch"][2] == pytest.approx(1e4 / 150)


def test_without_a_boundary_the_area_is_the_hulls_and_a_note_says_so():
    stand = stand_of([tree(n, 4 * (n % 6), 4 * (n // 6), 0.2) for n in range(36)], Plot(), SETTINGS)
    assert stand.total.stems == pytest.approx(625, rel=0.01)
    assert "alpha hull" in stand.notes[0]


def test_one_tree_has_means_but_nothing_per_hectare():
    total = stand_of(TREES[:1], Plot(), SETTINGS).total
    assert (total.quadratic_mean_dbh, total.lorey_height) == pytest.approx((0.4, 30))
    assert np.isnan([total.stems, total.volume, total.dominant_height]).all()


def test_missing_is_not_zero_but_an_empty_plot_is():
    band = stand_of([replace(one, height=nan, volume=nan) for one in TREES], PLOT, SETTINGS).total
    assert np.isnan([band.volume, band.lorey_height, band.biomass]).all()
    assert astuple(stand_of([], PLOT, SETTINGS).total)[:4] == (0, 0, 0, 0)
    assert stand_of([], Plot(), SETTINGS).distribution().trees == {}


def test_a_single_scan_is_corrected_for_the_shade_in_each_circle():
    plot = Plot(boundary=CircleBoundary(0, 0, 10), circles=((2, 5), (10, 30)))
    trees = [tree(1, 3, 0, 1.0), tree(2, 0, 1.9, 0.2)]
    scan = Scan(1, "a", 1, (0, 0, 1.5))
    stand = stand_of(trees, plot, SETTINGS, [scan])
    shade = np.arctan(0.5 / 3) * (100 - 3.5**2) + np.arctan(0.1 / 1.9) * (100 - 4)
    assert stand.shaded_share == pytest.approx(shade / (100 * pi), rel=1e-3)
    assert stand.corrected.stems == pytest.approx(1e4 / (4 * pi) + 1e4 / (100 * pi - shade), rel=1e-4)
    assert stand_of(trees, plot, SETTINGS, [scan, scan]).corrected is None
    assert stand_of(trees, replace(plot, scanner=(5, 5)), SETTINGS, [scan]).scanner == (5, 5)


@pytest.mark.parametrize(("top", "expected"), [(7, 16.5), (0, 20), (50, 0.2)])
def test_merchantable_volume_is_the_frustum_between_stump_and_top_diameter(top, expected):
    heights = np.arange(21.0)
    cone = Taper(heights, 0.4 - 0.02 * heights, heights * 0, np.zeros((21, 2)), heights < 0)
    volume = merchantable_volume(replace(TREES[0], taper=cone), SETTINGS.changed({"measuring.top_diameter": top}))
    assert volume == pytest.approx(pi / 12 * 0.02**2 * (19.8**3 - (20 - expected) ** 3), abs=1e-12)
