"""A bulletin as tables: a folder of CSV or Parquet files, or DataFrames."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from relocate.bulletin import ARRIVALS, EVENTS, Bulletin, exclude
from relocate.read.about import check_version
from ttengine.errors import InputError
from ttengine.io.table import read_table
from ttengine.stations import read_stations as read_station_table

Table: TypeAlias = Path | pd.DataFrame
_SUFFIXES = (".csv", ".parquet", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
TABLE_NAMES = {name + suffix for name in ("events", "arrivals", "stations") for suffix in _SUFFIXES}


def find_table(folder: Path, name: str) -> Path | None:
    """`events`, `arrivals` or `stations` in a folder, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.name.lower() in [name + suffix for suffix in _SUFFIXES])
    if len(found) > 1:
        raise InputError(f"{folder}: it holds both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def is_table_folder(folder: Path) -> bool:
    return bool(find_table(folder, "events") or find_table(folder, "arrivals"))


def folder_tables(folder: Path) -> tuple[Path, Path, Path | None]:
    """Its events, its arrivals, and its stations if it has them."""
    check_version(folder)
    events, arrivals, stations = (find_table(folder, name) for name in ("events", "arrivals", "stations"))
    if not events or not arrivals:
        raise InputError(f"{folder}: it holds no {'arrivals' if events else 'events'}.csv")
    return events, arrivals, stations


def read_folder(folder: Path) -> Bulletin:
    return read_tables(*folder_tables(folder))


def read_tables(events: Table, arrivals: Table, stations: Table | None) -> Bulletin:
    return Bulletin(
        read_events(events),
        exclude(*read_table(arrivals, ARRIVALS, "arrivals")),
        pd.DataFrame() if stations is None else read_station_table(stations),
    )


def read_events(source: Table) -> pd.DataFrame:
    events = exclude(*read_table(source, EVENTS, "events"))
    check_unique(events["event_id"], "events" if isinstance(source, pd.DataFrame) else str(source))
    return events


def check_unique(ids: pd.Series, source: str) -> None:
    repeated = ids[ids.duplicated() & (ids != "")]
    if len(repeated):
        rows = " and ".join(str(row + 1) for row in (ids == repeated.iloc[0]).to_numpy().nonzero()[0][:2])
        raise InputError(f"{source}: events {rows} share the event_id {repeated.iloc[0]}; each needs its own")
