"""The coordinates in which an event's prior is a box."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, compass, coordinates, upward


@dataclass(frozen=True)
class Frame:
    """Latitude and longitude on a turned globe, times the radius: north and east in km. It works at the poles."""

    axes: Floats
    """Rows: the unit vectors to its origin, to 90° east of that, and to its pole."""
    low: Floats
    high: Floats
    """The prior's bounds, north and east."""
    sphere: bool

    @classmethod
    def around(cls, latitude: float, longitude: float, radius_km: float, sphere: bool) -> Self:
        up, north, east = compass(latitude, longitude, sphere=sphere)
        return cls(np.array([up, east, north]), np.full(2, -radius_km), np.full(2, radius_km), sphere)

    @classmethod
    def over(cls, region: tuple[float, float, float, float], sphere: bool) -> Self:
        west, east, south, north = region
        frame = cls.around(0.0, (west + east) / 2, 0.0, sphere)
        bottom, top = RADIUS_KM * np.arcsin(upward([south, north], 0.0, sphere=sphere)[:, 2])
        half = (east - west) / 2 * KM_PER_DEG
        return cls(frame.axes, np.array([bottom, -half]), np.array([top, half]), sphere)

    def vectors(self, points: Floats) -> Floats:
        """Unit vectors on the real globe."""
        north, east = points[..., 0] / RADIUS_KM, points[..., 1] / RADIUS_KM
        across = np.cos(north)
        return np.stack([across * np.cos(east), across * np.sin(east), np.sin(north)], -1) @ self.axes

    def geographic(self, points: Floats) -> tuple[Floats, Floats]:
        return coordinates(self.vectors(points), sphere=self.sphere)

    def cartesian(self, vectors: Floats) -> Floats:
        """In km from the origin, along the axes."""
        return RADIUS_KM * (vectors @ self.axes.T - [1, 0, 0])

    def point(self, latitude: float, longitude: float, depth_km: float) -> Floats:
        x, y, z = self.axes @ upward(latitude, longitude, sphere=self.sphere)
        return np.array([RADIUS_KM * np.arctan2(z, np.hypot(x, y)), RADIUS_KM * np.arctan2(y, x), depth_km])
