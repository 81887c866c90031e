"""GSE2.0 bulletins, which IMS1.0 grew from. ObsPy's reader refuses a file over one field out of place."""

import numpy as np
import pyarrow as pa

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import (
    HELD,
    Reading,
    assemble,
    bearings,
    hypocentres,
    inside,
    lookup,
    reasons,
    take,
    time_at,
)
from relocate.read.marks import ISF_TYPES, MODES, ONSETS, POLARITIES, passed_over, spelt_out
from relocate.read.origins import best
from ttengine.base.io.layout import only
from ttengine.base.io.lines import Lines, Words, groups

SIGN = r"(?i)^\s{0,9}DATA_TYPE +BULLETIN +GSE2\.0|^ +Date +Time +Latitude +Longitude +Depth +Ndef"
EVENT = r"(?i)^EVENT\s"


def read(lines: Lines, reading: Reading) -> Bulletin:
    opens = lines.matches(EVENT)
    event, n = lines.under(opens), int(opens.sum())
    is_origin, is_pick = lines.matches(r"^\d{4}/\d\d/\d\d "), lines.matches(r"^\S.{30}\d{4}/")
    titles = lines.matches(r"(?i)^Sta\s+Dist\s")
    is_pick |= inside(lines, titles, opens | lines.matches(r"^\s*(\.|STOP)?\s*$")) & ~lines.has(1, " (")
    lines.blame((is_origin | is_pick) & (event < 0), "no EVENT line comes before it")
    rows = lines[is_origin & (event >= 0)]
    time = time_at(rows, (1, 4), (6, 7), (9, 10), (12, 13), (15, 16), (18, 22))
    origins = hypocentres(rows, time, rows.text(26, 33), rows.text(35, 43), rows.text(48, 52))
    origins |= {"event": event[rows.place], "rank": np.arange(len(rows)), "depth_fixed": rows.has(54, "fFdD")}
    origins["author"] = rows.text(105, 113)
    prime = best(origins["event"], n, origins["rank"])
    reading.note((rows.has(23, "f") | rows.has(45, "f"))[prime[prime >= 0]], HELD)

    quality = lines[lines.matches(r"^ .{100,}\s[a-z]{2}\s*$") & ~is_pick]
    kinds = spelt_out(groups(quality.whole, r"(?P<kind>\w\w)\s*$")["kind"], ISF_TYPES)
    regions = lines[np.roll(titles, -1) & lines.matches(r"^[A-Za-z]") & ~opens]
    events = {
        "event_id": Words(lines[opens].whole)[1],
        "region": take(regions.text(1, 200), best(event[regions.place], n)),
        "event_type": take(kinds, best(event[quality.place], n, np.arange(len(quality)))),
    }

    picks = lines[is_pick]
    owner, time = event[picks.place], time_at(picks, (32, 35), (37, 38), (40, 41), (43, 44), (46, 47), (49, 53))
    picks.blame(np.isnat(time), "'{}' is not a date and a time", picks.text(32, 53))
    arrivals = {
        "event": owner,
        "station": picks.text(1, 5),
        "phase": picks.text(24, 31),
        "time": time,
        "backazimuth_deg": picks.number(60, 64),
        "slowness_s_deg": picks.number(73, 77),
        "amplitude_nm": picks.number(95, 104),
        "period_s": picks.number(105, 109),
        "polarity": spelt_out(picks.text(21, 21), POLARITIES),
        "onset": spelt_out(picks.text(22, 22), ONSETS),
        "evaluation_mode": spelt_out(picks.text(20, 20), MODES),
        "arrival_id": picks.text(125, 140),
    }
    latitude, longitude = (lookup(origins[name], np.append(prime, -1)[owner]) for name in ("latitude", "longitude"))
    arrivals |= bearings(arrivals, latitude, longitude, picks.number(7, 12), picks.number(14, 18))
    defining = picks.has(85, "T")
    unused = passed_over(reading, owner, arrivals["phase"], defining, ~defining)
    arrivals["excluded"] = reasons(picks, only(unused, NOT_USED))

    starts = (72, 83, 94)
    magnitudes = {
        "event": np.tile(origins["event"], 3),
        "value": np.concatenate([rows.number(at + 2, at + 5) for at in starts]),
        "type": pa.concat_arrays([rows.text(at, at + 1) for at in starts]),
        "author": pa.concat_arrays([origins["author"]] * 3),
    }
    return assemble(reading, events, origins, arrivals, magnitudes)
