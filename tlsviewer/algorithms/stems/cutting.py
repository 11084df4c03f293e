"""Cut a stem into the logs of greatest total value, by dynamic programming over the places of the cuts.

A stem is given as rows of `STATION`, one every `STEP` along its axis from the stump. Lengths are in metres.
"""

import numpy as np

from tlsviewer.algorithms.kernel import kernel

STEP = 0.05  # a log starts at a multiple of this from the stump
_SWEEP_EVERY = 3  # stations; the axis is smooth over this distance
_SLACK = 1e-9  # so that rounding neither fails a log that just fits nor breaks a tie

STATION = np.dtype([(name, float) for name in ("x", "y", "z", "diameter", "volume")])  # volume: from the stump up
# One length of one assortment. Its diameters and its price are over bark, and its sweep is per metre.
OFFER = np.dtype([(name, float) for name in ("length", "least_top", "greatest_top", "greatest_sweep", "price")])
CUT = np.dtype([("station", int), ("offer", int), ("top_diameter", float), ("sweep", float), ("volume", float)])


@kernel
def best_cuts(stations: np.ndarray, usable: float, offers: np.ndarray) -> np.ndarray:
    """Rows of `CUT`, from the stump upwards, that end within the length `usable`. Wood between logs may be left.

    `stations` reach at least one step beyond `usable`. Of equal solutions, the one that starts lowest and takes the
    earliest offer wins.
    """
    count = len(stations)
    worth = np.zeros(count + 1)  # of the best logs from this station upwards
    first = np.zeros(count, CUT)  # the log with which that starts; its offer is -1 where it leaves a step of wood
    for start in range(count - 1, -1, -1):
        worth[start], first[start].offer = worth[start + 1], -1
        to_beat = worth[start] * (1 - _SLACK)
        for number in range(len(offers)):
            offer = offers[number]
            if start * STEP + offer.length > usable + _SLACK:
                continue
            end = start + offer.length / STEP
            below, above, share = stations[int(end)], stations[int(end) + 1], end - int(end)
            top = below.diameter + share * (above.diameter - below.diameter)
            if not offer.least_top - _SLACK <= top <= offer.greatest_top + _SLACK:
                continue
            volume = below.volume + share * (above.volume - below.volume) - stations[start].volume
            total = volume * offer.price + worth[start + _steps(offer.length)]
            if total <= to_beat:  # This spares most of the sweeps, which take the longest.
                continue
            sweep = sweep_of(stations, start, offer.length)
            if sweep <= offer.greatest_sweep:
                worth[start], to_beat, cut = total, total * (1 + _SLACK), first[start]
                cut.station, cut.offer, cut.top_diameter, cut.sweep, cut.volume = start, number, top, sweep, volume
    taken, start = np.zeros(count, np.bool_), 0
    while start < count:
        taken[start] = first[start].offer >= 0
        start += _steps(offers[first[start].offer].length) if taken[start] else 1
    return first[taken]


@kernel
def sweep_of(stations: np.ndarray, start: int, length: float) -> float:
    """The greatest distance of a log's axis from the line between the centres of its ends, over its length."""
    end = start + length / STEP
    butt, below, above, share = stations[start], stations[int(end)], stations[int(end) + 1], end - int(end)
    ux = below.x + share * (above.x - below.x) - butt.x
    uy = below.y + share * (above.y - below.y) - butt.y
    uz = below.z + share * (above.z - below.z) - butt.z
    greatest = 0.0
    for n in range(start + _SWEEP_EVERY, int(end), _SWEEP_EVERY):
        x, y, z = stations[n].x - butt.x, stations[n].y - butt.y, stations[n].z - butt.z
        greatest = max(greatest, (y * uz - z * uy) ** 2 + (z * ux - x * uz) ** 2 + (x * uy - y * ux) ** 2)
    return np.sqrt(greatest / (ux * ux + uy * uy + uz * uz)) / length


def warm_cutting() -> None:
    """Load or compile the kernels."""
    best_cuts(np.zeros(2, STATION), 0.0, np.zeros(0, OFFER))


@kernel
def _steps(length: float) -> int:
    return int(np.ceil(length / STEP - 1e-6))
