"""Reading the folder of a result."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from relocate.core.bulletin import ARRIVALS, EVENTS, conform, exclude, stack
from relocate.core.result import Relocation
from relocate.core.settings import paper_preset
from relocate.read.about import (
    ARRAYS,
    ARRAYS_FORMAT,
    ARRAYS_VERSION,
    FORMAT,
    SETTINGS,
    read_toml,
    stored_errors,
)
from relocate.read.tables import find_table
from ttengine.base.errors import InputError
from ttengine.base.io.schema import Column, Schema
from ttengine.base.io.stored import numbers, opening
from ttengine.base.io.table import table_blocks
from ttengine.pairs import TERMS
from ttengine.stations import read_stations

_PLACE = ("latitude", "longitude", "depth_km")
_SHIFTS = ("shift_km", "depth_shift_km", "time_shift_s")
_EVENT_NUMBERS = (
    *(f"initial_{name}" for name in _PLACE),
    *_SHIFTS,
    *("rms_s", "initial_rms_s", "n_used", "gap_deg", "secondary_gap_deg", "iterations", "delta_u", "local_delta_u"),
    *("misfit", "weighted_rms_s", "initial_weighted_rms_s", "nearest_station_km"),
    *("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km", "time_error_s"),
    *(f"trial_{name}" for name in (*_PLACE, *_SHIFTS, "rms_s")),
)
_ARRIVAL_NUMBERS = (
    "distance_deg",
    "azimuth_deg",
    "residual_s",
    "residual_1d_s",
    "weight",
    *TERMS,
    "initial_residual_s",
    "importance",
    "blunder_probability",
    "clock_error_s",
)
_COUNTS = ("n_used", "iterations")
_SCHEMAS: dict[str, Schema] = {
    "events": (
        *EVENTS,
        Column("status", "text", required=True),
        *(Column(name, "text") for name in ("reason", "remark", "grade", "grade_causes", "depth_rule")),
        *(Column(name, "time") for name in ("initial_time", "trial_time")),
        *(Column(name, "number") for name in _EVENT_NUMBERS),
        *(Column(name, "flag") for name in ("gt5_2004", "gt5_2009")),
    ),
    "arrivals": (
        *ARRIVALS,
        Column("used", "flag", required=True),
        *(Column(name, "text") for name in ("reason", "phase_used")),
        *(Column(name, "number") for name in _ARRIVAL_NUMBERS),
    ),
}


def read_relocation(folder: str | PathLike[str]) -> Relocation:
    """A finished result, from CSV or Parquet tables.

    The columns that all methods write get their types; any other column of a CSV file stays text.
    """
    folder = Path(folder)
    settings = read_settings(folder)
    events, arrivals = (stack(result_blocks(folder, name)) for name in ("events", "arrivals"))
    stations = find_table(folder, "stations")
    listed, arrays = read_stations(stations) if stations else pd.DataFrame(), {}
    if (folder / ARRAYS).exists():
        with opening(folder / ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION) as file:
            arrays = {key: numbers(file, key, file[key].dtype) for key in file if key != "event_id"}
    return Relocation(events, arrivals, listed, settings=settings, arrays=arrays, errors=stored_errors(folder))


def result_blocks(folder: Path, name: str) -> Iterator[pd.DataFrame]:
    """A result's `events` or `arrivals`, in blocks of bounded size."""
    if not (path := find_table(folder, name)):
        raise InputError(f"{folder}: it holds no {name}.csv")
    for frame, bad in table_blocks(path, _SCHEMAS[name], name):
        whole = [count for count in _COUNTS if count in frame and (frame[count] % 1 == 0).all()]
        yield conform(exclude(frame, bad), _SCHEMAS[name], name).astype(dict.fromkeys(whole, "int64"))


def read_settings(folder: Path) -> dict[str, Any]:
    """What `Result.settings` held when the folder was written."""
    path = folder / SETTINGS
    if not folder.is_dir():
        raise InputError(f"{folder}: {'this is a file; a result is a folder' if folder.exists() else 'no such folder'}")
    if not path.exists():
        raise InputError(f"{folder}: it holds no {SETTINGS}, so it is not a finished result")
    saved = read_toml(path)
    about = saved.pop("run", None)
    if not isinstance(about, dict) or about.pop("format", None) != FORMAT:
        raise InputError(f"{path}: these are not the settings of a result")
    if about.get("format_version") == 1:
        saved["preset"] = paper_preset(saved.get("preset", ""))
    about = {key: value for key, value in about.items() if key not in ("format_version", "ttengine")}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in (about | saved).items()}
