from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tlsviewer.algorithms.stems.cutting import STEP
from tlsviewer.analysis.log_totals import log_totals
from tlsviewer.analysis.logs import logs_of, stations_of
from tlsviewer.analysis.stand import stand_of
from tlsviewer.analysis.wood import Wood
from tlsviewer.model.assortment import Assortment
from tlsviewer.model.boundary import RectangleBoundary
from tlsviewer.model.plot import Plot
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import new_slices
from tlsviewer.model.tree import Crown, Stem, Taper, Tree

SETTINGS = Settings()  # a stump of 0.2 m and a top of 7 cm
ANY = (Assortment("Any", [4], 7, 10),)


def tree_of(height, diameter=lambda h: 0.3 + 0 * h, x=lambda h: 0 * h, measured_to=99, **more):
    h = np.linspace(0, height, round(height / 0.1) + 1)
    taper = Taper(h, diameter(h), 0 * h, np.column_stack([x(h), 0 * h]), h > measured_to)
    tree = Tree(1, Stem(new_slices(1), 0.0), Crown(), taper=taper, x=0, y=0, dbh=0.3, height=height)
    return replace(tree, **{"volume": taper.volume(), **more})


def every_log(tree, assortments):
    """(start, end, value) of each log that meets its limits, worked out apart from the kernel."""
    stations, first, last = stations_of(tree.taper, 0.2, tree.height)
    along = STEP * np.arange(len(stations))
    for kind in assortments:
        for start, length in product(along[:-5], kind.lengths_m):
            at = np.append(np.arange(start, start + length - STEP, 3 * STEP), start + length)
            *axis, diameter, volume = (np.interp(at, along, stations[name]) for name in stations.dtype.names)
            axis = np.transpose(axis) - np.transpose(axis)[0]
            sweep = np.linalg.norm(np.cross(axis, axis[-1]), axis=1).max() / np.linalg.norm(axis[-1]) / length
            wood = 1 - (kind.bark_pct or 0) / 100
            fits = kind.least_top_diameter_cm <= 100 * wood * diameter[-1] <= kind.greatest_top_diameter_cm
            if fits and start + length <= last - first and 100 * sweep <= kind.greatest_sweep_cm_per_m:
                yield start, start + length, (volume[-1] - volume[0]) * wood**2 * kind.price_per_m3


def every_cutting(logs, above=0.0):
    yield []
    for log in logs:
        if log[0] > above - 1e-9:
            yield from ([log, *rest] for rest in every_cutting(logs, log[1]))


@pytest.mark.parametrize("seed", range(25))
def test_the_logs_are_those_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    loss, bow, wave = rng.uniform((0.02, 0, 0.5), (0.06, 0.05, 2))
    tree = tree_of(rng.uniform(2.8, 3.6), lambda h: 0.35 - loss * h, lambda h: 0.1 * h + bow * np.sin(h * wave))
    assortments = tuple(
        Assortment(str(n), rng.uniform(0.9, 1.7, 2).round(2), least, price, (), least + span, sweep, bark)
        for n, bark in enumerate((None, 8, None))
        for least, span, price, sweep in [rng.uniform((10, 8, 20, 0.3), (27, 20, 100, 2))]
    )
    best = max(every_cutting(list(every_log(tree, assortments))), key=lambda logs: sum(log[2] for log in logs))
    found = [(log.start - 0.2, log.start - 0.2 + log.length, log.value) for log in logs_of(tree, assortments, SETTINGS)]
    assert best and np.array(found) == pytest.approx(np.array(best), abs=0.003)


def test_a_leaning_cylinder_is_cut_along_its_axis_and_has_no_sweep():
    logs = logs_of(tree_of(8, x=lambda h: 0.5 * h), ANY, SETTINGS)
    assert [log.high - log.low for log in logs] == pytest.approx([4 / 1.25**0.5] * 2)
    assert [(log.volume, log.sweep) for log in logs] == [pytest.approx((np.pi * 0.15**2 * 4, 0), abs=1e-9)] * 2
    assert logs[0].low == pytest.approx(0.2)


def test_sweep_is_the_bow_over_the_length():
    (log,) = logs_of(tree_of(4.25, x=lambda h: 0.08 * (1 - ((h - 2.2) / 2) ** 2)), ANY, SETTINGS)
    assert log.sweep == pytest.approx(0.02, abs=0.0003)


def test_a_crook_is_cut_out_to_save_a_dearer_log():
    tree = tree_of(10, x=lambda h: 0.3 * np.maximum(1.5 - h, 0))
    logs = logs_of(tree, (Assortment("Saw", [4], 7, 10, greatest_sweep_cm_per_m=1),), SETTINGS)
    assert len(logs) == 2 and 1.2 < logs[0].low < 1.6


def test_logs_end_at_the_top_diameter_and_are_marked_where_the_taper_is_extrapolated():
    tree = tree_of(20, lambda h: 0.4 * (1 - h / 20), measured_to=9)
    logs = logs_of(tree, (Assortment("Pulp", [4], 1, 10),), SETTINGS.changed({"measuring.top_diameter": 12}))
    assert [(round(log.high, 2), log.extrapolated) for log in logs] == [(4.2, False), (8.2, False), (12.2, True)]


def test_logs_end_at_the_fork_and_follow_it(monkeypatch):
    tree = tree_of(20)
    for fork, count in ((9.0, 2), (np.nan, 4), (0.1, 0)):
        monkeypatch.setattr("tlsviewer.analysis.logs.wood_of", lambda _, fork=fork: Wood(fork_height=fork))
        assert len(logs_of(tree, ANY, SETTINGS)) == count


def test_under_bark_the_limit_and_the_volume_are_those_of_the_wood():
    (log,) = logs_of(tree_of(5), (Assortment("Saw", [4], 27, 10, bark_pct=10),), SETTINGS)
    assert (log.top_diameter, log.volume, log.over_bark) == pytest.approx((0.27, np.pi * 0.135**2 * 4, False))
    assert not logs_of(tree_of(5), (Assortment("Saw", [4], 28, 10, bark_pct=10),), SETTINGS)


def test_totals_are_of_the_counted_trees_and_say_which_gave_no_logs():
    pine, others = tree_of(9, species="pinus nigra"), [{"x": 50}, {"status": "dead"}, {"volume": np.nan}]
    trees = [pine, *(replace(pine, number=n, **more) for n, more in enumerate([*others, {"species": "Pinusx"}], 2))]
    assortments = (Assortment("Pine", [4], 7, 10, "Pinus"),)
    stand = stand_of(trees, Plot(boundary=RectangleBoundary(0, 0, 10, 10)), SETTINGS)
    totals, volume = log_totals(trees, stand, assortments, SETTINGS), np.pi * 0.15**2 * 8
    assert totals.total[:6] == pytest.approx((2, volume, 10 * volume, 200, 100 * volume, 1000 * volume))
    assert totals.trees_not_cut == len(totals.notes) == 3
