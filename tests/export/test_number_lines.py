import numpy as np
import pytest

from tlsviewer.export.number_lines import number_lines


@pytest.mark.parametrize("decimals", [0, 1, 3, 5])
def test_numbers_are_written_as_python_writes_them(decimals):
    rng = np.random.default_rng(decimals)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-6, 10, 2000)
    values = np.round(np.append(values, [0, np.nan, 1, -10, 0.5]), decimals) + 0.0
    whole = rng.integers(-(2**31), 2**31, len(values)).astype(np.int32) >> rng.integers(0, 32, len(values))
    cells = (f"{value:.{decimals}f}".replace("nan", "").replace(".", ",") for value in values)
    expected = "".join(f"{cell};{number}\r\n" for cell, number in zip(cells, whole, strict=True))
    assert number_lines([(values, decimals), (whole, 0)], ";", ",", "\r\n") == expected
