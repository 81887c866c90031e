"""What every source of travel times offers: times and source gradients for arrays of (source, station, phase)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttengine import phases
from ttengine.base.arrays import Floats, Ints, Rows
from ttengine.geometry import HIGHEST_KM, distance_azimuth
from ttengine.model.earth import EarthModel


class Status(IntEnum):
    """Why a pair has a time or has none. Only `OK` and `NOT_CONVERGED` can come with one.

    Examples
    --------
    >>> ttengine.Status(ttengine.load("ak135").predict(0, 0, 10, 0, 30, "Q").status[0]).text
    'unknown phase'
    """

    OK = 0
    UNKNOWN_PHASE = 1
    NO_SUCH_ARRIVAL = 2
    BAD_POSITION = 3
    BAD_DEPTH = 4
    BAD_ELEVATION = 5
    NOT_CONVERGED = 6
    NO_WATER = 7
    SOURCE_NOT_COVERED = 8
    STATION_NOT_COVERED = 9
    PHASE_NOT_COVERED = 10

    @property
    def text(self) -> str:
        return STATUS_TEXTS[self]


STATUS_TEXTS = (
    "ok",
    "unknown phase",
    "phase does not exist at this distance and depth",
    "latitude or longitude is missing or out of range",
    "source depth is missing, over 10 km above sea level, or in the core",
    "station is over 10 km above sea level, or in the core",
    "ray did not converge",
    "phase does not exist: no water at the bounce point",
    "source is outside the grids",
    "station has no grid",
    "phase has no grid",
)


def flattened(*arrays: np.ndarray) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The shape to which arrays broadcast, and each as a contiguous row of that size."""
    shape, rows = np.broadcast(*arrays).shape, []
    for array in arrays:
        if array.shape != shape:
            array, given = np.empty(shape, array.dtype), array
            array[...] = given
        rows.append(array.ravel())
    return shape, rows


@dataclass(frozen=True)
class Pairs(Rows):
    """Checked, flat arrays of one length, as a `Predictor` subclass gets them."""

    source_lat: Floats
    source_lon: Floats
    source_depth_km: Floats
    station_lat: Floats
    station_lon: Floats
    station_depth_km: Floats
    phase: pd.Categorical
    """IASPEI names."""

    def __len__(self) -> int:
        return len(self.source_lat)

    def arcs(self, sphere: bool) -> tuple[Floats, Floats]:
        """Distance and azimuth in degrees."""
        return distance_azimuth(self.source_lat, self.source_lon, self.station_lat, self.station_lon, sphere=sphere)


@dataclass(frozen=True)
class Prediction(Rows):
    """One row for each pair, NaN where there is no answer.

    `time_s` is the sum of `time_1d_s`, `correction_3d_s`, `ellipticity_s`, `elevation_s` and `bounce_s`.
    Each field's name ends in its unit.

    Examples
    --------
    >>> times = ttengine.load("ak135", sphere=True).predict(0, 0, 0, 0, [30, 60])
    >>> times.slowness_s_deg.round(1), times.gradient_s_km.shape
    (array([8.8, 6.9]), (2, 3))
    """

    time_s: Floats
    time_1d_s: Floats
    """In the spherical reference model, to a station at sea level."""
    ellipticity_s: Floats
    elevation_s: Floats
    bounce_s: Floats
    """For the height of the ground, or the water, where the ray bounces."""
    distance_deg: Floats
    azimuth_deg: Floats
    slowness_s_deg: Floats
    takeoff_deg: Floats
    """From straight down."""
    gradient_s_km: Floats
    """Of `time_s` as the source moves north, east and down: shape (n, 3)."""
    status: Ints
    """Values of `Status`."""

    @classmethod
    def from_table(cls, table: Floats, status: Ints) -> Self:
        """From 12 columns: the fields in their order, the gradient last."""
        return cls(*table.T[:9], table[:, 9:], status)  # type: ignore[call-arg]

    @classmethod
    def blank(cls, n: int, status: Status) -> Self:
        return cls(*np.full((9, n), np.nan), np.full((n, 3), np.nan), np.full(n, status, np.int8))  # type: ignore[call-arg]

    @property
    def correction_3d_s(self) -> Floats:
        """All that the 3-D model, its crust included, adds to the reference."""
        return self.time_s - self.time_1d_s - self.ellipticity_s - self.elevation_s - self.bounce_s

    def to_frame(self) -> pd.DataFrame:
        """The columns that `ttengine times` writes.

        Returns
        -------
        DataFrame
            A row for each pair, with its status in words.

        Examples
        --------
        >>> ttengine.load("ak135").predict(0, 0, 10, 0, 30).to_frame()["status"].tolist()
        ['ok']
        """
        names = "distance_deg azimuth_deg time_s time_1d_s correction_3d_s ellipticity_s elevation_s bounce_s"
        columns = {name: getattr(self, name) for name in [*names.split(), "slowness_s_deg", "takeoff_deg"]}
        return pd.DataFrame({**columns, "status": pd.Categorical.from_codes(self.status, STATUS_TEXTS)})


