"""hypoDD's phase files and `event.dat`."""

import numpy as np
import pyarrow.compute as pc

from relocate.bulletin import Bulletin, duration
from relocate.read.assemble import Reading, assemble, hypocentres, lookup, reasons, remarks
from ttengine.io.lines import Lines, Words, mask, numbers
from ttengine.io.times import compose

EVENT = r"^[ \t]*#[ \t]*\d{2,4}([ \t]+\d\d?){4}[ \t]+-?[\d.]+[ \t]"
SIGN = EVENT + r"([ \t]*\S+){3}"
LIST_SIGN = r"\A\s*\d{8}[ \t]+\d{1,8}([ \t]+-?[\d.]+){7}[ \t]+\d+"


def read(lines: Lines, reading: Reading) -> Bulletin:
    opens = lines.matches(r"^\s*#\s*\d")
    heads, picks = lines[opens], lines[~lines.matches(r"^\s*([#*]|$)")]
    words = Words(pc.utf8_ltrim(heads.whole, "# \t"))
    year, *rest = (numbers(words[n]) for n in range(5))
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    month, day, hour, minute = rest
    time = compose(year, month, day, hour, minute, 0 * year) + duration(heads.checked(words[5], "second", -60, 120))
    origins = hypocentres(heads, time, words[6], words[7], words[8]) | {"event": np.arange(len(heads))}
    events = {"event_id": words[np.where(words.count > 14, 13, np.where(words.count > 10, words.count - 1, -1))]}

    event, cells = lines.under(opens)[picks.place], Words(picks.whole)
    picks.blame(cells.count < 4, "'{}' is not: station, travel time, weight, phase")
    picks.blame(event < 0, "no event line comes before it")
    travel, weight = picks.checked(cells[1], "travel time", -1e5, 1e5), picks.checked(cells[2], "weight")
    arrivals = {"event": event, "station": cells[0], "phase": cells[3], "time": lookup(time, event) + duration(travel)}
    arrivals |= {"pick_weight": weight, "excluded": reasons(picks, remarks(weight == 0, "weight 0 in the bulletin"))}
    return assemble(reading, events | {"magnitude": numbers(words[9])}, origins, arrivals)


def read_list(lines: Lines, reading: Reading) -> Bulletin:
    """Events without picks. The time of day is `hhmmsscc`, which loses its leading zeros."""
    rows = lines[~lines.matches(r"^\s*([#*]|$)")]
    words = Words(rows.whole)
    date, clock = numbers(words[0]), numbers(words[1])
    time = compose(date // 1e4, date // 100 % 100, date % 100, clock // 1e6, clock // 1e4 % 100, clock % 1e4 / 100)
    rows.blame(mask(pc.equal(words[9], "")), "it has fewer than 10 fields")
    origins = hypocentres(rows, time, words[2], words[3], words[4]) | {"event": np.arange(len(rows))}
    return assemble(reading, {"event_id": words[9], "magnitude": numbers(words[5])}, origins)
