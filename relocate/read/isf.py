"""ISF 1, 2 and 2.1, and IMS1.0 short bulletins."""

import html
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import (
    HELD,
    Columns,
    Reading,
    assemble,
    bearings,
    hypocentres,
    lookup,
    near,
    reasons,
    take,
    time_at,
)
from relocate.read.marks import ISF_TYPES, MODES, ONSETS, POLARITIES, passed_over, spelt_out
from relocate.read.origins import best
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.layout import only, otherwise
from ttengine.base.io.lines import Lines, groups, mask, numbers

SIGN = r"(?i)^\s{0,9}DATA_TYPE +BULLETIN +I[MS][SF]|^ +Date +Time +Err +RMS +Latitude"
SIGN += r"|^Event .*\n\s{0,9}\d{4}[/-]\d\d[/-]\d\d \d\d:"
EVENT = r"(?i)^Event(\s|$)"
_ELLIPSE = {"major_km": (56, 60), "minor_km": (61, 66), "azimuth_deg": (68, 70)}
_TITLE, _ORIGINS, _MAGNITUDES, _PHASES, _OTHER = range(5)
_HEADS = {
    _TITLE: EVENT,
    _ORIGINS: r"(?i)^\s*Date\s+Time\s",
    _MAGNITUDES: r"(?i)^Magnitude\s+Err",
    _PHASES: r"(?i)^Sta\s+Dist\s",
    _OTHER: r"(?i)^(STOP\s*$|Year\s+Volume|Effects\s|DATA_TYPE\s|BEGIN\s+[A-Z]{3}\d|Net\s+Chan\s)",
}
_DIGITS = "0123456789"


def without_markup(text: str) -> str:
    """The ISC serves bulletins inside a web page, with links on ids and codes."""
    if "</" not in text and "<pre" not in text:
        return text
    return re.sub(
        r"&(amp|lt|gt|quot);", lambda found: html.unescape(found[0]), re.sub(r"</?[a-zA-Z!][^<>\n]*>", "", text)
    )


def deployed_network(agency: pa.Array, deployment: pa.Array) -> pa.Array:
    """A deployment of the FDSN is a network."""
    return pc.if_else(pc.equal(agency, "FDSN"), deployment, "")


def read(lines: Lines, reading: Reading) -> Bulletin:
    timed = lines.has(31, ":") & lines.has(34, ":") & ~lines.has(1, " ")
    dated = lines.has(5, "/-") & lines.has(8, "/-") & lines.has(14, ":")
    rest = lines[~timed & ~dated]
    heads, content = np.full(len(lines), -1), np.ones(len(lines), bool)
    for kind, pattern in _HEADS.items():
        heads[rest.place[rest.matches(pattern)]] = kind
    content[rest.place[rest.matches(r"^\s*(\(|$)")]] = False
    section = np.append(heads[heads >= 0], _OTHER)[lines.under(heads >= 0)]
    event = lines.under(heads == _TITLE)
    content &= heads < 0

    is_origin = content & (dated | (section == _ORIGINS) & ~timed) & (section != _OTHER)
    is_pick = content & ~is_origin & (timed | (section == _PHASES))
    lines.blame((is_origin | is_pick) & (event < 0), "no Event line comes before it")
    is_origin &= event >= 0
    titles = groups(lines[heads == _TITLE].text(6, 200), r"^(?P<event_id>\S*)\s*(?P<region>.*)")
    origins, origin_ids = _origins(lines, rest, is_origin, event)
    prime = best(origins["event"], len(titles["region"]), origins["rank"])
    renamed = rest[rest.matches(r"^ \(event_id: ")]  # as we write an id that does not fit
    names = groups(renamed.whole, r": (?P<name>.*)\)\s*$")["name"]
    titles["event_id"] = otherwise(take(names, best(event[renamed.place], len(prime))), titles["event_id"])
    kinds = origins.pop("event_type")
    titles["event_type"] = take(
        kinds, best(origins["event"], len(prime), mask(pc.not_equal(kinds, "")), origins["rank"])
    )
    reading.note(origins.pop("held")[prime[prime >= 0]], HELD)

    picks, owner = lines[is_pick], event[is_pick]
    named = _named_origins(lines, rest, (heads == _PHASES) | (heads == _TITLE), event, origins["event"], origin_ids)
    reference = np.where(named[is_pick] == -2, np.append(prime, -1)[owner], named[is_pick])
    day = best(origins["event"], len(prime), ~np.isnat(origins["time"]), origins["rank"])
    arrivals = _arrivals(picks, owner, lookup(origins["time"], np.append(day, -1)[owner]))
    epicentre = lookup(origins["latitude"], reference), lookup(origins["longitude"], reference)
    arrivals |= _sites(picks, bearings(arrivals, *epicentre, picks.number(7, 12), picks.number(14, 18)))
    notes = rest[rest.matches(r"^ \(excluded: ") & np.roll(is_pick, 1)[rest.place]]  # as we write them
    why = groups(notes.whole, r": (?P<why>.*?)\)?\s*$")["why"]
    why = take(why, best(lines.under(is_pick)[notes.place], len(picks)))
    defining, residual = picks.has(74, "T"), ~np.isnan(picks.number(42, 46))
    seen = (residual | ~np.isin(owner, owner[residual])) & ~np.isnat(arrivals["time"])  # by the locator
    unused = passed_over(reading, owner, arrivals["phase"], defining, ~defining & seen)
    arrivals["excluded"] = reasons(picks, otherwise(why, only(unused, NOT_USED)))

    sizes = lines[content & (section == _MAGNITUDES) & ~is_origin & ~is_pick]
    magnitudes = {"event": event[sizes.place], "type": sizes.text(1, 5), "value": sizes.number(7, 10)}
    return assemble(reading, titles, origins, arrivals, magnitudes | {"author": sizes.text(21, 29)})


