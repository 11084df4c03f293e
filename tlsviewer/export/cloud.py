"""points.laz: every point, with its class, its tree, its part and its height above the ground."""

from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from tlsviewer.export.laz_encoder import CHUNK_POINTS
from tlsviewer.export.laz_file import LazWriter
from tlsviewer.export.point_records import PointRecords, in_chunks, with_records
from tlsviewer.export.results import Results
from tlsviewer.progress import Progress


def write(results: Results, folder: Path, progress: Progress) -> None:
    def work(records: PointRecords) -> None:
        jobs = records.jobs(progress, "Writing points.laz")
        if results.options.trees is not None:
            numbers = [tree.number for tree in results.trees]
            chosen = (chunk[np.isin(chunk["tree"], numbers)] for chunk in (job() for job in jobs))
            jobs = (partial(np.concatenate, pieces) for pieces in in_chunks(chosen))
        with closing(LazWriter(records.layout, results.store.count // CHUNK_POINTS)) as writer:
            writer.write(folder / "points.laz", jobs)

    with_records(results, progress, work)
