"""Station lists in any format that we read, recognised by content."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ttengine.base.errors import InputError, log
from ttengine.base.io import foreign
from ttengine.base.io.header import key_of
from ttengine.base.io.includes import CONTROL, with_includes
from ttengine.base.io.lines import Lines
from ttengine.base.io.schema import Typer
from ttengine.base.io.table import has_header, header_of, is_parquet, read_table
from ttengine.base.io.text import NotText, head, open_bytes, read_text, with_commas
from ttengine.stations import fdsn, fixed, lists
from ttengine.stations.table import SPLIT_ANGLES, STATIONS, name_unused

_REAL = r"[-+]?\d+(\.\d*)?"
_POINT = r"[-+]?\d*\.\d+"
_SOURCES = r"(?m)^[ \t]*(GT|LOC)SRCE[ \t]"
_NO_ELEVATION = {
    r"z|h|el|elev\w*|alt\w*|h[eo]+h\w*|height|hgt|topo\w*|m?asl|\w*depth|dep": (
        "The list has no elevation_m, so its stations are put at sea level"
    )
}
_PLACEHOLDERS_M = (-999, -9999, -12345)
_UNUSED = SPLIT_ANGLES | {
    r"(elev\w*|alt\w*|height)_units?": "Name the unit in the header, as in elevation_km",
    r"begin|from|until|since|install(ed)?|removed|opened|closed|t_?(min|max)": "A row's dates go in start and end",
    r"\w*depth|burial|stdp|edepth|borehole": "The elevation is taken as that of the sensor itself",
    r"\w*corr(ections?)?|[ps]?delays?|[ps]cor|statics?|residual": "Station corrections go with --corrections",
    r"weight": "Weights go in the arrivals' pick_weight",
}


@dataclass(frozen=True)
class Format:
    name: str
    fits: Callable[[str], object]
    """Given the first lines."""
    read: Callable[[Path], pd.DataFrame]


def _table(source: Path | pd.DataFrame, name: str = "stations") -> pd.DataFrame:
    stations, bad = read_table(source, STATIONS, name)
    stations, header = stations.drop(index=list(bad)), header_of(source, STATIONS)
    if {"channel", "depth", "dip"} <= set(map(key_of, header)) and "elevation_m" in stations:  # FDSN text
        column = next(name for name in stations if key_of(name) == "depth")
        depth, height = pd.to_numeric(stations[column], errors="coerce"), stations["elevation_m"]
        ground = height.where(depth == 0).groupby([stations[key] for key in ("network", "station") if key in stations])
        return stations.assign(elevation_m=fdsn.buried(height, depth, ground.transform("max")))
    name, advice = str(source) if isinstance(source, Path) else name, _NO_ELEVATION | _UNUSED
    if "elevation_m" in stations:
        units = [column for column in stations if key_of(column) in ("unit", "units")]
        lengths = any(stations[column].isin(["km", "ft", "feet"]).any() for column in units)
        advice = _UNUSED | ({"units?": "Elevations are taken as metres"} if lengths else {})
        if (unknown := stations["elevation_m"].isin(_PLACEHOLDERS_M)).any():
            log.warning(f"{name}: {unknown.sum():,} elevations of -999, -9999 or -12345 are taken as not known")
            stations = stations.assign(elevation_m=stations["elevation_m"].mask(unknown))
    if len(nowhere := stations["station"][(stations["latitude"] == 0) & (stations["longitude"] == 0)]):
        log.warning(f"{name}: {len(nowhere):,} stations, such as {nowhere.iloc[0]}, lie at 0°N 0°E. Is that meant?")
    name_unused(name, header, STATIONS, advice)
    return stations


def _json(path: Path) -> pd.DataFrame:
    """Each station under its code, as PhaseNet and EQTransformer have them, or in a list."""
    try:
        found = json.loads(read_text(path))
        rows = [{"station": code} | row for code, row in found.items()] if isinstance(found, dict) else found
        rows = [row | dict(zip(lists.PLACE[1:], row.get("coords", ()), strict=False)) for row in rows]
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: this is no JSON with an object for each station ({error})") from None
    cells = [{key: str(cell) for key, cell in row.items() if isinstance(cell, str | int | float)} for row in rows]
    return _table(pd.DataFrame(cells), str(path))


def _plain(name: str, pattern: str, parse: Callable[[Lines], lists.Listed], tidy: Callable[[str], str] = str) -> Format:
    return Format(
        name,
        lambda text: re.search(pattern, tidy(text), re.MULTILINE),
        lambda path: _typed(path, *parse(Lines.of([(path, 1, tidy(read_text(path)))]))),
    )


def _typed(path: Path, lines: Lines, columns: lists.Columns) -> pd.DataFrame:
    typer = Typer(path, list(columns), STATIONS)
    arrays = [pa.array(column, from_pandas=True) for column in columns.values()]
    stations, bad = typer(arrays, lines.line, lines.problems())
    typer.bad.close()
    return stations.drop(index=list(bad))


def _nonlinloc(path: Path) -> pd.DataFrame:
    tables = []
    for file, text in with_includes(path, strict=not re.search(_SOURCES, read_text(path))):
        tables += [_typed(file, *lists.nonlinloc(Lines.of([(file, 1, text)])))] if re.search(_SOURCES, text) else []
        if unused := sorted(set(re.findall(r"(?m)^[ \t]*(LOC(?:DELAY|ALIAS|EXCLUDE|INCLUDE))\s", text))):
            log.warning(f"{file}: its {' and '.join(unused)} statements are not applied")
    if not tables:
        raise InputError(f"{path}: this NonLinLoc control file has no GTSRCE or LOCSRCE lines; pass the file that has")
    return pd.concat(tables, ignore_index=True)


FORMATS = (
    Format("StationXML", lambda text: "FDSNStationXML" in text, lambda path: _table(fdsn.from_xml(path), str(path))),
    Format("JSON", lambda text: re.match(r'\s*(\[\s*)?\{\s*"', text), _json),
    Format("table", lambda text: has_header(text, STATIONS), _table),
    Format("NonLinLoc", lambda text: re.search(_SOURCES, text) or re.search(CONTROL, text), _nonlinloc),
    _plain("VELEST", fixed.VELEST_SIGN, fixed.velest),
    _plain("HYPOINVERSE", fixed.HYPOINVERSE_ROW, fixed.hypoinverse),
    _plain("STATION0.HYP", fixed.SEISAN_ROW, fixed.seisan),
    _plain("HYPO71", fixed.HYPO71_ROW, fixed.hypo71),
    _plain("ISC registry", rf"^ *([^\s,]+ *, *){{2}}({_POINT} *, *){{2}}{_REAL}[ ,]*$", lists.isc, with_commas),
    _plain("ISC registry with networks", rf"^\w+\.\w+\.[^\s.]+\.[^\s.:]*:{_REAL} ", lists.registry),
    _plain("mloc", r"\A\n*\d( +[^\d\s+-].*| *)$", fixed.mloc),
    _plain("ISC-EHB", rf"^\S+ +{_POINT} +{_POINT} +{_REAL} +\d{{4}}-\d\d-\d\d ", lists.ehb),
    _plain("Pyrocko", rf"^\w*\.\w+\.\w*([ \t]+{_REAL}){{4}}(\s|$)", lists.pyrocko),
    _plain("REAL", rf"\A\s*({_POINT}[ \t]+){{2}}(\S+[ \t]+){{3}}{_REAL}[ \t]*$", lists.real),
    _plain(
        "by network", rf"\A\s*\w\w?[ \t]+\w*[A-Za-z]\w*([ \t]+{_POINT}){{2}}([ \t]+{_REAL})?[ \t]*$", lists.by_network
    ),
    _plain("hypoDD", rf"^[ \t]*[^\s#*]+([ \t]+{_REAL}){{2,3}}([ \t]+\d+)?[ \t]*$", lists.hypodd, lists.without_commas),
    _plain("by phase", rf"\A\s*\S+ +[PSL]\w* +{_POINT} +{_POINT}\s", lists.by_phase),
)


def identify(text: str) -> Format | None:
    """The format of the list that starts so."""
    return next((item for item in FORMATS if item.fits(text.replace("\xa0", " "))), None)


def read_stations(*sources: str | PathLike[str] | pd.DataFrame | Any) -> pd.DataFrame:
    """Files, DataFrames or ObsPy inventories as one table, in which an earlier list comes before a later.

    Bad rows are reported and left out.
    """
    return in_order(_checked(_read(source), source) for source in sources)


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
    try:
        text = head(path)
    except NotText:
        text = "\0"
    if found := identify(text):
        return found.read(path)
    if re.match(r"\s*<|\0|\d{6}V", text):  # XML of other kinds, or SEED
        with open_bytes(path) as stream:
            other = foreign.read_with_obspy(path, stream.read(foreign.MAX_BYTES + 1), "inventory", ["STATIONXML"])
        if other:
            return _table(fdsn.from_inventory(other[1]), str(path))
    elif re.search(r"(?i)\b(sta|lat|lon)", text[:2000]) or not text.strip():
        return _table(path)  # which says what the header lacks
    raise InputError(f"{path}: this is no station list that we read ({', '.join(item.name for item in FORMATS)})")


def _checked(stations: pd.DataFrame, source: Any) -> pd.DataFrame:
    """With a warning where the numbers suggest another unit."""
    name = source if isinstance(source, str | PathLike) else "stations"
    height = stations["elevation_m"].dropna() if "elevation_m" in stations else pd.Series([], dtype=float)
    if (height.abs() < 9).all() and (height[height != 0] % 1 != 0).mean() > 0.5:
        log.warning(
            f"{name}: all its elevations are fractions below 9, and are taken as metres. If they are km, name the"
            " column elevation_km"
        )
    return stations
