from dataclasses import replace

import numpy as np
import pytest

from tlsviewer.errors import InputError
from tlsviewer.progress import Progress
from tlsviewer.project.edits.plot import boundary_numbers, estimated_scanner, parse_pair, typed_boundary
from tlsviewer.project.project import Project


@pytest.fixture(scope="module")
def single_scan(small_plot, tmp_path_factory):
    with Project.create(tmp_path_factory.mktemp("single") / "plot") as project:
        project.add_scans(small_plot.scans[2])
        project.run()
        yield project


def test_the_scanner_is_found_from_the_points(single_scan, small_plot):
    position = single_scan.frame.to_world(estimated_scanner(single_scan, Progress())) - small_plot.origin[:2]
    assert position == pytest.approx((1.6, 6.6), abs=0.5)


def test_a_typed_rectangle_lies_along_the_maps_axes_in_a_turned_project_in_feet(single_scan):
    single_scan.set_frame(replace(single_scan.frame, rotation_deg=30, units="ft"))
    frame = single_scan.frame
    middle = frame.to_world(np.zeros(2))
    boundary = typed_boundary(single_scan, "rectangle", [*middle, 10, 4])
    single_scan.undo()
    assert np.ptp(frame.to_world(boundary.outline()), axis=0) * 0.3048 == pytest.approx((10, 4))
    assert boundary_numbers(boundary, frame) == pytest.approx([*middle, 10, 4, 0])


@pytest.mark.parametrize("text", ["1.5,-2", "1.5, -2", " 1.5\t-2 ", "1,5;-2", "1,5 -2,0"])
def test_a_pair_is_read_as_people_write_it(text):
    assert parse_pair(text) == (1.5, -2)


@pytest.mark.parametrize("text", ["1", "1,5,2,5", "1 2 3", "x y"])
def test_anything_else_is_not_a_pair(text):
    with pytest.raises(InputError, match="not an x and a y"):
        parse_pair(text)


def test_a_script_sets_and_removes_a_boundary_in_the_scans_coordinates(single_scan):
    middle = single_scan.frame.to_world(np.zeros(2))
    single_scan.set_boundary("polygon", middle + np.array([(0, 0), (4, 0), (0, 3)]))
    assert single_scan.plot.boundary.area == pytest.approx(6)
    single_scan.set_boundary("circle", *middle, 5)
    assert single_scan.plot.boundary.centre == pytest.approx((0, 0))
    single_scan.set_plot(replace(single_scan.plot, circles=[(2, 7), (5, 15)]))
    single_scan.set_boundary(None)
    assert (single_scan.plot.boundary, single_scan.plot.circles) == (None, ())


@pytest.mark.parametrize("given", [("oval", 0, 0, 1), ("circle", 5), ("rectangle", 0, 0, 1), ("polygon", 0, 0, 1)])
def test_a_boundary_with_the_wrong_numbers_is_refused(single_scan, given):
    with pytest.raises(InputError, match=given[0]):
        single_scan.set_boundary(*given)
