"""The misfit at every node of a grid, with the best origin time in closed form.

At each level a smooth pick's residual is a quadratic in the offsets north (x) and east (y). So the sums of w r and
w r² over picks are polynomials, and only their coefficients are accumulated. Other picks are summed node by node.
"""

import numpy as np
from numba import njit

from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import RADIUS_KM

RESIDUAL, WEIGHT, DEPTH, DISTANCE, COS, SIN, NORTH, EAST, DOWN, CURVES = range(10)
"""Columns of a ray: at its source, in km at the surface. COS and SIN are of the azimuth; three curvatures follow."""
N_COLUMNS = CURVES + 3


@njit(nogil=True, cache=True)
def search(
    edges: Ints,
    rays: Floats,
    layout: Ints,
    table: Floats,
    depth: Floats,
    spacing: Floats,
    reach: int,
    limits: Floats,
    node: Ints,
    time: Floats,
) -> None:
    """`layout` holds each ray's first level, its end, and its first row in `table` or -1.

    Of equal nodes the most central wins.
    """
    levels, side = depth.shape[1], 2 * reach + 1
    linear, square = np.empty((levels, 6)), np.empty((levels, 6, 6))
    sums, squares = np.empty((levels, side * side)), np.empty((levels, side * side))
    weight, terms, offset = np.empty(levels), np.empty(6), np.empty((3, side * side))
    for event in range(len(time)):
        linear[:], square[:], sums[:], squares[:], weight[:] = 0, 0, 0, 0, 0
        for i in range(edges[event], edges[event + 1]):
            ray, first, stop, entry = rays[i], layout[i, 0], layout[i, 1], layout[i, 2]
            weight[first:stop] += ray[WEIGHT]
            if entry >= 0:
                _add_tabled(ray, table[entry:], depth[event], first, stop, spacing[event], reach, offset, sums, squares)
            else:
                _add_smooth(ray, depth[event], first, stop, spacing[event] * reach, terms, linear, square)

        least, node[event, 0], node[event, 1], node[event, 2], time[event] = np.inf, reach, reach, levels // 2, 0.0
        for k in range(levels):
            a, b = linear[k], square[k]
            for i in range(side if weight[k] > 0 else 0):
                x = (i - reach) * spacing[event]
                # As polynomials in y, from the terms 1, x, x², y, xy, y².
                a0, a1 = a[0] + x * (a[1] + x * a[2]), a[3] + x * a[4]
                b0 = b[0, 0] + x * (2 * b[0, 1] + x * (b[1, 1] + 2 * b[0, 2] + x * (2 * b[1, 2] + x * b[2, 2])))
                b1 = 2 * (b[0, 3] + x * (b[1, 3] + b[0, 4] + x * (b[2, 3] + b[1, 4] + x * b[2, 4])))
                b2 = b[3, 3] + 2 * b[0, 5] + x * (2 * (b[3, 4] + b[1, 5]) + x * (b[4, 4] + 2 * b[2, 5]))
                b3 = 2 * (b[3, 5] + x * b[4, 5])
                for j in range(side):
                    y = (j - reach) * spacing[event]
                    total = sums[k, i * side + j] + a0 + y * (a1 + y * a[5])
                    shift = min(max(total / weight[k], limits[event, 0]), limits[event, 1])
                    misfit = squares[k, i * side + j] + b0 + y * (b1 + y * (b2 + y * (b3 + y * b[5, 5])))
                    misfit += shift * (shift * weight[k] - 2 * total)
                    misfit += 1e-11 * weight[k] * ((i - reach) ** 2 + (j - reach) ** 2 + (k - levels // 2) ** 2)
                    if misfit < least:
                        least, node[event, 0], node[event, 1], node[event, 2], time[event] = misfit, i, j, k, shift


@njit(nogil=True, cache=True, inline="always")
def _add_smooth(
    ray: Floats, depth: Floats, first: int, stop: int, width: float, terms: Floats, linear: Floats, square: Floats
) -> None:
    """Add a distant pick to the misfit, with its time to second order in the offset across."""
    c, s = ray[COS], ray[SIN]
    along = ray[CURVES] / 2
    # Moving across the path lengthens it by offset² cot(distance) / 2R.
    turn = RADIUS_KM * np.tan(ray[DISTANCE] / RADIUS_KM)
    across = -(ray[NORTH] * c + ray[EAST] * s) / (2 * np.copysign(max(abs(turn), 2 * width), turn))
    terms[2], terms[5] = -(along * c * c + across * s * s), -(along * s * s + across * c * c)
    terms[4] = -2 * (along - across) * c * s
    for k in range(first, stop):
        dz = depth[k] - ray[DEPTH]
        terms[0] = ray[RESIDUAL] - dz * (ray[DOWN] + dz * ray[CURVES + 2] / 2)
        terms[1], terms[3] = ray[CURVES + 1] * dz * c - ray[NORTH], ray[CURVES + 1] * dz * s - ray[EAST]
        for m in range(6):
            weighted = ray[WEIGHT] * terms[m]
            linear[k, m] += weighted
            for n in range(6):
                square[k, m, n] += weighted * terms[n]


@njit(nogil=True, cache=True, inline="always")
def _add_tabled(
    ray: Floats,
    table: Floats,
    depth: Floats,
    first: int,
    stop: int,
    spacing: float,
    reach: int,
    offset: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Add a near pick to the misfit, with its time from the 1-D table at each node."""
    side, near, step, slope = 2 * reach + 1, table[0, 0], table[0, 1], table[0, 2]
    arc, last = max(ray[DISTANCE] / RADIUS_KM, 1e-9), (table.shape[1] - 3) // 2 - 2
    shrink = arc / np.tan(min(arc, 1.5))
    for i in range(side):
        for j in range(side):
            x, y = (i - reach) * spacing, (j - reach) * spacing
            along, across = x * ray[COS] + y * ray[SIN], y * ray[COS] - x * ray[SIN]
            distance = np.sqrt((ray[DISTANCE] - along) ** 2 + shrink * across**2)
            knot = min(max(int((distance - near) / step), 0), last)
            offset[0, i * side + j] = ray[NORTH] * x + ray[EAST] * y + slope * (distance - ray[DISTANCE] + along)
            offset[1, i * side + j], offset[2, i * side + j] = 3 + 2 * knot, (distance - near) / step - knot
    for k in range(first, stop):
        row, residual = table[k - first], ray[RESIDUAL] - ray[DOWN] * (depth[k] - ray[DEPTH])
        for m in range(side * side):  # cubic Hermite interpolation
            at, f = np.uint32(offset[1, m]), offset[2, m]
            rise, p0, p1 = row[at + 2] - row[at], row[at + 1] * step, row[at + 3] * step
            r = residual - offset[0, m] - (row[at] + f * (p0 + f * (3 * rise - 2 * p0 - p1 + f * (p0 + p1 - 2 * rise))))
            sums[k, m] += ray[WEIGHT] * r
            squares[k, m] += ray[WEIGHT] * r * r