def _origins(lines: Lines, rest: Lines, is_origin: Bools, event: Ints) -> tuple[Columns, pa.Array]:
    """With their ids. The prime origin ranks highest, then the last that is no centroid."""
    rows = lines[is_origin]
    extra = np.cumprod([rows.has(column, _DIGITS) for column in (23, 24, 25, 26)], axis=0).sum(axis=0)
    time = time_at(rows, (1, 4), (6, 7), (9, 10), (12, 13), (15, 16), (18, 22))
    finer = np.nan_to_num(rows.cells(23, 26).astype(float) - 48) * (np.arange(4) < extra[:, None]) @ [1000, 100, 10, 1]
    tail = rows.shifted(extra)  # more than two decimals in the time push the other fields along
    origins = hypocentres(rows, time + finer.astype("m8[us]"), tail.text(37, 44), tail.text(46, 54), tail.text(72, 76))
    rank, above = np.arange(len(rows) + 1), lines.under(is_origin)
    for tag, bonus in (("PRIME", 2), ("CENTROID", -1)):
        tags = rest.place[rest.matches(rf"(?i)^\s*\(#{tag}")]
        rank[above[tags][np.append(event[is_origin], -2)[above[tags]] == event[tags]]] += bonus * len(rank)
    origins |= {"depth_fixed": tail.has(77, "fFdD"), "author": tail.text(119, 127)}
    origins |= {f"ellipse_{name}": numbers(tail.text(*columns)) for name, columns in _ELLIPSE.items()}
    origins |= {"event_type": spelt_out(tail.text(116, 117), ISF_TYPES), "held": tail.has(23, "f") | tail.has(55, "f")}
    return origins | {"event": event[is_origin], "rank": rank[:-1]}, tail.text(129, 139)


def _named_origins(lines: Lines, rest: Lines, heads: Bools, event: Ints, owner: Ints, ids: pa.Array) -> Ints:
    """For each line, the origin that `(#OrigID n)` names for its block: -1 if there is no such, -2 with no comment."""
    tags, block = rest[rest.matches(r"(?i)^\s*\(#OrigID\s")], lines.under(heads)
    named = np.full(heads.sum() + 1, -2)
    if len(tags):
        rows = {key: row for row, key in enumerate(zip(owner.tolist(), ids.to_pylist(), strict=True))}
        wanted = groups(tags.whole, r"\s(?P<id>[^\s()#]+)")["id"].to_pylist()
        named[block[tags.place]] = [rows.get(key, -1) for key in zip(event[tags.place].tolist(), wanted, strict=True)]
    return named[block]


def _arrivals(picks: Lines, event: Ints, origin: np.ndarray) -> Columns:
    station, text = picks.text(1, 6), picks.text(29, 40)
    clock = _clock(picks)
    picks.blame(np.isnan(clock) & mask(pc.not_equal(text, "")), "time '{}' is not hh:mm:ss", text)
    picks.blame(mask(pc.equal(station, "")), "station is blank")
    time = near(origin, clock)
    picks.blame(np.isnat(time) & ~np.isnan(clock), "its event has no origin to give it a date")
    channel = picks.text(157, 159)
    return {
        "event": event,
        "station": station,
        "network": deployed_network(picks.text(127, 131), picks.text(133, 140)),
        "location": pc.replace_substring_regex(picks.text(142, 143), r"^[-_?]+$", ""),
        "phase": picks.text(20, 27),
        "time": time,
        "channel": pc.if_else(pc.equal(channel, "???"), "", channel),
        "backazimuth_deg": picks.number(48, 52),
        "slowness_s_deg": picks.number(60, 65),
        "amplitude_nm": picks.number(84, 92),
        "period_s": picks.number(94, 98),
        "polarity": spelt_out(picks.text(101, 101), POLARITIES),
        "onset": spelt_out(picks.text(102, 102), ONSETS),
        "evaluation_mode": spelt_out(picks.text(100, 100), MODES),
        "arrival_id": picks.text(115, 125),
    }


def _clock(picks: Lines) -> Floats:
    """Seconds of the day. A time may start a column early or late, but is never read in part."""
    hour, minute, second = picks.number(28, 30), picks.number(32, 33), picks.number(35, 41)
    if len(odd := np.flatnonzero(~(picks.has(31, ":") & picks.has(34, ":")))):
        parts = groups(picks[odd].text(28, 41), r"^(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d?(?:\.\d*)?))?$")
        hour[odd], minute[odd], second[odd] = (numbers(part) for part in parts.values())
    valid = (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= 60) & (second >= 0) & (second < 61)
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)


def _sites(picks: Lines, estimate: Columns) -> Columns:
    """ISF 2.1 gives the station's coordinates in each row."""
    sites = estimate | {"station_elevation_m": np.full(len(picks), np.nan)}
    rows = np.flatnonzero(picks.length > 176)
    wide = picks[rows]
    place = wide.number(167, 174), wide.number(176, 184), wide.number(186, 192) - np.nan_to_num(wide.number(194, 199))
    good = (abs(place[0]) <= 90) & (abs(place[1]) <= 360) & ~(abs(place[2] + 3000) > 12000)
    for name, given in zip(("latitude", "longitude", "elevation_m"), place, strict=True):
        sites[f"station_{name}"][rows[good]] = given[good]
    return sites
