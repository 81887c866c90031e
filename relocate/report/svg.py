"""Charts as SVG, straight from arrays.

Every run draws a report, and matplotlib needs over a second to load and draw even empty axes for it.
"""

import base64
import html
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from ttengine.base.arrays import Floats

Range = tuple[float, float]
Box = tuple[float, float, float, float]
INK, FAINT, GRID = "#1f2933", "#7b8794", "#e4e7eb"
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#52606d")
"""After Okabe and Ito: they stay apart for colour-blind readers."""
DIVERGING = ("#1a4f9c", "#5fa2d5", "#d5d5d0", "#ee8a5b", "#b2182b")
SLOW_TO_FAST = ("#c9553d", "#f4b79a", "#fbfbf9", "#a3cbe3", "#3f83bd")
SEQUENTIAL = ("#d7e8f5", "#94c4df", "#5a9fd0", "#2f7ab9")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def escape(text: object) -> str:
    """Safe in HTML and in XML, as content or in quotes."""
    return html.escape(_UNPRINTABLE.sub("\ufffd", str(text)))


def nice(value: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is not under it; 1 for what is not positive."""
    if not 0 < value < math.inf:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value * (1 - 1e-9))


def reach(values: ArrayLike, share: float = 0.99, least: float = 1e-3) -> float:
    """A limit that holds this share of the absolute values, with some room."""
    size = abs(np.asarray(values, float))
    size = size[np.isfinite(size)]
    return max(1.1 * float(np.quantile(size, share, method="higher")), least) if len(size) else 1.0


def shades(fraction: Floats, palette: Sequence[str]) -> np.ndarray:
    """RGBA for fractions from 0 to 1; NaN is clear."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in palette])
    rgb = [np.interp(np.nan_to_num(fraction), np.linspace(0, 1, len(stops)), channel) for channel in stops.T]
    return np.stack([*rgb, 255 * ~np.isnan(fraction)], -1).round().astype(np.uint8)


class Figure:
    """Positions are pixels from the top left."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.parts: list[str | Axes] = []

    def text(
        self, x: float, y: float, text: object, anchor: str = "middle", *, bold: bool = False, upright: bool = False
    ) -> None:
        extra = ' font-weight="600"' * bold + f' transform="rotate(-90 {x:.1f} {y:.1f})"' * upright
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{extra}>{escape(text)}</text>')

    def legend(self, x: float, y: float, entries: Iterable[tuple[str, str]]) -> None:
        """Names and colours in rows, the first from this point on."""
        left = x
        for name, colour in entries:
            width = 34 + 6.8 * len(name)
            if x > left and x + width > self.width:
                x, y = left, y + 17
            self.parts.append(f'<rect x="{x:.1f}" y="{y - 9:.1f}" width="10" height="10" rx="2" fill="{colour}"/>')
            self.text(x + 15, y, name, "start")
            x += width
        self.height = max(self.height, y + 10)

    def colour_bar(self, x: float, y: float, limits: Range, palette: Sequence[str], label: str) -> None:
        self.parts.append(_image(shades(np.linspace(0, 1, 64)[None], palette), x, y - 10, 160, 10, smooth=True))
        self.text(x - 6, y, _number(limits[0]), "end")
        self.text(x + 166, y, f"{_number(limits[1])}\u2003{label}", "start")

    def __str__(self) -> str:
        size = f'width="{self.width:.0f}" height="{self.height:.0f}" viewBox="0 0 {self.width:.0f} {self.height:.0f}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} role="img" fill="{INK}" font-size="12"'
            ' font-family="system-ui, Helvetica, Arial, sans-serif"><rect width="100%" height="100%" fill="#fff"/>'
            f"{''.join(map(str, self.parts))}</svg>"
        )


class Axes:
    """A panel at (left, top, width, height). What is drawn is in the data's units, and cut off at the frame."""

    def __init__(
        self,
        figure: Figure,
        box: Box,
        x: Range,
        y: Range,
        labels: tuple[str, str] = ("", ""),
        title: str = "",
        *,
        names: tuple[Callable[[float], str], Callable[[float], str]] | None = None,
        steps: tuple[float | None, float | None] = (None, None),
    ) -> None:
        self.box, self.x, self.y = box, x, y
        left, top, width, height = box
        across, up = (
            _ticks(x, steps[0] or nice(abs(x[1] - x[0]) * 45 / width)),
            _ticks(y, steps[1] or nice(abs(y[1] - y[0]) * 30 / height)),
        )
        columns, rows = self.pixels(across, up)
        grid = "".join([*(f"M{at:.1f} 0V{height:.0f}" for at in columns), *(f"M0 {at:.1f}H{width:.0f}" for at in rows)])
        self.parts = [f'<path d="{grid}" stroke="{GRID}" stroke-width=".7"/>']
        figure.parts.append(self)
        name_x, name_y = names or (_number, _number)
        for value, at in zip(across, columns, strict=True):
            figure.text(left + at, top + height + 15, name_x(value))
        for value, at in zip(up, rows, strict=True):
            figure.text(left - 6, top + at + 4, name_y(value), "end")
        figure.text(left + width / 2, top + height + 33, labels[0])
        figure.text(left - 46, top + height / 2, labels[1], upright=True)
        figure.text(left, top - 8, title, "start", bold=True)

    def pixels(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """From the panel's top left."""
        (x0, x1), (y0, y1), (width, height) = self.x, self.y, self.box[2:]
        return (np.asarray(x, float) - x0) * width / (x1 - x0), (np.asarray(y, float) - y1) * height / (y0 - y1)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.8, *, dashed: bool = False) -> None:
        """It breaks at NaN; a point between two breaks is a dot."""
        column, row = self.pixels(x, y)
        good = np.isfinite(column + row)
        starts = (good & ~np.append(False, good[:-1]))[good].tolist()
        points = zip(starts, column[good].tolist(), row[good].tolist(), strict=True)
        path = "".join(f"M{a:.1f} {b:.1f}h0" if start else f"L{a:.1f} {b:.1f}" for start, a, b in points)
        self._stroke(path, colour, width, ' stroke-dasharray="4 4"' * dashed)

    def segments(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats, colour: str, width: float = 0.8) -> None:
        gap = np.full(len(x0), np.nan)
        self.line(np.column_stack([x0, x1, gap]).ravel(), np.column_stack([y0, y1, gap]).ravel(), colour, width)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 4) -> None:
        column, row = self.pixels(x, y)
        seen = (column >= 0) & (column <= self.box[2]) & (row >= 0) & (row <= self.box[3])
        points = zip(column[seen].tolist(), row[seen].tolist(), strict=True)
        self._stroke("".join(f"M{a:.1f} {b:.1f}h0" for a, b in points), colour, size)

    def coloured_dots(self, x: Floats, y: Floats, fraction: Floats, palette: Sequence[str], size: float) -> None:
        level = np.round(np.clip(np.nan_to_num(fraction, nan=0.5), 0, 1) * 16).astype(int)
        colours = shades(np.linspace(0, 1, 17), palette)
        for number in sorted(set(level.tolist()), key=lambda number: (abs(number - 8), number)):
            self.dots(x[level == number], y[level == number], f"#{colours[number, :3].tobytes().hex()}", size)

    def bars(self, edges: Floats, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        (column, bottom), top = self.pixels(edges, low), self.pixels(0, high)[1]
        boxes = zip(column[:-1] + 0.4, column[1:] - 0.4, bottom, top, strict=True)
        path = "".join(f"M{a:.1f} {c:.1f}V{d:.1f}H{b:.1f}V{c:.1f}z" for a, b, c, d in boxes if c != d)
        self.parts.append(f'<path d="{path}" fill="{colour}"/>')

    def image(self, rgba: np.ndarray, *, smooth: bool = False) -> None:
        """Fills the panel; the first row is at the top."""
        self.parts.append(_image(rgba, 0, 0, *self.box[2:], smooth=smooth))

    def density(self, x: Floats, y: Floats, cell: float = 3) -> None:
        """How many points fall in each cell, on a logarithmic scale; the points themselves if they are few."""
        if len(x) <= 1500:
            self.dots(x, y, SEQUENTIAL[2] if len(x) > 200 else SEQUENTIAL[3], 3 if len(x) > 200 else 4.5)
            return
        (width, height), (column, row) = (int(side / cell) for side in self.box[2:]), self.pixels(x, y)
        column, row = column * width / self.box[2], row * height / self.box[3]
        seen = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        count = np.bincount(row[seen].astype(int) * width + column[seen].astype(int), minlength=width * height)
        level = np.log(np.where(count > 0, count, np.nan)) / np.log(max(count.max(), 8))
        self.image(shades(level.reshape(height, width), SEQUENTIAL))

    def label(self, x: float, y: float, text: str) -> None:
        column, row = self.pixels(x, y)
        self.parts.append(
            f'<text x="{np.clip(column, 10, self.box[2] - 10):.1f}" y="{np.clip(row - 5, 14, self.box[3] - 4):.1f}"'
            ' text-anchor="middle" font-weight="700" stroke="#fff" stroke-width="3" paint-order="stroke">'
            f"{escape(text)}</text>"
        )

    def _stroke(self, path: str, colour: str, width: float, extra: str = "") -> None:
        if path:
            self.parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.2g}"{extra}/>')

    def __str__(self) -> str:
        place = 'x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"'.format(*self.box)
        return (
            f'<svg {place} stroke-linecap="round" stroke-linejoin="round">{"".join(self.parts)}</svg>'
            f'<rect {place} fill="none" stroke="{FAINT}" stroke-width=".8"/>'
        )


def panels(count: int, height: float = 220, width: float = 1000) -> tuple[Figure, list[Box]]:
    """A figure for so many panels side by side, with room under them for a legend; and their boxes."""
    step = width / count
    return Figure(width, height + 72), [(k * step + 62, 26, step - 78, height) for k in range(count)]


def _ticks(limits: Range, step: float) -> Floats:
    return step * np.arange(math.ceil(min(limits) / step - 1e-9), math.floor(max(limits) / step + 1e-9) + 1)


def _number(value: float) -> str:
    text = f"{value / 1000:g}k" if abs(value) >= 10_000 else f"{round(value, 9) + 0.0:g}"
    return text.replace("-", "−")


def _image(rgba: np.ndarray, x: float, y: float, width: float, height: float, *, smooth: bool) -> str:
    png = io.BytesIO()
    Image.fromarray(rgba).save(png, "PNG", compress_level=3)
    return (
        f'<image x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" preserveAspectRatio="none"'
        + ' style="image-rendering:pixelated"' * (not smooth)
        + f' href="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"/>'
    )
