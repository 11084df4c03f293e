"""Making a points folder: from scan files, or from another one."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path

import numpy as np

from tlsviewer import readers
from tlsviewer.cluster import Cluster, ClusterFailed, open_cluster
from tlsviewer.disk import remove_folder, sync
from tlsviewer.errors import Cancelled, writing
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import Points, ReadOptions, Source
from tlsviewer.progress import Progress
from tlsviewer.readers.clouds.cloud import CHUNK_POINTS, Cloud
from tlsviewer.tiles import checks, cluster_reading, placing
from tlsviewer.tiles.checksums import as_known, fingerprint, is_whole, seal
from tlsviewer.tiles.part import Part
from tlsviewer.tiles.reading import Preview, placed, read_part
from tlsviewer.tiles.store import PointStore
from tlsviewer.tiles.writer import PartWriter


def import_scans(
    folder: Path,
    paths: Sequence[Path],
    options: ReadOptions | Mapping[Path, ReadOptions],
    progress: Progress,
    keep: PointStore | None = None,
    preview: Preview | None = None,
    first_scans: Mapping[Path, int] | None = None,
    notes: Sequence[str] = (),
    scheduler: str | None = None,
) -> PointStore:
    """Stream files into the new points folder `folder`, beside the scans of `keep`.

    The folder appears whole or not at all. An import that was cancelled or killed resumes from its finished files.
    `first_scans` gives files the scan numbers that they had before. `notes` are kept with the first file.
    With a `scheduler` its workers read the files, and there is no `preview`.
    """
    old_parts = keep.parts if keep else ()
    files = _open(paths, options, old_parts, progress)
    if files:
        files[0][0].notes.extend(notes)
    frame = keep.frame if keep else None
    checks.same_frame([cloud for cloud, _, _ in files], frame)
    draft = folder.with_name(folder.name + ".partial")
    # A finished file is put safely on the disk while the next one is read.
    with writing(folder), ThreadPoolExecutor(1, "tlsviewer-seal") as sealer:
        draft.mkdir(parents=True, exist_ok=True)
        sealing = []
        try:
            parts = [_linked(part, draft) for part in old_parts]
            total, done, is_begun = sum(cloud.expected_points for cloud, _, _ in files), 0, False
            with open_cluster(scheduler, progress) as cluster, ExitStack() as stack:
                for count, (cloud, choices, mark) in enumerate(files):
                    first_scan = max((scan.number for part in parts for scan in part.scans), default=0) + 1
                    first_scan = (first_scans or {}).get(cloud.path, first_scan)
                    place = draft / _digest(mark, asdict(choices), first_scan, [part.folder.name for part in parts[:1]])
                    frame = frame or placing.first_frame(cloud, choices, [cloud for cloud, _, _ in files])
                    reading = _reporter(progress, done, total)
                    if is_whole(place) and not (cluster and is_begun):
                        part = Part.load(place)
                    else:
                        if not is_begun:
                            checks.room(draft, cloud.path, total - done, progress)
                            elsewhere = stack.enter_context(closing(_read_on(cluster, files[count:], frame, draft)))
                        is_begun = True
                        shutil.rmtree(place, ignore_errors=True)
                        if cluster:
                            part = cluster_reading.adopt(next(elsewhere), place, first_scan)
                            reading(cloud.expected_points)
                        else:
                            source = _source(cloud, choices, mark)
                            part = read_part(cloud, source, frame, place, first_scan, reading, preview)
                            sealing.append(sealer.submit(seal, place))
                    for note in part.source.notes:
                        progress.note(note)
                    parts.append(part)
                    done += cloud.expected_points
            checks.together(parts)
            store = _finish(draft, frame or Frame(), parts, progress)
            for future in sealing:
                future.result()
        except (Cancelled, ClusterFailed, KeyboardInterrupt):
            raise
        except BaseException:
            sealer.shutdown(cancel_futures=True)
            remove_folder(draft)
            raise
    return store.moved_to(folder)  # If that is refused, the finished files stay for the next try.


def rebuild(
    folder: Path,
    store: PointStore,
    progress: Progress,
    poses: Mapping[int, np.ndarray] | None = None,
    without: Collection[int] = (),
    frame: Frame | None = None,
) -> PointStore:
    """Make `folder` from the points of `store`, with scans moved by 4 x 4 `poses` in local metres, or left out."""
    poses = poses or {}
    draft = folder.with_name(folder.name + ".partial")
    with writing(folder):
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        try:
            parts, done = [], 0
            for part in store.parts:
                scans = [scan for scan in part.scans if scan.number not in without]
                if len(scans) == len(part.scans) and not any(scan.number in poses for scan in scans):
                    parts.append(_linked(part, draft))
                elif scans:
                    progress.report("Moving scans", done, store.count)
                    moves = {scan.number: np.array(poses.get(scan.number, np.eye(4)), float)[:3] for scan in scans}
                    place = draft / _digest(part.folder.name, {n: move.tolist() for n, move in moves.items()})
                    parts.append(_moved(part, moves, place, progress))
                    seal(place)
                done += part.source.points
            return _finish(draft, frame or store.frame, parts, progress).moved_to(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _open(
    paths: Sequence[Path], options: ReadOptions | Mapping[Path, ReadOptions], old: Sequence[Part], progress: Progress
) -> list[tuple[Cloud, ReadOptions, str]]:
    """Every header is read before any point, so that a bad file is refused at once."""
    known, files = {part.source.fingerprint: Path(part.source.path).name for part in old}, []
    for path in paths:
        progress.report("Reading scans")
        choices = options if isinstance(options, ReadOptions) else options.get(path, ReadOptions())
        cloud, mark = readers.open_cloud(path, choices), fingerprint(Path(path))
        if twin := known.get(as_known(mark, known)):
            progress.note(f"Skipped {cloud.path.name}: it holds the same points as {twin}.")
        else:
            known[mark] = cloud.path.name
            files.append((cloud, choices, mark))
    return files


def _source(cloud: Cloud, options: ReadOptions, mark: str) -> Source:
    """As far as it is known before the points are read."""
    return Source(str(cloud.path.absolute()), mark, 0, (), (), cloud.precision, options)


def _read_on(
    cluster: Cluster | None, files: Sequence[tuple[Cloud, ReadOptions, str]], frame: Frame, draft: Path
) -> Generator[Path, None, None]:
    """All the files are handed out when the first is asked for."""
    assert cluster
    orders = []
    for cloud, choices, mark in files:
        source = _source(cloud, choices, mark)
        place = draft.absolute() / f"read-{_digest(asdict(source), asdict(frame), cloud.notes)}"
        orders.append(cluster_reading.Order(source, cloud.notes, frame, place))
    yield from cluster_reading.read_all(cluster, orders)


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


def _reporter(progress: Progress, before: int, total: int) -> Callable[[int], None]:
    return lambda count: progress.report("Reading scans", min(before + count, total), total)


def _moved(part: Part, moves: dict[int, np.ndarray], place: Path, progress: Progress) -> Part:
    names = ("scan", *part.source.fields)
    own_id = dict(zip(part.source.scans, part.source.source_ids, strict=True))

    def pieces() -> Iterator[Points]:
        for start in range(0, part.rows, CHUNK_POINTS):
            yield part.take(slice(start, start + CHUNK_POINTS), names)

    with PartWriter(place, Path(part.source.path).name) as writer:
        measured = ((writer.add, piece) for piece in chain(pieces(), [part.strays(names)]))
        aside = ((writer.set_aside, piece) for piece in part.set_aside({*names, "marks"}))
        for write, piece in chain(measured, aside):
            progress.check()
            for number, move in moves.items():
                points = piece if len(part.scans) == 1 else piece[np.asarray(piece.scan) == number]
                if len(points):
                    write(replace(points, scan=np.full(len(points), own_id[number], np.uint16)), move)
        writer.drain()
        scans = tuple(placed(scan, moves[scan.number]) for scan in part.scans if scan.number in moves)
        source = replace(part.source, scans=tuple(moves), source_ids=tuple(own_id[number] for number in moves))
        moved = writer.finish(source, scans)
    moved.save()
    return moved


def _linked(part: Part, draft: Path) -> Part:
    """The same files in another folder. They never change, so they are hard links where the disk allows."""

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:
            shutil.copyfile(source, target)
            sync(Path(target))

    place = draft / part.folder.name
    shutil.rmtree(place, ignore_errors=True)
    shutil.copytree(part.folder, place, copy_function=link)
    sync(place)
    return replace(part, folder=place)


def _finish(draft: Path, frame: Frame, parts: list[Part], progress: Progress) -> PointStore:
    progress.report("Indexing points")
    for left_over in set(draft.iterdir()) - {part.folder for part in parts}:
        if left_over.is_dir():
            remove_folder(left_over)
    store = PointStore.create(draft, frame, parts, _digest([part.folder.name for part in parts]))
    progress.check()
    return store
