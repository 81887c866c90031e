"""The Nordic format as SEISAN has it from version 12 on, with networks and locations. All events go in one file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, numbers_in, values
from relocate.core.phases import S_WAVE, families
from relocate.core.result import depth_held
from relocate.read.marks import MODES, NORDIC_TYPES, ONSETS, POLARITIES
from relocate.read.nordic import SCALES
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.source import Source
from ttengine import phases
from ttengine.base.io.layout import Columns, calendar, digits, join, only, round_time, strings
from ttengine.base.io.lines import mask, numbers
from ttengine.geometry import KM_PER_DEG, wrap_longitude

_PICKS = " STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2 AGA OPE  AIN  RES W  DIS CAZ7"
_HOLDS = "network location channel pick_weight bad_clock polarity onset evaluation_mode amplitude_nm backazimuth_deg"
_HOLDS += " latitude depth_fixed other_origins magnitude event_type"
_TYPES = NORDIC_TYPES | dict.fromkeys(
    ("quarry blast", "mining explosion", "chemical explosion", "nuclear explosion"), "E"
)
_REGIONAL_KM, _DISTANT_KM = 1000, 3000


def write(source: Source, path: Path) -> None:
    export(source, path, _render, _HOLDS)


def _render(chunk: Chunk) -> list[Section]:
    events, time, n = chunk.events, round_time(chunk.dates(), 3), len(chunk.events)
    dated, older = ~np.isnat(time), chunk.older_origins()
    chunk.left_out["events with no time"] += int((~dated).sum())
    chunk.keep(dated[chunk.event], "of those events")
    nearest = pd.Series(chunk.bearings()[0] * KM_PER_DEG).groupby(chunk.event).min().reindex(events.index).to_numpy()
    reach = only(nearest > _DISTANT_KM, "D", only(nearest > _REGIONAL_KM, "R", "L"))

    main, (size, scale) = (
        _header(events, time, join(reach, chunk.letters("event_type", _TYPES)), chunk.authors()),
        chunk.magnitudes(),
    )
    main.number(49, 51, chunk.station_counts(), 0)
    main.number(52, 55, chunk.measure("rms_s"), 2)
    main.number(56, 59, size, 1)
    letters = {name: letter for letter, name in reversed(SCALES.items())} | {
        "Ml": "L",
        "Md": "C",
        "Mww": "W",
        "Mb": "b",
    }
    main.left(60, 60, pa.array(list(letters.values())).take(pc.index_in(scale, pa.array(list(letters)))).fill_null(""))
    main.left(61, 63, only(~np.isnan(size), text_in(events, "author")))
    others = _header(older, instants(older), reach.take(older["event"].to_numpy()), strings(older["author"]))

    fine = _date(time)
    fine.number(17, 22, numbers(calendar(time, 3)[5]), 3)
    fine.number(24, 32, values(events, "latitude"), 5)
    fine.number(34, 43, wrap_longitude(values(events, "longitude")), 5)
    fine.number(45, 52, values(events, "depth_km"), 3)
    fine.number(54, 59, chunk.measure("rms_s"), 3)
    fine.left(61, 63, chunk.authors())

    ids, action, name = text_in(events, "event_id"), Columns(), Columns()
    fitting = mask(pc.match_substring_regex(ids, r"^\d{14}$"))
    stamp = pc.utf8_slice_codeunits(join(*calendar(time, 3)), 0, 14)
    action.left(2, 74, join(f"{'ACTION:NEW':<26}OP:     STATUS:{'':15}ID:", only(fitting, ids, stamp)))
    name.left(2, 79, join("event_id: ", ids))
    return [
        chunk.each(_typed(main, n, "1"), dated),
        chunk.each(_typed(fine, n, "H"), dated & events["latitude"].notna().to_numpy()),
        chunk.each(_typed(_errors(chunk), n, "E"), chunk.relocated),
        (older["event"].to_numpy(), _typed(others, len(older), "1")),
        chunk.each(_typed(action, n, "I"), dated),
        chunk.each(_typed(name, n, "3"), dated & ~fitting),
        chunk.each(_PICKS, dated),
        (chunk.event, _picks(chunk, time[chunk.event])),
        chunk.each(" " * 80, dated),
    ]


def _typed(row: Columns, n: int, kind: str) -> pa.Array:
    row.left(80, 80, pa.repeat(kind, n))
    return row.lines()


def _date(time: np.ndarray) -> Columns:
    row, parts = Columns(), calendar(time, 3)
    for (first, last), part in zip(((2, 5), (7, 8), (9, 10)), parts, strict=False):
        row.number(first, last, numbers(part), 0)
    row.left(12, 15, join(*parts[3:5]))
    return row


def _header(table: pd.DataFrame, time: np.ndarray, kind: pa.Array, author: pa.Array) -> Columns:
    """The seconds are cut, not rounded, so that the minute is that of the line with more decimals."""
    row = _date(time)
    row.number(17, 20, np.floor(numbers(calendar(time, 3)[5]) * 10 + 1e-6) / 10, 1)
    row.left(22, 23, kind)
    row.number(24, 30, values(table, "latitude"), 3)
    row.number(31, 38, wrap_longitude(values(table, "longitude")), 3)
    row.number(39, 43, values(table, "depth_km"), 1)
    row.left(44, 44, only(depth_held(table), "F"))
    row.left(46, 48, author)
    return row


def _errors(chunk: Chunk) -> Columns:
    """At 90%: the time's, the ellipse's reach north and east, the depth's, and the covariance of east and north."""
    (major, minor, strike), row = chunk.ellipse(), Columns()
    cos, sin = np.cos(np.radians(strike)), np.sin(np.radians(strike))
    row.left(2, 5, pa.repeat("GAP=", len(major)))
    row.number(6, 8, chunk.measure("gap_deg"), 0)
    row.number(15, 20, chunk.measure("time_error_s"), 2)
    row.number(25, 30, np.hypot(major * cos, minor * sin), 1)
    row.number(33, 38, np.hypot(major * sin, minor * cos), 1)
    row.number(39, 43, chunk.measure("depth_error_km"), 1, 0)
    for first, covariance in ((44, (major**2 - minor**2) * sin * cos), (56, 0 * major), (68, 0 * major)):
        row.number(first, first + 11, covariance, 4)
    return row


