import numpy as np
import pytest

from tlsviewer.ui.views.chart import TICK_GAPS


def test_ticks_stand_at_their_numbers_and_follow_a_zoom(analyst):
    taper, steps = analyst.panel("Tree").taper, []
    for notches in (0, 8):
        analyst.scroll(taper, (taper.width() / 2, taper.height() / 2), notches)
        taper.repaint()
        centimetres, pixels = np.array(taper.ticks(taper.x_axis, 0)).T
        assert 100 * taper.to_plane(np.column_stack([pixels, pixels]))[:, 0] == pytest.approx(centimetres, abs=1e-6)
        assert np.diff(pixels).min() >= TICK_GAPS[0] - 1e-6
        steps.append(centimetres[1] - centimetres[0])
    assert steps[1] < steps[0]


def test_the_distribution_has_ticks_only_at_the_limits_of_its_classes(analyst):
    chart = analyst.panel("Stand").chart
    chart.repaint()
    assert [number for number, _ in chart.ticks(chart.x_axis, 0)] == pytest.approx(chart.limits_cm)
