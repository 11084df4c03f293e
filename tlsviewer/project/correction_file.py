"""A diameter correction as a small JSON file, to carry it to other plots of the same scanner."""

import json
from math import isfinite
from pathlib import Path
from typing import Any

from tlsviewer.analysis.correction_fit import LEAST_LINKS
from tlsviewer.analysis.diameter_correction import GREATEST_SLOPE, DiameterCorrection
from tlsviewer.errors import InputError, writing

KIND, FORMAT = "tlsviewer diameter correction", 1
LARGEST_FILE = 100_000  # bytes; one takes 400
LONGEST_TEXT = 300  # characters
_BOUNDS = {
    "offset_cm": (-100, 100),
    "slope": (-GREATEST_SLOPE, GREATEST_SLOPE),
    "thinnest_cm": (0.1, 1200),
    "thickest_cm": (0.1, 1200),
    "sd_cm": (0.01, 100),
    "scan_sd_cm": (0, 1200),
    "rmse_before_cm": (0, 1200),
    "rmse_after_cm": (0, 1200),
    "links": (LEAST_LINKS, 10**7),
}
_TEXTS = ("field_list", "plot", "method")


def write_correction(correction: DiameterCorrection, path: Path) -> None:
    """It replaces only another correction, so that a slip of the name cannot cost a field list or a scan."""
    if path.exists():
        try:
            _parsed(path)
        except InputError:
            raise InputError(f"Cannot write {path}: it is there already and is no diameter correction.") from None
    with writing(path):
        path.write_text(json.dumps({"kind": KIND, "format": FORMAT, **correction.to_json()}, indent=2) + "\n", "utf-8")


def read_correction(path: Path) -> DiameterCorrection:
    data = _parsed(path)
    if fault := _fault(data):
        raise InputError(f"Cannot use {path}: {fault}.")
    return DiameterCorrection.from_json(data | {name: data[name][:LONGEST_TEXT] for name in _TEXTS})


def _parsed(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from error
    try:
        data = json.loads(content)
    except (ValueError, RecursionError):
        if KIND.encode() in content:
            raise InputError(f"Cannot use {path}: it is cut short or is no longer sound JSON.") from None
        data = None
    if not isinstance(data, dict) or data.get("kind") != KIND:
        raise InputError(f"Cannot use {path}: it is not a diameter correction that tlsviewer saved.")
    return data


def _fault(data: dict[str, Any]) -> str:
    if missing := [name for name in ("format", *_BOUNDS, *_TEXTS) if name not in data]:
        return f'it lacks "{missing[0]}"'
    if data["format"] != FORMAT:
        return "it is in a format that this version of tlsviewer does not know"
    for name, (low, high) in _BOUNDS.items():
        value = data[name]
        if type(value) not in (int, float) or (isinstance(value, float) and not isfinite(value)):
            return f'its "{name}" is not a number'
        if not low <= value <= high:
            return f'its "{name}" must be from {low:g} to {high:g}, not {value}'
    if data["thinnest_cm"] > data["thickest_cm"]:
        return 'its "thinnest_cm" is above its "thickest_cm"'
    return next((f'its "{name}" is not text' for name in _TEXTS if not isinstance(data[name], str)), "")
