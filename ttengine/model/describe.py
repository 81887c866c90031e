"""A model in words, for `ttengine model info`."""

import numpy as np

from ttengine.model.axes import MapAxes
from ttengine.model.build import notes
from ttengine.model.earth import EarthModel
from ttengine.model.radial_files import BUILT_IN


def describe(model: EarthModel) -> str:
    plain = model.reference
    marks = {"Moho": plain.moho_km, "outer core": plain.cmb_km, "inner core": plain.icb_km}
    boundaries = ", ".join(f"{name} at {depth:g} km" for name, depth in marks.items() if depth)
    rows = [("model", model.name), ("hash", model.fingerprint), ("reference", f"{plain.name}: {boundaries}")]
    if plain.name.lower() not in BUILT_IN:
        top = np.column_stack([plain.depth_km, plain.vp, plain.vs])[(plain.depth_km < 120) & (plain.vs > 0)][:60]
        rows += [("", f"{z:7.2f} km: vp {vp:.3f}, vs {vs:.3f} km/s, vp/vs {vp / vs:.3f}") for z, vp, vs in top]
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
    rows += [("note", note) for note in notes(model)]
    return labelled(rows)


def labelled(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows)


def _span(values: np.ndarray) -> str:
    return f"{values.min():.5g} to {values.max():.5g}"


def _extent(axes: MapAxes) -> str:
    area = "global" if axes.is_global else f"latitude {_span(axes.latitude)}, longitude {_span(axes.longitude)}"
    return f"{area}, every {axes.steps[0]:.3g}° × {axes.steps[1]:.3g}°"
