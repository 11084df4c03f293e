"""The types of a kernel's arguments as JSON, and back.

Records and named tuples are given by the names that they have in the source, so a new field changes nothing here.
"""

import sys
from importlib import import_module
from typing import Any

import numba
import numpy as np
from numba.core import types

PREFIX = "tlsviewer.algorithms."


def member(name: str) -> Any:
    """Of a module in `algorithms`, as in "cells.pick"."""
    module, _, own = name.rpartition(".")
    return getattr(import_module(PREFIX + module), own)


def described(kind: Any) -> Any:
    """Such as "float32 2 C readonly" for an array. Raises KeyError for a type that has no description."""
    if isinstance(kind, types.Array):
        flags = ["readonly"] * (not kind.mutable) + ["unaligned"] * (not kind.aligned)
        return " ".join([described(kind.dtype), str(kind.ndim), kind.layout, *flags])
    if isinstance(kind, types.BaseTuple):
        owner = getattr(kind, "instance_class", None)
        name = f"{owner.__module__.removeprefix(PREFIX)}.{owner.__name__}" if owner else ""
        parts = getattr(kind, "types", ())
        return [name, *map(described, parts[:1] if owner and len(set(parts)) == 1 else parts)]
    if isinstance(kind, types.Record):
        return _record_names()[kind]
    if isinstance(kind, types.Number | types.Boolean):
        return str(kind)
    raise KeyError(kind)


def type_from(description: Any) -> Any:
    if isinstance(description, list):
        name, *parts = description
        owner = member(name) if name else None
        parts *= len(owner._fields) if owner and len(parts) == 1 else 1
        return types.BaseTuple.from_types(list(map(type_from, parts)), owner)
    name, *shape = description.split()
    element = numba.from_dtype(member(name) if "." in name else np.dtype(name))
    if not shape:
        return element
    return types.Array(element, int(shape[0]), shape[1], "readonly" in shape, aligned="unaligned" not in shape)


def _record_names() -> dict[Any, str]:
    names: dict[Any, str] = {}
    for module in sorted(name for name in sys.modules if name.startswith(PREFIX)):
        for name, value in vars(sys.modules[module]).items():
            if isinstance(value, np.dtype) and value.names:
                names.setdefault(numba.from_dtype(value), f"{module.removeprefix(PREFIX)}.{name}")
    return names
