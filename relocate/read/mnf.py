"""MNF: 1.3, the native format of mloc, and 1.4.2, in which it publishes clusters with their stations."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, seconds, stack
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import (
    DEPTH_LIMITS_KM,
    Columns,
    Reading,
    assemble,
    bearings,
    frame,
    hypocentres,
    lookup,
    reasons,
    take,
    time_at,
)
from relocate.read.isf import deployed_network
from relocate.read.marks import passed_over, rounding_error
from relocate.read.origins import best
from ttengine.base.arrays import Bools, Floats
from ttengine.base.errors import InputError, where
from ttengine.base.io.layout import around, only
from ttengine.base.io.lines import Lines, Words, mask

SIGN = r"^F +MNF|^H [ =] \d{4}[/ ][ \d]\d[/ ][ \d]\d [ \d]\d[ :]"
EVENT = r"^E( |$)"
VERSION = r"^F +MNF.*\n"
_CONSTRAINED = "deflmnrw"
"""The codes of depths that mloc takes as known."""


def read(lines: Lines, reading: Reading) -> Bulletin:
    published = _is_published(lines)
    record = lines.has(2, " ")
    opens = record & lines.has(1, "E")
    event = lines.under(opens)
    lines.blame(record & lines.has(1, "HP") & (event < 0), "no E record comes before it")
    n = int(opens.sum())
    names, rows, depths, sizes = (lines[record & lines.has(1, kind) & (event >= 0)] for kind in "IHDM")

    time = time_at(rows, (5, 8), (10, 11), (13, 14), (16, 17), (19, 20), (22, 27))
    origins = hypocentres(rows, time, rows.text(35, 42), rows.text(44, 52), rows.text(70, 74))
    origins |= {"event": event[rows.place], "rank": rows.has(3, "="), "author": rows.text(95, 102)}
    prime = best(origins["event"], n, origins["rank"])
    settled = np.append(rows.has(76, _CONSTRAINED), True)[prime]  # mloc then passes over the D records
    depths = depths[depths.has(3, "=") & depths.has(11, _CONSTRAINED) & ~settled[event[depths.place]]]
    depths = depths[depths.firsts(np.ones(len(depths), bool), event[depths.place])]
    origins["depth_km"][prime[event[depths.place]]] = depths.checked(depths.text(5, 9), "depth", *DEPTH_LIMITS_KM)

    picks = lines[record & lines.has(1, "P")]
    owner, wide = event[picks.place], published[picks.place]
    arrivals, distance, azimuth = _arrivals(picks, wide)
    arrivals["event"], reference = owner, np.append(prime, -1)[owner]
    early = seconds(lookup(origins["time"], reference), arrivals["time"])
    arrivals["time"][(early > 43_200) & (early < 86_400)] += np.timedelta64(1, "D")  # mloc goes by the time of day
    epicentre = lookup(origins["latitude"], reference), lookup(origins["longitude"], reference)
    arrivals |= bearings(arrivals, *epicentre, distance, azimuth)
    unused = passed_over(reading, owner, arrivals["phase"], wide & picks.has(3, "+"), wide & picks.has(3, "-"))
    flag = pc.if_else(wide & picks.has(3, "+-"), "", picks.text(3, 3))
    arrivals["excluded"] = reasons(picks, only(unused, NOT_USED, around("flagged '", flag, "' in the bulletin")))

    first = best(event[names.place], n, names.has(3, "="))
    given = take(names.text(12, 51), first)
    events = {"event_id": _ids(lines[opens], given), "source_id": given, "region": lines[opens].text(5, 121)}
    for name, other in (("event_id", events["region"]), ("region", "")):
        events[name] = pc.if_else(published[opens], other, events[name])
    magnitudes = {"event": event[sizes.place], "value": sizes.number(5, 8), "type": sizes.text(10, 14)}
    magnitudes |= {"author": sizes.text(16, 23), "rank": sizes.has(3, "=")}
    bulletin = assemble(reading, events, origins, arrivals, magnitudes)
    if len(sites := lines[record & lines.has(1, "C") & published]):
        return replace(bulletin, stations=stack([_stations(sites), bulletin.stations]))
    return bulletin


def _is_published(lines: Lines) -> Bools:
    """Whether each line is of version 1.4.2. The columns of the others from 1.4 on are not known to us."""
    formats = lines.has(1, "F")
    texts = lines[formats].text(1, 40).to_pylist()
    for row, text in zip(np.flatnonzero(formats), texts, strict=True):
        if "1.4.2" not in text and (version := re.search(r"v ?(1\.[4-9][.\d]*|[2-9]\.\d)", text)):
            place = where(lines.paths[lines.file[row]], lines.line[row])
            raise InputError(f"{place}: this is MNF {version[1]}, whose columns differ; we read 1.3 and 1.4.2")
    return np.array([*("1.4.2" in text for text in texts), False])[lines.under(formats)]


def _arrivals(picks: Lines, wide: Bools) -> tuple[Columns, Floats, Floats]:
    """With distance and azimuth. Version 1.4.2 has a deployment after the station, which moves the rest along."""
    place, rest = picks.shifted(9 * wide), picks.shifted(8 * wide)
    time = time_at(rest, (33, 36), (38, 39), (41, 42), (44, 45), (47, 48), (50, 55))
    picks.blame(np.isnat(time), "'{}' is not a date and a time", rest.text(33, 55))
    picks.blame(mask(pc.equal(picks.text(5, 10), "")), "station is blank")
    network = pc.replace_substring_regex(picks.text(12, 19), r"^(IR|.{3,})$", "")  # IR is the ISC's registry
    step = 10 ** np.clip(rest.number(57, 58), -9, 2)
    arrivals = {
        "station": picks.text(5, 10),
        "network": pc.if_else(wide, network, deployed_network(picks.text(75, 79), picks.text(81, 88))),
        "location": pc.replace_substring_regex(picks.text(96, 97), r"^[-_?.]+$", ""),
        "phase": rest.text(24, 31),
        "time": time,
        "channel": pc.replace_substring(picks.text(99, 101), "???", ""),
        "pick_error_s": np.where(wide, picks.number(75, 79), rounding_error(np.where(step == 100, 60, step))),
        "arrival_id": pc.replace_substring_regex(picks.text(112, 130), r"^.*\s", ""),
    }
    return arrivals, place.number(12, 17), place.number(19, 21)


def _stations(rows: Lines) -> pd.DataFrame:
    """A code, perhaps an agency and a deployment, then latitude, longitude and elevation."""
    words = Words(rows.whole)
    limits = {"latitude": 90, "longitude": 360, "elevation_m": 15000}
    place = {
        name: rows.checked(words[words.count - 3 + n], name, -limit, limit, filled=True)
        for n, (name, limit) in enumerate(limits.items())
    }
    network = pc.if_else(words.count == 7, deployed_network(words[2], words[3]), "")
    network = pc.replace_substring_regex(network, "^IR$", "")
    return frame({"station": words[1], "network": network, **place}).dropna()


def _ids(heads: Lines, given: pa.Array) -> pa.Array:
    """mloc knows an event by the name of its file. In a file of several, each has the id of its I record."""
    alone = (np.bincount(heads.file)[heads.file] == 1) & (heads.line < 100)
    stems = pa.array([_stem(path) for path in heads.paths], pa.string())
    return pc.if_else(alone, stems.take(heads.file), given)


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(\.(mnf|txt|dat))?(\.gz)?$", "", path.name)
