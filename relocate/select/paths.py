"""The picks of a whole bulletin, named so that those of different events can be compared."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relocate.core.batch import Batch, Hypocentres, Picks, predict_or_first
from relocate.core.bulletin import Bulletin
from relocate.core.error_model import ErrorModel
from relocate.core.phases import FIRST_ARRIVALS
from relocate.core.settings import Method
from relocate.core.stations import SAME_SENSOR_M, StationIndex, station_numbers
from relocate.select.picks import Selection, make_batch, select
from ttengine import phases
from ttengine.base.arrays import Bools, Ints
from ttengine.predictor import Predictor

_SAME_ARRIVAL_S = 0.01


@dataclass(frozen=True)
class Screened:
    bulletin: Bulletin
    selection: Selection
    batch: Batch
    picks: Picks
    """The batch's. A branch that is the first arrival is called P or S, as one agency's Pn is another's P."""
    reason: Ints
    """For each of them; 0 unless it is a repeat or a gross outlier, or has no ray."""
    start: Hypocentres
    restarted: Bools
    """Whether an event's start is not the bulletin's."""
    errors: ErrorModel | None = None


def screened(
    bulletin: Bulletin,
    predictor: Predictor,
    method: Method,
    slack_s: float = 0.0,
    better: tuple[Hypocentres, Bools] | None = None,
) -> Screened:
    """Select and screen the picks about the starting hypocentres: the bulletin's, or for some events `better` ones."""
    selection = select(bulletin, StationIndex(bulletin.stations), method, predictor.sphere)
    batch = make_batch(bulletin, selection, predictor)
    start, moved = batch.start.copy(), np.zeros(len(batch), bool) if better is None else better[1]
    picks, at_start = predict_or_first(batch.picks, predictor, start[batch.picks.event], batch.at_start)
    if better and moved.any():
        start[moved] = better[0][moved]
        picks, at_start = predict_or_first(batch.picks, predictor, start[batch.picks.event])
    reason = at_start.status
    if len(picks):  # a list of events has none, and numba is slow to import
        from relocate.select.screen import screen

        since = replace(picks, time_s=picks.time_s - start.time_s[picks.event])
        reason = screen(since, len(start.time_s), at_start, method, slack_s)[0]

    phase = picks.phase
    for family, name in FIRST_ARRIVALS.items():
        rows = np.flatnonzero((picks.family == family) & (phase != name))
        branch = replace(picks[rows], phase=phases.replace(phase[rows], np.ones(len(rows), bool), name))
        first = branch.predict(predictor, start[branch.event]).time_s
        phase = phases.replace(phase, rows[abs(first - at_start.time_s[rows]) < _SAME_ARRIVAL_S], name)
    return Screened(bulletin, selection, replace(batch, picks=picks), replace(picks, phase=phase), reason, start, moved)


def station_codes(bulletin: Bulletin, picks: Picks) -> np.ndarray:
    return bulletin.arrivals["station"].to_numpy()[picks.row]


def path_numbers(picks: Picks, station: np.ndarray) -> Ints:
    """One number from 0 for each phase at each station. A station that has moved is another station."""
    keys = {
        "station": station_numbers(pd.Series(station, dtype="str")),
        "latitude": picks.latitude,
        "longitude": picks.longitude,
        "elevation": np.round(picks.elevation_m / SAME_SENSOR_M),
        "phase": np.asarray(picks.phase.astype("str")),
    }
    return pd.DataFrame(keys).groupby(list(keys), dropna=False).ngroup().to_numpy()
