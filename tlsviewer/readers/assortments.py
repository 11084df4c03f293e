"""The table of assortments, from a CSV file, a workbook or the cells that the analyst typed."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

from tlsviewer.errors import InputError
from tlsviewer.model.assortment import MOST_ASSORTMENTS, MOST_LENGTHS, Assortment
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.readers.field_lists.cells import HEADER_ROWS, Cell, decimal_mark, number_in, read_sheets, text_in
from tlsviewer.readers.field_lists.headings import unit_named, words_in
from tlsviewer.readers.field_lists.table import SUMMARY
from tlsviewer.readers.refusal import quoted, unreadable

EXAMPLE = Path(__file__).with_name("example_assortments.csv")

_FOOT = METRES_PER_UNIT["ft"]
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": _FOOT}
_CENTIMETRES = {unit: 100 * size for unit, size in _METRES.items()}
_SWEEPS = {"cm m": 1.0, "%": 1.0, "pct": 1.0, "percent": 1.0, "mm m": 0.1, "in ft": 2.54 / _FOOT}
_LEAST, _GREATEST = "(least|min|minimum|smallest)", "(greatest|max|maximum|largest)"
_TOP = "((top|smallend)(diameter|diam|dia)?|diameter|diam|dia|sed)"


class _Kind(NamedTuple):
    heading: str  # a pattern for its words, run together, without the unit
    units: Mapping[str, float] = {}  # each one's size in the field's own unit


# By the field of `Assortment`, in the order in which a table is shown and written.
COLUMNS = {
    "name": _Kind("(assortment|product|grade|sortiment)(name)?|name"),
    "species": _Kind("(tree)?species"),
    "lengths_m": _Kind("(log)?lengths?", _METRES),
    "least_top_diameter_cm": _Kind(f"{_LEAST}?{_TOP}|{_TOP}{_LEAST}", _CENTIMETRES),
    "greatest_top_diameter_cm": _Kind(f"{_GREATEST}{_TOP}|{_TOP}{_GREATEST}", _CENTIMETRES),
    "greatest_sweep_cm_per_m": _Kind(f"{_GREATEST}?sweep|sweep{_GREATEST}", _SWEEPS),
    "price_per_m3": _Kind("price(eur|usd|gbp|chf|sek|nok|dkk|pln|czk|cad|aud|nzd)?", {"m3": 1.0, "ft3": _FOOT**-3}),
    "bark_pct": _Kind("bark(pct)?", {"%": 1.0, "pct": 1.0, "percent": 1.0}),
}
_NEEDED = ("name", "lengths_m", "least_top_diameter_cm", "price_per_m3")
_RANGE = re.compile(r"([\d.,]+) ?(?:-|–|to) ?([\d.,]+)(?: ?(?:by|step) ?([\d.,]+))?")


class Column(NamedTuple):
    field: str
    title: str  # for messages
    size: float = 1.0  # of its unit


class FaultyRow(InputError):
    def __init__(self, row: int, cause: str, field: str = "") -> None:
        self.row, self.field, self.cause = row, field, cause[0].lower() + cause[1:].rstrip(".")
        super().__init__(f"Row {row}: {self.cause}.")


def read_assortments(path: Path) -> tuple[Assortment, ...]:
    """A row is named by its number in the file, as a spreadsheet shows it."""
    tables = [
        (sheet, index)
        for sheet in read_sheets(path, _is_header, "assortments")
        for index in [index for index, row in enumerate(sheet.rows[:HEADER_ROWS]) if _is_header(row)][:1]
    ]
    tables = [table for table in tables if table[0].name.casefold() == "assortments"] or tables
    if not tables:
        raise unreadable(path, f"it has no row of headings such as {', '.join(_NEEDED)}")
    if len(tables) > 1:
        raise unreadable(path, 'several sheets hold assortments; call the one to use "assortments"')
    sheet, header = tables[0]
    titles = sheet.rows[header]
    rows = {line: row for line, row in enumerate(sheet.rows[header + 1 :], header + 2) if not _is_aside(row, titles)}
    if _is_units(rows.get(header + 2, [])):
        units = zip_longest(titles, rows.pop(header + 2)[: len(titles)], fillvalue="")
        titles = [title if _names_a_unit(title, unit) else f"{title} {unit}".strip() for title, unit in units]
    try:
        columns = _columns(titles, header + 1, rows.values())
        for line, row in rows.items():
            if not sheet.name and (any(map(text_in, row[len(titles) :])) or sheet.spaced and len(row) < len(titles)):
                raise FaultyRow(line, f"it has {len(row)} cells for {len(titles)} headings")
        assortments = assortments_in(columns, rows)
    except FaultyRow as fault:
        raise unreadable(path, f"in row {fault.row}, {fault.cause}") from None
    if not assortments:
        raise unreadable(path, "it holds no assortments below its headings")
    return assortments


def assortments_in(columns: Mapping[int, Column], rows: Mapping[int, Sequence[Cell]]) -> tuple[Assortment, ...]:
    """`columns` are by their place in a row, and `rows` by the number that a refusal names. Empty rows are skipped."""
    records = {
        line: {column: row[place] if place < len(row) else "" for place, column in columns.items()}
        for line, row in rows.items()
        if any(map(text_in, row))
    }
    if len(records) > MOST_ASSORTMENTS:
        raise FaultyRow(list(records)[MOST_ASSORTMENTS], f"a table may have only {MOST_ASSORTMENTS} assortments")
    numeric = (cell for record in records.values() for column, cell in record.items() if COLUMNS[column.field].units)
    mark = decimal_mark(word for cell in numeric for word in re.split(r"[\s;/|-]+", str(cell)) if not _is_pair(word))
    assortments = []
    for line, record in records.items():
        values: dict[str, Any] = {}
        for column, cell in record.items():
            try:
                values[column.field] = _value(cell, column, mark)
            except InputError as error:
                cause = f"{quoted(text_in(cell))} under {quoted(column.title)} {error}"
                raise FaultyRow(line, cause, column.field) from None
        try:
            assortments.append(Assortment(**values))
        except InputError as error:
            raise FaultyRow(line, str(error)) from None
    return tuple(assortments)


def _column(title: Cell) -> Column | None:
    words = [word for word in words_in(str(title).replace("%", " pct ")) if word != "per"]
    for field, kind in COLUMNS.items():
        for end in range(len(words), 0, -1):
            unit = [unit_named(word) or word for word in words[end:]]
            if re.fullmatch(kind.heading, "".join(words[:end])):
                for spelt in (" ".join(unit), " ".join(unit[1:]) if unit[:1] == ["in"] else "?"):  # "length in m"
                    if not spelt or spelt in kind.units:
                        return Column(field, str(title), kind.units.get(spelt, 1.0))
    return None


def _is_header(row: list[Cell]) -> bool:
    fields = {column.field for cell in row[:50] if isinstance(cell, str) and (column := _column(cell))}
    return len(fields) >= 3 and bool(fields & {"lengths_m", "price_per_m3"})


def _is_aside(row: list[Cell], titles: list[Cell]) -> bool:
    """A comment, a row of totals, or the headings again."""
    first, *rest = [str(cell) for cell in row if text_in(cell)] or [""]
    return row == titles or (first.startswith("#") and not rest) or bool(SUMMARY.fullmatch(first))


def _is_units(row: list[Cell]) -> bool:
    cells = [text_in(cell) for cell in row]
    return any(map(unit_named, cells)) and not any(re.search(r"(?<![a-z])\d", cell) for cell in cells)


def _names_a_unit(title: Cell, unit: Cell) -> bool:
    """Whether the heading already holds the words that stand beneath it."""
    return set(words_in(str(unit))) <= set(words_in(str(title))) and "%" not in str(unit)


def _columns(titles: list[Cell], line: int, rows: Iterable[Sequence[Cell]]) -> dict[int, Column]:
    columns = {place: column for place, title in enumerate(titles) if (column := _column(title))}
    fields = [column.field for column in columns.values()]
    for field in COLUMNS:
        if len(same := [quoted(column.title) for column in columns.values() if column.field == field]) > 1:
            raise FaultyRow(line, f"the headings {same[0]} and {same[1]} mean the same")
    used = {place for row in rows for place, cell in enumerate(row[: len(titles)]) if text_in(cell)}
    strange = [str(titles[place]) for place in sorted(used - set(columns))]
    strange = [title for title in strange if not re.fullmatch(r"(notes?|comments?|remarks?|id|no|nr)?\W*", title, re.I)]
    # A misspelt limit must not be taken for no limit.
    suspect = (
        [title for title in strange if "bark" in title.casefold()]
        if set(COLUMNS) - set(fields) == {"bark_pct"}
        else strange
    )
    if suspect and (absent := [field for field in COLUMNS if field not in fields]):
        raise FaultyRow(
            line, f"the heading {quoted(suspect[0])} is not known; delete it, or call it {' or '.join(absent)}"
        )
    if lacking := [field for field in _NEEDED if field not in fields]:
        raise FaultyRow(line, f"there is no column {lacking[0]}")
    return columns


def _value(cell: Cell, column: Column, mark: str) -> object:
    text = text_in(cell)
    if column.field == "name":
        return text
    if column.field == "species":
        return () if text.casefold() in ("all", "any") else tuple(re.split(r"[;,/|\n]", text))
    if column.field == "lengths_m":
        return _lengths(text, column, mark) if isinstance(cell, str) else (cell * column.size,)
    if not isinstance(cell, str):
        return cell * column.size
    text, size = _without_unit(text, column)
    return _number(text, mark) * size if text else None


def _without_unit(text: str, column: Column) -> tuple[str, float]:
    """A cell may name its own unit, and a price its currency's sign."""
    if column.field == "price_per_m3":
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Sc").strip()
    units = COLUMNS[column.field].units
    if found := re.fullmatch(r"(.*\d)\s*([a-zA-Z%/]+)", text[:2000]):
        unit = " ".join(unit_named(word) or word for word in found[2].split("/"))
        if unit in units:
            return found[1], units[unit]
    return text, column.size


