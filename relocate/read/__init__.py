"""From files to a `Bulletin`."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from relocate.core.bulletin import Bulletin, among, check_unique, stack, values
from relocate.core.columns import conform
from relocate.core.stations import StationIndex
from relocate.read.assemble import Reading
from relocate.read.files import Source, expand, unreported
from relocate.read.others import read_catalogue
from relocate.read.placed import PlacedStations
from ttengine import stations as station_lists
from ttengine.base.errors import InputError
from ttengine.stations.table import STATIONS


def read_bulletin(*sources: Source | Bulletin | Any, stations: Any = (), author: str | None = None) -> Bulletin:
    """Files, folders or globs in any format that we read, or ObsPy catalogues or events, as one bulletin.

    Parameters
    ----------
    *sources
        Formats are known by their content. A file may be gzipped, or a tar archive of several.
    stations
        One list or several: files, DataFrames or ObsPy inventories. An earlier list comes before a later, and all
        before the bulletins' own stations.
    author
        Events start from their origin by this agency, if they have one; else from the preferred one.

    Returns
    -------
    Bulletin
        Every event and pick, in the order of the files. A row that could not be read, or that its file marks as not
        to be used, has the reason in `excluded`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("phases.pha").write_text("# 2020 1 2 3 4 5.0 46.2 7.5 8 1.0 0 0 0 17\\nABC 2.5 1 P\\nABC 4.3 0 S\\n")
    >>> relocate.read_bulletin("phases.pha").arrivals[["event_id", "phase", "excluded"]].values.tolist()
    [['17', 'P', ''], ['17', 'S', 'weight 0 in the bulletin']]
    """
    listed = read_stations(stations)
    parts, reading = list[Bulletin](), Reading(author)
    for on_disk, group in itertools.groupby(sources or [None], lambda source: isinstance(source, str | PathLike)):
        items: list[Any] = list(group)
        parts += unreported(expand(items), reading) if on_disk else [p for item in items for p in _held(item, reading)]
    reading.report()
    bulletin = Bulletin(stack(part.events for part in parts), stack(part.arrivals for part in parts))
    check_unique(bulletin.events["event_id"], ", ".join(str(source).partition("\n")[0] for source in sources))
    bulletin = replace(bulletin, stations=gather_stations(listed, [part.stations for part in parts]))
    placed = PlacedStations(StationIndex(bulletin.stations))
    placed.add(bulletin.arrivals)
    placed.report()
    return bulletin


def _held(source: Any, reading: Reading) -> Iterable[Bulletin]:
    if isinstance(source, Bulletin):
        return [source]
    if isinstance(source, pd.DataFrame):
        raise InputError("for DataFrames, use Bulletin.from_frames(events, arrivals); events may be None")
    if not hasattr(source, "events") and not hasattr(source, "picks"):
        raise InputError("no bulletin was given" if source is None else f"a {type(source).__name__} is no bulletin")
    return read_catalogue(source, reading)


def read_stations(paths: Any | Iterable[Any]) -> pd.DataFrame:
    """One station list or several, as one table in which an earlier list comes before a later."""
    single = isinstance(paths, str | PathLike | pd.DataFrame) or hasattr(paths, "networks")
    table = station_lists.read_stations(*([paths] if single else paths or ()))
    return conform(table, STATIONS, "stations")


def gather_stations(listed: pd.DataFrame, own: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The lists, then the bulletins' own stations, then one placed row for each station that is still lacking."""
    rows = conform(stack([*own, listed[:0]]).drop_duplicates(), STATIONS, "stations")
    is_placed = values(rows, "placed", False)
    known = station_lists.in_order([listed, rows[~is_placed]])
    placed = rows[is_placed & ~among(rows["station"], known["station"])]
    placed = placed[~placed.duplicated([name for name in ("station", "network") if name in placed])]
    return conform(stack([known, placed]), STATIONS, "stations")
