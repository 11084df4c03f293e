"""Writing a set of files whole or not at all."""

import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tlsviewer.disk import hold, patiently, remove_folder, remove_unless_held
from tlsviewer.errors import InputError, writing
from tlsviewer.model.scan import Source

_PREFIX = ".exporting-"
_IN_USE = "in use"  # the file that a running export holds
_SETTLED_AFTER = 10  # s: a younger folder's export may not have taken hold of it yet
_MAKER_BYTES = {".laz": slice(58, 90), ".ply": slice(0, 200)}  # where a cloud's header names its program


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty place on the same disk as `folder`, which is gone afterwards. So are those of killed exports."""
    place, held = folder / f"{_PREFIX}{secrets.token_hex(4)}", None
    try:
        for other in folder.glob(f"{_PREFIX}????????"):
            with suppress(OSError):
                if time.time() - other.stat().st_mtime > _SETTLED_AFTER:
                    remove_unless_held(other / _IN_USE)
        with writing(folder):
            (place / "new").mkdir(parents=True)
            (place / _IN_USE).touch()
        held = hold(place / _IN_USE)
        yield place / "new"
    finally:
        if held:
            held.close()
        remove_folder(place)


def is_foreign_cloud(path: Path) -> bool:
    """Whether a file is a point cloud that this program did not write, and so may be someone's only copy."""
    if path.suffix not in _MAKER_BYTES or not path.is_file():
        return False
    with writing(path), path.open("rb") as file:
        start = file.read(_MAKER_BYTES[path.suffix].stop)
    return bool(start) and b"tlsviewer" not in start[_MAKER_BYTES[path.suffix]]


def check_replaceable(targets: Iterable[Path], sources: Sequence[Source] = ()) -> None:
    """Refuse to replace a scan, a folder, or a file that is protected or open in another program."""
    for target in targets:
        with writing(target):
            if not target.exists():
                continue
            if _is_among(target, sources):
                raise InputError(f"Cannot write {target}: it is one of the project's scans, so choose another folder.")
            if is_foreign_cloud(target):
                raise InputError(
                    f"Cannot write {target}: it is a cloud that tlsviewer did not write, "
                    "so move it or choose another folder."
                )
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


def _is_among(file: Path, sources: Sequence[Source]) -> bool:
    """By its place, or by its content in case it has been moved."""
    from tlsviewer.tiles.checksums import fingerprint

    if not file.is_file():
        return False
    place, mark = file.resolve(), fingerprint(file, whole=False)
    return any(source.fingerprint.startswith(mark) or Path(source.path).resolve() == place for source in sources)


def publish(staged: Path, folder: Path, sources: Sequence[Source] = (), obsolete: Iterable[Path] = ()) -> list[Path]:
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
                    patiently(new.replace, target)
                else:
                    patiently(target.unlink, True)
    except BaseException:
        for target, old in changed:
            with suppress(OSError):
                if old:
                    patiently(old.replace, target)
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
        patiently(target.replace, copy)
    return copy