class Predictor(ABC):
    """Travel times in one model. Get one from `ttengine.load`; threads may share it.

    Examples
    --------
    >>> earth = ttengine.load("ak135", sphere=True)
    >>> earth.name, earth.sphere, earth.reference.fingerprint == earth.fingerprint
    ('ak135', True, True)
    """

    name: str
    sphere: bool
    """Latitudes are taken as they are, and there is no ellipticity."""
    fingerprint: str
    """A hash of the model, the same for all that give the same times."""
    deepest_km: float
    """Sources and stations must lie above this depth."""
    source_depths_km: tuple[float, float] = (HIGHEST_KM, np.inf)
    """The sources that it covers, if it is limited."""

    def __repr__(self) -> str:
        return f"Predictor({self.name})"

    @property
    @abstractmethod
    def reference(self) -> "ModelPredictor":
        """The 1-D reference model alone."""

    def predict(
        self,
        source_lat: ArrayLike,
        source_lon: ArrayLike,
        source_depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        phase: ArrayLike = "P",
        station_elevation_m: ArrayLike = 0.0,
        *,
        itemise: bool = True,
    ) -> Prediction:
        """Times for the flattened broadcast of the arguments. A bad row gets a status, never an exception.

        Parameters
        ----------
        source_lat, source_lon, station_lat, station_lon
            Geographic, in degrees.
        source_depth_km
            Below sea level.
        phase
            IASPEI names, or their usual other spellings.
        station_elevation_m
            Above sea level; NaN is sea level.
        itemise
            Without it the split of `time_s` into its terms may be left out, which is faster.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> ttengine.load("ak135", sphere=True).predict(0, 0, 0, 0, 30, ["P", "S"]).time_s.round(1)
        array([370.3, 669.1])
        """
        ends = source_lat, source_lon, source_depth_km, station_lat, station_lon
        pairs, status = self._checked(*ends, phase, station_elevation_m)
        if not status.any():
            return self._predict(pairs, itemise)
        good = status == Status.OK
        prediction = Prediction.from_table(np.full((len(pairs), 12), np.nan), status)
        prediction[good] = self._predict(pairs[good], itemise)
        placed = ~good & (status != Status.BAD_POSITION)
        prediction.distance_deg[placed], prediction.azimuth_deg[placed] = pairs[placed].arcs(self.sphere)
        return prediction

    def time(
        self,
        source_lat: ArrayLike,
        source_lon: ArrayLike,
        source_depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        phase: ArrayLike = "P",
        station_elevation_m: ArrayLike = 0.0,
    ) -> Floats | float:
        """The travel times alone, for the parameters of `predict`.

        Returns
        -------
        float or ndarray
            Seconds, in the shape that the arguments broadcast to; NaN where there is no such arrival.

        Examples
        --------
        >>> round(ttengine.load("ak135", sphere=True).time(0, 0, 33, 0, 47, "P"), 1)
        507.9
        """
        given = source_lat, source_lon, source_depth_km, station_lat, station_lon, phase, station_elevation_m
        times = self.predict(*given, itemise=False).time_s.reshape(np.broadcast_shapes(*map(np.shape, given)))
        return times if times.ndim else float(times)

    def _checked(self, *columns: ArrayLike) -> tuple[Pairs, Ints]:
        """The arguments of `predict` as flat arrays, and the status of each row that cannot be answered."""
        *ends, phase, height = columns
        names = phases.categories(phase)
        numbers = [np.asarray(values, float) for values in (*ends, height)]
        _, (lat, lon, depth, site_lat, site_lon, elevation, codes) = flattened(
            *numbers, names.codes.reshape(np.shape(phase))
        )
        if len(codes) != len(names) or np.ndim(phase) > 1:
            names = pd.Categorical.from_codes(codes, dtype=names.dtype, validate=False)
        site_depth = 0.0 - elevation / 1000
        site_depth[np.isnan(site_depth)] = 0.0
        pairs = Pairs(lat, lon, depth, site_lat, site_lon, site_depth, names)

        status, last_km = np.zeros(len(lat), np.int8), np.nextafter(self.deepest_km, 0)
        limits = [
            (site_depth, HIGHEST_KM, last_km, Status.BAD_ELEVATION),
            (depth, HIGHEST_KM, last_km, Status.BAD_DEPTH),
        ]
        limits += [
            (angle, -most, most, Status.BAD_POSITION)
            for angle, most in ((lat, 90), (site_lat, 90), (lon, 720), (site_lon, 720))
        ]
        for values, least, most, fault in limits if len(lat) else ():
            if not (np.minimum.reduce(values) >= least and np.maximum.reduce(values) <= most):
                status[~((values >= least) & (values <= most))] = fault
        if phases.P_OR_PKP in (listed := phases.listed(names)):
            distance, placed = np.zeros(len(lat)), status != Status.BAD_POSITION
            distance[placed] = pairs[placed].arcs(self.sphere)[0]
            pairs = replace(pairs, phase=phases.resolve(names, distance))
            listed = phases.listed(pairs.phase)
        if not all(known := [phases.parse(name) is not None for name in listed]):
            status[~np.array(known)[pairs.phase.codes] & (status == Status.OK)] = Status.UNKNOWN_PHASE
        return pairs, status

    @abstractmethod
    def _predict(self, pairs: Pairs, itemise: bool) -> Prediction:
        """Answer pairs whose positions are valid and whose phases are known."""

    @property
    def errors(self) -> str:
        """The error model that a learned model carries, as JSON; else blank."""
        return ""

    def unexplained(self, ends: Floats, phase: pd.Categorical) -> Floats | None:
        """In a model with learned terms, the share of each path's usual error that they leave.

        `ends` has rows of a source's and a station's latitude, longitude and depth.
        """
        return None

    @abstractmethod
    def ground_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """Depth of the solid surface, NaN where the model does not say."""

    @abstractmethod
    def interfaces_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """Depths at which a time's slope with source depth jumps, under each point: shape (n, any)."""


class ModelPredictor(Predictor):
    """One that works in an `EarthModel` itself, and so can also give the times of its 1-D reference."""

    model: EarthModel

    def _repr_html_(self) -> str:
        return self.model._repr_html_().replace("EarthModel", "Predictor", 1)

    @abstractmethod
    def layered(
        self, phase: ArrayLike, distance_deg: ArrayLike, source_depth_km: ArrayLike, station_depth_km: ArrayLike = 0.0
    ) -> Floats:
        """Times in the spherical reference alone, for the broadcast of the arguments.

        The last axis holds the time, its slope with distance (s/deg) and its slope with source depth (s/km).
        They are NaN where there is no such arrival.
        """
