"""A still copy of a chart, for `figures/NAME.svg`.

The page has Plotly draw its charts, but Plotly saves one only through a browser, and matplotlib would cost more than
locating a thousand events. So the few kinds of trace that `Panel` makes are written out here.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relocate.report.chart import FAINT, GRID, INK, Chart, Panel, Range, escape, nice, picture, shades, tick_name
from ttengine.base.arrays import Floats


def snapshot(chart: Chart) -> str:
    parts, x, y = [part for panel in chart.panels for part in _panel(panel)], 62.0, chart.height + 8
    if chart.colour_bar:
        (low, high), palette, label = chart.colour_bar
        parts += [_image(picture(shades(np.linspace(0, 1, 64)[None], palette)), 100, y - 10, 160, 10)]
        parts += [_text(94, y, tick_name(low), "end"), _text(266, y, f"{tick_name(high)}\u2003{label}", "start")]
        x = 600.0
    for name, colour in chart.legend:
        if x > 62 and x + 6.8 * len(name) > chart.width:
            x, y = 62, y + 17
        parts += [f'<rect x="{x:.1f}" y="{y - 9:.1f}" width="10" height="10" fill="{colour}"/>']
        parts += [_text(x + 15, y, name, "start")]
        x += 34 + 6.8 * len(name)
    size = f'width="{chart.width:.0f}" height="{y + 10:.0f}" viewBox="0 0 {chart.width:.0f} {y + 10:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} fill="{INK}" font-size="12" font-family="Helvetica, Arial,'
        f' sans-serif"><rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )


def _panel(panel: Panel) -> Iterator[str]:
    left, top, width, height = panel.box
    across, up = _ticks(panel.x, panel.steps[0], width / 45), _ticks(panel.y, panel.steps[1], height / 30)
    columns, rows = panel.pixels(across, up)
    grid = "".join([*(f"M{at:.1f} 0V{height:.0f}" for at in columns), *(f"M0 {at:.1f}H{width:.0f}" for at in rows)])
    place = 'x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"'.format(*panel.box)
    yield f'<svg {place} stroke-linecap="round" stroke-linejoin="round"><path d="{grid}" stroke="{GRID}"/>'
    yield from (_image(source, 0, 0, width, height) for source in panel.images)
    yield from (_trace(panel, trace) for trace in panel.traces)
    yield f'</svg><rect {place} fill="none" stroke="{FAINT}" stroke-width=".8"/>'
    for value, at in zip(across, columns, strict=True):
        yield _text(left + at, top + height + 15, panel.names[0](value))
    for value, at in zip(up, rows, strict=True):
        yield _text(left - 6, top + at + 4, panel.names[1](value), "end")
    yield _text(left + width / 2, top + height + 33, panel.labels[0])
    yield f'<g transform="rotate(-90)">{_text(-top - height / 2, left - 46, panel.labels[1])}</g>'
    yield f'<g font-weight="600">{_text(left, top - 8, panel.title, "start")}</g>'


def _trace(panel: Panel, trace: dict[str, Any]) -> str:
    column, row = panel.pixels(trace["x"], trace["y"])
    if trace.get("type") == "bar":
        bottom, half = panel.pixels(0, trace["base"])[1], (panel.pixels(panel.x[0] + trace["width"], 0)[0]) / 2
        boxes = zip(column - half, column + half, bottom, panel.pixels(0, trace["y"] + trace["base"])[1], strict=True)
        path = "".join(f"M{a:.1f} {c:.1f}V{d:.1f}H{b:.1f}V{c:.1f}z" for a, b, c, d in boxes if c != d)
        return f'<path d="{path}" fill="{trace["marker"]["color"]}"/>'
    if trace["mode"] == "text":
        x, y = np.clip(column[0], 10, panel.box[2] - 10), np.clip(row[0] - 5, 14, panel.box[3] - 4)
        return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="middle" font-weight="700">{trace["text"]}</text>'
    good, style = np.isfinite(column + row), trace.get("line") or trace["marker"]
    starts = good & ~np.append(False, good[:-1]) if "line" in trace else good
    path = "".join(np.where(starts[good], "M%d %dh0", "L%d %d").tolist())  # in tenths of a pixel
    path %= tuple((10 * np.column_stack([column, row])[good]).clip(-1e6, 1e6).round().astype(int).ravel().tolist())
    dashes, width = (
        ' stroke-dasharray="40"' * (style.get("dash", "solid") != "solid"),
        style.get("width") or style["size"],
    )
    stroke = f'stroke="{style["color"]}" stroke-width="{10 * width:.0f}"{dashes}'
    return f'<path d="{path}" transform="scale(.1)" fill="none" {stroke}/>'


def _ticks(limits: Range, step: float | None, most: float) -> Floats:
    step = step or nice(abs(limits[1] - limits[0]) / most)
    return step * np.arange(math.ceil(min(limits) / step - 1e-9), math.floor(max(limits) / step + 1e-9) + 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _image(source: str, x: float, y: float, width: float, height: float) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<image {place} preserveAspectRatio="none" href="{source}"/>'
