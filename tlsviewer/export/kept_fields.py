"""The input's own fields in an exported cloud: its extra bytes, and the originals of what the export writes over."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import Points
from tlsviewer.progress import Progress
from tlsviewer.readers.clouds.las_extra import DESCRIPTION_BYTES, ExtraField, fields_in
from tlsviewer.tiles.part import Part

ORIGINAL = "original_"
WEEK, ADJUSTMENT = 604_800.0, 1e9  # s; LAS takes the second off standard GPS time
_NAME_BYTES = 32
_MOST_FIELDS = 65_535 // DESCRIPTION_BYTES  # that one variable-length record can describe
_MOST_BYTES = 60_000  # a record's length has 16 bits
_TIMES_SEEN = 1_000  # of each source
_CLASS = ExtraField.new(ORIGINAL + "classification", "u1", "The class in the input")
_TIME = ExtraField.new(ORIGINAL + "gps_time", "<f8", "The time in the input")


class KeptFields:
    """`fields` follow those named `taken`. Files share a field where it has the same name, type and scale."""

    def __init__(self, parts: Sequence[Part], taken: Collection[str], progress: Progress) -> None:
        self.fields: list[ExtraField] = []
        self._taken = taken
        self._starts: dict[object, int] = {}
        self._copies: dict[Path, list[tuple[int, int, int]]] = {}  # by part: from, to and how many bytes
        kinds = [_kind_of_time(part) for part in parts]
        self._has_both_times = {"week", "standard"} <= set(kinds)
        self.standard_time = not self._has_both_times and any(part.source.standard_time for part in parts)
        if self._has_both_times:
            week, standard = (Path(parts[kinds.index(kind)].source.path).name for kind in ("week", "standard"))
            progress.note(
                f"{week} has GPS week time and {standard} standard time. A LAS file holds one kind, so the exported "
                f"times are all seconds of the week, and the input's are in {_TIME.name}."
            )
        self._class_at = self._place(_CLASS, _CLASS) if any(map(_is_classified, parts)) else None
        self._time_at = self._place(_TIME, _TIME) if self._has_both_times else None
        for part in parts:
            copies, at, meanings = self._copies.setdefault(part.folder, []), 0, []
            for field in fields_in(part.source.extra_fields):
                meanings.append(field.meaning)
                start = self._place(field, (field.meaning, meanings.count(field.meaning)))
                if start is None:
                    progress.note(f"The field {field.name} is left out, since a LAZ file has no room for more.")
                else:
                    copies.append((at, start, field.size))
                at += field.size
        blanks = (bytes(field.size) if field.missing is None else field.missing.tobytes() for field in self.fields)
        self._blank = np.frombuffer(b"".join(blanks), np.uint8)

    def arranged(self, part: Part, points: Points) -> Points:
        """The points of `part`, with the bytes of `fields` as their `extra`, and with one kind of time."""
        kept = np.tile(self._blank, (len(points), 1))
        if points.extra is not None:
            for source, target, size in self._copies[part.folder]:
                kept[:, target : target + size] = points.extra[:, source : source + size]
        if self._class_at is not None and points.classification is not None:
            kept[:, self._class_at] = points.classification
        time = points.time
        if self._time_at is not None and time is not None:
            kept[:, self._time_at : self._time_at + 8] = time.astype("<f8").view(np.uint8).reshape(-1, 8)
            time = (time + ADJUSTMENT) % WEEK if part.source.standard_time else time
        return replace(points, time=time, extra=kept)

    def _place(self, field: ExtraField, identity: object) -> int | None:
        """The first byte of the field, which is added if it is new."""
        if identity not in self._starts:
            size = sum(other.size for other in self.fields)
            if len(self._taken) + len(self.fields) == _MOST_FIELDS or size + field.size > _MOST_BYTES:
                return None
            self._starts[identity] = size
            self.fields.append(field.carried_over(self._free_name(field.name or "unnamed")))
        return self._starts[identity]

    def _free_name(self, name: str) -> str:
        name = ORIGINAL + name if name in self._taken else name
        used = {*self._taken, *(field.name for field in self.fields)}
        endings = ("" if number == 1 else f"_{number}" for number in count(1))
        names = (name.encode()[: _NAME_BYTES - len(ending)].decode(errors="ignore") + ending for ending in endings)
        return next(name for name in names if name not in used)


def _is_classified(part: Part) -> bool:
    return "classification" in part.source.fields and bool(part.column("classification").any())


def _kind_of_time(part: Part) -> str:
    """ "week", "standard", or "" for a source whose times are blank or of no GPS kind."""
    if "time" not in part.source.fields:
        return ""
    latest = np.abs(np.nan_to_num(part.column("time")[:: max(part.rows // _TIMES_SEEN, 1)])).max()
    return "" if not latest else "standard" if part.source.standard_time else "week" if latest < 2 * WEEK else ""
