"""Another program's tree numbers, which may be fractions, GPS times or coordinates packed into a double."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlsviewer.readers.clouds.cloud import Chunk, Cloud
from tlsviewer.readers.refusal import quoted, unreadable

MOST_NAMES = 500_000  # in one file
_FEW_NAMES, _LEAST_POINTS = 100, 3  # a field with more values, and fewer points for each, is a measurement
_LARGEST = 2**31 - 1

# Programs mark a point of no tree with 0, a negative number, NaN, or an end of the range of their type.
_ENDS = [2.0**31 - 1, 2.0**31, 2.0**32 - 1, 2.0**32, 2.0**63, 2.0**64]
_ENDS += [float(end) for kind in (np.finfo(np.float32), np.finfo(np.float64)) for end in (kind.tiny, kind.max)]
_PACKED_BELOW, _PACKED_ABOVE = 1e-40, 1e40  # a negative number beyond these in size is a pattern of bits, not a mark


def with_tree_numbers(cloud: Cloud, chunks: Iterator[Chunk], field: str) -> Iterator[Chunk]:
    """Whole numbers that fit int32 stay. Any other value becomes -1, -2 and so on, and goes into `cloud.tree_names`."""
    codes: dict[float, int] = {}
    points, has_zero, has_minus_one = 0, False, False
    for chunk in chunks:
        values = np.asarray(chunk.tree)
        with np.errstate(all="ignore"):
            floats = values.astype(np.float64)
            is_plain = (floats >= 1) & (floats < _LARGEST) & (floats == np.rint(floats))
            is_other = ~is_plain & _names_a_tree(floats)
        numbers = np.where(is_plain, floats, 0).astype(np.int32)
        others, which = np.unique(values[is_other], return_inverse=True)
        numbers[is_other] = np.array([codes.setdefault(v, -1 - len(codes)) for v in others.tolist()], np.int32)[which]
        points += len(which)
        has_zero, has_minus_one = has_zero or bool((floats == 0).any()), has_minus_one or bool((floats == -1).any())
        if len(codes) > MOST_NAMES:
            break
        yield replace(chunk, tree=numbers)
    if len(codes) > min(MOST_NAMES, max(_FEW_NAMES, points / _LEAST_POINTS)):
        raise unreadable(cloud.path, f"its field {quoted(field)} differs from point to point, so it holds no trees")
    if has_zero and has_minus_one:
        cloud.note(
            f"The field {quoted(field)} of {cloud.path.name} holds both -1 and 0, and both are taken as no tree. "
            "If its trees are numbered from 0, the first is missing: add 1 to the field."
        )
    cloud.tree_names = [repr(value).removesuffix(".0") for value in codes]


def _names_a_tree(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    is_packed = (size < _PACKED_BELOW) | (size > _PACKED_ABOVE)
    return np.isfinite(values) & (size > 0) & ((values > 0) | is_packed) & ~np.isin(size, _ENDS)
