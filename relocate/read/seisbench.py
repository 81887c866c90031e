"""SeisBench's `metadata.csv`: a row for each trace, with its source, its station and the samples of its picks."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from relocate.core.bulletin import Bulletin, duration, exclude, instants, numbers_in, values
from relocate.read.assemble import DEPTH_LIMITS_KM, Columns, Reading, assemble
from relocate.read.origins import best
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.archive import TextFile
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table, table_blocks
from ttengine.stations.table import ELEVATION, LATITUDE, LONGITUDE

SIGN = r"(?i)^(?=[^\n]*?\bsource_origin_time\b)(?=[^\n]*?\btrace_(start_time|\w+_arrival_sample)\b)"
_PICK = r"(?i)trace_([a-z\d]+(?:_[a-z\d]+)*)_arrival_sample"
_TRACES = (
    Column("source_id", "text"),
    Column("source_origin_time", "time", required=True),
    Column("source_latitude_deg", required=True, **LATITUDE),
    Column("source_longitude_deg", required=True, **LONGITUDE),
    Column("source_depth_km", "number", limits=DEPTH_LIMITS_KM),
    Column("station_code", "text", required=True, filled=True),
    Column("station_network_code", "text"),
    Column("station_location_code", "text"),
    Column("trace_channel", "text", aliases="station_channels"),
    Column("station_latitude_deg", **LATITUDE),
    Column("station_longitude_deg", **LONGITUDE),
    Column("station_elevation_m", **ELEVATION),
    Column("trace_start_time", "time", required=True),
    Column("trace_sampling_rate_hz", "number", limits=(1e-3, 1e7)),
    Column("trace_dt_s", "number", limits=(1e-7, 1e3)),
)


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    """A file is one piece, as its traces come in no order."""
    for file in files:
        traces, phases = _traces(file.path, reading)
        excluded = values(traces, "excluded", "")
        if not {"trace_sampling_rate_hz", "trace_dt_s"} & set(traces):
            raise InputError(f"{file.path}: it has no column trace_sampling_rate_hz or trace_dt_s; add one")
        rate, step = values(traces, "trace_sampling_rate_hz"), values(traces, "trace_dt_s")
        step = np.where(rate > 0, 1 / np.where(rate > 0, rate, 1), step)
        ids, origin = values(traces, "source_id", ""), instants(traces, "source_origin_time")
        event = pd.factorize(np.where(ids == "", origin.astype(str), ids))[0]
        first = best(event, event.max(initial=-1) + 1, excluded == "", -np.arange(len(event)))
        origins: Columns = {"event": np.arange(len(first)), "time": origin[first], "excluded": _text(excluded[first])}
        for name, theirs in (("latitude", "latitude_deg"), ("longitude", "longitude_deg"), ("depth_km", "depth_km")):
            origins[name] = values(traces, f"source_{theirs}")[first]

        samples = traces[list(phases)].to_numpy(float)
        row, phase = np.nonzero(~np.isnan(samples) | (excluded != "")[:, None])
        arrivals = {
            "event": event[row],
            "station": _text(values(traces, "station_code")[row]),
            "network": _text(values(traces, "station_network_code", "")[row]),
            "location": _text(values(traces, "station_location_code", "")[row]),
            "channel": _text(values(traces, "trace_channel", "")[row]),
            "phase": _text([name.removesuffix("1") for name in phases.values()]).take(phase),
            "time": instants(traces, "trace_start_time")[row] + duration(samples[row, phase] * step[row]),
            "station_latitude": values(traces, "station_latitude_deg")[row],
            "station_longitude": values(traces, "station_longitude_deg")[row],
            "station_elevation_m": values(traces, "station_elevation_m")[row],
            "excluded": _text(excluded[row]),
        }
        weight, error = (_beside(traces, phases, kind)[row, phase] for kind in ("weight", "(arrival_)?uncertainty_s"))
        reading.note(weight > 1, "SeisBench weights are over 1, and are not used")
        arrivals |= {"pick_weight": np.where((weight >= 0) & (weight <= 1), weight, np.nan), "pick_error_s": error}
        events = {"event_id": _text(ids[first]), "magnitude": numbers_in(traces, "source_magnitude")[first]}
        yield assemble(reading, events, origins, arrivals)


def _traces(path: Path, reading: Reading) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and the phase of each of its columns of samples."""
    header = next(table_blocks(path, _TRACES))[0].columns
    phases = {name: found[1] for name in header if (found := re.fullmatch(_PICK, name))}
    cased = [name for name in phases if _case_matters(name, phases)]  # a schema cannot tell these apart
    typed = [Column(name.lower(), "number") for name in phases if name not in cased]
    traces = exclude(*read_table(path, (*_TRACES, *typed)))
    for name in cased:
        text, traces[name] = traces[name].astype("str").fillna("").str.strip(), numbers_in(traces, name)
        odd = traces[name].isna() & ~text.str.lower().isin(["", "nan"])
        reading.note(odd.to_numpy(), f"cells of {name} are not numbers, and give no pick")
    return traces, {
        name if name in cased else name.lower(): phase.upper() if phase in ("p", "s") else phase
        for name, phase in phases.items()
    }


def _case_matters(name: str, names: Iterable[str]) -> bool:
    """Whether another differs from it by letter case alone, as pP from PP."""
    return any(other != name and other.lower() == name.lower() for other in names)


def _beside(traces: pd.DataFrame, samples: Iterable[str], kind: str) -> Floats:
    """For each trace and each column of samples, the number in such a column as `trace_p_weight`."""
    found = np.full((len(traces), len(samples := list(samples))), np.nan)
    for number, sample in enumerate(samples):
        flags = re.NOFLAG if _case_matters(sample, samples) else re.IGNORECASE
        for name in traces:
            if re.fullmatch(sample.removesuffix("arrival_sample") + kind, name, flags):
                found[:, number] = numbers_in(traces, name)
    return found


def _text(cells: Iterable[str]) -> pa.Array:
    return pa.array(cells, pa.string())
