"""Tests that need no truth: two disjoint sets of stations must put an event in one place, within their errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relocate.assess.quality import ellipse_matrices, gaps, radii
from relocate.core.bulletin import Bulletin
from relocate.core.phases import P_WAVE
from relocate.core.reasons import Reason
from relocate.core.result import ACCEPTED
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.select.picks import select
from relocate.select.sample import hashes
from relocate.studies.truth.locations import START_KM
from relocate.studies.truth.match import clusters
from ttengine.geometry import KM_PER_DEG, destination, distance_azimuth, offset_km

RANDOM, NEAR_FAR = "random halves", "near and far"
COLUMNS = ["split", "event_id", "cluster", "counted", "apart_km", "ellipses_km", "covered"]
MOST_EVENTS, _LEAST_STATIONS, _WIDEST_GAP_DEG, _FAR_DEG = 1000, 6, 220.0, 20.0


@dataclass(frozen=True)
class Split:
    """The same events twice, each time with the picks of one side, starting `START_KM` from their origins."""

    name: str
    sides: tuple[Bulletin, Bulletin]
    cluster: np.ndarray

    def compare(self, locate: Callable[[Bulletin], pd.DataFrame], sphere: bool) -> pd.DataFrame:
        """`locate` gives the events of a result. `ellipses_km` is the major semi-axes in quadrature."""
        a, b = map(locate, self.sides)
        apart = np.column_stack(offset_km(a["latitude"], a["longitude"], b["latitude"], b["longitude"], sphere=sphere))
        counted = (a["status"] == ACCEPTED) & (b["status"] == ACCEPTED)
        figures = {
            "apart_km": np.hypot(*apart.T),
            "ellipses_km": np.hypot(a["ellipse_major_km"], b["ellipse_major_km"]),
            "covered": (radii(apart, ellipse_matrices(a) + ellipse_matrices(b)) <= 1) * 1.0,
        }
        names = pd.DataFrame(
            {"split": self.name, "event_id": a["event_id"], "cluster": self.cluster, "counted": counted}
        )
        return names.join(pd.DataFrame(figures).where(counted, axis=0))


def splits(bulletin: Bulletin, method: Method, seed: int, sphere: bool) -> Iterator[Split]:
    """Those that some events allow: each side needs six stations with P, and a secondary gap under 220°.

    Far begins at 20°, or in a smaller network at the median distance of its P picks.
    """
    selection, n = select(bulletin, StationIndex(bulletin.stations), method, sphere), len(bulletin.events)
    picks, rng = selection.picks, np.random.default_rng(seed)
    first = np.flatnonzero((selection.reason[picks.row] == Reason.USED) & (picks.family == P_WAVE))
    if not len(first := first[picks[first].new_site()]):
        return
    start, distance = selection.start[picks.event[first]], picks.distance_deg[first]
    ends = start.latitude, start.longitude, picks.latitude[first], picks.longitude[first]
    azimuth = distance_azimuth(*ends, sphere=sphere)[1]
    far = _FAR_DEG if np.mean(distance > _FAR_DEG) > 0.1 else np.median(distance)
    for name, side in (
        (RANDOM, (rng.random(picks.site.max() + 1) < 0.5)[picks.site]),
        (NEAR_FAR, picks.distance_deg < far),
    ):
        able = np.ones(n, bool)
        for own in (side[first], ~side[first]):
            event = picks.event[first[own]]
            able &= np.bincount(event, minlength=n) >= _LEAST_STATIONS
            able &= gaps(event, azimuth[own], n)[1] < _WIDEST_GAP_DEG
        rows = np.flatnonzero(able)
        if not len(rows := np.sort(rows[np.argsort(hashes(bulletin.events["event_id"].iloc[rows]))[:MOST_EVENTS]])):
            continue
        place, sides = (selection.start.latitude[rows], selection.start.longitude[rows]), []
        for own in (side, ~side):
            half = bulletin.take(rows, np.sort(picks.row[own & np.isin(picks.event, rows)]))
            lat, lon = destination(*place, START_KM / KM_PER_DEG, rng.uniform(0, 360, len(rows)), sphere=sphere)
            sides.append(replace(half, events=half.events.assign(latitude=lat, longitude=lon)))
        yield Split(name, (sides[0], sides[1]), np.char.add("cluster ", (clusters(*place) + 1).astype(str)))


def agreement(halves: pd.DataFrame) -> pd.DataFrame:
    """For each model and split. A trial that one side could not locate counts as not covered."""
    return (
        halves.assign(covered=halves["covered"].fillna(0))
        .groupby(["model", "split"], sort=False, as_index=False)
        .agg(
            n_tried=("counted", "size"),
            n_events=("counted", "sum"),
            median_km=("apart_km", "median"),
            median_ellipses_km=("ellipses_km", "median"),
            coverage=("covered", "mean"),
        )
    )
