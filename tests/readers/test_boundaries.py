import json

import numpy as np
import pyproj
import pytest
import shapely
from pyogrio import raw

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.readers.boundaries import read_boundary

FRAME = Frame((451_200, 6_730_400, 120), crs=pyproj.CRS(25835).to_wkt())
BOUNDS = np.array([[-20.0, -20], [20, 20]])
PLOT = shapely.box(-10, -15, 10, 15) - shapely.box(0, 0, 2, 2)


def saved(path, shapes, crs="EPSG:25835"):
    convert = pyproj.Transformer.from_crs(25835, crs or 25835, always_xy=True).transform
    shapes = shapely.transform(shapely.transform(shapes, FRAME.to_world), convert, interleaved=False)
    driver = "KML" if path.suffix == ".kml" else None
    raw.write(path, shapely.to_wkb(shapes), [], [], driver=driver, geometry_type=shapes[0].geom_type, crs=crs)
    return path


@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.gpkg", "EPSG:25835"), ("å b.SHP", "EPSG:2393"), ("a.geojson", "EPSG:4326"), ("a.kml", "EPSG:4326")],
)
def test_the_polygon_that_fits_the_scans_is_taken_and_converted(tmp_path, name, crs):
    others = [shapely.box(100, 100, 130, 130), shapely.box(-500, -500, 500, 500), shapely.box(0, 0, 3, 3)]
    path = saved(tmp_path / name.lower(), [*others, PLOT], crs).rename(tmp_path / name)
    boundary, notes = read_boundary(path, FRAME, BOUNDS)
    assert boundary.area == pytest.approx(596, abs=0.1)
    assert boundary.centre == pytest.approx(PLOT.centroid.coords[0], abs=0.02)
    assert "4 polygons" in notes[0]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_closed_line_in_a_drawing_is_a_boundary(tmp_path):
    path = saved(tmp_path / "a.dxf", [shapely.LineString(PLOT.exterior)], None)
    assert read_boundary(path, FRAME, BOUNDS)[0].area == pytest.approx(600)


def test_geojson_that_holds_map_coordinates_is_taken_as_it_is(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(shapely.transform(PLOT, FRAME.to_world).__geo_interface__))
    assert read_boundary(tmp_path / "a.json", FRAME, BOUNDS)[0].area == pytest.approx(596)


def test_what_gives_no_boundary_is_refused_with_its_cause(tmp_path):
    (tmp_path / "cut.gpkg").write_bytes(saved(tmp_path / "whole.gpkg", [PLOT]).read_bytes()[:3000])
    (tmp_path / "pointer.json").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    bow = shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)])
    for path, frame, cause in [
        (tmp_path / "absent.shp", FRAME, "no such file"),
        (tmp_path / "cut.gpkg", FRAME, "damaged"),
        (tmp_path / "pointer.json", FRAME, "one of the formats"),
        (saved(tmp_path / "point.gpkg", [shapely.Point(0, 0)]), FRAME, "no polygon"),
        (saved(tmp_path / "bow.gpkg", [bow]), FRAME, "edges cross"),
        (saved(tmp_path / "far.gpkg", [shapely.box(90, 90, 99, 99)]), FRAME, "another plot's"),
        (saved(tmp_path / "degrees.geojson", [PLOT], "EPSG:4326"), Frame((20, 60, 0)), "the scans have no CRS"),
    ]:
        with pytest.raises(InputError, match=cause) as refusal:
            read_boundary(path, frame, BOUNDS)
        assert path.name in str(refusal.value)
