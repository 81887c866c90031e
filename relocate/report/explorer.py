"""What the page's scripts get of the events, each as a dot and some in detail; and the coasts round them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relocate.assess import moves
from relocate.core.bulletin import instants, numbers_in, values
from relocate.core.error_model import ErrorModel
from relocate.core.result import depth_held
from relocate.core.stations import station_labels
from relocate.read.origins import other_origins
from relocate.report import packing
from relocate.report.chart import Range, reach
from relocate.report.detail import ERROR_BARS, EVENT_NUMBERS, EVENT_TEXTS
from relocate.report.maps import east_scale, joined
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import wrap_longitude
from ttengine.plot.coast import coastlines

EVENT_SCRIPTS = ("event", "origins", "picks")
MOST_DOTS, DOT_BYTES = 500_000, 12
_PICKS = {"distance_deg": "f4", "travel_time_s": "f4"} | dict.fromkeys(
    ("residual_s", "weight", "correction_3d_s", "station_correction_s", "clock_error_s"), "f2"
)
_PICK_STEPS = {"azimuth_deg": "u2", "importance": "u2", "blunder_probability": "u1"}
_COAST_POINTS = 50_000
CLOCK_NOTE = "Clock: the error of a clock that is marked as bad. It is taken out of the residuals."
RMS_NOTE = (
    "The rms rose, because the locator does not seek the least: it weighs the picks, and takes what rays in like"
    " directions share for an error of the model. The misfit says whether they fit."
)
_NOT_FREE = 8
"""Is added to the class of a dot whose picks did not set its depth."""


def packed_detail(
    events: pd.DataFrame, picks: pd.DataFrame, event: Ints, settings: Mapping[str, Any], errors: ErrorModel | None
) -> dict[str, Any]:
    """Events with their picks, other origins and moves. A column that is empty is left out.

    The picks come event by event.
    """
    rows = {name: packing.texts(events[name]) for name in EVENT_TEXTS if name in events}
    rows |= _filled(
        events, {name: "f8" if name.endswith("longitude") else "f4" for name in (*EVENT_NUMBERS, "magnitude")}
    )
    rows |= {name: packing.numbers(milliseconds(events, name), "f8") for name in ("time", "initial_time", "trial_time")}
    rows["held"] = packing.numbers(depth_held(events) | bool(settings.get("fix_depth")), "u1")
    rows["first"] = packing.numbers(np.searchsorted(event, np.arange(len(events) + 1)), "i4")

    codes, labels = station_labels(picks)
    columns = {name: packing.texts(picks[name]) for name in ("phase", "phase_used", "reason") if name in picks}
    columns["station"] = packing.texts(pd.Series(codes)) | {"names": list(map(packing.shortened, labels))}
    columns["used"] = packing.numbers(values(picks, "used", False), "u1")
    columns |= _filled(picks, _PICKS, zero=("station_correction_s",))
    if not moves.has_structure(picks, event, len(events)).any():
        columns.pop("correction_3d_s", None)
    columns |= {name: packing.stepped(picks[name], kind) for name, kind in _PICK_STEPS.items() if name in picks}
    at_start = bool(np.isfinite(numbers_in(picks, "initial_residual_s")).any())
    if at_start or "correction_3d_s" in columns:
        columns["before"] = packing.numbers(
            numbers_in(picks, "initial_residual_s" if at_start else "residual_1d_s"), "f2"
        )

    data: dict[str, Any] = {"events": rows, "picks": columns, "at_start": at_start, "origins": _origins(events)}
    data["notes"] = {"clock": CLOCK_NOTE, "rms": RMS_NOTE * bool(errors)}
    if moves.can_split(picks, settings):
        parts = moves.split_moves(events, picks, event, settings, errors)
        data["moves"] = {"parts": moves.PARTS, "about": moves.ABOUT, "sizes": packing.numbers(parts.ravel(), "f2")}
    return data


def packed_dots(events: pd.DataFrame, middle: float) -> dict[str, Any]:
    """Coarsely, for the map and the sections alone. Longitudes lie round `middle`."""
    depth, shift = events["depth_km"].to_numpy(float), events["shift_km"].to_numpy(float)
    return {
        "latitude": packing.stepped(events["latitude"], "u2"),
        "longitude": packing.stepped(wrap_longitude(events["longitude"], middle - 180), "u2"),
        "depth_km": packing.stepped(depth.clip(-10, reach(depth, 0.9999)), "u2"),
        "shift_km": packing.stepped(shift.clip(0, reach(shift)), "u1"),
        "time": packing.stepped(86400e3 * events["day"].to_numpy(float), "u1"),
        "class": packing.numbers(events["class"] + _NOT_FREE * (events["fixed"] | events["unresolved"]), "u1"),
    }


def coasts_round(limits: tuple[Range, Range], picks: pd.DataFrame) -> dict[str, Any]:
    """As lines that break at NaN: those near a map, and the whole world's if it or its stations reach that far."""
    (west, east), (south, north) = limits
    farthest = np.nan_to_num(numbers_in(picks, "distance_deg")).max(initial=0)
    whole, far, room = east - west >= 90, farthest > 5, float(np.clip(farthest, 0.5, 5))
    wide = room / east_scale((south + north) / 2)
    region = west - wide, east + wide, max(south - room, -90), min(north + room, 90)
    lines = {
        "near": [] if whole else coastlines(region, closer=True),
        "far": coastlines(closer=whole) if far or whole else [],
    }
    coasts: dict[str, Any] = {"region": None if whole else region}
    for name, shores in lines.items():
        step = sum(map(len, shores)) // _COAST_POINTS + 1
        thinned = shores if step == 1 else [np.vstack([line[::step], line[-1:]]) for line in shores]
        longitude, latitude = joined(thinned).T
        longitude = wrap_longitude(longitude, sum(region[:2]) / 2 - 180) if name == "near" else longitude
        coasts[name] = [packing.stepped(column, "u2") for column in (longitude, latitude)]
    return coasts


def milliseconds(frame: pd.DataFrame, name: str = "time") -> Floats:
    return (instants(frame, name) - np.datetime64(0, "us")) / np.timedelta64(1, "ms")


def _filled(frame: pd.DataFrame, kinds: Mapping[str, str], zero: Sequence[str] = ()) -> dict[str, Any]:
    """The columns that hold a number, which for those in `zero` must not be 0."""
    columns = {name: numbers_in(frame, name) for name in kinds if name in frame}
    return {
        name: packing.numbers(column, kinds[name])
        for name, column in columns.items()
        if (abs(column) >= (5e-3 if name in zero else 0)).any()
    }


def _origins(events: pd.DataFrame) -> dict[str, Any]:
    if "other_origins" not in events or not len(origins := other_origins(events)):
        return {}
    columns = _filled(origins, dict.fromkeys(("event", "latitude", "longitude", "depth_km", *ERROR_BARS[:3]), "f4"))
    return columns | {"time": packing.numbers(milliseconds(origins), "f8"), "author": packing.texts(origins["author"])}
