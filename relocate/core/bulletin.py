"""Events, arrivals and stations as columns: what every reader makes and every locator takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.io.schema import Column, Schema
from ttengine.base.io.table import read_table
from ttengine.stations import read_stations
from ttengine.stations.codes import bare_codes
from ttengine.stations.table import ELEVATION, LATITUDE, LONGITUDE, STATIONS

_EVENT_ID = "eventid evid event source_id event_index event_idx"
EXCLUDED = Column("excluded", "text")
"""Why a row must not be used: it could not be read, or its bulletin rejects it. Blank for a good row."""
EVENTS = (
    Column("event_id", "text", required=True, filled=True, aliases=f"{_EVENT_ID} id idx"),
    Column("time", "time", required=True, aliases="origin_time source_origin_time datetime"),
    Column("latitude", required=True, aliases="lat source_latitude_deg", **LATITUDE),
    Column("longitude", required=True, aliases="lon long source_longitude_deg", **LONGITUDE),
    Column(
        "depth_km", "number", required=True, aliases="depth source_depth_km", limits=(-10, 2900), hint="Is it in km?"
    ),
    Column("depth_fixed", "flag", aliases="depfix"),
    Column("median_time", "time"),  # over all the origins that were reported
    *(Column(f"median_{name}", "number") for name in ("latitude", "longitude", "depth_km")),
    *(Column(f"reported_{name}", "number") for name in ("mb", "ms")),
    EXCLUDED,
)
ARRIVALS = (
    Column("event_id", "text", required=True, filled=True, aliases=_EVENT_ID),
    Column("station", "text", required=True, filled=True, aliases="sta station_code station_id trace_id"),
    Column("network", "text", aliases="net network_code station_network_code"),
    Column("phase", "text", required=True, aliases="phase_type phase_hint iscphase phase_name"),
    Column("time", "time", required=True, aliases="arrival_time pick_time phase_time peak_time"),
    Column("uncertainty_s", "number", aliases="uncertainty"),  # the whole standard error
    Column("pick_error_s", "number"),  # added in quadrature to the method's default
    Column("station_correction_s", "number"),  # taken off the time before it is compared with a model
    Column("station_latitude", **LATITUDE),  # these three serve where the station is in no list
    Column("station_longitude", **LONGITUDE),
    Column("station_elevation_m", **ELEVATION),
    *(Column(name, "number") for name in ("backazimuth_deg", "slowness_s_deg", "amplitude_nm", "period_s")),
    Column("pick_weight", "number"),  # the analyst's weight or the picker's probability; 1 is full weight
    Column("bad_clock", "flag"),  # only its time after another such pick at its station holds, as S-P
    EXCLUDED,
)
_TYPES = {
    "text": "str",
    "number": "float64",
    "time": "datetime64[us, UTC]",
    "date": "datetime64[us, UTC]",
    "flag": "bool",
}
_BLANKS = {"text": "", "number": np.nan, "time": pd.NaT, "date": pd.NaT, "flag": False}


@dataclass(frozen=True, eq=False)
class Bulletin:
    """Three tables with the columns of `events.csv`, `arrivals.csv` and `stations.csv`; others pass through.

    Make one with `read_bulletin` or `Bulletin.from_frames`, which check the rows.
    """

    events: pd.DataFrame
    arrivals: pd.DataFrame
    stations: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        for name, schema in (("events", EVENTS), ("arrivals", ARRIVALS), ("stations", STATIONS)):
            object.__setattr__(self, name, conform(getattr(self, name), schema, name))

    @classmethod
    def from_frames(
        cls, events: pd.DataFrame, arrivals: pd.DataFrame, stations: pd.DataFrame | None = None
    ) -> "Bulletin":
        """From DataFrames, which may spell names, times and numbers as the files may."""
        name = "events" if isinstance(events, pd.DataFrame) else str(events)
        events = exclude(*read_table(events, EVENTS, "events"))
        check_unique(events["event_id"], name)
        arrivals = exclude(*read_table(arrivals, ARRIVALS, "arrivals"))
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


def conform(frame: pd.DataFrame, schema: Schema, name: str) -> pd.DataFrame:
    """With rows numbered from 0, the required columns present, and the known ones in their types."""
    changes = {}
    for column in schema:
        dtype = _TYPES[column.kind]
        if column.name not in frame:
            if column.required and len(frame):
                raise InputError(f"{name} has no column {column.name}")
            if column.required:
                changes[column.name] = pd.Series([], dtype=dtype)
        elif (values := frame[column.name]).dtype != dtype or (column.kind == "text" and values.hasnans):
            if dtype.startswith("datetime"):
                changes[column.name] = pd.to_datetime(values, utc=True).astype(dtype)
            else:
                changes[column.name] = values.astype(object).where(values.notna(), _BLANKS[column.kind]).astype(dtype)
    frame = frame.assign(**changes) if changes else frame
    return frame if frame.index.equals(pd.RangeIndex(len(frame))) else frame.reset_index(drop=True)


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
    ids = events["event_id"]
    rows = np.flatnonzero((~ids.duplicated() & (ids != "")).to_numpy())
    codes, unique = pd.factorize(names)
    return np.append(rows, -1)[pd.Index(ids.iloc[rows]).get_indexer(unique)][codes]


def among(names: pd.Series, others: ArrayLike) -> Bools:
    """`names.isin(others)`, which for text would loop over the others in Python."""
    return pd.Index(others, dtype="str").unique().get_indexer(names) >= 0


def stations_named(stations: pd.DataFrame, codes: ArrayLike) -> pd.DataFrame:
    """The rows with these codes, in any letter case, whole or within a joined code."""
    whole = pd.Index(codes, dtype="str").unique().str.upper()
    inner = pd.Index(bare_codes(whole.to_frame(name="station"))["station"])
    return stations[among(stations["station"].str.upper(), whole.append(inner))]


def values(frame: pd.DataFrame, name: str, blank: Any = np.nan) -> np.ndarray:
    """A column as an array, or `blank` if the table lacks it."""
    return frame[name].to_numpy() if name in frame else np.full(len(frame), blank)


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


def exclude(frame: pd.DataFrame, reasons: dict[int, str]) -> pd.DataFrame:
    """With these rows, by position, marked `excluded`."""
    if not reasons:
        return frame
    marks = values(frame, "excluded", "").astype(object)
    marks[list(reasons)] = list(reasons.values())
    return frame.assign(excluded=pd.array(marks, "str"))


def check_unique(ids: pd.Series, source: str) -> None:
    repeated = ids[ids.duplicated() & (ids != "")]
    if len(repeated):
        rows = " and ".join(str(row + 1) for row in (ids == repeated.iloc[0]).to_numpy().nonzero()[0][:2])
        raise InputError(f"{source}: events {rows} share the event_id {repeated.iloc[0]}; each needs its own")
