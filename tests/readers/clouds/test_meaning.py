"""Files that read without trouble, and mean something other than they seem to."""

import laspy
import numpy as np
import pyproj
import pytest

from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers import describe, open_cloud
from tlsviewer.readers.clouds import e57

XYZ = np.random.default_rng(0).uniform(0, 10, (4000, 3)).round(3)
ROWS = "\n1.5,2,3\n2.5,3,4\n3.5,4,9\n"


def las(path, xyz=XYZ, keys=None, size=0.0, crs=None, **extra):
    header = laspy.LasHeader(point_format=6)
    header.scales, header.offsets = np.full(3, 0.001), xyz[0].round()
    if crs:
        header.add_crs(pyproj.CRS(crs))
    if keys:
        rows = [(1, 1, 0, len(keys)), *((key, 34736 * (key == 3077), 1, value) for key, value in keys.items())]
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=np.array(rows, "<u2").tobytes()))
        header.vlrs.append(laspy.VLR("LASF_Projection", 34736, record_data=np.float64(size).tobytes()))
    header.add_extra_dims([laspy.ExtraBytesParams(name, values.dtype) for name, values in extra.items()])
    cloud = laspy.LasData(header)
    cloud.xyz = xyz
    for name, values in extra.items():
        cloud[name] = values
    cloud.write(path / "plot.las")
    return path / "plot.las"


def units_of(path, **options):
    cloud = open_cloud(path, ReadOptions(**options))
    return cloud.units, cloud.z_units


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("X,Y,Z\nft,ft,ft", ("ft", "ft")),
        ("X,Y,Z\n[m],[m],[ft]", ("m", "ft")),
        ("X [in],Y [in],Z [in]", ("in", "in")),
        ("X (US survey feet),Y (US survey feet),Z (US survey feet)", ("us-ft", "us-ft")),
        ("x in mm,y in mm,Height (m above sea level)", ("mm", "m")),
        ("# Units: millimetres\nx,y,z", ("mm", "mm")),
        ("# Coordinates are in feet\nx,y,z", ("ft", "ft")),
        ("Units: in\nx,y,z", ("in", "in")),
        ("Xft,Yft,Zm", ("ft", "m")),
        ("# converted from feet to metres\nx,y,z", (None, None)),
        ("x,y,z (up)", (None, None)),
    ],
)
def test_a_unit_in_words_is_used(tmp_path, header, units):
    (tmp_path / "a.csv").write_text(header + ROWS)
    assert units_of(tmp_path / "a.csv") == units


@pytest.mark.parametrize("header", ["x_km,y_km,z_km", "x [m],y [ft],z [m]"])
def test_a_unit_that_cannot_be_used_is_refused_yet_described(tmp_path, header):
    (tmp_path / "a.csv").write_text(header + ROWS)
    with pytest.raises(InputError, match=r"km|its y in ft"):
        open_cloud(tmp_path / "a.csv")
    facts = describe(tmp_path / "a.csv")
    assert (facts["points"], facts["units"]) == (3, "unknown") and "cannot be measured" in facts["notes"][0]
    assert units_of(tmp_path / "a.csv", units="m") == ("m", "m")


@pytest.mark.parametrize("unit", [{3076: 32767, 3077: 0}, {3076: 9005}])
def test_a_geotiff_unit_may_be_a_size_or_any_code(tmp_path, unit):
    assert units_of(las(tmp_path, keys={1024: 1, 2048: 4269, 3074: 16010} | unit, size=0.3048)) == ("ft", "ft")


def test_a_geotiff_unit_that_says_nothing_is_noted(tmp_path):
    assert "says nothing" in open_cloud(las(tmp_path, keys={1024: 1, 3072: 26910, 3076: 32767})).notes[0]


def test_the_user_sets_the_unit_of_z_and_overrules_a_crs(tmp_path):
    assert units_of(las(tmp_path, crs="EPSG:2260"), z_units="m") == ("us-ft", "m")
    path = las(tmp_path, crs="EPSG:4978")
    assert "Earth-centred" in describe(path)["notes"][0]
    assert open_cloud(path, ReadOptions(force_crs=25835)).crs_name == "EPSG:25835"


