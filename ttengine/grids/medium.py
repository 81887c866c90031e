"""An Earth model as the eikonal solver takes it: the mean slowness of each cell, and a 1-D profile to compare with."""

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.geometry import HIGHEST_KM
from ttengine.grids.region import Axes, Region
from ttengine.model.axes import MapAxes, merge_levels
from ttengine.model.earth import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.surface import BASEMENT, Crust

_POINTS_AT_ONCE = 200_000


def _vertical_times(model: EarthModel, wave: str, latitude: Floats, longitude: Floats, depth_km: Floats) -> Floats:
    """Seconds straight down from the first depth to each: (latitude, longitude, depth). Interfaces count exactly."""
    levels = [model.background.depth_km, *(field.depth_km for field in model.fields)]
    jumps = np.unique(np.concatenate([axis[1:][np.diff(axis) == 0] for axis in levels]))
    cuts = np.append(depth_km, jumps[(jumps > depth_km[0]) & (jumps < depth_km[-1])])[None, None]
    lat, lon = latitude[:, None], longitude[None, :]
    surfaces = [crust.axes.sample(crust.top_km, lat, lon)] if (crust := model.crust) else []
    if moved := model.undulations:
        surfaces.append(moved.depth_km + moved.axes.sample(moved.offset_km, lat, lon))
    if surfaces:
        tops = np.clip(np.concatenate(surfaces, -1), depth_km[0], depth_km[-1])
        cuts = np.concatenate([np.broadcast_to(cuts, (*tops.shape[:2], cuts.shape[-1])), tops], axis=-1)
    order = np.argsort(cuts, axis=-1, kind="stable")
    cuts = np.take_along_axis(cuts, order, -1)
    speed = model.speed(wave, lat[..., None], lon[..., None], (cuts[..., 1:] + cuts[..., :-1]) / 2)
    times = np.cumsum(np.pad(np.diff(cuts) / speed, [(0, 0), (0, 0), (1, 0)]), axis=-1)
    return np.take_along_axis(times, np.argsort(order, axis=-1)[..., : len(depth_km)], -1)


def cell_slowness(model: EarthModel, wave: str, axes: Axes, step_km: float) -> Floats:
    """Averaged over each node's height, so that an interface between nodes keeps its depth and a thin layer counts."""
    lat, lon, depth = axes
    slowness = np.empty((len(lat), len(lon), len(depth)), np.float32)
    edges = np.append(depth - step_km / 2, depth[-1] + step_km / 2)
    rows = max(_POINTS_AT_ONCE // slowness[0].size, 1)
    if not (model.volumes or model.crust or model.undulations):
        lat, lon, rows = lat[:1], lon[:1], len(lat)
    for first in range(0, len(lat), rows):
        times = _vertical_times(model, wave, lat[first : first + rows], lon, edges)
        slowness[first : first + rows] = np.diff(times) / np.diff(edges)
    return slowness


def mean_profile(model: EarthModel, region: Region) -> RadialModel:
    """The model averaged over the region. It has the model's interfaces, where the reference may have others."""
    axes = MapAxes(*np.linspace(region.low[:2], region.high[:2], 17).T)
    profile = model.background
    if model.fields:
        depth = merge_levels(*(field.depth_km for field in model.fields))
        change = sum(field.on_grid(axes, depth).mean(axis=(1, 2), dtype=float) for field in model.fields)
        profile = profile.perturbed(depth, np.asarray(change))
    return _with_crust(profile, model.crust, axes) if model.crust else profile


def _with_crust(mantle: RadialModel, crust: Crust, axes: MapAxes) -> RadialModel:
    """The mean of the crystalline layers on top; the uppermost goes on upwards in place of the sediments."""

    def mean(values: Floats) -> Floats:
        columns = crust.axes.sample(values, axes.latitude[:, None], axes.longitude[None, :])
        return np.asarray(columns.mean(axis=(0, 1), dtype=float)[BASEMENT:])

    tops = mean(crust.top_km)
    below = mantle.depth_km > tops[-1]
    depth = np.concatenate([[HIGHEST_KM], np.repeat(tops[1:], 2), mantle.depth_km[below]])
    vp, vs = (
        np.concatenate(
            [
                np.repeat(np.diff(tops) / mean(crust.vertical_times(wave)), 2),
                mantle.speed(wave, tops[-1:]),
                mantle.speeds(wave)[below],
            ]
        )
        for wave in "PS"
    )
    return RadialModel(mantle.name, depth, vp, vs, float(tops[-1]))
