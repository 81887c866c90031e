"""The range of depths that an event may take."""

from copy import copy
from typing import Self

import numpy as np

from relocate.core.batch import Batch, bounds, ranges
from relocate.core.settings import Method
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import upward
from ttengine.predictor import Predictor

SURFACE_REMARK = "depth held at the ground"
_NEAR_DEG, _VERY_NEAR_DEG = 1.0, 0.1
_SEA_KM = 0.3


class DepthLimits:
    """The ground is the model's topography, or the highest station within 0.1° if that stands higher.

    Without topography it is that station, or else the nearest within 1°, but not below sea level: a lower sensor may be
    in a borehole. The published recipes ask only the nearest station.
    """

    def __init__(self, batch: Batch, predictor: Predictor, method: Method) -> None:
        picks, self._predictor = batch.picks, predictor
        edges, self._latitude, self._longitude = bounds(picks.event, len(batch)), picks.latitude, picks.longitude
        self._first, self._count = edges[:-1], np.diff(edges)
        self._heights_km = picks.station_depth_km
        self._nearest_only = method.paper
        self._last = np.full((3, len(batch)), np.nan)
        """For each event, where the ground was last asked for, and its depth."""
        self.deepest_km = min(method.max_depth_km, predictor.deepest_km - 1e-3, predictor.source_depths_km[1])

    def of(self, events: Ints) -> Self:
        """For these events alone, numbered from 0."""
        some = copy(self)
        some._first, some._count = self._first[events], self._count[events]
        some._last = self._last[:, events]
        return some

    def ground_km(self, events: Ints, latitude: Floats, longitude: Floats) -> Floats:
        lat, lon, ground = self._last[:, events]
        if (moved := (lat != latitude) | (lon != longitude)).any():
            ground[moved] = self._ground_km(events[moved], latitude[moved], longitude[moved])
            self._last[:, events] = latitude, longitude, ground
        return ground

    def _ground_km(self, events: Ints, latitude: Floats, longitude: Floats) -> Floats:
        model = self._predictor.ground_km(latitude, longitude)
        distance, station = self._nearest(events, latitude, longitude)
        guess = np.where(distance <= _NEAR_DEG, np.minimum(station, 0), 0.0)
        known = np.where(distance <= _VERY_NEAR_DEG, np.minimum(model, station), model)
        return np.maximum(np.where(np.isnan(model), guess, known), self._predictor.source_depths_km[0])

    def sea_floor_km(self, events: Ints, latitude: Floats, longitude: Floats) -> Floats:
        """The depth of the highest station within 1°, if that lies well below sea level and the model does not say.

        Such stations are more likely on the sea floor than in boreholes. Else it is -inf.
        """
        highest, unsaid = np.full(len(events), np.inf), np.isnan(self._predictor.ground_km(latitude, longitude))
        if unsaid.any():
            rows, owner, _ = self._within(events, latitude, longitude)
            np.minimum.at(highest, owner, self._heights_km[rows])
        return np.where((highest > _SEA_KM) & (highest < np.inf) & unsaid, highest, -np.inf)

    def _within(self, events: Ints, latitude: Floats, longitude: Floats) -> tuple[Ints, Ints, Floats]:
        """The picks within 1°, the nearest last; each one's place in `events`, and its distance."""
        rows, owner = ranges(self._first[events], self._count[events])
        near = np.flatnonzero(abs(self._latitude[rows] - latitude[owner]) < 1.02 * _NEAR_DEG)
        rows, owner = rows[near], owner[near]
        cosine = np.einsum(
            "ij,ij->i", upward(self._latitude[rows], self._longitude[rows]), upward(latitude, longitude)[owner]
        )
        near = np.flatnonzero(cosine >= np.cos(np.radians(_NEAR_DEG)))
        near = near[np.argsort(cosine[near], kind="stable")]
        return rows[near], owner[near], np.degrees(np.arccos(np.minimum(cosine[near], 1)))

    def _nearest(self, events: Ints, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """The distance of each event's nearest station, if that is near, and the ground's depth by its stations."""
        rows, owner, arc = self._within(events, latitude, longitude)
        distance, depth = np.full(len(events), np.inf), np.zeros(len(events))
        distance[owner], depth[owner] = arc, self._heights_km[rows]  # the last to be set stays
        if not self._nearest_only:
            np.minimum.at(depth, owner[arc <= _VERY_NEAR_DEG], self._heights_km[rows[arc <= _VERY_NEAR_DEG]])
        return distance, depth
