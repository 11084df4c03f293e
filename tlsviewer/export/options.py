"""What can be exported, and in what form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tlsviewer.errors import InputError

TREE_CLOUDS = "tree_clouds"  # the folder of the clouds of single trees
SIDE_VIEWS = "side_views"  # the folder of the stems' images


class Format(NamedTuple):
    title: str
    holds: str
    files: tuple[str, ...]
    writer: str  # the module of this package whose `write(results, folder, progress)` writes the files
    reads_points: bool = False


FORMATS = {
    "csv": Format(
        "CSV tables",
        "Trees, stem curves, slices, branches, logs and the stand",
        ("trees.csv", "stem_curves.csv", "slices.csv", "branches.csv", "stand.csv", "diameter_classes.csv"),
        "csv_files",
    ),
    "xlsx": Format("Excel workbook", "The same tables, and the edits", ("inventory.xlsx",), "workbook"),
    "html": Format("Report", "One page to read, send or print", ("report.html",), "report"),
    "gpkg": Format("GeoPackage", "Stems, crowns and boundary for a GIS", ("inventory.gpkg",), "geopackage"),
    "dxf": Format("DXF drawing", "The stem map for CAD", ("stem_map.dxf",), "drawing"),
    "tif": Format(
        "GeoTIFF rasters", "Terrain and canopy height", ("terrain.tif", "canopy_height.tif"), "rasters", True
    ),
    "ply": Format("Meshes", "Closed surfaces of the stems, and of whole trees", ("stems.ply", "trees.ply"), "meshes"),
    "laz": Format("Labelled cloud", "Every point, with class, tree, part and height", ("points.laz",), "cloud", True),
    "tree-laz": Format("One cloud a tree", "A LAZ file for each tree", (TREE_CLOUDS,), "tree_clouds", True),
    "png": Format("Side views", "Two images of each stem, with its slices", (SIDE_VIEWS,), "side_views", True),
}


@dataclass(frozen=True)
class ExportOptions:
    trees: frozenset[int] | None = None  # the numbers of the trees to export; None for all
    semicolons: bool = False  # between the cells of a CSV file
    decimal_comma: bool = False  # implies semicolons
    imperial: bool = False  # inches, feet, acres and pounds in the tables and the report
    scheduler: str | None = None  # the address of the Dask cluster that makes points.laz


def format_names(formats: str | Iterable[str]) -> list[str]:
    """The keys of FORMATS, in its order, from a list or from text such as "csv,xlsx"."""
    parts = [formats] if isinstance(formats, str) else formats
    names = {name.strip().lower() for part in parts for name in part.split(",")} - {""}
    unknown = sorted(names - set(FORMATS))
    if unknown or not names:
        problem = f'There is no export format "{unknown[0]}"' if unknown else "No export format was given"
        raise InputError(f"{problem}; the formats are {', '.join(FORMATS)}.")
    return [name for name in FORMATS if name in names]
