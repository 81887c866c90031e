"""The range of depths that an event may take."""

import numpy as np

from relocate.locate.batch import Batch, bounds
from relocate.settings import Method
from ttengine.arrays import Floats, Ints
from ttengine.predictor import Predictor

SURFACE_REMARK = "depth held at the ground"
_NEAR_DEG, _VERY_NEAR_DEG = 1.0, 0.1


class DepthLimits:
    """The ground is the model's topography, or a station within 0.1° if that stands higher.

    Without topography it is the height of the nearest station within 1°, but not below sea level.
    """

    def __init__(self, batch: Batch, predictor: Predictor, method: Method) -> None:
        picks, self._predictor = batch.picks, predictor
        edges = bounds(picks.event, len(batch))
        has = edges[1:] > edges[:-1]
        nearest = np.lexsort((picks.distance_deg, picks.event))[edges[:-1][has]]
        self._distance, self._station = np.full(len(batch), np.inf), np.zeros(len(batch))
        self._distance[has], self._station[has] = (
            picks.distance_deg[nearest],
            np.nan_to_num(picks.elevation_m[nearest]) / -1000,
        )
        self.deepest_km = min(method.max_depth_km, predictor.deepest_km - 1e-3, predictor.source_depths_km[1])

    def ground_km(self, events: Ints, latitude: Floats, longitude: Floats) -> Floats:
        model, distance, station = (
            self._predictor.ground_km(latitude, longitude),
            self._distance[events],
            self._station[events],
        )
        guess = np.where(distance <= _NEAR_DEG, np.minimum(station, 0), 0.0)
        known = np.where(distance <= _VERY_NEAR_DEG, np.minimum(model, station), model)
        return np.maximum(np.where(np.isnan(model), guess, known), self._predictor.source_depths_km[0])
