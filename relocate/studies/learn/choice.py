"""Which events to learn from, and which of those to keep aside."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relocate.assess.quality import gaps
from relocate.core.bulletin import Bulletin
from relocate.core.phases import P_WAVE
from relocate.core.reasons import Reason
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.select.picks import select
from relocate.select.sample import hashes
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, distance_azimuth, position_km
from ttengine.model.learned import LEAST_SPACING_KM

LEAST_EVENTS, MOST_PICKS = 15, 1_500_000
_LEAST_STATIONS, _LEAST_PICKS, _WIDEST_GAP_DEG = 4, 6, 320.0
_MOST_IN_CELL, _ASIDE, _MOST_ASIDE = 60, 0.2, 2000
_LOCAL_KM = 250.0


@dataclass(frozen=True)
class Choice:
    events: pd.DataFrame
    """By id: the start, `aside`, and `weight`, which is less where events crowd and so share their rays."""
    sensors: Floats
    """Rows of latitude, longitude and depth."""
    reach_km: float
    """Nine rays in ten are shorter."""
    spacing_km: Floats
    """Of the lattices of the station terms."""
    n_read: int


def choose(chunks: Iterable[Bulletin], stations: StationIndex, method: Method, sphere: bool, known: pd.Index) -> Choice:
    """By their geometry about their starts. The best of each small cell come first, up to `MOST_PICKS` in all."""
    tables, sensors, lengths = [], np.empty((0, 3)), []
    for chunk in chunks:
        selection, n = select(chunk, stations, method, sphere), len(chunk.events)
        picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
        places = pd.DataFrame(
            np.vstack([sensors, np.column_stack([picks.latitude, picks.longitude, picks.station_depth_km])])
        )
        sensors, first = places.drop_duplicates().to_numpy(), picks[picks.family == P_WAVE]
        first = first[first.new_site()]
        start = selection.start[first.event]
        azimuth = distance_azimuth(start.latitude, start.longitude, first.latitude, first.longitude, sphere=sphere)[1]
        near = first.distance_deg * KM_PER_DEG < _LOCAL_KM
        figures = {
            "picks": np.bincount(picks.event, minlength=n),
            "stations": np.bincount(first.event, minlength=n),
            "gap": gaps(first.event, azimuth, n)[0],
            "near_gap": np.nan_to_num(gaps(first.event[near], azimuth[near], n)[1], nan=360),
        }
        tables.append(pd.DataFrame({**vars(selection.start), **figures}, chunk.events["event_id"]))
        lengths.append(np.hypot(picks.distance_deg * KM_PER_DEG, selection.start.depth_km[picks.event])[::29])

    events, n_read = pd.concat(tables), sum(map(len, tables))
    able = (
        (events["stations"] >= _LEAST_STATIONS) & (events["picks"] >= _LEAST_PICKS) & (events["gap"] < _WIDEST_GAP_DEG)
    )
    anchor = events.index.isin(known) & (events["picks"] > 0)
    events = events.assign(known=anchor)[(able | anchor) & (events.index != "")]
    if (count := int((~events["known"]).sum())) < LEAST_EVENTS and len(events) < 2 * LEAST_EVENTS:
        raise InputError(
            f"learning needs {LEAST_EVENTS} events with {_LEAST_PICKS} picks at {_LEAST_STATIONS} stations and a gap"
            f" under {_WIDEST_GAP_DEG:g}°; of the bulletin's {n_read:,}, {count} have that."
            " `relocate check` tells what it holds"
        )
    typical, reach = np.quantile(np.concatenate(lengths), [0.5, 0.9])
    finest = float(np.clip(typical / 6, LEAST_SPACING_KM, 40))
    spacing = np.geomspace(np.clip(reach, 8 * finest, 2000), finest, 4)

    merit = np.log(events["stations"]) - events["gap"] / 120 - events["near_gap"] / 60 + 99 * events["known"]
    events = events.assign(merit=merit, hash=hashes(events.index.to_series())).sort_values(
        ["merit", "hash"], ascending=False
    )
    cell = list(np.floor(position_km(events["latitude"], events["longitude"], events["depth_km"]) / finest).T)
    events = events.assign(rank=events.groupby(cell).cumcount(), crowd=events.groupby(cell)["picks"].transform("size"))
    events = events[(events["rank"] < _MOST_IN_CELL) | events["known"]]
    events = events.iloc[np.lexsort((events["rank"], ~events["known"]))]
    events = events[events["picks"].cumsum() <= MOST_PICKS].sort_values("hash")
    free = ~events["known"] if count >= LEAST_EVENTS else pd.Series(True, events.index)
    aside = free & (free.cumsum() % round(1 / _ASIDE) == 0) & (free.cumsum() <= _MOST_ASIDE / _ASIDE)
    weight = np.where(events["known"], 1, 1 / (1 + 0.05 * (np.minimum(events["crowd"], _MOST_IN_CELL) - 1)))
    kept = events[["latitude", "longitude", "depth_km"]].assign(aside=aside, weight=weight)
    return Choice(kept, sensors[np.lexsort(sensors.T)], float(reach), spacing, n_read)
