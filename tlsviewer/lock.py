"""One writer at a time. The operating system holds the lock, so it is gone with the process, however that ends."""

import errno
import sys
from pathlib import Path
from typing import BinaryIO

# What a file system without locks answers, as some network shares do. SQLite still keeps each transaction whole there.
NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS)


def take_lock(path: Path) -> BinaryIO | None:
    """An open file that holds the lock until it is closed, or None while another holds it.

    Raises OSError where the file cannot be written.
    """
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            file.close()
            return None
    return file
