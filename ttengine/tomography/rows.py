"""The kernel that spreads the time along rays over the nodes of grids."""

from collections.abc import Sequence

import numpy as np
from numba import njit
from scipy import sparse

from ttengine.base.arrays import Floats, Ints
from ttengine.model.axes import MapAxes
from ttengine.rays.tracer import RayPaths

Nodes = tuple[MapAxes, Floats]
"""A map, and depths. Values are trilinear; outside the map its edge holds; at the last depth they are 0."""


def n_nodes(nodes: Nodes) -> int:
    return int(np.prod(nodes[0].shape)) * len(nodes[1])


def node_rows(paths: RayPaths, values: Floats, depth_km: Floats, grids: Sequence[Nodes]) -> sparse.csr_array:
    """A row for each ray, with the sum of its points' values times each node's trilinear weight there.

    The columns are the nodes (latitude, longitude, depth) of each grid in turn, for P and then for S. A grid round the
    globe has nothing in its repeated meridian.
    """
    maps = np.array(
        [(axes.latitude[0], axes.longitude[0], *axes.steps, axes.wrap_from, axes.periodic) for axes, _ in grids], float
    )
    sizes, depths = np.array([n_nodes(nodes) for nodes in grids]), [levels for _, levels in grids]
    starts = np.cumsum(sizes) - sizes, np.cumsum([0, *map(len, depths)])[:-1]
    layout = np.column_stack([[(*axes.shape, len(levels)) for axes, levels in grids], *starts])
    edges, n = np.searchsorted(paths.ray, np.arange(len(paths.status) + 1)), int(sizes.sum())
    lat, lon, depth, value = np.array([paths.latitude, paths.longitude, depth_km, values], np.float32)
    most = 8 * len(grids) * len(paths.ray)
    data, columns, ends = np.empty(most, np.float32), np.empty(most, np.int32), np.zeros(len(edges), np.int32)
    _spread(edges, lat, lon, depth, value, paths.wave, maps, layout, np.concatenate(depths), n, data, columns, ends)
    return sparse.csr_array((data[: ends[-1]].copy(), columns[: ends[-1]].copy(), ends), (len(edges) - 1, 2 * n))


@njit(nogil=True, cache=True, error_model="numpy")
def _spread(
    edges: Ints,
    latitude: Floats,
    longitude: Floats,
    depth: Floats,
    value: Floats,
    wave: Ints,
    maps: Floats,
    layout: Ints,
    levels: Floats,
    n: int,
    data: Floats,
    columns: Ints,
    ends: Ints,
) -> None:
    """G[ray, node] = Σ value × weight. Sums stay with a cell's corners until the ray leaves it."""
    slots, sums, count = np.zeros(4096, np.int64), np.zeros(8), 0
    for ray in range(len(edges) - 1):
        for grid in range(len(maps)):
            rows, across, deep, first = layout[grid, 0], layout[grid, 1], layout[grid, 2], layout[grid, 4]
            per_lat, per_lon, k, held, seam = 1 / maps[grid, 2], 1 / maps[grid, 3], 0, -1, 0
            corners = 0
            for point in range(edges[ray], edges[ray + 1] + 1):
                cell, north, east, down, j = -1, 0.0, 0.0, 0.0, 0
                if point < edges[ray + 1]:
                    if wave[point] < 0 or not depth[point] < levels[first + deep - 1]:
                        continue
                    while k and levels[first + k] > depth[point]:
                        k -= 1
                    while levels[first + k + 1] <= depth[point]:
                        k += 1
                    height = levels[first + k + 1] - levels[first + k]
                    down = max((depth[point] - levels[first + k]) / height, 0.0) if height > 0 else 0.0
                    turned = longitude[point] - 360 * np.floor((longitude[point] - maps[grid, 4]) * (1 / 360))
                    north = min(max((latitude[point] - maps[grid, 0]) * per_lat, 0.0), rows - 1.000001)
                    east = min(max((turned - maps[grid, 1]) * per_lon, 0.0), across - 1.000001)
                    if not north + east >= 0:
                        continue
                    i, j = int(north), int(east)
                    north, east = north - i, east - j
                    cell = wave[point] * n + layout[grid, 3] + (i * across + j) * deep + k
                if cell != held:
                    for corner in range(corners):
                        column = held + ((corner >> 1 & 1) * across + (corner & 1) * seam) * deep + (corner >> 2)
                        slot = (column * 40503 >> 4) & 4095
                        if ends[ray] <= slots[slot] < count and columns[slots[slot]] == column:
                            data[slots[slot]] += sums[corner]
                        elif sums[corner]:  # after a clash in the table a column may stand twice, which CSR sums
                            slots[slot], columns[count], data[count] = count, column, sums[corner]
                            count += 1
                    for corner in range(8):
                        sums[corner] = 0
                    held, corners = cell, 4 if k == deep - 2 else 8
                    seam = -j if maps[grid, 5] and j == across - 2 else 1
                if cell >= 0:
                    for lower in range(2):
                        weight = value[point] * (down if lower else 1 - down)
                        sums[4 * lower] += weight * (1 - north) * (1 - east)
                        sums[4 * lower + 1] += weight * (1 - north) * east
                        sums[4 * lower + 2] += weight * north * (1 - east)
                        sums[4 * lower + 3] += weight * north * east
        ends[ray + 1] = count
