"""How a text cloud is laid out, guessed from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.columns import MEANINGS, RGB, XYZ, meanings_of
from tlsviewer.readers.clouds.text_rows import MAX_COLUMNS, MAX_LINE_LETTERS, Rows, parse_rows, plain
from tlsviewer.readers.clouds.text_units import remarked_unit, unit_in, unit_named
from tlsviewer.readers.refusal import quoted, unreadable
from tlsviewer.readers.text_encoding import open_text

SAMPLE_LINES = 2_000
SAMPLE_LETTERS = 1 << 19
PREVIEW_ROWS = 50
MAX_HEADER_LINES = 100  # between the names and the data
MAX_TITLES = 3  # lines above a header that look like points

# On a tie the earlier wins: a tab can enclose an empty cell, which a run of blanks would swallow.
_DELIMITERS = "\t;|, "
_COMMAS_FOR_BOTH = "commas mark both its decimals and its columns; save it with semicolons"
_LEADING_ZERO = re.compile(r"^(-?\d+,\d+,){0,2}-?\d+,0\d")  # in the second, fourth or sixth cell: a fraction


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any run of blanks
    decimal: str
    wrapped: bool  # each line is in quotes as a whole, as a spreadsheet saves what it took for one column
    skip: int  # lines above the first point
    names: tuple[str, ...]  # from the header, or "column 1" and so on
    meanings: tuple[str, ...]  # one of columns.MEANINGS or "" for each
    guessed: bool  # no header said which columns are x, y and z
    extent: int  # cells of a usual row, up to its last number
    count: int | None  # a lone number above the data
    estimated_rows: int
    preview: tuple[tuple[str, ...], ...]  # the first rows, as written
    units: tuple[str | None, ...] = (None, None, None)  # that the file states for each column


def guess_layout(path: Path, options: ReadOptions) -> Layout:
    """Whatever `options` says is taken as it is. The meanings may still lack x, y or z."""
    lines, share = _first_lines(path)
    wrapped = sum(bool(re.fullmatch(r'"[^"]*"', line)) for line in lines) > len(lines) / 2
    if wrapped:
        lines = [line.replace('"', "") for line in lines]
    text = "\n".join(lines)
    if options.decimal not in (None, ".", ","):
        raise unreadable(path, "the decimal mark must be a point or a comma")
    trials = [
        (_fitness(parse_rows(text, delimiter, decimal, [0])), delimiter, decimal)
        for decimal in options.decimal or ".,"
        for delimiter in _DELIMITERS
    ]
    _, delimiter, decimal = max(trials, key=lambda trial: trial[0])
    rows = parse_rows(text, delimiter, decimal, range(min(MAX_COLUMNS, max(map(len, lines), default=0) + 1)))
    usual = _usual(rows, _first_scan(rows) if path.suffix.lower() == ".pts" else len(rows))
    if not usual.any():
        return _without_points(path, lines)
    width, extent = int(rows.cells[usual][0]), int(np.median(rows.extent[usual]))
    if width > MAX_COLUMNS:
        raise unreadable(path, f"it has more than {MAX_COLUMNS:,} columns")
    values = rows.values[usual, :width]
    numeric = np.isfinite(values).mean(axis=0) > 0.5
    # A row that lacks one value is still data, to be counted as skipped, and must not pass for a title.
    numbers = np.isfinite(rows.values[:, :width])[:, numeric].sum(axis=1)
    is_data = usual | ((rows.cells == width) & (numbers >= max(2, numeric.sum() - 1)))
    first = _first_point(lines, rows, usual, is_data)
    is_data[:first] = False
    skip = int(rows.line[first]) - 1

    names = _names(path, lines[:skip], delimiter, values)
    meanings = meanings_of(names)
    guessed = not set(XYZ) <= set(meanings)
    if options.columns is not None:
        meanings, guessed = _as_given(path, options.columns, width), False
    elif guessed:
        if delimiter == "," and width >= 6 and _whole(values).all() and any(map(_LEADING_ZERO.match, lines[skip:])):
            raise unreadable(path, _COMMAS_FOR_BOTH)
        meanings = _by_place(values, numeric, meanings, bool(any(names)))
    lone = [line.strip(" \t\"',;") for line in lines[:skip]]
    counts = [int(line) for line in lone if re.fullmatch(r"[0-9]{1,30}", line)]
    return Layout(
        delimiter,
        decimal,
        wrapped,
        skip,
        names=tuple(name or f"column {index + 1}" for index, name in enumerate(names)),
        meanings=tuple(meanings),
        guessed=guessed,
        extent=extent,
        count=counts[-1] if counts else None,
        estimated_rows=round(is_data.sum() / share),
        preview=tuple(tuple(_split(lines[line - 1], delimiter)) for line in rows.line[is_data][:PREVIEW_ROWS]),
        units=_units(lines[:skip], delimiter, names),
    )


def _units(above: list[str], delimiter: str, names: list[str]) -> tuple[str | None, ...]:
    """From each column's name, or else from a row of units, or else from a remark."""
    row: list[str | None] = []
    for line in above[-MAX_HEADER_LINES:]:
        for mark in dict.fromkeys(delimiter + _DELIMITERS):
            cells = _split(re.sub(r"^\s*(//|#|%)\s*", "", line), mark)
            units = [unit_named(cell) for cell in cells]
            # A sentence such as "converted from feet to metres" has units too, but not one for both x and y.
            if sum(map(bool, units)) >= 2 and (mark != " " or any(a and a == b for a, b in pairwise(units))):
                # Between blanks, a label or a column without a unit shifts the rest, so only one unit is of use.
                is_aligned = len(units) == len(names) or mark != " "
                stated = set(units) - {None}
                row = units if is_aligned else [*stated] * len(names) if len(stated) == 1 else units
                break
    remark = remarked_unit(above)
    return tuple(unit_in(name) or unit or remark for name, unit in zip(names, row + [None] * len(names), strict=False))


