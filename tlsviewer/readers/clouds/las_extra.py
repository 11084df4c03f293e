"""The fields that follow the standard ones in a LAS record (ASPRS LAS 1.4 R15, section 4.3)."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

DESCRIPTION_BYTES = 192
_TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")  # by code, from 1
_LAST_CODE = 30  # 11 to 30 are pairs and triples of those; 0 is bytes of no stated type
_HAS_MISSING, _HAS_RANGE, _HAS_SCALE, _HAS_OFFSET = 1, 2 | 4, 8, 16
_MOST_UNTYPED = 255  # bytes in one field


@dataclass(frozen=True)
class ExtraField:
    description: bytes

    @classmethod
    def new(cls, name: str, kind: str, remark: str = "") -> "ExtraField":
        return cls(struct.pack("<2xBx32s124x32s", _TYPES.index(kind) + 1, name.encode(), remark.encode()))

    @classmethod
    def untyped(cls, name: str, size: int) -> "ExtraField":
        return cls(struct.pack("<3xB32s156x", size, name.encode()))

    @property
    def name(self) -> str:
        return self.description[4:36].split(b"\0")[0].decode("utf-8", "replace")

    @property
    def kind(self) -> str | None:
        """The NumPy type of a field that is one number."""
        return _TYPES[self._code - 1] if 1 <= self._code <= len(_TYPES) else None

    @property
    def size(self) -> int:
        if not self._code:
            return self.description[3]
        return np.dtype(_TYPES[(self._code - 1) % 10]).itemsize * ((self._code + 9) // 10)

    @property
    def scale(self) -> float:
        return struct.unpack_from("<d", self.description, 112)[0] if self._has(_HAS_SCALE) else 1.0

    @property
    def offset(self) -> float:
        return struct.unpack_from("<d", self.description, 136)[0] if self._has(_HAS_OFFSET) else 0.0

    @property
    def missing(self) -> np.ndarray | None:
        """The stored value that stands for none."""
        if not (self.kind and self._has(_HAS_MISSING)):
            return None
        with np.errstate(all="ignore"):
            return np.frombuffer(self.description, f"<{np.dtype(self.kind).kind}8", 1, 40).astype(self.kind)

    @property
    def meaning(self) -> tuple[object, ...]:
        """Equal for the fields of two files whose bytes can share a column."""
        missing = None if self.missing is None else self.missing.tobytes()
        return self.name, self._code, self.size, self.scale, self.offset, missing

    def carried_over(self, name: str) -> "ExtraField":
        """For another file: under that name, and without the least and greatest value."""
        old = self.description
        options = old[3] & ~_HAS_RANGE if self._code else old[3]
        return ExtraField(old[:3] + struct.pack("B32s", options, name.encode()) + old[36:64] + bytes(48) + old[112:])

    @property
    def _code(self) -> int:
        return self.description[2]

    def _has(self, option: int) -> bool:
        return bool(self._code and self.description[3] & option)


def fields_in(descriptions: Iterable[str]) -> list[ExtraField]:
    """From `Source.extra_fields`."""
    return [ExtraField(bytes.fromhex(text)) for text in descriptions]


def described_fields(descriptions: bytes, room: int) -> list[ExtraField]:
    """Fields that fill exactly `room` bytes. Bytes that the file does not describe get untyped ones."""
    fields = []
    for start in range(0, len(descriptions) - DESCRIPTION_BYTES + 1, DESCRIPTION_BYTES):
        field = ExtraField(descriptions[start : start + DESCRIPTION_BYTES])
        if field.description[2] > _LAST_CODE or field.size > room:
            break
        if field.size:
            fields.append(field)
            room -= field.size
    sizes = (min(room - start, _MOST_UNTYPED) for start in range(0, room, _MOST_UNTYPED))
    return fields + [ExtraField.untyped("ExtraBytes", size) for size in sizes]
