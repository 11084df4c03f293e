"""Writing a set of files whole or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tlsviewer.errors import InputError, writing

_PREFIX = ".exporting-"
ABANDONED_AFTER = 24 * 3600  # s: an export that was killed leaves its folder behind


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty place on the same disk as `folder`, which is gone afterwards."""
    place = folder / f"{_PREFIX}{secrets.token_hex(4)}"
    with writing(folder):
        (place / "new").mkdir(parents=True)
    try:
        for other in folder.glob(f"{_PREFIX}????????"):
            with suppress(OSError):
                if time.time() - other.stat().st_mtime > ABANDONED_AFTER:
                    shutil.rmtree(other)
        yield place / "new"
    finally:
        shutil.rmtree(place, ignore_errors=True)


def check_replaceable(targets: Iterable[Path], sources: Iterable[str] = ()) -> None:
    """Refuse to replace a scan, a folder, or a file that is protected or open in another program."""
    scans = {os.path.realpath(source) for source in sources}
    for target in targets:
        with writing(target):
            if not target.exists():
                continue
            if os.path.realpath(target) in scans:
                raise InputError(f"Cannot write {target}: it is one of the project's scans, so choose another folder.")
            if target.is_dir():
                raise InputError(f"Cannot write {target}: a folder has that name.")
            # Outside Windows an open file can be replaced, so look for LibreOffice's, Excel's and SQLite's locks.
            for mark in (f".~lock.{target.name}#", f"~${target.name}", f"{target.name}-wal"):
                if target.with_name(mark).exists():
                    raise InputError(
                        f"Cannot write {target}: it is open in another program; close it there, "
                        f"or delete {mark} if that program has ended."
                    )
            target.open("r+b").close()


def publish(staged: Path, folder: Path, sources: Iterable[str] = (), obsolete: Iterable[Path] = ()) -> list[Path]:
    """Move the staged files into `folder` and remove the `obsolete` ones, or leave everything as it was."""
    moves: dict[Path, Path | None] = dict.fromkeys(obsolete)
    moves |= {folder / path.relative_to(staged): path for path in sorted(staged.rglob("*")) if path.is_file()}
    check_replaceable(moves, sources)
    changed: list[tuple[Path, Path | None]] = []
    try:
        for number, (target, new) in enumerate(moves.items()):
            with writing(target):
                target.parent.mkdir(exist_ok=True)
                changed.append((target, _keep(target, staged.with_name(f"old-{number}"))))
                if new:
                    new.replace(target)
                else:
                    target.unlink(missing_ok=True)
    except BaseException:
        for target, old in changed:
            with suppress(OSError):
                if old:
                    old.replace(target)
                else:
                    target.unlink()
        raise
    return [target for target, new in moves.items() if new]


def _keep(target: Path, copy: Path) -> Path | None:
    if not target.exists():
        return None
    try:
        copy.hardlink_to(target)  # The old file keeps its name until the new one replaces it.
    except OSError:
        target.replace(copy)
    return copy
