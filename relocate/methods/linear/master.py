"""Master-event location: a trusted event's residuals are taken off its neighbours' times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relocate.core.batch import Batch, Hypocentres, predict_or_first
from relocate.core.bulletin import instants, travel_times, values
from relocate.read import read_bulletin
from relocate.read.auxiliary import read_once
from ttengine import phases
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.predictor import Predictor
from ttengine.stations.codes import bare_codes


@dataclass(frozen=True)
class Master:
    hypocentre: Hypocentres
    travel_s: dict[tuple[str, str], float]
    """By station and phase."""

    def delays(self, batch: Batch, predictor: Predictor) -> Floats:
        """For each pick, the master's residual for that station and phase; NaN if it has none."""
        picks = batch.picks
        station = bare_codes(batch.bulletin.arrivals)["station"].array[picks.row]
        reported = phases.categories(batch.bulletin.arrivals["phase"])[picks.row]
        keys = (pd.MultiIndex.from_arrays([station, np.asarray(names)]) for names in (picks.phase, reported))
        settled, given = (pd.Series(self.travel_s).reindex(key).to_numpy() for key in keys)
        rays = predict_or_first(picks, predictor, self.hypocentre[np.zeros(len(picks), int)])[1]
        return np.where(np.isnan(settled), given, settled) - rays.time_s


@read_once
def read_master(path: str, event_id: str) -> Master:
    bulletin = read_bulletin(path)
    events = bulletin.events[bulletin.events["event_id"] == event_id] if event_id else bulletin.events
    if len(events) != 1:
        problem = f"no event {event_id}" if event_id else f"{len(events)} events; name the master with master_id"
        raise InputError(f"{path}: it holds {problem}")
    place = [events[name].to_numpy() for name in ("latitude", "longitude", "depth_km")]
    arrivals = bulletin.arrivals[bulletin.arrivals["event_id"] == events["event_id"].iloc[0]]
    travel = travel_times(arrivals, instants(events))
    good = ~np.isnan(travel) & (values(arrivals, "excluded", "") == "")
    if np.isnan(place).any() or not good.any():
        raise InputError(f"{path}: the master event needs a time, an epicentre, a depth and picks")
    station, phase = bare_codes(arrivals)["station"].to_numpy(), np.asarray(phases.categories(arrivals["phase"]))
    medians = pd.Series(travel[good]).groupby([station[good], phase[good]]).median()
    return Master(Hypocentres(place[0], place[1], place[2], np.zeros(1)), medians.to_dict())
