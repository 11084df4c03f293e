"""The cells of a tree list, from text or from a workbook, and the numbers in them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable
from itertools import islice
from math import isfinite, nan
from pathlib import Path
from typing import NamedTuple

from tlsviewer.readers.refusal import damaged, reading, unreadable
from tlsviewer.readers.text_encoding import encoding_of, open_text

MOST_BYTES = 100_000_000  # of text, or of a workbook once unpacked
MOST_ROWS = 200_000
MOST_COLUMNS = 500
HEADER_ROWS = 100  # how far down a header is looked for

Cell = str | float  # a workbook's numbers stay numbers
Rows = list[list[Cell]]

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "n.d.", "-", "--", "–", "—", "?", ".", "*"}
_NO_DATA = {-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a decimal in one country, a thousand in another
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_DIGITS = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'’\u200b\ufeff"))


class Sheet(NamedTuple):
    name: str  # "" for a text file
    rows: Rows  # one for each line, so that a message can name it
    spaced: bool = False  # its cells were parted by spaces, which leaves no trace of an empty one
    code_page: str = ""  # that its letters were guessed to be in


def read_sheets(path: Path, is_header: Callable[[list[Cell]], bool], of: str = "trees") -> list[Sheet]:
    """`of` is what the list should hold, for a refusal."""
    wants_trees = of == "trees"
    if path.suffix.lower() == ".tlsproj":
        raise unreadable(
            path, f"it is a project, not a list of {of}" + "; give the trees.csv exported from it" * wants_trees
        )
    with reading(path), path.open("rb") as file:
        start, size = file.read(8), path.stat().st_size
    if not start:
        raise unreadable(path, "it is empty")
    if size > MOST_BYTES:
        raise unreadable(path, f"it is larger than the {MOST_BYTES // 10**6} MB that a list may have")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable(path, "it is an old or password-protected Excel file; save it as .xlsx or CSV")
    if start.startswith((b"LASF", b"ASTM-E57")):
        raise unreadable(
            path, f"it is a point cloud, not a list of {of}" + "; run the inventory on it first" * wants_trees
        )
    return _workbook(path) if start.startswith(b"PK\x03\x04") else [_text(path, is_header)]


def decimal_mark(cells: Iterable[Cell]) -> str:
    """The decimal mark that most of the unambiguous cells use; "" if no cell is unambiguous."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and (found := _DECIMAL.fullmatch(text := cell.translate(_NOT_DIGITS))):
            votes[found[1]] += not _GROUPED.fullmatch(text) and text.count(found[1]) == 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def number_in(cell: Cell, mark: str) -> float | None:
    """NaN for a missing value, and None for text that is no number."""
    if isinstance(cell, str):
        if cell.casefold() in _MISSING:
            return nan
        text = unicodedata.normalize("NFKC", cell[:60]).translate(_NOT_DIGITS)
        marks = re.findall("[.,]", text)
        if marks:
            groups_only = marks.count(marks[-1]) > 1 or (mark not in ("", marks[-1]) and _GROUPED.fullmatch(text))
            whole, fraction = (text, "") if groups_only else text.rsplit(marks[-1], 1)
            if re.search("[.,]", whole) and not re.fullmatch(r"[-+]?\d{1,3}([.,]\d{2,3})*[.,]\d{3}", whole):
                return None
            text = f"{re.sub('[.,]', '', whole)}.{fraction}"
        if not _NUMBER.fullmatch(text):
            return None
        cell = float(text)
    return cell if isfinite(cell) and cell not in _NO_DATA else nan


def text_in(cell: Cell) -> str:
    """A code that a spreadsheet keeps as the number 41.0 is "41"."""
    if isinstance(cell, str):
        text = re.sub(r"^'(?=\s*[=+\-@])", "", cell)  # the apostrophe that keeps a spreadsheet from calculating
        return "" if text.casefold() in _MISSING else text.replace("\u00a0", " ")
    return f"{cell:.15g}"


def _text(path: Path, is_header: Callable[[list[Cell]], bool]) -> Sheet:
    with reading(path), open_text(path) as file:
        text = file.read().rstrip("\x1a\0")
    if "\0" in text:
        raise unreadable(path, "it is neither text nor an .xlsx workbook")
    if text.count("\n") > MOST_ROWS:
        raise _too_long(path)
    start = "\n".join(text[:1_000_000].split("\n")[: HEADER_ROWS + 20])

    def merit(separator: str) -> tuple[bool, bool]:
        try:
            rows = _split(start, separator, strict=False)
        except csv.Error:
            return False, False
        filled = [row for row in rows if any(row)]
        return any(map(is_header, rows)), sum(len(row) > 1 for row in filled) > len(filled) / 2

    # With no known header, the first separator that most lines hold is taken, so a decimal comma parts no cells.
    separator = max("\t;|, ", key=merit)
    codec = encoding_of(path)
    try:
        return Sheet("", _split(text, separator, strict=True), separator == " ", codec * codec.startswith("cp"))
    except csv.Error:
        raise damaged(path, "a quotation mark is never closed") from None


def _split(text: str, separator: str, strict: bool) -> Rows:
    if separator == " ":
        # A unit in brackets belongs to the word before it.
        lines = (re.findall(r'"[^"]*"|\S+(?: [(\[]\S+)?', _uncommented(line)) for line in text.split("\n"))
        return [[cell.strip('"') for cell in line[:MOST_COLUMNS]] for line in lines]
    rows: Rows = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        # A stray quotation mark would swallow the trees below it into one cell.
        swallowed = (line for cell in row for line in cell.split("\n")[1:])
        if strict and any(line.count(separator) >= max(len(row) - 1, 2) for line in swallowed):
            raise csv.Error
        rows.append([cell.strip(" \t\n\u00a0\u200b\ufeff") for cell in row[:MOST_COLUMNS]])
        rows += [[] for _ in range(reader.line_num - len(rows))]
    return rows


def _uncommented(line: str) -> str:
    """A header may be written as a comment. Before numbers a # stays, as it begins a tag or strikes out a tree."""
    return line if len(re.findall(r"\s-?\d", line)) >= 2 and line.lstrip().startswith("#") else line.lstrip("#/ ")


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    with reading(path):
        content = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        sheets = []
        if unpacked <= 4 * MOST_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no trees
                for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                    sheet.reset_dimensions()  # some programs write a wrong size, and the rest would be lost
                    rows = islice(sheet.iter_rows(values_only=True), MOST_ROWS + 1)
                    sheets.append(Sheet(sheet.title, [list(map(_cell, row[:MOST_COLUMNS])) for row in rows]))
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        raise unreadable(path, "it is damaged, or is not an .xlsx workbook; save it as .xlsx or CSV") from error
    if not sheets:
        raise _too_long(path)
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _too_long(path: Path) -> Exception:
    return unreadable(path, f"it has more than the {MOST_ROWS:,} rows that a list may have")
