"""Whether the data resolve an event's depth, and the depth to take if they do not."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relocate.core.batch import Picks
from relocate.core.bulletin import EVENTS, values
from relocate.core.phases import P_WAVE, S_WAVE
from relocate.core.result import depth_held
from relocate.methods.isc.settings import ISC
from relocate.read.auxiliary import numbered_rows, read_once
from relocate.read.tables import find_table
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.io.table import has_header, is_parquet, table_blocks
from ttengine.base.io.text import head

_CELL_DEG, _LEAST_EVENTS, _WIDEST_QUARTILES_KM = 0.5, 5, 100.0
_CATALOGUE = tuple(column for column in EVENTS if column.name in ("latitude", "longitude", "depth_km", "depth_fixed"))


def resolution(picks: Picks, distance_deg: Floats, depth_phase: Bools, n: int, method: ISC) -> np.ndarray:
    """For each of n events, the first rule by which these used picks resolve its depth; blank if none does."""
    new = picks.new_site()
    site = np.cumsum(new) - 1
    p, s = (np.bincount(site, picks.family == wave) > 0 for wave in (P_WAVE, S_WAVE))
    pairs = new & (p & s)[site] & (distance_deg <= method.sp_deg)
    rules = {
        "local station": (distance_deg <= method.local_station_deg, 1),
        "depth phases": (depth_phase, method.min_depth_phases),
        "core reflections": (picks.phase.isin(["PcP", "ScS"]), method.min_core_phases),
        "S-P times": (pairs, method.min_sp_pairs),
    }
    met = [np.bincount(picks.event[rows], minlength=n) >= least for rows, least in rules.values()]
    return np.select(met, [f"free: {rule}" for rule in rules], "").astype(object)


def default_depths(latitude: Floats, longitude: Floats, reported_km: Floats, method: ISC) -> tuple[Floats, np.ndarray]:
    """The depths, and where each is from."""
    depth = read_grid(method.depth_grid)(latitude, longitude) if method.depth_grid else np.full(len(latitude), np.nan)
    rule = np.where(np.isnan(depth), "fixed: reported depth", "fixed: depth grid").astype(object)
    depth = np.where(np.isnan(depth), reported_km, depth)
    if method.region_depths:
        for k in np.flatnonzero(np.isnan(depth)):
            region = _regions().get_number((longitude[k] + 180) % 360 - 180, latitude[k])
            depth[k], rule[k] = read_regions(method.region_depths).get(region, np.nan), "fixed: depth of the region"
    rule[np.isnan(depth)] = "fixed: default depth"
    return np.where(np.isnan(depth), method.default_depth_km, depth), rule


@dataclass(frozen=True)
class DepthGrid:
    """Cells are centred on whole multiples of their size."""

    cell_deg: float
    depth_km: pd.Series
    """By `_cells`, in order."""

    def __call__(self, latitude: Floats, longitude: Floats) -> Floats:
        known, cells = self.depth_km.index.to_numpy(), _cells(latitude, longitude, self.cell_deg)
        row = np.minimum(np.searchsorted(known, cells), len(known) - 1)
        return np.where(known[row] == cells, self.depth_km.to_numpy()[row], np.nan)


@read_once
def read_grid(path: str) -> DepthGrid:
    """A grid file (the cell size, the count, then rows of latitude, longitude and depth), or a catalogue."""
    file = (Path(path).is_dir() and find_table(Path(path), "events")) or Path(path)
    if is_parquet(file) or (has_header(head(file), _CATALOGUE) and not head(file).lstrip().startswith("#")):
        return _from_catalogue(file)
    rows = numbered_rows(path)
    if len(rows) < 3 or [len(row) for _, row in rows[:2]] != [1, 1] or not 0.001 <= rows[0][1][0] <= 180:
        raise InputError(f"{path}: neither a table with latitude, longitude and depth_km, nor a grid of default depths")
    (_, (size,)), (_, (count,)), *rows = rows
    for line, row in rows:
        if len(row) < 3 or abs(row[0]) > 90 or abs(row[1]) > 360 or not -10 <= row[2] <= 800:
            raise InputError(f"{path}, line {line}: expected a latitude, a longitude and a depth in km")
    if len(rows) != count:
        raise InputError(f"{path}: it announces {count:g} cells and holds {len(rows)}")
    latitude, longitude, depth = np.array([row[:3] for _, row in rows]).T
    return DepthGrid(size, pd.Series(depth).groupby(_cells(latitude, longitude, size)).median())


def _from_catalogue(path: Path) -> DepthGrid:
    """The median free depth of each cell that has enough events, and only one range of depths."""
    parts = []
    for events, _ in table_blocks(path, _CATALOGUE):
        free = ~depth_held(events) & (values(events, "status", "accepted") == "accepted")
        latitude, longitude, depth = events.loc[free, ["latitude", "longitude", "depth_km"]].dropna().to_numpy().T
        parts.append(pd.Series(depth, _cells(latitude, longitude, _CELL_DEG)))
    cells = pd.concat(parts).groupby(level=0)
    good = (cells.size() >= _LEAST_EVENTS) & (cells.quantile(0.75) - cells.quantile(0.25) < _WIDEST_QUARTILES_KM)
    if not good.any():
        raise InputError(f"{path}: no cell of {_CELL_DEG}° holds {_LEAST_EVENTS} events with similar free depths")
    return DepthGrid(_CELL_DEG, cells.median()[good])


@read_once
def read_regions(path: str) -> dict[int, float]:
    """Rows of a Flinn-Engdahl geographic region's number and its depth."""
    rows = numbered_rows(path)
    for line, row in rows or [(1, [])]:
        if len(row) != 2 or row[0] not in range(1, 758) or not -10 <= row[1] <= 800:
            raise InputError(f"{path}, line {line}: expected a region's number (1 to 757) and a depth in km")
    return {int(row[0]): row[1] for _, row in rows}


def _cells(latitude: Floats, longitude: Floats, size: float) -> Ints:
    around = round(360 / size)
    return np.floor(latitude / size + 0.5).astype(int) * around + np.floor(longitude / size + 0.5).astype(int) % around


@cache
def _regions() -> Any:
    from obspy.geodetics import FlinnEngdahl

    return FlinnEngdahl()
