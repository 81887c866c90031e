"""The columns of events and arrivals, and tables read by them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttengine.base.errors import InputError, log
from ttengine.base.io.header import Column, Schema, key_of, missing_names
from ttengine.base.io.table import header_of, table_blocks
from ttengine.stations.table import ELEVATION, LATITUDE, LONGITUDE, SENSOR, SPLIT_ANGLES, name_unused

_EVENT_ID = "eventid evid event source_id event_index event_idx event_no event_number"
EXCLUDED = Column("excluded", "text")
"""Why a row must not be used: it could not be read, or its bulletin rejects it. Blank for a good row."""
NO_WEIGHT, REJECTED = "weight 0 in the bulletin", "rejected in the bulletin"
EVENTS = (
    Column("event_id", "text", required=True, filled=True, aliases=f"{_EVENT_ID} id idx"),
    Column(
        "time",
        "time",
        required=True,
        aliases="origin_time source_origin_time datetime event_time otime origintime timestamp date_time",
        unit="utc",
    ),
    Column("latitude", required=True, aliases="lat source_latitude_deg evla event_latitude", **LATITUDE),
    Column("longitude", required=True, aliases="lon long source_longitude_deg evlo event_longitude lng", **LONGITUDE),
    Column(
        "depth_km",
        "number",
        required=True,
        aliases="depth source_depth_km dep evdp event_depth z_km",
        limits=(-10, 2900),
        hint="Is it in km? It counts downwards; if it is in metres, name the column depth_m",
        unit="km",
    ),
    Column("depth_fixed", "flag", aliases="depfix"),
    Column("event_type", "text", sources="type"),
    Column("median_time", "time"),  # over all the origins that were reported
    *(Column(f"median_{name}", "number") for name in ("latitude", "longitude", "depth_km")),
    *(Column(f"reported_{name}", "number") for name in ("mb", "ms")),
    EXCLUDED,
)
_PROBABILITIES = "phase_score probability prob peak_value phase_prob phase_probability pick_probability"
ARRIVALS = (
    Column("event_id", "text", required=True, aliases=_EVENT_ID),
    Column(
        "station",
        "text",
        required=True,
        filled=True,
        aliases="sta station_code station_id trace_id station_name stn seed_id waveform_id id",
    ),
    Column("network", "text", aliases="net network_code station_network_code"),
    *SENSOR,
    Column("phase", "text", required=True, aliases="phase_type phase_hint iscphase phase_name iphase pha type"),
    Column(
        "time",
        "time",
        required=True,
        aliases="arrival_time pick_time phase_time peak_time picktime timestamp datetime date_time",
        unit="utc",
    ),
    Column("uncertainty_s", "number", aliases="uncertainty", unit="s"),  # the whole standard error
    # This one is added in quadrature to the method's default.
    Column("pick_error_s", "number", sources="pick_error pickerror time_uncertainty pick_uncertainty", unit="s"),
    Column("station_correction_s", "number"),  # taken off the time before it is compared with a model
    Column("station_latitude", sources="station_lat stla", **LATITUDE),  # these three serve where no list has it
    Column("station_longitude", sources="station_lon stlo", **LONGITUDE),
    Column("station_elevation_m", sources="station_elevation station_elev station_elv stel", **ELEVATION),
    # The bulletin's distance and the epicentre that it counts from tell a station from a namesake.
    *(Column(f"reported_{name}", "number") for name in ("distance_deg", "from_latitude", "from_longitude")),
    *(Column(name, "number") for name in ("backazimuth_deg", "slowness_s_deg", "amplitude_nm", "period_s")),
    Column("pick_weight", "number", sources=_PROBABILITIES),  # the analyst's or the picker's; 1 is full weight
    Column("evaluation_status", "text", sources="evaluationstatus"),  # "rejected" excludes it
    Column("bad_clock", "flag"),  # only its time after another such pick at its station holds, as S-P
    EXCLUDED,
)
_WAVES = tuple(
    column
    for wave in "ps"
    for column in (
        Column(
            f"{wave}_time",
            "time",
            required=wave == "p",
            aliases=" ".join(wave + name for name in ("time", "_arrival", "_arrival_time", "_pick", "_pick_time")),
            unit="utc",
        ),
        Column(f"{wave}_probability", "number", aliases=f"{wave}_prob {wave}_score"),
    )
)
"""In a table with a row for each station, these stand for `phase`, `time` and a probability."""
_DEEPEST_KM, _HIGHEST_KM = 800, 3
_NOT_MARKED = ["false", "False", "FALSE", "no", "No", "0", "0.0", "nan", "NaN", "None"]
"""What `excluded` holds for a good row, if it was made as a column of flags."""
_EVENT_ADVICE = SPLIT_ANGLES | {
    r"(depth|dep|z)_units?|datum": "Depths are taken as km below sea level",
    r"fix\w*|held|hold|depth_type": "A depth is held where depth_fixed is true",
    r"time_?zone|tz|utc_offset": "A time with no offset of its own is UTC",
}
_ARRIVAL_ADVICE = {
    r"w|wt|wgt|\w*weight|qual|quality|confidence|^score": "A weight from 0 to 1 goes in pick_weight",
    r"(?<!azimuth_)(err|error|sigma|std|deltim|uncertainty|unc)": "A picking error goes in pick_error_s",
    r"(un)?used?|^flag|status|reject\w*|exclude|(in)?valid|outlier|\w*def|defining|ignored?|bad|keep|skip|accept(ed)?"
    r"|(en|dis)abled|discard(ed)?|deleted|included?": "Any text in `excluded` keeps a pick out",
    r"^(ms|frac|fraction)$": "A part of a second is added only from a column such as msec",
    r"\w*corr|correction|delay|static|offset": "What is in station_correction_s is taken off the time",
    r"time_?zone|tz": "A time with no offset of its own is UTC",
}
_TYPES = {
    "text": pd.api.types.pandas_dtype("str"),
    "number": np.dtype(float),
    **dict.fromkeys(("time", "date"), pd.DatetimeTZDtype("us", "UTC")),
    "flag": np.dtype(bool),
}
_BLANKS = {"text": "", "number": np.nan, "time": pd.NaT, "date": pd.NaT, "flag": False}


def optional(schema: Schema, *names: str) -> Schema:
    return [replace(column, required=False) if column.name in names else column for column in schema]


def event_blocks(source: Path | pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A table of events in blocks. An associator's table that has only x and y gives events with no start."""
    name, header = _named(source, "events"), header_of(source, EVENTS)
    keys, lacking = set(map(key_of, header)), missing_names(header, EVENTS)
    flat = "latitude" in lacking and ({"x", "y"} <= keys or {"x_km", "y_km"} <= keys)
    if flat:
        log.warning(f"{name}: it has x and y but no latitude and longitude, so its events start from their picks")
    deep, high, schema = 0, 0, optional(EVENTS, "latitude", "longitude", "depth_km") if flat else EVENTS
    for block in table_blocks(source, schema, name):
        events = _marked(*block).assign(**dict.fromkeys(lacking, np.nan))
        deep += int((events["depth_km"] > _DEEPEST_KM).sum())
        high += int(np.nansum(np.sign(-_HIGHEST_KM - events["depth_km"].to_numpy())))
        yield without_unreal(conform(events, EVENTS, name))
    if high > 0:
        log.warning(
            f"{name}: most events lie over {_HIGHEST_KM} km above sea level. Depths are taken as positive downwards"
        )
    if deep:
        log.warning(f"{name}: {deep:,} depths are over {_DEEPEST_KM} km. If they are metres, name the column depth_m")
    if "initial_time" not in keys:
        name_unused(name, header, EVENTS, _EVENT_ADVICE)


