"""What a location method takes and gives: a batch of events as arrays, and their solutions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.core.error_model import BUILT_IN, ErrorModel
from relocate.core.phases import FIRST_ARRIVALS, OTHER
from relocate.core.stations import Sites
from ttengine import phases
from ttengine.base.arrays import Bools, Floats, Ints, Rows
from ttengine.geometry import offset_km
from ttengine.predictor import Prediction, Predictor, Status


@dataclass(frozen=True)
class Hypocentres(Rows):
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    time_s: Floats
    """After the starting origin time."""

    def offsets_km(self, end: "Hypocentres", sphere: bool) -> Floats:
        """Rows of north, east and down, from each of these to its `end`."""
        across = offset_km(self.latitude, self.longitude, end.latitude, end.longitude, sphere=sphere)
        return np.column_stack([*across, end.depth_km - self.depth_km])


@dataclass(frozen=True)
class Picks(Rows):
    """Arrivals that have a time, an event and a station, in order of event, station code, family and time."""

    row: Ints
    """In the bulletin's arrivals."""
    event: Ints
    site: Ints
    """Its station, as `station_numbers` tells them apart."""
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
    own_sigma: Bools
    """`sigma_s` is the pick's own `uncertainty_s`, not made from a default."""
    pick_error_s: Floats
    """The picking error that goes in quadrature with a default; 0 if none is given."""
    weight: Floats
    """The analyst's or the picker's, by which a default variance is divided; 1 if none is given."""
    bad_clock: Bools

    def __len__(self) -> int:
        return len(self.row)

    @property
    def station_depth_km(self) -> Floats:
        return np.nan_to_num(self.elevation_m) / -1000

    def in_rows(self, column: Floats, n: int, blank: float = np.nan) -> Floats:
        """A value for each pick, as one for each of the bulletin's n arrivals."""
        full = np.full(n, blank, float)
        full[self.row] = column
        return full

    def new_site(self) -> Bools:
        """Whether each pick is the first of its event at its station."""
        return (np.diff(self.event, prepend=-1) != 0) | (np.diff(self.site, prepend=-1) != 0)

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
    bulletin: Bulletin
    """The chunk as it was read: its events are the batch's, in order, and `Picks.row` points into its arrivals."""
    sites: Sites
    """Of all the bulletin's arrivals."""
    reported: Bools
    """Whether the start's epicentre is the bulletin's, and not one that was found from the picks."""
    reported_depth_km: Floats
    """NaN where the bulletin gives none."""
    errors: ErrorModel = BUILT_IN

    @property
    def beyond_1d_s(self) -> Floats:
        """For each pick, all that the model adds to the 1-D time at the start; 0 where there is no ray."""
        return np.nan_to_num(self.at_start.time_s - self.at_start.time_1d_s)

    def for_arrivals(self, column: Floats) -> Floats:
        """A value for each pick, as one for each of the bulletin's arrivals."""
        return self.picks.in_rows(column, len(self.bulletin.arrivals))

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
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    """For each event, arrays of a fixed trailing shape; a result stores them in posteriors.h5."""
    arrival_columns: dict[str, np.ndarray] = field(default_factory=dict)
    """For each of the bulletin's arrivals: further output columns."""
    sigma_s: Floats | None = None
    """For each pick, its standard error, if the method has its own."""
    correction_s: Floats | None = None
    """For each pick, what the method took off its time."""
    shared_s: Floats | float = 0.0
    """For each pick, the part of its residual that the method puts down to errors that picks share."""
    rays: Prediction | None = None
    """For each pick, itemised, at the solution; if the method has them."""
    covariance: Floats | None = None
    """Of north, east, depth and time, if the method has its own; and then each pick's `importance`."""
    importance: Floats | None = None
    depth_rule: np.ndarray | None = None
    """Text for each event, if a depth may be other than free or fixed as given."""
    two_minima: Bools | None = None

    @classmethod
    def at_start(cls, batch: Batch) -> Self:
        """With every event where it starts and every pick in use."""
        n, picks = len(batch), batch.picks
        failure, remark = (np.full(n, "", object) for _ in range(2))
        choice = picks.phase.copy(), np.zeros(len(picks), np.int8)
        depth_fixed = batch.depth_fixed.copy()
        return cls(batch.start.copy(), np.zeros(n, int), failure, remark, *choice, depth_fixed, np.zeros((n, 2)))

    def add_remarks(self, remarks: Mapping[str, Bools | Ints]) -> None:
        for text, applies in remarks.items():
            self.remark[applies] = [f"{said}; {text}".removeprefix("; ") for said in self.remark[applies]]


def bounds(event: Ints, n: int) -> Ints:
    """Where each of n events begins and ends in a sorted array of event numbers."""
    return np.searchsorted(event, np.arange(n + 1))


def ranges(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """The ranges first..first+count one after another, and the number of the range that each belongs to."""
    owner = np.repeat(np.arange(len(count)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner


def predict_or_first(
    picks: Picks, predictor: Predictor, source: Hypocentres, known: Prediction | None = None, *, itemise: bool = False
) -> tuple[Picks, Prediction]:
    """Predict each pick; a branch of P or S that the model does not have there is taken for the first arrival.

    Bulletins name branches for their own hypocentre and model, as Pg from a source that ours puts in the mantle.
    `known` is the itemised prediction under the picks' own names, if there is one; it is completed in place.
    """
    prediction = known or picks.predict(predictor, source, itemise=itemise)
    absent = np.isin(prediction.status, (Status.NO_SUCH_ARRIVAL, Status.PHASE_NOT_COVERED)) & (picks.family != OTHER)
    if absent.any():
        for family, name in FIRST_ARRIVALS.items():
            picks = replace(picks, phase=phases.replace(picks.phase, absent & (picks.family == family), name))
        prediction[absent] = picks[absent].predict(predictor, source[absent], itemise=itemise or bool(known))
    return picks, prediction
