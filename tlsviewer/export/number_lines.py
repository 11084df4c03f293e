"""Lines of text from columns of numbers, a digit at a time for all rows. That is far quicker than Python's own."""

from collections.abc import Iterable, Iterator

import numpy as np

LARGEST = 1e15  # of a number without its decimal mark: up to here a float tells each from the next
_BLANK = 0  # a character that is left out


def number_lines(columns: Iterable[tuple[np.ndarray, int]], delimiter: str, mark: str, ending: str) -> str:
    """Each column comes with its decimals, to which it is already rounded. NaN gives an empty cell."""
    characters: list[np.ndarray] = []
    for values, decimals in columns:
        characters += [*_characters(values, decimals, mark), np.full(len(values), ord(delimiter), np.uint8)]
    characters[-1:] = (np.full(len(characters[0]), ord(character), np.uint8) for character in ending)
    return np.array(characters, np.uint8).T.tobytes().replace(bytes([_BLANK]), b"").decode()


def _characters(values: np.ndarray, decimals: int, mark: str) -> Iterator[np.ndarray]:
    is_known = ~np.isnan(values)
    whole = np.rint(np.where(is_known, np.abs(values.astype(np.float64)), 0) * 10**decimals).astype(np.int64)
    yield np.where(values < 0, ord("-"), _BLANK)
    before = np.zeros_like(whole)
    for place in range(max(len(str(whole.max(initial=0))) - 1, decimals), -1, -1):
        if place == decimals - 1:
            yield np.where(is_known, ord(mark), _BLANK)
        leading = whole // 10**place
        yield (leading - 10 * before + ord("0")).astype(np.uint8) * (leading > 0 if place > decimals else is_known)
        before = leading
