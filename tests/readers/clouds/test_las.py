import struct

import laspy
import numpy as np
import pyproj
import pytest

from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers import describe, open_cloud


@pytest.fixture
def save(tmp_path):
    def write(name="plot.las", point_format=6, count=50, crs=None, keys=None, change=lambda las: None):
        rng = np.random.default_rng(3)
        las = laspy.create(point_format=point_format)
        las.header.scales = [0.001] * 3
        las.x, las.y, las.z = rng.uniform(0, 30, (3, count))
        for field, most in {"intensity": 60000, "classification": 32, "return_number": 8, "point_source_id": 3}.items():
            las[field] = rng.integers(0, most, count)
        las.number_of_returns[:], las.synthetic[:] = 7, 1
        for field in {"gps_time", "red", "green", "blue"} & set(las.point_format.dimension_names):
            las[field] = rng.integers(0, 60000, count)
        if crs:
            las.header.add_crs(pyproj.CRS(crs))
        if keys:
            numbers = [value for value in keys.values() if isinstance(value, float)]
            rows = [(k, 34736, 1, numbers.index(v)) if isinstance(v, float) else (k, 0, 1, v) for k, v in keys.items()]
            directory = np.array([(1, 1, 0, len(rows)), *rows], "<u2")
            for number, table in ((34735, directory), (34736, np.array(numbers))):
                las.header.vlrs.append(laspy.VLR("LASF_Projection", number, record_data=table.tobytes()))
        change(las)
        las.write(tmp_path / name)
        return tmp_path / name

    return write


def patch(path, at, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, at, *values)
    path.write_bytes(data)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("point_format", range(11))
def test_every_field_agrees_with_laspy(point_format, suffix, save, read_whole):
    path = save(f"plot.{suffix}", point_format)
    las, columns = laspy.read(path), read_whole(path)[1]
    expected = {"xyz": las.xyz, "scan": las.point_source_id, "intensity": las.intensity}
    expected |= {"classification": las.classification, "returns": np.array(las.return_number) + 16 * 7}
    if point_format not in (0, 2):
        expected["time"] = las.gps_time
    if "red" in las.point_format.dimension_names:
        expected["rgb"] = np.column_stack([las.red, las.green, las.blue])
    angle = las.scan_angle if point_format >= 6 else np.rint(las.scan_angle_rank / 0.006)
    flags = {"synthetic": 0, "key_point": 1, "withheld": 2, "scan_direction_flag": 6, "edge_of_flight_line": 7}
    marks = sum(np.array(las[name], int) << bit for name, bit in (flags | {"user_data": 8}).items())
    expected["marks"] = marks + (np.array(angle, int) % 2**16 << 16)
    assert columns.keys() - {"extra", "set_aside"} == expected.keys()
    assert all(np.array_equal(columns[name], expected[name]) for name in expected)


@pytest.mark.parametrize("longest_block", [50_000, 1])
def test_many_blocks_equal_the_whole_in_parallel_and_in_sequence(longest_block, save, read_whole, monkeypatch):
    monkeypatch.setattr("tlsviewer.readers.clouds.laz.MAX_BLOCK_POINTS", longest_block)
    path = save("plot.laz", count=160_001)
    assert np.array_equal(read_whole(path)[1]["xyz"], laspy.read(path).xyz)


@pytest.mark.parametrize("name", ["plot.las", "plot.laz"])
def test_a_count_that_the_file_cannot_hold_is_refused_on_opening(name, save):
    path = save(name)
    patch(path, 247, "<Q", 10**12)
    with pytest.raises(InputError, match="promises 1,000,000,000,000 points"):
        open_cloud(path)


@pytest.mark.parametrize("count", [0, 20, 49, 51])
@pytest.mark.parametrize(("name", "point_format"), [("plot.las", 1), ("plot.laz", 1), ("plot.laz", 6)])
def test_a_wrong_count_is_never_believed(name, point_format, count, save):
    path = save(name, point_format)
    patch(path, *((247, "<Q") if point_format == 6 else (107, "<I")), count)
    with pytest.raises(InputError, match="damaged|truncated"):
        describe(path)


