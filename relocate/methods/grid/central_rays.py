"""The rays from the centres of successive search grids, traced again only where that matters."""

from dataclasses import replace

import numpy as np

from relocate.core.batch import Batch, Hypocentres, Picks, predict_or_first
from ttengine.base.arrays import Bools, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, distance_azimuth
from ttengine.predictor import Prediction, Predictor, Status

NEAR_DEG = 5.0
"""Rays to stations nearer than this are traced for every grid."""


class CentralRays:
    """A coarse grid only steers the search, so a distant pick's last ray serves it, moved along its gradient.

    That holds while the centre stays within `reach_km` of where the ray was traced, and crosses no interface.
    """

    def __init__(self, batch: Batch, predictor: Predictor, reach_km: float) -> None:
        self._predictor, self._reach_km = predictor, reach_km
        self._rays, self._source = batch.at_start[np.arange(len(batch.picks))], batch.start.copy()
        self._drift_km = np.zeros(len(batch))

    def at(self, events: Ints, rows: Ints, picks: Picks, centre: Hypocentres, exact: Bools) -> tuple[Picks, Prediction]:
        """For these events' picks, which are the batch's `rows`. `picks.event` counts within `events`."""
        sphere, before, rays, owner = self._predictor.sphere, self._source[events], self._rays[rows], picks.event
        arc, bearing = distance_azimuth(
            before.latitude, before.longitude, centre.latitude, centre.longitude, sphere=sphere
        )
        sinking = centre.depth_km - before.depth_km
        step = np.hypot(arc * KM_PER_DEG, sinking)
        drift = self._drift_km[events] + step
        walls = self._predictor.interfaces_km(centre.latitude, centre.longitude)
        crossed = ((walls <= before.depth_km[:, None]) != (walls <= centre.depth_km[:, None])).any(axis=1)
        stale = (drift > 1e-6) & (exact | crossed | (drift > self._reach_km))
        again = stale[owner] | (rays.status != Status.OK) | ((step > 1e-6)[owner] & (rays.distance_deg < NEAR_DEG))

        moved = np.flatnonzero(~again & (step > 1e-6)[owner])
        event = owner[moved]
        ends = centre.latitude[event], centre.longitude[event], picks.latitude[moved], picks.longitude[moved]
        distance, azimuth = distance_azimuth(*ends, sphere=sphere)
        # In the ray's own frame, which also holds across a pole.
        old, new = np.radians(rays.azimuth_deg[moved]), np.radians(azimuth)
        km = KM_PER_DEG * (1 - centre.depth_km[event] / RADIUS_KM)
        north, east, down = rays.gradient_s_km[moved].T
        ahead, right = north * np.cos(old) + east * np.sin(old), east * np.cos(old) - north * np.sin(old)
        closer, aside = rays.distance_deg[moved] - distance, arc[event] * np.sin(np.radians(bearing[event]) - old)
        rays.time_s[moved] += km * (ahead * closer + right * aside) + down * sinking[event]
        rays.distance_deg[moved], rays.azimuth_deg[moved] = distance, azimuth
        rays.gradient_s_km[moved, 0] = ahead * np.cos(new) - right * np.sin(new)
        rays.gradient_s_km[moved, 1] = ahead * np.sin(new) + right * np.cos(new)

        renamed, rays[again] = predict_or_first(picks[again], self._predictor, centre[owner[again]])
        phase = picks.phase.copy()
        phase[again] = renamed.phase
        self._source[events], self._rays[rows], self._drift_km[events] = centre, rays, np.where(stale, 0, drift)
        # A pick that was taken for another phase is tried under its own name again.
        self._rays.status[rows[np.asarray(phase != picks.phase)]] = Status.NO_SUCH_ARRIVAL
        return replace(picks, phase=phase), rays
