"""Renaming, syncing and removing files so that it works on every system, and loses nothing."""

import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

# Windows refuses to rename or delete what a virus scanner or the indexer has open, which lasts up to a few seconds.
PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.0, 1.0, 1.5)  # s


def patiently(action: Callable[..., object], *arguments: object) -> None:
    """Call `action`, and again for some seconds while the system refuses it."""
    for pause in PAUSES:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
                raise
            time.sleep(pause)
        else:
            return
    action(*arguments)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, would survive a power cut."""
    if sys.platform == "win32" and path.is_dir():
        return  # A folder cannot be opened there; NTFS journals its names.
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network shares do not offer it.
            raise
    finally:
        os.close(descriptor)


def remove_folder(folder: Path) -> None:
    """Remove a folder of the program's own, if the system allows it within some seconds."""

    def remove() -> None:
        try:
            shutil.rmtree(folder)
        except PermissionError:
            for path in folder.rglob("*") if sys.platform == "win32" else ():
                path.chmod(stat.S_IWRITE)  # Windows deletes no file that is marked read-only.
            raise

    with suppress(OSError):
        patiently(remove)


def hold(file: Path) -> BinaryIO | None:
    """Keep `remove_unless_held` from a file's folder until the result is closed. It writes nothing."""
    try:
        held = file.open("rb")
    except OSError:
        return None
    if sys.platform != "win32":  # There, an open file cannot be deleted.
        import fcntl

        with suppress(OSError):
            fcntl.flock(held, fcntl.LOCK_SH | fcntl.LOCK_NB)
    return held


def remove_unless_held(file: Path) -> None:
    """Remove a file's folder, unless some program holds that file."""
    try:
        if sys.platform == "win32":
            file.unlink()
        else:
            import fcntl

            with file.open("r+b") as opened:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return
    except OSError:
        pass  # There is no such file, or the file system has no locks.
    shutil.rmtree(file.parent, ignore_errors=True)
