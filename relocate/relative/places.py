"""Hypocentres as points in space, and groups of them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from relocate.locate.batch import Hypocentres
from ttengine.arrays import Floats, Ints
from ttengine.geometry import compass, coordinates, displace, position_km


def points_km(place: Hypocentres, sphere: bool) -> Floats:
    return position_km(place.latitude, place.longitude, place.depth_km, sphere=sphere)


def centroid(place: Hypocentres, sphere: bool) -> tuple[float, float, float]:
    """Latitude, longitude and depth. It works across 180° and at the poles."""
    latitude, longitude = coordinates(points_km(place, sphere).mean(axis=0), sphere=sphere)
    return float(latitude), float(longitude), float(place.depth_km.mean())


def offsets_km(place: Hypocentres, sphere: bool) -> Floats:
    """North, east and down from the centroid."""
    latitude, longitude, depth = centroid(place, sphere)
    _, north, east = compass(latitude, longitude, sphere=sphere)
    points = points_km(place, sphere)
    return np.column_stack([points @ north, points @ east, place.depth_km - depth])


def moved(place: Hypocentres, step: Floats, sphere: bool) -> Hypocentres:
    """By rows of north, east, down (km) and time (s)."""
    latitude, longitude = displace(place.latitude, place.longitude, step[:, 0], step[:, 1], sphere=sphere)
    return Hypocentres(latitude, longitude, place.depth_km + step[:, 2], place.time_s + step[:, 3])


def capped(step: Floats, most_km: float) -> Floats:
    """Each row shortened, if need be, to this length in space."""
    return step * (most_km / np.maximum(np.linalg.norm(step[:, :3], axis=1), most_km))[:, None]


def connected(first: Ints, second: Ints, n: int) -> Ints:
    """For each of n things, the number of the group that these ties put it in."""
    return connected_components(coo_array((np.ones(len(first), bool), (first, second)), (n, n)), directed=False)[1]


def groups_by_size(first: Ints, second: Ints, n: int) -> Ints:
    """As `connected`, but from 1 for the largest group; 0 for those that stand alone."""
    group = connected(first, second, n)
    size = np.bincount(group)
    return np.where(size > 1, np.argsort(np.argsort(-size, kind="stable")) + 1, 0)[group]
