"""A model's parts as labelled lines, for `ttengine model info` and for notebooks."""

import html
from collections.abc import Iterable

import numpy as np

from ttengine.model.axes import MapAxes
from ttengine.model.parts import Parts
from ttengine.model.radial import RadialModel

Lines = list[tuple[str, str]]
_SHALLOW_KM = 120.0
"""Above this every row of a 1-D model bounds a layer; below it only discontinuities do."""
_MOST_SHALLOW = 60


def part_lines(model: Parts) -> Lines:
    plain = model.reference
    marks = {"Moho": plain.moho_km, "outer core": plain.cmb_km, "inner core": plain.icb_km}
    boundaries = ", ".join(f"{name} at {depth:g} km" for name, depth in marks.items() if depth)
    rows = [("hash", model.fingerprint), ("reference", f"{plain.name}: {boundaries}"), *_layers(plain)]
    for volume in model.volumes:
        depth = volume.depth_km
        rows += [
            ("volume", f"{volume.name}: {_extent(volume.axes)}"),
            ("", f"{len(depth)} levels, {_span(depth)} km deep"),
        ]
        for wave, values in volume.waves.items():
            rms = np.sqrt(np.mean(np.square(values), dtype=float))
            rows.append(
                ("", f"dV{wave.lower()} {100 * values.min():+.2f}% to {100 * values.max():+.2f}%, rms {100 * rms:.2f}%")
            )
    if crust := model.crust:
        rows += [("crust", f"{crust.name}: {_extent(crust.axes)}"), ("", f"Moho {_span(crust.moho_km)} km deep")]
    if relief := model.topography:
        rows += [("topography", f"{relief.name}: {_extent(relief.axes)}"), ("", f"{_span(1000 * relief.height_km)} m")]
    if moved := model.undulations:
        for depth, offset in zip(moved.depth_km, np.moveaxis(moved.offset_km, -1, 0), strict=True):
            rows.append(("undulation", f"the discontinuity at {depth:g} km lies {_span(depth + offset)} km deep"))
    return rows


def as_html(title: str, rows: Iterable[tuple[str, str]]) -> str:
    style = 'style="text-align:left;white-space:pre-wrap;font-family:monospace;padding:0 8px"'
    cells = (
        f"<tr><th {style}>{html.escape(label)}</th><td {style}>{html.escape(text)}</td></tr>" for label, text in rows
    )
    return f"<b>{html.escape(title)}</b><table>{''.join(cells)}</table>"


def _layers(model: RadialModel) -> Lines:
    """Each with its speeds at its top and, if they differ, at its bottom."""
    depth = model.depth_km
    shallow = np.unique(depth[depth < _SHALLOW_KM])
    shallow = shallow if len(shallow) <= _MOST_SHALLOW else shallow[:1]
    edges = np.unique([*shallow, *model.jumps_km(1e-4), depth[-1]])
    tops, bottoms = np.searchsorted(depth, edges[:-1], "right") - 1, np.searchsorted(depth, edges[1:])

    def span(values: np.ndarray, top: int, bottom: int) -> str:
        return " to ".join(dict.fromkeys(f"{values[row]:.3f}" for row in (top, bottom)))

    rows = [("layers", f"{'depth (km)':^18}  {'vp (km/s)':<18}{'vs (km/s)':<16}vp/vs")]
    for top, bottom in zip(tops, bottoms, strict=True):
        ratio = f"{model.vp[top] / model.vs[top]:.3f}" if model.vs[top] else ""
        speeds = f"{span(model.vp, top, bottom):<18}{span(model.vs, top, bottom):<16}{ratio}"
        rows.append(("", f"{depth[top]:7.6g} to {depth[bottom]:<7.6g}  {speeds}".rstrip()))
    return rows


def _span(values: np.ndarray) -> str:
    return f"{values.min():.5g} to {values.max():.5g}"


def _extent(axes: MapAxes) -> str:
    area = "global" if axes.is_global else f"latitude {_span(axes.latitude)}, longitude {_span(axes.longitude)}"
    return f"{area}, every {axes.steps[0]:.3g}° × {axes.steps[1]:.3g}°"
