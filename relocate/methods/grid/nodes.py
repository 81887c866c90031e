"""Travel times at all nodes of a search grid, from few rays.

As published, a node's time is the 1-D time there plus the 3-D minus 1-D difference, interpolated across the grid.
The difference comes here from one ray and its source gradient, which give the corners' values to second order. A
grid that holds an interface, such as the Moho, is cut into slabs there, and each slab gets its own ray.

So a node's time is the ray's time, plus its gradient times the offset, plus the 1-D time's departure from a plane.
Along the path and in depth that departure counts only for near stations, as it is about 1 ms across the last grid
at 5°. It is a quadratic where one fits the 1-D times; else, close to a station or where branches cross, a table.
"""

from dataclasses import dataclass

import numpy as np

from relocate.core.batch import Hypocentres, Picks, bounds, ranges
from relocate.core.phases import P_WAVE
from relocate.methods.grid import misfit
from relocate.methods.grid.central_rays import NEAR_DEG
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM
from ttengine.predictor import Prediction, Predictor

TOLERANCE_S_KM = 0.004
"""A quadratic must fit within this times the spacing: about 3% of the change in time from node to node."""
KNOTS = 5
"""Distances at each level of a table."""


@dataclass(frozen=True)
class Grids:
    """One for each event."""

    centre: Hypocentres
    depth_km: Floats
    """(event, level), not decreasing."""
    spacing_km: Floats
    """Horizontal, at the surface."""
    reach: int
    """Nodes on each side of the centre, horizontally."""


def best_nodes(
    grids: Grids, picks: Picks, central: Prediction, shift_s: Floats, predictor: Predictor, window_s: float
) -> tuple[Ints, Floats]:
    """Each event's node of least misfit (north, east, level), and its best origin time within the window.

    `central` holds the picks' rays from the centres, and `shift_s` a rough origin time for each event.
    """
    n = len(shift_s)
    event, first, stop, anchor = _slabs(grids, predictor)
    edges = bounds(picks.event, n)
    pick, slab = ranges(edges[event], np.diff(edges)[event])
    rays, depth = central[pick], anchor[slab]
    owner = event[slab]
    other = np.flatnonzero(depth != grids.centre.depth_km[owner])
    source = grids.centre[owner[other]]
    source.depth_km[:] = depth[other]
    traced = picks[pick[other]].predict(predictor, source)
    depth[other[traced.status != 0]] = grids.centre.depth_km[owner[other[traced.status != 0]]]  # go on from the centre
    rays[other[traced.status == 0]] = traced[traced.status == 0]

    rows = np.zeros((len(pick), misfit.N_COLUMNS))
    azimuth, at_depth = np.radians(rays.azimuth_deg), 1 - depth / RADIUS_KM
    rows[:, misfit.RESIDUAL] = picks.time_s[pick] - rays.time_s - shift_s[owner]
    rows[:, misfit.WEIGHT] = picks.sigma_s[pick] ** -2
    rows[:, misfit.DEPTH], rows[:, misfit.DISTANCE] = depth, rays.distance_deg * KM_PER_DEG
    rows[:, misfit.COS], rows[:, misfit.SIN] = np.cos(azimuth), np.sin(azimuth)
    rows[:, misfit.NORTH], rows[:, misfit.EAST] = rays.gradient_s_km[:, :2].T * at_depth
    rows[:, misfit.DOWN] = rays.gradient_s_km[:, 2]

    reach = grids.spacing_km[owner] * grids.reach * np.sqrt(2)
    near = np.flatnonzero(rays.distance_deg < NEAR_DEG * np.sqrt(np.maximum(reach / 16, 1)))
    curves = _Curves(predictor, picks[pick[near]], rows[near], reach[near])
    top, bottom = (grids.depth_km[owner[near], level[slab[near]]] for level in (first, stop - 1))
    rows[near, misfit.CURVES :], error = curves.quadratic(top, bottom)
    allowed = TOLERANCE_S_KM * grids.spacing_km[owner[near]] * np.where(picks.family[pick[near]] == P_WAVE, 1, 2)
    rough = np.flatnonzero(~(error <= allowed) & curves.exists)
    count = (stop - first)[slab[near[rough]]]
    level, which = ranges(first[slab[near[rough]]], count)
    table = curves.table(rough[which], grids.depth_km[owner[near[rough[which]]], level])
    entry = np.full(len(pick), -1)
    entry[near[rough]] = np.cumsum(count) - count

    node, time = np.empty((n, 3), np.int64), np.empty(n)
    limits = np.column_stack([-window_s - shift_s, window_s - shift_s])
    layout = np.column_stack([first[slab], stop[slab], entry])
    misfit.search(
        bounds(owner, n), rows, layout, table, grids.depth_km, grids.spacing_km, grids.reach, limits, node, time
    )
    return node, time + shift_s


