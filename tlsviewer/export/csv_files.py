"""The tables as CSV files."""

import csv
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from tlsviewer.errors import writing
from tlsviewer.export.log_tables import assortments_table
from tlsviewer.export.options import ExportOptions
from tlsviewer.export.results import Results
from tlsviewer.export.staging import publish, staging
from tlsviewer.export.table import Table
from tlsviewer.export.tables import all_tables
from tlsviewer.export.wording import as_text
from tlsviewer.model.assortment import Assortment
from tlsviewer.progress import Progress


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
        done, is_numbers = 0, all(column.dtype.kind in "if" for column in table.columns.values())
        forms = (f"%.{table.decimals[name]}f" if name in table.decimals else "%d" for name in table.columns)
        line = writer.dialect.delimiter.join(forms) + writer.dialect.lineterminator
        for batch in table.batches():
            progress.report(f"Writing {path.name}", done, len(table))
            done += (count := len(next(iter(batch.values()))))
            if is_numbers:  # Such tables are the long ones, and one formatting call takes half the time of the writer.
                text = (line * count % tuple(chain.from_iterable(zip(*batch.values(), strict=True)))).replace("nan", "")
                file.write(text.replace(".", ",") if options.decimal_comma else text)
                continue
            cells = [_cells(values, table.decimals.get(name), options) for name, values in batch.items()]
            writer.writerows(zip(*cells, strict=True))


def _cells(values: list, decimals: int | None, options: ExportOptions) -> list:
    if decimals is not None:
        # One formatting call for the whole column takes half the time of one for each cell.
        text = (f"%.{decimals}f " * len(values) % tuple(values)).replace("nan", "")
        return (text.replace(".", ",") if options.decimal_comma else text).split(" ")[:-1]
    if isinstance(values[0], str):
        safe = {text: as_text(text) for text in set(values)}
        return [safe[text] for text in values]
    return values
