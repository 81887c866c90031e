"""Depth sections: choosing where to cut, and drawing the events before and after over the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relocate.report.chart import INK, SLOW_TO_FAST, Chart, Panel, Range, nice, panels, picture, reach, shades
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, compass, destination, upward, wrap_longitude
from ttengine.model.earth import EarthModel

_NEAR_KM = 700.0
"""Events this close to a centre choose its section."""
_HALF_WIDTH_KM = 2 * KM_PER_DEG
_SLAB_KM = 70.0
_MOST_DOTS = 6000
_SPEEDS = ("#fdf6e3", "#b9cdd6")


@dataclass(frozen=True)
class Section:
    """Along the great circle through a point at an azimuth."""

    name: str
    latitude: float
    longitude: float
    azimuth_deg: float
    span_km: tuple[float, float]
    half_width_km: float
    rows: Ints
    """Of the events that it shows."""

    def points(self, along_km: Floats) -> tuple[Floats, Floats]:
        return destination(self.latitude, self.longitude, along_km / KM_PER_DEG, self.azimuth_deg)


def choose_sections(events: pd.DataFrame) -> list[Section]:
    """Up to three, through the densest and deepest seismicity: down the dip of a slab, else along the events.

    A lone cluster that is no slab gets a second section across the first.
    """
    lat, lon, depth = (events[name].to_numpy(float) for name in ("latitude", "longitude", "depth_km"))
    unit, left = upward(lat, lon), np.isfinite(depth)
    cell = ((lat + 90) // 4 * 90 + wrap_longitude(lon, 0) // 4).astype(int)
    sections: list[Section] = []
    while len(sections) < 3 and left.any():
        seed = np.flatnonzero(left & (cell == np.bincount(cell[left], 1 + 9 * (depth[left] > _SLAB_KM)).argmax()))
        closeness = unit @ unit[seed[np.argmax(unit[seed] @ unit[seed].sum(axis=0))]]
        near = np.flatnonzero(closeness > np.cos(_NEAR_KM / RADIUS_KM))
        near = near[np.isfinite(depth[near])]
        if sections and len(near) < 20:
            break
        left &= closeness < np.cos(3 * _NEAR_KM / RADIUS_KM)
        middle = near[np.argmax(unit[near] @ unit[near].sum(axis=0))]
        centre = float(lat[middle]), float(lon[middle])
        azimuth, dipping = _direction(np.column_stack(along_section_km(unit[near], *centre, 0.0)), depth[near])
        for turn in (0, 90) if not (dipping or sections or left.any()) and len(near) >= 5 else (0,):
            along, across = along_section_km(unit[near], *centre, azimuth + turn)
            half_width = min(nice(reach(across, 0.95)), _HALF_WIDTH_KM)
            inside = abs(across) <= half_width
            shown = events.iloc[near[inside]]
            starts = upward(*(shown.get(f"initial_{name}", shown[name]) for name in ("latitude", "longitude")))
            ends = np.append(along[inside], along_section_km(starts, *centre, azimuth + turn)[0])
            span = _padded(ends, 0.1 * float(np.ptp(depth[near])) if len(near) > 1 else 50.0)
            sections.append(Section("ABC"[len(sections)], *centre, azimuth + turn, span, half_width, near[inside]))
    return sections


def draw_section(section: Section, events: pd.DataFrame, model: EarthModel | None) -> Chart:
    """The events before and after, side by side."""
    chosen = events.iloc[section.rows]
    if len(chosen) > _MOST_DOTS:
        chosen = chosen.nlargest(_MOST_DOTS, "n_used")
    places = {}
    for title, start in (("before", "initial_"), ("after", "")):
        unit = upward(chosen[f"{start}latitude"], chosen[f"{start}longitude"])
        along = along_section_km(unit, section.latitude, section.longitude, section.azimuth_deg)[0]
        places[title] = along - section.span_km[0], chosen[f"{start}depth_km"].to_numpy(float)
    length, depths = section.span_km[1] - section.span_km[0], np.concatenate([depth for _, depth in places.values()])
    top, bottom = _padded(depths, 0.1 * length)
    top = min(0.0, float(depths.min()) - 0.02 * (bottom - top)) if top < 0.3 * bottom else top
    figure, boxes = panels(2, float(np.clip(422 * (bottom - top) / length, 200, 380)))
    background = _background(figure, section, (top, bottom), model) if model else None
    size = float(np.clip(60 / np.sqrt(len(chosen)), 1.8, 6))
    for box, (title, place) in zip(boxes, places.items(), strict=True):
        labels = f"km from {section.name}", "depth (km)"
        axes = Panel(figure, box, (0, length), (bottom, top), labels, f"{section.name}–{section.name}′ {title}")
        axes.images += [background] if background else []
        axes.dots(*place, INK, size)
    return figure


def packed_section(section: Section, drawn: Chart) -> dict[str, Any]:
    """Its line, and what `draw_section` put behind the events."""
    panel, ends = drawn.panels[0], np.column_stack(section.points(np.array(section.span_km))).tolist()
    return {
        **{"name": section.name, "ends": ends, "half_width_km": section.half_width_km, "depths_km": panel.y},
        **{"picture": next(iter(panel.images), None), "colour_bar": drawn.colour_bar},
    }


def _background(figure: Chart, section: Section, depths: Range, model: EarthModel) -> str:
    """The model's picture; its colour bar goes on the figure."""
    lat, lon = section.points(_middles(*section.span_km, 120))
    depth = _middles(*depths, 90)[:, None]
    speed = model.speed("P", lat, lon, depth)
    change = 100 * (speed / model.reference.speed("P", depth) - 1)
    palette: tuple[str, ...]
    if abs(change).max() > 0.01:
        mantle = change[depth[:, 0] > model.reference.moho_km + 15]  # a crust would drown the mantle's anomalies
        limit = float(f"{reach(mantle if model.crust and mantle.size > change.size / 2 else change, 0.995, 0.1):.1g}")
        label = f"Vp against {model.reference.name[:40]} (%)"
        figure.colour_bar = (-limit, limit), SLOW_TO_FAST, label
        shade, palette = 0.5 + change / (2 * limit), SLOW_TO_FAST
    else:
        low, high = np.floor(10 * speed.min()) / 10, np.floor(10 * speed.max() + 1) / 10
        figure.colour_bar = (low, high), _SPEEDS, "Vp (km/s)"
        shade, palette = (speed - low) / (high - low), _SPEEDS
    return picture(shades(np.where(depth < model.ground_km(lat, lon), np.nan, shade), palette))


