"""hypoDD's phase files."""

import numpy as np
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, duration
from relocate.read.assemble import Reading, assemble, hypocentres, lookup, reasons
from ttengine.base.io.lines import Lines, Words, numbers
from ttengine.base.io.times import after_minute

EVENT = r"^[ \t]*#[ \t]*\d{2,4}([ \t]+\d\d?){4}[ \t]+-?[\d.]+[ \t]"
SIGN = EVENT + r"([ \t]*\S+){3}"


def read(lines: Lines, reading: Reading) -> Bulletin:
    opens = lines.matches(r"^\s*#\s*\d")
    heads, picks = lines[opens], lines.content()
    words = Words(pc.utf8_ltrim(heads.whole, "# \t"))
    year, *rest = (numbers(words[n]) for n in range(5))
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    time = after_minute([year, *rest], heads.checked(words[5], "second", -60, 120))
    origins = hypocentres(heads, time, words[6], words[7], words[8]) | {"event": np.arange(len(heads))}
    events = {"event_id": words[np.where(words.count > 14, 13, np.where(words.count > 10, words.count - 1, -1))]}

    event, cells = lines.under(opens)[picks.place], Words(picks.whole)
    picks.blame(cells.count < 4, "'{}' is not: station, travel time, weight, phase")
    picks.blame(event < 0, "no event line comes before it")
    travel, weight = picks.checked(cells[1], "travel time", -1e5, 1e5), picks.checked(cells[2], "weight")
    arrivals = {"event": event, "station": cells[0], "phase": cells[3], "time": lookup(time, event) + duration(travel)}
    arrivals |= {"pick_weight": weight, "excluded": reasons(picks)}
    return assemble(reading, events | {"magnitude": numbers(words[9])}, origins, arrivals)
