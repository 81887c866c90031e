"""Sparse matrices from bent rays: a row for each ray, and a column for each cell of P and then of S."""

import numpy as np
from scipy import sparse

from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, coordinates, position_km
from ttengine.model.earth import EarthModel
from ttengine.rays.tracer import RayPaths
from ttengine.tomography.cells import Cells
from ttengine.tomography.rows import node_rows

PIECES_PER_CELL, MOST_PIECES = 8, 16
"""Stretches of a ray are cut to this share of a cell's least side, but into no more than so many pieces."""


def lengths(paths: RayPaths, cells: Cells) -> sparse.csr_array:
    """km of each ray in each cell. Legs in the core and in a laterally varying crust are left out."""
    place = position_km(paths.latitude, paths.longitude, paths.depth_km, sphere=True)
    step = np.diff(place, axis=0) * (np.diff(paths.ray) == 0)[:, None]
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-9)
    behind, ahead = (np.pad(step, [ends, (0, 0)])[: len(place)] for ends in ((1, 0), (0, 1)))
    behind, ahead = (
        np.where(own.any(axis=1, keepdims=True), own, other) for own, other in ((behind, ahead), (ahead, behind))
    )

    layer = np.minimum(np.searchsorted(cells.depth_km[1:], paths.depth_km), cells.shape[2] - 1)
    side = np.minimum(np.diff(cells.depth_km)[layer], min(cells.centres[0].steps) * KM_PER_DEG)
    count = np.ceil(PIECES_PER_CELL * paths.length_km / side).clip(1, MOST_PIECES).astype(int) * (paths.wave >= 0)
    own = np.repeat(np.arange(len(count)), count)
    length = paths.length_km[own] / count[own]
    offset = (np.arange(len(own)) - (np.cumsum(count) - (count + 1) / 2)[own]) * length
    points = place[own] + offset[:, None] * np.where(offset[:, None] < 0, behind[own], ahead[own])
    cell = cells.holding(*coordinates(points, sphere=True), RADIUS_KM - np.linalg.norm(points, axis=1))
    return _summed(paths, cells, own, cell, length)


def sensitivities(paths: RayPaths, cells: Cells, model: EarthModel) -> sparse.csr_array:
    """Seconds added to each ray by a speed 1% higher at each cell's centre, and trilinear about it."""
    own = np.flatnonzero(paths.wave >= 0)
    lat, lon, depth = (column[own].astype(float) for column in (paths.latitude, paths.longitude, paths.depth_km))
    seconds = paths.length_km[own].astype(float)
    for number, wave in enumerate("PS"):
        rows = np.flatnonzero(paths.wave[own] == number)
        anomaly = sum(field.sample(wave, lat[rows], lon[rows], depth[rows]) for field in model.fields)
        seconds[rows] /= np.maximum(model.background.speed(wave, depth[rows]) * (1 + anomaly), 0.01)
    axes, levels, cell = cells.nodes
    change = np.zeros(len(paths.ray))
    change[own] = -0.01 * seconds
    at_nodes, node = node_rows(paths, change, mantle_depths(paths, model), [(axes, levels)]), np.flatnonzero(cell >= 0)
    owners = sparse.csr_array((np.ones(len(node), np.float32), (node, cell.ravel()[node])), (cell.size, cells.size))
    return sparse.csr_array(at_nodes @ sparse.block_diag([owners, owners], "csr")).sorted_indices()


def mantle_depths(paths: RayPaths, model: EarthModel) -> Floats:
    """Where a crust's Moho is shallow, the mantle at the reference's Moho reaches up to it."""
    return np.maximum(paths.depth_km, model.reference.moho_km) if model.crust else paths.depth_km


def _summed(paths: RayPaths, cells: Cells, point: Ints, cell: Ints, values: Floats) -> sparse.csr_array:
    kept = (cell >= 0) & (values != 0)
    point = point[kept]
    where = (
        paths.ray[point].astype(np.int32),
        (cell[kept] + cells.size * paths.wave[point].astype(int)).astype(np.int32),
    )
    return sparse.csr_array((values[kept].astype(np.float32), where), (len(paths.status), 2 * cells.size))
