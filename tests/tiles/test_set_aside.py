"""Withheld and noise points, and projections whose metres are not those of the ground."""

import laspy
import numpy as np
import pyproj
import pytest

from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.progress import Progress
from tlsviewer.tiles.importing import import_scans, rebuild
from tlsviewer.tiles.store import EVERYWHERE

XYZ = np.random.default_rng(0).uniform(0, 10, (3000, 3)).round(3)


def imported(folder, xyz, crs=None, options=None, point_format=6, **fields):
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.scales, header.offsets = np.full(3, 0.001), xyz[0].round()
    if crs:
        header.add_crs(pyproj.CRS(crs))
    las = laspy.LasData(header)
    las.xyz = xyz
    for name, values in fields.items():
        las[name] = values
    folder.mkdir(exist_ok=True)
    las.write(folder / "plot.las")
    return import_scans(folder / "points-1", [folder / "plot.las"], options or ReadOptions(), Progress())


@pytest.mark.parametrize("point_format", [1, 6])
def test_marked_points_change_nothing_that_a_query_gives(tmp_path, point_format):
    row = np.arange(len(XYZ))
    classes = np.select([row < 100, row < 300], [7, 18], 1)
    marks = {"classification": classes, "withheld": (row >= 300) & (row < 700), "point_source_id": row < 700}
    xyz = XYZ + np.outer(row < 700, (0, 0, 30))
    store = imported(tmp_path / "marked", xyz, point_format=point_format, **marks)
    clean = imported(tmp_path / "clean", xyz[700:], point_format=point_format)
    assert (store.count, len(store.scans), store.frame) == (clean.count, 1, clean.frame)
    for query in (lambda s: s.within(EVERYWHERE), lambda s: s.overview(), lambda s: next(s.blocks())):
        assert np.array_equal(query(store).xyz, query(clean).xyz)
    assert "400 points withheld and 300 points classed as noise" in store.sources[0].notes[0]

    lift = np.eye(4)
    lift[2, 3] = 5
    moved = rebuild(tmp_path / "points-2", store, Progress(), {1: lift})
    (aside,) = moved.parts[0].set_aside(("classification", "marks"))
    assert moved.frame.to_world(aside.xyz) == pytest.approx(xyz[:700] + (0, 0, 5))
    assert np.array_equal(aside.classification, classes[:700]) and np.count_nonzero(aside.marks) == 400


def test_a_file_of_noise_alone_is_refused_unless_it_is_wanted(tmp_path):
    noise = np.full(len(XYZ), 7)
    with pytest.raises(InputError, match="only withheld or noise"):
        imported(tmp_path, XYZ, classification=noise)
    assert imported(tmp_path, XYZ, options=ReadOptions(keep_noise=True), classification=noise).count == len(XYZ)


def test_web_mercator_is_brought_to_ground_metres(tmp_path):
    world = XYZ * (2, 2, 1) + (2_782_987, 8_399_738, 0)  # at 60° north
    store = imported(tmp_path, world, "EPSG:3857")
    local = store.within(EVERYWHERE).xyz
    assert np.ptp(local, axis=0) == pytest.approx(np.ptp(XYZ, axis=0), rel=0.003)
    assert np.sort(store.frame.to_world(local), axis=0) == pytest.approx(np.sort(world, axis=0), abs=1e-4, rel=0)
    assert "scale of 1.99" in store.sources[0].notes[0]
    assert imported(tmp_path / "as it is", world, "EPSG:3857", ReadOptions(force_crs="none")).frame.scale == 1


def test_other_projections_are_left_or_refused(tmp_path):
    assert imported(tmp_path / "utm", XYZ + (300_000, 6_700_000, 0), "EPSG:25835").frame.scale == 1
    local = imported(tmp_path / "local", XYZ, "EPSG:31467")
    assert local.frame.scale == 1 and "far outside" in local.sources[0].notes[0]
    with pytest.raises(InputError, match="stems are not round"):
        imported(tmp_path, XYZ + (2_782_987, 6_679_169, 0), "EPSG:4087")


def test_a_given_upward_direction_levels_the_cloud(tmp_path):
    pole = np.outer(np.linspace(0, 10, 200), (0.6, 0, 0.8)) + (500_000, 0, 0)
    store = imported(tmp_path, pole, options=ReadOptions(up="3,0,4"))
    local = store.within(EVERYWHERE).xyz
    assert np.ptp(local, axis=0) == pytest.approx((0, 0, 10), abs=0.005) and np.abs(local).max() < 7
