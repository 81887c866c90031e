"""The `Predictor` that looks times up in a store of grids."""

from pathlib import Path

import numpy as np

from ttengine import _rays, phases
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import distance_azimuth, squash
from ttengine.grids import file
from ttengine.model.axes import MapAxes
from ttengine.predictor import Pairs, Prediction, Predictor, Status
from ttengine.rays.tracer import RayPredictor

SAME_SITE_KM = 0.025
"""A grid serves the stations this close to its own. The 1-D time is to the position that is asked for."""
DEPTH_CELLS = 48
"""Of each grid's table of 1-D times, besides those that interfaces cut."""


class GridStore(Predictor):
    """A 1-D time, plus the share of it that the grid of the station and phase holds."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.contents = contents = file.read(path)
        recipe, grids = contents.recipe, contents.grids
        self.name, self.sphere, self.region = f"grids of {contents.model_name}", recipe.sphere, recipe.region
        self.fingerprint = recipe.digest([(grid.site, grid.phase, grid.checksum) for grid in grids])
        self._reference = RayPredictor(contents.reference, sphere=self.sphere)
        self._profile = RayPredictor(contents.profile, sphere=self.sphere)
        self.deepest_km = min(self._reference.deepest_km, self._profile.deepest_km)
        self.source_depths_km = self.region.top_km, self.region.bottom_km

        sites, site = np.unique([grid.site for grid in grids], axis=0, return_inverse=True)
        names, phase = np.unique([grid.phase for grid in grids], return_inverse=True)
        numbers = np.full((len(sites), len(names)), -1, np.int32)
        numbers[site, phase] = np.arange(len(grids))
        self._phases = {name: number for number, name in enumerate(names)}
        low, high = self.region.low - 1e-9, self.region.high + 1e-9
        self._kernel = _rays.Store(sites / [1, 1, -1000], numbers, low, high, squash(self.sphere), SAME_SITE_KM)
        from_rays = np.array([grid.method == "rays" for grid in grids])
        bases = (self._profile.itemised_in(self._reference), ~from_rays), (self._reference, from_rays)
        self._bases = [(base, serves) for base, serves in bases if serves.any()]
        """Each 1-D model, and which grids add to it."""
        self._with_terms = np.append(~from_rays & [len(grid.values) > 1 for grid in grids], False)
        self._ready = np.append(np.zeros(len(grids), bool), True)
        """Which grids the kernel has. The last stands for none."""

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (self.path, self.fingerprint)

    @property
    def reference(self) -> RayPredictor:
        return self._reference

    @property
    def errors(self) -> str:
        return self.contents.errors

    def ground_km(self, latitude: Floats, longitude: Floats) -> Floats:
        axes = MapAxes(*self.contents.axes["eikonal"][:2])
        return np.where(
            axes.contains(latitude, longitude), axes.sample(self.contents.ground_km, latitude, longitude), np.nan
        )

    def interfaces_km(self, latitude: Floats, longitude: Floats) -> Floats:
        return np.column_stack([base.interfaces_km(latitude, longitude) for base, _ in self._bases])

    def _predict(self, pairs: Pairs, itemise: bool) -> Prediction:
        phase = np.array([self._phases.get(name, -1) for name in phases.listed(pairs.phase)], np.int32)
        ends = pairs.source_lat, pairs.source_lon, pairs.source_depth_km, pairs.station_lat, pairs.station_lon
        given = [np.ascontiguousarray(row) for row in (phase.take(pairs.phase.codes), *ends, pairs.station_depth_km)]
        table, status, grid = np.empty((len(pairs), 12)), np.empty(len(pairs), np.int8), np.empty(len(pairs), np.int32)
        ready = self._ready.copy()  # another thread may add a grid meanwhile
        self._kernel.look_up(ready.view(np.int8), *given, table, status, grid)
        if status.any() and len(lacking := np.unique(grid[~ready[grid]])):
            for number in lacking.tolist():
                self._add(number)
            self._kernel.look_up(self._ready.view(np.int8).copy(), *given, table, status, grid)
        answer = Prediction.from_table(table, status)
        if self._with_terms.any():
            answer.bounce_s[self._with_terms[grid] & (status == Status.OK)] = 0
        for base, serves in self._bases * itemise:
            rows = np.flatnonzero((status == Status.OK) & serves[grid])
            plain = base._predict(pairs if len(rows) == len(pairs) else pairs[rows], True)
            for name in ("time_1d_s", "ellipticity_s", "elevation_s"):
                getattr(answer, name)[rows] = getattr(plain, name)
        return answer

    def _add(self, number: int) -> None:
        """Check a grid, and hand it to the kernel with the bounds of its table of 1-D times."""
        grid, region = self.contents.grids[number], self.region
        grid.check(self.path)
        base = self._reference if grid.method == "rays" else self._profile
        if (plan := base.plan(grid.phase)) is None:
            raise InputError(f"{self.path}: it holds grids of {grid.phase}, a phase that this release does not know")
        lat, lon = np.linspace(region.low[:2], region.high[:2], 17).T
        arcs = distance_azimuth(lat[:, None], lon, *grid.site[:2], sphere=self.sphere)[0]
        margin = (lat[1] - lat[0] + lon[1] - lon[0]) / 2
        nearest, farthest = np.radians([max(arcs.min() - margin, 0), min(arcs.max() + margin, 180)])
        jumps = base.model.reference.jumps_km(1e-5)
        jumps = jumps[(jumps > region.top_km) & (jumps < region.bottom_km)][:DEPTH_CELLS]
        depths = np.append(np.linspace(region.top_km, region.bottom_km, DEPTH_CELLS + 1), jumps).round(9)
        axes = self.contents.axes[grid.axes_name]
        self._kernel.add(number, grid.values, axes, plan, np.unique(depths), grid.site.depth_km, nearest, farthest)
        self._ready[number] = True


def _reopen(path: Path, fingerprint: str) -> GridStore:
    """On a worker, which must see the same file under the same path."""
    store = GridStore(path)
    if store.fingerprint != fingerprint:
        raise InputError(f"{path}: the store has changed since the run began")
    return store
