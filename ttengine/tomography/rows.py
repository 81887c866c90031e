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


@njit(nogil=True, cache=True)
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
    """G[ray, node] = Σ value × weight. A small hash table finds the entry that a node already has."""
    slots, count = np.zeros(4096, np.int64), 0
    for ray in range(len(edges) - 1):
        for grid in range(len(maps)):
            rows, across, deep, offset, first = (
                layout[grid, 0],
                layout[grid, 1],
                layout[grid, 2],
                layout[grid, 3],
                layout[grid, 4],
            )
            k = 0
            for point in range(edges[ray], edges[ray + 1]):
                if wave[point] < 0 or not depth[point] < levels[first + deep - 1]:
                    continue
                while k and levels[first + k] > depth[point]:
                    k -= 1
                while levels[first + k + 1] <= depth[point]:
                    k += 1
                height = levels[first + k + 1] - levels[first + k]
                down = max((depth[point] - levels[first + k]) / height, 0.0) if height > 0 else 0.0
                turned = longitude[point] - 360 * np.floor((longitude[point] - maps[grid, 4]) / 360)
                north = min(max((latitude[point] - maps[grid, 0]) / maps[grid, 2], 0.0), rows - 1.000001)
                east = min(max((turned - maps[grid, 1]) / maps[grid, 3], 0.0), across - 1.000001)
                if not north + east >= 0:
                    continue
                i, j = int(north), int(east)
                for corner in range(8):
                    a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
                    weight = (north - i if a else 1 - north + i) * (east - j if b else 1 - east + j)
                    weight *= (down if c else 1 - down) * value[point]
                    if weight == 0 or k + c == deep - 1:
                        continue
                    meridian = 0 if maps[grid, 5] and j + b == across - 1 else j + b
                    column = wave[point] * n + offset + ((i + a) * across + meridian) * deep + k + c
                    slot = (column * 40503 >> 4) & 4095
                    if ends[ray] <= slots[slot] < count and columns[slots[slot]] == column:
                        data[slots[slot]] += weight
                    else:  # after a clash in the table a column may stand twice, which a sparse matrix sums
                        slots[slot], columns[count], data[count] = count, column, weight
                        count += 1
        ends[ray + 1] = count
