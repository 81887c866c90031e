"""Changes of speed as a sum over grids from coarse to fine, so that cells follow the density of the rays.

Each node's value is independent beforehand. A coarse grid so smooths over its own cells, a fine one adds detail, and
a fine node that too few rays reach is left at 0.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from ttengine.base.arrays import Floats
from ttengine.geometry import KM_PER_DEG, wrap_longitude
from ttengine.model.axes import MapAxes, merge_levels, resample
from ttengine.model.earth import EarthModel
from ttengine.rays.tracer import RayPaths
from ttengine.tomography.invert import raised
from ttengine.tomography.matrix import mantle_depths
from ttengine.tomography.rows import Nodes, n_nodes, node_rows

_GLOBAL = (
    (18.0, (0, 120, 410, 900, 1600, 2300, 3300)),
    (6.0, (0, 100, 250, 450, 700, 1100, 1600, 2200, 3000)),
    (2.0, (0, 90, 180, 300, 450, 660, 900)),
    (2 / 3, (0, 80, 140, 220, 320)),
)
"""The step of each grid in degrees, and its depths. Finer grids end higher up, where rays crowd."""
_PROFILE_KM = (0, 120, 210, 410, 660, 1100, 1800, 2600, 3300)
_MANTLE_PERCENT = (0, 150, 400, 1000), (1.2, 1.0, 0.5, 0.2)
"""Depths, and the standard deviation beforehand of each grid's nodes."""
_CRUST_PERCENT = 2.0
_PROFILE_FACTORS = 4.0, 1.5
"""On those, for the 1-D profile: of a region, whose own may be far from the model's, and of the globe."""
_S_FOLLOWS_P = 1.3
"""A change of P brings this many times as much in S, to which S adds its own."""
_WIDEST_REGION_KM, _FINEST_CELLS, _MOST_CHANGE = 1500.0, 54, 0.3


