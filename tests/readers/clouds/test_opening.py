import shutil

import laspy
import numpy as np
import pye57
import pytest

from tlsviewer.errors import InputError
from tlsviewer.readers import describe, find_scans, open_cloud

# Valid points of the public samples that laspy and pye57 cannot vouch for.
COUNTS = {
    "10_points_format_9.laz": 10,
    "10_points_format_10.laz": 10,
    "slice_buttress.las": 12_219,
    "no-points.las": 0,
    "ZeroPoints.e57": 0,
    "empty_pc.e57": 0,
    "1.2-with-color.ptx": 1_065,
    "multiple-and-transform.ptx": 8,
    "autzen-utm.pcd": 1_065,
    "samp52-utm.pcd": 22_474,
    "simple_text.ply": 3,
    "itsme_cloudcompare.ply": 30_826,
    "test.pts": 19,
    "Tree_t0.asc": 49_054,
    "tinytree4.txt": 10,
}


def test_every_public_sample_opens_with_all_its_points(real_data, read_whole):
    paths = [*real_data.glob("formats/*/*"), *real_data.glob("trees/*.la?")]
    assert COUNTS.keys() <= {path.name for path in paths}
    for path in paths:
        xyz = read_whole(path)[1].get("xyz", ())
        if path.name in COUNTS:
            assert len(xyz) == COUNTS[path.name], path
        elif path.suffix in (".las", ".laz"):
            assert np.array_equal(xyz, laspy.read(path).xyz), path
        elif path.suffix == ".e57":
            with pye57.E57(str(path)) as e57:
                scans = [e57.read_scan(index, ignore_missing_fields=True) for index in range(e57.scan_count)]
            theirs = np.column_stack([np.concatenate([scan[f"cartesian{axis}"] for scan in scans]) for axis in "XYZ"])
            np.testing.assert_allclose(xyz, theirs, atol=1e-6, err_msg=path.name)
        else:
            assert len(xyz), path


@pytest.mark.parametrize(
    "names",
    [
        ("xyz/tinytree1.csv", "xyz/tinytree2.csv", "xyz/tinytree4.txt"),
        ("xyz/utm17_1.txt", "xyz/utm17_2.txt", "xyz/crlf_test.txt", "pcd/utm17_space.pcd"),
        ("las/simple.las", "ptx/1.2-with-color.ptx"),
        ("las/10_points_format_10.las", "las/10_points_format_10.laz", "las/10_points_format_9.laz"),
        ("ply/diamond.ply", "ply/diamond_ascii.ply"),
    ],
)
def test_public_samples_of_one_cloud_agree(names, real_data, read_whole):
    first, *others = (read_whole(real_data / "formats" / name)[1]["xyz"] for name in names)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=0, atol=1e-6)


def test_a_file_is_described_from_its_points(small_plot):
    xyz = small_plot.returns[0].xyz + small_plot.origin
    about = describe(small_plot.scans[0])
    assert [about[key] for key in ("points", "scans", "crs", "units")] == [len(xyz), 1, "EPSG:25835", "m"]
    np.testing.assert_allclose([about["min"], about["max"]], [xyz.min(axis=0), xyz.max(axis=0)], rtol=0, atol=1e-3)


def test_an_empty_cloud_is_described(tmp_path):
    (tmp_path / "none.csv").write_text("X,Y,Z\n")
    laspy.create().write(tmp_path / "none.laz")
    for path in tmp_path.iterdir():
        assert [describe(path)[key] for key in ("points", "scans", "min")] == [0, 0, None]


def test_a_signature_counts_for_more_than_the_suffix(small_plot, tmp_path):
    assert describe(shutil.copy(small_plot.scans[0], tmp_path / "scan.txt")) == describe(small_plot.scans[0])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.laz", None, "no such file"),
        ("nothing.laz", b"", "it is empty"),
        ("page.laz", b"<html>Not found</html>", "not a LAS or LAZ file"),
        ("page.e57", b"<html>Not found</html>", "not an E57 file"),
        ("page.ptx", b"<html>Not found</html>", "PTX header"),
        ("photo.xyz", b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not text"),
        ("photo.jpg", b"\xff\xd8", "not a point cloud"),
        ("scan.FLS", b"?", "FARO SCENE as E57 or LAS"),
        ("scan.rxp", b"?", "RiSCAN PRO"),
        ("scan.zfs", b"?", "LaserControl"),
    ],
)
def test_other_files_get_one_sentence(name, content, cause, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        open_cloud(tmp_path / name)


def test_a_folder_stands_for_its_scans_in_name_order(tmp_path, sample):
    for name in ("scan10.laz", "Scan2.LAZ", "scan1.e57", "._scan1.e57", "photo.jpg", "raw.rxp"):
        (tmp_path / name).write_bytes(b"?")
    for name, rows, header in [
        ("scan3.txt", 300, ""),
        ("walk_traj.txt", 300, ""),
        ("stations.csv", 5, "x y z"),
        ("trees.csv", 300, "x y DBH"),
        ("readme.txt", 0, "Scanned in May."),
    ]:
        np.savetxt(tmp_path / name, sample.xyz[:rows], header=header, comments="")
    scans, notes = find_scans([tmp_path, tmp_path / "scan10.laz"])
    assert [path.name for path in scans] == ["scan1.e57", "Scan2.LAZ", "scan3.txt", "scan10.laz"]
    skipped = ["photo.jpg", "raw.rxp", "readme.txt", "stations.csv", "trees.csv", "walk_traj.txt", "scan10.laz"]
    assert [note.split(":")[0] for note in notes] == [f"Skipped {name}" for name in skipped]


def test_a_folder_without_scans_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="holds no point clouds"):
        find_scans([tmp_path])
    (tmp_path / "scan.fls").mkdir()
    with pytest.raises(InputError, match="FARO SCENE"):
        find_scans([tmp_path])