def arrival_layout(source: Path | pd.DataFrame, schema: Schema = ARRIVALS) -> tuple[list[str], Schema]:
    """A table's header, and this schema or, if the table has P and S side by side, one for that."""
    header = header_of(source, schema)
    if "phase" in missing_names(header, schema):
        wide = [*(column for column in schema if column.name not in ("phase", "time", "pick_weight")), *_WAVES]
        if "p_time" not in missing_names(names := header_of(source, wide), wide):
            return names, wide
    return header, schema


def arrival_blocks(source: Path | pd.DataFrame, schema: Schema = ARRIVALS) -> Iterator[pd.DataFrame]:
    """A table of arrivals in blocks."""
    name, (header, layout) = _named(source, "arrivals"), arrival_layout(source, schema)
    keys, beyond = set(map(key_of, header)), 0
    for block in table_blocks(source, layout, name):
        arrivals = _marked(*block)
        arrivals = conform(arrivals if layout is schema else _by_wave(arrivals), schema, name)
        if "pick_weight" in arrivals:
            odd = (arrivals["pick_weight"] > 1) | (arrivals["pick_weight"] < 0) & ("pick_weight" not in keys)
            beyond += int(odd.sum())
            if "pick_weight" not in keys:
                arrivals = arrivals.assign(pick_weight=arrivals["pick_weight"].mask(odd))
        yield as_meant(arrivals)
    if beyond and "pick_weight" in keys:
        log.warning(f"{name}: {beyond:,} weights are over 1. Are they codes? In pick_weight, 1 is full and 0 is none")
    elif beyond:
        log.warning(f"{name}: {beyond:,} probabilities lie outside 0 to 1, and are not taken as weights")
    if "phase_used" not in keys:
        name_unused(name, header, layout, _ARRIVAL_ADVICE)


