"""First arrivals at stations in and about the region, from the eikonal solver.

The solver runs twice on the same nodes: in the 3-D model and in the region's mean profile. The ratio of the two times
is smooth, and most of the error that a shared interface causes between nodes cancels in it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from threading import Lock

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.eikonal.mesh import Mesh
from ttengine.eikonal.peer import march_pykonal
from ttengine.eikonal.solve import march
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, geocentric
from ttengine.grids.file import Grid, Site
from ttengine.grids.medium import cell_slowness
from ttengine.grids.region import Axes, Region
from ttengine.model.axes import resample
from ttengine.model.earth import EarthModel
from ttengine.rays.tracer import RayPredictor

LONGEST_KM = 20 * KM_PER_DEG
HIGHEST_LATITUDE = 85.0
"""Beyond this, cells of latitude and longitude are too narrow."""
PADDING = 0.05
"""Room for rays beside the box and below the deepest 1-D ray, as a share of the longest path."""
CELLS = 3
"""Further room, in cells; and how far about a station the solver first runs on finer nodes."""
FINER = 5
CRUSTAL_SPLIT = 3
"""The solver's levels for each of the store's, in a laterally varying crust. There the errors do not cancel."""
ELLIPTICITY_COARSENING = 4


@dataclass(frozen=True)
class Box:
    """A range of the region's nodes, which go on beyond it at the same steps."""

    first: Ints
    stop: Ints

    @property
    def nodes(self) -> float:
        return float(np.prod(self.stop - self.first, dtype=float))

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        corners = np.array([corner for box in boxes for corner in (box.first, box.stop)])
        return cls(corners.min(axis=0), corners.max(axis=0))

    def within(self, other: "Box") -> tuple[slice, ...]:
        return tuple(map(slice, self.first - other.first, self.stop - other.first))


