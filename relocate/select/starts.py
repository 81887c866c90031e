"""A starting hypocentre from the picks alone, for events that come without one.

A grid search on the first P and S arrivals in the 1-D reference model, with an L1 misfit so that bad picks do little
harm: rings around the first station out to its antipode, then shrinking grids around the best few nodes.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, duration, instants, seconds, values
from relocate.core.phases import OTHER, S_WAVE, families
from relocate.core.stations import StationIndex
from relocate.core.tables import kept_with_model
from ttengine import phases
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, destination, displace, upward
from ttengine.predictor import ModelPredictor, Predictor

FEWEST_STATIONS, FEWEST_PICKS, MOST_PICKS = 3, 4, 80
_DEPTHS_KM = np.r_[2, 5:50:5, 50:200:15, 200:701:25].astype(float)
_ARCS_DEG = 180 * np.linspace(0, 1, 181) ** 2
_RINGS_DEG, _SPOKES_DEG = np.geomspace(0.01, 179, 48), np.arange(0, 360, 15.0)
_STEPS = np.mgrid[-2:3, -2:3].reshape(2, -1)
_TRIES, _ROUNDS, _FINEST_KM = 3, 40, 0.25
_WORST_S = 60.0
_SHALLOWER_S_KM = 2e-4
"""Where the picks say nothing on depth, this much misfit for each km keeps the start shallow."""


def fill_starts(bulletin: Bulletin, stations: StationIndex, predictor: Predictor) -> Bulletin:
    """With a time and hypocentre for each event that lacks them and has enough P and S picks. A given depth stays."""
    events, arrivals = bulletin.events, bulletin.arrivals
    origin = instants(events).copy()
    place = np.column_stack([values(events, name) for name in ("latitude", "longitude", "depth_km")])
    lacking = (np.isnat(origin) | np.isnan(place[:, :2]).any(axis=1)) & (values(events, "excluded", "") == "")
    if not lacking.any():
        return bulletin
    event, time, sites = bulletin.event_rows(), instants(arrivals), stations.match(arrivals)
    family = families(phases.resolve(arrivals["phase"].array, np.zeros(len(arrivals))))
    usable = np.append(lacking, False)[event] & ~np.isnat(time) & (sites.reason == 0) & (family != OTHER)
    rows = np.flatnonzero(usable & (values(arrivals, "excluded", "") == ""))
    picks = pd.DataFrame(
        {"event": event, "time": time, "station": sites.station, "north": sites.latitude, "east": sites.longitude}
    )
    picks = picks.assign(wave=(family == S_WAVE).astype(int)).iloc[rows]
    picks = picks.sort_values(["event", "time", "north", "east", "wave"]).drop_duplicates(["event", "station", "wave"])
    table = _table(predictor.reference, *predictor.source_depths_km)
    for row, own in picks.groupby("event"):
        if len(own) < FEWEST_PICKS or own["station"].nunique() < FEWEST_STATIONS:
            continue
        own = own.iloc[np.linspace(0, len(own) - 1, min(len(own), MOST_PICKS)).astype(int)]
        onset, north, east = own["time"].to_numpy(), own["north"].to_numpy(), own["east"].to_numpy()
        search = _Search(*table, north, east, own["wave"].to_numpy(), seconds(onset, onset[0]), predictor)
        latitude, longitude, depth, time_s = search.run(place[row, 2])
        place[row], origin[row] = (round(latitude, 4), round(longitude, 4), depth), onset[0] + duration(time_s)
    filled = dict(zip(("latitude", "longitude", "depth_km"), place.T, strict=True))
    return replace(bulletin, events=events.assign(time=pd.DatetimeIndex(origin, tz="UTC"), **filled))


@kept_with_model
def _table(reference: ModelPredictor, top_km: float, bottom_km: float) -> tuple[Floats, Floats]:
    """Depths, and times by depth, wave and distance."""
    depths = np.unique(np.clip(_DEPTHS_KM, top_km, min(bottom_km, reference.deepest_km - 1)))
    each = (reference.predict(0, 0, depths[:, None], 0, _ARCS_DEG, wave, itemise=False) for wave in "PS")
    return depths, np.stack([found.time_s.reshape(len(depths), -1) for found in each], axis=1)


@dataclass(frozen=True)
class _Search:
    depths: Floats
    times: Floats
    latitude: Floats
    longitude: Floats
    wave: Ints
    time_s: Floats
    predictor: Predictor

    def run(self, depth_km: float) -> tuple[float, float, float, Floats]:
        given = not np.isnan(depth_km)
        levels = np.array([np.argmin(abs(self.depths - depth_km))]) if given else np.arange(len(self.depths))
        ring, spoke = (axis.ravel() for axis in np.meshgrid(_RINGS_DEG, _SPOKES_DEG))
        north, east = destination(self.latitude[0], self.longitude[0], ring, spoke, sphere=self.predictor.sphere)
        coarse = self.fit(north, east, levels[min(2, len(levels) - 1) :: 12])[0].min(axis=0)
        tries = (self.descend(north[n], east[n], ring[n] * KM_PER_DEG / 4, levels) for n in np.argsort(coarse)[:_TRIES])
        _, latitude, longitude, level, time_s = min(tries)
        return latitude, longitude, depth_km if given else self.depths[level], np.round(time_s, 3)

    def descend(
        self, north: float, east: float, step_km: float, levels: Ints
    ) -> tuple[float, float, float, int, float]:
        """Move to the best node of a 5 by 5 grid; halve the step unless that node is on its edge."""
        step_km = max(step_km, 4.0)
        for _ in range(_ROUNDS):
            nodes = displace(north, east, *(step_km * _STEPS), sphere=self.predictor.sphere)
            misfit, time_s = self.fit(*nodes, levels)
            level, node = np.unravel_index(np.argmin(misfit), misfit.shape)
            north, east = nodes[0][node], nodes[1][node]
            if abs(_STEPS[:, node]).max() < 2 and (step_km := step_km / 2) < _FINEST_KM:
                break
        return misfit[level, node], north, east, levels[level], time_s[level, node]

    def fit(self, north: Floats, east: Floats, levels: Ints) -> tuple[Floats, Floats]:
        """Misfit and origin time, by level and node."""
        nodes, sites = (
            upward(*place, sphere=self.predictor.sphere) for place in ((north, east), (self.latitude, self.longitude))
        )
        arc = np.degrees(np.arccos(np.clip(nodes @ sites.T, -1, 1)))
        cell = np.minimum(np.sqrt(arc / 180) * (len(_ARCS_DEG) - 1), len(_ARCS_DEG) - 2).astype(int)
        share = (arc - _ARCS_DEG[cell]) / np.diff(_ARCS_DEG)[cell]
        table, at = (
            np.nan_to_num(self.times[levels], nan=1e5).reshape(len(levels), -1),
            self.wave * len(_ARCS_DEG) + cell,
        )
        residual = self.time_s - (1 - share) * table.take(at, 1) - share * table.take(at + 1, 1)
        origin = np.sort(residual, axis=-1)[..., len(self.time_s) // 2]
        misfit = np.minimum(abs(residual - origin[..., None]), _WORST_S) @ np.where(self.wave, 0.5, 1) / len(self.wave)
        return misfit + _WORST_S * (origin < -1e4) + _SHALLOWER_S_KM * self.depths[levels, None], origin
