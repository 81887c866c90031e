"""The events whose rows and picks a page holds: all of them if they fit, else a stated selection."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import instants, numbers_in, rows_named, seconds, stack, values
from relocate.core.result import ACCEPTED
from relocate.report.packing import LONGEST_TEXT
from relocate.report.tally import scrambled
from ttengine.base.arrays import Floats, Ints

MOST_BYTES = 6_600_000
SELECTION = "in equal shares those not accepted, those that moved furthest, the largest, and an even sample"
MAGNITUDES = ("magnitude", "mag", "mw", "ml", "mb", "reported_mb")
EVENT_TEXTS = ("event_id", "status", "reason", "remark", "grade", "grade_causes", "depth_rule", "author")
ERROR_BARS = ("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km", "time_error_s")
EVENT_NUMBERS = (
    *(f"{at}{name}" for at in ("", "initial_", "trial_") for name in ("latitude", "longitude", "depth_km")),
    *(
        "shift_km",
        "depth_shift_km",
        "time_shift_s",
        "rms_s",
        "initial_rms_s",
        "misfit",
        "weighted_rms_s",
        "initial_weighted_rms_s",
        "n_used",
        "gap_deg",
    ),
    *(
        "secondary_gap_deg",
        "nearest_station_km",
    ),
    *(f"{whose}{name}" for whose in ("", "input_") for name in ERROR_BARS),
)
_OTHERS = ("time", "initial_time", "trial_time", "other_origins", "other_ellipses", "depth_fixed")
_PICK_TEXTS = ("station", "network", "phase", "phase_used", "reason", "used")
_PICK_NUMBERS = (
    *("distance_deg", "azimuth_deg", "residual_s", "residual_1d_s", "initial_residual_s", "weight", "importance"),
    *("blunder_probability", "time_1d_s", "correction_3d_s", "station_correction_s"),
    *("ellipticity_s", "elevation_s", "bounce_s", "clock_error_s", "uncertainty_s", "pick_error_s", "pick_weight"),
)
_EVENT_BYTES, _PICK_BYTES = 320, 42
"""What each takes in the page, beside its text."""


class Detail:
    """Takes all events, then the arrivals, in chunks. How they are cut makes no difference."""

    def __init__(self) -> None:
        self._events: list[pd.DataFrame] = []
        self._picks: list[pd.DataFrame] = []
        self._chosen: pd.DataFrame | None = None
        self._bytes: Floats = np.empty(0)
        self._count, self._room = 0, float(MOST_BYTES)

    def add_events(self, events: pd.DataFrame) -> None:
        if self._chosen is not None:
            raise ValueError("all events must come before the first arrival")
        own = events[[name for name in (*EVENT_TEXTS, *EVENT_NUMBERS, *_OTHERS) if name in events]]
        magnitude = next((numbers_in(events, name) for name in MAGNITUDES if name in events), np.nan)
        self._events.append(own.assign(row=self._count + np.arange(len(events)), magnitude=magnitude))
        self._count += len(events)
        if sum(map(len, self._events[1:])) > 16_000:
            self._events = [_by_priority(stack(self._events))]

    def choose(self, room: float) -> None:
        """Once all events have come. `room` is the page's bytes for them."""
        if self._chosen is None:
            self._chosen = (
                _by_priority(stack(self._events)) if self._events else pd.DataFrame({"event_id": [], "row": []})
            )
            self._events, self._bytes, self._room = [], _bytes(self._chosen), min(room, MOST_BYTES)
            self._cut(_PICK_BYTES * np.nan_to_num(numbers_in(self._chosen, "n_used")).clip(0))

    def add_arrivals(self, arrivals: pd.DataFrame) -> None:
        assert self._chosen is not None
        if "event_id" not in arrivals or not len(self._chosen):
            return
        event = rows_named(self._chosen, arrivals["event_id"])
        self._bytes += _PICK_BYTES * np.bincount(event[event >= 0], minlength=len(self._bytes))
        self._cut()
        if len(rows := np.flatnonzero((event >= 0) & (event < len(self._chosen)))):
            own = arrivals[[name for name in (*_PICK_TEXTS, *_PICK_NUMBERS, "time") if name in arrivals]]
            own = own if len(rows) == len(own) else own.take(rows)
            columns = {name: own[name].array for name in _PICK_TEXTS if name in own}
            columns |= {name: _singles(own, name) for name in _PICK_NUMBERS if name in own}
            columns["travel_time_s"] = seconds(instants(own), instants(self._chosen)[event[rows]]).astype("f4")
            self._picks.append(pd.DataFrame({**columns, "event": event[rows]}, copy=False))
        if sum(map(len, self._picks)) * _PICK_BYTES > 1.5 * self._room:
            self._picks = [part[part["event"] < len(self._chosen)] for part in self._picks]

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
        """The events in the result's order, with a column `row`; their picks, event by event; and each pick's event."""
        assert self._chosen is not None
        order = np.argsort(self._chosen["row"].to_numpy())
        picks = stack(self._picks or [pd.DataFrame(columns=[*_PICK_TEXTS, "event"], dtype="str")])
        event = picks["event"].to_numpy(int)
        rows = np.flatnonzero(event < len(order))
        event = np.argsort(order)[event[rows]]
        if len(rows) < len(picks) or (np.diff(event) < 0).any():
            picks = picks.take(rows[np.argsort(event, kind="stable")])
        return self._chosen.take(order).reset_index(drop=True), picks.reset_index(drop=True), np.sort(event)

    def _cut(self, to_come: Floats | float = 0.0) -> None:
        """The first event stays, whatever its size."""
        assert self._chosen is not None
        count = max(int(np.searchsorted(np.cumsum(self._bytes + to_come), self._room, "right")), 1)
        self._chosen, self._bytes = self._chosen[:count], self._bytes[:count]


def _singles(frame: pd.DataFrame, name: str) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (frame[name].to_numpy() if frame[name].dtype == float else numbers_in(frame, name)).astype(np.float32)


def _bytes(events: pd.DataFrame) -> Floats:
    """Of each event without its picks. Texts that events seldom share count in full."""
    size = np.full(len(events), float(_EVENT_BYTES))
    for name, most in (("event_id", LONGEST_TEXT), ("reason", LONGEST_TEXT), ("other_origins", None)):
        if name in events:
            size += events[name].astype("str").str.len().fillna(0).clip(upper=most).to_numpy()
    return size


def _by_priority(events: pd.DataFrame) -> pd.DataFrame:
    """Those that may fit. An event's priority is the least of the bytes that stand before it in any of four lists."""
    row, used = events["row"].to_numpy(), np.nan_to_num(numbers_in(events, "n_used"))
    cost, chance = _EVENT_BYTES + _PICK_BYTES * used.clip(0), scrambled(row.astype(np.uint64)).astype(float)
    magnitude = numbers_in(events, "magnitude")
    lists = (
        np.where(values(events, "status", "") != ACCEPTED, chance, np.nan),
        -numbers_in(events, "shift_km"),
        np.where(np.isnan(magnitude), 1 / (1 + used.clip(0)), -100 - magnitude),
        chance,
    )
    priority = np.full(len(events), np.inf)
    for key in lists:
        order = np.lexsort((row, key))[: np.isfinite(key).sum()]
        priority[order] = np.minimum(priority[order], np.cumsum(cost[order]) - cost[order])
    return events.take(np.lexsort((row, priority))[: (priority <= MOST_BYTES).sum()]).reset_index(drop=True)
