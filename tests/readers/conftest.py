"""A writer for each format, so that one cloud can be put through every reader."""

import struct
from dataclasses import dataclass, replace
from functools import partial

import laspy
import numpy as np
import pye57
import pytest
from scipy.spatial.transform import Rotation

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers import open_cloud

TURN = Rotation.from_euler("zyx", (40, 2, -1), degrees=True)


@dataclass(frozen=True)
class Sample:
    xyz: np.ndarray  # in whole millimetres
    intensity: np.ndarray  # 0 to 4095
    rgb: np.ndarray  # 0 to 255

    def halves(self):
        """Two scans, each with a station and its points in the frame of a scanner turned there."""
        for rows in np.array_split(np.arange(len(self.xyz)), 2):
            station = self.xyz[rows[0]] + (1, 2, 1.5)
            local = TURN.inv().apply(self.xyz[rows] - station)
            yield station, Sample(local, self.intensity[rows], self.rgb[rows])


def write_las(path, sample, version="1.4", point_format=7):
    las = laspy.create(point_format=point_format, file_version=version)
    las.header.scales, las.header.offsets = [0.001] * 3, sample.xyz[0].round()
    las.x, las.y, las.z = sample.xyz.T
    las.intensity = sample.intensity
    las.red, las.green, las.blue = sample.rgb.T * 257
    las.write(path)


def write_e57(path, sample):
    with pye57.E57(str(path), mode="w") as e57:
        for station, scan in sample.halves():
            columns = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), scan.xyz.T, strict=True))
            columns |= dict(zip(("colorRed", "colorGreen", "colorBlue"), scan.rgb.T, strict=True))
            columns["intensity"] = scan.intensity / 4095
            e57.write_scan_raw(columns, rotation=TURN.as_quat(scalar_first=True), translation=station)


def write_ptx(path, sample):
    with path.open("w") as file:
        for station, scan in sample.halves():
            axes = TURN.as_matrix().T
            file.write(f"{len(scan.xyz) + 1}\n1\n")
            np.savetxt(file, [station, *axes], "%.9f")
            np.savetxt(file, np.column_stack([[*axes, station], [0, 0, 0, 1]]), "%.9f")
            file.write("0 0 0 0.5 0 0 0\n")
            np.savetxt(file, np.column_stack([scan.xyz, scan.intensity / 4095, scan.rgb]), "%.6f " * 4 + "%d %d %d")


def write_rows(path, sample, header="", shift=0):
    table = np.column_stack([sample.xyz, sample.intensity + shift, sample.rgb])
    np.savetxt(path, table, "%.3f %.3f %.3f %d %d %d %d", header=header.format(len(table)), comments="")


def records(sample, order="<"):
    table = np.zeros(len(sample.xyz), [("xyz", f"{order}f8", 3), ("intensity", f"{order}u2"), ("rgb", "u1", 3)])
    table["xyz"], table["intensity"], table["rgb"] = sample.xyz, sample.intensity, sample.rgb
    return table


def write_ply(path, sample, storage):
    fields = ["double x", "double y", "double z", "ushort intensity", "uchar red", "uchar green", "uchar blue"]
    lines = ["ply", f"format {storage} 1.0", "element vertex {}", *(f"property {each}" for each in fields)]
    header = "\n".join([*lines, "end_header"])
    if storage == "ascii":
        return write_rows(path, sample, header)
    table = records(sample, ">" if "big" in storage else "<")
    return path.write_bytes(header.format(len(table)).encode() + b"\n" + table.tobytes())


def write_pcd(path, sample, storage):
    count = len(sample.xyz)
    header = "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z intensity rgb\nSIZE 8 8 8 4 4\nTYPE F F F F U\nCOUNT 1 1 1 1 1\n"
    header += f"WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA {storage}"
    columns = [*sample.xyz.T, sample.intensity.astype("<f4"), (sample.rgb @ (1 << 16, 1 << 8, 1)).astype("<u4")]
    if storage == "ascii":
        return np.savetxt(path, np.column_stack(columns), "%.3f %.3f %.3f %d %d", header=header, comments="")
    body = np.rec.fromarrays(columns).tobytes()
    if storage == "binary_compressed":
        plain = b"".join(column.tobytes() for column in columns)
        runs = (plain[start : start + 32] for start in range(0, len(plain), 32))
        packed = b"".join(bytes([len(run) - 1]) + run for run in runs)
        body = struct.pack("<II", len(packed), len(plain)) + packed
    return path.write_bytes(header.encode() + b"\n" + body)


WRITERS = {
    "old.las": partial(write_las, version="1.2", point_format=3),
    "old.laz": partial(write_las, version="1.2", point_format=3),
    "new.las": write_las,
    "new.laz": write_las,
    "posed.e57": write_e57,
    "posed.ptx": write_ptx,
    "counted.pts": partial(write_rows, header="{}", shift=-2048),
    "counted.asc": partial(write_rows, header="//X Y Z Intensity R G B\n{}"),
    "text.ply": partial(write_ply, storage="ascii"),
    "little.ply": partial(write_ply, storage="binary_little_endian"),
    "big.ply": partial(write_ply, storage="binary_big_endian"),
    "text.pcd": partial(write_pcd, storage="ascii"),
    "binary.pcd": partial(write_pcd, storage="binary"),
    "compressed.pcd": partial(write_pcd, storage="binary_compressed"),
}


@pytest.fixture(scope="session")
def sample():
    rng = np.random.default_rng(1)
    xyz = (rng.uniform(-15, 15, (300, 3)) + (451_200, 6_730_400, 120)).round(3)
    return Sample(xyz, rng.integers(0, 4096, 300), rng.integers(0, 256, (300, 3)))


@pytest.fixture(params=WRITERS)
def write_format(request, tmp_path, sample):
    """Writes the sample, or other points, in each format in turn, and returns the path."""

    def write(**other):
        WRITERS[request.param](tmp_path / request.param, replace(sample, **other))
        return tmp_path / request.param

    return write


@pytest.fixture(scope="session")
def read_whole():
    """Returns the cloud and its columns by name."""

    def read(path, **options):
        cloud = open_cloud(path, ReadOptions(**options))
        chunks = [vars(chunk) | {"scan": np.full(len(chunk.xyz), chunk.scan)} for chunk in cloud.chunks()]
        names = [name for name, column in chunks[0].items() if column is not None] if chunks else []
        names = [name for name in names if all(chunk[name] is not None for chunk in chunks)]
        return cloud, {name: np.concatenate([chunk[name] for chunk in chunks]) for name in names}

    return read
