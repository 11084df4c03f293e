import os
import re
import tracemalloc

import laspy
import numpy as np
import pytest

from tlsviewer.errors import InputError
from tlsviewer.readers import describe, open_cloud

MUTATIONS = int(os.environ.get("TLSVIEWER_MUTATIONS", "120"))  # of each format


def test_the_points_come_back(write_format, sample, read_whole):
    cloud, columns = read_whole(write_format())
    assert np.abs(columns["xyz"] - sample.xyz).max() < 1e-5
    assert np.array_equal(columns["rgb"], sample.rgb * 257)
    assert np.corrcoef(columns["intensity"], sample.intensity)[0, 1] > 0.999
    assert columns["xyz"].dtype == np.float64 and columns["intensity"].dtype == columns["rgb"].dtype == np.uint16
    assert cloud.precision[0] == (1e-6 if "posed" in cloud.path.name else 0.001)
    assert cloud.notes == []


def test_a_real_plot_comes_back_in_small_chunks(write_format, real_data, read_whole, monkeypatch):
    xyz = laspy.read(real_data / "plots" / "tls_pine_plantation.laz").xyz[:60_000].round(3)
    path = write_format(xyz=xyz, intensity=np.arange(len(xyz)) % 4096, rgb=np.ones((len(xyz), 3), int))
    for module in ("records", "pcd", "e57_storage"):
        monkeypatch.setattr(f"tlsviewer.readers.clouds.{module}.CHUNK_POINTS", 8_000)
    monkeypatch.setattr("tlsviewer.readers.clouds.text_rows.BLOCK_LETTERS", 100_000)
    monkeypatch.setattr("tlsviewer.readers.clouds.e57_storage.READ_BYTES", 100_000)
    monkeypatch.setattr("tlsviewer.readers.clouds.pcd.IN_MEMORY_BYTES", 100_000)
    assert np.abs(read_whole(path)[1]["xyz"] - xyz).max() < 1e-9


def test_posed_scans_keep_their_numbers_and_stations(write_format, sample, read_whole):
    cloud, columns = read_whole(write_format())
    stations = [station for station, _ in sample.halves()] if "posed" in cloud.path.name else []
    assert np.bincount(columns["scan"]).tolist() == ([150, 150] if stations else [300])
    np.testing.assert_allclose(list(cloud.positions.values()), stations, atol=1e-6, rtol=0)


def test_a_truncated_file_is_refused_by_name(write_format):
    path = write_format()
    whole = path.read_bytes()
    for share in (0.004, 0.02, 0.3, 0.75, 0.98):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(InputError, match=re.escape(path.name)):
            describe(path)


def mutated(whole, rng):
    """Half of the changes fall on the two ends of the file, where its sizes and counts are."""
    data = bytearray(whole)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.choice([rng.integers(len(data)), rng.integers(-40, 640) % len(data)]))
        match rng.integers(6):
            case 0:
                data[at] ^= 1 << rng.integers(8)
            case 1:
                data[at : at + 4] = rng.bytes(4)
            case 2:
                data[at : at + 4] = [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)][rng.integers(3)]
            case 3:
                del data[at : at + rng.integers(1, 40)]
            case 4:
                data[at:at] = rng.choice(["99999999999", "-", "\n", " ", "e999", '"', "nan", ",", "\u00e4"]).encode()
            case 5:
                data[at] = rng.choice(list(b"0123456789"))
    return bytes(data)


def with_sound_checksums(files, size):
    """Or no change to an E57 file would get past its first check."""
    from tlsviewer.readers.clouds.e57_storage import _CRC_TABLES as tables

    pages = np.frombuffer(b"".join(data[:size].ljust(size, b"\0") for data in files), "<u4").reshape(-1, 256).copy()
    crc = np.full(len(pages), 0xFFFFFFFF, np.uint32)
    for words in pages.T[:-1]:
        crc ^= words
        crc = tables[3, crc & 255] ^ tables[2, crc >> 8 & 255] ^ tables[1, crc >> 16 & 255] ^ tables[0, crc >> 24]
    pages[:, -1] = (~crc).byteswap()
    return [file.tobytes() for file in pages.reshape(len(files), -1)]


@pytest.mark.filterwarnings("error")
def test_a_mutated_file_gives_points_or_the_one_error(write_format):
    path = write_format()
    whole, rng, refused = path.read_bytes(), np.random.default_rng(2), 0
    describe(path)
    files = [mutated(whole, rng) for _ in range(MUTATIONS)]
    if path.suffix == ".e57":
        files = with_sound_checksums(files, len(whole))
    tracemalloc.start()
    try:
        for data in files:
            path.unlink()  # Some file systems flush a file that is written over.
            path.write_bytes(data)
            try:
                assert all(np.isfinite(chunk.xyz).all() for chunk in open_cloud(path).chunks())
            except InputError as error:
                assert path.name in str(error) and "\n" not in str(error)
                refused += 1
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert 0 < refused < MUTATIONS
