"""Faults of a whole cloud that still give trees, only wrong ones: a tilt, a wrong unit, a drift and others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.model.tree import Doubt, Stem, Tree
from tlsviewer.pipeline.faults import doubles, giants, mirror, tilt, units
from tlsviewer.pipeline.stages import Site

_RUINOUS_STEP = 0.024  # m between coordinates; a finer step only adds to the noise


def with_doubts(site: Site, stems: list[Stem]) -> tuple[list[Stem], list[str]]:
    """The stems, with a doubt on each that such a fault touches, and notes."""
    stems, notes = doubles.marked(site, stems)
    if (step := max(source.coarse_step for source in site.store.sources)) > _RUINOUS_STEP:
        text = f"The coordinates move in steps of {100 * step:.0f} cm"
        doubt = Doubt("coarse coordinates", text, site.settings.measuring.breast_height, 1.0)
        stems = [replace(stem, doubts=(*stem.doubts, doubt)) for stem in stems]
        notes.append(f"{text}, so stems are missed and diameters are unsure. Export the scans again with finer steps.")
    return stems, notes


def of_shape(site: Site, trees: Sequence[Tree], sample: np.ndarray, density: float) -> list[str]:
    """A note if the cloud is mirrored, tilted or stretched, or a stem is too thick. `density` is in points per m²."""
    note = mirror.mirrored(site) or tilt.not_level(site.store, trees, sample, density) or units.wrong_unit(site, trees)
    return [note] if note else giants.passed_over(site, trees)
