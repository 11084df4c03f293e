"""Edits of what belongs to no tree: the plot's description and boundary, its assortments, and the map frame."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tlsviewer.errors import InputError
from tlsviewer.model.assortment import MOST_ASSORTMENTS, Assortment
from tlsviewer.model.frame import Frame
from tlsviewer.model.plot import Plot
from tlsviewer.model.scan import ReadOptions
from tlsviewer.project.edits.plot import typed_boundary
from tlsviewer.project.history.changes import ASSORTMENTS, Change, Proposal, SetRecord
from tlsviewer.project.state import ProjectState


def set_record(state: ProjectState, key: str, value: Any, label: str, also: Sequence[Change] = ()) -> Proposal:
    """Keep any JSON value under a key, in one step with the changes `also`. None removes it."""
    text = json.dumps(value)
    is_new = also or json.loads(text) != state.record(key)
    return Proposal(label, [SetRecord(key, text), *also] if is_new else [])


def set_plot(state: ProjectState, plot: Plot, label: str = "Describe the plot") -> Proposal:
    return set_record(state, "plot", plot.to_json(), label) if plot != state.plot else Proposal(label, [])


def set_boundary(state: ProjectState, shape: str | None, *numbers: ArrayLike) -> Proposal:
    """Takes what `--circle`, `--rectangle` or `--polygon` does, with positions in the scans' own coordinates.

    None removes the boundary, and with it any concentric circles.
    """
    if shape is None:
        return set_plot(state, replace(state.plot, boundary=None, circles=()), "Remove the plot boundary")
    flat = [float(value) for part in numbers for value in np.ravel(part)]
    return set_plot(state, replace(state.plot, boundary=typed_boundary(state, shape, flat)), "Set the plot boundary")


def set_assortments(state: ProjectState, table: str | PathLike[str] | Iterable[Assortment] | None) -> Proposal:
    """From a CSV file, a workbook or a list of `Assortment`. They replace any earlier ones, and None removes them."""
    from tlsviewer.readers.assortments import read_assortments

    rows = read_assortments(Path(table)) if isinstance(table, str | PathLike) else tuple(table or ())
    if len(rows) > MOST_ASSORTMENTS or not all(isinstance(row, Assortment) for row in rows):
        raise InputError(f"The assortments must be a file, or a list of up to {MOST_ASSORTMENTS} `Assortment`.")
    label = "Set the assortments" if rows else "Remove the assortments"
    return set_record(state, ASSORTMENTS, [asdict(row) for row in rows] or None, label)


def set_frame(state: ProjectState, frame: Frame, label: str = "Georeference the plot") -> Proposal:
    """No local coordinate changes, so every edit goes with the frame."""
    return set_record(state, "frame", asdict(frame), label) if frame != state.frame else Proposal(label, [])


def assign_crs(state: ProjectState, crs: str) -> Proposal:
    """Name the coordinate system that the scans are in, such as "EPSG:25835". No point moves."""
    from tlsviewer.readers.clouds.cloud import Cloud
    from tlsviewer.readers.crs import apply_options
    from tlsviewer.readers.map_scale import NEGLIGIBLE, ground_scale

    if state.store is None:
        raise InputError(f"{state.path} has no scans to assign a coordinate system to.")
    frame, named = state.frame, Cloud(state.path, lambda: iter(()), 0, (0, 0, 0))
    apply_options(named, ReadOptions(crs=crs or "?"))
    if named.crs is None or named.units == "degrees":
        raise InputError(f"{crs} is not a projected coordinate system; give one like EPSG:25835.")
    if named.units != frame.units or (named.z_is_stated and named.z_units != frame.z_units):
        units = named.units if named.units == named.z_units else f"{named.units} with heights in {named.z_units}"
        raise InputError(
            f"{named.crs_name} is in {units}, but the scans of {state.path} were read in {frame.units}; "
            "import them into a new project with that system."
        )
    if abs((scale := ground_scale(named, frame.to_world(np.zeros(2)))) / frame.scale - 1) > NEGLIGIBLE and scale != 1:
        raise InputError(
            f"{named.crs_name} has a scale of {scale:.3f} here, which would change every length; "
            f"import the scans of {state.path} into a new project with that system."
        )
    label = f"Assign the coordinate system {named.crs_name}"
    return set_frame(state, replace(frame, crs=named.crs, crs_name=named.crs_name), label)
