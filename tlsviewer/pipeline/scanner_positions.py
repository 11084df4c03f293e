"""Where the tripod scans were taken from."""

from functools import lru_cache

import numpy as np

from tlsviewer.algorithms.detection.scanner import estimate_scanner
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.settings import Settings
from tlsviewer.tiles.store import EVERYWHERE, PointStore

_SAMPLE = 50_000  # points of each scan
_BAND = (1.2, 1.5)  # m
_BAND_SPACING = 0.01  # m


@lru_cache(maxsize=1)
def stations(store: PointStore, terrain: Terrain | None) -> dict[int, np.ndarray]:
    """The scanner's x and y by scan number: the file's, or else estimated. A scan that shows none is left out."""
    found = {scan.number: np.array(scan.position[:2]) for scan in store.scans if scan.position}
    unknown = [scan for scan in store.scans if not scan.position]
    if not unknown:
        return found
    every = 1 + max(scan.points for scan in unknown) // _SAMPLE
    blocks = [block[np.arange(0, len(block), every)] for block in store.only([s.number for s in unknown]).blocks()]
    xyz, numbers = (np.concatenate([getattr(block, name) for block in blocks]) for name in ("xyz", "scan"))
    band = None
    if len(store.scans) == 1 and terrain:
        band = store.within(EVERYWHERE, _BAND, (), above=terrain, spacing=_BAND_SPACING).xyz
    for scan in unknown:
        if (position := estimate_scanner(xyz[numbers == scan.number], band)) is not None:
            found[scan.number] = position
    return found


def with_scanner(settings: Settings, store: PointStore, local: tuple[float, float] | None) -> Settings:
    """The settings, with the position that the plot's description gives a single scan unless they have their own."""
    if local is None or len(store.scans) != 1 or settings.olofsson2014.scanner:
        return settings
    return settings.changed({"olofsson2014.scanner": tuple(store.frame.to_world(np.array(local)).tolist())})
