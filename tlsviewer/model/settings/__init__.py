"""Every setting of a run."""

from functools import reduce
from typing import Any, Literal

from pydantic import ValidationError

from tlsviewer.errors import InputError
from tlsviewer.model.settings import published
from tlsviewer.model.settings.declaration import Declared, SettingsGroup, declarations, setting, settings_group
from tlsviewer.model.settings.fitters import FITTER_CHOICES


class Stages(SettingsGroup):
    """Replace single stages of the method. "method" keeps the method's own."""

    terrain: Literal["method", "default", published.PaperTerrain] = setting(
        "method", "Terrain filter", "How the ground is found."
    )
    detector: Literal["method", "default", "segmented", published.PaperDetector] = setting(
        "method", "Detector", 'How stems are found. "segmented" takes the trees that the files already hold.'
    )
    tracer: Literal["method", "default", published.Paper] = setting(
        "method", "Tracer", "How a stem is followed and cut into slices."
    )
    fitter: Literal["method", *FITTER_CHOICES] = setting(  # type: ignore[valid-type]
        "method", "Fitter", "How a slice is fitted."
    )
    crowns: Literal["method", "default", published.PaperCrowns] = setting(
        "method", "Crown rule", "How height and crown are measured."
    )


class Ground(SettingsGroup):
    """Finding the terrain."""

    normalised: bool = setting(
        False, "Heights are normalised", "z is already the height above the ground. Most such clouds are recognised."
    )
    use_class: bool = setting(True, "Use the ground class", "Trust the files' ground class where it looks sound.")
    cell: float = setting(0.25, "Terrain cell", "The spacing of the terrain grid.", "m", (0.1, 2))


class Detection(SettingsGroup):
    """Finding stems."""

    lowest: float = setting(0.4, "Search from", "Stems are looked for from this height up.", "m", (0, 20))
    highest: float = setting(6.0, "Search to", "Stems are looked for up to this height.", "m", (1, 30))
    largest_diameter: float = setting(
        250.0, "Largest diameter", "A thicker stem is found only where it stands clear.", "cm", (10, 1000)
    )
    sensitivity: float = setting(
        1.0, "Sensitivity", "Higher values accept fainter stems, and more false ones.", "", (0.25, 4)
    )


class Stems(SettingsGroup):
    """Cutting and fitting slices."""

    slice_step: float = setting(0.2, "Slice spacing", "The distance from one slice to the next.", "m", (0.1, 1))
    least_thickness: float = setting(
        0.1, "Least slice thickness", "A slice grows from this until it holds enough points.", "m", (0.02, 0.6)
    )
    separate_views: bool = setting(
        True, "Centre each scan", "Give each scan or time window its own centre, against wind and misregistration."
    )


class Measuring(SettingsGroup):
    """What the figures mean in your inventory."""

    breast_height: float = setting(1.3, "Breast height", "1.3, 1.37 or 1.4 m in most countries.", "m", (0.5, 3))
    breast_height_from: Literal["mean", "uphill"] = setting(
        "mean", "Breast height from", "The mean ground at the stem, or the ground on its uphill side."
    )
    least_dbh: float = setting(5.0, "Least DBH", "Thinner trees are not counted.", "cm", (0, 200))
    further_heights: tuple[float, ...] = setting(
        (6.0,), "Further diameters at", "Each of these heights gets a diameter column.", "m", (0, 120)
    )
    stump_height: float = setting(0.2, "Stump height", "Merchantable volume starts here.", "m", (0, 3))
    top_diameter: float = setting(7.0, "Top diameter", "Merchantable volume ends here.", "cm", (0, 100))


class Work(SettingsGroup):
    """How the work is divided."""

    tile: float = setting(
        36.0, "Tile size", "For the published methods. Smaller tiles need less memory.", "m", (8, 200)
    )
    within_boundary: bool = setting(
        False, "Only the plot", "Measure only in the box round the boundary and its margin."
    )
    margin: float = setting(5.0, "Margin", 'How far beyond the boundary "Only the plot" reaches.', "m", (0, 50))


class Settings(SettingsGroup):
    """All settings of a run. The defaults suit an ordinary plot."""

    method: Literal["default", published.Paper] = setting("default", "Method", "The default or a published method.")
    stages: Stages = settings_group(Stages, "Stages")
    ground: Ground = settings_group(Ground, "Ground")
    detection: Detection = settings_group(Detection, "Finding stems")
    stems: Stems = settings_group(Stems, "Slices")
    measuring: Measuring = settings_group(Measuring, "Measuring")
    work: Work = settings_group(Work, "Work")
    olofsson2014: published.Olofsson2014 = settings_group(published.Olofsson2014, "Olofsson 2014")
    popovas2017: published.Popovas2017 = settings_group(published.Popovas2017, "Popovas 2017")
    ritter2017: published.Ritter2017 = settings_group(published.Ritter2017, "Ritter 2017")
    kuzelka2020: published.Kuzelka2020 = settings_group(published.Kuzelka2020, "Kuželka 2020")
    pitkanen2019: published.Pitkanen2019 = settings_group(published.Pitkanen2019, "Pitkänen 2019")

    def value(self, key: str) -> Any:
        return reduce(getattr, key.split("."), self)

    def changed(self, values: dict[str, Any]) -> "Settings":
        """A copy with other values, by dotted key: `settings.changed({"measuring.breast_height": 1.37})`."""
        data = self.model_dump()
        for key, value in values.items():
            declared = declaration(key)
            *sections, name = key.split(".")
            reduce(dict.__getitem__, sections, data)[name] = value
            try:
                checked = Settings.model_validate(data).value(key)
            except ValidationError:
                raise InputError(_refusal(declared, value)) from None
            low, high = declared.bounds or (0, 0)
            is_flag_for_number = declared.bounds and isinstance(value, bool)
            if is_flag_for_number or (isinstance(checked, tuple) and not all(low <= v <= high for v in checked)):
                raise InputError(_refusal(declared, value))
        return Settings.model_validate(data)


def declaration(key: str) -> Declared:
    for declared in declarations(Settings):
        if declared.key == key:
            return declared
    raise InputError(f'There is no setting named "{key}".')


def _refusal(declared: Declared, value: Any) -> str:
    if declared.choices:
        wanted = "one of " + ", ".join(declared.choices)
    elif declared.bounds:
        kind = {tuple: "a list of numbers", int: "a whole number"}.get(type(declared.default), "a number")
        wanted = f"{kind} from {declared.bounds[0]:g} to {declared.bounds[1]:g} {declared.unit}".rstrip()
    else:
        wanted = "true or false"
    return f'"{declared.label}" ({declared.key}) must be {wanted}, not {value!r}.'