def _number(text: str, mark: str) -> float:
    value = number_in(text, mark)
    if value is None or isnan(value) or re.search(r"\d\s+(?!\d{3}\b)\d", text):
        raise InputError("is not one number")
    if not mark and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise InputError("could be thousands or a decimal; write it without the mark, or with another decimal")
    return value


def _lengths(text: str, column: Column, mark: str) -> tuple[float, ...]:
    """Such as "3.1 3.7 4.3", or "3.7-5.5 by 0.3"."""
    text, size = _without_unit(" ".join(unicodedata.normalize("NFKC", text).casefold().split()), column)
    lengths: list[float] = []
    try:
        for first, last, step in _RANGE.findall(text):
            if not step:
                raise InputError('needs a step, such as "3.7-5.5 by 0.3"')
            low, high, by = (float(word.rstrip(",").replace(",", ".")) for word in (first, last, step))
            count = (high - low) / by if by else -1
            if not 0 < count < MOST_LENGTHS or abs(count - round(count)) > 1e-3:
                raise InputError(f"must reach its end in 1 to {MOST_LENGTHS - 1} whole steps")
            lengths += [low + by * n for n in range(round(count) + 1)]
        for word in re.split(r",? |[;/|]|,$", _RANGE.sub(" ", text)):
            if _is_pair(word) and mark != ",":
                raise InputError("could be one length or two; use a decimal point, or a space between lengths")
            parts = word.split(",") if "." in word else [word.replace(",", ".")]
            lengths += [float(part) for part in parts if part]
    except ValueError:
        raise InputError('is not a list of lengths such as "3.1 3.7 4.3" or "3.7-5.5 by 0.3"') from None
    return tuple(length * size for length in lengths)


def _is_pair(word: str) -> bool:
    """Whether it reads as well as two rising lengths as with a decimal comma, as "4,5" does."""
    found = re.fullmatch(r"(\d{1,2}),([1-9]\d?)", word)
    return bool(found and int(found[1]) < int(found[2]) <= 2 * int(found[1]) + 2)
