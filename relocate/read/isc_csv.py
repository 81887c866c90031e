"""The CSV of the ISC's arrivals search: a row for each pick, with its station and the prime origin."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import Reading, assemble, hypocentres, inside, parse_times, reasons
from relocate.read.isf import without_markup
from relocate.read.marks import passed_over
from ttengine.base.io.layout import join, only, otherwise
from ttengine.base.io.lines import Lines, Words, mask, numbers
from ttengine.base.io.text import with_commas

HEADER = r"(?i)^[ \t]*EVENTID *,.*\bSTA *,.*ISCPHASE.*\n"


def tidied(text: str) -> str:
    """As the ISC serves it, though it comes from a web page or a spreadsheet."""
    return with_commas(without_markup(text))


def read(lines: Lines, reading: Reading) -> Bulletin:
    is_header = lines.matches(HEADER.removesuffix(r"\n"))
    layouts = [[name.strip().upper() for name in text.split(",")] for text in lines[is_header].whole.to_pylist()]
    ends = lines.matches(r"(?i)^\s*(STOP[\s,]*$|DATA_TYPE)")
    picks = lines[inside(lines, is_header, ends) & ~lines.matches(r"^[\s,]*$|^--EVENT")]
    layout, cells = lines.under(is_header)[picks.place], Words(picks.whole, ",")
    width = np.array([len(names) for names in layouts], np.int64)[layout]
    picks.blame(Words(pc.utf8_rtrim(picks.whole, ", "), ",").count > width, "it has more cells than the header")

    def column(name: str, nth: int = 0) -> pa.Array:
        """Names repeat: the pick's or station's comes first, then the origin's."""
        places = [[*(n for n, found in enumerate(names) if found == name), -1, -1][nth] for names in layouts]
        return cells[np.array(places, np.int64)[layout]]

    def time(nth: int) -> np.ndarray:
        return parse_times(join(column("DATE", nth), column("TIME", nth), between=" "))

    ids = column("EVENTID")
    event = pd.factorize(pc.dictionary_encode(ids).indices.to_numpy() * len(lines.paths) + picks.file)[0]
    first = np.unique(event, return_index=True)[1]
    place = (column(name, nth).take(first) for name, nth in (("LAT", 1), ("LON", 1), ("DEPTH", 0)))
    origins = hypocentres(picks[first], time(1)[first], *place)
    origins |= {"event": np.arange(len(first)), "author": column("AUTHOR").take(first)}
    kind = otherwise(column("TYPE", 1), column("TYPE"))
    magnitudes = {"event": origins["event"], "value": numbers(column("MAG"))[first]}
    magnitudes |= {"type": kind.take(first), "author": column("AUTHOR", 1).take(first)}

    channel, onset = column("CHN"), time(0)
    picks.blame(np.isnat(onset) & mask(pc.not_equal(column("TIME"), "")), "'{}' is no time", column("TIME"))
    arrivals = {
        "event": event,
        "station": column("STA"),
        "phase": otherwise(column("ISCPHASE"), column("REPPHASE")),
        "time": onset,
        "channel": pc.if_else(pc.equal(channel, "???"), "", channel),
        "amplitude_nm": numbers(column("AMPLITUDE")),
        "period_s": numbers(column("PER")),
        "station_latitude": picks.checked(column("LAT"), "station latitude", -90, 90),
        "station_longitude": picks.checked(column("LON"), "station longitude", -360, 360),
        "station_elevation_m": picks.checked(column("ELEV"), "station elevation", -15000, 9000),
    }
    defining = mask(pc.match_substring_regex(column("TDEF"), "(?i)^t"))
    unused = passed_over(reading, event, arrivals["phase"], defining, ~defining & ~np.isnan(numbers(column("RES"))))
    arrivals["excluded"] = reasons(picks, only(unused, NOT_USED))
    return assemble(reading, {"event_id": ids.take(first)}, origins, arrivals, magnitudes)
