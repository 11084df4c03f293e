"""Stems, crowns, the boundary and the logs as layers of one GeoPackage."""

import errno
import shutil
import warnings
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from pyogrio import errors, raw

from tlsviewer.analysis.tree_figures import CROWNS
from tlsviewer.export.log_tables import logs_table, totals_table
from tlsviewer.export.plan import crown_polygons, in_world, plot_polygons
from tlsviewer.export.results import Results
from tlsviewer.export.table import Table, text_column
from tlsviewer.export.tables import description, trees_table
from tlsviewer.progress import Progress


def write(results: Results, folder: Path, progress: Progress) -> None:
    progress.report("Writing inventory.gpkg")
    # pyogrio takes a path with "!" in it for one into an archive, so the file is made elsewhere.
    with TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere:
        _write_layers(results, Path(elsewhere, "inventory.gpkg"))
        shutil.copyfile(Path(elsewhere, "inventory.gpkg"), folder / "inventory.gpkg")


def _write_layers(results: Results, path: Path) -> None:
    trees = trees_table(results).columns
    _add_layer(path, "stems", "Point Z", shapely.points(trees["x"], trees["y"], trees["z"]), trees, results)

    crowns = crown_polygons(results)
    rows = np.array([tree.number in crowns for tree in results.trees], bool)
    columns = {name: values[rows] for name, values in trees_table(results, CROWNS).columns.items()}
    _add_layer(path, "crowns", "MultiPolygon", in_world(results, list(crowns.values())), columns, results)

    parts = plot_polygons(results)
    columns = Table(
        {
            "kind": text_column([part.kind for part in parts]),
            "area_m2": np.array([part.area for part in parts], float),
            "least_dbh_cm": np.array([nan if part.least_dbh_cm is None else part.least_dbh_cm for part in parts]),
            **description(results, len(parts)),
        },
        results.options.imperial,
    ).columns
    _add_layer(path, "boundary", "MultiPolygon", in_world(results, [part.shape for part in parts]), columns, results)

    if results.assortments:
        _add_layer(path, "logs", "LineString Z", _log_lines(results), logs_table(results).columns, results)
        _add_layer(path, "log_totals", "", None, totals_table(results).columns, results)


def _log_lines(results: Results) -> np.ndarray:
    """Each log as the line between the centres of its ends."""
    ends = [np.empty((0, 3))]
    for tree in results.trees:
        if heights := [height for log in results.logs(tree) for height in (log.low, log.high)]:
            xy = (np.interp(heights, tree.taper.height, values) for values in tree.taper.xy.T)
            ends.append(np.column_stack([*xy, np.add(heights, tree.z)]))
    return shapely.linestrings(results.frame.to_world(np.concatenate(ends)).reshape(-1, 2, 3))


def _add_layer(path: Path, name: str, kind: str, shapes: Any, columns: dict[str, np.ndarray], results: Results) -> None:
    """With no `kind` of geometry it is a plain table."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            raw.write(
                str(path),
                shapely.to_wkb(shapes),
                list(columns.values()),
                list(columns),
                layer=name,
                driver="GPKG",
                geometry_type=kind or None,
                crs=results.frame.crs if kind else None,
                promote_to_multi=kind.startswith("Multi"),
                dataset_options={"VERSION": "1.2"},  # GDAL before 3.7 warns of any later one.
            )
    except (errors.DataSourceError, errors.DataLayerError) as error:
        is_full = "full" in str(error) or shutil.disk_usage(path.parent).free < 2**20
        raise OSError(errno.ENOSPC if is_full else errno.EIO, "the disk did not take the whole file") from error
