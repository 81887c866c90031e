"""MNF 1.3, the native format of mloc."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading, assemble, bearings, hypocentres, lookup, reasons, take, time_at
from relocate.read.origins import best
from ttengine.base.errors import InputError, where
from ttengine.base.io.lines import Lines, mask

SIGN = r"^F +MNF|^H [ =] \d{4}[/ ][ \d]\d[/ ][ \d]\d [ \d]\d[ :]"
EVENT = r"^E( |$)"


def read(lines: Lines, reading: Reading) -> Bulletin:
    for row in np.flatnonzero(lines.has(1, "F")):
        if version := re.search(r"v ?(1\.[4-9]|[2-9]\.\d)", lines[np.array([row])].text(1, 40)[0].as_py()):
            place = where(lines.paths[lines.file[row]], lines.line[row])
            raise InputError(
                f"{place}: this is MNF {version[1]}, whose columns differ from those of 1.3, which we read"
            )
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
    depths = depths[depths.has(3, "=") & (np.append(prime, -1)[event[depths.place]] >= 0)]
    origins["depth_km"][prime[event[depths.place]]] = depths.checked(depths.text(5, 9), "depth", -10, 2900)

    picks = lines[record & lines.has(1, "P")]
    time = time_at(picks, (33, 36), (38, 39), (41, 42), (44, 45), (47, 48), (50, 55))
    picks.blame(np.isnat(time), "'{}' is not a date and a time", picks.text(33, 55))
    channel, flag = picks.text(99, 101), picks.text(3, 3)
    arrivals = {
        "event": event[picks.place],
        "station": picks.text(5, 10),
        "network": pc.if_else(pc.equal(picks.text(75, 79), "FDSN"), picks.text(81, 88), ""),
        "phase": picks.text(24, 31),
        "time": time,
        "channel": pc.if_else(pc.equal(channel, "???"), "", channel),
        "arrival_id": pc.replace_substring_regex(picks.text(112, 130), r"^.*\s", ""),
    }
    picks.blame(mask(pc.equal(arrivals["station"], "")), "station is blank")
    reference = np.append(prime, -1)[arrivals["event"]]
    epicentre = lookup(origins["latitude"], reference), lookup(origins["longitude"], reference)
    arrivals |= bearings(arrivals, *epicentre, picks.number(12, 17), picks.number(19, 21))
    flagged = pc.binary_join_element_wise("flagged '", flag, "' in the bulletin", "")
    arrivals["excluded"] = reasons(picks, pc.if_else(pc.equal(flag, ""), "", flagged))

    first = best(event[names.place], n, names.has(3, "="))
    given = take(names.text(12, 51), first)
    events = {"event_id": _ids(lines[opens], given), "source_id": given, "region": lines[opens].text(5, 121)}
    magnitudes = {"event": event[sizes.place], "value": sizes.number(5, 8), "type": sizes.text(10, 14)}
    magnitudes |= {"author": sizes.text(16, 23), "rank": sizes.has(3, "=")}
    return assemble(reading, events, origins, arrivals, magnitudes)


def _ids(heads: Lines, given: pa.Array) -> pa.Array:
    """mloc knows an event by the name of its file. In a file of several, each has the id of its I record."""
    alone = (np.bincount(heads.file)[heads.file] == 1) & (heads.line < 100)
    stems = pa.array([_stem(path) for path in heads.paths], pa.string())
    return pc.if_else(alone, stems.take(heads.file), given)


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(\.(mnf|txt|dat))?(\.gz)?$", "", path.name)