def _marked(frame: pd.DataFrame, reasons: dict[int, str]) -> pd.DataFrame:
    if "excluded" in frame:
        frame = frame.assign(excluded=frame["excluded"].mask(frame["excluded"].isin(_NOT_MARKED), ""))
    return exclude(frame, reasons)


def _by_wave(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each time that is given. A bad row comes out as its P."""
    own, picks = [column.name for column in _WAVES if column.name in rows], []
    for wave in "ps" if "s_time" in rows else "p":
        given = {"time": f"{wave}_time", "pick_weight": f"{wave}_probability"}
        table = rows.drop(columns=own).assign(
            phase=wave, **{new: rows[old] for new, old in given.items() if old in rows}
        )
        picks.append(table[table["time"].notna() | (values(rows, "excluded", "") != "") & (wave == "p")])
    return pd.concat(picks).sort_index(kind="stable")


def without_unreal(events: pd.DataFrame) -> pd.DataFrame:
    """With those excluded that their bulletin says never happened."""
    if "event_type" not in events:
        return events
    unreal = (events["event_type"].str.lower() == "not existing").to_numpy() & (values(events, "excluded", "") == "")
    return exclude(events, dict.fromkeys(np.flatnonzero(unreal).tolist(), "its type in the bulletin is 'not existing'"))


def as_meant(arrivals: pd.DataFrame) -> pd.DataFrame:
    """By the conventions that all formats share.

    A picker's `p` and `s` are the first arrivals, not the rays that leave upwards. A pick of weight 0 is excluded,
    and so is a rejected one.
    """
    if (lower := arrivals["phase"].isin(["p", "s"])).any():
        arrivals = arrivals.assign(phase=arrivals["phase"].mask(lower, arrivals["phase"].str.upper()))
    barring = ("evaluation_status", ["rejected", "Rejected", "REJECTED"], REJECTED), ("pick_weight", [0], NO_WEIGHT)
    for column, marks, reason in barring:
        if column in arrivals and (rows := arrivals[column].isin(marks).to_numpy()).any():
            rows = rows & (values(arrivals, "excluded", "") == "")
            arrivals = exclude(arrivals, dict.fromkeys(np.flatnonzero(rows).tolist(), reason))
    return arrivals


def _named(source: Path | pd.DataFrame, name: str) -> str:
    return name if isinstance(source, pd.DataFrame) else str(source)


def conform(frame: pd.DataFrame, schema: Schema, name: str) -> pd.DataFrame:
    """With rows numbered from 0, the required columns present, and the known ones in their types."""
    changes, names = {}, set(frame.columns.tolist())
    for column in schema:
        dtype = _TYPES[column.kind]
        if column.name not in names:
            if column.required and len(frame):
                raise InputError(f"{name} has no column {column.name}")
            if column.required:
                changes[column.name] = pd.Series([], dtype=dtype)
        elif (values := frame[column.name]).dtype != dtype or (column.kind == "text" and values.hasnans):
            if column.kind in ("time", "date"):
                changes[column.name] = pd.to_datetime(values, utc=True).astype(dtype)
            else:
                changes[column.name] = values.astype(object).where(values.notna(), _BLANKS[column.kind]).astype(dtype)
    frame = frame.assign(**changes) if changes else frame
    return frame if frame.index.equals(pd.RangeIndex(len(frame))) else frame.reset_index(drop=True)


def values(frame: pd.DataFrame, name: str, blank: Any = np.nan) -> np.ndarray:
    """A column as an array, or `blank` if the table lacks it."""
    return frame[name].to_numpy() if name in frame else np.full(len(frame), blank)


def exclude(frame: pd.DataFrame, reasons: dict[int, str]) -> pd.DataFrame:
    """With these rows, by position, marked `excluded`."""
    if not reasons:
        return frame
    marks = values(frame, "excluded", "").astype(object)
    marks[list(reasons)] = list(reasons.values())
    return frame.assign(excluded=pd.array(marks, "str"))
