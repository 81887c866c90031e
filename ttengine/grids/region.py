"""The box of sources that a store covers, and its nodes."""

from dataclasses import dataclass

import numpy as np

from ttengine.base.arrays import Bools, Floats
from ttengine.base.errors import InputError
from ttengine.base.region import checked_region
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG, wrap_longitude

Axes = tuple[Floats, Floats, Floats]
"""Latitude, longitude and depth."""
SKIN_KM = 1e-3
"""A level on an interface is doubled, this far above and below it."""


@dataclass(frozen=True)
class Region:
    """`west` is in [-180, 180), and `east` is greater, so it passes 180 in a region across the antimeridian."""

    west: float
    east: float
    south: float
    north: float
    top_km: float
    bottom_km: float
    spacing_km: float

    def __post_init__(self) -> None:
        if checked_region((self.west, self.east, self.south, self.north))[1] != self.east or abs(self.west) > 180:
            raise InputError("region: west must lie within -180 to 180, and east above it")
        if not HIGHEST_KM <= self.top_km < self.bottom_km < np.inf:
            raise InputError(f"depth: the first must be less than the second, and at least {HIGHEST_KM:g} km")
        if not 1e-3 <= self.spacing_km < np.inf:
            raise InputError(f"spacing must be at least 0.001 km, not {self.spacing_km:g}")

    @classmethod
    def of(cls, edges: tuple[float, ...], depths_km: tuple[float, ...], spacing_km: float) -> "Region":
        """From west, east, south and north, with longitudes in any convention."""
        if len(edges) != 4 or len(depths_km) != 2:
            raise InputError("a region is west, east, south and north, and its depths are the least and the greatest")
        west, east, south, north = checked_region(edges)
        west, width = round(float(wrap_longitude(west)), 9), min(east - west, 360)
        top, bottom = map(float, depths_km)
        return cls(west, round(west + width, 9), south, north, top, bottom, float(spacing_km))

    def __str__(self) -> str:
        return (
            f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}, "
            f"{self.top_km:g} to {self.bottom_km:g} km deep, every {self.spacing_km:g} km"
        )

    @property
    def low(self) -> Floats:
        return np.array([self.south, self.west, self.top_km])

    @property
    def high(self) -> Floats:
        return np.array([self.north, self.east, self.bottom_km])

    @property
    def km_per_unit(self) -> Floats:
        """Along each axis, at the middle latitude."""
        return np.array([KM_PER_DEG, KM_PER_DEG * np.cos(np.radians((self.south + self.north) / 2)), 1.0])

    @property
    def size_km(self) -> Floats:
        return np.asarray((self.high - self.low) * self.km_per_unit)

    def shape(self, coarsening: int = 1) -> tuple[int, ...]:
        """The fewest nodes that reach from edge to edge with steps of at most this many spacings."""
        return tuple(max(int(np.ceil(km / (coarsening * self.spacing_km) - 1e-9)), 1) + 1 for km in self.size_km)

    def axes(self, coarsening: int = 1, interfaces_km: Floats | tuple[()] = ()) -> Axes:
        lat, lon, depth = map(np.linspace, self.low, self.high, self.shape(coarsening))
        for jump in interfaces_km:
            if self.top_km + 2 * SKIN_KM < jump < self.bottom_km - 2 * SKIN_KM:
                depth = np.sort(np.append(depth[abs(depth - jump) > 1.5 * SKIN_KM], [jump - SKIN_KM, jump + SKIN_KM]))
        return lat, lon, depth

    def points(self, latitude: Floats | float, longitude: Floats | float, depth_km: Floats | float) -> Floats:
        """Rows of the three coordinates, with longitudes in the region's convention."""
        return np.column_stack([latitude, wrap_longitude(longitude, (self.west + self.east) / 2 - 180), depth_km])

    def contains(self, points: Floats) -> Bools:
        return np.asarray(((points >= self.low - 1e-9) & (points <= self.high + 1e-9)).all(axis=1))
