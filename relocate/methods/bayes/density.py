"""The probabilistic catalogue: the sum of all posteriors, as the expected number of events in each cell."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relocate.methods.bayes.posteriors import Posteriors, within
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.atomic import replacing
from ttengine.base.region import Region
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, upward, wrap_longitude

_CELLS, _LEVELS, _MOST_CELLS = 160, 80, 50_000_000


@dataclass(frozen=True)
class Profile:
    """A vertical slab along a great circle."""

    ends: tuple[float, float, float, float]
    """Latitude and longitude of the start, and of the end."""
    width_km: float
    sphere: bool

    def __post_init__(self) -> None:
        a, b = self._ends
        if max(map(abs, self.ends[::2])) > 90 or np.linalg.norm(np.cross(a, b)) < 1e-7:
            raise InputError("section: its ends must be two places LAT/LON/LAT/LON, neither the same nor opposite")

    @property
    def _ends(self) -> Floats:
        return upward(self.ends[::2], self.ends[1::2], sphere=self.sphere)

    @property
    def length_km(self) -> float:
        return float(self.along_km(*np.array(self.ends[2:])))

    def along_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """NaN for what lies beside the slab."""
        (a, b), x = self._ends, upward(latitude, longitude, sphere=self.sphere)
        pole = np.cross(a, b) / np.linalg.norm(np.cross(a, b))
        along = RADIUS_KM * np.arctan2(x @ np.cross(pole, a), x @ a)
        return np.where(abs(x @ pole) * RADIUS_KM <= self.width_km / 2, along, np.nan)


@dataclass(frozen=True)
class Catalogue:
    depth_km: Floats
    latitude: Floats
    longitude: Floats
    """These three are the cells' edges."""
    events: Floats
    """(depth, latitude, longitude)."""
    maxima: Floats
    """Of the events whose maximum lies inside, with longitudes in the range of the edges."""
    profile: Profile | None
    section: Floats
    """(depth, distance along the profile)."""

    def write_netcdf(self, path: Path) -> None:
        import xarray as xr

        axes = {"depth": self.depth_km, "latitude": self.latitude, "longitude": self.longitude}
        units = {"depth": "km", "latitude": "degrees_north", "longitude": "degrees_east"}
        centres = {name: (name, (edges[1:] + edges[:-1]) / 2, {"units": units[name]}) for name, edges in axes.items()}
        field = tuple(axes), self.events.astype(np.float32), {"long_name": "expected number of events in the cell"}
        with replacing(path) as temporary:
            xr.Dataset({"events": field}, centres).to_netcdf(temporary, encoding={"events": {"zlib": True}})


def sum_posteriors(
    posteriors: Posteriors,
    region: Region | None = None,
    depth_km: tuple[float, float] | None = None,
    spacing_km: float | None = None,
    profile: Profile | None = None,
) -> Catalogue:
    """By default the region and depths hold nearly all of it."""
    if not (region and depth_km):
        found = _extent(posteriors)
        region, depth_km = region or found[0], depth_km or found[1]
    west, east, south, north = region
    across = max(float(np.cos(np.radians((south + north) / 2))), 0.05)
    size = np.array([depth_km[1] - depth_km[0], (north - south) * KM_PER_DEG, (east - west) * KM_PER_DEG * across])
    step = spacing_km or np.array([size[0] / _LEVELS, *[size[1:].max() / _CELLS] * 2])
    if not (counts := np.maximum(np.round(size / np.maximum(step, 1e-9)), 1)).prod() <= _MOST_CELLS:
        raise InputError(f"spacing {spacing_km:g} km gives {counts.prod():.2g} cells; make it larger")
    spans = depth_km, (south, north), (west, east)
    edges = [np.linspace(*span, int(count) + 1) for span, count in zip(spans, counts, strict=True)]
    events, section = np.zeros(counts.astype(int)), np.zeros((int(counts[0]), _CELLS))
    for latitude, longitude, depth in posteriors.blocks():
        kept, share = within(latitude, longitude, depth, region, depth_km), 1 / depth.shape[1]
        latitude, longitude, depth = latitude[kept], wrap_longitude(longitude[kept], west), depth[kept]
        events += share * np.histogramdd((depth, latitude, longitude), edges)[0]
        if profile:
            along, steps = profile.along_km(latitude, longitude), np.linspace(0, profile.length_km, _CELLS + 1)
            section += share * np.histogram2d(depth, np.nan_to_num(along, nan=-1), (edges[0], steps))[0]
    maxima = posteriors.maxima()
    maxima = maxima[within(maxima[:, 0], maxima[:, 1], maxima[:, 2], region, depth_km)]
    maxima[:, 1] = wrap_longitude(maxima[:, 1], west)
    return Catalogue(edges[0], edges[1], edges[2], events, maxima, profile, section)


def _extent(posteriors: Posteriors) -> tuple[Region, tuple[float, float]]:
    each = 1 + 200_000 // max(len(posteriors), 1)
    few = np.hstack([np.empty((3, 0)), *(np.array(block)[..., :each].reshape(3, -1) for block in posteriors.blocks())])
    if not (few := few[:, ~np.isnan(few).any(axis=0)]).size:
        raise InputError("no event of this result was located")
    around = np.sort(few[1])
    few[1] = wrap_longitude(few[1], np.roll(around, -1)[np.diff(around, append=around[0] + 360).argmax()])
    low, high = np.quantile(few, [0.002, 0.998], axis=1)
    margin = np.maximum(0.1 * (high - low), [1e-3, 1e-3, 0.1])
    (south, west, top), (north, east, bottom) = (low - margin).tolist(), (high + margin).tolist()
    west, east = (-180.0, 180.0) if east - west > 330 else (west, east)
    return (west, east, max(south, -90.0), min(north, 90.0)), (top, bottom)
