"""Back-azimuths and slownesses, as arrays and three-component stations measure them, as further data."""

import numpy as np

from relocate.core.batch import Hypocentres, Picks
from relocate.core.bulletin import Bulletin, values
from relocate.core.phases import S_WAVE
from relocate.inversion.geiger import Times
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, distance_azimuth
from ttengine.predictor import Prediction

BACKAZIMUTH_ERROR_DEG = 15.0
_SLOWNESS_ERROR_S_DEG, _SHEAR_SLOWNESS_ERROR_S_DEG = 2.2, 3.0
_SIGMAS = 3.0
"""Measurements that miss by more are left out."""


class Directions:
    """Of the picks in `times`, those measurements that fit at its anchor."""

    def __init__(self, bulletin: Bulletin, times: Times, wanted: bool) -> None:
        self.picks, self.sphere = times.picks, times.predictor.sphere
        columns = [values(bulletin.arrivals, name)[self.picks.row] for name in ("backazimuth_deg", "slowness_s_deg")]
        self.observed = np.column_stack(columns).astype(float) if wanted else np.full((len(self.picks), 2), np.nan)
        self.observed[~(self.observed[:, 1] > 0), 1] = np.nan  # bulletins write 0 and -1 for none
        self.observed[~((self.observed[:, 0] >= 0) & (self.observed[:, 0] <= 360)), 0] = np.nan
        slowness_error = np.where(self.picks.family == S_WAVE, _SHEAR_SLOWNESS_ERROR_S_DEG, _SLOWNESS_ERROR_S_DEG)
        self.error = np.column_stack([np.full(len(self.picks), BACKAZIMUTH_ERROR_DEG), slowness_error])
        self.bend = np.zeros(len(self.picks))
        """Of the slowness with distance, per km."""
        rows = np.flatnonzero(~np.isnan(self.observed).all(axis=1))
        picks, rays, at = self.picks[rows], times.rays[rows], times.anchor[self.picks.event[rows]]
        near, far = (
            times.predictor.reference.layered(picks.phase, rays.distance_deg + side, at.depth_km)[:, 1]
            for side in (-0.1, 0.1)
        )
        self.bend[rows] = np.nan_to_num(far - near) / (0.2 * KM_PER_DEG)
        misses = abs(self._residuals(rows, picks, at, rays)) > _SIGMAS * self.error[rows]
        backwards = np.fmin(near, far) < 0  # it goes the long way round
        self.observed[rows] = np.where(misses | backwards[:, None], np.nan, self.observed[rows])

    def count(self, n: int) -> Ints:
        return np.bincount(self.picks.event, (~np.isnan(self.observed)).sum(1), n).astype(int)

    def residuals(self, rows: Ints, at: Hypocentres, rays: Prediction) -> Floats:
        """Of back-azimuth and slowness for these picks, each from its own source; NaN where none is used."""
        return self._residuals(rows, self.picks[rows], at, rays)

    def __call__(self, rows: Ints, owner: Ints, at: Hypocentres, rays: Prediction) -> tuple[Ints, Floats]:
        """Further rows of the design matrix in standard errors, and their owners."""
        some = np.flatnonzero(~np.isnan(self.observed[rows]).all(axis=1))
        rows, owner, rays = rows[some], owner[some], rays[some]
        turn, arc = np.radians(rays.azimuth_deg), np.radians(rays.distance_deg)
        swing = np.degrees(1 / np.maximum(RADIUS_KM * np.sin(arc), 1.0))
        table = np.zeros((len(rows), 2, 5))
        table[:, 0, 0], table[:, 0, 1] = swing * np.sin(turn), -swing * np.cos(turn)
        table[:, 1, 0], table[:, 1, 1] = -self.bend[rows] * np.cos(turn), -self.bend[rows] * np.sin(turn)
        table[:, :, 4] = self.residuals(rows, at[owner], rays)
        given = ~np.isnan(table[:, :, 4])
        return owner[np.nonzero(given)[0]], (table / self.error[rows, :, None])[given]

    def _residuals(self, rows: Ints, picks: Picks, at: Hypocentres, rays: Prediction) -> Floats:
        back = distance_azimuth(picks.latitude, picks.longitude, at.latitude, at.longitude, sphere=self.sphere)[1]
        backazimuth, slowness = self.observed[rows].T
        return np.column_stack([(backazimuth - back + 180) % 360 - 180, slowness - abs(rays.slowness_s_deg)])