def _first_scan(rows: Rows) -> int:
    """The rows up to the count line that ends the first scan of a PTS file. The later scans may have other columns."""
    is_count = (rows.extent == 1) & (rows.words == 0)
    later = np.flatnonzero(is_count & (np.cumsum(rows.extent >= 3) > 0))
    return int(later[0]) if len(later) and is_count[0] else len(rows)


def _first_lines(path: Path) -> tuple[list[str], float]:
    """The file's first lines, and the share of the file that they make up."""
    lines: list[str] = []
    letters = 0
    with open_text(path) as file:
        while len(lines) < SAMPLE_LINES and letters < SAMPLE_LETTERS and (line := file.readline(MAX_LINE_LETTERS)):
            if len(line) == MAX_LINE_LETTERS or "\0" in line:
                raise unreadable(path, "it is damaged, or not text" if lines else "it is not lines of text")
            lines.append(plain(line.rstrip("\n")))
            letters += len(line)
        at_end = not file.read(1)
        letter_bytes = 4 if "32" in file.encoding else 2 if "16" in file.encoding else 1
    return lines, 1.0 if at_end else min(1.0, letters * letter_bytes / path.stat().st_size)


def _usual(rows: Rows, among: int) -> np.ndarray:
    """The rows of the commonest shape among those with three numbers; on a tie the later, since titles come first.

    The shapes are counted in the first `among` rows.
    """
    possible = np.minimum(rows.extent, rows.cells - rows.words) >= 3
    counted = np.flatnonzero(possible[:among])[::-1]
    shapes = Counter(zip(rows.cells[counted].tolist(), rows.words[counted].tolist(), strict=True))
    if not shapes:
        return possible
    cells, words = shapes.most_common(1)[0][0]
    return possible & (rows.cells == cells) & (rows.words == words)


def _first_point(lines: list[str], rows: Rows, usual: np.ndarray, is_data: np.ndarray) -> int:
    """The row of the first point. A few lines above the header may look like points, such as a date or a station."""
    places = np.flatnonzero(usual)
    headers = [line for line in range(rows.line[places[:MAX_TITLES][-1]]) if _names_xyz(lines[line])]
    first = next((row for row in places if not headers or rows.line[row] > headers[-1]), places[0])
    while first and is_data[first - 1] and (not headers or rows.line[first - 1] > headers[-1] + 1):
        first -= 1
    return int(first)


def _names_xyz(line: str) -> bool:
    return set(XYZ) <= set(meanings_of(re.split(r"[\t;|, ]+", line)[:MAX_COLUMNS]))


def _fitness(rows: Rows) -> float:
    """The right delimiter and decimal mark turn the most lines into nothing but numbers."""
    possible = np.minimum(rows.extent, rows.cells - rows.words) >= 3
    return float(np.sum(1 - rows.words[possible] / rows.cells[possible]))


def _without_points(path: Path, lines: list[str]) -> Layout:
    """A header or a count of 0 with nothing below it is an empty cloud; anything else is not a cloud."""
    filled = [line for line in lines if line.strip()]
    last = filled[-1] if filled else ""
    if last.strip() == "0" or _names_xyz(last):
        return Layout(" ", ".", False, len(lines), XYZ, XYZ, False, 3, None, 0, ())
    if not filled:
        raise unreadable(path, "it is empty")
    example = f"; it begins {quoted(filled[0])}" if filled[0].isprintable() else ""
    raise unreadable(path, f"it is not a point cloud, since no line has numbers for x, y and z{example}")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.findall(r"\"[^\"]*\"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?", line)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip(" \t\"'") for cell in cells]


