"""Records to and from JSON text and one block of array bytes.

Records and fields go by the names in `stored_names`, and only the classes listed there are ever built. A field that a
stored record lacks takes its default.
"""

import dataclasses
import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.slices import SLICE, new_slices
from tlsviewer.project.storage.stored_names import RECORDS, Stored

KIND = "$"
ALIGNMENT = 8  # bytes; arrays are read in place, and kernels expect them aligned


class UnknownRecord(Exception):
    """The text is sound, but holds a record, a field or a setting's value that this version does not know."""


def encode(value: Any, records: tuple[Stored, ...] = RECORDS) -> tuple[str, bytes]:
    by_class = {record.kind: record for record in records}
    block = bytearray()
    dtypes: dict[np.dtype, int] = {}

    def plain(value: Any) -> Any:
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            block.extend(bytes(-len(block) % ALIGNMENT))
            start = len(block)
            block.extend(value.tobytes())
            return {KIND: "array", "at": [dtypes.setdefault(value.dtype, len(dtypes)), start, *value.shape]}
        if isinstance(value, Settings):
            return {KIND: "Settings", **value.model_dump()}
        if record := by_class.get(type(value)):
            return {KIND: record.name, **{name: plain(item) for name, item in _items(record, value)}}
        if isinstance(value, Mapping):
            return {KIND: "mapping", "items": [[plain(key), plain(item)] for key, item in value.items()]}
        if type(value) in (tuple, list):
            return [plain(item) for item in value]
        raise TypeError(f"A {type(value).__name__} cannot be stored.")

    body = json.dumps(plain(value), separators=(",", ":"))
    head = json.dumps([np.lib.format.dtype_to_descr(dtype) for dtype in dtypes])
    return f"{head}\n{body}", bytes(block)


def decode(text: str, block: bytes, records: tuple[Stored, ...] = RECORDS) -> Any:
    """The inverse of `encode`, with every sequence as a tuple."""
    head, body = text.split("\n", 1)
    dtypes = [np.lib.format.descr_to_dtype(descr) for descr in json.loads(head)]
    # Writable, or numba would compile each kernel a second time for read-only arrays.
    buffer = bytearray(block)
    by_name = {record.name: record for record in records}
    readers = [_reader(dtype) for dtype in dtypes]

    def build(entries: dict[str, Any]) -> Any:
        name = entries.pop(KIND, None)
        if name is None:
            return entries
        if name == "array":
            dtype, start, *shape = entries["at"]
            return readers[dtype](shape, buffer, start)
        if name == "mapping":
            pairs = entries["items"]
            return {_frozen(key): _frozen(item) for key, item in pairs} if pairs else {}
        if name == "Settings":
            return _settings(entries)
        if name not in by_name:
            raise UnknownRecord(f'a record "{name}"')
        names = _python_names(by_name[name].fields, by_name[name].later)
        if not entries.keys() <= names.keys():
            raise UnknownRecord(f'a field "{min(entries.keys() - names.keys())}" in the record "{name}"')
        # A stand has half a million fields, and few of them are sequences.
        fields = {names[key]: _frozen(item) if type(item) is list else item for key, item in entries.items()}
        fields.pop("", None)
        return by_name[name].kind(**fields)

    return _frozen(json.loads(body, object_hook=build))


@cache
def _python_names(*fields: str) -> dict[str, str]:
    """By stored name; empty for a field that is no longer used."""
    pairs = (field.partition("=") for field in " ".join(fields).split())
    return {stored: python if is_renamed else stored for stored, is_renamed, python in pairs}


def _items(record: Stored, value: Any) -> Iterator[tuple[str, Any]]:
    for stored, python in _python_names(record.fields).items():
        if python:
            yield stored, getattr(value, python)
    for stored, python in _python_names(record.later).items():
        if python and not _is_default(getattr(value, python), _defaults(record.kind)[python]):
            yield stored, getattr(value, python)


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(kind):
        return kind._field_defaults
    fields: Any = dataclasses.fields(kind)
    return {f.name: f.default if f.default_factory is dataclasses.MISSING else f.default_factory() for f in fields}


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(default, np.ndarray | Mapping | tuple) and not len(default):
        return not len(value)
    return bool(value == default or (value != value and default != default))  # NaN stands for "not known"


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if type(value) is list else value


def _reader(dtype: np.dtype) -> Callable[[list[int], bytearray, int], np.ndarray]:
    if dtype.hasobject:
        raise ValueError("An array of objects is never stored.")
    if dtype.names is None or dtype == SLICE:
        return lambda shape, buffer, start: np.ndarray(shape, dtype, buffer, start)

    def older_slices(shape: list[int], buffer: bytearray, start: int) -> np.ndarray:
        stored: np.ndarray = np.ndarray(shape, dtype, buffer, start)
        slices = new_slices(len(stored))
        for name in set(dtype.names or ()) & set(SLICE.names or ()):
            slices[name] = stored[name]
        return slices

    return older_slices


def _settings(stored: dict[str, Any]) -> Settings:
    known: dict[str, Any] = {}
    for declared in declarations(Settings):
        *sections, name = declared.key.split(".")
        source, target = stored, known
        for section in sections:
            source, target = source.get(section, {}), target.setdefault(section, {})
        if name in source:
            target[name] = source[name]
    try:
        return Settings.model_validate(known)
    except ValidationError as error:
        raise UnknownRecord(f"a value of the setting {'.'.join(map(str, error.errors()[0]['loc']))}") from error
