"""Geometry on the sphere. Angles are degrees; latitudes are geographic unless `sphere` takes them as they are."""

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats

RADIUS_KM = 6371.0
KM_PER_DEG = RADIUS_KM * np.pi / 180
SQUASH = (1 - 1 / 298.257223563) ** 2
"""tan(geocentric latitude) / tan(geographic latitude) on WGS84."""

HIGHEST_KM = -10.0
"""The least depth of any source or station."""


def squash(sphere: bool) -> float:
    return 1.0 if sphere else SQUASH


def wrap_longitude(longitude: ArrayLike, start: float = -180.0) -> Floats:
    """Into [start, start + 360). Values already there keep every bit."""
    longitude = np.asarray(longitude, float)
    with np.errstate(invalid="ignore"):
        return longitude - 360 * np.floor((longitude - start) / 360)


def geocentric(latitude: ArrayLike, *, sphere: bool = False) -> Floats:
    angle = np.radians(np.asarray(latitude, float))
    return np.degrees(np.arctan2(squash(sphere) * np.sin(angle), np.cos(angle)))


def position_km(latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike, *, sphere: bool = False) -> Floats:
    """x, y and z from the Earth's centre, on the last axis."""
    return upward(latitude, longitude, sphere=sphere) * (RADIUS_KM - np.asarray(depth_km, float))[..., None]


def compass(latitude: ArrayLike, longitude: ArrayLike, *, sphere: bool = False) -> tuple[Floats, Floats, Floats]:
    """Unit vectors up, north and east, with x, y, z on the last axis."""
    s, c, x, y = _sines(latitude, longitude, sphere)
    return np.stack([c * x, c * y, s], -1), np.stack([-s * x, -s * y, c], -1), np.stack([-y, x, np.zeros_like(x)], -1)


def upward(latitude: ArrayLike, longitude: ArrayLike, *, sphere: bool = False) -> Floats:
    """The first of `compass` alone."""
    s, c, x, y = _sines(latitude, longitude, sphere)
    return np.stack([c * x, c * y, s], -1)


def _sines(latitude: ArrayLike, longitude: ArrayLike, sphere: bool) -> tuple[Floats, ...]:
    """Sine and cosine of the geocentric latitude; cosine and sine of the longitude."""
    lon = np.radians(np.asarray(longitude, float))
    return np.broadcast_arrays(*_geocentric_sines(latitude, sphere), np.cos(lon), np.sin(lon))


def _geocentric_sines(latitude: ArrayLike, sphere: bool) -> tuple[Floats, Floats]:
    lat = np.radians(np.asarray(latitude, float))
    s, c = np.sin(lat) * squash(sphere), np.cos(lat)
    scale = 1 / np.sqrt(s * s + c * c)
    return s * scale, c * scale


def coordinates(vector: Floats, *, sphere: bool = False) -> tuple[Floats, Floats]:
    """Latitude and longitude of vectors of any length."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.degrees(np.arctan2(z, squash(sphere) * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distance_azimuth(
    lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike, *, sphere: bool = False
) -> tuple[Floats, Floats]:
    """Arc from the first point to the second, and its azimuth at the first in [0, 360)."""
    (s1, c1), (s2, c2) = _geocentric_sines(lat1, sphere), _geocentric_sines(lat2, sphere)
    turn = np.radians(np.asarray(lon2, float) - np.asarray(lon1, float))
    level, east = c2 * np.cos(turn), c2 * np.sin(turn)
    up, north = s1 * s2 + c1 * level, c1 * s2 - s1 * level
    arc = np.degrees(np.arctan2(np.sqrt(north * north + east * east), up))
    return arc, (np.degrees(np.arctan2(east, north)) + 360) % 360


def destination(
    latitude: ArrayLike, longitude: ArrayLike, distance_deg: ArrayLike, azimuth_deg: ArrayLike, *, sphere: bool = False
) -> tuple[Floats, Floats]:
    """The point at a distance and azimuth."""
    up, north, east = compass(latitude, longitude, sphere=sphere)
    arc, turn = (np.radians(np.asarray(angle, float))[..., None] for angle in (distance_deg, azimuth_deg))
    return coordinates(up * np.cos(arc) + (north * np.cos(turn) + east * np.sin(turn)) * np.sin(arc), sphere=sphere)


def displace(
    latitude: ArrayLike, longitude: ArrayLike, north_km: ArrayLike, east_km: ArrayLike, *, sphere: bool = False
) -> tuple[Floats, Floats]:
    """The point at an offset, measured at the surface. It works at the poles."""
    north_km, east_km = np.asarray(north_km, float), np.asarray(east_km, float)
    arc, azimuth = np.hypot(north_km, east_km) / KM_PER_DEG, np.degrees(np.arctan2(east_km, north_km))
    return destination(latitude, longitude, arc, azimuth, sphere=sphere)


def offset_km(
    lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike, *, sphere: bool = False
) -> tuple[Floats, Floats]:
    """North and east from the first point to the second: the inverse of `displace`, and exactly 0 for one point."""
    arc, azimuth = distance_azimuth(lat1, lon1, lat2, lon2, sphere=sphere)
    same = (np.asarray(lat1) == np.asarray(lat2)) & (np.asarray(lon1) == np.asarray(lon2))
    km, turn = np.where(same, 0, arc * KM_PER_DEG), np.radians(azimuth)
    return km * np.cos(turn), km * np.sin(turn)
