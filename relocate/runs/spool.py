"""A whole bulletin on the disk, from which any range of events can be taken with its arrivals."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, check_unique
from relocate.core.chunks import chunk_edges
from relocate.core.columns import ARRIVALS, EVENTS, conform
from relocate.read import gather_stations
from relocate.runs.sources import Unit
from relocate.runs.spill import KEY, Spill
from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError

_ROW = "__row__"
_BLOCK_ROWS = 1 << 16
_END = np.iinfo(np.int64).max


class Spool:
    """Only the events' ids and counts are held in memory, and those only while it is filled."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._events, self._arrivals, self._rest = (Spill(folder, name) for name in ("events", "arrivals", "rest"))
        self._ids: list[pd.Series] = []
        self._own: list[pd.DataFrame] = []
        self._counts = np.zeros(0, np.int64)
        self.n_events = self.n_arrivals = 0
        self.edges: list[int] = []
        """Where each chunk of events begins, and the last ends."""

    def add(self, unit: Unit) -> None:
        first, start = self.n_events, len(self._ids)
        for events in unit.events:
            self.add_events(events)
        ids = pd.concat(self._ids[start:], ignore_index=True)
        check_unique(ids, unit.name)
        self.add_arrivals(unit.arrivals, ids, first + np.arange(len(ids)))
        self.add_stations(unit.stations)

    def add_events(self, events: pd.DataFrame) -> None:
        self._events.write(len(self._events), events, self.n_events + np.arange(len(events)))
        self._ids.append(events["event_id"].copy())
        self._counts = np.append(self._counts, np.zeros(len(events), np.int64))
        self.n_events += len(events)

    def add_arrivals(self, blocks: Iterable[pd.DataFrame], ids: pd.Series, rows: Ints) -> None:
        """`ids` name the events in these rows. An arrival with no event goes with its neighbour."""
        named = (ids != "").to_numpy()
        index, rows = pd.Index(ids[named]), np.append(rows[named], -1)
        for arrivals in blocks:
            codes, names = pd.factorize(arrivals["event_id"])
            event = rows[index.get_indexer(names)][codes]
            np.add.at(self._counts, event[event >= 0], 1)
            if (event < 0).any():
                event = pd.Series(event).where(event >= 0).ffill().bfill().fillna(0).to_numpy(np.int64)
            numbered = arrivals.assign(**{_ROW: self.n_arrivals + np.arange(len(arrivals))})
            self._arrivals.write(len(self._arrivals), numbered, event)
            self.n_arrivals += len(arrivals)

    def add_stations(self, stations: pd.DataFrame) -> None:
        if len(stations):
            self._own.append(stations)
        if len(self._own) > 20:  # pieces repeat each other's stations
            self._own = [gather_stations(stations[:0], self._own)]

    def close(self, listed: pd.DataFrame, workers: int = 1) -> dict[str, object]:
        """Cut it into chunks. Returns what `reopen` needs."""
        if not self._ids:
            raise InputError("the bulletins hold no event")
        check_unique(pd.concat(self._ids, ignore_index=True), "the bulletins")
        stations = gather_stations(listed, self._own)
        self._rest.write(0, stations, np.arange(len(stations)))
        self.edges, self._ids = chunk_edges(self._counts, workers).tolist(), []
        return {"edges": self.edges, "arrivals": self.n_arrivals, "blocks": self._blocks()}

    def reopen(self, saved: dict[str, list[int]]) -> bool:
        """Whether the folder holds, whole, the spool that `close` described."""
        self.edges, self.n_arrivals = saved["edges"], saved["arrivals"]  # type: ignore[assignment]
        self.n_events = self.edges[-1]
        return saved["blocks"] == self._blocks()

    @property
    def stations(self) -> pd.DataFrame:
        return Bulletin(pd.DataFrame(), pd.DataFrame(), self._rest.read(0, _END).drop(columns=KEY)).stations

    def __len__(self) -> int:
        return len(self.edges) - 1

    def chunk(self, number: int) -> tuple[Bulletin, Ints]:
        """Without stations; and each arrival's row in the whole input."""
        first, stop = self.edges[number], self.edges[number + 1] if number + 1 < len(self) else _END
        arrivals = self._arrivals.read(first, stop, _ROW)
        events = self._events.read(first, stop).drop(columns=KEY)
        return Bulletin(events, arrivals.drop(columns=[KEY, _ROW])), arrivals[_ROW].to_numpy()

    def event_ids(self) -> pd.Series:
        return self._events.column("event_id")

    def take(self, events: Ints) -> Bulletin:
        """These events in this order, with their arrivals and without stations."""
        rows, arrivals = self._events.take(events).set_index(KEY), self._arrivals.take(events, _ROW)
        return Bulletin(rows.loc[events], arrivals.drop(columns=[KEY, _ROW]))

    def only(self, events: Ints) -> "Spool":
        """Another, within this one's folder, of these events and their arrivals. It has no stations."""
        shutil.rmtree(folder := self._folder / "chosen", ignore_errors=True)
        spool, some = Spool(folder), self.take(events)
        spool.add_events(some.events)
        spool.add_arrivals([some.arrivals[some.event_rows() >= 0]], some.events["event_id"], np.arange(len(events)))
        spool.close(self.stations[:0])
        return spool

    def chunks(self) -> Iterator[Bulletin]:
        return (self.chunk(number)[0] for number in range(len(self)))

    def events(self) -> Iterator[pd.DataFrame]:
        """In blocks."""
        for first, stop in row_ranges(self.n_events):
            yield conform(self._events.read(first, stop).drop(columns=KEY), EVENTS, "events")

    def arrivals(self) -> Iterator[pd.DataFrame]:
        """In blocks, in the input's order."""
        return (conform(block.drop(columns=[KEY, _ROW]), ARRIVALS, "arrivals") for block in self._arrivals.blocks(_ROW))

    def _blocks(self) -> list[int]:
        return [len(self._events), len(self._arrivals), len(self._rest)]


def row_ranges(total: int, size: int = _BLOCK_ROWS) -> list[tuple[int, int]]:
    """At least one."""
    return [(first, first + size) for first in range(0, max(total, 1), size)]
