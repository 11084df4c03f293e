"""Lines of text to numbers. Unlike a CSV library, this takes runs of blanks and says what each odd line held."""

from typing import Any

import numpy as np

from tlsviewer.algorithms.kernel import kernel

BLANKS = 0  # in place of a delimiter: any run of spaces and tabs
LINE_SUMMARY = np.dtype(
    [
        ("line", "<i8"),  # its index in the text
        ("cells", "<i8"),
        ("extent", "<i8"),  # cells up to the last number
        ("words", "<i8"),  # cells that are neither empty nor numbers
    ]
)

_POWERS = 10.0 ** np.arange(309)
_NEWLINE, _SPACE, _QUOTE, _HASH, _APOSTROPHE, _PLUS, _COMMA, _MINUS, _POINT, _SLASH, _ZERO, _NINE = b"\n \"#'+,-./09"
_LOWER_CASE = 32  # the bit that tells a from A
_E, _N, _A, _I, _F, _Z, _EXCLAMATION, _QUESTION = b"enaifz!?"


@kernel
def parse_lines(
    text: np.ndarray, delimiter: int, decimal: int, slots: np.ndarray, values: np.ndarray, summary: np.ndarray
) -> int:
    """Fill a row of `values` and `summary` for each line that is neither blank nor a comment; return their number.

    `text` is uint8 and ends in a newline. Column c goes to `slots[c]`, or nowhere if that is negative.
    """
    at = row = line = 0
    while at < len(text):
        for slot in range(values.shape[1]):
            values[row, slot] = np.nan
        cells = extent = words = 0
        while True:
            while text[at] <= _SPACE and text[at] != _NEWLINE and (text[at] != delimiter or delimiter == BLANKS):
                at += 1
            if cells == 0 and _is_comment(text, at):
                while text[at] != _NEWLINE:
                    at += 1
            if text[at] == _NEWLINE and delimiter == BLANKS:
                break
            start, end, at = _cell(text, at, delimiter)
            if end > start:
                value, is_number = _number(text, start, end, decimal)
                if not is_number:
                    words += 1
                else:
                    extent = cells + 1
                    if cells < len(slots) and slots[cells] >= 0:
                        values[row, slots[cells]] = value
            cells += 1
            if text[at] == _NEWLINE:
                break
            at += 1
        if extent or words:
            summary[row]["line"], summary[row]["cells"] = line, cells
            summary[row]["extent"], summary[row]["words"] = extent, words
            row += 1
        line += 1
        at += 1
    return row


@kernel
def _is_comment(text: np.ndarray, at: int) -> bool:
    """#N/A, #NUM! and their like are a spreadsheet's faulty cells."""
    if text[at] != _HASH:
        return text[at] == _SLASH and text[at + 1] == _SLASH
    at += 1
    start = at
    while _A - _LOWER_CASE <= text[at] <= _Z - _LOWER_CASE:
        at += 1
    return at == start or text[at] not in (_SLASH, _EXCLAMATION, _QUESTION)


@kernel
def _cell(text: np.ndarray, at: int, delimiter: int) -> tuple[int, int, int]:
    """A cell's start and end without quotes and blanks, and the place of the delimiter or newline after it."""
    start = at
    if text[at] == _QUOTE:
        at += 1
        while text[at] != _NEWLINE and (text[at] != _QUOTE or text[at + 1] == _QUOTE):
            at += 2 if text[at] == _QUOTE else 1
    if delimiter == BLANKS:
        while text[at] > _SPACE:
            at += 1
    else:
        while text[at] != delimiter and text[at] != _NEWLINE:
            at += 1
    end = at
    while end > start and (text[end - 1] <= _SPACE or text[end - 1] == _QUOTE or text[end - 1] == _APOSTROPHE):
        end -= 1
    while start < end and (text[start] <= _SPACE or text[start] == _QUOTE or text[start] == _APOSTROPHE):
        start += 1
    return start, end, at


@kernel
def _number(text: np.ndarray, at: int, end: int, decimal: int) -> tuple[float, bool]:
    """Correctly rounded up to 15 digits. Thousands may be grouped where that cannot be taken for a fraction."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    if text[at] in (_MINUS, _PLUS):
        at += 1
    if end - at == 3 and text[at] > _NINE:
        word = (text[at] | _LOWER_CASE, text[at + 1] | _LOWER_CASE, text[at + 2] | _LOWER_CASE)
        return np.nan, word == (_N, _A, _N) or word == (_I, _N, _F)
    mantissa = exponent = digits = run = 0
    in_fraction = grouped = needs_fraction = False
    while at < end:
        letter: Any = np.int64(text[at])
        if _ZERO <= letter <= _NINE:
            digits += 1
            run += 1
            if mantissa < 10**17:
                mantissa = mantissa * 10 + letter - _ZERO
                exponent -= in_fraction
            else:
                exponent += not in_fraction
        elif in_fraction or (grouped and run != 3):
            break
        elif letter == decimal:
            in_fraction = True
        elif 0 < run <= 3 and letter in (_SPACE, _APOSTROPHE, _COMMA, _POINT):
            grouped, needs_fraction, run = True, letter in (_COMMA, _POINT), 0
        else:
            break
        at += 1
    if digits == 0 or (grouped and not in_fraction and (needs_fraction or run != 3)):
        return np.nan, False
    if at + 1 < end and text[at] | _LOWER_CASE == _E:
        downwards = text[at + 1] == _MINUS
        at += 2 if at + 2 < end and text[at + 1] in (_MINUS, _PLUS) else 1
        power: Any = 0
        while at < end and _ZERO <= text[at] <= _NINE:
            power = min(power * 10 + np.int64(text[at]) - _ZERO, 9999)
            at += 1
        exponent += -power if downwards else power
    scale = _POWERS[min(abs(exponent), len(_POWERS) - 1)]
    return sign * (mantissa / scale if exponent < 0 else mantissa * scale), at == end
