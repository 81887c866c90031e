"""Relocating a bulletin: in chunks of events, on threads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relocate.bulletin import Bulletin, stack
from relocate.locate.select import wanted_phases
from relocate.locate.sites import StationIndex
from relocate.locate.steps import locate_chunk
from relocate.methods.grid import GridSearch
from relocate.result import Result
from relocate.settings import Method
from ttengine.arrays import Ints
from ttengine.loading import Model, load
from ttengine.predictor import Predictor
from ttengine.threads import ordered_map

CHUNK_ARRIVALS = 20_000
"""About this many are located at once: enough to hide Python's overhead, few enough to stay in the cache."""


class Part(NamedTuple):
    """A chunk's share of a result."""

    events: pd.DataFrame
    arrivals: pd.DataFrame
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True)
class Relocator:
    """Locates chunks. Threads may share it."""

    predictor: Predictor
    method: Method
    stations: StationIndex

    def __call__(self, chunk: Bulletin) -> Part:
        chunk = self.method.prepare(chunk)
        events, arrivals, arrays = (*locate_chunk(chunk, self.stations, self.predictor, self.method), {})[:3]
        return Part(*self.method.finish(events, arrivals), arrays)

    @property
    def settings(self) -> dict[str, Any]:
        model = {
            "model": self.predictor.name,
            "model_hash": self.predictor.fingerprint,
            "sphere": self.predictor.sphere,
        }
        return {**model, **self.method.as_dict()}


def run(
    bulletin: Bulletin,
    model: Model = "ak135",
    method: Method | None = None,
    *,
    sphere: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Relocate every event, by default with `GridSearch()`.

    `model` is whatever `ttengine.load` takes. `jobs` is the number of threads, by default one for each core; the
    result does not depend on it. `progress` is called with the number of events done and their total.
    """
    method = method or GridSearch()
    wanted_phases(method)
    method.check()
    relocator = Relocator(load(model, sphere=sphere), method, StationIndex(bulletin.stations))
    chunks, parts, done = split(bulletin), [], 0
    for part in ordered_map(lambda rows: relocator(bulletin.take(*rows)), chunks, jobs):
        parts.append(part)
        done += len(part[0])
        if progress:
            progress(done, len(bulletin.events))
    events, arrivals = stack(part.events for part in parts), stack(part.arrivals for part in parts)
    arrays = {key: np.concatenate([part.arrays[key] for part in parts]) for key in parts[0].arrays}
    arrivals = arrivals.iloc[np.argsort(np.concatenate([rows for _, rows in chunks]))]
    named = bulletin.stations["station"].str.upper().isin(arrivals["station"].drop_duplicates().str.upper())
    return Result(events, arrivals, bulletin.stations[named], settings=relocator.settings, arrays=arrays)


def split(bulletin: Bulletin) -> list[tuple[Ints, Ints]]:
    """Rows of the events and of the arrivals in each chunk. Arrivals with no event go with the first."""
    event, n = bulletin.event_rows(), len(bulletin.events)
    size = np.bincount(event[event >= 0], minlength=n) + 10
    cuts = np.flatnonzero(np.diff((np.cumsum(size) - size) // CHUNK_ARRIVALS)) + 1
    order = np.argsort(event, kind="stable")
    return list(zip(np.split(np.arange(n), cuts), np.split(order, np.searchsorted(event[order], cuts)), strict=True))
