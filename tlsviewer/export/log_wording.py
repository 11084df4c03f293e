"""The logs and their totals as people read them, in the report, the window and the terminal."""

from collections.abc import Sequence
from math import isnan, nan

from tlsviewer.analysis.log_totals import LogTotals
from tlsviewer.export.chapter import Chapter
from tlsviewer.export.log_tables import lengths_text
from tlsviewer.export.results import Results
from tlsviewer.export.table import unit_of
from tlsviewer.export.wording import MISSING, number, quantity, symbol
from tlsviewer.model.assortment import Assortment, Log
from tlsviewer.model.settings import Settings

Words = tuple[list[str], list[list[str]]]  # headings and rows


def totals_words(totals: LogTotals, imperial: bool = False) -> Words:
    """Without an area there are no figures per hectare."""
    area = symbol("_per_ha", imperial)
    figures = [
        (symbol("_m3_per_ha", imperial), "volume_per_ha", "_m3_per_ha", 1),
        (f"Value{area}", "value_per_ha", "_per_ha", 0),
        ("Logs", "logs", "", 0),
        (symbol("_m3", imperial), "volume", "_m3", 2),
        ("Value", "value", "", 0),
    ][2 * isnan(totals.total.volume_per_ha) :]
    rows = [
        [
            name,
            *(number(getattr(total, field), unit, decimals, imperial) for _, field, unit, decimals in figures),
            f"{100 * total.extrapolated_share:.0f} %" if total.logs else MISSING,
            total.bark,
        ]
        for name, total in (*totals.by_assortment.items(), ("All", totals.total))
    ]
    return ["Assortment", *(figure[0] for figure in figures), "Extrapolated", "Bark"], rows


def logs_words(logs: Sequence[Log]) -> Words:
    """Of one tree."""
    rows = [
        [
            log.assortment,
            *(f"{value:.2f}" for value in (log.start, log.length)),
            *(f"{100 * value:.1f}" for value in (log.top_diameter, log.sweep)),
            f"{log.volume:.3f}",
            f"{log.value:,.1f}",
            "extrapolated" if log.extrapolated else "measured",
        ]
        for log in logs
    ]
    return ["Assortment", "From, m", "Length, m", "Top, cm", "Sweep, cm/m", "m³", "Value", "Taper"], rows


def log_sentences(totals: LogTotals, settings: Settings, imperial: bool = False) -> list[str]:
    stump = quantity(settings.measuring.stump_height, "_m", 1 if imperial else 2, imperial)
    top = quantity(settings.measuring.top_diameter, "_cm", 1, imperial)
    rule = f"Each counted stem is cut for the greatest value, from a stump of {stump} to its fork or a top of {top}."
    return [rule, "Knots and rot are not seen.", *totals.notes]


def logs_chapter(results: Results) -> Chapter | None:
    if not results.assortments:
        return None
    totals, imperial = results.log_totals, results.options.imperial
    meaning = '"Extrapolated" is the share of the volume in logs that reach more than a metre from any accepted slice.'
    text = " ".join([*log_sentences(totals, results.settings, imperial), meaning])
    tables = [totals_words(totals, imperial), _assortments_words(results.assortments, imperial)]
    return Chapter("Logs", [text], tables=tables)


def _assortments_words(assortments: Sequence[Assortment], imperial: bool) -> Words:
    numbers = (
        ("Least top", "least_top_diameter_cm", 1),
        ("Greatest top", "greatest_top_diameter_cm", 1),
        ("Greatest sweep", "greatest_sweep_cm_per_m", 2),
        ("Price", "price_per_m3", 2),
    )
    unit = unit_of("_m", imperial)[1]
    rows = [
        [
            kind.name,
            ", ".join(kind.species) or "any",
            lengths_text([round(length / unit.size, 2) for length in kind.lengths_m]),
            *(number(getattr(kind, field) or nan, field, decimals, imperial) for _, field, decimals in numbers),
            f"under, {kind.bark_pct:g} %" if kind.bark_pct else "over",
        ]
        for kind in assortments
    ]
    headings = [f"{label}, {symbol(field, imperial)}" for label, field, _ in numbers]
    return ["Assortment", "Species", f"Lengths, {unit.symbol}", *headings, "Bark"], rows
