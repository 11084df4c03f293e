"""The coordinate step of a format that states none, measured from its first points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlsviewer.readers.clouds.cloud import Chunk, Cloud

MOST_DECIMALS = 6
USUAL_DECIMALS = 3  # for a few points, which could lie on a coarser grid by chance
ENOUGH_POINTS = 1_000
ON_GRID = 0.05  # of a step: what single precision or a pose's rounding may have moved a point
WARNING_STEP = 0.002  # of single-precision coordinates; the error then nears a scanner's own noise


def measure_precision(cloud: Cloud, xyz: np.ndarray) -> None:
    """Set `cloud.precision`. Points that rounding moved off their grid go back on it, so all formats agree."""
    sample = xyz[:: max(1, len(xyz) // 5_000)]
    largest = np.abs(sample).max()
    single = np.array_equal(sample, sample.astype(np.float32))
    rounding = float(np.spacing(np.float32(largest) if single else largest))
    if single and rounding > WARNING_STEP and (sample % 1).any():
        cloud.note(
            f"{cloud.path.name} holds large coordinates in single precision, so they move in steps of {rounding:.2g} "
            "and diameters will suffer; export it as LAS, or shifted towards zero."
        )
    enough = len(sample) >= ENOUGH_POINTS
    for decimals in range(0 if enough else USUAL_DECIMALS, MOST_DECIMALS + 1):
        slack = ON_GRID / 10 ** max(decimals, USUAL_DECIMALS)
        moved = np.abs(sample - sample.round(decimals)).max()
        if moved <= (slack if enough else min(slack, 2 * rounding)):
            break
    cloud.precision = (1 / 10**decimals,) * 3
    if enough and moved and decimals < MOST_DECIMALS:
        unrounded = cloud.chunks
        cloud.chunks = lambda: _on_grid(unrounded(), decimals, slack)


def _on_grid(chunks: Iterator[Chunk], decimals: int, slack: float) -> Iterator[Chunk]:
    for chunk in chunks:
        rounded = chunk.xyz.round(decimals)
        yield replace(chunk, xyz=np.where(np.abs(rounded - chunk.xyz) <= slack, rounded, chunk.xyz))
