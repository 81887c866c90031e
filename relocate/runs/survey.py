"""`relocate check`: what a run would make of its input, found without locating anything."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from relocate.core.bulletin import Bulletin, instants, values
from relocate.core.reasons import TEXTS, Reason, kind_of
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.read import PlacedStations, Reading, expand, read_stations
from relocate.read.assemble import listing
from relocate.runs.sources import units
from relocate.runs.spool import Spool
from relocate.select.picks import select, too_few_picks
from relocate.select.starts import fill_starts
from ttengine.loading import load

_NAMED_BY = {
    "station": (Reason.NO_STATION, Reason.NO_EPOCH, Reason.AMBIGUOUS_STATION, Reason.NAMESAKE),
    "phase": (Reason.OTHER_PHASE, *range(1, Reason.EXCLUDED)),
}


def survey(bulletins: Sequence[str], stations: Sequence[Path], method: Method, author: str | None) -> str:
    """The input passes through a temporary folder, as it does in a run, so memory stays flat."""
    paths, reading, listed = expand(bulletins), Reading(author), read_stations(stations)
    with tempfile.TemporaryDirectory() as folder:
        spool = Spool(Path(folder))
        for unit in units(paths, reading):
            spool.add(unit)
        spool.close(listed)
        index, tally = StationIndex(spool.stations), _Tally()
        placed = PlacedStations(index)
        for number in range(len(spool)):
            chunk = spool.chunk(number)[0]
            tally.add(chunk, index, method)
            placed.add(chunk.arrivals)
    placed.report()
    return f"Read {', '.join(f'{name} ({count:,})' for name, count in reading.formats.items())}\n{tally}"


@dataclass
class _Tally:
    events: Counter[str] = field(default_factory=Counter)
    arrivals: Counter[str] = field(default_factory=Counter)
    culprits: dict[str, Counter[str]] = field(default_factory=dict)
    """For a reason, the stations or phases that it befell."""
    span: list[np.datetime64] = field(default_factory=list)

    def add(self, given: Bulletin, stations: StationIndex, method: Method) -> None:
        lacking = given.events[["time", "latitude", "longitude"]].isna().any(axis=1).to_numpy()
        chunk = fill_starts(given, stations, load("ak135")) if lacking.any() else given
        found = select(chunk, stations, method, False)
        few = too_few_picks(found.picks, found.reason[found.picks.row] == Reason.USED, found.depth_fixed, method)
        failure = np.where(found.failure != "", found.failure, few)
        fate = np.where(lacking, "start from their picks", "start from their origin").astype(object)
        fate[failure != ""] = [f"fail: {kind_of(why)}" for why in failure[failure != ""]]
        self.events.update(fate)
        time = instants(chunk.events)[~np.isnat(instants(chunk.events))]
        self.span += [time.min(), time.max()] if len(time) else []

        for code in np.unique(found.reason):
            rows = chunk.arrivals[found.reason == code]
            if code == Reason.EXCLUDED:
                self.arrivals.update(map(kind_of, values(rows, "excluded")))
                continue
            self.arrivals[TEXTS[code]] += len(rows)
            for column in (name for name, codes in _NAMED_BY.items() if code in codes):
                self.culprits.setdefault(TEXTS[code], Counter()).update(rows[column].value_counts().to_dict())

    def __str__(self) -> str:
        days = f", from {min(self.span).astype('M8[D]')} to {max(self.span).astype('M8[D]')}" if self.span else ""
        lines = [f"{self.events.total():,} events{days}"]
        lines += [f"{count:>11,}  {fate}" for fate, count in self.events.most_common()]
        lines.append(f"{self.arrivals.total():,} arrivals")
        lines.append(f"{self.arrivals['']:>11,}  usable, before duplicates and outliers are screened out")
        for reason, count in self.arrivals.most_common():
            names = listing([name for name, _ in self.culprits.get(reason, Counter()).most_common()])
            lines += [f"{count:>11,}  left out: {reason}" + f" ({names})" * bool(names)] * bool(reason)
        return "\n".join(lines)
