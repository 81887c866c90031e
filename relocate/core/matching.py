"""Finding the same earthquakes in two lists."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relocate.core.batch import ranges
from relocate.core.bulletin import instants, seconds, values
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG, distance_azimuth

ID_MATCH_S = 300.0
"""A common id of events further apart in time than this is a coincidence."""


class Matches(NamedTuple):
    """For each event: the row of the other that it is, or -1; and how far from that it lies."""

    row: Ints
    distance_km: Floats
    delay_s: Floats


def closest_pairs(
    events: pd.DataFrame, wanting: Bools, others: pd.DataFrame, free: Bools, within_s: float, within_km: float
) -> Matches:
    """Of the events that are `wanting` and the others that are `free`. The closest go first, and none goes twice."""
    time, theirs, window = instants(events), instants(others), np.timedelta64(round(within_s * 1e6), "us")
    rows, spare = np.flatnonzero(wanting & ~np.isnat(time)), np.flatnonzero(free & ~np.isnat(theirs))
    spare = spare[np.argsort(theirs[spare], kind="stable")]
    first = np.searchsorted(theirs[spare], time[rows] - window)
    index, owner = ranges(first, np.searchsorted(theirs[spare], time[rows] + window, "right") - first)
    own, other = rows[owner], spare[index]
    ends = [
        values(table, name)[at] for table, at in ((events, own), (others, other)) for name in ("latitude", "longitude")
    ]
    distance, delay = distance_azimuth(*ends)[0] * KM_PER_DEG, seconds(time[own], theirs[other])
    order = np.argsort(np.hypot(distance / within_km, delay / within_s), kind="stable")
    found, taken = Matches(np.full(len(events), -1), *np.zeros((2, len(events)))), ~free
    for pair in order[distance[order] <= within_km]:
        if found.row[own[pair]] < 0 and not taken[other[pair]]:
            found.row[own[pair]], taken[other[pair]] = other[pair], True
            found.distance_km[own[pair]], found.delay_s[own[pair]] = distance[pair], delay[pair]
    return found
