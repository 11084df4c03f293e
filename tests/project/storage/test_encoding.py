from dataclasses import dataclass, fields, is_dataclass
from math import inf, isnan, nan

import numpy as np
import pytest

from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import SLICE, new_slices
from tlsviewer.model.tree import Doubt, Stem
from tlsviewer.project.history import changes
from tlsviewer.project.storage.encoding import UnknownRecord, decode, encode
from tlsviewer.project.storage.stored_names import RECORDS, Stored


def test_records_come_back_exactly():
    slices = new_slices(3)
    slices["z"], slices["fitter"] = [0.1, 1 / 3, 2], b"tape"
    stem = Stem(slices, np.float32(0.1), extras={"$": "rule 3", "d6_cm": nan})
    value = (stem, Doubt("a", "Öl\n", inf, 1), np.eye(2, dtype=bool), np.empty((0, 3), np.float32))

    back, doubt, mask, empty = decode(*encode(value))

    assert back.slices.tobytes() == slices.tobytes() and back.slices.flags.writeable
    assert back.base == stem.base and isnan(back.dbh) and back.extras["$"] == "rule 3"
    assert doubt == value[1] and (mask == value[2]).all()
    assert (empty.shape, empty.dtype) == ((0, 3), np.float32)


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


@dataclass
class Before:
    kept: int
    dropped: int


@dataclass
class After:
    renamed: int
    added: tuple = (3,)


BEFORE, AFTER = (
    (Stored("Record", Before, "kept dropped"),),
    (Stored("Record", After, "kept=renamed dropped=", "added"),),
)


def test_a_record_survives_renaming_and_a_field_added_or_dropped():
    assert decode(*encode(Before(1, 2), BEFORE), AFTER) == After(1, (3,))
    assert decode(*encode(After(1, (4,)), AFTER), AFTER) == After(1, (4,))


def test_a_later_field_is_not_written_while_it_holds_its_default():
    assert encode(After(1), AFTER)[0].endswith('{"$":"Record","kept":1}')


def test_only_listed_classes_are_stored_and_built():
    with pytest.raises(TypeError):
        encode(Doubt("a", "b", 1, 1), BEFORE)
    with pytest.raises(UnknownRecord):
        decode(*encode(Doubt("a", "b", 1, 1)), BEFORE)


def test_a_setting_with_an_unknown_choice_is_from_a_newer_version():
    text, block = encode(Settings())
    with pytest.raises(UnknownRecord, match="method"):
        decode(text.replace('"method":"default"', '"method":"later"'), block)


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_every_field_has_a_stored_name(record):
    declared = {name.split("=")[-1] for name in f"{record.fields} {record.later}".split()} - {""}
    assert declared == set([f.name for f in fields(record.kind)] if is_dataclass(record.kind) else record.kind._fields)


def test_every_change_has_a_stored_name():
    kinds = [kind for kind in vars(changes).values() if isinstance(kind, type) and issubclass(kind, changes.Change)]
    assert {kind for kind in kinds if kind.apply is not changes.Change.apply} <= {record.kind for record in RECORDS}
