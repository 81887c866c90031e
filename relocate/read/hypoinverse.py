"""HYPOINVERSE's Y2000 archive files (Klein, 2014), and the phase lines of HYPO71 that it also reads.

A number without a point has the decimals of its Fortran format. A longitude with no letter is west.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import HELD, Columns, Reading, assemble, distances, full_year, lookup, reasons, take
from relocate.read.marks import ONSETS, POLARITIES, coded_weights, spelt_out
from relocate.read.origins import best
from ttengine.base.arrays import Bools, Floats
from ttengine.base.io.layout import join, only, otherwise
from ttengine.base.io.lines import Lines, mask
from ttengine.base.io.times import after_minute

_MINUTE = r"[ 01]\d[ 0-3]\d[ 0-2]\d[ 0-5]\d"
_HEADER = rf"^(19|20)\d\d{_MINUTE}([ \d-]{{3}}\d([ \d]{{2}}[ NS][ \d]{{7}}[ EW]|\s*$)|\s*$)"
_Y2000 = rf"^[^\s$][^,;\t\n]{{15}}[ \d](19|20)\d\d{_MINUTE}[ \d.-]{{5}}"
_HYPO71 = rf"^[^$].{{3}}[ IEie][Pp ].[ \d].\d\d{_MINUTE}[ \d.-]{{4}}\d"
SIGN, SUMMARY_SIGN = rf"{_Y2000}|\A\s*?{_HYPO71}", rf"\A\s*?{_HEADER}"


def cut(text: str) -> int:
    """After the last line that ends an event."""
    found = re.search(r"(?s).*\n( {4}[^\n]*| *)\n", text)
    return found.end() if found else 0


def read(lines: Lines, reading: Reading) -> Bulletin:
    header, ends, shadow = lines.matches(_HEADER), lines.matches(r"^( {4}|\s*$)"), lines.has(1, "$")
    content = ~ends & ~shadow
    opens = lines.firsts(content, np.cumsum(header | ends | (np.diff(lines.file, prepend=-1) != 0)))
    event, n = lines.under(opens), int(opens.sum())
    heads = lines[header]
    closing = lines[ends & ~lines.matches(r"^\s*$") & (event >= 0)]
    head, close = best(event[heads.place], n), best(event[closing.place], n)

    located = _origins(heads)
    origins: Columns = {name: lookup(located[name], head) for name in ("time", "latitude", "longitude", "depth_km")}
    origins |= {"event": np.arange(n), "excluded": take(located["excluded"], head)}
    fixed = np.append(closing.has(35, "-XO"), False)[close]  # in the header, "-" only tells what the locator did
    trial = lookup(_fixed(closing, 30, 34, 2), close)
    origins["depth_km"] = np.where(fixed & ~np.isnan(trial), trial, origins["depth_km"])
    held = np.append(heads.has(82, "XO"), False)[head]
    origins["depth_fixed"] = fixed | held
    reading.note(np.append(closing.has(35, "XO"), False)[close] | held, HELD)
    events = {
        "event_id": otherwise(take(heads.text(137, 146), head), take(closing.text(63, 72), close)),
        "event_type": only(np.append(heads.has(81, "QB"), False)[head], "quarry blast"),
    }
    sizes = np.column_stack([_fixed(heads, *span, 2) for span in ((148, 150), (71, 73), (37, 39))])
    magnitudes = {"event": np.repeat(event[heads.place], 3), "value": np.where(sizes == 0, np.nan, sizes).ravel()}
    magnitudes["type"] = pa.array(["", "Md", "ML"] * len(heads), pa.string())

    rows = lines[content & ~header]
    arrivals, distance = _arrivals(rows, rows.matches(_Y2000), event[rows.place])
    latitude, longitude = (origins[name][arrivals["event"]] for name in ("latitude", "longitude"))
    arrivals |= distances(arrivals, latitude, longitude, distance)
    return assemble(reading, events, origins, arrivals, magnitudes)


def _fixed(rows: Lines, first: int, last: int, places: int, name: str = "") -> Floats:
    """With a name, a line is blamed if it holds no number there."""
    text = rows.text(first, last)
    number = rows.checked(text, name) if name else rows.number(first, last)
    return number / np.where(mask(pc.match_substring(text, ".")), 1, 10**places)


def _origins(heads: Lines) -> Columns:
    minute = [heads.number(*span) for span in ((1, 4), (5, 6), (7, 8), (9, 10), (11, 12))]
    origins: Columns = {"time": after_minute(minute, _fixed(heads, 13, 16, 2))}
    for name, first, at, negative, limit in (("latitude", 17, 19, "S", 90), ("longitude", 24, 27, "W ", 360)):
        degrees = heads.checked(heads.text(first, at - 1), name, 0, limit) + _fixed(heads, at + 1, at + 4, 2, name) / 60
        origins[name] = np.round(np.where(heads.has(at, negative), -degrees, degrees), 6)
    unlocated = (origins["latitude"] == 0) & (origins["longitude"] == 0)
    origins |= {name: np.where(unlocated, np.nan, origins[name]) for name in ("latitude", "longitude")}
    below_sea = _fixed(heads, 175, 179, 2)  # the main depth may count from the model's top
    origins["depth_km"] = np.where(np.isnan(below_sea), _fixed(heads, 32, 36, 2, "depth"), below_sea)
    return origins | {"excluded": reasons(heads)}


def _arrivals(rows: Lines, new: Bools, event: np.ndarray) -> tuple[Columns, Floats]:
    """A line holds a P, an S, both, or only an amplitude or a duration, which gives a row with no time."""

    def text(old: tuple[int, int], newer: tuple[int, int]) -> pa.Array:
        return pc.if_else(new, rows.text(*newer), rows.text(*old))

    def number(old: tuple[int, int], newer: tuple[int, int], places: int = 0) -> Floats:
        return np.where(new, _fixed(rows, *newer, places), _fixed(rows, *old, places))

    year = np.where(new, rows.number(18, 21), full_year(rows.number(10, 11)))
    minute = [year, *(number((at, at + 1), (at + 10, at + 11)) for at in (12, 14, 16, 18))]
    clock = np.where(new, 0, np.nan_to_num(_fixed(rows, 66, 70, 2)))
    remark, second = (
        [text((5, 6), (14, 15)), text((37, 38), (47, 48))],
        [number((20, 24), (30, 34), 2), number((32, 36), (42, 46), 2)],
    )
    marked = [mask(pc.not_equal(each, "")) for each in remark]
    has_p, has_s = marked[0], marked[1] | (np.nan_to_num(second[1]) != 0)
    times = [
        after_minute(minute, np.where(has, each + clock, np.nan))
        for has, each in zip((has_p, has_s), second, strict=True)
    ]
    rows.blame(has_p & np.isnat(times[0]) | has_s & np.isnat(times[1]), "'{}' has no date and time in its columns")
    rows.blame(np.isnat(after_minute(minute, np.zeros(len(rows)))), "'{}' has no date and time in its columns")

    row, wave = np.nonzero(np.column_stack([has_p | ~has_s, has_s]))
    either = wave * len(rows) + row
    code = np.concatenate([number((8, 8), (17, 17)), number((40, 40), (50, 50))])[either]
    time, timed = np.concatenate(times)[either], np.concatenate([has_p, has_s])[either]
    arrivals = {
        "event": event[row],
        "station": pc.if_else(new, rows.text(1, 5), join(rows.text(1, 4), rows.text(78, 78))).take(row),
        "network": text((82, 83), (6, 7)).take(row),
        "location": pc.replace_substring(text((84, 85), (112, 113)), "--", "").take(row),
        "channel": text((79, 81), (10, 12)).take(row),
        "phase": pc.if_else(timed, pa.array(["P", "S"]).take(wave), ""),
        "time": time,
        "pick_weight": np.where(timed, coded_weights(code), np.nan),
        "polarity": pc.if_else(wave == 0, spelt_out(text((7, 7), (16, 16)), POLARITIES).take(row), ""),
        "onset": spelt_out(pc.utf8_slice_codeunits(pa.concat_arrays(remark).take(either), 0, 1), ONSETS),
        "excluded": reasons(rows).take(row),
    }
    if not new.all():  # to HYPO71, a 9 on P means that only S-P holds
        clocks = (~new & rows.has(8, "9") & has_p & has_s)[row]
        arrivals |= {"bad_clock": clocks, "pick_weight": np.where(clocks & (wave == 0), 1, arrivals["pick_weight"])}
    return arrivals, np.where(new, _fixed(rows, 75, 78, 1), np.nan)[row]
