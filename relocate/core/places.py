"""Hypocentres as points in space, and groups of them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from relocate.core.batch import Hypocentres
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import RADIUS_KM, coordinates, offset_km, position_km


def points_km(place: Hypocentres, sphere: bool) -> Floats:
    return position_km(place.latitude, place.longitude, place.depth_km, sphere=sphere)


def centroid(place: Hypocentres, sphere: bool) -> tuple[float, float, float]:
    """Latitude, longitude and depth. It works across 180° and at the poles."""
    latitude, longitude = coordinates(points_km(place, sphere).mean(axis=0), sphere=sphere)
    return float(latitude), float(longitude), float(place.depth_km.mean())


def about_centroid_km(place: Hypocentres, sphere: bool) -> Floats:
    """North, east and down from the centroid, measured at each event's depth."""
    latitude, longitude, depth = centroid(place, sphere)
    across = np.array(offset_km(latitude, longitude, place.latitude, place.longitude, sphere=sphere))
    return np.column_stack([*across * (1 - place.depth_km / RADIUS_KM), place.depth_km - depth])


def connected(first: Ints, second: Ints, n: int) -> Ints:
    """For each of n things, the number of the group that these ties put it in."""
    return connected_components(coo_array((np.ones(len(first), bool), (first, second)), (n, n)), directed=False)[1]


def groups_by_size(first: Ints, second: Ints, n: int) -> Ints:
    """As `connected`, but from 1 for the largest group; 0 for those that stand alone."""
    group = connected(first, second, n)
    size = np.bincount(group)
    return np.where(size > 1, np.argsort(np.argsort(-size, kind="stable")) + 1, 0)[group]
