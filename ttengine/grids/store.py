"""The `Predictor` that looks times up in a store of grids."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ttengine import _eikonal
from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, position_km
from ttengine.grids import file
from ttengine.model.axes import MapAxes
from ttengine.predictor import Pairs, Prediction, Predictor, Status
from ttengine.rays.tracer import RayPredictor

SAME_SITE_KM = 0.025
"""A grid serves the stations this close to its own. The 1-D time is to the position that is asked for."""


class GridStore(Predictor):
    """An exact 1-D time, plus the share of it that the grid of the station and phase holds."""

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
        phase, self._phases = pd.factorize(pd.Index([grid.phase for grid in grids]))
        self._phases.get_indexer(self._phases)  # builds the hash table now, not in several threads at once
        self._sites = KDTree(position_km(sites[:, 0], sites[:, 1], sites[:, 2] / -1000, sphere=True))
        self._grid = np.full((len(sites) + 1, len(self._phases) + 1), -1)
        """By site and phase. The last row and column stand for those that are unknown."""
        self._grid[site, phase] = np.arange(len(grids))
        from_rays = np.array([grid.method == "rays" for grid in grids])
        bases = (self._profile, ~from_rays), (self._reference, from_rays)
        self._bases = [(base, serves) for base, serves in bases if serves.any()]
        """Each 1-D model, and which grids add to it."""
        self._sound = np.zeros(len(grids), bool)

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (self.path, self.fingerprint)

    @property
    def reference(self) -> RayPredictor:
        return self._reference

    def ground_km(self, latitude: Floats, longitude: Floats) -> Floats:
        axes = MapAxes(*self.contents.axes["eikonal"][:2])
        return np.where(
            axes.contains(latitude, longitude), axes.sample(self.contents.ground_km, latitude, longitude), np.nan
        )

    def interfaces_km(self, latitude: Floats, longitude: Floats) -> Floats:
        return np.column_stack([base.interfaces_km(latitude, longitude) for base, _ in self._bases])

    def _predict(self, pairs: Pairs, itemise: bool) -> Prediction:
        points = self.region.points(pairs.source_lat, pairs.source_lon, pairs.source_depth_km)
        site = self._match(pairs)
        grid = self._grid[site, self._phases.get_indexer(pairs.phase.categories)[pairs.phase.codes]]
        status = np.zeros(len(pairs), np.int8)
        status[grid < 0] = Status.PHASE_NOT_COVERED
        status[site == self._sites.n] = Status.STATION_NOT_COVERED
        status[~self.region.contains(points)] = Status.SOURCE_NOT_COVERED
        grid[status != Status.OK] = -1
        distance, azimuth = pairs.arcs(self.sphere)

        plain = np.full((len(pairs), 3), np.nan)
        bases = [(base, np.flatnonzero((grid >= 0) & serves[grid])) for base, serves in self._bases]
        for base, rows in bases:
            ends = pairs.source_depth_km[rows], pairs.station_depth_km[rows]
            plain[rows] = base.layered(pairs.phase[rows], distance[rows], *ends)
        share, bounce = self._sample(grid, points)
        time = plain[:, 0] * (1 + share[0]) + bounce[0]
        status[(status == Status.OK) & np.isnan(plain[:, 0])] = Status.NO_SUCH_ARRIVAL
        status[(status == Status.OK) & np.isnan(time)] = Status.PHASE_NOT_COVERED

        north, east, down = plain[:, 0] * share[1:] + bounce[1:]  # per degree, so far
        slope, cos, sin = plain[:, 1] * (1 + share[0]), np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
        east /= np.cos(np.radians(points[:, 0]))
        north, east, down = north - slope * cos, east - slope * sin, down + plain[:, 2] * (1 + share[0])
        slowness, km = abs(north * cos + east * sin), KM_PER_DEG * (1 - points[:, 2] / RADIUS_KM)
        takeoff, blank = np.degrees(np.arctan2(slowness / km, -down)), np.full(len(pairs), np.nan)
        terms = time, blank, blank, blank, bounce[0] + 0 * time
        table = np.array([*terms, distance, azimuth, slowness, takeoff, north / km, east / km, down])
        answer = Prediction.from_table(table.T, status)
        for base, rows in bases * itemise:
            rows = rows[status[rows] == Status.OK]
            self._itemise(answer, rows, base, pairs[rows])
        return answer

    def _match(self, pairs: Pairs) -> Ints:
        """The site of each pair's station; the number of sites for none."""
        place = pd.factorize(pairs.station_lat + 1j * pairs.station_lon)[0]
        place, distinct = pd.factorize(place + 1j * pairs.station_depth_km)
        row = np.empty(len(distinct), int)
        row[place] = np.arange(len(place))
        stations = position_km(pairs.station_lat[row], pairs.station_lon[row], pairs.station_depth_km[row], sphere=True)
        return np.asarray(self._sites.query(stations, distance_upper_bound=SAME_SITE_KM)[1][place])

    def _sample(self, grid: Ints, points: Floats) -> Floats:
        """The share and the bounce term, each with its slopes along the axes: shape (2, 4, n). Zero for grid -1."""
        order = np.argsort(grid, kind="stable")
        edges = np.searchsorted(grid[order], np.arange(len(self._sound) + 1))
        terms, points = np.zeros((2, 4, len(grid))), points[order]
        for number in np.flatnonzero(np.diff(edges)).tolist():
            found, rows = self.contents.grids[number], slice(edges[number], edges[number + 1])
            if not self._sound[number]:
                found.check(self.path)
                self._sound[number] = True
            for term, values in zip(terms, found.values, strict=False):
                term[:, order[rows]] = _eikonal.sample(values, *self.contents.axes[found.axes_name], points[rows]).T
        return terms

    def _itemise(self, answer: Prediction, rows: Ints, base: RayPredictor, pairs: Pairs) -> None:
        """The terms that 1-D rays give. Where the reference lacks the phase, the profile stands in."""
        plain = self._reference._predict(pairs, True)
        if base is not self._reference:
            lacking = plain.status != Status.OK
            plain[lacking] = base._predict(pairs[lacking], True)
            if not self.sphere:
                plain.ellipticity_s[:] = base._predict(pairs, False).ellipticity_s
        for name in ("time_1d_s", "ellipticity_s", "elevation_s"):
            getattr(answer, name)[rows] = getattr(plain, name)


def _reopen(path: Path, fingerprint: str) -> GridStore:
    """On a worker, which must see the same file under the same path."""
    store = GridStore(path)
    if store.fingerprint != fingerprint:
        raise InputError(f"{path}: the store has changed since the run began")
    return store
