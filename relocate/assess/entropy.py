"""How tightly epicentres cluster: the entropy of Nicholson et al. (2000), from their Voronoi cells."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError, Voronoi

from ttengine.base.arrays import Floats
from ttengine.geometry import compass, coordinates, upward

_LEAST = 10


def clustering_entropy(latitude: ArrayLike, longitude: ArrayLike) -> float:
    """log N - log A + the mean log area of the cells: 0 for an even spread, and lower the tighter the clusters.

    Cells end at the convex hull, whose area is A. Events at one place share a cell.

    Parameters
    ----------
    latitude, longitude
        Of the epicentres, in degrees.

    Returns
    -------
    float
        NaN for under ten places.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    >>> relocate.clustering_entropy(x**5, y**5) < relocate.clustering_entropy(x, y) < 0
    True
    """
    up = upward(latitude, longitude).reshape(-1, 3)
    up, count = np.unique(np.round(up[np.isfinite(up).all(axis=1)], 7), axis=0, return_counts=True)  # to a metre
    if len(up) < _LEAST:
        return np.nan
    try:
        area = _cell_areas(_flattened(up))
    except QhullError:  # all on one line
        return np.nan
    area = np.maximum(area, 1e-15 * area.sum())
    return float(np.log(count.sum() / area.sum()) + np.average(np.log(area / count), weights=count))


def _flattened(up: Floats) -> Floats:
    """In Lambert's equal-area projection about their middle, scaled to lie within 1 of it."""
    latitude, longitude = coordinates(up.sum(0), sphere=True)
    height, north, east = (up @ axis for axis in compass(latitude, longitude, sphere=True))
    points = np.column_stack([east, north]) / np.sqrt(1 + np.maximum(height, -1 + 1e-9))[:, None]
    return points / np.hypot(*points.T).max()


def _cell_areas(points: Floats) -> Floats:
    n, sides = len(points), ConvexHull(points).equations
    diagram = Voronoi(np.vstack([points, [[-9, -9], [-9, 9], [9, -9], [9, 9]]]))  # the corners close every cell
    ends, owners = diagram.vertices[np.array(diagram.ridge_vertices)], diagram.ridge_points
    beyond = np.zeros(len(diagram.vertices), bool)
    for side in sides:
        beyond |= diagram.vertices @ side[:2] + side[2] > 0
    area = np.zeros(n + 4)
    for owner in owners.T:
        a, b = (ends - diagram.points[owner, None]).transpose(1, 2, 0)
        area += np.bincount(owner, abs(a[0] * b[1] - a[1] * b[0]) / 2, n + 4)
    cut = np.unique(owners[beyond[np.array(diagram.ridge_vertices)].any(axis=1)])
    for k in cut[cut < n]:
        corners = diagram.vertices[diagram.regions[diagram.point_region[k]]]
        area[k] = _area_within(corners[np.argsort(np.arctan2(*(corners - points[k]).T))], sides)
    return area[:n]


def _area_within(corners: Floats, sides: Floats) -> float:
    """Of a convex polygon, cut along each side of the hull in turn."""
    for side in sides[(corners @ sides[:, :2].T + sides[:, 2] > 0).any(axis=0)]:
        here = corners @ side[:2] + side[2]
        there, ahead = np.roll(here, -1), np.roll(corners, -1, axis=0)
        crosses = here * there < 0
        crossing = corners + (ahead - corners) * (here / np.where(crosses, here - there, 1))[:, None]
        corners = np.stack([corners, crossing], 1)[np.column_stack([here <= 0, crosses])]
    x, y = corners.T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
