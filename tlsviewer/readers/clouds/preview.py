"""A first look at a file, for a user who is deciding how it should be read."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.clouds.opening import format_of, open_cloud
from tlsviewer.readers.clouds.text_layout import Layout, guess_layout


@dataclass(eq=False)
class Preview:
    """Whatever could be learnt before `problem` arose."""

    layout: Layout | None = None  # of a text file
    stated: Cloud | None = None  # as the file describes itself, whatever the user says of units, CRS and trees
    cloud: Cloud | None = None  # as it would be read
    xyz: np.ndarray | None = None  # its first points
    problem: str = ""


def preview(path: Path, options: ReadOptions) -> Preview:
    seen = Preview()
    try:
        if format_of(path) == "text":
            seen.layout = guess_layout(path, ReadOptions(decimal=options.decimal))
        with suppress(InputError):  # The user's choices may overrule what is wrong with it.
            plain = ReadOptions(columns=options.columns, decimal=options.decimal)
            seen.stated = open_cloud(path, plain)
        seen.cloud = open_cloud(path, options)
        seen.xyz = next((chunk.xyz for chunk in seen.cloud.chunks()), None)
    except InputError as error:
        seen.problem = str(error).replace(str(path), path.name)
    return seen


def layouts_of(paths: list[Path]) -> dict[Path, Layout]:
    """The layouts of the text files among them. A file that cannot be read is left for its import to refuse."""
    layouts = {}
    for path in paths:
        try:
            if format_of(path) == "text":
                layouts[path] = guess_layout(path, ReadOptions())
        except InputError:
            continue
    return layouts
