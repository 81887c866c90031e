"""Charts as Plotly's figure description. `plotly` is not imported: that would cost more than a small run."""

import base64
import html
import io
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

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
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Without what would steer a terminal or turn the writing's direction."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def escape(text: object) -> str:
    """Safe in HTML, in XML and in Plotly's labels, as content or in quotes."""
    return html.escape(printable(text))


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


def picture(rgba: np.ndarray) -> str:
    """As the address of a PNG that holds it."""
    png = io.BytesIO()
    Image.fromarray(rgba).save(png, "PNG", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def tick_name(value: float) -> str:
    text = f"{value / 1000:g}k" if abs(value) >= 10_000 else f"{round(value, 9) + 0.0:g}"
    return text.replace("-", "−")


class Chart:
    """Panels with one legend. Positions are pixels from the top left."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.panels: list[Panel] = []
        self.legend: list[tuple[str, str]] = []
        """Names and colours."""
        self.colour_bar: tuple[Range, Sequence[str], str] | None = None
        """Limits, palette and label."""

    def plotly(self) -> dict[str, Any]:
        data: list[dict[str, Any]] = []
        layout: dict[str, Any] = {"height": self.height, "images": [], "annotations": [], "barmode": "overlay"}
        layout["margin"] = {"l": 0, "r": 0, "t": 0, "b": 0, "autoexpand": False}
        for number, panel in enumerate(self.panels, 1):
            x, y = (f"{axis}{number if number > 1 else ''}" for axis in "xy")
            left, top, width, height = panel.box
            across = [left / self.width, (left + width) / self.width]
            up = [1 - (top + height) / self.height, 1 - top / self.height]
            for own, other, domain, limits, label in (
                (x, y, across, panel.x, panel.labels[0]),
                (y, x, up, panel.y, panel.labels[1]),
            ):
                title = {"text": escape(label), "standoff": 6}
                axis = {"domain": domain, "anchor": other, "range": limits, "title": title, "automargin": False}
                axis |= {"tickformat": "~s"} if max(map(abs, limits)) >= 20_000 else {}
                layout[f"{own[0]}axis{own[1:]}"] = axis
            data += [{**trace, "xaxis": x, "yaxis": y, "showlegend": False} for trace in panel.traces]
            place = {"xref": x, "yref": y, "x": panel.x[0], "y": panel.y[1], "sizing": "stretch", "layer": "below"}
            place |= {"sizex": abs(panel.x[1] - panel.x[0]), "sizey": abs(panel.y[1] - panel.y[0])}
            layout["images"] += [{"source": source, **place} for source in panel.images]
            corner = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append({"text": f"<b>{escape(panel.title)}</b>", "showarrow": False, **corner})
        return {"data": data, "layout": layout}


class Panel:
    """Axes at (left, top, width, height). What is drawn is in the data's units."""

    def __init__(
        self,
        chart: Chart,
        box: Box,
        x: Range,
        y: Range,
        labels: tuple[str, str] = ("", ""),
        title: str = "",
        *,
        names: tuple[Callable[[float], str], Callable[[float], str]] = (tick_name, tick_name),
        steps: tuple[float | None, float | None] = (None, None),
    ) -> None:
        self.box, self.x, self.y, self.labels, self.title = box, x, y, labels, title
        self.names, self.steps = names, steps
        self.traces: list[dict[str, Any]] = []
        self.images: list[str] = []
        chart.panels.append(self)

    def pixels(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """From the panel's top left."""
        (x0, x1), (y0, y1), (width, height) = self.x, self.y, self.box[2:]
        return (np.asarray(x, float) - x0) * width / (x1 - x0), (np.asarray(y, float) - y1) * height / (y0 - y1)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.8, *, dashed: bool = False) -> None:
        """It breaks at NaN."""
        self._add(x, y, mode="lines", line={"color": colour, "width": width, "dash": "4px,4px" if dashed else "solid"})

    def segments(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats, colour: str, width: float = 0.8) -> None:
        gap = np.full(len(x0), np.nan)
        self.line(np.column_stack([x0, x1, gap]).ravel(), np.column_stack([y0, y1, gap]).ravel(), colour, width)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 4) -> None:
        self._add(x, y, mode="markers", marker={"color": colour, "size": size})

    def coloured_dots(self, x: Floats, y: Floats, fraction: Floats, palette: Sequence[str], size: float) -> None:
        level = np.round(np.clip(np.nan_to_num(fraction, nan=0.5), 0, 1) * 16).astype(int)
        colours = shades(np.linspace(0, 1, 17), palette)
        for number in sorted(set(level.tolist()), key=lambda number: (abs(number - 8), number)):
            self.dots(x[level == number], y[level == number], f"#{colours[number, :3].tobytes().hex()}", size)

    def bars(self, edges: Floats, low: Floats, high: Floats, colour: str) -> None:
        middles, width = (edges[1:] + edges[:-1]) / 2, 0.9 * float(edges[1] - edges[0])
        self._add(middles, high - low, type="bar", base=low.tolist(), width=width, marker={"color": colour})

    def label(self, x: float, y: float, text: str) -> None:
        self._add([x], [y], mode="text", text=escape(text), textposition="top center")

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
        self.images.append(picture(shades(level.reshape(height, width), SEQUENTIAL)))

    def _add(self, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        self.traces.append({"x": np.asarray(x, float), "y": np.asarray(y, float), "hoverinfo": "x+y", **style})


def panels(count: int, height: float = 220, width: float = 1000) -> tuple[Chart, list[Box]]:
    """A chart for so many panels side by side, and their boxes."""
    step = width / count
    return Chart(width, height + 72), [(k * step + 62, 26, step - 78, height) for k in range(count)]
