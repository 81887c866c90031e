"""What a location method takes and gives: a batch of events as arrays, and their solutions."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
import pandas as pd

from ttengine.arrays import Bools, Floats, Ints
from ttengine.predictor import Prediction, Predictor

OTHER, P_WAVE, S_WAVE = range(3)
"""Families of phases. P and S are the first arrivals with their g, b, n and dif branches."""


@dataclass(frozen=True)
class Hypocentres:
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    time_s: Floats
    """After the starting origin time."""

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __setitem__(self, rows: Ints | Bools, other: Self) -> None:
        for item in fields(self):
            getattr(self, item.name)[rows] = getattr(other, item.name)

    def copy(self) -> Self:
        return self[np.arange(len(self.latitude))]


@dataclass(frozen=True)
class Picks:
    """Arrivals that have a time, an event and a station, in order of event, site, family and time."""

    row: Ints
    """In the bulletin's arrivals."""
    event: Ints
    site: Ints
    """The same number for picks of one event at one station."""
    latitude: Floats
    longitude: Floats
    elevation_m: Floats
    phase: pd.Categorical
    family: Ints
    time_s: Floats
    """After the event's starting origin time."""
    sigma_s: Floats
    distance_deg: Floats
    """From the start."""

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))

    def predict(self, predictor: Predictor, source: Hypocentres, *, itemise: bool = False) -> Prediction:
        """From one source for each pick."""
        place = source.latitude, source.longitude, source.depth_km
        return predictor.predict(*place, self.latitude, self.longitude, self.phase, self.elevation_m, itemise=itemise)


@dataclass(frozen=True)
class Batch:
    """Events to locate, each on its own: no event's result may depend on the others in its batch."""

    start: Hypocentres
    depth_fixed: Bools
    picks: Picks
    """Those that passed the selection."""
    at_start: Prediction
    """For each pick, itemised."""

    def __len__(self) -> int:
        return len(self.depth_fixed)


@dataclass
class Solution:
    """What a method found. `assess` adds the residuals, gaps and error bars that all methods share."""

    found: Hypocentres
    iterations: Ints
    failure: np.ndarray
    """Text for each event; blank if it was located."""
    remark: np.ndarray
    """Text for each event: what a user should know of a location that stands."""
    phase: pd.Categorical
    """For each pick, the phase that it was taken for."""
    reason: Ints
    """For each pick, a `Reason` or `Status`; 0 if it was used."""
    depth_fixed: Bools
    resolution_km: Floats
    """Standard error, across and down, that the search itself adds: (event, 2)."""
    limits: tuple[float, float, float] = (np.inf, np.inf, np.inf)
    """An event is rejected from these on: rise of the rms (s), shift of the epicentre and of the depth (km)."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """For each event: further output columns, or the method's own values of shared ones such as the ellipse."""


def bounds(event: Ints, n: int) -> Ints:
    """Where each of n events begins and ends in a sorted array of event numbers."""
    return np.searchsorted(event, np.arange(n + 1))


def spread(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """The ranges first..first+count one after another, and the number of the range that each belongs to."""
    owner = np.repeat(np.arange(len(count)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner
