"""Stems and crowns as arrays, in which tasks return them and the cache keeps them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from tlsviewer.model.slices import SLICE
from tlsviewer.model.tree import Crown, Stem
from tlsviewer.pipeline.engine.cache import Arrays


def pack(stems: Sequence[Stem]) -> Arrays:
    about = [(len(s.slices), s.base, s.uphill, s.measuring_height, s.dbh, dict(s.extras)) for s in stems]
    slices = np.concatenate([np.empty(0, SLICE), *(stem.slices for stem in stems)])
    return {"slices": slices, "stems": np.array(json.dumps(about, default=float))}


def unpack(batches: Iterable[Arrays]) -> list[Stem]:
    stems = []
    for arrays in batches:
        start = 0
        for count, *rest in json.loads(str(arrays["stems"])):
            stems.append(Stem(arrays["slices"][start : start + count], *rest))
            start += count
    return stems


def pack_crowns(crowns: Mapping[int, Crown]) -> Arrays:
    """JSON, in which each array stands as its type, shape and place in one block of bytes."""
    block = bytearray()

    def plain(value: np.ndarray | np.generic) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        block.extend(value.tobytes())
        return {"$": [value.dtype.str, value.shape, len(block) - value.nbytes]}

    text = json.dumps({label: asdict(crown) for label, crown in crowns.items()}, default=plain)
    return {"crowns": np.array(text), "crown_arrays": np.frombuffer(block, np.uint8)}


def unpack_crowns(arrays: Arrays) -> dict[int, Crown]:
    def build(entries: dict[str, Any]) -> Any:
        if "$" not in entries:
            return entries
        dtype, shape, start = entries["$"]
        return np.ndarray(shape, dtype, arrays["crown_arrays"], start).copy()

    return {
        int(label): Crown(**values | {"doubts": ()})
        for label, values in json.loads(str(arrays["crowns"]), object_hook=build).items()
    }
