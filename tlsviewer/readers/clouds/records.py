"""Tables of points with declared columns, as text or as records of a fixed length."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from tlsviewer.readers.clouds.cloud import CHUNK_POINTS
from tlsviewer.readers.refusal import too_short, unreadable
from tlsviewer.readers.text_encoding import sniff_encoding

MAX_CHUNK_BYTES = 64 << 20
MAX_HEADER_BYTES = 1 << 20
SAMPLED_PLACES = 64
_SAMPLE_RECORDS = 500  # at each place

Columns = dict[str, np.ndarray]  # by meaning


def read_records(path: Path, start: int, count: int, record_bytes: int) -> Iterator[np.ndarray]:
    """(n, record_bytes) uint8 arrays."""
    step = max(1, min(CHUNK_POINTS, MAX_CHUNK_BYTES // record_bytes))
    with path.open("rb") as file:
        file.seek(start)
        for done in range(0, count, step):
            records = np.empty((min(step, count - done), record_bytes), np.uint8)
            if (got := file.readinto(records.data)) < records.nbytes:
                raise too_short(path, count, done + got // record_bytes)
            yield records


def sample_records(path: Path, start: int, count: int, record_bytes: int) -> Iterator[np.ndarray]:
    """Some records from all over a file that is longer than one chunk."""
    if count > CHUNK_POINTS:
        for first in np.linspace(0, count - _SAMPLE_RECORDS, SAMPLED_PLACES).astype(np.int64).tolist():
            yield from read_records(path, start + first * record_bytes, _SAMPLE_RECORDS, record_bytes)


def fields_of(records: np.ndarray, places: Mapping[str, tuple[np.dtype, int]]) -> Columns:
    """Views of `records`, given each field's type and first byte."""
    return {name: records[:, at : at + kind.itemsize].view(kind)[:, 0] for name, (kind, at) in places.items()}


def read_text_header(path: Path, last_word: str, format_name: str) -> tuple[list[list[str]], int]:
    """The words of each line up to the one that starts with `last_word`, and the place of the byte after it."""
    with path.open("rb") as file:
        raw = file.read(MAX_HEADER_BYTES)
    codec = sniff_encoding(raw[:8])
    text = raw.decode("latin-1" if codec == "utf-8" or codec.startswith("cp") else codec, "replace")
    end = re.search(rf"(?<=[\r\n])[ \t]{{0,99}}{last_word}\b[^\r\n]*(\r\n|\r|\n|\Z)", text, re.IGNORECASE)
    if not end:
        raise unreadable(path, f"it is truncated or not a {format_name} file (its header has no {last_word} line)")
    lines = re.split(r"\r\n|\r|\n", text[: end.start(1)])
    return [line.split() for line in lines], end.end()


def whole_number(word: str) -> int:
    """Raises ValueError for anything but a count."""
    if not re.fullmatch(r"[0-9]{1,30}", word):
        raise ValueError(word)
    return int(word)
