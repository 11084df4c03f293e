"""Simulated laser returns, and the scan files that hold them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import laspy
import numpy as np

from tlsviewer.simulation.stand import STEM

ORIGIN = np.array([451_200.0, 6_730_400.0, 120.0])  # of a stand's coordinates in the CRS
CRS = 25835
REFLECTANCE = np.array([0.35, 0.5, 0.3, 0.33])  # of the ground, stems, crowns and other things


@dataclass
class Returns:
    """Part of one scan, in the stand's coordinates, with what each point truly lies on."""

    scan: int
    station: np.ndarray | None
    xyz: np.ndarray
    time: np.ndarray
    intensity: np.ndarray
    tree: np.ndarray  # its number from 1, or 0
    kind: np.ndarray  # GROUND, STEM, CROWN or OTHER
    leaf: np.ndarray  # whether it lies on a leaf
    rgb: np.ndarray | None = None

    @property
    def part(self) -> np.ndarray:
        """The true `treePart`: 0 no tree, 1 stem, 2 branch, 3 leaf."""
        return np.select([self.tree == 0, self.kind == STEM, self.leaf], [0, 1, 3], 2).astype(np.uint8)

    def __getitem__(self, rows: np.ndarray) -> "Returns":
        xyz, time, intensity, tree, kind, leaf = (
            c[rows] for c in (self.xyz, self.time, self.intensity, self.tree, self.kind, self.leaf)
        )
        rgb = None if self.rgb is None else self.rgb[rows]
        return Returns(self.scan, self.station, xyz, time, intensity, tree, kind, leaf, rgb)


def intensities(kind: np.ndarray, facing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`facing` is the cosine of incidence."""
    brightness = REFLECTANCE[kind] * (0.5 + 0.5 * facing) * rng.lognormal(0, 0.25, len(kind))
    return (np.minimum(brightness, 1) * 65535).astype(np.uint16)


def write_scan(path: Path, batches: Iterable[Returns], coloured: bool = False, heading: float | None = None) -> None:
    """LAS 1.4 in the CRS or, given a `heading` in radians, in the scanner's own levelled frame."""
    header = laspy.LasHeader(point_format=7 if coloured else 6, version="1.4")
    header.scales, header.offsets = np.full(3, 0.001), ORIGIN if heading is None else np.zeros(3)
    if heading is None:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(_wkt()))
        header.global_encoding.wkt = True
    cos, sin = np.cos(heading or 0), np.sin(heading or 0)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    with laspy.open(path, "w", header=header) as writer:
        for returns in batches:
            record = laspy.ScaleAwarePointRecord.zeros(len(returns.xyz), header=header)
            xyz = returns.xyz + ORIGIN if heading is None else (returns.xyz - returns.station) @ turn
            record.x, record.y, record.z = xyz.T
            record.intensity, record.gps_time = returns.intensity, returns.time
            record.point_source_id[:], record.return_number[:], record.number_of_returns[:] = returns.scan, 1, 1
            if returns.rgb is not None:
                record.red, record.green, record.blue = returns.rgb.T
            writer.write_points(record)


@cache
def _wkt() -> str:
    import pyproj

    return pyproj.CRS(CRS).to_wkt("WKT1_GDAL")
