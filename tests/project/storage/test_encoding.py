from dataclasses import dataclass
from math import inf, isnan, nan

import numpy as np
import pytest

from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import SLICE, new_slices
from tlsviewer.model.tree import Doubt, Stem
from tlsviewer.project.storage.encoding import decode, encode


def test_records_come_back_exactly():
    slices = new_slices(3)
    slices["z"], slices["fitter"] = [0.1, 1 / 3, 2], b"tape"
    stem = Stem(slices, np.float32(0.1), extras={"$": "rule 3", "d6_cm": nan})
    value = (stem, Doubt("a", "Öl\n", inf, 1), np.eye(2, dtype=bool), np.empty((0, 3), np.float32))

    back, doubt, mask, empty = decode(*encode(value), (Stem, Doubt))

    assert back.slices.tobytes() == slices.tobytes() and back.slices.flags.writeable
    assert back.base == stem.base and isnan(back.dbh) and back.extras["$"] == "rule 3"
    assert doubt == value[1] and (mask == value[2]).all()
    assert (empty.shape, empty.dtype) == ((0, 3), np.float32)


def test_a_field_added_later_takes_its_default_and_a_dropped_one_is_skipped():
    @dataclass
    class Record:
        kept: int
        dropped: int

    stored = encode(Record(1, 2))

    @dataclass
    class Record:
        kept: int
        added: tuple = (3,)

    assert decode(*stored, [Record]) == Record(1, (3,))


def test_slices_with_other_columns_are_brought_to_todays():
    old = np.array([(2.0, 0.3, 7)], [("z", "<f4"), ("diameter", "<f8"), ("gone", "u1")])
    slices = decode(*encode(old))
    assert slices.dtype == SLICE
    assert (slices["z"][0], slices["diameter"][0]) == (2.0, 0.3) and isnan(slices["sd"][0])


def test_settings_survive_new_and_dropped_ones():
    settings = Settings().changed({"measuring.breast_height": 1.37, "measuring.further_heights": [4, 6]})
    text, block = encode(settings)
    assert decode(text, block) == settings
    assert decode(text.replace('"slice_step"', '"once"').replace('"work"', '"gone"'), block) == settings


def test_only_listed_classes_are_built():
    with pytest.raises(KeyError):
        decode(*encode(Doubt("a", "b", 1, 1)))
