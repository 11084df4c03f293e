"""Points that the file itself says are not to be used (ASPRS LAS 1.4 R15, section 2.6)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlsviewer.model.scan import WITHHELD
from tlsviewer.readers.clouds.cloud import Chunk, Cloud

LOW_NOISE, HIGH_NOISE = 7, 18  # classes


def with_noise_marked(cloud: Cloud, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Set `Chunk.set_aside`, and count such points in a note at the end."""
    withheld = marked = 0
    for chunk in chunks:
        unwanted = np.zeros(len(chunk.xyz), bool) if chunk.marks is None else (chunk.marks & WITHHELD) != 0
        withheld += int(np.count_nonzero(unwanted))
        if chunk.classification is not None:
            unwanted |= (chunk.classification == LOW_NOISE) | (chunk.classification == HIGH_NOISE)
        count = int(np.count_nonzero(unwanted))
        marked += count
        yield replace(chunk, set_aside=unwanted) if count else chunk
    if marked:
        kinds = {"withheld": withheld, f"classed as noise ({LOW_NOISE} or {HIGH_NOISE})": marked - withheld}
        counts = " and ".join(f"{count:,} point{'s' * (count > 1)} {kind}" for kind, count in kinds.items() if count)
        cloud.note(f"Left out of the measuring, as {cloud.path.name} marks them: {counts}. --keep-noise uses them.")
