"""The NEIC's machine-readable Earthquake Data Report. ObsPy's reader passes over its marks of unused picks."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import Reading, assemble, bearings, hypocentres, lookup, near, reasons, time_at
from relocate.read.marks import ONSETS, POLARITIES, spelt_out
from ttengine.base.io.layout import join, only, otherwise
from ttengine.base.io.lines import Lines, groups, mask, numbers

EVENT = r"^HY\d{8} "
SIGN = EVENT + r"[ \d]{6}\.\d"
_NAME = r"^(?P<onset>[eiq]?)(?P<phase>.*?)(?P<motion>[cd]?)[ur]?$"


def read(lines: Lines, reading: Reading) -> Bulletin:
    """`HY` is the hypocentre and `AH` another agency's; `P` is a station's first pick and `S` up to three more."""
    opens = lines.matches(EVENT)
    event = lines.under(opens)
    rows = lines[(opens | lines.matches(r"^AH\d")) & (event >= 0)]
    time = time_at(rows, (3, 6), (7, 8), (9, 10), (12, 13), (14, 15), (16, 20))
    origins = hypocentres(rows, time, rows.text(22, 27), rows.text(30, 36), rows.text(39, 43))
    origins["latitude"] *= np.where(rows.has(28, "S"), -1, 1)
    origins["longitude"] *= np.where(rows.has(37, "W"), -1, 1)
    origins |= {"event": event[rows.place], "rank": opens[rows.place], "author": otherwise(rows.text(56, 60), "NEIC")}
    origins["depth_fixed"] = rows.has(44, "GND")  # by a geophysicist, at normal depth, or by depth phases
    main = np.flatnonzero(origins["rank"])

    first, later = lines.matches(r"^P "), lines.matches(r"^S ")
    lines.blame(first & (event < 0) | later & (lines.under(first) < 0), "no HY or P record comes before it")
    row = np.repeat(np.flatnonzero(first | later), np.where(later, 3, 1)[first | later])
    fields = lines[row].shifted(18 * (np.arange(len(row)) - np.searchsorted(row, row)))
    name = fields.text(8, 15)
    filled = first[row] | mask(pc.and_not(pc.not_equal(fields.text(16, 24), ""), pc.starts_with(name, "D=")))
    fields, row, parts = fields[filled], row[filled], groups(name.filter(filled), _NAME)
    heads = lines[np.append(np.flatnonzero(first), 0)[lines.under(first)[row]]]
    clock = numbers(fields.text(16, 24))
    valid = (clock >= 0) & (clock < 250000)
    fields.blame(~valid, "time '{}' is not hhmmss", fields.text(16, 24))
    clock = np.where(valid, clock // 1e4 * 3600 + clock // 100 % 100 * 60 + clock % 100, np.nan)
    with_motion = join(parts["phase"], parts["motion"])
    whole = mask(pc.match_substring_regex(with_motion, r"K.*[ab]c$"))  # PKPbc is no compression
    arrivals = {
        "event": event[row],
        "station": heads.text(3, 7),
        "phase": pc.if_else(whole, with_motion, parts["phase"]),
        "time": near(lookup(time[main], event[row]), np.round(clock, 3)),
        "amplitude_nm": np.where(first[row], heads.number(49, 55), np.nan),
        "period_s": np.where(first[row], heads.number(45, 48), np.nan),
        "polarity": spelt_out(pc.if_else(whole, "", parts["motion"]), POLARITIES),
        "onset": spelt_out(parts["onset"], ONSETS),
    }
    latitude, longitude = (lookup(origins[name][main], event[row]) for name in ("latitude", "longitude"))
    arrivals |= bearings(arrivals, latitude, longitude, heads.number(33, 38), heads.number(40, 44))
    arrivals["excluded"] = reasons(fields, only(first[row] & heads.has(31, "X"), NOT_USED))

    sizes, official = lines[lines.matches(r"^E ")], lines[lines.matches(r"^A ")]
    magnitudes = {
        "event": event[np.concatenate([sizes.place, sizes.place, official.place])],
        "value": np.concatenate([sizes.number(29, 31), sizes.number(37, 39), official.number(17, 19)]),
        "type": pa.concat_arrays([pa.repeat("mb", len(sizes)), pa.repeat("Ms", len(sizes)), official.text(20, 21)]),
        "rank": np.arange(2 * len(sizes) + len(official)) >= 2 * len(sizes),
    }
    magnitudes["value"][magnitudes["value"] <= 0] = np.nan
    return assemble(reading, {"event_id": pa.repeat("", len(main))}, origins, arrivals, magnitudes)
