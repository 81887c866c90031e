"""Models made of layers whose boundaries undulate, as GeoTess and LLNL-G3D hold them, put into our parts on ak135."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.model.axes import MapAxes
from ttengine.model.earth import EarthModel
from ttengine.model.formats.local import VP_OVER_VS
from ttengine.model.radial import MANTLE_VP
from ttengine.model.radial_files import read_radial
from ttengine.model.surface import BASEMENT, CRUST_LAYERS, DEEPEST_MOHO_KM, Crust, Undulations, layered_crust
from ttengine.model.volume import WATER_VP, GridFile, make_volume

SEDIMENT_VP = 5.0
UNDULATING_KM = (410.0, 660.0)
LEAST_UNDULATION_KM = 0.5
_APART_KM = 8192.0
"""More than any range of depths."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Under each vertex, speeds that are linear between nodes from the layer's top to its base."""

    name: str
    start: Ints
    """Each vertex's first node, and then their number."""
    depth_km: Floats
    speeds: Floats
    """vp and vs at each node: (2, node). NaN where the file gives none."""
    locate: Callable[[MapAxes], tuple[Ints, Floats]]
    """The vertices about each node of a map, and their weights."""
    spacing_deg: float
    """Of the vertices, where they are closest."""

    @cached_property
    def bounds_km(self) -> Floats:
        """Top and base: (vertex, 2)."""
        return np.column_stack([self.depth_km[self.start[:-1]], self.depth_km[self.start[1:] - 1]])

    @cached_property
    def typical(self) -> Floats:
        """Medians of the top, the base, vp and vs; NaN if there is none."""
        return np.array(
            [np.nanmedian(v) if np.isfinite(v).any() else np.nan for v in (*self.bounds_km.T, *self.speeds)]
        )

    def at(self, depth_km: Floats) -> Floats:
        """Speeds at (vertex, depth, wave). Above and below the layer, its ends hold."""
        shift = np.arange(len(self.start) - 1) * _APART_KM
        keys = np.nan_to_num(self.depth_km) + np.repeat(shift, np.diff(self.start))
        wanted = np.nan_to_num(np.clip(depth_km, self.bounds_km[:, :1], self.bounds_km[:, 1:])) + shift[:, None]
        node = np.clip(np.searchsorted(keys, wanted, "right"), self.start[:-1, None] + 1, self.start[1:, None]) - 1
        below = np.minimum(node + 1, self.start[1:, None] - 1)
        share = ((wanted - keys[node]) / np.maximum(keys[below] - keys[node], 1e-9)).clip(0, 1).astype(np.float32)
        return np.stack([speed[node] + share * (speed[below] - speed[node]) for speed in self.speeds], -1)

    def mapped(self, axes: MapAxes, values: Floats) -> Floats:
        """From (vertex, ...) to (latitude, longitude, ...). Vertices that have no value have no weight."""
        corners, weights = self.locate(axes)
        known = np.isfinite(values)
        values, total, share = np.where(known, values, 0).astype(np.float32), np.float32(0), np.float32(0)
        for corner, weight in zip(np.moveaxis(corners, -1, 0), np.moveaxis(weights, -1, 0), strict=True):
            weight = weight.astype(np.float32).reshape(*axes.shape, *[1] * (values.ndim - 1))
            total, share = total + weight * values[corner], share + weight * (known.all() or known[corner])
        return np.where(share > 0, total / np.maximum(share, 1e-30), np.nan)


def global_map(step_deg: float) -> MapAxes:
    return MapAxes(np.linspace(-90, 90, round(180 / step_deg) + 1), np.linspace(-180, 180, round(360 / step_deg) + 1))


