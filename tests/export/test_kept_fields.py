"""What points.laz keeps of its input."""

import laspy
import numpy as np
import pytest

from tlsviewer import export
from tlsviewer.model.scan import ReadOptions
from tlsviewer.project.project import Project
from tlsviewer.readers import describe


@pytest.fixture(scope="module")
def ground(bare_plot):
    xyz = np.vstack([scan.xyz for scan in bare_plot.returns])
    return xyz[:: len(xyz) // 6000][:6000]


def written(path, xyz, point_format=6, extra=(), standard_time=False, **fields):
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.scales, header.offsets = np.full(3, 0.001), xyz[0].round()
    header.global_encoding.gps_time_type = int(standard_time)
    header.add_extra_dims(list(extra))
    las = laspy.LasData(header)
    las.xyz = xyz
    for name, values in fields.items():
        las[name] = values
    las.write(path)
    return las


def exported(folder, options=None):
    with Project.create(folder / "plot") as project:
        project.add_scans(sorted(folder.glob("*.la?")), options)
        project.run()
        export.write(project, folder / "out", "laz")
    las = laspy.read(folder / "out/points.laz")
    las.points = las.points[np.argsort(las.intensity)]
    return las


@pytest.mark.parametrize("point_format", [1, 8])
def test_flags_angles_classes_and_extra_bytes_come_out_as_they_went_in(tmp_path, ground, point_format):
    rng, count = np.random.default_rng(0), len(ground)
    flags = ["withheld", "synthetic", "key_point", "scan_direction_flag", "edge_of_flight_line"]
    fields = {name: rng.random(count) < 0.1 for name in flags + ["overlap"] * (point_format == 8)}
    fields |= {"scan_angle" if point_format == 8 else "scan_angle_rank": rng.integers(-90, 90, count)}
    fields |= {"intensity": np.arange(count), "user_data": rng.integers(0, 256, count)}
    fields |= {"Reflectance": rng.integers(-900, 0, count) / 100, "Normal": rng.random((count, 3))}
    classes, trees = rng.choice([1, 18, 64 if point_format == 8 else 20], count), rng.integers(0, 900, count)
    extra = [laspy.ExtraBytesParams("Reflectance", "i2", scales=[0.01], offsets=[0])]
    extra += [laspy.ExtraBytesParams("Normal", "3f8"), laspy.ExtraBytesParams("treeID", "u2")]
    infrared = {"nir": np.arange(count)} if point_format == 8 else {}
    written(tmp_path / "a.laz", ground, point_format, extra, classification=classes, treeID=trees, **fields, **infrared)

    las = exported(tmp_path)
    for name, values in fields.items():
        assert np.allclose(las[name], values), name
    assert np.abs(las.xyz - ground).max() < 0.001
    assert np.array_equal(las["original_classification"], classes) and np.array_equal(las["original_treeID"], trees)
    assert not infrared or np.array_equal(las["NearInfrared"], infrared["nir"])
    aside = fields["withheld"] | (classes == 18)
    assert np.array_equal(np.array(las.classification)[aside], classes[aside])
    assert np.mean(np.array(las.classification)[~aside] == 2) > 0.9


def test_files_with_other_fields_and_kinds_of_time_share_one_cloud(tmp_path, ground):
    order, standard = np.arange(6000).reshape(2, -1), 4e8
    ranged = [laspy.ExtraBytesParams("Range", "i2", no_data=[-1])]
    written(tmp_path / "a.las", ground[::2], 6, ranged, intensity=order[0], gps_time=[3e5] * 3000, Range=order[0])
    written(tmp_path / "b.las", ground[1::2], standard_time=True, intensity=order[1], gps_time=[standard] * 3000)
    las = exported(tmp_path)
    assert np.array_equal(las["Range"], [*order[0], *[-1] * 3000])
    assert not las.header.global_encoding.gps_time_type
    assert np.array_equal(las.gps_time, np.repeat([3e5, (standard + 1e9) % 604_800], 3000))
    assert np.array_equal(las["original_gps_time"], np.repeat([3e5, standard], 3000))


@pytest.mark.parametrize(("crs", "units", "z_units"), [("25835", "m", "ft"), (None, "ft", "m"), ("25835", "ft", "ft")])
def test_the_exported_cloud_states_its_units(tmp_path, ground, crs, units, z_units):
    written(tmp_path / "a.las", ground / [0.3048 if unit == "ft" else 1 for unit in (units, units, z_units)])
    exported(tmp_path, ReadOptions(units=units, z_units=z_units, crs=crs))
    facts = describe(tmp_path / "out/points.laz")
    assert (facts["units"], facts["z_units"], bool(facts["crs"]), facts["notes"]) == (units, z_units, bool(crs), [])