@dataclass(frozen=True)
class Pyramid:
    """The first grid has no width: it is a change of the 1-D profile. Unknowns are in percent."""

    model: EarthModel
    grids: tuple[Nodes, ...]

    @classmethod
    def over(cls, model: EarthModel, latitude: Floats, longitude: Floats, depth_km: Floats, reach_km: float) -> Self:
        """For sources and stations at these places, most of whose rays are shorter than `reach_km`."""
        moho, jumps = model.reference.moho_km, model.reference.jumps_km(0.02)
        crust = np.array([moho] if model.crust else [moho, moho])
        middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).sum()))
        box = np.quantile([latitude, wrap_longitude(longitude, middle - 180)], [0.005, 0.995], axis=1)
        across = np.cos(np.radians(abs(box[:, 0]).max()))
        size_km = max(float((np.ptp(box, axis=0) * [1, across]).max() * KM_PER_DEG), 0.1)
        if reach_km > _WIDEST_REGION_KM or size_km > 3 * _WIDEST_REGION_KM or across < 0.2:
            maps = [(_globe(step), np.array(depths, float)) for step, depths in _GLOBAL]
            profile = np.array(_PROFILE_KM, float)
        else:
            bottom = float(min(1.5 * max(float(np.quantile(depth_km, 0.99)), 0) + 0.15 * reach_km, 1200))
            fine = max(1.2 * size_km / _FINEST_CELLS, reach_km / 25)
            steps = [fine * factor / KM_PER_DEG for factor in (9, 3, 1)]
            maps = [(_region(box, step, steps[0], across), _depths(0.5 * step * KM_PER_DEG, bottom)) for step in steps]
            profile = merge_levels(_depths(bottom / 6, 2 * bottom), np.repeat(jumps[jumps < 2 * bottom], 2))
        whole = MapAxes(np.array([-90.0, 90.0]), np.array([-180.0, 180.0]))
        grids = [(axes, merge_levels(depths, crust) if moho < depths[-1] else depths) for axes, depths in maps]
        return cls(model, ((whole, merge_levels(profile, crust) if moho < profile[-1] else profile), *grids))

    @cached_property
    def size(self) -> int:
        """The number of unknowns of each wave."""
        return sum(map(n_nodes, self.grids))

    @property
    def is_global(self) -> bool:
        return self.grids[-1][0].periodic

    def rows(self, paths: RayPaths) -> sparse.csr_array:
        """Seconds by which each ray is later for 1% at each node."""
        found = node_rows(paths, -0.01 * paths.time_s, mantle_depths(paths, self.model), self.grids)
        levels, column = len(self.grids[0][1]), found.indices % self.size
        found.indices[column < 4 * levels] -= (column - column % levels)[
            column < 4 * levels
        ]  # the profile has one place
        shear = found[:, self.size :]
        if not shear.nnz:
            return found
        return found + sparse.csr_array((_S_FOLLOWS_P * shear.data, shear.indices, shear.indptr), found.shape)

    def deviations(self) -> Floats:
        """Of each unknown, beforehand. A regional grid's rim stays 0."""
        parts, moho = [], self.model.reference.moho_km
        profile = _PROFILE_FACTORS[self.is_global]
        for number, (axes, depth) in enumerate(self.grids):
            in_crust = (np.append(depth[1:], np.inf) <= moho) | (depth < moho)
            percent = np.where(in_crust, _CRUST_PERCENT, np.interp(depth, *_MANTLE_PERCENT)) * (
                1 if number else profile
            )
            weight = np.ones(axes.shape) if not number else np.pad(np.ones(np.subtract(axes.shape, 2)), 1)
            if number and axes.periodic:  # towards a pole, nodes crowd and have less to themselves
                weight = np.sqrt(np.cos(np.radians(axes.latitude)).clip(0))[:, None] * np.ones(axes.shape)
            parts.append((weight[..., None] * percent).ravel())
        return np.tile(np.concatenate(parts), 2).astype(np.float32)

    def split(self, values: np.ndarray) -> list[Floats]:
        """One wave's unknowns, as (latitude, longitude, depth) for each grid."""
        parts = np.split(values, np.cumsum([n_nodes(nodes) for nodes in self.grids])[:-1])
        arrays = [part.reshape(*axes.shape, -1).copy() for part, (axes, _) in zip(parts, self.grids, strict=True)]
        arrays[0][:] = arrays[0][0, 0]
        for array, (axes, _) in zip(arrays, self.grids, strict=True):
            array[:, -1] = array[:, 0 if axes.periodic else -1]
        return arrays

    def by_wave(self, percent: Floats) -> dict[str, Floats]:
        p, s = percent.reshape(2, -1)
        return {"P": p, "S": s + _S_FOLLOWS_P * p}

    def on_grid(self, percent: Floats, wave: str, axes: MapAxes, depth_km: Floats) -> Floats:
        """The fraction by which a wave is faster at the nodes of a grid."""
        finest, levels = self.grids[-1][0], self.levels
        inside = finest.contains(axes.latitude[:, None], axes.longitude)[..., None]
        total = np.zeros((*axes.shape, len(levels)), np.float32)
        for values, (own, depths) in zip(self.split(self.by_wave(percent)[wave]), self.grids, strict=True):
            rows = resample(own.latitude, values.astype(np.float32), axes.latitude, 0)
            flat = resample(own.longitude, rows, wrap_longitude(axes.longitude, own.wrap_from), 1)
            total += resample(depths, flat, levels)
        return resample(levels, np.clip(total * inside / 100, -_MOST_CHANGE, _MOST_CHANGE), depth_km)

    @cached_property
    def levels(self) -> Floats:
        return merge_levels(*(depths for _, depths in self.grids))

    def applied(self, percent: Floats, how: str) -> EarthModel:
        waves = {wave: partial(self.on_grid, percent, wave) for wave in "PS"}
        return raised(self.model, waves, self.levels, self.grids[-1][0], "learned", how)


def _globe(step: float) -> MapAxes:
    return MapAxes(np.linspace(-90, 90, round(180 / step) + 1), np.linspace(-180, 180, round(360 / step) + 1))


def _region(box: Floats, step: float, coarsest: float, across: float) -> MapAxes:
    """Over the box (low and high; latitude and longitude), with a margin of one of the coarsest cells."""
    axes = []
    for (low, high), stretch in zip(box.T, (1, 1 / across), strict=True):
        half = int(np.ceil((high - low) / 2 / (coarsest * stretch)) + 1) * round(coarsest / step)
        axes.append((low + high) / 2 + step * stretch * np.arange(-half, half + 1))
    return MapAxes(axes[0][abs(axes[0]) <= 90], axes[1])


def _depths(step_km: float, bottom_km: float) -> Floats:
    """From 0 to the bottom, a third further apart with each level."""
    count = max(int(np.ceil(np.log1p(0.33 * bottom_km / step_km) / np.log(1.33))), 2)
    return bottom_km * np.expm1(np.arange(count + 1) * np.log(1.33)) / np.expm1(count * np.log(1.33))
