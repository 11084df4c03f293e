"""A text file as blocks of numeric rows, for every format that is text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.readers.clouds.records import SAMPLED_PLACES, Columns
from tlsviewer.readers.clouds.text_numbers import BLANKS, LINE_SUMMARY, parse_lines
from tlsviewer.readers.refusal import damaged, too_short, truncated, unreadable
from tlsviewer.readers.text_encoding import open_text

BLOCK_LETTERS = 4 << 20
MAX_LINE_LETTERS = 1 << 16
MAX_COLUMNS = 1_000
_SAMPLE_BYTES = 1 << 14  # at each place

# Word processors and spreadsheets write these for a minus and a space; joined files hold byte-order marks.
_PLAIN = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\ufeff": ""}


@dataclass(frozen=True, eq=False)
class Rows:
    """Lines that are neither blank nor comments."""

    values: np.ndarray  # (n, columns asked for); NaN for whatever is not a number
    line: np.ndarray  # in the file, from 1
    cells: np.ndarray
    extent: np.ndarray  # cells up to the last number
    words: np.ndarray  # cells that are neither empty nor numbers

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.values[rows], self.line[rows], self.cells[rows], self.extent[rows], self.words[rows])


def plain(text: str) -> str:
    if not text.isascii():
        for fancy, letter in _PLAIN.items():
            text = text.replace(fancy, letter)
    return text


def parse_rows(text: str, delimiter: str, decimal: str, columns: Sequence[int], first_line: int = 1) -> Rows:
    """A space as the delimiter stands for any run of blanks."""
    letters = np.frombuffer((plain(text) + "\n").encode("utf-8", "replace"), np.uint8)
    slots = np.full(max(columns) + 1, -1)
    slots[list(columns)] = range(len(columns))
    most = text.count("\n") + 1
    values, summary = np.empty((most, len(columns))), np.empty(most, LINE_SUMMARY)
    count = parse_lines(letters, BLANKS if delimiter == " " else ord(delimiter), ord(decimal), slots, values, summary)
    summary["line"] += first_line
    return Rows(values, summary["line"], summary["cells"], summary["extent"], summary["words"])[:count]


def read_rows(
    path: Path, skip: int, delimiter: str, decimal: str, columns: Sequence[int], unquote: bool = False
) -> Iterator[Rows]:
    """Everything after the first `skip` lines."""
    with open_text(path) as file:
        for _ in range(skip):
            file.readline(MAX_LINE_LETTERS)
        line = skip + 1
        while text := file.read(BLOCK_LETTERS):
            rest = file.readline(MAX_LINE_LETTERS)
            if len(rest) == MAX_LINE_LETTERS:
                raise unreadable(path, f"it has a line of more than {MAX_LINE_LETTERS:,} characters")
            text = (text + rest).replace('"', "") if unquote else text + rest
            if (zero := text.find("\0")) >= 0:
                raise damaged(path, "line {:,} holds zero bytes".format(line + text.count("\n", 0, zero)))
            if not text.endswith("\n") and _ends_in_mid_number(text, decimal):
                raise truncated(path, "its last line stops in the middle of a number")
            yield parse_rows(text, delimiter, decimal, columns, line)
            line += text.count("\n")


def sample_rows(path: Path, delimiter: str, decimal: str, wanted: Mapping[str, int], cells: int) -> Iterator[Columns]:
    """Columns of some rows of that many cells, from all over a file that is longer than one block."""
    size = path.stat().st_size
    if size <= BLOCK_LETTERS:
        return
    with path.open("rb") as file:
        for start in np.linspace(0, size - _SAMPLE_BYTES, SAMPLED_PLACES).astype(np.int64).tolist():
            file.seek(start)
            # Numbers are ASCII, to which the wider encodings only add zero bytes.
            lines = file.read(_SAMPLE_BYTES).replace(b"\0", b"").splitlines()[1:-1]
            rows = parse_rows(b"\n".join(lines).decode("utf-8", "replace"), delimiter, decimal, list(wanted.values()))
            yield dict(zip(wanted, rows.values[rows.extent == cells].T, strict=True))


class RowStream:
    """Hands out rows by count, for formats whose headers say how many follow."""

    def __init__(self, path: Path, blocks: Iterator[Rows]) -> None:
        self._path = path
        self._blocks = (block for block in blocks if len(block))
        self._held: Rows | None = None

    def peek(self) -> Rows | None:
        """Some of the next rows; None at the end."""
        self._held = self._held or next(self._blocks, None)
        return self._held

    def take(self, count: int) -> Iterator[Rows]:
        """The next `count` rows, or fewer where the file ends."""
        while count and (held := self.peek()):
            self._held = held[count:]
            yield held[:count]
            count -= min(count, len(held))

    def points(self, count: int, least_cells: int, most_cells: int) -> Iterator[Rows]:
        """Exactly `count` rows that are all numbers."""
        done = 0
        for rows in self.take(count):
            odd = (rows.words > 0) | (rows.cells < least_cells) | (rows.cells > most_cells)
            if odd.any():
                raise unreadable(self._path, f"it is truncated or damaged (line {rows.line[odd][0]:,} is not a point)")
            done += len(rows)
            yield rows
        if done < count:
            raise too_short(self._path, count, done)


def _ends_in_mid_number(text: str, decimal: str) -> bool:
    """Where every line ends in the same number of decimals, a last line with fewer was cut."""
    lines = text[-8_000:].split("\n")[1:]
    ending = re.compile(rf"(?:{re.escape(decimal)}(\d*))?$")
    decimals = [
        len(match[1] or "")
        for line in lines
        if line[-1:].isdigit() or line.endswith(decimal)
        if (match := ending.search(line))
    ]
    same = len(decimals) == len(lines) > 30 and len(set(decimals[:-1])) == 1
    return same and decimals[-1] < decimals[0] and len(lines[-1]) > len(lines[-2]) // 2
