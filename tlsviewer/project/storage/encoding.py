"""Records to and from JSON text and one block of array bytes.

A record is stored with the names of its class and its fields. A field that a later version adds takes its default
when an older project is read, and one that it has dropped is skipped. Only listed classes are ever built.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.slices import SLICE, new_slices

KIND = "$"
ALIGNMENT = 8  # bytes; arrays are read in place, and kernels expect them aligned


def encode(value: Any) -> tuple[str, bytes]:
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
        if names := _field_names(type(value)):  # type: ignore[arg-type]
            return {KIND: type(value).__name__, **{name: plain(getattr(value, name)) for name in names}}
        if isinstance(value, Mapping):
            return {KIND: "mapping", "items": [[plain(key), plain(item)] for key, item in value.items()]}
        if isinstance(value, tuple | list):
            return [plain(item) for item in value]
        raise TypeError(f"A {type(value).__name__} cannot be stored.")

    body = json.dumps(plain(value), separators=(",", ":"))
    head = json.dumps([np.lib.format.dtype_to_descr(dtype) for dtype in dtypes])
    return f"{head}\n{body}", bytes(block)


def decode(text: str, block: bytes, kinds: Iterable[type] = ()) -> Any:
    """The inverse of `encode`, with every sequence as a tuple. `kinds` are the classes that may occur."""
    head, body = text.split("\n", 1)
    dtypes = [np.lib.format.descr_to_dtype(descr) for descr in json.loads(head)]
    # Writable, or numba would compile each kernel a second time for read-only arrays.
    buffer = bytearray(block)
    classes: dict[str, Any] = {kind.__name__: kind for kind in kinds}
    readers = [_reader(dtype) for dtype in dtypes]

    def build(entries: dict[str, Any]) -> Any:
        name = entries.pop(KIND, None)
        if name is None:
            return entries
        if name == "array":
            dtype, start, *shape = entries["at"]
            return readers[dtype](shape, buffer, start)
        if name == "mapping":
            return {_frozen(key): _frozen(item) for key, item in entries["items"]}
        if name == "Settings":
            return _settings(entries)
        kind = classes[name]
        names = _field_names(kind)
        return kind(
            **{key: _frozen(item) if type(item) is list else item for key, item in entries.items() if key in names}
        )

    return _frozen(json.loads(body, object_hook=build))


@cache
def _field_names(kind: type) -> dict[str, None]:
    if dataclasses.is_dataclass(kind):
        return dict.fromkeys(field.name for field in dataclasses.fields(kind))
    return dict.fromkeys(getattr(kind, "_fields", ()))


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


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
    return Settings.model_validate(known)
