import shutil

import numpy as np
import pytest

from tlsviewer.analysis.wood import wood_of
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status
from tlsviewer.ui import theme
from tlsviewer.ui.actions.files import open_project
from tlsviewer.ui.views.rims import rim_xyz


@pytest.fixture
def analyst(newcomer, forked_path, tmp_path):
    open_project(newcomer.session, shutil.copytree(forked_path, tmp_path / forked_path.name))
    newcomer.wait(lambda: newcomer.session.warm)
    return newcomer


def second_leader(analyst):
    """A pixel on a measured cylinder of it."""
    model = analyst.project.cylinders(1)
    branch = np.bincount(model.branch, model.volume * (model.order == 1)).argmax()
    row = np.flatnonzero((model.branch == branch) & model.measured)[4]
    return analyst.scene().camera.project((model.start[row] + model.end[row]) / 2)


def test_a_clicked_limb_is_corrected_with_the_keys_and_gestures_of_a_stem(analyst):
    session, view, card = analyst.session, analyst.scene(), analyst.panel("Tree")
    before = wood_of(session.tree).volume
    analyst.press("Q")
    analyst.click(view, pixel := second_leader(analyst))
    analyst.wait()
    assert view.refiner.wood.picture and card.limb.isVisible() and not session.actions["retrace up"].isEnabled()
    assert analyst.panel("Slices").count() == len(session.slices.limb.nodes)

    row, radius = session.slices.row, float(session.slices.chosen["diameter"]) / 2
    analyst.drag(card.slice, *card.slice.to_pixels(np.outer((1, 1.2, 1.4), (radius, 0))), release=False)
    assert card.slice.drag_captions()[1][0].startswith(f"Wood {before:.3f} →")
    analyst.release(card.slice, card.slice.to_pixels(np.array([1.4 * radius, 0])))
    assert session.slices.chosen["diameter"] == pytest.approx(2.8 * radius, rel=0.03) and session.slices.row == row
    assert wood_of(session.tree).volume > before and f"{wood_of(session.tree).volume:.3f}" in card.figures.text()
    analyst.press("D")
    analyst.answer("45")
    analyst.press("B")
    analyst.click(next(line for line in card.remarks if "A limb thickens" in line.text()), (20, 6))
    assert session.slices.limb and session.slices.chosen["diameter"] == 0.45
    analyst.press("Ctrl+Z", "R")
    assert session.slices.chosen["diameter"] == pytest.approx(2 * radius, rel=0.1)
    analyst.press("Shift+Up", "X")
    assert Status.ACCEPTED not in session.slices.all["status"][row : row + 2]
    analyst.press("Esc")
    assert not session.slices.limb and card.taper.isVisible()
    analyst.press("Ctrl+Z")
    assert session.slices.limb and session.slices.row in (row, row + 1)
    analyst.press("Ctrl+Z", "Ctrl+Z")
    assert not session.tree.edited

    analyst.press("Del")
    assert analyst.exported()[1]["wood_volume_m3"] < 0.9 * before and not session.slices.limb
    analyst.press("Ctrl+Z")
    assert "Cut it off at this slice" in analyst.right_click(analyst.scene(), pixel)
    analyst.pick("Give it to another tree")
    assert len(session.catch.lit) and not session.slices.limb
    analyst.press("Esc")
    analyst.click(analyst.scene(), pixel)
    place = session.selection.place
    analyst.press("U")
    assert (
        not session.slices.limb
        and np.hypot(session.slices.chosen["x"] - place[0], session.slices.chosen["y"] - place[1]) < 0.01
    )
    analyst.press("Q")
    assert not analyst.scene().refiner.wood.picture

    analyst.do("colouring", "Part")
    contents, model = analyst.scene().contents, analyst.project.cylinders(1)
    flat = model.end[model.end[:, 1].argmax() - 3]
    rim = [rim_xyz(one, 4)[0] for one in (analyst.project.slice_of(1, 1.3), analyst.project.slice_of(1, flat))]
    assert contents.colouring.of(Points(np.float32(rim))).tolist() == theme.rgb(*theme.current().parts[:2]).tolist()
