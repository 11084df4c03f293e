"""Knowing a scan file again, and noticing damage to a project's point files."""

import hashlib
import json
import zlib
from collections.abc import Container
from pathlib import Path

import numpy as np

from tlsviewer.disk import sync
from tlsviewer.errors import InputError

LIST_NAME = "checksums.json"
_SAMPLED_DIGITS = 24  # projects of format 1 hold only this first part of a fingerprint
_PAGE_WORDS = 512  # of 8 bytes
_BUFFER_PAGES = 128  # small enough to stay in the processor's cache


def fingerprint(path: Path, whole: bool = True) -> str:
    """Identifies a file by its content, also after a move: a digest of its size and of samples, then its CRC-32.

    Without `whole` it is only the first part, which is quick for a file of any size.
    """
    try:
        size = path.stat().st_size
        digest, crc = hashlib.sha256(str(size).encode()), 0
        with path.open("rb") as file:
            for start in range(0, size, max(size // 32, 1 << 16)):
                file.seek(start)
                digest.update(file.read(1 << 16))
            file.seek(max(size - (1 << 16), 0))
            digest.update(file.read())
            file.seek(0)
            while whole and (piece := file.read(1 << 20)):
                crc = zlib.crc32(piece, crc)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or 'it is no file').lower()}.") from error
    return digest.hexdigest()[:_SAMPLED_DIGITS] + (f"{crc:08x}" if whole else "")


def as_known(mark: str, known: Container[str]) -> str:
    """A file's fingerprint in the form that `known` holds it in, if it does."""
    return mark[:_SAMPLED_DIGITS] if mark[:_SAMPLED_DIGITS] in known else mark


def seal(folder: Path) -> None:
    """Put a folder's files safely on the disk, and list their checksums."""
    files = [file for file in sorted(folder.iterdir()) if file.name != LIST_NAME]
    (folder / LIST_NAME).write_text(json.dumps({file.name: _checksum(file) for file in files}), "utf-8")
    for path in (*files, folder / LIST_NAME, folder):
        sync(path)


def is_sealed(folder: Path) -> bool:
    return (folder / LIST_NAME).is_file()


def is_whole(folder: Path) -> bool:
    return is_sealed(folder) and not damaged_file(folder)


def reseal(file: Path) -> None:
    """After a change to one file of a sealed folder."""
    listed = file.with_name(LIST_NAME)
    listed.write_text(json.dumps(json.loads(listed.read_bytes()) | {file.name: _checksum(file)}), "utf-8")
    for path in (file, listed, file.parent):
        sync(path)


def damaged_file(folder: Path) -> Path | None:
    """The first file that has changed since `seal`. Folders from before there were checksums pass unread."""
    file = folder / LIST_NAME
    try:
        for name, expected in json.loads(file.read_bytes()).items() if is_sealed(folder) else ():
            file = folder / name
            if _checksum(file) != expected:
                return file
    except (OSError, ValueError, AttributeError):
        return file
    return None


def _checksum(path: Path) -> int:
    """The CRC-32 of the size and of the sum of each 4 kB page, several times quicker than that of the bytes."""
    pages = np.empty((_BUFFER_PAGES, _PAGE_WORDS), "<u8")
    raw = pages.reshape(-1).view(np.uint8)
    crc = zlib.crc32(str(path.stat().st_size).encode())
    with path.open("rb") as file:
        while count := file.readinto(raw.data):
            raw[count:] = 0
            crc = zlib.crc32(pages.sum(axis=1).astype("<u8").tobytes(), crc)
    return crc
