"""The results of tasks on disk, each under a digest of all that it depends on."""

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.errors import writing

Arrays = dict[str, np.ndarray]
PACKAGE = Path(__file__).parents[2]
# The packages whose code can change what a stage gives.
COMPUTING_PACKAGES = ("algorithms", "model", "pipeline", "tiles")


def save(file: Path, arrays: Arrays) -> None:
    with writing(file):
        draft = file.with_suffix(".tmp")
        with draft.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **arrays)
        draft.replace(file)


def load(file: Path, *names: str) -> Arrays:
    with np.load(file) as stored:
        return {name: stored[name] for name in names or stored.files}


def gathered(files: Sequence[Path], name: str) -> np.ndarray:
    return np.concatenate([load(file, name)[name] for file in files])


def cache_key(*values: Any) -> str:
    """Names a result by all that it depends on, the program's own code included."""
    return hashlib.sha256(json.dumps([code_digest(PACKAGE), *values]).encode()).hexdigest()[:16]


@cache
def code_digest(package: Path) -> str:
    digest = hashlib.sha256()
    for module in sorted(module for name in COMPUTING_PACKAGES for module in (package / name).rglob("*.py")):
        digest.update(module.read_bytes())
    return digest.hexdigest()
