"""Which points are one tree in a cloud that another program has segmented."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import Points
from tlsviewer.tiles.store import PointStore

NUMBER, FILE = "source_tree", "source_file"  # the columns of trees.csv that say which of the given trees it is
_FIRST_NAME = 1 << 31  # the key of the first value that is no small whole number
_FILE_SHIFT = 40  # bits: where each file has numbers of its own, its place goes above them
_SAMPLE = 500_000  # points
_TOUCHING = 1.0  # m between the boxes of two files' pieces of one tree


@dataclass(frozen=True, eq=False)
class GivenNumbers:
    """Gives each tree one positive key, whatever its field holds and however many files it lies in."""

    file_of: np.ndarray  # by scan number: the place of its file, from 0
    files: tuple[str, ...]
    names: tuple[str, ...]  # of the keys from _FIRST_NAME on
    name_keys: np.ndarray  # those of all files' `Source.tree_names`, one file after another
    name_starts: np.ndarray  # by file
    restart: bool = False  # the numbers start again in each file

    def keys(self, points: Points) -> np.ndarray:
        """Each point's tree, or 0: by the field where the files have one, otherwise by its file."""
        file = self.file_of[points.scan]
        if points.tree is None:
            return file + 1
        keys = points.tree.astype(np.int64)
        named = np.flatnonzero(keys < 0)
        keys[named] = self.name_keys[self.name_starts[file[named]] - 1 - keys[named]]
        return np.where(keys > 0, keys | file << _FILE_SHIFT, 0) if self.restart else keys

    def columns(self, key: int) -> dict[str, str]:
        file, number = divmod(key, 1 << _FILE_SHIFT)
        name = str(number) if number < _FIRST_NAME else self.names[number - _FIRST_NAME]
        return {NUMBER: name, FILE: self.files[file]} if self.restart else {NUMBER: name}


def given_numbers(store: PointStore) -> GivenNumbers:
    return _numbers_of(_ByKey(store))


class _ByKey:
    """A store that equals its copies, so that all tasks of a process share one look at the numbers."""

    def __init__(self, store: PointStore) -> None:
        self.store = store

    def __hash__(self) -> int:
        return hash(self.store.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByKey) and (other.store.key, other.store.folder) == (
            self.store.key,
            self.store.folder,
        )


@lru_cache(maxsize=1)
def _numbers_of(held: _ByKey) -> GivenNumbers:
    store = held.store
    file_of = np.zeros(1 << 16, np.int64)
    for place, source in enumerate(store.sources):
        file_of[list(source.scans)] = place
    files = [Path(source.path).name for source in store.sources]
    files = files if len(set(files)) == len(files) else [f"{name} ({place})" for place, name in enumerate(files, 1)]
    names, which = np.unique([name for source in store.sources for name in source.tree_names], return_inverse=True)
    starts = np.cumsum([0, *(len(source.tree_names) for source in store.sources)])
    numbers = GivenNumbers(file_of, tuple(files), tuple(names.tolist()), which + _FIRST_NAME, starts)
    if len(files) < 2 or "tree" not in store.fields:
        return numbers
    points = store.overview(("tree", "scan"))[:_SAMPLE]
    return replace(numbers, restart=_start_again(points.xyz[:, :2], numbers.keys(points), file_of[points.scan]))


def _start_again(xy: np.ndarray, keys: np.ndarray, files: np.ndarray) -> bool:
    """Whether the pieces that share a number across files mostly lie apart, as those of one tree never do."""
    xy, pieces = xy[keys > 0], (keys << 16 | files)[keys > 0]
    if not len(pieces):
        return False
    order = np.argsort(pieces)
    found, starts = np.unique(pieces[order], return_index=True)
    low, high = np.minimum.reduceat(xy[order], starts), np.maximum.reduceat(xy[order], starts)
    is_apart = np.maximum(low[1:] - high[:-1], low[:-1] - high[1:]).max(axis=1) > _TOUCHING
    share_a_number = np.diff(found >> 16) == 0
    return bool(share_a_number.any() and is_apart[share_a_number].mean() >= 0.5)
