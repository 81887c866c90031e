"""Fixing a cluster's pattern in place: on near stations, or on events whose place is known."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.assess import quality
from relocate.core.bulletin import EVENTS, instants, seconds, values
from relocate.core.matching import ID_MATCH_S
from relocate.methods.cluster.equations import REACH
from relocate.methods.cluster.fitting import Fitting
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError, log
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table
from ttengine.geometry import offset_km

LEAST_PAIRS, WIDEST_GAP_DEG = 25, 140.0
KNOWN = (
    *(column for column in EVENTS if column.name in ("event_id", "latitude", "longitude", "excluded")),
    Column("time", "time", aliases="origin_time"),
    Column("depth_km", "number", aliases="depth", limits=(-10, 2900), hint="Is it in km?"),
    Column("gt_km", "number", limits=(0, 1000)),
)
_SURVEYED_KM, _KM_PER_S = 0.01, 6.0


@dataclass(frozen=True)
class LocalNetwork:
    """The largest biconnected part of the graph of events and near stations (Bondár and others, 2008)."""

    picks: Bools
    members: Bools
    """For each event."""
    stations: int
    pairs: int
    secondary_gap_deg: float

    @property
    def objection(self) -> str:
        """Why it cannot calibrate the cluster; blank if it can."""
        if self.pairs < LEAST_PAIRS:
            return f"{self.pairs} biconnected pairs of events and near stations, and {LEAST_PAIRS} are needed"
        if not self.secondary_gap_deg < WIDEST_GAP_DEG:
            return f"the combined secondary gap is {self.secondary_gap_deg:.0f}°, not under {WIDEST_GAP_DEG:.0f}°"
        return ""


def local_network(fitting: Fitting) -> LocalNetwork:
    import networkx

    picks, n = fitting.picks, len(fitting.events)
    near = fitting.local & (fitting.robust_weight > 0)
    station = n + pd.factorize(picks.site)[0]
    graph = networkx.Graph(zip(fitting.event[near].tolist(), station[near].tolist(), strict=True))
    nodes = list(max(networkx.biconnected_components(graph), key=lambda part: (len(part), -min(part)), default=()))
    inside = near & np.isin(fitting.event, nodes) & np.isin(station, nodes) & (len(nodes) > 2)
    pairs = np.flatnonzero(inside)[np.unique((station * n + fitting.event)[inside], return_index=True)[1]]
    gap = quality.gaps(np.zeros(len(pairs), int), fitting.rays.azimuth_deg[pairs], 1)[1][0]
    members = np.bincount(fitting.event[inside], minlength=n) > 0
    return LocalNetwork(inside, members, len(np.unique(station[inside])), len(pairs), float(gap))


@dataclass(frozen=True)
class Known:
    """Events whose place is known. A depth or a time may be NaN."""

    event: Ints
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    time_s: Floats
    error_km: Floats

    @classmethod
    def read(cls, source: str | PathLike[str] | pd.DataFrame, fitting: Fitting) -> "Known":
        name = "known events" if isinstance(source, pd.DataFrame) else str(source)
        table, problems = read_table(source if isinstance(source, pd.DataFrame) else Path(source), KNOWN, name)
        table = table.drop(index=list(problems)).dropna(subset=["latitude", "longitude"])
        table = table[values(table, "excluded", "") == ""]
        if (twice := table["event_id"].duplicated()).any():
            raise InputError(f"{name}: event {table['event_id'][twice].iloc[0]} is listed twice")
        events = fitting.data.bulletin.events.iloc[fitting.events]
        row = pd.Index(table["event_id"]).get_indexer(events["event_id"])
        event, given = np.flatnonzero(row >= 0), len(table)
        if not len(event):
            raise InputError(f"{name}: it places none of the events that can be located. Do the ids agree?")
        if len(event) < given:
            log.warning(f"{name}: {given - len(event):,} of its {given:,} events are not among those located")
        table = table.iloc[row[event]]
        place = (values(table, column) for column in ("latitude", "longitude", "depth_km"))
        time = seconds(instants(table), instants(events)[event])
        if (far := np.flatnonzero(abs(time) > ID_MATCH_S)).size:
            raise InputError(
                f"{name}: the time of event {table['event_id'].iloc[far[0]]} is {abs(time[far[0]]):,.0f} s from the"
                " bulletin's. Is it in UTC, and the same event?"
            )
        return cls(event, *place, time, np.fmax(values(table, "gt_km"), _SURVEYED_KM))  # type: ignore[call-arg]

    def step(self, fitting: Fitting, relative: Floats, fallback: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """The shift that lays the pattern on these events, and its covariance.

        `fallback` is the picks' own shift and covariance, which settle a depth or time that no known event has.
        """
        place = fitting.place[self.event]
        across = offset_km(place.latitude, place.longitude, self.latitude, self.longitude, sphere=fitting.sphere)
        down = np.where(fitting.depth_fixed[self.event], np.nan, self.depth_km - place.depth_km)
        miss = np.column_stack([*across, down, self.time_s - place.time_s])
        given, miss = np.isfinite(miss), np.nan_to_num(miss)
        spread = relative[self.event] + self.error_km[:, None, None] ** 2 * np.diag([1, 1, 1, _KM_PER_S**-2])
        both = given[:, :, None] & given[:, None, :]
        weight = np.linalg.inv(np.where(both, spread, np.eye(4))) * both
        told, open_ = given.any(axis=0), ~given.any(axis=0)
        step, covariance = np.zeros(4), np.diag(REACH**2)
        covariance[np.ix_(told, told)] = np.linalg.inv(weight.sum(axis=0)[np.ix_(told, told)])
        step[told] = (covariance @ np.einsum("eij,ej->i", weight, miss))[told]
        misfit = np.einsum("ei,eij,ej", miss - step, weight, miss - step) / max(given.sum() - told.sum(), 1)
        covariance *= max(misfit, 1)  # known events that disagree widen the error
        other, wide = fallback
        gain = wide[np.ix_(open_, told)] @ np.linalg.inv(wide[np.ix_(told, told)])
        step[open_] = other[open_] + gain @ (step - other)[told]
        covariance[np.ix_(open_, open_)] = wide[np.ix_(open_, open_)]
        return step, covariance
