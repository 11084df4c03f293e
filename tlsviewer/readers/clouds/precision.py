"""The steps in which a file's coordinates move, measured from its first points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.clouds.cloud import Chunk, Cloud

MOST_DECIMALS = 6
USUAL_DECIMALS = 3  # for a few points, which could lie on a coarser grid by chance
ENOUGH_POINTS = 1_000
ON_GRID = 0.05  # of a step: what single precision or a pose's rounding may have moved a point
WARNING_STEP = 0.002  # of single-precision coordinates; the error then nears a scanner's own noise
COARSE_STEP = 0.024  # m, of any coordinates: a quarter of a thin stem, and more than the usual centimetre
_SAMPLE, _LEAST_REPEATS = 20_000, 5  # a step shows where so many points share each value of a coordinate
_POWER_OF_TWO = 0.02  # the miss in log2 within which a step is one; 2, 4 and 8 mm miss by 0.034


def measure_precision(cloud: Cloud, xyz: np.ndarray) -> None:
    """Set `cloud.precision`. Points that rounding moved off their grid go back on it, so all formats agree."""
    sample = xyz[:: max(1, len(xyz) // 5_000)]
    largest = np.abs(sample).max()
    single = np.array_equal(sample, sample.astype(np.float32))
    rounding = float(np.spacing(np.float32(largest) if single else largest))
    if single and rounding > WARNING_STEP and (sample % 1).any():
        _note_step(cloud, rounding, is_single=True)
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


def with_step_checked(cloud: Cloud, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Note coordinates that were rounded before the file was written, whatever precision it has itself."""
    for number, chunk in enumerate(chunks):
        if not number and not cloud.coarse_step and cloud.units != "degrees" and len(chunk.xyz) >= ENOUGH_POINTS:
            sample = chunk.xyz[:: max(1, len(chunk.xyz) // _SAMPLE)]
            step, own = max((_step_of(sample[:, axis]), cloud.precision[axis]) for axis in range(2))
            metres = step * METRES_PER_UNIT[cloud.units or "m"]
            is_single = step > 1.5 * own and abs((np.log2(step) + 0.5) % 1 - 0.5) < _POWER_OF_TWO
            if metres > (WARNING_STEP if is_single else COARSE_STEP) and (cloud.units or is_single or step < 1):
                _note_step(cloud, step, is_single)
        yield chunk


def _step_of(values: np.ndarray) -> float:
    """The spacing of the grid that the values fill, or 0."""
    gaps = np.diff(np.unique(values))
    if not 2 <= len(gaps) < len(values) / _LEAST_REPEATS:
        return 0.0
    single_steps = gaps[gaps < 1.6 * gaps.min()]  # The file's own rounding makes them unequal.
    return float(single_steps.mean()) if len(single_steps) > len(gaps) / 2 else 0.0


def _note_step(cloud: Cloud, step: float, is_single: bool) -> None:
    cloud.coarse_step = step
    cause = "holds coordinates that went through single precision" if is_single else "holds rounded coordinates"
    cure = (
        "as LAS with no single-precision step between, or shifted towards zero" if is_single else "with more decimals"
    )
    cloud.note(
        f"{cloud.path.name} {cause}, so they move in steps of {step:.2g} and diameters will suffer; "
        f"export it again from the original scans, {cure}."
    )


def _on_grid(chunks: Iterator[Chunk], decimals: int, slack: float) -> Iterator[Chunk]:
    for chunk in chunks:
        rounded = chunk.xyz.round(decimals)
        yield replace(chunk, xyz=np.where(np.abs(rounded - chunk.xyz) <= slack, rounded, chunk.xyz))
