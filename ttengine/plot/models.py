"""Figures of an Earth model: depth slices, sections with rays, and a station's 3-D less 1-D times."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.atomic import replacing
from ttengine.base.region import GLOBE, Region, checked_region
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, destination, distance_azimuth, upward, wrap_longitude
from ttengine.model.earth import EarthModel
from ttengine.plot.coast import coastlines
from ttengine.predictor import Status
from ttengine.rays.tracer import RayPredictor

SUFFIXES = (".png", ".pdf", ".svg")
RAYS = 12


def slices(
    model: EarthModel, depths_km: Sequence[float], wave: str = "P", region: Sequence[float] | None = None
) -> Figure:
    """Maps of the speed against the reference, one for each depth."""
    if not all(-10 <= depth <= RADIUS_KM for depth in depths_km):
        raise InputError(f"depths must lie from -10 to {RADIUS_KM:g} km")
    region = checked_region(region or _extent(model))
    figure, panels = _maps(model.name, len(depths_km), region)
    latitude, longitude = _mesh(region, 480)
    for axes, depth in zip(panels, depths_km, strict=True):
        mesh = _draw_map(axes, region, latitude, longitude, _percent(model, wave, latitude, longitude, depth))
        figure.colorbar(mesh, label=f"dV{wave.lower()} (%)", extend="both", shrink=0.85)
        axes.set_title(
            f"{depth:g} km, where {model.reference.name} has {model.reference.speed(wave, depth):.2f} km/s", size=9
        )
    return figure


def section(
    model: EarthModel,
    ends: Sequence[float],
    wave: str = "P",
    bottom_km: float | None = None,
    phases: Sequence[str] = (),
    source_depth_km: float = 10.0,
) -> Figure:
    """The great circle between two points (latitude, longitude, latitude, longitude), with no vertical stretch.

    The rays of `phases` run from a source under the first point to stations along it, and are projected onto it.
    """
    lat, lon = ends[:2]
    arc, azimuth = (float(angle) for angle in distance_azimuth(*ends))
    if not (max(abs(lat), abs(ends[2])) <= 90 and 1e-4 < arc < 179.999):
        raise InputError("a section runs LAT/LON/LAT/LON between two points that are neither the same nor opposite")
    if bottom_km is None:
        bottom_km = min(0.45 * arc * KM_PER_DEG, model.reference.mantle_base_km)
    if not 0 < bottom_km <= RADIUS_KM:
        raise InputError(f"the bottom of a section must lie from 0 to {RADIUS_KM:g} km deep")
    along, depth = np.linspace(0, arc, 500), np.linspace(0, bottom_km - 1e-3, 300)[:, None]

    def plane(degrees: Floats | float, down: Floats | float) -> tuple[Floats, Floats]:
        angle = np.radians(degrees - arc / 2)
        return (RADIUS_KM - down) * np.sin(angle), (RADIUS_KM - down) * np.cos(angle)

    figure = Figure((10, 5.6), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    mesh = _shade(axes, *plane(along, depth), _percent(model, wave, *destination(lat, lon, along, azimuth), depth))
    figure.colorbar(mesh, label=f"dV{wave.lower()} (%)", extend="both", location="bottom", shrink=0.5)
    for level in [0, *(jump for jump in model.reference.jumps_km(0.025) if 0.05 < jump / bottom_km < 0.95), bottom_km]:
        axes.plot(*plane(along, level), color="0.3", lw=0.5)
        label = f"{level:.0f} km" if level else ""
        axes.annotate(label, plane(0.0, level), (-4, -4), textcoords="offset points", ha="right", size=8)
    for mark in np.linspace(0, arc, 5):
        label = "{:.4g}°, {:.4g}°".format(*(angle.round(2) + 0.0 for angle in destination(lat, lon, mark, azimuth)))
        turn = arc / 2 - mark
        offset = -9 * np.sin(np.radians(turn)), 9 * np.cos(np.radians(turn))
        axes.annotate(
            label, plane(mark, 0.0), offset, textcoords="offset points", ha="center", va="center", size=8, rotation=turn
        )
    predictor = RayPredictor(model) if phases else None
    for phase, colour in zip(phases, ("black", "#1b7837", "#762a83", "#e08214") * len(phases), strict=False):
        assert predictor
        rays = [
            np.column_stack(plane(*ray)) for ray in _rays(predictor, lat, lon, source_depth_km, arc, azimuth, phase)
        ]
        axes.add_collection(LineCollection(rays, colors=colour, linewidths=0.7, label=phase))
    if phases:
        figure.legend(frameon=False, loc="lower right")
    axes.set_axis_off()
    axes.margins(0.06)
    axes.use_sticky_edges = False
    axes.set_title(f"{model.name}\n{arc:.3g}° at azimuth {azimuth:.0f}°", size=10, parse_math=False)
    return figure


def station_times(
    model: EarthModel,
    station: Sequence[float],
    phase: str = "P",
    source_depth_km: float = 10.0,
    region: Sequence[float] | None = None,
) -> Figure:
    """A map of 3-D less 1-D time to a station (latitude, longitude), from sources at one depth."""
    region = checked_region(region or _extent(model))
    latitude, longitude = _mesh(region, 180)
    rays = RayPredictor(model).predict(latitude, longitude, source_depth_km, station[0], station[1], phase)
    if not (good := rays.status == Status.OK).any():
        raise InputError(f"no source on the map has a time for {phase}: {Status(rays.status[0]).text}")
    figure, (axes,) = _maps(model.name, 1, region)
    delay = np.where(good, rays.correction_3d_s, np.nan).reshape(len(latitude), -1)
    mesh = _draw_map(axes, region, latitude, longitude, delay, "RdBu_r")
    figure.colorbar(mesh, label="3-D less 1-D time (s)", extend="both", shrink=0.85)
    axes.plot(wrap_longitude(station[1], region[0]), station[0], "^", color="gold", mec="black", ms=9)
    axes.set_title(f"{phase} to {station[0]:g}°, {station[1]:g}° from sources {source_depth_km:g} km deep", size=9)
    return figure


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(SUFFIXES)}")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130, bbox_inches="tight")


def _percent(model: EarthModel, wave: str, latitude: Floats, longitude: Floats, depth_km: Floats | float) -> Floats:
    plain = model.reference.speed(wave, depth_km)
    return 100 * (model.speed(wave, latitude, longitude, depth_km) / np.where(plain > 0, plain, np.nan) - 1)


def _rays(
    predictor: RayPredictor, lat: float, lon: float, depth_km: float, arc: float, azimuth: float, phase: str
) -> list[tuple[Floats, Floats]]:
    """Degrees along the section and depth, for each ray that exists."""
    reach = np.linspace(0, arc, RAYS + 1)[1:]
    paths = predictor.paths(lat, lon, depth_km, *destination(lat, lon, reach, azimuth), phase, 0.0, samples=200)
    if not len(paths.ray):
        raise InputError(f"no ray of {phase} lies in this section: {Status(paths.status[-1]).text}")
    points = upward(paths.latitude, paths.longitude)
    start, ahead = upward(lat, lon), upward(*destination(lat, lon, 90, azimuth))
    along = np.degrees(np.arctan2(points @ ahead, points @ start))
    return [
        (np.r_[0, along[paths.ray == ray], reach[ray]], np.r_[depth_km, paths.depth_km[paths.ray == ray], 0])
        for ray in np.unique(paths.ray)
    ]


def _extent(model: EarthModel) -> Region:
    """That of its last regional volume with its taper, else the globe."""
    for axes in (field.axes for field in reversed(model.fields) if not field.axes.is_global):
        return axes.longitude[0], axes.longitude[-1], max(axes.latitude[0], -90), min(axes.latitude[-1], 90)
    return GLOBE


def _height(region: Region) -> float:
    """Of a map, over its width."""
    west, east, south, north = region
    return (north - south) / (east - west) / max(float(np.cos(np.radians((north + south) / 2))), 0.3)


def _mesh(region: Region, count: int) -> tuple[Floats, Floats]:
    rows, columns = (max(round(count * min(share, 1)), 2) for share in (_height(region), 1 / _height(region)))
    return np.linspace(region[2], region[3], rows)[:, None], np.linspace(region[0], region[1], columns)


def _maps(title: str, count: int, region: Region) -> tuple[Figure, list[Axes]]:
    columns, width = min(count, 2), 9 if count == 1 else 6
    rows = -(-count // columns)
    size = width * columns, (0.8 * width * float(np.clip(_height(region), 0.3, 1.1)) + 0.5) * rows + 0.3
    figure = Figure(size, layout="constrained")
    figure.suptitle(title, size=11, parse_math=False)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _shade(axes: Axes, x: Floats, y: Floats, values: Floats, colours: str = "RdBu") -> QuadMesh:
    """Slow is red. The scale leaves out the strongest values, such as a crust in a section of the mantle."""
    finite = abs(values[np.isfinite(values)])
    limit = max(float(np.percentile(finite, 98)) if len(finite) else 0, 0.01)
    return axes.pcolormesh(x, y, values, cmap=colours, vmin=-limit, vmax=limit, shading="gouraud", rasterized=True)


def _draw_map(axes: Axes, region: Region, lat: Floats, lon: Floats, values: Floats, colours: str = "RdBu") -> QuadMesh:
    mesh = _shade(axes, lon, lat[:, 0], values, colours)
    west, east, south, north = region
    shifts = [shift for shift in (-360, 0, 360, 720) if west < 180 + shift and east > shift - 180]
    parts = [(shift, coastlines((max(west - shift, -180), min(east - shift, 180), south, north))) for shift in shifts]
    lines = [line + np.array([shift, 0]) for shift, found in parts for line in found]
    axes.add_collection(LineCollection(lines, colors="0.15", linewidths=0.4))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor="0.8", box_aspect=_height(region))
    axes.xaxis.set_major_formatter(lambda value, _: f"{(value + 180) % 360 - 180 if abs(value) > 180 else value:.5g}°")
    axes.yaxis.set_major_formatter("{x:.5g}°")
    axes.tick_params(labelsize=8)
    return mesh
