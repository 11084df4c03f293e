"""Reading scan files on a cluster's workers, one task for each file."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tlsviewer import readers
from tlsviewer.cluster import Cluster, check_visible
from tlsviewer.disk import patiently, remove_folder
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import Source
from tlsviewer.tiles.checksums import is_whole, reseal, seal
from tlsviewer.tiles.part import Part
from tlsviewer.tiles.reading import numbered_from, read_part


class Order(NamedTuple):
    source: Source
    notes: list[str]  # that the caller has made on the file
    frame: Frame
    place: Path  # absolute, and named by all that its content depends on


def read_all(cluster: Cluster, orders: Sequence[Order]) -> Iterator[Path]:
    """The folders of the files' parts, in their order. Each numbers its scans from 1."""
    for future in cluster.in_order(read_file, [(order,) for order in orders], len(orders)):
        yield future.result()


def read_file(order: Order) -> Path:
    """Each attempt writes into a folder of its own, so one that is broken off or abandoned spoils no other."""
    file, place = Path(order.source.path), order.place
    check_visible(file, place.parent)
    if is_whole(place):
        return place
    cloud = readers.open_cloud(file, order.source.options)
    cloud.notes[:] = order.notes
    attempt = Path(tempfile.mkdtemp(prefix="attempt-", dir=place.parent))
    try:
        part = read_part(cloud, order.source, order.frame, attempt / "part", 1, lambda count: None, None)
        seal(part.folder)
        if not is_whole(place):  # Another attempt may have finished meanwhile.
            with suppress(FileNotFoundError):
                place.rename(attempt / "damaged")
            patiently(part.folder.rename, place)
    finally:
        remove_folder(attempt)
    return place


def adopt(read: Path, place: Path, first_scan: int) -> Part:
    """Give a worker's part its numbers and its name, both of which depend on the files before it."""
    numbered_from(Part.load(read), first_scan).save()
    reseal(read / "part.json")
    patiently(read.rename, place)
    return Part.load(place)
