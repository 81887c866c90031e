"""Which stretches of which stations' records to compare: one window for each event, station and wave."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, duration, instants, values
from relocate.core.phases import P_WAVE, S_WAVE
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.select.picks import Selection, select
from relocate.studies.correlation.settings import Correlation
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Predictor

_S_OVER_P = 1.68
"""Where S is not picked it is expected this many P travel times after the origin, which errs on the early side."""
_BEFORE_S = 0.9
"""A P window ends at this share of the way from P to S."""


def plan_windows(
    bulletin: Bulletin, settings: Correlation, predictor: Predictor | None
) -> tuple[pd.DataFrame, Selection]:
    """Columns `event` (its row), `network`, `station`, `phase`, `time`, `picked`, `length_s` and `reason`.

    The time is the earliest pick of P or S. With a predictor, a station that has a pick of any event gets predicted
    times for the picks that it lacks.
    """
    method, index = Method(phases=("P", "S"), max_s_deg=100), StationIndex(bulletin.stations)
    sphere = predictor is not None and predictor.sphere
    selection = select(bulletin, index, method, sphere)
    table = _onsets(bulletin, selection, settings, None)
    if predictor and len(table):
        sites = table[["network", "station"]].drop_duplicates().merge(pd.Series(["P", "S"], name="phase"), how="cross")
        every = Bulletin(
            bulletin.events, bulletin.events[["event_id", "time"]].merge(sites, how="cross"), bulletin.stations
        )
        table = pd.concat([table, _onsets(every, select(every, index, method, sphere), settings, predictor)])
    site = ["event", "network", "station"]
    table = table.drop_duplicates([*site, "phase"]).sort_values([*site, "phase"], ignore_index=True)

    travel, is_p = table["travel_s"].to_numpy(), (table["phase"] == "P").to_numpy()
    shear = table["travel_s"].mask(is_p).groupby([table[name] for name in site]).transform("min").to_numpy()
    room = settings.before_s + _BEFORE_S * (np.where(np.isnan(shear), _S_OVER_P * travel, shear) - travel)
    length = np.where(is_p, np.minimum(settings.p_window_s, room), settings.s_window_s)
    short = length < settings.before_s + 2 / settings.high_hz
    time = instants(bulletin.events)[table["event"].to_numpy()] + duration(travel)
    table = table.assign(time=time, length_s=length, reason=np.where(short, "S follows too soon", ""))
    return table.drop(columns="travel_s"), selection


def _onsets(
    bulletin: Bulletin, selection: Selection, settings: Correlation, predictor: Predictor | None
) -> pd.DataFrame:
    """Picked, or predicted; the earliest first."""
    picks = selection.picks
    near = picks.distance_deg * KM_PER_DEG <= settings.max_station_km
    picks = picks[(selection.reason[picks.row] == 0) & near & np.isin(picks.family, (P_WAVE, S_WAVE))]
    if predictor:
        travel = picks.predict(predictor, selection.start[picks.event]).time_s
    else:  # the record holds the onset where it was picked, whatever the station's correction
        travel = picks.time_s + np.nan_to_num(values(bulletin.arrivals, "station_correction_s")[picks.row])
    columns = {
        "event": picks.event,
        **{name: pd.array(values(bulletin.arrivals, name, "")[picks.row], "str") for name in ("network", "station")},
        "phase": np.where(picks.family == P_WAVE, "P", "S"),
        "picked": predictor is None,
        "travel_s": travel,
    }
    return pd.DataFrame(columns).dropna().sort_values("travel_s", kind="stable")