def _names(path: Path, above: list[str], delimiter: str, values: np.ndarray) -> list[str]:
    """The nearest line above the data that names x, y and z, or else that has a word for each column."""
    width = values.shape[1]
    lines = [re.sub(r"^\s*(\"?)(//|#|%)\s*", r"\1", line) for line in reversed(above) if line.strip()]
    lines = lines[:MAX_HEADER_LINES]
    for line in lines:
        for mark in dict.fromkeys(delimiter + _DELIMITERS):
            names = _split(line, mark)
            meanings = meanings_of(names[:MAX_COLUMNS])
            if not set(XYZ) <= set(meanings):
                continue
            if len(names) == width - 1 and _counts_up(values[:, 0]):  # R leaves its column of row names unnamed
                return ["", *names]
            if delimiter == "," and width >= len(names) + 3 and _whole(values).all():
                raise unreadable(path, _COMMAS_FOR_BOTH)
            if len(names) > width and mark == " ":
                # Names with spaces in them, or a title: only those before the first unknown word keep their places.
                names = names[: meanings.index("") if "" in meanings else width]
            if set(XYZ) <= set(meanings_of(names[:width])):
                return (names + [""] * width)[:width]
            if len(names) > width:
                raise unreadable(path, f"its header names {len(names)} columns and its rows have {width}")
    for names in (_split(line, delimiter) for line in lines):
        if len(names) == width and sum(bool(re.match(r"[^\W\d]", name)) for name in names) >= max(3, width - 1):
            return names
    return [""] * width


def _as_given(path: Path, columns: Sequence[str], width: int) -> list[str]:
    used = [meaning for meaning in columns if meaning]
    if unknown := [meaning for meaning in used if meaning not in MEANINGS]:
        raise unreadable(path, f"a column cannot be {quoted(unknown[0])}, only {', '.join(MEANINGS)}")
    if twice := [meaning for meaning in used if used.count(meaning) > 1]:
        raise unreadable(path, f"two columns are both given as {twice[0]}")
    if any(columns[width:]):
        raise unreadable(path, f"it has {width} columns, and {len(columns)} were given")
    return (list(columns) + [""] * width)[:width]


def _by_place(values: np.ndarray, numeric: np.ndarray, named: list[str], has_header: bool) -> list[str]:
    """x, y and z are the first three numeric columns after a point number, or a scanner's row and column."""
    meanings = ["" if meaning in XYZ else meaning for meaning in named]
    free = [column for column in np.flatnonzero(numeric).tolist() if not meanings[column]]
    whole = _whole(values)
    for leading in (1, 2):
        if len(free) >= leading + 3 and whole[free[:leading]].all() and not whole[free[leading : leading + 3]].any():
            free = free[leading:]
            break
    else:
        free = free[1:] if len(free) > 3 and _counts_up(values[:, free[0]]) else free
    order = XYZ + (() if has_header else _after_xyz(values[:, free[3:]]))
    for column, meaning in zip(free, order, strict=False):
        meanings[column] = meaning
    return meanings


def _after_xyz(values: np.ndarray) -> tuple[str, ...]:
    """Intensity and colour, in either order. Normals and anything else are left alone."""
    levels = np.nan_to_num(values)
    is_level = _whole(levels) & (levels.min(axis=0) >= 0) & (levels.max(axis=0) <= 65535)

    def mismatch(first: int) -> float:
        """The bands of a colour resemble each other more than they do an intensity."""
        bands = levels[:, first : first + 3]
        return float(np.ptp(bands, axis=1).mean()) if is_level[first : first + 3].sum() == 3 else np.inf

    count = values.shape[1]
    if count in (3, 6):
        return RGB if mismatch(0) < np.inf else ()
    if count in (4, 7) and min(mismatch(0), mismatch(1)) < np.inf:
        return (*RGB, "intensity" if count == 4 else "") if mismatch(0) < mismatch(1) else ("intensity", *RGB)
    return ("intensity",) if count == 1 else ()


def _whole(values: np.ndarray) -> np.ndarray:
    return ((values == np.rint(values)) | np.isnan(values)).all(axis=0)


def _counts_up(column: np.ndarray) -> bool:
    return bool(len(column) > 1 and _whole(column) and (column[1:] == column[:-1] + 1).mean() > 0.9)
