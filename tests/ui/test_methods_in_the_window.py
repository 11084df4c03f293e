from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest

from tlsviewer.model.settings.fitters import FITTER_CHOICES
from tlsviewer.model.settings.published import MADE_FOR, Paper
from tlsviewer.pipeline.registry import FITTERS
from tlsviewer.ui import colouring, theme


def colour_at(chart, xy):
    image = chart.grab().toImage()
    return QColor(image.pixel(*(chart.to_pixels(xy) * image.devicePixelRatio()).astype(int).tolist())).getRgb()[:3]


def test_a_published_method_runs_from_the_form_and_shows_its_raster_where_it_is(analyst):
    form = analyst.panel("Settings")
    chooser, purpose = form.fields["method"], form.purposes["method"]
    assert not purpose.isVisible()
    analyst.click(chooser, (20, 8))
    for key in (Qt.Key.Key_End, Qt.Key.Key_Up, Qt.Key.Key_Return):
        QTest.keyClick(chooser.view(), key)
    analyst.activate()
    assert purpose.isVisible() and purpose.text().startswith("Made for drone scans")
    manual = (Path(__file__).parents[2] / "docs" / "methods.md").read_text("utf-8").casefold()
    assert all(f"(#{name}) | {MADE_FOR[name]} |" in manual for name in get_args(Paper))
    analyst.press("F5")
    analyst.wait(lambda: analyst.session.inventory.settings.method == "kuzelka2020")
    chart, cells = analyst.panel("Stem map"), analyst.session.inventory.evidence
    analyst.session.show(numbers=False)
    cell = cells[cells[:, 2].argmax(), :2]
    stem = analyst.session.stems.xy[np.hypot(*(analyst.session.stems.xy - cell).T).argmin()]
    place = cell + 0.2 * np.where(cell > stem, 1, -1)  # the corner that the stem's own mark leaves free
    chart.look_at(cell, 4)
    before = colour_at(chart, place)

    analyst.press("V")
    assert colour_at(chart, place) == tuple(theme.rgb(colouring.SEQUENCE[-1])[0]) != before
    analyst.press("V")
    assert colour_at(chart, place) == before


def test_the_default_detectors_centres_are_drawn_too(analyst):
    chart = analyst.panel("Stem map")
    before = chart.grab().toImage()
    analyst.do("evidence")
    assert chart.grab().toImage() != before


def test_every_fitter_is_compared_on_the_slice_and_a_click_takes_one(analyst):
    analyst.press("6")
    sheet = analyst.panel("Fitters")
    analyst.wait(lambda: sheet.comparison)
    tree, fits = analyst.session.tree, sheet.comparison.fits
    assert list(sheet.cells()) == list(FITTERS) == list(FITTER_CHOICES)
    assert all(sheet.rect().contains(cell) for cell in sheet.cells().values())
    assert [fit["diameter"] for fit in fits.values()] == pytest.approx([tree.dbh] * len(fits), abs=0.02)

    analyst.click(sheet, sheet.cells()["kuzelka2020"].center().toTuple())
    (row,) = (row for row in analyst.exported("slices") if row["fitter"] == "kuzelka2020")
    assert (row["tree_id"], row["diameter_cm"]) == pytest.approx(
        (tree.number, 100 * fits["kuzelka2020"]["diameter"]), abs=0.01
    )

    analyst.press("Up")
    analyst.wait(lambda: sheet.comparison)
    assert sheet.comparison.slice_["z"] == analyst.session.slices.chosen["z"] > fits["default"]["z"]


def test_the_sheet_fits_nothing_while_it_is_hidden_or_has_no_tree(analyst):
    sheet = analyst.panel("Fitters")
    analyst.panel("All trees")
    analyst.press("Right")
    analyst.wait()
    assert sheet.comparison is None
    analyst.session.choose(None)
    analyst.click(analyst.panel("Fitters"), (60, 60))
    assert (sheet.comparison, list(analyst.project.history)) == (None, [])
