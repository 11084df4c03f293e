"""The logs of the counted trees, summed by assortment."""

from collections import Counter
from collections.abc import Iterable
from math import nan
from typing import NamedTuple

import numpy as np

from tlsviewer.analysis.logs import Assortments, logs_of, why_not_cut
from tlsviewer.analysis.stand import Stand
from tlsviewer.model.assortment import Assortment
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree

_LOG = np.dtype([("kind", int), ("weight", float), ("volume", float), ("value", float), ("extrapolated", bool)])
_NOT_CUT = {
    "dead": "are dead",
    "no volume": "have no volume",
    "no assortment": "have no assortment for their species",
}


class Total(NamedTuple):
    logs: int
    volume: float  # m³
    value: float
    logs_per_ha: float  # NaN where the stand has no area, as are the next two
    volume_per_ha: float
    value_per_ha: float
    extrapolated_share: float  # of the volume, in logs that lie partly on an extrapolated taper
    bark: str  # "over", "under" or "mixed"


class LogTotals(NamedTuple):
    total: Total
    by_assortment: dict[str, Total]  # by name, in the order of the table
    trees_not_cut: int  # counted trees that are dead, have no volume, or have no assortment for their species
    notes: list[str]  # for the user: what the totals leave out


def log_totals(trees: Iterable[Tree], stand: Stand, assortments: Assortments, settings: Settings) -> LogTotals:
    counted = [tree for tree in trees if tree.number in stand.weights]
    numbers = {name: number for number, name in enumerate(assortment_names(assortments))}
    rows = np.array(
        [
            (numbers[log.assortment], stand.weights[tree.number], log.volume, log.value, log.extrapolated)
            for tree in counted
            for log in logs_of(tree, assortments, settings)
        ],
        _LOG,
    )
    by_assortment = {
        name: _total(rows[rows["kind"] == number], [kind for kind in assortments if kind.name == name], stand)
        for name, number in numbers.items()
    }
    unwanted = {name for name in {tree.species for tree in counted} if not any(a.takes(name) for a in assortments)}
    causes = Counter(why_not_cut(tree) or "no assortment" * (tree.species in unwanted) for tree in counted)
    notes = [
        f"Counted trees that give no logs because they {words}: {causes[cause]:,}."
        for cause, words in _NOT_CUT.items()
        if causes[cause]
    ]
    unnamed = sum(not tree.species for tree in counted)
    if unnamed and "" not in unwanted and any(kind.species for kind in assortments):
        notes.append(f"Counted trees with no species, which get only the assortments for any species: {unnamed:,}.")
    return LogTotals(_total(rows, assortments, stand), by_assortment, len(counted) - causes[""], notes)


def assortment_names(assortments: Assortments) -> list[str]:
    return list(dict.fromkeys(kind.name for kind in assortments))


def _total(rows: np.ndarray, assortments: Iterable[Assortment], stand: Stand) -> Total:
    volume, weight, has_area = rows["volume"], rows["weight"], stand.area > 0
    summed = np.array([np.ones(len(rows)), volume, rows["value"]])
    per_ha = (summed @ weight).tolist() if has_area else [nan] * 3
    share = float(np.average(rows["extrapolated"], weights=volume * (weight if has_area else 1))) if len(rows) else nan
    barks = {"under" if kind.bark_pct else "over" for kind in assortments}
    bark = barks.pop() if len(barks) == 1 else "mixed"
    return Total._make((len(rows), *summed[1:].sum(axis=1).tolist(), *per_ha, share, bark))
