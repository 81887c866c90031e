"""Merging bulletins that report the same events, as Amaru (2007) merged the EHB and EMSC bulletins."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, check_unique, exclude, instants, seconds, stack, values
from relocate.core.matching import closest_pairs
from relocate.core.phases import OTHER, families
from relocate.read import Reading, expand, read_stations
from relocate.runs.checkpoint import locked
from relocate.runs.merge_settings import MergeRules
from relocate.runs.sources import Unit, units
from relocate.runs.spool import Spool
from relocate.write.folder import TABLES, check_free, write_folder
from ttengine import phases
from ttengine.base.io.write import rounded
from ttengine.stations.codes import bare_codes

_ORIGIN = ["event_id", "time", "latitude", "longitude", "depth_km"]
_SOURCE = "__source__"
"""An input may have a column `source` of its own."""


def merge_bulletins(
    sources: Sequence[str | Path], stations: Sequence[Path], rules: MergeRules, folder: Path, force: bool = False
) -> dict[str, int]:
    """Write one folder of tables, with `matches.csv` for the events that were merged into others. Returns counts.

    An event keeps the hypocentre of the first source that has it, and gets the picks of all.
    """
    check_free(folder, force, (*TABLES, "matches"), with_settings=False)
    listed = read_stations(stations)
    with locked(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".merge-") as work:
        merger = _Merger(Spool(Path(work)), rules)
        for source in sources:
            merger.begin(str(source))
            for unit in units(expand([source]), Reading()):
                merger.add(unit)
        spool, repeats = merger.spool, 0
        spool.close(listed)

        def arrivals() -> Iterator[pd.DataFrame]:
            nonlocal repeats
            for number in range(len(spool)):
                chunk = spool.chunk(number)[0]
                reasons = _repeats(chunk, rules.same_pick_s)
                repeats += len(reasons)
                marked = exclude(chunk.arrivals.assign(excluded=values(chunk.arrivals, "excluded", "")), reasons)
                marked = marked.drop(columns=_SOURCE)
                yield marked.astype({"excluded": "str"}).iloc[np.argsort(chunk.event_rows(), kind="stable")]

        matches, events = stack(merger.matches), (spool.chunk(number)[0].events for number in range(len(spool)))
        tables = {"arrivals": arrivals(), "stations": spool.stations, "matches": matches, "events": events}
        write_folder(folder, tables, force=force)
    return {"events": spool.n_events, "matched": len(matches), "arrivals": spool.n_arrivals, "duplicates": repeats}


class _Merger:
    def __init__(self, spool: Spool, rules: MergeRules) -> None:
        self.spool, self._rules, self._names = spool, rules, Reading()
        self._kept: list[pd.DataFrame] = []
        self.matches: list[pd.DataFrame] = []

    def begin(self, source: str) -> None:
        """Events are matched with those of earlier sources only, and each of those takes one from a source."""
        self._source = source
        self._earlier = Bulletin(stack([*self._kept, pd.DataFrame()]), pd.DataFrame()).events
        self._free = values(self._earlier, "excluded", "") == ""

    def add(self, unit: Unit) -> None:
        events = stack(unit.events)
        check_unique(events["event_id"], unit.name)
        usable, rules = values(events, "excluded", "") == "", self._rules
        partner, distance, delay = closest_pairs(
            events, usable, self._earlier, self._free, rules.max_time_s, rules.max_distance_km
        )
        self._free[partner[partner >= 0]] = False
        found, new = partner >= 0, events[partner < 0]
        ids, rows = np.empty(len(events), object), np.empty(len(events), np.int64)
        ids[found], rows[found] = (
            self._earlier["event_id"].to_numpy()[partner[found]],
            self._earlier.index[partner[found]],
        )
        ids[~found], rows[~found] = (
            self._names.unique(new["event_id"].tolist()),
            self.spool.n_events + np.arange(len(new)),
        )

        origin = {"source": self._source, "source_event_id": new["event_id"]}
        new = new.assign(
            **{key: value for key, value in origin.items() if key not in new}, event_id=pd.array(ids[~found], "str")
        )
        self.spool.add_events(new)
        self._kept.append(new[_ORIGIN].assign(excluded=values(new, "excluded", "")))
        apart = {"distance_km": rounded(distance[found], 2), "time_difference_s": rounded(delay[found], 3)}
        self.matches.append(
            events[found].assign(source=self._source, merged_into=pd.array(ids[found], "str"), **apart)[
                ["source", *_ORIGIN, "merged_into", *apart]
            ]
        )
        renamed = pd.Series(ids, events["event_id"].array, "str")[(events["event_id"] != "").to_numpy()]
        self.spool.add_arrivals(
            (self._adopted(block, renamed) for block in unit.arrivals), pd.Series(ids, dtype="str"), rows
        )
        self.spool.add_stations(unit.stations)

    def _adopted(self, arrivals: pd.DataFrame, renamed: pd.Series) -> pd.DataFrame:
        """An arrival whose event its own bulletin lacks must not join another bulletin's event of that id."""
        ids = arrivals["event_id"].map(renamed).astype("str")
        lost = dict.fromkeys(np.flatnonzero(ids.isna()).tolist(), f"its event is not in {self._source}")
        origin = {"source": self._source, "source_event_id": arrivals["event_id"]}
        origin = {key: value for key, value in origin.items() if key not in arrivals}
        return exclude(
            arrivals.assign(**origin, **{_SOURCE: self._source}, event_id=ids.fillna(arrivals["event_id"])), lost
        )


def _repeats(chunk: Bulletin, within_s: float) -> dict[int, str]:
    """The picks that an earlier source has too: close in time, of one event, station and phase or family."""
    arrivals = chunk.arrivals
    phase = phases.categories(arrivals["phase"])
    kind = np.where((family := families(phase)) == OTHER, phase.codes, -family)
    table = arrivals[["event_id", "time"]].assign(
        station=bare_codes(arrivals)["station"], source=arrivals[_SOURCE], kind=kind, row=np.arange(len(arrivals))
    )
    table = table[table["time"].notna() & (values(arrivals, "excluded", "") == "")]
    pairs = table.merge(table, on=["event_id", "station", "kind"], suffixes=("", "_first"))
    close = abs(seconds(instants(pairs), instants(pairs, "time_first"))) <= within_s
    pairs = pairs[close & (pairs["row_first"] < pairs["row"]) & (pairs["source"] != pairs["source_first"])]
    pairs = pairs.sort_values("row_first").drop_duplicates("row")
    return dict(zip(pairs["row"], "duplicate of a pick in " + pairs["source_first"], strict=True))