class NearField:
    """Plans and solves the boxes of one region. Threads share it, and with it the slowness of each wave."""

    def __init__(self, model: EarthModel, profile: RayPredictor, region: Region, solver: str) -> None:
        self.model, self.profile, self.region, self.solver = model, profile, region, solver
        self.split = CRUSTAL_SPLIT if model.crust else 1
        self.inner = Box(np.zeros(3, int), (np.array(region.shape()) - 1) * [1, 1, self.split] + 1)
        self.steps = (region.high - region.low) / (self.inner.stop - 1)
        self.outer = self.inner
        """It holds every box that was planned."""
        self._slowness: dict[str, Floats] = {}
        self._lock = Lock()

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_slowness": {}, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state, _lock=Lock())

    def plan(self, site: Site, phase: str) -> Box | None:
        """The box that holds the region, the station and the rays between them; None if this is no job for it."""
        region = self.region
        station = region.points(site.latitude, site.longitude, site.depth_km)[0]
        low, high = np.minimum(region.low, station), np.maximum(region.high, station)
        outside = ((high - low) - (region.high - region.low)) * region.km_per_unit
        latitudes = abs(np.array([low[0], high[0]]))
        widest = np.array([1, np.cos(np.radians(np.clip(0, low[0], high[0])))]) * KM_PER_DEG
        longest = float(np.hypot(*(np.maximum(high - station, station - low)[:2] * widest)))
        if phase not in ("P", "S") or outside[:2].max() > region.size_km[:2].max() / 2 or longest > LONGEST_KM:
            return None
        bulge = longest**2 / (8 * RADIUS_KM) * np.tan(np.radians(min(latitudes.max(), 89)))  # of a great circle
        room = (PADDING * longest + np.array([bulge, 0, 0])) / region.km_per_unit + CELLS * self.steps
        high[2] = max(high[2], self._deepest_ray_km(site, phase, longest, low, high))
        low, high = np.append(low[:2] - room[:2], min(low[2], 0)), high + room
        first, last = np.floor((low - region.low) / self.steps + 1e-9), np.ceil((high - region.low) / self.steps)
        low, high = region.low + first * self.steps, region.low + (last + 0.5) * self.steps
        if max(-low[0], high[0]) > HIGHEST_LATITUDE or high[1] - low[1] > 180 or high[2] >= self.profile.deepest_km:
            return None
        box = Box(first.astype(int), last.astype(int) + 1)
        self.outer = Box.around([self.outer, box])
        return box

    def solve(self, site: Site, wave: str, box: Box) -> Grid:
        share = np.zeros((1, *self.region.shape()), np.float32)
        if self.model.volumes or self.model.crust or self.model.undulations:
            share += self._ratio(site, wave, box) - 1
        if not self.profile.sphere:
            share += self._ellipticity(site, wave)
        if (terms := self.model.site_terms) and terms.has(site.latitude, site.longitude, site.depth_km):
            lat, lon, depth = self.region.axes()
            share = np.append(share, np.empty_like(share), axis=0)
            for row, latitude in zip(share[1], lat, strict=True):
                ends = np.broadcast_arrays(latitude, lon[:, None], depth, site.latitude, site.longitude, site.depth_km)
                delay = terms.along(np.reshape(ends, (6, -1)).T, np.full(row.size, "PS".index(wave)))
                row[:] = delay[:, 0].reshape(row.shape)
        return Grid(site, wave, "eikonal", 1, share)

    def _ellipticity(self, site: Site, wave: str) -> Floats:
        """As a share of the time, from 1-D rays to a few nodes."""
        coarse = self.region.axes(ELLIPTICITY_COARSENING)
        lat, lon, depth = np.ix_(*coarse)
        rays = self.profile.predict(
            lat, lon, depth, site.latitude, site.longitude, wave, site.elevation_m, itemise=False
        )
        share = np.nan_to_num(rays.ellipticity_s / np.maximum(rays.time_s, 1e-6)).astype(np.float32)
        share = share.reshape([len(axis) for axis in coarse])
        for along, axis in enumerate(self.region.axes()):
            share = resample(coarse[along], share, axis, along)
        return share

    def _ratio(self, site: Site, wave: str, box: Box) -> Floats:
        """Of the times in the model to those in the profile."""
        station = self.region.points(site.latitude, site.longitude, site.depth_km)[0]
        source = np.append(geocentric(station[0], sphere=self.profile.sphere), station[1:])
        axes, middle = self._axes(box), np.round((station - self.region.low) / self.steps).astype(int)
        reach = CELLS * np.array([1, 1, self.split])
        close = self._axes(Box(np.maximum(middle - reach, box.first), np.minimum(middle + reach + 1, box.stop)), FINER)
        rows, columns, levels = self.inner.within(box)

        def mean_slowness(model: EarthModel, slowness: Floats) -> Floats:
            if self.solver == "pykonal":
                field = march_pykonal(self._mesh(axes), slowness, source)
            else:
                finer = march(self._mesh(close), cell_slowness(model, wave, close, self.steps[2] / FINER), source)
                field = march(self._mesh(axes), slowness, source, finer)
            return field.mean_slowness[rows, columns, levels.start : levels.stop : self.split].copy()

        ratio = mean_slowness(self.model, np.ascontiguousarray(self._shared_slowness(wave)[box.within(self.outer)]))
        ratio /= mean_slowness(self.profile.model, cell_slowness(self.profile.model, wave, axes, self.steps[2]))
        return ratio

    def _axes(self, box: Box, finer: int = 1) -> Axes:
        lat, lon, depth = (
            np.arange(a * finer, (b - 1) * finer + 1) / finer for a, b in zip(box.first, box.stop, strict=True)
        )
        low, steps = self.region.low, self.steps
        return low[0] + lat * steps[0], low[1] + lon * steps[1], low[2] + depth * steps[2]

    def _mesh(self, axes: Axes) -> Mesh:
        return Mesh((geocentric(axes[0], sphere=self.profile.sphere), *axes[1:]), spherical=True)

    def _shared_slowness(self, wave: str) -> Floats:
        with self._lock:
            if wave not in self._slowness:
                self._slowness[wave] = cell_slowness(self.model, wave, self._axes(self.outer), self.steps[2])
            return self._slowness[wave]

    def _deepest_ray_km(self, site: Site, wave: str, longest_km: float, low: Floats, high: Floats) -> float:
        """In the mean profile, with paths a quarter longer: a deep branch may come first sooner in the 3-D model."""
        arcs = np.linspace(0.25, 1.25, 5) * longest_km / KM_PER_DEG
        depths = np.linspace(self.region.top_km, self.region.bottom_km, 3)[:, None]
        deepest = self.profile.paths(0.0, 0.0, depths, 0.0, arcs, wave, site.elevation_m).depth_km.max(initial=0)
        if crust := self.model.crust:
            lat, lon = np.linspace(low[:2], high[:2], 33).T
            moho = crust.axes.sample(crust.moho_km, lat[:, None], lon[None, :])
            deepest = max(deepest, moho.max() if longest_km > 3 * moho.min() - self.region.bottom_km else 0)
        return float(deepest)
