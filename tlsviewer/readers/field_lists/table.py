"""Finding the table in a tree list: its sheet, its header, its columns and the rows of one plot."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from pathlib import Path

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.readers.field_lists.cells import (
    HEADER_ROWS,
    MOST_ROWS,
    Cell,
    Sheet,
    decimal_mark,
    number_in,
    read_sheets,
    text_in,
)
from tlsviewer.readers.field_lists.headings import MEANINGS, Heading, axis_pairs, heading, unit_named
from tlsviewer.readers.refusal import quoted, unreadable

EVERY_PLOT = "all"
SUMMARY = re.compile(r"\W*(total|totals|sum|summe|mean|average|mittel|mittelwert|moyenne|min|max|count)\W*", re.I)
_HASH_TAG = re.compile(r"#\s*(?:[^\s#]{1,20}|\w{1,4}\s\w{1,4})")
_DEAD_SHEET = re.compile(r"snag|dead|stump|logs|totholz", re.I)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]{1,7}|°)")
_QUADRANT = re.compile(r"([NS])\s*([\d.,]+)\s*°?\s*([EW])", re.I)


@dataclass(frozen=True)
class ListOptions:
    """What the user knows about a tree list that the list does not say. None means: take it from the list."""

    sheet: str | None = None
    plot: str | None = None  # or EVERY_PLOT
    columns: Mapping[str, str] = field(default_factory=dict)  # by meaning: a heading, or a column's number from 1
    units: str | None = None  # of positions and distances
    dbh_units: str | None = None  # of diameters and girths
    height_units: str | None = None
    angles: str | None = None  # "deg", "gon" or "rad"
    live_only: bool = False
    flag: str = "--"  # how the command line's options for this list begin


class NoTrees(InputError):
    """A table with a header and no rows, which is what a run that found no stem writes."""


class Ambiguous(InputError):
    """A list that can be read in several ways. The window asks `question`; the message names the option instead."""

    def __init__(self, path: Path, problem: str, options: ListOptions, option: str, choices: Sequence[str]) -> None:
        self.question, self.option, self.choices = f"{path.name}: {problem}.", option, tuple(choices)
        listed = ", ".join(map(quoted, choices[:12])) + (", ..." if len(choices) > 12 else "")
        if option == "columns":
            advice = f"name them with {options.flag}columns, such as x=2,y=3,dbh=4, from {listed}"
        else:
            advice = f"choose with {options.flag}{option} from {listed}"
        super().__init__(f"Cannot read {path}: {problem}; {advice}.")


class ListTable:
    """The rows below the header, of one plot. `notes` gathers what was assumed or passed over."""

    def __init__(self, path: Path, options: ListOptions, likely_plot: str = "") -> None:
        self.path, self.options, self.plot = path, options, ""
        self.notes: list[str] = []
        self.sheets: list[str] = []  # the names of all that hold trees
        self.plots: list[str] = []
        if unknown := sorted(set(options.columns) - set(MEANINGS)):
            raise InputError(f"{options.flag}columns knows {', '.join(MEANINGS)}, but not {quoted(unknown[0])}.")
        sheet, header = self._find(read_sheets(path, self._is_header))
        if len(sheet.rows) > MOST_ROWS:
            raise unreadable(path, f"it has more than the {MOST_ROWS:,} rows that a tree list may have")
        if sheet.code_page:
            self.notes.append(f"Its letters were read as {sheet.code_page}; if they look wrong, save it as UTF-8.")
        blocks = self._take_rows(sheet, header)
        self.headings: list[Heading] = [heading(title) for title in self.titles]
        self._given = {meaning: self._column_called(name) for meaning, name in options.columns.items()}
        self._mark = decimal_mark(cell for row in self.rows[:500] for cell in row)
        self._units: dict[int, set[str]] = {}
        self._choose_plot(blocks, likely_plot)

    def columns(self, meaning: str) -> list[int]:
        """The columns that hold anything and have the best claim to this meaning."""
        if meaning in self._given:
            return [self._given[meaning]]
        found = [i for i, each in enumerate(self.headings) if each.meaning == meaning and i not in self._given.values()]
        found = [column for column in found if any(text_in(row[column]) for row in self.rows)]
        best = min((self.headings[column].rank for column in found), default=0)
        return [column for column in found if self.headings[column].rank == best]

    def texts(self, meaning: str) -> list[str]:
        columns = self.columns(meaning)
        return [text_in(row[columns[0]]) if columns else "" for row in self.rows]

    def numbers(self, column: int, quietly: bool = False) -> np.ndarray:
        values = [self._number(row[column], column) for row in self.rows]
        bad = [index for index, value in enumerate(values) if value is None]
        if bad and not quietly:
            first = f"{quoted(str(self.rows[bad[0]][column]))} in line {self.lines[bad[0]]}"
            if len(bad) > max(len(values) / 2, 1):
                raise unreadable(self.path, f"the column {quoted(self.titles[column])} holds no numbers, but {first}")
            others = f" and {len(bad) - 1} more such cells" if len(bad) > 1 else ""
            self.notes.append(f"Taken as missing under {quoted(self.titles[column])}: {first}{others}.")
        return np.array([nan if value is None else value for value in values], float)

    def unit(self, column: int) -> str:
        """As the heading states it, or the cells that `numbers` has read; "" if neither does."""
        stated = ({self.headings[column].unit} | self._units.get(column, set())) - {""}
        if len(stated) > 1:
            raise unreadable(
                self.path, f"the column {quoted(self.titles[column])} mixes {' and '.join(sorted(stated))}"
            )
        return stated.pop() if stated else ""

    def ask(self, problem: str, option: str, choices: Sequence[str]) -> Ambiguous:
        return Ambiguous(self.path, problem, self.options, option, choices)

    def _number(self, cell: Cell, column: int) -> float | None:
        value = number_in(cell, self._mark)
        if value is None and isinstance(cell, str):
            if (bearing := _QUADRANT.fullmatch(cell)) and (angle := number_in(bearing[2], self._mark)) is not None:
                self._units.setdefault(column, set()).add("deg")
                angle = angle if bearing[1] in "Nn" else 180 - angle
                return angle if bearing[3] in "Ee" else 360 - angle
            if (found := _WITH_UNIT.fullmatch(cell[:60])) and (unit := unit_named(found[2])):
                self._units.setdefault(column, set()).add(unit)
                return number_in(found[1], self._mark)
        return value

    def _is_header(self, row: list[Cell]) -> bool:
        titles = [cell.casefold() for cell in row if isinstance(cell, str)]
        named = [name.casefold() for name in self.options.columns.values() if not name.isdecimal()]
        if named:
            return all(name in titles for name in named)
        headings = [heading(title) for title in titles if any(map(str.isalpha, title))] if len(titles) > 1 else []
        return bool(axis_pairs(headings)) or {"distance", "azimuth"} <= {each.meaning for each in headings}

    def _find(self, sheets: list[Sheet]) -> tuple[Sheet, int]:
        """The sheet and the index of its header; that of the row above the numbers where there is no known header."""
        wanted = self.options.sheet
        self.sheets = [sheet.name for sheet in sheets if sheet.name and self._header_of(sheet) is not None]
        if wanted is not None and sheets[0].name:
            chosen = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
            if not chosen:
                raise self.ask(f"it has no sheet {quoted(wanted)}", "sheet", [sheet.name for sheet in sheets])
            sheets = chosen
        tables = [(sheet, header) for sheet in sheets if (header := self._header_of(sheet)) is not None]
        if not tables:
            sheet = max(sheets, key=lambda sheet: sum(map(_holds_numbers, sheet.rows[:1000])))
            first = next((index for index, row in enumerate(sheet.rows[:HEADER_ROWS]) if _holds_numbers(row)), None)
            if first is None:
                raise unreadable(self.path, "it holds no table of trees")
            return sheet, first - 1
        likely = [table for table in tables if table[0].name.casefold() == "trees"]
        likely = likely or [table for table in tables if not _DEAD_SHEET.search(table[0].name)] or tables
        if len(likely) > 1:
            raise self.ask("several sheets hold trees", "sheet", [sheet.name for sheet, _ in tables])
        if len(sheets) > 1:
            others = ", ".join(quoted(sheet.name) for sheet, _ in tables if sheet is not likely[0][0])
            self.notes.append(f"Read the sheet {quoted(likely[0][0].name)}{f', and not {others}' if others else ''}.")
        return likely[0]

    def _header_of(self, sheet: Sheet) -> int | None:
        # A line of notes can name x and y too; the header is the last such line above the numbers.
        header = None
        for index, row in enumerate(sheet.rows[:HEADER_ROWS]):
            if self._is_header(row):
                header = index
            elif header is not None and _holds_numbers(row):
                break
        return header

    def _take_rows(self, sheet: Sheet, header: int) -> list[str]:
        """Set `titles`, `rows` and `lines`. The result is the title of each row's block, where the header repeats."""
        top = sheet.rows[header] if header >= 0 else []
        body = [(line, row) for line, row in enumerate(sheet.rows[header + 1 :], header + 2) if any(map(text_in, row))]
        width = max((len(row) for _, row in body[:50]), default=len(top))
        known = self._is_header(top)
        titles = [str(cell) for cell in top] if known or len(top) == width else []
        if known and body and all(len(row) == len(top) + 1 for _, row in body) and sheet.spaced:
            titles.insert(0, "")  # R writes no heading over its row names
        if body and all(not text_in(cell) or unit_named(str(cell)) for cell in body[0][1]):
            for column, unit in enumerate(map(text_in, body.pop(0)[1][: len(titles)])):
                titles[column] += f" {unit}" if unit and not heading(titles[column]).unit else ""
        width = len(titles) or width
        self.titles = [title or str(number) for number, title in enumerate(titles or [""] * width, 1)]
        self.rows: list[list[Cell]] = []
        self.lines: list[int] = []
        blocks, block, title = [], _title_above(sheet, header), ""
        comments: list[int] = []  # the lines of those that could be trees
        for line, row in body:
            filled = [cell for cell in row if cell != ""]
            if top and row == top:
                block = title or block
            elif len(filled) == 1 or (sheet.spaced and not _holds_numbers(row)):
                title = " ".join(map(text_in, filled))
            elif SUMMARY.fullmatch(str(filled[0])):
                continue
            elif self._is_comment(row, filled[0]):
                comments += [line] * _holds_numbers(row)
            else:
                self._check_width(sheet, line, row, width)
                self.rows.append([*row[:width], *[""] * (width - len(row))])
                self.lines.append(line)
                blocks.append(block)
                title = ""
        if comments:
            lines = ", ".join(map(str, comments[:10])) + ", ..." * (len(comments) > 10)
            self.notes.append(
                f"Left out as comments, since they start with #: line{'s' * (len(comments) > 1)} {lines}."
            )
        if not self.rows:
            refusal = unreadable(self.path, "it holds no trees below its header")
            raise NoTrees(*refusal.args) if known else refusal
        return blocks

    def _is_comment(self, row: list[Cell], first: Cell) -> bool:
        """A # also begins tags, such as #2a, and a spreadsheet's errors, such as #N/A."""
        if not str(first).startswith("#"):
            return False
        column = row.index(first)
        meaning = heading(self.titles[column]).meaning if column < len(self.titles) else ""
        is_label = meaning in ("tag", "plot", "species", "") and bool(_HASH_TAG.fullmatch(str(first)))
        return not (_holds_numbers(row) and (is_label or not text_in(first)))

    def _check_width(self, sheet: Sheet, line: int, row: list[Cell], width: int) -> None:
        """A value too many or too few would move the others into the wrong columns."""
        if not sheet.name and any(isinstance(number_in(cell, ""), float) and text_in(cell) for cell in row[width:]):
            raise unreadable(self.path, f"line {line} has more values than the header has names ({width})")
        if sheet.spaced and len(row) != width:
            advice = "write NA for a missing value, and put text with spaces in quotation marks"
            raise unreadable(self.path, f"line {line} has {len(row)} values for {width} columns; {advice}")

    def _column_called(self, name: str) -> int:
        titles = [title.casefold() for title in self.titles]
        if name.casefold() in titles:
            return titles.index(name.casefold())
        if name.isdecimal() and 1 <= int(name[:9]) <= len(titles):
            return int(name) - 1
        raise self.ask(f"it has no column {quoted(name)}", "columns", self.titles)

    def _choose_plot(self, blocks: list[str], likely: str) -> None:
        plots = self.texts("plot") if self.columns("plot") else blocks if len(set(blocks)) > 1 else []
        for index in range(1, len(plots)):  # crews write the plot on its first row only
            plots[index] = plots[index] or plots[index - 1]
        self.plots = names = list(dict.fromkeys(plots))
        wanted = self.options.plot
        if wanted is None and len(names) == 1:
            self.plot = names[0]
        if not names or (wanted is None and len(names) == 1):
            return
        chosen = [name for name in names if name.casefold() == (likely if wanted is None else wanted).casefold()]
        if not chosen and wanted == EVERY_PLOT:
            return
        if not chosen or not chosen[0]:
            problem = f"it holds {len(names)} plots" if wanted is None else f"it has no plot {quoted(wanted)}"
            raise self.ask(problem, "plot", [*filter(None, names), EVERY_PLOT])
        self.plot = chosen[0]
        if wanted is None:
            self.notes.append(f"Of its {len(names)} plots, {quoted(self.plot)} was taken, by its name.")
        keep = [index for index, plot in enumerate(plots) if plot == self.plot]
        self.rows, self.lines = [self.rows[index] for index in keep], [self.lines[index] for index in keep]


def _holds_numbers(row: list[Cell]) -> bool:
    return sum(bool(text_in(cell)) and number_in(cell, "") is not None for cell in row) >= 2


def _title_above(sheet: Sheet, header: int) -> str:
    above = [row for row in sheet.rows[: max(header, 0)] if any(map(text_in, row))]
    return " ".join(filter(None, map(text_in, above[-1]))) if above else "1"
