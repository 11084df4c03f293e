"""The tables as CSV files."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tlsviewer.errors import writing
from tlsviewer.export.log_tables import assortments_table
from tlsviewer.export.number_lines import LARGEST, number_lines
from tlsviewer.export.options import ExportOptions
from tlsviewer.export.results import Results
from tlsviewer.export.staging import publish, staging
from tlsviewer.export.table import Table
from tlsviewer.export.tables import all_tables
from tlsviewer.export.wording import as_text
from tlsviewer.model.assortment import Assortment
from tlsviewer.progress import Progress

_NUMBERS_AT_A_TIME = 10_000  # rows


def write(results: Results, folder: Path, progress: Progress) -> None:
    for name, table in all_tables(results).items():
        write_table(table, folder / f"{name}.csv", results.options, progress)


def write_assortments(assortments: Sequence[Assortment], path: Path) -> None:
    """As a file for other plots to read."""
    with staging(path.parent) as staged, writing(path):
        write_table(assortments_table(assortments), staged / path.name, ExportOptions(), Progress())
        publish(staged, path.parent)


def write_table(table: Table, path: Path, options: ExportOptions, progress: Progress) -> None:
    semicolons = options.semicolons or options.decimal_comma
    # Semicolons are for Excel, which reads UTF-8 only after a byte-order mark. Scripts would trip over the mark.
    with path.open("w", encoding="utf-8-sig" if semicolons else "utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=";" if semicolons else ",")
        writer.writerow(table.columns)
        if _is_numbers(table):  # Such tables are the long ones.
            form = writer.dialect.delimiter, "," if options.decimal_comma else ".", writer.dialect.lineterminator
            for start in range(0, len(table), _NUMBERS_AT_A_TIME):
                progress.report(f"Writing {path.name}", start, len(table))
                rows = slice(start, start + _NUMBERS_AT_A_TIME)
                columns = ((values[rows], table.decimals.get(name, 0)) for name, values in table.columns.items())
                file.write(number_lines(columns, *form))
            return
        done = 0
        for batch in table.batches():
            progress.report(f"Writing {path.name}", done, len(table))
            done += len(next(iter(batch.values())))
            cells = [_cells(values, table.decimals.get(name), options) for name, values in batch.items()]
            writer.writerows(zip(*cells, strict=True))


def _is_numbers(table: Table) -> bool:
    return all(
        values.dtype.kind in "if" and not np.any(np.abs(values) >= LARGEST / 10 ** table.decimals.get(name, 0))
        for name, values in table.columns.items()
    )


def _cells(values: list, decimals: int | None, options: ExportOptions) -> list:
    if decimals is not None:
        # One formatting call for the whole column takes half the time of one for each cell.
        text = (f"%.{decimals}f " * len(values) % tuple(values)).replace("nan", "")
        return (text.replace(".", ",") if options.decimal_comma else text).split(" ")[:-1]
    if isinstance(values[0], str):
        safe = {text: as_text(text) for text in set(values)}
        return [safe[text] for text in values]
    return values
