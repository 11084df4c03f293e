"""What a file's named columns mean, and their conversion to those of a chunk."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from tlsviewer.readers.clouds.cloud import Chunk, Cloud
from tlsviewer.readers.clouds.text_units import UNIT_WORDS, words_in
from tlsviewer.readers.refusal import quoted, unreadable

# Meaning: its names, best first, in lower case and without punctuation.
_NAMES = {
    "x": "x easting east e rechtswert longitude lon long lng",
    "y": "y northing north n hochwert latitude lat",
    "z": "z elevation elev altitude alt height h hoehe höhe",
    "intensity": "intensity intensities i int reflectance reflectivity amplitude",
    "red": "red r rf diffusered colorred",
    "green": "green g gf diffusegreen colorgreen",
    "blue": "blue b bf diffuseblue colorblue",
    "time": "gpstime time timestamp t worldtime",
    "classification": "classification class",
    "scan": "scan scanid scannumber scanindex pointsourceid sourceid originalcloudindex",
    "return_number": "returnnumber",
    "return_count": "numberofreturns",
    "tree": "",  # only where the user names it
}
MEANINGS = tuple(_NAMES)
XYZ, RGB = ("x", "y", "z"), ("red", "green", "blue")
FULL_SCALE = 65535
FARTHEST = 1e12  # beyond any coordinate in millimetres; programs write such numbers for "no point"

_OVERSHOOT = 0.05  # of a range of fractions: calibrated values such as 1.01 pass its end a little
_FILLERS = {
    "scalar",
    "coord",
    "coords",
    "coordinate",
    "pos",
    "position",
    "cartesian",
    "utm",
    "us",
    "survey",
    "international",
    "intl",
}


def meanings_of(names: Sequence[str]) -> list[str]:
    """One of MEANINGS or "" for each name. No meaning is given twice."""
    keys = [_key(name) for name in names]
    meanings = [""] * len(names)
    for meaning, known in _NAMES.items():
        found = [keys.index(key) for key in known.split() if key in keys]
        if found:
            meanings[found[0]] = meaning
    return meanings if set(RGB) <= set(meanings) else ["" if meaning in RGB else meaning for meaning in meanings]


def with_tree_field(path: Path, names: Sequence[str], meanings: Sequence[str], wanted: str | None) -> list[str]:
    """`meanings`, with the column that the user named as "tree"."""
    if not wanted:
        return list(meanings)
    chosen = find_tree_field(path, wanted, other_fields(names, meanings))
    meanings = ["" if meaning == "tree" else meaning for meaning in meanings]
    meanings[list(names).index(chosen)] = "tree"
    return meanings


def other_fields(names: Sequence[str], meanings: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name, meaning in zip(names, meanings, strict=True) if name and meaning not in XYZ + RGB)


def find_tree_field(path: Path, wanted: str, names: Sequence[str]) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if name.casefold() in (wanted.casefold(), f"scalar_{wanted.casefold()}"):  # as CloudCompare writes PLY
            return name
    others = f"only {', '.join(map(quoted, names[:20]))}" if names else "nor any other that could hold them"
    raise unreadable(path, f"it has no field {quoted(wanted)} for the tree numbers, {others}")


class Levels:
    """Brings intensities or colours to 16 bits, by the first of the usual ranges that holds those seen beforehand.

    The range is settled by the first values that are not all zero, so a file has one scale. Later ones are clipped.
    """

    def __init__(self, whole: Sequence[tuple[int, int]], fractional: Sequence[tuple[int, int]]) -> None:
        self._whole, self._fractional = whole, fractional
        self._low, self._high, self._has_fractions = 0.0, 0.0, False
        self._is_settled = False

    def see(self, values: np.ndarray) -> None:
        values = np.nan_to_num(values, posinf=0, neginf=0)
        self._low, self._high = values.min(initial=self._low), values.max(initial=self._high)
        self._has_fractions = self._has_fractions or bool((values != np.rint(values)).any())

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, bool]:
        """The levels, and whether any value lay well outside the range."""
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if not self._is_settled:
            self.see(values)
            self._is_settled = bool(self._low or self._high)
        ranges = self._fractional if self._has_fractions else self._whole
        low, high = next((ends for ends in ranges if self._holds(ends, self._low, self._high)), ranges[-1])
        return stretched(values, low, high), not self._holds((low, high), values.min(initial=0), values.max(initial=0))

    def _holds(self, ends: tuple[int, int], least: float, most: float) -> bool:
        slack = _OVERSHOOT * self._has_fractions * (ends[1] - ends[0])
        return bool(ends[0] - slack <= least and most <= ends[1] + slack)


def stretched(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """The values, scaled so that `low` to `high` fills the range of uint16."""
    return np.rint((np.fmin(np.fmax(values, low), high) - low) * (FULL_SCALE / (high - low))).astype(np.uint16)


class ChunkMaker:
    """From columns by meaning to the chunks of one file. Points without finite coordinates are left out."""

    def __init__(
        self,
        cloud: Cloud,
        samples: Iterable[Mapping[str, np.ndarray]] = (),
        leica: bool = False,
        full_colour: bool = False,
    ) -> None:
        """`samples` from all over the file help to choose the scales of intensity and colour.

        Whole intensities that fit 16 bits are kept, except in Leica's formats. The range ±64 is for decibels.
        """
        self._cloud = cloud
        full = [(0, FULL_SCALE)]
        wide = [*full, (-2048, 2048), (-32768, 32767), (0, 2**24), (-(2**31), 2**32)]
        self._intensity = Levels([(-2048, 2048)] * leica + wide, [(0, 1), (0, 255), (-64, 64), *wide])
        self._colour = Levels(full if full_colour else [(0, 255), *full], [(0, 1), (0, 255), *full])
        for sample in samples:
            for meaning in {"intensity", *RGB} & set(sample):
                with np.errstate(invalid="ignore"):
                    (self._colour if meaning in RGB else self._intensity).see(sample[meaning].astype(np.float64))

    def __call__(self, columns: Mapping[str, np.ndarray], scan: int = 0, valid: np.ndarray | bool = True) -> Chunk:
        with np.errstate(invalid="ignore"):  # Any bytes can stand in a float, and some are signalling NaNs.
            floats = {meaning: column.astype(np.float64, copy=False) for meaning, column in columns.items()}
            if "tree" in columns:  # Whole numbers of 64 bits do not fit a float.
                floats["tree"] = columns["tree"]
            for axis in XYZ:
                valid = valid & (np.abs(floats[axis]) < FARTHEST)
            kept = floats if np.all(valid) else {meaning: column[valid] for meaning, column in floats.items()}
            return self._chunk(kept, scan)

    def _chunk(self, columns: Mapping[str, np.ndarray], scan: int) -> Chunk:
        def whole(meaning: str, kind: type, most: int) -> np.ndarray:
            return np.where((columns[meaning] >= 0) & (columns[meaning] <= most), columns[meaning], 0).astype(kind)

        def levels(scale: Levels, values: np.ndarray, name: str) -> np.ndarray:
            scaled, is_clipped = scale(values)
            if is_clipped:
                self._cloud.note(
                    f"Some {name} in {self._cloud.path.name} lie beyond the others' range, and are clipped."
                )
            return scaled

        coloured = set(RGB) <= set(columns)
        returns = None
        if "return_number" in columns and "return_count" in columns:
            returns = whole("return_number", np.uint8, 15) | whole("return_count", np.uint8, 15) << 4
        return Chunk(
            np.column_stack([columns[axis] for axis in XYZ]),
            scan=whole("scan", np.uint16, FULL_SCALE) if "scan" in columns else scan,
            time=np.ascontiguousarray(columns["time"]) if "time" in columns else None,
            intensity=levels(self._intensity, columns["intensity"], "intensities") if "intensity" in columns else None,
            rgb=levels(self._colour, np.column_stack([columns[band] for band in RGB]), "colours") if coloured else None,
            classification=whole("classification", np.uint8, 255) if "classification" in columns else None,
            returns=returns,
            tree=columns.get("tree"),
        )


def _key(name: str) -> str:
    words = words_in(re.sub(r"[(\[].*?[)\]]", " ", name[:200]))
    words = words[:1] + [word for word in words[1:] if word not in UNIT_WORDS]
    key = "".join(word for word in words if word not in _FILLERS)
    axis = re.fullmatch(r"(?:points?|pos|position|coord|cartesian)?([xyz])(?:coord|coordinate|pos)?", key)
    return axis[1] if axis else key
