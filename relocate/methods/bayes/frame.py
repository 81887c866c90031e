"""The coordinates in which an event's prior is a box."""

from dataclasses import dataclass
from math import atan2, hypot
from typing import Self

import numpy as np

from relocate.core.batch import Hypocentres
from ttengine.base.arrays import Floats, Ints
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
    def around(cls, latitude: Floats, longitude: Floats, radius_km: float, sphere: bool) -> list[Self]:
        """One for each place."""
        up, north, east = compass(latitude, longitude, sphere=sphere)
        low, high = np.full(2, -radius_km), np.full(2, radius_km)
        return [cls(axes, low, high, sphere) for axes in np.stack([up, east, north], axis=1)]

    @classmethod
    def over(cls, region: tuple[float, float, float, float], sphere: bool) -> Self:
        west, east, south, north = region
        (frame,) = cls.around(np.zeros(1), np.array([west + east]) / 2, 0.0, sphere)
        bottom, top = RADIUS_KM * np.arcsin(upward([south, north], 0.0, sphere=sphere)[:, 2])
        half = (east - west) / 2 * KM_PER_DEG
        return cls(frame.axes, np.array([bottom, -half]), np.array([top, half]), sphere)

    def cartesian(self, vectors: Floats) -> Floats:
        """In km from the origin, along the axes."""
        return RADIUS_KM * (vectors @ self.axes.T - [1, 0, 0])

    def point(self, vector: Floats, depth_km: float) -> Floats:
        x, y, z = (self.axes @ vector).tolist()
        return np.array([RADIUS_KM * atan2(z, hypot(x, y)), RADIUS_KM * atan2(y, x), depth_km])


def hypocentres(frames: list[Frame], owner: Ints, points: Floats) -> Hypocentres:
    """Of points in their owners' frames, at time 0."""
    north, east = points[:, 0] / RADIUS_KM, points[:, 1] / RADIUS_KM
    turned = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    vectors = (turned[:, :, None] * np.array([frame.axes for frame in frames])[owner]).sum(axis=1)
    return Hypocentres(*coordinates(vectors, sphere=frames[0].sphere), points[:, 2].copy(), np.zeros(len(points)))
