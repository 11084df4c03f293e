"""Stems as arrays, in which tasks return them and the cache keeps them."""

import json
from collections.abc import Iterable, Sequence

import numpy as np

from tlsviewer.model.slices import SLICE
from tlsviewer.model.tree import Stem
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