@pytest.mark.parametrize("point_format", [1, 6])
def test_spoilt_compressed_points_are_refused(point_format, save):
    path = save("plot.laz", point_format, count=20_000)
    whole = path.read_bytes()
    for at in range(3_000, 60_000, 9_000):
        path.write_bytes(whole[:at] + bytes(64) + whole[at + 64 :])
        with pytest.raises(InputError, match="damaged"):
            describe(path)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"crs": "EPSG:25835"}, ("EPSG:25835", "m", "m")),
        ({"crs": "EPSG:2992"}, ("EPSG:2992", "ft", "ft")),
        ({"crs": "EPSG:2236+5703"}, ("EPSG:2236+5703", "us-ft", "m")),
        ({"crs": "EPSG:26910+6360"}, ("EPSG:26910+6360", "m", "us-ft")),
        ({"crs": "EPSG:4326"}, ("EPSG:4326", "degrees", "m")),
        ({"point_format": 1, "keys": {1024: 1, 3072: 2236, 4096: 5703}}, ("EPSG:2236+5703", "us-ft", "m")),
        ({"point_format": 1, "keys": {3072: 26910, 4096: 5703, 4099: 9003}}, ("EPSG:26910", "m", "us-ft")),
        ({"point_format": 1, "keys": {1024: 1, 2048: 4269, 3072: 32767, 3076: 9002}}, (None, "ft", "ft")),
        ({"point_format": 1, "keys": {2048: 4326, 3072: 32767, 3074: 16035}}, ("EPSG:32635", "m", "m")),
    ],
)
def test_units_follow_the_crs(stated, expected, save):
    about = describe(save(**stated))
    assert (about["crs"], about["units"], about["z_units"]) == expected


def test_a_projection_spelt_out_in_keys_is_rebuilt(save):
    keys = {1024: 1, 2048: 4258, 3072: 32767, 3075: 1, 3076: 9001, 3080: 27.0, 3082: 500000.0, 3092: 0.9996}
    crs = open_cloud(save(point_format=1, keys=keys)).crs
    moved = pyproj.Transformer.from_crs(crs, 25835, always_xy=True).transform(451_200, 6_730_400)
    assert moved == pytest.approx((451_200, 6_730_400), abs=1e-3)


def test_the_user_gives_what_the_file_lacks(save):
    assert describe(save(), ReadOptions(units="cm"))["units"] == "cm"
    assigned = describe(save(), ReadOptions(crs="2992"))
    assert (assigned["crs"], assigned["units"]) == ("EPSG:2992", "ft")
    kept = describe(save(crs="EPSG:25835"), ReadOptions(crs="EPSG:2992"))
    assert kept["crs"] == "EPSG:25835" and "keeps its own CRS" in kept["notes"][0]
    with pytest.raises(InputError, match="not a known CRS"):
        describe(save(), ReadOptions(crs="the moon"))


def test_an_earth_centred_file_is_refused(save):
    with pytest.raises(InputError, match="Earth-centred"):
        open_cloud(save(crs="EPSG:4978"))


@pytest.mark.parametrize("name", ["plot.las", "plot.laz"])
def test_tree_numbers_come_from_an_extra_field(name, save, read_whole):
    def segment(las):
        las.add_extra_dims([laspy.ExtraBytesParams("normal", "3f4"), laspy.ExtraBytesParams("treeID", "f8")])
        las["treeID"] = [7, -1, np.nan, np.finfo(float).max, 12]

    path = save(name, count=5, change=segment)
    assert read_whole(path, tree_field="treeid")[1]["tree"].tolist() == [7, 0, 0, 0, 12]
    assert not read_whole(path, tree_field="point_source_id")[1]["scan"].any()
    with pytest.raises(InputError, match='no field "stem" for the tree numbers, only "treeID"'):
        read_whole(path, tree_field="stem")