def _slabs(grids: Grids, predictor: Predictor) -> tuple[Ints, Ints, Ints, Floats]:
    """Runs of levels with no interface between them: the event, the first level, the end, and the depth of the ray."""
    depth, levels = grids.depth_km, grids.depth_km.shape[1]
    interfaces = predictor.interfaces_km(grids.centre.latitude, grids.centre.longitude)
    passed = (depth[:, :, None] >= interfaces[:, None, :]).sum(axis=-1)
    event, first = np.nonzero(np.diff(passed, prepend=-1))
    stop = np.where(np.diff(event, append=-1) == 0, np.roll(first, -1), levels)
    holds_centre = (first <= levels // 2) & (levels // 2 < stop)
    middle = (depth[event, first] + depth[event, stop - 1]) / 2
    return event, first, stop, np.where(holds_centre, grids.centre.depth_km[event], middle)


class _Curves:
    """How 1-D times depart from the plane that touches them at each ray's source."""

    def __init__(self, predictor: Predictor, picks: Picks, rows: Floats, reach_km: Floats) -> None:
        self._layered, self._phase, self._station = predictor.reference.layered, picks.phase, picks.station_depth_km
        self._distance, self._depth = rows[:, misfit.DISTANCE], rows[:, misfit.DEPTH]
        self._near, self._far = np.maximum(self._distance - reach_km, 0), self._distance + reach_km
        self._plane = self._times(np.arange(len(rows)), self._distance, self._depth)
        # A slab has no interface in it, so it must not take on the kink of one that only the reference has.
        walls = predictor.reference.interfaces_km(np.zeros(1), np.zeros(1))[0]
        walls = np.concatenate([[-np.inf], walls, [np.inf]])
        layer = np.searchsorted(walls, self._depth, "right")
        self._roof, self._floor = walls[layer - 1], np.maximum(walls[layer] - 1e-6, self._depth)
        self._close = self._distance < 8 * reach_km  # here the distance itself is no quadratic
        self.exists = ~np.isnan(self._plane[:, 0])

    def quadratic(self, top_km: Floats, bottom_km: Floats) -> tuple[Floats, Floats]:
        """Second derivatives (distance², distance × depth, depth²), and the greatest misfit of that quadratic."""
        rows, top_km, bottom_km = np.arange(len(top_km)), *np.clip([top_km, bottom_km], self._roof, self._floor)
        a, b = self._near - self._distance, self._far - self._distance
        up, down = top_km - self._depth, bottom_km - self._depth
        # The plane fixes the middle, so two opposite corners and their slopes fix the quadratic and test it.
        first, second = self._departure(rows, self._near, top_km), self._departure(rows, self._far, bottom_km)
        third = self._departure(rows, self._far, top_km)
        height = np.maximum(down - up, 1e-9)
        dd, dz = (third[:, 1] - first[:, 1]) / (b - a), (second[:, 1] - third[:, 1]) / height
        zz = (second[:, 2] - third[:, 2]) / height
        error = np.zeros(len(rows))
        for corner, x, z in ((first, a, up), (second, b, down), (third, b, up)):
            error = np.maximum(error, abs(corner[:, 0] - (dd * x * x / 2 + dz * x * z + zz * z * z / 2)))
        error[self._close] = np.inf
        return np.nan_to_num(np.column_stack([dd, dz, zz])), error

    def table(self, rows: Ints, depth_km: Floats) -> Floats:
        """For each row at its depth: the first knot, the step, the plane's slope, then each knot's value and slope."""
        near, step = self._near[rows], (self._far - self._near)[rows] / (KNOTS - 1)
        depth_km = np.where(self._close[rows], depth_km, np.clip(depth_km, self._roof[rows], self._floor[rows]))
        knots = (near[:, None] + step[:, None] * np.arange(KNOTS)).ravel()
        departure = self._departure(np.repeat(rows, KNOTS), knots, np.repeat(depth_km, KNOTS))
        pairs = np.nan_to_num(departure[:, :2]).reshape(len(rows), 2 * KNOTS)  # past its branch's end, the plane
        return np.column_stack([near, step, self._plane[rows, 1], pairs])

    def _times(self, rows: Ints, distance_km: Floats, depth_km: Floats) -> Floats:
        times = self._layered(self._phase[rows], distance_km / KM_PER_DEG, depth_km, self._station[rows])
        times[:, 1] /= KM_PER_DEG
        return times

    def _departure(self, rows: Ints, distance_km: Floats, depth_km: Floats) -> Floats:
        plane = self._plane[rows]
        plane[:, 0] += plane[:, 1] * (distance_km - self._distance[rows]) + plane[:, 2] * (depth_km - self._depth[rows])
        return self._times(rows, distance_km, depth_km) - plane
