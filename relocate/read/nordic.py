"""SEISAN's Nordic format, old and new."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import HELD, Columns, Reading, assemble, distances, hypocentres, lookup, near, reasons, take
from relocate.read.marks import MODES, NORDIC_TYPES, ONSETS, POLARITIES, at_those_stations, coded_weights, spelt_out
from relocate.read.origins import best
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.layout import otherwise
from ttengine.base.io.lines import Lines, mask
from ttengine.base.io.times import compose
from ttengine.geometry import KM_PER_DEG

_HEADER = r"^ [ \d]{2}\d\d [ \d]\d[ \d]\d[ F][ \d]{3}\d [ \d.]{4}.[LRD ]"
SIGN = _HEADER + r".{57}1|\A\s*?" + _HEADER
EVENT = r"^[ \t]*\n"
SCALES = {"L": "ML", "b": "mb", "B": "mB", "s": "Ms", "S": "MS", "W": "Mw", "w": "Mw", "G": "mbLg", "C": "Mc"}


def read(lines: Lines, reading: Reading) -> Bulletin:
    blank = lines.matches(r"^\s*$")
    header = lines.has(80, "1") | (lines.has(80, " ") & lines.matches(_HEADER))
    is_pick = lines.has(80, " 4") & ~header & ~blank
    only_headers = np.bincount(lines.file[~header & ~blank], minlength=len(lines.paths)) == 0
    group = np.cumsum(blank | is_pick | (np.diff(lines.file, prepend=-1) != 0) | only_headers[lines.file])
    opens = lines.firsts(header, group)
    event, n = lines.under(opens), int(opens.sum())
    lines.blame(is_pick & (event < 0), "no header line comes before it")

    def first(kind: str) -> tuple[Lines, Ints]:
        rows = lines[lines.has(80, kind)]
        return rows, best(event[rows.place], n)

    heads = lines[header & (event >= 0)]
    origins = _origins(heads, (17, 20), (24, 30), (31, 38), (39, 43))
    origins |= {"event": event[heads.place], "rank": opens[heads.place], "author": heads.text(46, 48)}
    origins["depth_fixed"] = heads.has(44, "F")
    main = np.flatnonzero(origins["rank"])
    precise, row = first("H")
    finer = _origins(precise, (17, 22), (24, 32), (34, 43), (45, 52))
    for name in ("time", "latitude", "longitude", "depth_km"):
        better = lookup(finer[name], row)
        origins[name][main] = np.where(np.isnan(better), origins[name][main], better)

    picks = lines[is_pick]
    titles = lines.has(80, "7")
    title = np.append(np.flatnonzero(titles), 0)[lines.under(titles)][picks.place]
    titled = titles[title] & (event[title] == event[picks.place])
    new = np.where(
        titled, lines.has(7, "C")[title], picks.has(34, ".") & picks.has(31, " ") & picks.has(30, "0123456789")
    )
    owner = event[picks.place]
    arrivals = _arrivals(picks, new, owner, lookup(origins["time"][main], owner))
    latitude, longitude = (lookup(origins[name][main], owner) for name in ("latitude", "longitude"))
    arrivals |= distances(arrivals, latitude, longitude, picks.number(71, 75))
    reading.note(heads.has(45, "F")[main] | heads.has(11, "F")[main], HELD)

    (ids, id_row), (waves, wave_row) = first("I"), first("6")
    events = {"event_id": take(ids.text(61, 74), id_row), "waveform_file": take(waves.text(2, 79), wave_row)}
    events["event_type"] = spelt_out(heads.text(23, 23).take(main), NORDIC_TYPES)
    renamed = lines[lines.matches(r"^ event_id: .*3$")]  # as we write an id that does not fit
    events["event_id"] = otherwise(take(renamed.text(12, 79), best(event[renamed.place], n)), events["event_id"])
    return assemble(reading, events, origins, arrivals, _magnitudes(heads, origins))


def _origins(rows: Lines, second: tuple[int, int], *place: tuple[int, int]) -> Columns:
    year, month, day = rows.number(2, 5), rows.number(7, 8), rows.number(9, 10)
    clock = (np.nan_to_num(rows.number(*span)) for span in ((12, 13), (14, 15), second))
    time = compose(np.where(year < 100, year + 1900, year), month, day, *clock)
    return hypocentres(rows, time, *(rows.text(*span) for span in place))


def _magnitudes(heads: Lines, origins: Columns) -> Columns:
    starts = (56, 64, 72)
    letters = pa.concat_arrays([heads.text(at + 4, at + 4) for at in starts])
    return {
        "event": np.tile(origins["event"], 3),
        "value": np.concatenate([heads.number(at, at + 3) for at in starts]),
        "type": pa.array(list(SCALES.values())).take(pc.index_in(letters, pa.array(list(SCALES)))).fill_null(""),
        "author": pa.concat_arrays([heads.text(at + 5, at + 7) for at in starts]),
    }


def _arrivals(picks: Lines, new: Bools, event: Ints, origin: np.ndarray) -> Columns:
    def text(old: tuple[int, int], newer: tuple[int, int]) -> pa.Array:
        return pc.if_else(new, picks.text(*newer), picks.text(*old))

    def number(old: tuple[int, int], newer: tuple[int, int], fits: Bools) -> Floats:
        return np.where(new, np.where(fits, picks.number(*newer), np.nan), picks.number(*old))

    long_name = ~new & (~picks.has(15, " 012349") | picks.has(9, "012349"))
    phase = pc.if_else(long_name, picks.text(11, 18), text((11, 14), (17, 24)))
    code = np.where(new, picks.number(25, 25), np.where(long_name, picks.number(9, 9), picks.number(15, 15)))
    hour = picks.checked(text((19, 20), (27, 28)), "hour", 0, 48)
    minute = picks.checked(text((21, 22), (29, 30)), "minute", 0, 60)
    second = picks.checked(text((23, 29), (31, 37)), "second", 0, 1000)
    clock = 3600 * np.nan_to_num(hour) + 60 * np.nan_to_num(minute) + second
    station = picks.text(2, 6)
    picks.blame(mask(pc.equal(station, "")), "station is blank")
    amplitude, bearing = (mask(pc.match_substring_regex(phase, pattern)) for pattern in ("^I?A", "^BAZ"))
    speed = number((53, 56), (45, 50), bearing)
    motion = pc.if_else(long_name | amplitude | bearing, "", text((17, 17), (44, 44)))
    return {
        "event": event,
        "station": station,
        "network": pc.if_else(new, picks.text(11, 12), ""),
        "location": pc.if_else(new, pc.replace_substring(picks.text(13, 14), "--", ""), ""),
        "phase": phase,
        "time": near(origin, clock),
        "channel": text((7, 8), (7, 9)),
        "pick_weight": coded_weights(np.where(code == 9, 0, code)),
        # A 9 on P leaves only its time before the S of that station.
        "bad_clock": at_those_stations(event, station, (code == 9) & ~amplitude & ~bearing),
        "polarity": spelt_out(motion, POLARITIES),
        "onset": spelt_out(text((10, 10), (16, 16)), ONSETS),
        "evaluation_mode": spelt_out(pc.if_else(long_name, "", text((16, 16), (26, 26))), MODES),
        "backazimuth_deg": number((47, 51), (38, 44), bearing),
        "slowness_s_deg": np.round(KM_PER_DEG / np.where(speed > 0, speed, np.nan), 3),
        "amplitude_nm": number((34, 40), (38, 44), amplitude),
        "period_s": number((41, 45), (45, 50), amplitude),
        "excluded": reasons(picks),
    }
