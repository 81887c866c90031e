"""Events, arrivals and stations as columns: what every reader makes and every locator takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from relocate.core.columns import (
    ARRIVALS,
    EVENTS,
    arrival_blocks,
    conform,
    event_blocks,
    exclude as exclude,
    values,
)
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.io.layout import verbatim
from ttengine.stations import read_stations
from ttengine.stations.codes import bare_codes
from ttengine.stations.table import STATIONS

_NO_STATIONS = conform(pd.DataFrame(), STATIONS, "stations")


@dataclass(frozen=True, eq=False)
class Bulletin:
    """Three tables with the columns of `events.csv`, `arrivals.csv` and `stations.csv`; others pass through.

    Make one with `read_bulletin` or `Bulletin.from_frames`, which check the rows.

    Parameters
    ----------
    events
        `event_id`, `time` (UTC), `latitude` and `longitude` (degrees), `depth_km` (down from sea level).
    arrivals
        `event_id`, `station`, `phase` and `time`; perhaps `network`, `location`, `channel`, `pick_error_s`,
        `uncertainty_s`, `pick_weight`, `bad_clock` and `excluded`.
    stations
        `station`, `latitude` and `longitude`; perhaps `elevation_m`, of the sensor, and `network`, `start`, `end`.

    Examples
    --------
    >>> picks = pd.DataFrame({"event_id": "a", "station": ["ABC", "DEF"], "phase": "P", "time": "2020-01-02 03:04:09"})
    >>> relocate.Bulletin.from_frames(None, picks)
    Bulletin(1 events, 2 arrivals, 0 stations)
    """

    events: pd.DataFrame
    arrivals: pd.DataFrame
    stations: pd.DataFrame = field(default_factory=lambda: _NO_STATIONS.copy(deep=False))

    def __post_init__(self) -> None:
        for name, schema in (("events", EVENTS), ("arrivals", ARRIVALS), ("stations", STATIONS)):
            object.__setattr__(self, name, conform(getattr(self, name), schema, name))

    @classmethod
    def from_frames(
        cls, events: pd.DataFrame | None, arrivals: pd.DataFrame, stations: pd.DataFrame | None = None
    ) -> "Bulletin":
        """From DataFrames, which may spell names, units, times and numbers as the files may.

        Parameters
        ----------
        events, arrivals, stations
            As for `Bulletin`. With no `events`, each `event_id` of the arrivals is an event that starts from its picks.

        Returns
        -------
        Bulletin
        """
        arrivals = stack(arrival_blocks(arrivals))
        events = events_named(arrivals["event_id"]) if events is None else stack(event_blocks(events))
        check_unique(events["event_id"], "events")
        return Bulletin(events, arrivals, pd.DataFrame() if stations is None else read_stations(stations))

    def event_rows(self) -> Ints:
        """For each arrival, the row of its event; -1 if there is none."""
        return rows_named(self.events, self.arrivals["event_id"])

    def take(self, events: Ints | slice, arrivals: Ints | slice) -> Self:
        """These rows, with all the stations."""
        return replace(self, events=self.events.iloc[events], arrivals=self.arrivals.iloc[arrivals])

    def __repr__(self) -> str:
        return (
            f"Bulletin({len(self.events):,} events, {len(self.arrivals):,} arrivals, {len(self.stations):,} stations)"
        )


def events_named(ids: pd.Series) -> pd.DataFrame:
    """An event with no origin for each id. Associators leave the id of a stray pick blank, or make it -1."""
    unique = ids[~ids.isin(["", "-1"])].drop_duplicates().to_frame("event_id")
    return conform(unique.assign(time=pd.NaT, latitude=np.nan, longitude=np.nan, depth_km=np.nan), EVENTS, "events")


def stack(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One under the other, with the union of their columns."""
    frames = list(frames)
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    table = pd.concat(frames, ignore_index=True)
    for name in table.columns[table.dtypes == np.dtype(object)]:  # text in one and numbers in another
        if len({str(frame[name].dtype) for frame in frames if name in frame}) > 1:
            table[name] = table[name].astype("str")
    return table


def rows_named(events: pd.DataFrame, names: pd.Series) -> Ints:
    """For each name, the row of the first event with that id; -1 if there is none."""
    coded = verbatim(names).dictionary_encode()
    found = pc.index_in(coded.dictionary, verbatim(events["event_id"]))
    rows = pc.if_else(pc.equal(coded.dictionary, ""), None, found).fill_null(-1).to_numpy()
    return rows.astype(np.int64)[coded.indices.to_numpy()]


def among(names: pd.Series, others: ArrayLike) -> Bools:
    """`names.isin(others)`, which for text would loop over the others in Python."""
    return pd.Index(others, dtype="str").unique().get_indexer(names) >= 0


def stations_named(stations: pd.DataFrame, codes: ArrayLike) -> pd.DataFrame:
    """The rows with these codes, in any letter case, whole or within a joined code."""
    whole = pd.Index(codes, dtype="str").unique().str.upper()
    inner = pd.Index(bare_codes(whole.to_frame(name="station"))["station"])
    return stations[among(stations["station"].str.upper(), whole) | among(bare_codes(stations)["station"], inner)]


def numbers_in(frame: pd.DataFrame, name: str) -> Floats:
    """A column as numbers, though it passed through as text; NaN where it holds none or the table lacks it."""
    if name not in frame:
        return np.full(len(frame), np.nan)
    numbers = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def instants(frame: pd.DataFrame, name: str = "time") -> np.ndarray:
    """A column of times as datetime64[us]."""
    return frame[name].to_numpy("M8[us]") if name in frame else np.full(len(frame), "NaT", "M8[us]")


def seconds(later: np.ndarray, earlier: np.ndarray) -> Floats:
    return (later - earlier) / np.timedelta64(1, "s")


def travel_times(arrivals: pd.DataFrame, origin: np.ndarray) -> Floats:
    """Seconds after each arrival's origin time, less its station correction."""
    return seconds(instants(arrivals), origin) - np.nan_to_num(values(arrivals, "station_correction_s"))


def duration(time_s: Floats) -> np.ndarray:
    return np.round(np.where(abs(time_s) < 1e12, time_s, np.nan) * 1e6).astype("m8[us]")


def check_unique(ids: pd.Series, source: str) -> None:
    repeated = ids[ids.duplicated() & (ids != "")]
    if len(repeated):
        rows = " and ".join(str(row + 1) for row in (ids == repeated.iloc[0]).to_numpy().nonzero()[0][:2])
        raise InputError(f"{source}: events {rows} share the event_id {repeated.iloc[0]}; each needs its own")
