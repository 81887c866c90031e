"""A bulletin as tables: CSV or Parquet files, in a folder or named one by one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, check_unique, events_named, instants, stack
from relocate.core.columns import ARRIVALS, EVENTS, arrival_blocks, arrival_layout, conform, event_blocks, optional
from relocate.read.about import check_version
from ttengine.base.errors import InputError, log
from ttengine.base.io.header import key_of, match_names, missing_names
from ttengine.base.io.table import header_of, table_blocks
from ttengine.base.io.text import NotText
from ttengine.stations import read_stations
from ttengine.stations.table import STATIONS

QUIET_S = 120
"""Picks with no event_id that follow so long a pause are of another event."""
_PICKS = optional(ARRIVALS, "event_id")
_SUFFIXES = (".csv", ".parquet", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
ROLES = ("events", "arrivals", "stations")
TABLE_NAMES = {name + suffix for name in ROLES for suffix in _SUFFIXES}


def find_table(folder: Path, name: str) -> Path | None:
    """`events`, `arrivals` or `stations` in a folder, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.name.lower() in [name + suffix for suffix in _SUFFIXES])
    if len(found) > 1:
        raise InputError(f"{folder}: it holds both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def is_table_folder(folder: Path) -> bool:
    return bool(find_table(folder, "events") or find_table(folder, "arrivals"))


def kind_of_table(path: Path) -> str:
    """ "events", "arrivals" or "stations", by its header; "picks" if those name no events; else blank."""
    try:
        (picks, layout), events = arrival_layout(path, _PICKS), header_of(path, EVENTS[:2])
    except NotText:
        return ""
    located = not missing_names(events, EVENTS[:4]) or {"x", "x_km"} & set(map(key_of, events))
    is_events = located and not missing_names(events, EVENTS[:2])
    if not missing_names(picks, layout):
        code = next(picks[at] for at, column in match_names(picks, layout).items() if column.name == "station")
        if not (is_events and key_of(code) == "id"):  # the USGS's events have an id, a type and a time
            return "picks" if missing_names(picks, ARRIVALS[:1]) else "arrivals"
    return "events" if is_events else "" if missing_names(header_of(path, STATIONS), STATIONS) else "stations"


def tables_in(folder: Path) -> dict[str, list[Path]]:
    """By `kind_of_table`, whatever their names."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.name.lower().endswith(_SUFFIXES) and path.is_file() and not path.name.startswith("."):
            found.setdefault(kind_of_table(path), []).append(path)
    return found


@dataclass(frozen=True)
class Tables:
    """The files of one bulletin. With no table of events, each `event_id` of the arrivals is one."""

    events: list[Path]
    arrivals: list[Path]
    stations: list[Path]

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        """Those of our names; what is lacking is sought by its header, since associators have names of their own."""
        check_version(folder)
        found = {name: [path] for name in ROLES if (path := find_table(folder, name))}
        if "events" not in found or "arrivals" not in found:
            others = tables_in(folder)
            others = {"arrivals": others.get("picks", [])} | others
            for name in [name for name in ROLES if name not in found]:
                found[name] = others.get(name, [])
                if len(found[name]) > 1 and name != "stations":
                    names = " and ".join(path.name for path in found[name][:2])
                    raise InputError(f"{folder}: both {names} hold {name}; name the files that are meant")
            if not found["arrivals"]:
                raise InputError(f"{folder}: it holds no arrivals.csv, and no other table with station, phase and time")
        return cls(found["events"], found["arrivals"], found.get("stations", []))

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.events or self.arrivals))

    def event_blocks(self) -> Iterator[pd.DataFrame]:
        for path in self.events:
            yield from event_blocks(path)
        if not self.events:
            yield events_named(pd.concat(list(self._ids())))

    def arrival_blocks(self) -> Iterator[pd.DataFrame]:
        for path in self.arrivals:
            yield from [self._grouped[path]] if path in self._grouped else arrival_blocks(path)
        if not self.arrivals:
            yield conform(pd.DataFrame(), ARRIVALS, "arrivals")

    def read(self) -> Bulletin:
        check_unique((events := stack(self.event_blocks()))["event_id"], self.name)
        return Bulletin(events, stack(self.arrival_blocks()), read_stations(*self.stations))

    def _ids(self) -> Iterable[pd.Series]:
        for path in self.arrivals:
            grouped = path in self._grouped
            for block, _ in [(self._grouped[path], {})] if grouped else table_blocks(path, ARRIVALS[:1], quiet=True):
                yield block["event_id"].drop_duplicates()

    @cached_property
    def _grouped(self) -> dict[Path, pd.DataFrame]:
        return {path: _by_pauses(path) for path in self.arrivals if not self.events and kind_of_table(path) == "picks"}


def _by_pauses(path: Path) -> pd.DataFrame:
    """A picker's table, with an event for each burst of picks. It is refused if a burst may hold several."""
    picks = stack(arrival_blocks(path, _PICKS))
    time = pd.Series(instants(picks)).dropna().sort_values()
    burst = (time.diff() > np.timedelta64(QUIET_S, "s")).cumsum().reindex(picks.index)
    span = picks["time"].groupby([burst, picks["station"], picks["phase"]]).agg(["min", "max"])
    if len(twice := span[span["max"] - span["min"] > pd.Timedelta(seconds=2)]):
        raise InputError(
            f"{path}: it has no column event_id, and {twice.index[0][1]} has {twice.index[0][2]} picks of several"
            " events close in time. Add the column, or associate the picks first, as GaMMA and PyOcto do"
        )
    log.warning(
        f"{path}: it has no column event_id, so its picks are taken as {burst.nunique():,} events, parted by pauses of"
        f" over {QUIET_S} s"
    )
    ids = picks["time"].groupby(burst).transform("min").dt.strftime("%Y%m%d.%H%M.%S")
    return picks.assign(event_id=ids.astype("str").fillna(""))
