"""Values at scattered points, or on a projected grid, resampled onto latitudes and longitudes."""

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, coordinates, offset_km, upward, wrap_longitude
from ttengine.model.axes import MapAxes
from ttengine.model.formats.local import MOST_NODES
from ttengine.model.triangles import Triangles
from ttengine.model.volume import GridFile

MOST_POINTS = 500_000
"""In one triangulation."""
LEAST_IN_LEVEL = 8
"""Points that share their depths with fewer than so many others, on average, are scattered in depth too."""
WIDEST_GAP = 10.0
"""Triangles this many times as long as the usual one span a gap in the model."""


def from_points(lon: Floats, lat: Floats, depth: Floats, values: dict[str, Floats], remarks: list[str]) -> GridFile:
    """Linear in triangles at each depth; in tetrahedra if the points share no depths."""
    levels, level = np.unique(depth.round(4), return_inverse=True)
    table = np.column_stack(list(values.values()))
    if len(depth) < LEAST_IN_LEVEL * len(levels):
        axes, levels, grid = _in_tetrahedra(lon, lat, depth, table)
    else:
        order = np.lexsort((lon, lat, level))
        groups = np.split(order, np.flatnonzero(np.diff(level[order])) + 1)
        most = max(groups, key=len)
        axes = _map_for(lon, lat, _spacing_deg(lon[most], lat[most]), len(levels))
        planes, places = [], np.empty(0)
        for rows in groups:
            if not np.array_equal(places, places := np.stack([lon[rows], lat[rows]])):
                corners, weights = _weights(lon[rows], lat[rows], axes)
            planes.append(np.einsum("ijk,ijkv->ijv", weights, table[rows][corners]))
        grid = np.stack(planes)
    remarks.append(f"its {len(lon):,} points are not on a grid of latitude and longitude; {_said(axes)}")
    return GridFile(
        levels, axes.latitude, axes.longitude, dict(zip(values, np.moveaxis(grid, -1, 0), strict=True)), None, remarks
    )


def from_columns(lon: Floats, lat: Floats, depth: Floats, values: dict[str, Floats], remarks: list[str]) -> GridFile:
    """For values of (depth, y, x) under 2-D arrays of longitude and latitude."""
    if not ((abs(lat) <= 90.001) & (abs(lon) <= 720)).all():
        raise InputError("its latitudes and longitudes must be degrees, with none missing")
    if (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        return GridFile(depth, lat[:, 0], lon[0], values, None, remarks)
    lon, lat = lon.ravel().astype(float), lat.ravel().astype(float)
    axes = _map_for(lon, lat, _spacing_deg(lon, lat), len(depth))
    corners, weights = _weights(lon, lat, axes)
    values = {
        key: np.asarray(sum(grid.reshape(len(depth), -1)[:, corners[..., k]] * weights[..., k] for k in range(3)))
        for key, grid in values.items()
    }
    remarks.append(f"its grid is projected; {_said(axes)}")
    return GridFile(depth, axes.latitude, axes.longitude, values, None, remarks)


def _said(axes: MapAxes) -> str:
    return f"it is resampled every {axes.steps[0] * KM_PER_DEG:.3g} km, and the reference holds outside its points"


def _spacing_deg(lon: Floats, lat: Floats) -> float:
    """The median distance to the third nearest other place."""
    from scipy.spatial import KDTree

    points = np.unique(upward(lat, lon).round(9), axis=0)
    if len(points) < 4:
        raise InputError("a 3-D model needs values under at least four places")
    return float(np.degrees(np.median(KDTree(points).query(points[:: len(points) // 5000 + 1], [4])[0])))


def _map_for(lon: Floats, lat: Floats, spacing_deg: float, levels: int) -> MapAxes:
    """One that holds the points, with nodes half as far apart."""
    east = np.unique(wrap_longitude(lon))
    gaps = np.diff(east, append=east[0] + 360)
    shrink = max(float(np.cos(np.radians(np.clip(0, lat.min(), lat.max())))), 0.05)
    west, width, south, north = east[(gaps.argmax() + 1) % len(east)], 360 - gaps.max(), lat.min(), lat.max()
    if gaps.max() * shrink < 3 * spacing_deg:
        west, width = -180, 360
        south, north = -90 if south < 3 * spacing_deg - 90 else south, 90 if north > 90 - 3 * spacing_deg else north
    if min(width, north - south) < 1e-6:
        raise InputError("its points lie along one line, so it is a section and no 3-D model")
    step = max(spacing_deg / 2, np.sqrt((north - south) * width * shrink * levels / MOST_NODES))
    rows, columns = int(np.ceil((north - south) / step)) + 1, int(np.ceil(width * shrink / step)) + 1
    return MapAxes(np.linspace(south, north, rows), np.linspace(west, west + width, columns))


def _weights(lon: Floats, lat: Floats, axes: MapAxes) -> tuple[np.ndarray, Floats]:
    """Delaunay's triangles on the sphere are the faces of the convex hull. Next to them, the nearest point holds."""
    from scipy.spatial import ConvexHull, KDTree, QhullError

    points = upward(lat, lon)
    _check_count(len(points))
    corners, weights = np.zeros((*axes.shape, 3), int), np.full((*axes.shape, 3), np.nan)
    try:
        hull = ConvexHull(np.vstack([points, np.zeros(3)]))
    except QhullError:  # too few at this depth
        return corners, weights.astype(np.float32)
    every = Triangles(points, hull.simplices[(hull.simplices < len(points)).all(axis=1)])
    spacing = float(np.median(every.sides_deg))
    corners, weights = Triangles(points, every.corners[every.sides_deg < WIDEST_GAP * spacing]).locate(axes, 16)
    outside = np.isnan(weights[..., 0])
    distance, nearest = KDTree(points).query(upward(axes.latitude[:, None], axes.longitude)[outside])
    corners[outside], weights[outside] = (
        nearest[:, None],
        np.where(distance < np.radians(spacing), 1 / 3, np.nan)[:, None],
    )
    return corners, weights.astype(np.float32)


def _in_tetrahedra(lon: Floats, lat: Floats, depth: Floats, table: Floats) -> tuple[MapAxes, Floats, Floats]:
    """In a box whose three sides count alike, as a model's nodes are closer in depth than across."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    _check_count(len(lon))
    centre = coordinates(upward(lat, lon).mean(axis=0))
    points = np.column_stack([*offset_km(*centre, lat, lon), depth])
    size, count = np.ptp(points, axis=0), len(lon) ** (1 / 3)
    if size.min() < 1e-3:
        raise InputError("its points lie in one plane, so it is no 3-D model")
    levels = np.linspace(depth.min(), depth.max(), int(2 * count) + 1)
    axes = _map_for(lon, lat, np.sqrt(size[0] * size[1]) / count / KM_PER_DEG, len(levels))
    north, east = offset_km(*centre, axes.latitude[:, None], axes.longitude)
    nodes = np.stack(np.broadcast_arrays(north, east, levels[:, None, None]), -1) / size
    try:
        grid = LinearNDInterpolator(points / size, table)(nodes)
    except QhullError:
        raise InputError("its points lie in one plane, so it is no 3-D model") from None
    outside = np.isnan(grid[..., 0])
    distance, nearest = KDTree(points / size).query(nodes[outside])
    grid[outside] = np.where(distance[:, None] < 1.5 / count, table[nearest], np.nan)
    return axes, levels, grid


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"it has {count:,} points to triangulate, and the limit is {MOST_POINTS:,}. Thin them")
