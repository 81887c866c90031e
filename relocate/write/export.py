"""What the writers of other people's formats share: a bulletin in chunks of events, and text put together by event."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, exclude, instants, numbers_in, values
from relocate.core.chunks import split
from relocate.core.result import ACCEPTED, is_result
from relocate.core.stations import Sites, StationIndex
from relocate.read.origins import other_origins
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError, log
from ttengine.base.io.atomic import replacing
from ttengine.base.io.layout import only, otherwise, strings
from ttengine.base.io.lines import mask
from ttengine.stations.codes import split_codes

AUTHOR = "RELOCATE"
"""Of the origins that we found."""
Section = tuple[Ints, pa.Array]
"""Texts, and the event that each belongs to."""
_PLACE = ("latitude", "longitude", "depth_km")


def text_in(frame: pd.DataFrame, name: str) -> pa.Array:
    return strings(frame[name]) if name in frame else pa.repeat("", len(frame))


def flags_in(frame: pd.DataFrame, name: str) -> Bools:
    """A column of true and false, though it passed through as text."""
    return mask(pc.equal(pc.ascii_lower(text_in(frame, name)), "true"))


@dataclass
class Chunk:
    """Some events, and their arrivals in order of event."""

    events: pd.DataFrame
    arrivals: pd.DataFrame
    event: Ints
    """For each arrival, its row of `events`."""
    first: int
    """How many events came before."""
    stations: StationIndex
    left_out: Counter[str]

    def keep(self, arrivals: Bools, why_not: str) -> None:
        self.left_out[f"arrivals {why_not}"] += int((~arrivals).sum())
        self.arrivals, self.event = self.arrivals[arrivals], self.event[arrivals]

    def pass_on_exclusions(self) -> None:
        """No format can mark an event as not to be used, so its picks are marked."""
        barred = values(self.events, "excluded", "") != ""
        self.left_out["marks of excluded events, whose picks are marked instead"] += int(barred.sum())
        rows = np.flatnonzero(barred[self.event] & ~self.excluded).tolist()
        self.arrivals = exclude(self.arrivals, dict.fromkeys(rows, "its event is excluded"))

    def located(self) -> Bools:
        """The events that have an origin, for formats that need one. The others' arrivals go."""
        known = ~np.isnat(instants(self.events)) & ~np.isnan(self.events[list(_PLACE[:2])].to_numpy()).any(axis=1)
        self.left_out["events with no origin"] += int((~known).sum())
        self.keep(known[self.event], "of those events")
        return known

    @cached_property
    def is_result(self) -> bool:
        return is_result(self.events)

    @cached_property
    def relocated(self) -> Bools:
        return (values(self.events, "status", "") == ACCEPTED) & self.is_result

    @property
    def excluded(self) -> Bools:
        return values(self.arrivals, "excluded", "") != ""

    @property
    def used(self) -> Bools:
        """By the relocation, where there was one."""
        return np.where(self.relocated[self.event], flags_in(self.arrivals, "used"), ~self.excluded)

    def measure(self, name: str) -> Floats:
        """A column of the events that describes the origin in their main columns."""
        return np.where(self.relocated | (not self.is_result), numbers_in(self.events, name), np.nan)

    def residual(self, name: str) -> Floats:
        """A column of the arrivals that a relocation made, for the events that it moved."""
        return np.where(self.relocated[self.event], numbers_in(self.arrivals, name), np.nan)

    def magnitudes(self) -> tuple[Floats, pa.Array]:
        """Under our names, or those of the USGS."""
        size, kind = ("magnitude", "magnitude_type") if "magnitude" in self.events else ("mag", "magType")
        return numbers_in(self.events, size), text_in(self.events, kind)

    def sites(self) -> Sites:
        return self.stations.match(self.arrivals)

    def codes(self, longest: int, format: str) -> tuple[pa.Array, pa.Array]:
        """Networks and stations. A code that is too long is taken apart if it is NET.STA.LOC, and else refused."""
        network, station = text_in(self.arrivals, "network"), text_in(self.arrivals, "station")
        long = mask(pc.greater(pc.utf8_length(station), longest))
        parts = split_codes(station)
        short = only(long, otherwise(parts[1], station), station)
        if (wide := pc.greater(pc.utf8_length(short), longest)).true_count:
            raise InputError(
                f"station {station.filter(wide)[0]} has more than the {longest} characters that {format} holds"
            )
        return otherwise(network, only(long, parts[0])), short

    def older_origins(self) -> pd.DataFrame:
        """All but the one in the main columns: those that the bulletin also held, then the start of a relocation."""
        older = other_origins(self.events)
        if self.relocated.any():
            start = {name: numbers_in(self.events, f"initial_{name}") for name in _PLACE}
            time = pd.to_datetime(self.events["initial_time"], utc=True, errors="coerce", format="ISO8601")
            start |= {"time": time.array, "author": text_in(self.events, "author").to_pandas().array}
            older = pd.concat([older, pd.DataFrame(start).assign(event=np.arange(len(time)))[self.relocated]])
        return older.dropna(subset=["time", *_PLACE[:2]]).sort_values("event", kind="stable")

    def authors(self) -> pa.Array:
        return only(self.relocated, AUTHOR, text_in(self.events, "author"))

    def each(self, text: pa.Array | str, events: Bools | None = None) -> Section:
        """A text for each event, or for some."""
        rows = np.arange(len(self.events)) if events is None else np.flatnonzero(events)
        return rows, pa.repeat(text, len(rows)) if isinstance(text, str) else text.take(rows)


def export(
    bulletin: Bulletin, path: Path, render: Callable[[Chunk], list[Section]], head: str = "", tail: str = ""
) -> None:
    """Write the sections of each event in turn, a line end after each text, and say what the format could not hold."""
    stations, left_out = StationIndex(bulletin.stations), Counter[str]()
    owner = bulletin.event_rows()
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write(head)
        for rows, picks in split(bulletin):
            part, first = bulletin.take(rows, picks), int(rows[0]) if len(rows) else 0
            chunk = Chunk(part.events, part.arrivals, owner[picks] - first, first, stations, left_out)
            chunk.keep(owner[picks] >= 0, "of no event")
            chunk.keep(values(chunk.arrivals, "station") != "", "with no station")
            chunk.pass_on_exclusions()
            if len(rows):
                events, texts = zip(*render(chunk), strict=True)
                lines = pa.concat_arrays(texts).take(np.argsort(np.concatenate(events), kind="stable"))
                file.write("\n".join([*lines.to_pylist(), ""]))
        file.write(tail)
    if +left_out:
        log.warning(
            f"{path}: the format has no place for {', '.join(f'{n:,} {what}' for what, n in (+left_out).items())}"
        )
