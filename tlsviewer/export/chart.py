"""Small charts as inline SVG, for the report. Colours and strokes are classes of its style sheet."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup, escape

Range = tuple[float, float]
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 10, 8, 34  # px around the plotting area, where there are axes


class Chart:
    """Positions are in the data's units. Without `labels` it has no axes. All text is escaped."""

    def __init__(
        self, size: tuple[int, int], x: Range, y: Range, labels: tuple[str, str] | None = None, title: str = ""
    ) -> None:
        self._size, self._title, self._parts = size, title, list[str]()
        left, right, top, bottom = (_LEFT, _RIGHT, _TOP, _BOTTOM) if labels else (0, 0, 0, 0)
        self._start, self._end = np.array([left, size[1] - bottom]), np.array([size[0] - right, top])
        self._low = np.array([x[0], y[0]], float)
        self.scale = (self._end - self._start) / np.maximum([x[1] - x[0], y[1] - y[0]], 1e-9)  # px per unit
        if labels:
            self._axes(x, y, labels)

    def line(self, xy: Any, style: str = "line") -> None:
        self._add("path", style, d=self._path(xy))

    def shape(self, rings: Iterable[Any], style: str) -> None:
        """A filled shape; a ring within another is a hole."""
        self._add("path", style, d="".join(f"{path}Z" for ring in rings if (path := self._path(ring))))

    def dots(self, xy: Any, style: str = "dots") -> None:
        """Many points as one element: strokes of no length with round caps."""
        places = dict.fromkeys(f"M{x:.1f} {y:.1f}h0" for x, y in self._pixels(xy))
        self._add("path", style, d="".join(places))

    def circle(self, xy: Sequence[float], radius_px: float, style: str, tip: str = "", link: str = "") -> None:
        for x, y in self._pixels(xy):
            self._add("circle", style, tip, link, cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius_px:.1f}")

    def bar(self, x: Range, y: Range, style: str, tip: str = "") -> None:
        (left, bottom), (right, top) = self._pixels([(x[0], y[0]), (x[1], y[1])])
        size = {"width": f"{right - left:.1f}", "height": f"{bottom - top:.1f}"}
        self._add("rect", style, tip, x=f"{left:.1f}", y=f"{top:.1f}", **size)

    def text(self, xy: Sequence[float], text: str, style: str = "", shift_px: Sequence[float] = (0, 0)) -> None:
        for x, y in self._pixels(xy) + shift_px:
            self._parts.append(f'<text class="{escape(style)}" x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>')

    def svg(self) -> Markup:
        width, height = self._size
        start = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(self._title)}">'
        return Markup(start + "".join(self._parts) + "</svg>")

    def _axes(self, x: Range, y: Range, labels: tuple[str, str]) -> None:
        width, height = np.abs(self._end - self._start)
        for value in ticks(x, width / 45):
            self.line([(value, y[0]), (value, y[1])], "grid")
            self.text((value, y[0]), f"{value:,.10g}", "middle", (0, 14))
        for value in ticks(y, height / 30):
            self.line([(x[0], value), (x[1], value)], "grid")
            self.text((x[0], value), f"{value:,.10g}", "end", (-5, 4))
        self.line([(x[0], y[1]), (x[0], y[0]), (x[1], y[0])], "axis")
        self.text(((x[0] + x[1]) / 2, y[0]), labels[0], "middle", (0, 29))
        place = f"translate(11 {self._end[1] + height / 2:.0f}) rotate(-90)"
        self._parts.append(f'<text class="middle" transform="{place}">{escape(labels[1])}</text>')

    def _pixels(self, xy: Any) -> np.ndarray:
        xy = np.asarray(xy, float).reshape(-1, 2)
        return self._start + (xy[np.isfinite(xy).all(axis=1)] - self._low) * self.scale

    def _path(self, xy: Any) -> str:
        points = " ".join(f"{x:.1f} {y:.1f}" for x, y in self._pixels(xy))
        return points and f"M{points}"

    def _add(self, tag: str, style: str, tip: str = "", link: str = "", **attributes: str) -> None:
        if all(attributes.values()):
            listed = "".join(f' {name}="{value}"' for name, value in attributes.items())
            ending = f"><title>{escape(tip)}</title></{tag}>" if tip else "/>"
            element = f'<{tag} class="{escape(style)}"{listed}{ending}'
            self._parts.append(f'<a href="#{escape(link)}">{element}</a>' if link else element)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least so large."""
    power = 10.0 ** np.floor(np.log10(max(least, 1e-9)))
    return float(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9)))


def ticks(span: Range, most: float) -> np.ndarray:
    """Round numbers within the span, about `most` of them or fewer."""
    return ticks_every(span, round_step((span[1] - span[0]) / max(most, 2)))


def ticks_every(span: Range, step: float) -> np.ndarray:
    return np.round(np.arange(np.ceil(span[0] / step - 1e-9), np.floor(span[1] / step + 1e-9) + 1) * step, 9) + 0.0


def from_zero(values: Any) -> Range:
    """A range that holds the values with a little room above."""
    values = np.asarray(values, float)
    return 0.0, 1.06 * float(values[np.isfinite(values)].max(initial=0)) or 1.0
