"""VELEST's `.cnv`: a line for the event, then six picks to a line, each a station, a phase, a weight and a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, duration
from relocate.read.assemble import Reading, assemble, full_year, hypocentres, lookup, reasons
from relocate.read.marks import coded_weights
from ttengine.base.io.lines import Lines, Words, groups, mask, numbers
from ttengine.base.io.times import after_minute

EVENT = SIGN = r"^[ \d]\d[ \d]\d[ \d]\d [ \d]\d[ \d]\d +-?\d*\.\d+ +\d*\.\d+[NS] *\d*\.\d+[EW]"
_HEAD = r"^.{11} +(?P<second>\S+) +(?P<latitude>[\d.]+)(?P<ns>[NS]) *(?P<longitude>[\d.]+)(?P<ew>[EW])(?P<rest>.*)"


def read(lines: Lines, reading: Reading) -> Bulletin:
    opens = lines.matches(EVENT)
    heads, parts = lines[opens], groups(lines[opens].whole, _HEAD)
    minute = [full_year(heads.number(1, 2)), *(heads.number(at, at + 1) for at in (3, 5, 8, 10))]
    time, rest = after_minute(minute, heads.checked(parts["second"], "second", -60, 120)), Words(parts["rest"])
    origins = hypocentres(heads, time, parts["latitude"], parts["longitude"], rest[0]) | {
        "event": np.arange(len(heads))
    }
    for name, side, negative in (("latitude", "ns", "S"), ("longitude", "ew", "W")):
        origins[name] *= np.where(mask(pc.equal(parts[side], negative)), -1, 1)
    events = {"event_id": groups(parts["rest"], r"EVID: *(?P<id>\S+)")["id"], "magnitude": numbers(rest[1])}

    rows = lines[~opens & ~lines.matches(r"^\s*(9999\s*)?$")]
    letters = np.full(len(rows), 4)  # of a station's code; some builds of VELEST take more
    for more in (6, 5, 4):
        letters[rows.matches(rf"^(.{{{more}}}[PSpsMm-]\d[ \d-]{{2}}[ \d-]\.\d\d)+\s*$")] = more
    count = -(-pc.utf8_length(pc.utf8_rtrim_whitespace(rows.whole)).to_numpy() // (letters + 8))
    row = np.repeat(np.arange(len(rows)), count)
    width = letters[row]
    cells = rows[row].shifted((np.arange(len(row)) - np.searchsorted(row, row)) * (width + 8))
    after, event = cells.shifted(width), lines.under(opens)[cells.place]
    cells.blame(event < 0, "no event line comes before it")
    cells.blame(~after.has(1, "PSpsMm-"), "'{}' is not a station, a phase, a weight and a time", cells.text(1, 12))
    travel = after.checked(after.text(3, 8), "travel time", -1e3, 1e5, filled=True)
    station = pc.if_else(width == 4, cells.text(1, 4), pc.if_else(width == 5, cells.text(1, 5), cells.text(1, 6)))
    phase = pa.array(["P", "S", "PmP", "S-P"]).take(after.has(1, "Ss") + 2 * after.has(1, "Mm") + 3 * after.has(1, "-"))
    code = after.number(2, 2)
    arrivals = {"event": event, "station": station, "phase": phase, "time": lookup(time, event) + duration(travel)}
    arrivals["pick_weight"] = np.where(coded_weights(code) > 0, 0.25 ** np.nan_to_num(code), 0)  # VELEST's 1 / 4^code
    return assemble(reading, events, origins, arrivals | {"excluded": reasons(cells)})
