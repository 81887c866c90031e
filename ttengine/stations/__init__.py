"""Station lists in any format that we read, recognised by content."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ttengine.base.errors import InputError
from ttengine.base.io.lines import Lines
from ttengine.base.io.schema import Typer
from ttengine.base.io.table import has_header, is_parquet, read_table
from ttengine.base.io.text import head, read_text, with_commas
from ttengine.stations import fdsn, lists
from ttengine.stations.table import STATIONS

_REAL = r"[-+]?\d+(\.\d*)?"
_POINT = r"[-+]?\d*\.\d+"


@dataclass(frozen=True)
class Format:
    name: str
    fits: Callable[[str], object]
    """Given the first lines."""
    read: Callable[[Path], pd.DataFrame]


def _table(source: Path | pd.DataFrame, name: str = "stations") -> pd.DataFrame:
    stations, bad = read_table(source, STATIONS, name)
    return stations.drop(index=list(bad))


def _plain(name: str, pattern: str, parse: Callable[[Lines], lists.Listed], tidy: Callable[[str], str] = str) -> Format:
    def read(path: Path) -> pd.DataFrame:
        lines, columns = parse(Lines.of([(path, 1, tidy(read_text(path)))]))
        typer = Typer(path, list(columns), STATIONS)
        arrays = [pa.array(column, from_pandas=True) for column in columns.values()]
        stations, bad = typer(arrays, lines.line, lines.problems())
        typer.bad.close()
        return stations.drop(index=list(bad))

    return Format(name, lambda text: re.search(pattern, tidy(text), re.MULTILINE), read)


FORMATS = (
    Format("StationXML", lambda text: "FDSNStationXML" in text, lambda path: _table(fdsn.from_xml(path), str(path))),
    Format("table", lambda text: has_header(text, STATIONS), _table),
    _plain("NonLinLoc", r"^[ \t]*(GT|LOC)SRCE[ \t]", lists.nonlinloc),
    _plain("STATION0.HYP", lists.SEISAN_ROW, lists.seisan),
    _plain("ISC registry", rf"^ *([^\s,]+ *, *){{2}}({_POINT} *, *){{2}}{_REAL}[ ,]*$", lists.isc, with_commas),
    _plain("ISC registry with networks", rf"^\w+\.\w+\.[^\s.]+\.[^\s.:]*:{_REAL} ", lists.registry),
    _plain("mloc", r"\A\n*\d( +[^\d\s+-].*| *)$", lists.mloc),
    _plain("ISC-EHB", rf"^\S+ +{_POINT} +{_POINT} +{_REAL} +\d{{4}}-\d\d-\d\d ", lists.ehb),
    _plain("hypoDD", rf"^[ \t]*[^\s#*]+([ \t]+{_REAL}){{2,3}}[ \t]*$", lists.hypodd),
    _plain("by phase", rf"\A\s*\S+ +[PSL]\w* +{_POINT} +{_POINT}\s", lists.by_phase),
)


def identify(text: str) -> Format | None:
    """The format of the list that starts so."""
    return next((item for item in FORMATS if item.fits(text)), None)


def read_stations(*sources: str | PathLike[str] | pd.DataFrame | Any) -> pd.DataFrame:
    """Files, DataFrames or ObsPy inventories as one table, in which an earlier list comes before a later.

    Bad rows are reported and left out.
    """
    return in_order(_read(source) for source in sources)


def in_order(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table, with a `priority` that puts each list's rows after those of the lists before it."""
    tables = list(tables)
    full = [table for table in tables if len(table)]
    if len(full) < 2:
        return (full or tables or [pd.DataFrame()])[0].reset_index(drop=True)
    ranked, offset = [], 0.0
    for table in full:
        own = np.nan_to_num(table["priority"].to_numpy()) if "priority" in table else np.zeros(len(table))
        ranked.append(table.assign(priority=offset + own - own.min()))
        offset += np.ptp(own) + 1
    return pd.concat(ranked, ignore_index=True)


def _read(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return _table(source)
    if hasattr(source, "networks"):
        return _table(fdsn.from_inventory(source), "inventory")
    path = Path(source)
    if is_parquet(path):
        return _table(path)
    text = head(path)
    if found := identify(text):
        return found.read(path)
    if re.search(r"(?i)\b(sta|lat|lon)", text[:2000]) or not text.strip():
        return _table(path)  # which says what the header lacks
    raise InputError(f"{path}: this is no station list that we read ({', '.join(item.name for item in FORMATS)})")
