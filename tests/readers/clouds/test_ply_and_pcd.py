import struct

import numpy as np
import pytest

from tlsviewer.errors import InputError
from tlsviewer.readers import open_cloud
from tlsviewer.readers.clouds import lzf

VERTICES = "element vertex 2\nproperty float x\nproperty float y\nproperty float z\nproperty float scalar_treeID\n"
FACES = "element face 2\nproperty list uchar int vertex_indices\n"


@pytest.mark.parametrize(
    ("storage", "body"),
    [
        ("ascii", b"3 0 1 0\n1 1\n1 2 3 4\n5 6 7 8\n"),
        ("binary_big_endian", struct.pack(">B3iBi8f", 3, 0, 1, 0, 1, 1, *range(1, 9))),
    ],
)
def test_faces_may_come_before_the_vertices(storage, body, tmp_path, read_whole):
    (tmp_path / "a.ply").write_bytes(f"ply\nformat {storage} 1.0\n{FACES}{VERTICES}end_header\n".encode() + body)
    _, columns = read_whole(tmp_path / "a.ply", tree_field="treeID")
    assert columns["xyz"].tolist() == [[1, 2, 3], [5, 6, 7]] and columns["tree"].tolist() == [4, 8]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_ply_survives_an_editor(encoding, tmp_path, read_whole):
    text = f"ply\nformat ascii 1.0\ncomment end_header ä\n{VERTICES}end_header\n1 2 3 4\n\n5 6 7 8"
    (tmp_path / "a.ply").write_text(text, encoding, newline="\r\n")
    assert read_whole(tmp_path / "a.ply")[1]["xyz"].tolist() == [[1, 2, 3], [5, 6, 7]]


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.ply", f"ply\nformat binary_little_endian 1.0\n{VERTICES.replace('2', str(10**20))}end_header\n"),
        ("a.pcd", f"FIELDS x y z\nPOINTS {10**20}\nDATA binary\n"),
        ("a.pcd", f"FIELDS x y z\nPOINTS {10**8}\nDATA binary_compressed\n\x08\0\0\0\0\x8c\x86\x47"),
        ("a.ptx", "100000\n100000\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"),
    ],
)
def test_a_promise_too_large_is_refused_on_opening(name, header, tmp_path):
    (tmp_path / name).write_bytes(header.encode("latin-1") + b"1 2 3\n" * 9)
    with pytest.raises(InputError, match="promises"):
        open_cloud(tmp_path / name)


def test_an_organised_pcd_drops_its_holes_and_keeps_its_viewpoint(tmp_path, read_whole):
    header = "FIELDS _ x y z rgb\nSIZE 1 4 4 4 4\nTYPE U F F F F\nCOUNT 3 1 1 1 1\nWIDTH 1\nHEIGHT 2\n"
    header += "VIEWPOINT 5 6 7 1 0 0 0\nDATA binary\n"
    body = struct.pack("<3x3f4B3x4f", 1, 2, 3, 1, 2, 255, 255, *[np.nan] * 4)
    (tmp_path / "a.pcd").write_bytes(header.encode() + body)
    cloud, columns = read_whole(tmp_path / "a.pcd")
    assert columns["xyz"].tolist() == [[1, 2, 3]] and columns["rgb"].tolist() == [[65535, 514, 257]]
    assert cloud.positions == {0: (5, 6, 7)}


def test_map_coordinates_in_single_precision_are_pointed_out(tmp_path, sample):
    header = b"FIELDS x y z\nPOINTS 300\nDATA binary\n"
    (tmp_path / "a.pcd").write_bytes(header + sample.xyz.astype("<f4").tobytes())
    assert "steps of 0.5" in open_cloud(tmp_path / "a.pcd").notes[0]


def test_lzf_copies_may_overlap_but_not_reach_before_the_start():
    out = np.zeros(15, np.uint8)
    assert lzf.expand(np.frombuffer(b"\x01ab\x20\x01\xe0\x01\x00", np.uint8), out)
    assert out.tobytes() == b"abab" + b"a" * 11
    assert not lzf.expand(np.frombuffer(b"\x01ab\x20\x02\xe0\x01\x00", np.uint8), out)


@pytest.mark.parametrize(("decimals", "step"), [(2, 0.01), (3, 0.001), (9, 1e-6)])
def test_single_precision_goes_back_to_its_grid_only_where_it_had_one(decimals, step, tmp_path, read_whole):
    xyz = np.random.default_rng(4).uniform(-40, 40, (2_000, 3)).round(decimals)
    (tmp_path / "a.pcd").write_bytes(b"FIELDS x y z\nPOINTS 2000\nDATA binary\n" + xyz.astype("<f4").tobytes())
    cloud, columns = read_whole(tmp_path / "a.pcd")
    assert cloud.precision[0] == step
    assert np.array_equal(columns["xyz"], xyz if decimals < 9 else xyz.astype("<f4"))
