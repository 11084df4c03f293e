"""The stem map as a DXF drawing."""

import re
from math import isnan
from pathlib import Path

import numpy as np
from ezdxf import zoom
from ezdxf.filemanagement import new

from tlsviewer.export.plan import crown_polygons, plot_polygons
from tlsviewer.export.results import Results
from tlsviewer.export.table import unit_of
from tlsviewer.model.boundary import rings
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.progress import Progress

# The layers, with their colours in AutoCAD's index.
LAYERS = {
    "STEMS": 34,
    "STEMS_NOT_COUNTED": 8,
    "STEM_CENTRES": 7,
    "TREE_NUMBERS": 7,
    "DBH": 5,
    "SPECIES": 94,
    "CROWNS": 83,
    "BOUNDARY": 1,
    "ALPHA_HULL": 1,
    "CONCENTRIC_CIRCLE": 6,
    "SHADED": 9,
}
# R2004 has no code for the survey foot.
INSUNITS = {"in": 1, "ft": 2, "us-ft": 2, "mm": 4, "cm": 5, "m": 6, "dm": 14}
TEXT_HEIGHT = 0.25  # m


def write(results: Results, folder: Path, progress: Progress) -> None:
    frame = results.frame
    # Later versions are UTF-8, which GDAL reads as a Windows code page.
    drawing = new("R2004", units=INSUNITS[frame.units])
    for name, colour in LAYERS.items():
        drawing.layers.add(name, color=colour)
    for name, value in (results.description | {"crs": frame.crs_name}).items():
        drawing.header.custom_vars.append(name, _plain(value))
    space = drawing.modelspace()
    metre = frame.scale / METRES_PER_UNIT[frame.units]
    _, unit = unit_of("_cm", results.options.imperial)

    for done, tree in enumerate(results.trees):
        progress.report("Writing stem_map.dxf", done, len(results.trees))
        centre = frame.to_world(np.array([tree.x, tree.y, tree.z]))
        space.add_point(centre, dxfattribs={"layer": "STEM_CENTRES"})
        radius, labels = 0.0, {"TREE_NUMBERS": str(tree.number)}
        if not isnan(tree.dbh):
            radius, labels["DBH"] = metre * tree.dbh / 2, f"{100 * tree.dbh / unit.size:.1f} {unit.symbol}"
            layer = "STEMS" if tree.number in results.stand.weights else "STEMS_NOT_COUNTED"
            space.add_circle(centre, radius, dxfattribs={"layer": layer})
        if tree.species:
            labels["SPECIES"] = re.sub(r"[\\{}]", r"\\\g<0>", _plain(tree.species)).replace("%%", "% %")
        for line, (layer, text) in enumerate(labels.items()):
            height = metre * TEXT_HEIGHT
            place = centre + (radius + height / 2, height * (1 - 1.4 * line), 0)
            # MTEXT, because GDAL decodes letters outside the code page only there.
            space.add_mtext(text, {"layer": layer, "insert": place, "char_height": height})

    ground = {tree.number: tree.z for tree in results.trees}
    level = float(np.median(list(ground.values()) or [0]))
    outlines = [("CROWNS", crown, ground[number]) for number, crown in crown_polygons(results).items()]
    outlines += [(part.kind.upper().replace(" ", "_"), part.shape, level) for part in plot_polygons(results)]
    for layer, shape, z in outlines:
        progress.check()
        attributes = {"layer": layer, "elevation": frame.to_world(np.array([0, 0, z]))[2]}
        for ring in rings(shape):
            space.add_lwpolyline(frame.to_world(ring[:-1]).tolist(), "xy", close=True, dxfattribs=attributes)

    low, high = frame.to_world(results.store.bounds[:, :2])
    zoom.window(space, low, high)
    drawing.saveas(folder / "stem_map.dxf")


def _plain(text: str) -> str:
    """The text on one line, as DXF needs, with each ^ escaped so that it starts no control code."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:250]).replace("^", "^ ")
