import numpy as np
import pytest

from tlsviewer.algorithms.published.olofsson2014.radial_outline import crown_radii, radial_image, within_crown
from tlsviewer.algorithms.published.popovas2017.projection import planar_projections
from tlsviewer.model.settings.published.olofsson2014 import Olofsson2014

RULES = Olofsson2014()


def test_the_radial_image_is_scaled_by_ring_area_and_then_by_row():
    image = radial_image(np.repeat([0.1, 0.3, 0.6], [4, 6, 5]), np.full(15, 7.5), RULES)
    assert image.shape == (30, 10)
    assert image[7, :4].tolist() == [1, 0.5, 0.25, 0]


def test_the_outline_starts_at_one_metre_and_follows_the_edge_but_not_a_neighbour():
    image = np.zeros((30, 10))
    for layer, rings in {21: 2, 20: 4, 19: 6, 18: 10, 17: 3, 16: 1}.items():
        image[layer, :rings] = 0.5
    image[16, 6:] = 1
    assert crown_radii(image, RULES)[16:22].tolist() == [0.25, 0.75, 2.5, 1.5, 1, 0]


def test_the_cone_belongs_to_a_tree_without_an_outline():
    assert within_crown(np.array([0.45, 0.55, 0.1]), np.array([15, 15, 31.0]), RULES).tolist() == [True, False, False]


def test_the_concave_projection_follows_a_bay_that_the_convex_spans():
    xy = np.mgrid[0:6.01:0.1, 0:6.01:0.1].reshape(2, -1).T
    outline, convex, concave = planar_projections(xy[(xy[:, 0] < 3.01) | (xy[:, 1] < 3.01)], 0.5)
    assert (len(outline), convex, concave) == (5, pytest.approx(31.5), pytest.approx(27, abs=0.1))


@pytest.mark.parametrize("xy", [np.empty((0, 2)), np.arange(10.0).reshape(5, 2)])
def test_points_that_span_no_area_have_no_projection(xy):
    assert np.isnan(planar_projections(xy, 1)[1:]).all()