@pytest.mark.parametrize("write_format", ["posed.e57"], indirect=True)
def test_e57_is_in_metres_whatever_its_crs(write_format, monkeypatch):
    xml = e57.Pages.xml
    stated = b'<coordinateMetadata type="String">EPSG:2286</coordinateMetadata><formatName'
    monkeypatch.setattr(e57.Pages, "xml", lambda pages: xml(pages).replace(b"<formatName", stated))
    cloud = open_cloud(path := write_format())
    assert (cloud.units, cloud.z_units) == ("m", "m") and "--units us-ft" in cloud.notes[0]
    assert pyproj.CRS(cloud.crs).axis_info[0].unit_name == "metre"
    assert open_cloud(path, ReadOptions(units="us-ft")).crs_name == "EPSG:2286"


def test_coordinates_that_went_through_single_precision_are_noted(tmp_path):
    world = XYZ + (470_000, 3_810_000, 0)
    assert not describe(las(tmp_path, world))["notes"]
    for shift in (0, (470_000, 3_810_000, 0)):
        (note,) = describe(las(tmp_path, world.astype("f4").astype("f8") - shift))["notes"]
        assert "single precision" in note and "0.25" in note


@pytest.mark.parametrize(
    "values",
    [
        np.array([0, 2**60, 2**60 + 1, 2**63 - 1], "i8"),
        np.array([np.nan, 4e8 + 0.25, 4e8 + 0.5, -1]),
        np.array([np.finfo(float).tiny, 1e-294, -3e300, np.finfo(float).max]),
    ],
)
def test_any_distinct_values_are_distinct_trees(tmp_path, read_whole, values):
    cloud, columns = read_whole(las(tmp_path, treeID=np.resize(values, len(XYZ))), tree_field="treeID")
    none, one, other, nor = columns["tree"][:4]
    assert none == nor == 0
    assert [values.dtype.type(cloud.tree_names[-1 - code]) for code in (one, other)] == values[1:3].tolist()


@pytest.mark.parametrize("values", [(-1, 0, 1), (-1, 1, 2), (0, 1, 2)])
def test_trees_that_may_be_numbered_from_0_are_noted(tmp_path, read_whole, values):
    cloud, _ = read_whole(las(tmp_path, treeID=np.resize(np.int32(values), len(XYZ))), tree_field="treeID")
    assert any("numbered from 0" in note for note in cloud.notes) == (values == (-1, 0, 1))


def test_a_measurement_is_not_taken_for_tree_numbers(tmp_path, read_whole):
    with pytest.raises(InputError, match="from point to point"):
        read_whole(las(tmp_path, Range=XYZ[:, 0] + 1e-4), tree_field="Range")


@pytest.mark.parametrize(("first", "second"), [(" -100", " 5 1 2 3"), (" -100 1 2 3", "")])
def test_the_scans_of_a_pts_file_may_have_different_columns(tmp_path, read_whole, first, second):
    (tmp_path / "a.pts").write_text("2\n" + f"1.5 2 3{first}\n" * 2 + "5\n" + f"2.5 2 3{second}\n" * 5)
    columns = read_whole(tmp_path / "a.pts")[1]
    assert columns["scan"].tolist() == [0] * 2 + [1] * 5 and columns["xyz"][:, 0].tolist() == [1.5] * 2 + [2.5] * 5


def test_a_binary_pcd_may_end_in_zeros_but_not_in_uncounted_points(tmp_path):
    header = b"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 100\nDATA binary\n"
    (tmp_path / "a.pcd").write_bytes(header + XYZ[:100].astype("<f4").tobytes() + bytes(4000))
    assert describe(tmp_path / "a.pcd")["points"] == 100
    (tmp_path / "a.pcd").write_bytes(header + XYZ.astype("<f4").tobytes())
    with pytest.raises(InputError, match="counts 100 points and it holds 4,000"):
        open_cloud(tmp_path / "a.pcd")


@pytest.mark.parametrize(("late", "level"), [([1.01], 32768), ([200.0] * 50_000, 128)])
def test_a_file_has_one_scale_of_intensity(tmp_path, read_whole, late, level):
    intensity = np.array([0.5] * 210_000 + late)
    table = np.column_stack([np.resize(XYZ, (len(intensity), 3)), intensity]).astype("<f4")
    fields = "".join(f"property float {name}\n" for name in ("x", "y", "z", "intensity"))
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(table)}\n{fields}end_header\n"
    (tmp_path / "a.ply").write_bytes(header.encode() + table.tobytes())
    assert set(read_whole(tmp_path / "a.ply")[1]["intensity"][:210_000].tolist()) == {level}
