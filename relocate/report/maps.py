"""The extent of a result's map, and its still copy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relocate.report.chart import DIVERGING, FAINT, INK, Chart, Panel, Range, nice, reach
from relocate.report.sections import Section
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, wrap_longitude
from ttengine.plot.coast import coastlines

_WIDTH = 920
_ALL_DOTS, _ALL_VECTORS = 5000, 600
"""Beyond so many events, only the best recorded one in each small cell gets a dot, or a vector."""


def east_scale(latitude: float) -> float:
    """A degree of longitude on a map, in degrees of latitude. It stays wide enough to draw at the poles."""
    return max(np.cos(np.radians(latitude)), 0.2)


def extent(latitude: Floats, longitude: Floats) -> tuple[Range, Range]:
    """West and east, and south and north, of a map round these points. Longitudes may run past 180."""
    around = np.sort(wrap_longitude(longitude))
    gaps = np.diff(around, append=around[0] + 360)
    west, width = float(around[(gaps.argmax() + 1) % len(around)]), 360 - float(gaps.max())
    middle, centre = float(latitude.min() + latitude.max()) / 2, west + width / 2
    shrink = east_scale(middle)
    tall = max(1.2 * float(np.ptp(latitude)), 0.002) if len(latitude) > 1 else 10.0
    wide = max(1.2 * width * shrink, tall * _WIDTH / 560)
    tall = max(tall, wide * 400 / _WIDTH)
    if wide / shrink > 240 or tall > 150:
        cut = np.bincount(((around + 195) // 30).astype(int) % 12, minlength=12)  # points near each possible edge
        centre = float(wrap_longitude(30.0 * (cut.argmin() if cut[0] > 1.5 * cut.min() else 0)))
        middle, wide, tall, shrink = 0.0, 360.0, 180.0, 1.0
    middle = float(np.clip(middle, tall / 2 - 90, 90 - tall / 2))
    return (centre - wide / shrink / 2, centre + wide / shrink / 2), (middle - tall / 2, middle + tall / 2)


def base_map(x: Range, y: Range) -> tuple[Chart, Panel]:
    """With coastlines, true to scale at the middle latitude."""
    tall = y[1] - y[0]
    height = float(np.clip(_WIDTH * tall / (x[1] - x[0]) / east_scale(sum(y) / 2), 100, 920))
    figure = Chart(1000, height + 40)
    names = (lambda value: degrees_name(float(wrap_longitude(value)), "WE"), lambda value: degrees_name(value, "SN"))
    steps = _step((x[1] - x[0]) / 10), _step(tall / 7)
    axes = Panel(figure, (62, 10, _WIDTH, height), x, y, names=names, steps=steps)
    if shores := coastlines((*x, *y)):
        lon, lat = joined(shores).T
        trace(axes, lon, lat, "#9aa5b1", 0.8)
    return figure, axes


def joined(lines: Sequence[Floats]) -> Floats:
    """With a row of NaN after each."""
    points = np.concatenate([np.empty((0, 2)), *lines])
    return np.insert(points, np.cumsum([len(line) for line in lines], dtype=int), np.nan, axis=0)


def trace(axes: Panel, longitude: Floats, latitude: Floats, colour: str, width: float) -> None:
    """A line that breaks where it leaves the map on one side to come in on the other."""
    x = eastings(axes, longitude)
    jumps = np.flatnonzero(abs(np.diff(x)) > 180) + 1
    axes.line(np.insert(x, jumps, np.nan), np.insert(latitude, jumps, np.nan), colour, width)


def eastings(axes: Panel, longitude: Floats) -> Floats:
    return wrap_longitude(longitude, sum(axes.x) / 2 - 180)


def events_extent(events: pd.DataFrame) -> tuple[Range, Range]:
    """Of the accepted events, if there are any: one wild start must not shrink the map of a local network."""
    shown = events[events["accepted"]] if events["accepted"].any() else events
    ends = [shown[[f"{start}latitude", f"{start}longitude"]].to_numpy(float) for start in ("", "initial_")]
    return extent(*(np.vstack(ends) if len(shown) > 1 else ends[0]).T)


def relocation_map(
    accepted: pd.DataFrame, others: pd.DataFrame, sections: Sequence[Section], limits: tuple[Range, Range]
) -> Chart:
    """Epicentres coloured by the shift of their origin time, with tails to their starts. Rings were not accepted."""
    figure, axes = base_map(*limits)
    shown = accepted if len(accepted) else others
    lat, lon, lat0, lon0 = (
        accepted[start + name].to_numpy(float) for start in ("", "initial_") for name in ("latitude", "longitude")
    )
    x, x0, quality = eastings(axes, lon), eastings(axes, lon0), accepted["n_used"].to_numpy()
    size = float(np.clip(90 / np.sqrt(len(shown)), 3, 9))

    left = eastings(axes, others["longitude"].to_numpy()), others["latitude"].to_numpy()
    rows = one_per_cell(axes, *left, others["n_used"].to_numpy(), 3, _ALL_DOTS)
    axes.dots(left[0][rows], left[1][rows], FAINT, size)
    axes.dots(left[0][rows], left[1][rows], "#fff", size - 1.6)
    if len(accepted):
        km_per_pixel = (axes.y[1] - axes.y[0]) * KM_PER_DEG / axes.box[3]
        typical = reach(accepted["shift_km"], 0.8, 1e-4)
        factor = max(1.0, nice((10 if len(accepted) > 100 else 20) * km_per_pixel / typical))
        rows = one_per_cell(axes, x, lat, quality, 13, _ALL_VECTORS)
        east, north = wrap_longitude(x - x0)[rows], (lat - lat0)[rows]
        if factor > 1:  # drawn at their true azimuth and to one scale, whatever the latitude
            aspect = (axes.x[1] - axes.x[0]) / axes.box[2] * KM_PER_DEG / km_per_pixel
            east = east * np.cos(np.radians(lat[rows])) * aspect
        tails = x[rows] - factor * east, lat[rows] - factor * north

        limit = nice(reach(accepted["time_shift_s"], 0.85))
        dots = one_per_cell(axes, x, lat, quality, 2.5, _ALL_DOTS)
        shade = 0.5 + accepted["time_shift_s"].to_numpy()[dots] / (2 * limit)
        if len(dots) <= _ALL_VECTORS:
            axes.dots(x[dots], lat[dots], "#52606d", size + 1.2)
        axes.coloured_dots(x[dots], lat[dots], shade, DIVERGING, size)
        axes.segments(*tails, x[rows], lat[rows], INK, 0.7)

        figure.colour_bar = (-limit, limit), DIVERGING, "origin time shift (s)"
        figure.legend = [("tails to the starts" + f", {factor:,.0f} times too long" * bool(factor > 1), INK)]
    for section in sections:
        north, east = section.points(np.linspace(*section.span_km, 24))
        trace(axes, east, north, "#007a5a", 1.6)
        for end, name in ((0, section.name), (-1, f"{section.name}′")):
            axes.label(float(eastings(axes, east[end])), north[end], name)
    return figure


def one_per_cell(axes: Panel, x: Floats, y: Floats, quality: Floats, cell: float, most: int) -> Ints:
    """All rows if there are at most `most`; else the best in each cell of so many pixels."""
    if len(x) <= most:
        return np.arange(len(x))
    column, row = (np.floor(np.clip(np.nan_to_num(at), -cell, 2000) / cell).astype(int) for at in axes.pixels(x, y))
    order = np.argsort(-quality, kind="stable")
    return order[np.unique((column * 4096 + row)[order], return_index=True)[1]]


def _step(least: float) -> float:
    return next((step for step in (15.0, 30.0, 60.0) if 10 < least <= step), nice(least))


def degrees_name(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{abs(value):.9g}°{sides[int(value > 0)] * (abs(value) not in (0, 180))}"
