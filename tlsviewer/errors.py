"""The exceptions that the program raises on purpose."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path


class InputError(Exception):
    """Input that cannot be used. The message is one sentence for the user, and names the file and the cause."""


class Damaged(InputError):
    """One of a project's point files is missing or damaged."""


class Cancelled(Exception):
    """The user stopped the work."""


@contextmanager
def writing(path: str | PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to write at or under `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full"
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.ETXTBSY):
            cause = "it is write-protected or open in another program"
        elif error.errno in (errno.ENOTDIR, errno.EEXIST):
            cause = "a file stands where a folder is needed"
        else:
            cause = (error.strerror or str(error)).lower()
        raise InputError(f"Cannot write {path}: {cause}.") from error


def newer_version(path: Path, sign: str) -> InputError:
    return InputError(f"Cannot open {path}: a newer version of tlsviewer made it ({sign}), so update the program.")


def check_format(path: Path, found: int, latest: int) -> None:
    """Refuse a project's file whose format is later than this version's."""
    if found > latest:
        raise newer_version(path, f"format {found}, and this version reads up to {latest}")