def along_section_km(unit: Floats, latitude: float, longitude: float, azimuth_deg: float) -> tuple[Floats, Floats]:
    """Kilometres along a great circle, and to its right."""
    up, north, east = (unit @ axis for axis in compass(latitude, longitude))
    c, s = np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))
    return RADIUS_KM * np.arctan2(c * north + s * east, up), RADIUS_KM * np.arcsin(np.clip(c * east - s * north, -1, 1))


def _direction(north_east: Floats, depth: Floats) -> tuple[float, bool]:
    """An azimuth under 180, and whether it is that of a dipping plane."""
    if len(depth) < 3:
        return 90.0, False
    offsets, depth = north_east - north_east.mean(axis=0), depth - depth.mean()
    slope = np.linalg.lstsq(offsets, depth)[0]
    dipping = bool(np.ptp(depth) > _SLAB_KM and np.var(offsets @ slope) > 0.25 * np.var(depth))
    north, east = slope if dipping else np.linalg.eigh(offsets.T @ offsets)[1][:, 1]
    return float(np.degrees(np.arctan2(east, north)) % 180), dipping


def _padded(values: Floats, least: float) -> tuple[float, float]:
    low, high = np.quantile(values, [0.002, 0.998]) if len(values) > 500 else (values.min(), values.max())
    room = max(0.1 * (high - low), least, 0.02)
    return float(low - room), float(high + room)


def _middles(low: float, high: float, count: int) -> Floats:
    return low + (np.arange(count) + 0.5) * (high - low) / count
