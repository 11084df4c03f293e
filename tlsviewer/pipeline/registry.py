"""The stages and the methods, by the names that the settings use."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import NamedTuple

from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.fitters import FITTER_CHOICES
from tlsviewer.pipeline import segmented
from tlsviewer.pipeline.default import crown, detector, terrain, tracer
from tlsviewer.pipeline.published import kuzelka2020, olofsson2014, pitkanen2019, popovas2017, ritter2017
from tlsviewer.pipeline.stages import CrownRule, Detector, Fitter, Method, TerrainFilter, Tracer

TERRAIN_FILTERS = {
    "default": TerrainFilter(terrain.lowest_in, terrain.surface, ("ground",), tile_size=terrain.PATCH),
    "olofsson2014": olofsson2014.TERRAIN,
    "popovas2017": popovas2017.TERRAIN,
    "ritter2017": ritter2017.TERRAIN,
    "pitkanen2019": pitkanen2019.TERRAIN,
}
DETECTORS = {
    "default": Detector(detector.rings_in, ("detection",), detector.link, tile_size=detector.PATCH),
    "olofsson2014": olofsson2014.DETECTOR,
    "ritter2017": ritter2017.DETECTOR,
    "kuzelka2020": kuzelka2020.DETECTOR,
    "pitkanen2019": pitkanen2019.DETECTOR,
}
TRACERS = {
    "default": Tracer(tracer.trace, ("stems", "detection")),
    "olofsson2014": olofsson2014.TRACER,
    "popovas2017": popovas2017.TRACER,
    "ritter2017": ritter2017.TRACER,
    "kuzelka2020": kuzelka2020.TRACER,
    "pitkanen2019": pitkanen2019.TRACER,
}
FITTERS: dict[str, Fitter] = {
    name: resolve_name(f"tlsviewer.pipeline.{choice.place}") for name, choice in FITTER_CHOICES.items()
}
CROWN_RULES = {
    "default": CrownRule(crown.measure_crown),
    "olofsson2014": olofsson2014.CROWNS,
    "popovas2017": popovas2017.CROWNS,
    "kuzelka2020": kuzelka2020.CROWNS,
    "pitkanen2019": pitkanen2019.CROWNS,
}
# Each method's terrain filter, detector, tracer, fitter and crown rule.
METHODS = {
    "default": ("default", "default", "default", "default", "default"),
    "olofsson2014": ("olofsson2014",) * 5,
    "popovas2017": ("popovas2017", "default", "popovas2017", "popovas2017", "popovas2017"),
    "ritter2017": ("ritter2017", "ritter2017", "ritter2017", "ritter2017", "default"),
    "kuzelka2020": ("default", "kuzelka2020", "kuzelka2020", "kuzelka2020", "kuzelka2020"),
    "pitkanen2019": ("pitkanen2019",) * 5,
}


class StageNames(NamedTuple):
    terrain: str
    detector: str
    tracer: str
    fitter: str
    crowns: str


def stage_names(settings: Settings) -> StageNames:
    stages = settings.stages
    chosen = (stages.terrain, stages.detector, stages.tracer, stages.fitter, stages.crowns)
    pairs = zip(METHODS[settings.method], chosen, strict=True)
    return StageNames(*(own if name == "method" else name for own, name in pairs))


def wants_side_views(settings: Settings) -> bool:
    """Whether the method itself asks for them with its tables."""
    return stage_names(settings).tracer == pitkanen2019.NAME and settings.pitkanen2019.side_views


def method_of(settings: Settings) -> Method:
    names = stage_names(settings)
    is_segmented = names.detector == "segmented"
    method = Method(
        TERRAIN_FILTERS[names.terrain],
        DETECTORS["default" if is_segmented else names.detector],
        TRACERS[names.tracer],
        FITTERS[names.fitter],
        CROWN_RULES[names.crowns],
    )
    if is_segmented:
        method = replace(method, crowns=replace(method.crowns, share=segmented.share, columns=segmented.COLUMNS))
    return method
