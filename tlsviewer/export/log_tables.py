"""The logs, their totals and the assortments as tables for the files."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from tlsviewer.analysis.log_totals import Total
from tlsviewer.errors import writing
from tlsviewer.export.results import Results
from tlsviewer.export.table import Table, text_column
from tlsviewer.export.wording import ALL_SPECIES as ALL
from tlsviewer.model.assortment import Assortment, Log
from tlsviewer.readers.assortments import COLUMNS
from tlsviewer.readers.field_lists.cells import text_in

LOG_FILES = {"logs.csv": "tree_id,log,assortment,", "log_totals.csv": "assortment,logs,"}  # and how each begins
_LEAST_RANGE = 4  # evenly spaced lengths; fewer are as short when listed


def log_tables(results: Results) -> dict[str, Table]:
    """There are none until assortments are given."""
    return {"logs": logs_table(results), "log_totals": totals_table(results)} if results.assortments else {}


def logs_table(results: Results) -> Table:
    rows = [(tree.number, n, log) for tree in results.trees for n, log in enumerate(results.logs(tree), 1)]
    of = {name: [getattr(log, name) for _, _, log in rows] for name in Log._fields}
    columns = {
        "tree_id": np.array([row[0] for row in rows], int),
        "log": np.array([row[1] for row in rows], int),
        "assortment": text_column(of["assortment"]),
        "from_m": np.array(of["start"]),
        "to_m": np.add(of["start"], of["length"]),
        "length_m": np.array(of["length"]),
        "top_diameter_cm": 100 * np.array(of["top_diameter"]),
        "sweep_cm_per_m": 100 * np.array(of["sweep"]),
        "volume_m3": np.array(of["volume"]),
        "value": np.array(of["value"]),
        "extrapolated": np.array(of["extrapolated"], bool),
        "bark": text_column(["over" if over else "under" for over in of["over_bark"]]),
        "from_height_m": np.array(of["low"]),
        "to_height_m": np.array(of["high"]),
        "counted": np.array([row[0] in results.stand.weights for row in rows], bool),
    }
    return Table(columns, results.options.imperial)


def totals_table(results: Results) -> Table:
    totals = results.log_totals
    names, rows = [ALL, *totals.by_assortment], [totals.total, *totals.by_assortment.values()]
    titles = [field.replace("volume", "volume_m3") for field in Total._fields]
    columns = {"assortment": names, **dict(zip(titles, zip(*rows, strict=True), strict=True))}
    same = {"trees_not_cut": totals.trees_not_cut, **results.description}
    return Table(columns | {name: [value] * len(rows) for name, value in same.items()}, results.options.imperial)


def assortment_cells(assortment: Assortment) -> dict[str, str | float | None]:
    """By heading, as the analyst would type them, and always metric. They read back as the same assortment."""
    texts = {"species": "; ".join(assortment.species), "lengths_m": lengths_text(assortment.lengths_m)}
    return {field: texts.get(field, getattr(assortment, field)) for field in COLUMNS}


def assortments_table(assortments: Sequence[Assortment]) -> Table:
    """Its columns hold objects, so that no number is rounded."""
    rows = [assortment_cells(assortment) for assortment in assortments]
    return Table({name: np.array([row[name] for row in rows], object) for name in COLUMNS})


def lengths_text(lengths: Sequence[float]) -> str:
    steps = {round(above - below, 6) for below, above in pairwise(lengths)}
    if len(lengths) >= _LEAST_RANGE and len(steps) == 1:
        return f"{text_in(lengths[0])}-{text_in(lengths[-1])} by {text_in(steps.pop())}"
    return " ".join(map(text_in, lengths))


def earlier_log_files(folder: Path) -> list[Path]:
    """Those that an export or a campaign wrote there. Another file of such a name is the user's own."""
    found = []
    for name, start in LOG_FILES.items():
        if (path := folder / name).is_file():
            with writing(path), path.open(encoding="utf-8-sig", errors="replace") as file:
                found += [path] * file.read(100).replace(";", ",").removeprefix("plot,").startswith(start)
    return found
