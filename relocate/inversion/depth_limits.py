"""The range of depths that an event may take."""

from copy import copy
from typing import Self

import numpy as np

from relocate.core.batch import Batch, bounds, ranges
from relocate.core.settings import Method
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import compass
from ttengine.predictor import Predictor

SURFACE_REMARK = "depth held at the ground"
_NEAR_DEG, _VERY_NEAR_DEG = 1.0, 0.1


class DepthLimits:
    """The ground is the model's topography, or a station within 0.1° if that stands higher.

    Without topography it is the height of the nearest station within 1°, but not below sea level.
    """

    def __init__(self, batch: Batch, predictor: Predictor, method: Method) -> None:
        picks, self._predictor = batch.picks, predictor
        edges, self._sites = bounds(picks.event, len(batch)), compass(picks.latitude, picks.longitude)[0]
        self._first, self._count = edges[:-1], np.diff(edges)
        self._heights_km = np.append(picks.station_depth_km, 0.0)
        self.deepest_km = min(method.max_depth_km, predictor.deepest_km - 1e-3, predictor.source_depths_km[1])

    def of(self, events: Ints) -> Self:
        """For these events alone, numbered from 0."""
        some = copy(self)
        some._first, some._count = self._first[events], self._count[events]
        return some

    def ground_km(self, events: Ints, latitude: Floats, longitude: Floats) -> Floats:
        model = self._predictor.ground_km(latitude, longitude)
        distance, station = self._nearest(events, latitude, longitude)
        guess = np.where(distance <= _NEAR_DEG, np.minimum(station, 0), 0.0)
        known = np.where(distance <= _VERY_NEAR_DEG, np.minimum(model, station), model)
        return np.maximum(np.where(np.isnan(model), guess, known), self._predictor.source_depths_km[0])

    def _nearest(self, events: Ints, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """The distance and the depth of the nearest station that each event has, if that is near."""
        rows, owner = ranges(self._first[events], self._count[events])
        cosine = np.einsum("ij,ij->i", self._sites[rows], compass(latitude, longitude)[0][owner])
        near = np.flatnonzero(cosine >= np.cos(np.radians(_NEAR_DEG)))
        near = near[np.argsort(cosine[near], kind="stable")]  # the last to be set stays
        distance, row = np.full(len(events), np.inf), np.full(len(events), -1)
        distance[owner[near]], row[owner[near]] = np.degrees(np.arccos(np.minimum(cosine[near], 1))), rows[near]
        return distance, self._heights_km[row]