def layered_model(
    name: str, layers: Sequence[Layer], remarks: Sequence[str] = (), crust_deg: float = 0.5
) -> EarthModel:
    """From layers in order, top first. A model that has no crust or no mantle keeps that of ak135."""
    ak135, remarks = read_radial("ak135"), list(remarks)
    top = next((k for k, layer in enumerate(layers) if _is_mantle(layer)), len(layers))
    rock = [layer for layer in layers[:top] if _is_sediment(layer) or not _is_water(layer)]
    crust = _crust(name, rock, global_map(crust_deg), remarks) if rock else None
    mantle = [
        layer for layer in layers[top:] if layer.typical[0] < min(ak135.mantle_base_km - 30, layer.typical[1] - 0.5)
    ]
    if any(layer.typical[1] > ak135.mantle_base_km + 100 for layer in layers):
        remarks.append("its core, and the depth of that, give way to ak135's")
    if not mantle:
        if not crust:
            raise InputError("it holds no layer of crust or mantle with speeds")
        return EarthModel(ak135, (), crust, remarks=tuple(f"{name}: {text}" for text in remarks))

    finest = min(layer.spacing_deg for layer in mantle)
    axes = global_map(0.5 if finest < 0.75 else 1.0 if finest < 3 else 2.0)
    deepest = min(mantle[-1].typical[1], ak135.mantle_base_km)
    deepest = ak135.mantle_base_km if deepest > ak135.mantle_base_km - 30 else deepest
    extra = np.concatenate([np.arange(45.0, 210, 15), np.arange(235.0, 660, 25), [deepest]])
    knots = ak135.depth_km[(ak135.depth_km >= ak135.moho_km) & (ak135.depth_km <= deepest)]
    depth = np.unique(np.concatenate([knots, extra[extra <= deepest]]))
    bases = np.array([layer.typical[1] for layer in mantle[:-1]])
    splits = {jump: int(abs(bases - jump).argmin()) + 1 for jump in UNDULATING_KM if (abs(bases - jump) < 30).any()}
    edges, cuts = [0.0, *splits, np.inf], [0, *splits.values(), len(mantle)]
    levels = [depth[(depth >= edges[k]) & (depth <= edges[k + 1])] for k in range(len(splits) + 1)]
    speeds = np.concatenate([_shell(mantle[cuts[k] : cuts[k + 1]], axes, own) for k, own in enumerate(levels)], 2)
    values = {key: np.moveaxis(speeds[..., k], -1, 0) for k, key in enumerate(("vp", "vs"))}
    values = {key: grid for key, grid in values.items() if not np.isnan(grid).all()}
    volume = make_volume(name, GridFile(np.concatenate(levels), axes.latitude, axes.longitude, values), ak135)

    offsets = {jump: mantle[k].mapped(axes, mantle[k].bounds_km[:, 0]) - np.float32(jump) for jump, k in splits.items()}
    offsets = {
        jump: np.nan_to_num(grid) for jump, grid in offsets.items() if np.nanmax(abs(grid)) > LEAST_UNDULATION_KM
    }
    moved = Undulations(name, axes, np.array([*offsets]), np.stack([*offsets.values()], -1)) if offsets else None
    return EarthModel(ak135, (volume,), crust, remarks=tuple(f"{name}: {text}" for text in remarks), undulations=moved)


def _is_mantle(layer: Layer) -> bool:
    _, base, vp, vs = layer.typical
    return bool("crust" not in layer.name.lower() and (vp >= MANTLE_VP or vs >= 4.25)) or base > DEEPEST_MOHO_KM


def _is_water(layer: Layer) -> bool:
    return "water" in layer.name.lower() or float(np.nanmax(layer.typical[2:], initial=0)) <= WATER_VP


def _is_sediment(layer: Layer) -> bool:
    return "sed" in layer.name.lower() and bool(np.isfinite(layer.typical[2:]).any())


def _shell(layers: Sequence[Layer], axes: MapAxes, depth_km: Floats) -> Floats:
    """The speeds of adjacent layers at (latitude, longitude, depth, wave)."""
    speeds = layers[0].mapped(axes, layers[0].at(depth_km))
    for layer in layers[1:]:
        inside = depth_km >= layer.mapped(axes, layer.bounds_km[:, :1])
        own = layer.mapped(axes, layer.at(depth_km))
        speeds = np.where(inside[..., None] & ~np.isnan(own), own, speeds)
    return speeds


def _crust(name: str, layers: Sequence[Layer], axes: MapAxes, remarks: list[str]) -> Crust:
    """Each layer goes into one of `CRUST_LAYERS`, and keeps its vertical travel times."""
    ice = [layer for layer in layers if re.search(r"(?<![a-z])ice", layer.name.lower())]
    cover = [
        layer
        for layer in layers[:-1]
        if layer not in ice
        and (_is_sediment(layer) or ("crust" not in layer.name.lower() and layer.typical[2] < SEDIMENT_VP))
    ]
    hard = [layer for layer in layers if layer not in ice + cover]
    slots = [(0, layer) for layer in ice] + [(min(1 + k, BASEMENT - 1), layer) for k, layer in enumerate(cover)]
    slots += [(BASEMENT + (0 if k == 0 else 2 if k == len(hard) - 1 else 1), layer) for k, layer in enumerate(hard)]
    sums = np.zeros((*axes.shape, len(CRUST_LAYERS), 3), np.float32)
    for slot, layer in slots:
        top, base = layer.bounds_km.T
        speed = layer.at(top[:, None] + (base - top)[:, None] * np.linspace(0.1, 0.9, 5))
        speed = np.where(speed > 0.01, speed, np.nan)
        speed = np.where(np.isnan(speed), speed[..., ::-1] * [VP_OVER_VS, 1 / VP_OVER_VS], speed)
        own = np.column_stack([np.ones(len(top)), (1 / speed).mean(axis=1)]) * (base - top)[:, None]
        sums[..., slot, :] += np.nan_to_num(
            layer.mapped(axes, np.where(np.isnan(own).any(axis=1, keepdims=True), 0, own))
        )
    if np.isnan(layers[-1].typical[2:]).any():
        remarks.append(f"its crust holds one wave; taking vp/vs = {VP_OVER_VS}")
    thickness = np.where(sums[..., 0] > 1e-3, sums[..., 0], 0)
    moho = layers[-1].mapped(axes, layers[-1].bounds_km[:, 1])
    if not (np.isfinite(moho) & (thickness[..., BASEMENT:].sum(axis=-1) > 0)).all():
        raise InputError("its crust does not cover the globe")
    tops = np.dstack([moho - thickness.sum(axis=-1), thickness]).cumsum(axis=-1)
    vp, vs = (thickness / np.maximum(sums[..., k], 1e-30) for k in (1, 2))
    return layered_crust(name, axes.latitude, axes.longitude, tops, vp, vs)
