"""ISC-EHB: `.res`, a row for each arrival, and `.hdf`, a row for each event.

`.res` holds geocentric colatitudes and east longitudes; `.hdf` holds geographic latitudes.
"""

import numpy as np
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, duration
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import (
    DEPTH_LIMITS_KM,
    HELD,
    Columns,
    Reading,
    assemble,
    full_year,
    hypocentres,
    lookup,
    reasons,
    time_at,
)
from relocate.read.marks import ONSETS, relative_weights, rounding_error, spelt_out
from ttengine.base.arrays import Floats, Ints
from ttengine.base.io.layout import only, otherwise
from ttengine.base.io.lines import Lines, mask
from ttengine.base.io.times import compose
from ttengine.geometry import SQUASH, wrap_longitude

RES_SIGN = r"\A\s*?^[ \d]{6}\d [A-Z ]{3}..([ \d-]{4}\.\d){2}"
HDF_SIGN = r"\A\s*?^.[A-Z ]EQ..[ \d]\d [ \d]\d [ \d]\d  [ \d]\d [ \d]\d[ \d]{3}\.\d\d"
FIRST_YEAR = 1960
"""Of the century that the two-digit years of `.hdf` stand for."""
_FIXED = "^[LFWBH]EQ"
_STEPS_S = np.array([1.0, 10, 60, 6])
"""To which a time was read, by its code of precision."""


def geographic(colatitude: Floats) -> Floats:
    angle = np.radians(colatitude)
    return np.round(np.degrees(np.arctan2(np.cos(angle), SQUASH * np.sin(angle))), 5)


def read_res(lines: Lines, reading: Reading) -> Bulletin:
    picks = lines[~lines.matches(r"^\s*$")]
    older = picks.has(30, "0123456789")  # a gap fewer, and no component: what follows stands 6, then 9, further left
    number, solution, key = picks.text(1, 7), picks.text(9, 11), picks.cells(1, 72)
    explosion = picks.has(12, "X")
    picks, tail = picks.shifted(-6 * older), picks.shifted(-9 * older)
    opens = np.append(True, (key[1:] != key[:-1]).any(axis=1) | (np.diff(picks.file) != 0))[: len(picks)]
    heads, event = picks[opens], np.cumsum(opens) - 1
    time = time_at(heads, (32, 36), (37, 39), (40, 42), (45, 47), (48, 50), (51, 56))
    heads.blame(np.isnat(time), "its origin has no date and time")
    origins = {"event": np.arange(len(heads)), "time": time, "depth_fixed": heads.number(43, 44) > 0}
    origins["latitude"], origins["longitude"] = _place(heads, 57, "")
    origins |= {"depth_km": heads.checked(heads.text(73, 78), "depth", *DEPTH_LIMITS_KM), "excluded": reasons(heads)}
    events = {
        "event_id": otherwise(tail[opens].text(385, 600), number.filter(opens)),  # the ISC's, if it is given
        "solution": solution.filter(opens),
        "event_type": only(explosion[opens], "explosion"),
    }

    picks.blame(np.isnat(time)[event], "its origin has no date and time")
    travel = picks.checked(tail.text(270, 279), "travel time", -1e5, 1e5, filled=True)
    latitude, longitude = _place(picks, 109, "station ")
    precision = tail.number(280, 282)
    arrivals = {
        "event": event,
        "station": picks.text(103, 108),
        "phase": tail.text(159, 166),
        "time": lookup(time, event) + duration(travel),
        "station_latitude": latitude,
        "station_longitude": longitude,
        "station_elevation_m": np.round(1000 * picks.checked(picks.text(125, 131), "elevation", -15, 9)),
        "onset": spelt_out(tail.text(157, 157), ONSETS),
        "pick_error_s": rounding_error(
            lookup(_STEPS_S, np.where(np.isin(precision, range(4)), precision, -1).astype(int))
        ),
    }
    weight, unused = tail.number(335, 339), tail.has(334, "13")
    weighted = np.isin(event, event[weight > 0])
    arrivals["pick_weight"] = relative_weights(np.where(weighted & ~unused, weight, np.nan), event)
    arrivals["excluded"] = reasons(picks, only(unused, NOT_USED))
    reading.note(heads.number(43, 44) == 2, HELD)
    return assemble(reading, events, origins, arrivals, _magnitudes(heads, origins["event"], mb=79, MS=83))


def read_hdf(lines: Lines, reading: Reading) -> Bulletin:
    rows = lines[~lines.matches(r"^\s*$")]
    year = full_year(rows.number(7, 8), FIRST_YEAR)
    time = compose(year, *(rows.number(*span) for span in ((9, 11), (12, 14), (16, 18), (19, 21), (22, 27))))
    origins = hypocentres(rows, time, rows.text(29, 36), rows.text(37, 44), rows.text(45, 50))
    solution, event = rows.text(2, 4), np.arange(len(rows))
    origins |= {"event": event, "depth_fixed": mask(pc.match_substring_regex(solution, _FIXED))}
    events = {"event_id": rows.text(148, 400), "solution": solution}
    events["event_type"] = only(rows.has(5, "X"), "explosion")
    return assemble(reading, events, origins, None, _magnitudes(rows, event, mb=57, MS=61, Mw=65))


def _place(rows: Lines, first: int, whose: str) -> tuple[Floats, Floats]:
    colatitude = rows.checked(rows.text(first, first + 7), f"{whose}colatitude", 0, 180, filled=True)
    longitude = rows.checked(rows.text(first + 8, first + 15), f"{whose}longitude", -360, 360, filled=True)
    return geographic(colatitude), np.round(wrap_longitude(longitude), 5)


def _magnitudes(rows: Lines, event: Ints, **columns: int) -> Columns:
    """Zero stands for none."""
    value = np.concatenate([rows.number(first, first + 3) for first in columns.values()])
    kinds = np.repeat(list(columns), len(rows))
    return {"event": np.tile(event, len(columns)), "value": np.where(value == 0, np.nan, value), "type": kinds}
