"""Files are written by libE57Format, the format's reference library."""

import numpy as np
import pye57
import pytest
from pye57 import libe57

from tlsviewer.errors import InputError
from tlsviewer.readers import describe


def write_scans(path, *scans):
    """A scan maps each field to its values and the node type and arguments of its prototype."""
    with pye57.E57(str(path), mode="w") as e57:
        image = e57.image_file
        for fields in scans:
            prototype, buffers = libe57.StructureNode(image), libe57.VectorSourceDestBuffer()
            arrays = {name: np.array(values, float) for name, (values, *_) in fields.items()}
            for name, (values, node, *arguments) in fields.items():
                prototype.set(name, node(image, *arguments))
                buffers.append(libe57.SourceDestBuffer(image, name, arrays[name], len(values), True, True))
            scan, points = (
                libe57.StructureNode(image),
                libe57.CompressedVectorNode(image, prototype, libe57.VectorNode(image, True)),
            )
            scan.set("points", points)
            e57.data3d.append(scan)
            writer = points.writer(buffers)
            writer.write(len(values))
            writer.close()
    return path


def floats(values):
    return values, libe57.FloatNode, 0.0


def whole(values, least, most):
    return values, libe57.IntegerNode, least, least, most


@pytest.mark.parametrize("bits", [1, 7, 13, 24, 31, 38])
def test_scaled_integers_of_any_width(bits, tmp_path, read_whole):
    least, most = -5, 2**bits - 6
    xyz = np.random.default_rng(bits).integers(least, most + 1, (30_001, 3)) * 0.001 + 100
    node = (libe57.ScaledIntegerNode, least, least, most, 0.001, 100.0)
    path = write_scans(tmp_path / "a.e57", {f"cartesian{'XYZ'[axis]}": (xyz[:, axis], *node) for axis in range(3)})
    np.testing.assert_allclose(read_whole(path)[1]["xyz"], xyz, rtol=0, atol=1e-6)


def test_spherical_and_cartesian_scans_with_different_fields(tmp_path, read_whole):
    spherical = {
        "sphericalRange": floats([2, 3, 4]),
        "sphericalAzimuth": floats([np.pi / 2, 0, 0]),
        "sphericalElevation": floats([0, 0, np.pi / 2]),
        "sphericalInvalidState": whole([0, 1, 0], 0, 2),
        "intensity": whole([100, 0, -100], -100, 100),
    }
    cartesian = {
        "cartesianX": floats([1, 9]),
        "cartesianY": floats([2, 9]),
        "cartesianZ": whole([3, 3], 3, 3),
        "cartesianInvalidState": whole([0, 2], 0, 2),
        "timeStamp": floats([12.5, 13]),
    }
    _, columns = read_whole(write_scans(tmp_path / "a.e57", spherical, cartesian))
    np.testing.assert_allclose(columns["xyz"], [(0, 2, 0), (0, 0, 4), (1, 2, 3)], atol=1e-12)
    assert columns["scan"].tolist() == [0, 0, 1] and columns["intensity"].tolist() == [65535, 0, 0]
    np.testing.assert_array_equal(columns["time"], [np.nan, np.nan, 12.5])


def test_one_changed_bit_is_noticed(tmp_path):
    path = write_scans(tmp_path / "a.e57", {f"cartesian{axis}": floats(range(1000)) for axis in "XYZ"})
    data = bytearray(path.read_bytes())
    data[9_000] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="checksum at byte 8,192"):
        describe(path)