def _picks(chunk: Chunk, origin: np.ndarray) -> pa.Array:
    """Hours count on past midnight. Weights become quarters; a 9 on P leaves only S-P."""
    picks, codes, row, name = chunk.arrivals, chunk.codes(5, "Nordic"), Columns(), chunk.phases()
    time, (distance, azimuth) = round_time(instants(picks), 3), chunk.bearings()
    hour, minute, second = calendar(time, 3)[3:]
    hours = numbers(hour) + 24 * (time.astype("M8[D]") > origin.astype("M8[D]"))
    code = np.clip(np.round(4 - 4 * abs(np.nan_to_num(numbers_in(picks, "pick_weight"), nan=1))), 0, 3)
    code[chunk.bad_clock & (families(phases.categories(name.to_pandas())) != S_WAVE)] = 9
    code[chunk.excluded] = 4
    amplitude, bearing = (mask(pc.match_substring_regex(name, pattern)) for pattern in ("^I?A", "^BAZ"))
    chunk.lose("amplitude_nm", ~amplitude)
    chunk.lose("backazimuth_deg", ~bearing)
    for first, last, part in ((2, 6, "station"), (7, 9, "channel"), (11, 12, "network"), (13, 14, "location")):
        row.left(first, last, codes[part])
    row.left(16, 16, chunk.letters("onset", ONSETS))
    row.left(17, 24, name)
    row.number(25, 25, np.where(code > 0, code, np.nan), 0)
    row.left(26, 26, pc.replace_substring(chunk.letters("evaluation_mode", MODES), "M", ""))
    row.left(27, 30, only(~np.isnat(time), join(digits(np.nan_to_num(hours).astype(int), 2), minute)))
    row.left(32, 37, second)
    size = Columns()
    size.number(1, 7, np.where(amplitude, numbers_in(picks, "amplitude_nm"), numbers_in(picks, "backazimuth_deg")), 1)
    row.right(38, 44, only(amplitude | bearing, size.lines(), chunk.letters("polarity", POLARITIES)))
    row.number(45, 50, np.where(amplitude, numbers_in(picks, "period_s"), np.nan), 2)
    row.number(64, 68, chunk.residual("residual_s"), 2)
    row.number(69, 70, np.where(chunk.relocated[chunk.event], 10.0 * chunk.used, np.nan), 0)
    row.number(71, 75, distance * KM_PER_DEG, 2)
    row.number(77, 79, azimuth, 0)
    return _typed(row, len(picks), " ")
