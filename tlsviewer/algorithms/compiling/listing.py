"""The kernels that a usual run calls, and which of them this computer has yet to compile.

`scripts/list_kernels.py` writes the list. It only saves time: a kernel that it lacks is compiled when first called.
"""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from tlsviewer.algorithms.kernel import cache_folder

LIST = Path(__file__).with_name("kernels.jsonl")
WINDOW_LIST = LIST.with_name("window_kernels.jsonl")  # those that its views and edits need besides


class Entry(NamedTuple):
    name: str  # as in "cells.pick"
    arguments: list[Any]  # see `signatures.described`
    mark: Path  # a file in the kernel's cache folder, which is there once the entry has been dealt with


def entries(for_window: bool = False) -> list[Entry]:
    """Those that Python calls."""
    found = []
    for line in (LIST.read_bytes() + (WINDOW_LIST.read_bytes() if for_window else b"")).splitlines():
        name, *arguments = json.loads(line)
        *place, function = name.split(".")
        module = Path(__file__).parents[1].joinpath(*place).with_suffix(".py")
        if module.is_file():
            found.append(Entry(name, arguments, cache_folder(module) / f"{function}.{zlib.crc32(line):08x}.done"))
    return found


def pending(among: list[Entry]) -> list[Entry]:
    return [entry for entry in among if not entry.mark.exists()]
