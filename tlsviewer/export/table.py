"""A table whose columns carry their unit in their name, which also decides how they are rounded and converted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.model.plot import DBH_DECIMALS
from tlsviewer.model.scan import METRES_PER_UNIT

FOOT = METRES_PER_UNIT["ft"]
ACRE = 43_560 * FOOT**2 / 10_000  # ha
POUND = 0.45359237  # kg
ROWS_AT_A_TIME = 2_000


class Unit(NamedTuple):
    suffix: str
    symbol: str
    decimals: int
    size: float = 1.0  # of this unit in its metric counterpart, such as 2.54 for inches


# Each metric unit with its imperial counterpart; a suffix comes before any that it ends with.
UNITS = (
    (Unit("_m2_per_ha", "m²/ha", 3), Unit("_ft2_per_acre", "ft²/acre", 2, FOOT**2 / ACRE)),
    (Unit("_m3_per_ha", "m³/ha", 2), Unit("_ft3_per_acre", "ft³/acre", 1, FOOT**3 / ACRE)),
    (Unit("_t_per_ha", "t/ha", 2), Unit("_short_tons_per_acre", "short tons/acre", 2, 2 * POUND / ACRE)),
    (Unit("_per_ha", "/ha", 3), Unit("_per_acre", "/acre", 3, 1 / ACRE)),
    (Unit("_kg_per_m3", "kg/m³", 1), Unit("_lb_per_ft3", "lb/ft³", 2, POUND / FOOT**3)),
    (Unit("_per_m3", "per m³", 3), Unit("_per_ft3", "per ft³", 3, 1 / FOOT**3)),
    (Unit("_cm_per_m", "cm/m", 2), Unit("_in_per_ft", "in/ft", 3, 2.54 / FOOT)),
    (Unit("_mm", "mm", 2), Unit("_in", "in", 3, 25.4)),
    (Unit("_cm", "cm", DBH_DECIMALS), Unit("_in", "in", 3, 2.54)),
    (Unit("_m", "m", 3), Unit("_ft", "ft", 2, FOOT)),
    (Unit("_m2", "m²", 2), Unit("_ft2", "ft²", 1, FOOT**2)),
    (Unit("_m3", "m³", 5), Unit("_ft3", "ft³", 3, FOOT**3)),
    (Unit("_kg", "kg", 2), Unit("_lb", "lb", 2, POUND)),
    (Unit("_deg", "°", 1), Unit("_deg", "°", 1)),
    (Unit("", "", 3), Unit("", "", 3)),
)


def unit_of(name: str, imperial: bool) -> tuple[str, Unit]:
    """What a column with a metric name is called in the chosen system, and its unit there."""
    metric, counterpart = next(pair for pair in UNITS if name.endswith(pair[0].suffix))
    unit = counterpart if imperial else metric
    return name.removesuffix(metric.suffix) + unit.suffix, unit


class Table:
    """Columns of floats (NaN where missing), whole numbers, flags or text, given in metric units."""

    def __init__(self, columns: Mapping[str, Sequence[Any] | np.ndarray], imperial: bool = False) -> None:
        self.columns: dict[str, np.ndarray] = {}
        self.decimals: dict[str, int] = {}  # of the columns of floats
        for metric_name, values in columns.items():
            is_text = not isinstance(values, np.ndarray) and any(isinstance(value, str) for value in values)
            column = np.asarray(values, object if is_text else None)
            name, unit = unit_of(metric_name, imperial)
            if column.dtype.kind == "f":
                column = np.round(column.astype(np.float64) / unit.size, unit.decimals) + 0.0  # no -0.0
                column[np.isinf(column)] = np.nan
                self.decimals[name] = unit.decimals
            self.columns[name] = column.astype(np.int32) if column.dtype.kind in "biu" else column

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def batches(self) -> Iterator[dict[str, list[Any]]]:
        """The columns as plain values, a few rows at a time."""
        for start in range(0, len(self), ROWS_AT_A_TIME):
            yield {name: column[start : start + ROWS_AT_A_TIME].tolist() for name, column in self.columns.items()}


def text_column(values: Sequence[str]) -> np.ndarray:
    """For a column that must be text even when it has no rows."""
    return np.array(values, object)
