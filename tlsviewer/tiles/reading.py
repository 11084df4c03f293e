"""Reading one scan file into a part."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import METRES_PER_UNIT, Points, Scan, Source
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.tiles import placing
from tlsviewer.tiles.part import COLUMNS, Part
from tlsviewer.tiles.writer import PartWriter

MOST_SCANS_IN_A_FILE = 1000  # beyond this, the point source number has been used for something else
MOST_SCANS = 65_535

Preview = Callable[[Frame, Points], None]


def read_part(
    cloud: Cloud,
    source: Source,
    frame: Frame,
    place: Path,
    first_scan: int,
    report: Callable[[int], None],
    preview: Preview | None,
) -> Part:
    matrix = placing.to_local(cloud, source.options, frame)

    def show(points: Points) -> None:
        if preview:
            preview(frame, replace(points, scan=np.full(len(points), first_scan, np.uint16)))

    with PartWriter(place, cloud.path.name, show) as writer:
        read = count = 0
        for chunk in cloud.chunks():
            columns = {name: getattr(chunk, name) for name in (*COLUMNS, "extra")}
            columns["scan"] = np.broadcast_to(np.asarray(chunk.scan, np.uint16), len(chunk.xyz))
            points = Points(**columns)
            if chunk.set_aside is not None:
                writer.set_aside(points[chunk.set_aside], matrix)
                points = points[~chunk.set_aside]
            writer.add(points, matrix)
            read, count = read + len(chunk.xyz), count + len(points)
            report(read)
        if not count:
            raise placing.nothing_to_measure(cloud, read)
        writer.drain()

        ids, notes = np.flatnonzero(writer.counts).tolist(), list(dict.fromkeys(cloud.notes))
        counts = writer.counts[ids].tolist()
        if len(ids) > MOST_SCANS_IN_A_FILE:
            notes.append(f"{cloud.path.name} has {len(ids):,} point source numbers, so it is taken as one scan.")
            ids, counts = [0], [count]
        scans = []
        for number, (own, size) in enumerate(zip(ids, counts, strict=True), 1):
            name = cloud.path.stem if len(ids) == 1 else f"{cloud.path.stem} {cloud.names.get(own) or own}"
            scans.append(placed(Scan(number, name, size, cloud.positions.get(own)), matrix))
        source = replace(
            source,
            source_ids=tuple(ids),
            notes=tuple(notes),
            standard_time=cloud.standard_time,
            offset=cloud.offset,
            extra_fields=cloud.extra_fields,
            tree_names=tuple(cloud.tree_names),
            stated_units=(cloud.units is not None, cloud.z_is_stated),
            coarse_step=cloud.coarse_step * METRES_PER_UNIT[cloud.units or frame.units],
        )
        part = numbered_from(writer.finish(source, tuple(scans)), first_scan)
    part.save()
    return part


def numbered_from(part: Part, first_scan: int) -> Part:
    """The point files hold the file's own numbers, so they stay as they are."""
    if first_scan + len(part.scans) > MOST_SCANS:
        raise InputError(f"{Path(part.source.path).name} takes the project past its limit of {MOST_SCANS:,} scans.")
    scans = tuple(replace(scan, number=number) for number, scan in enumerate(part.scans, first_scan))
    return replace(part, scans=scans, source=replace(part.source, scans=tuple(scan.number for scan in scans)))


def placed(scan: Scan, matrix: np.ndarray) -> Scan:
    if scan.position is None:
        return scan
    x, y, z = (matrix @ (*scan.position, 1)).tolist()
    return replace(scan, position=(x, y, z))
