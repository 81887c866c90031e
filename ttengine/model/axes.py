"""The axes of model grids: regular in latitude and longitude, and in depth free to repeat a level at a jump."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import wrap_longitude

MAX_NODES = 2_000_000_000
"""In one grid."""


@dataclass(frozen=True, eq=False)
class MapAxes:
    """Evenly spaced, increasing latitudes and longitudes. A grid round the globe repeats its first meridian."""

    latitude: Floats
    longitude: Floats

    def __post_init__(self) -> None:
        for name, limit in (("latitude", 90.001), ("longitude", 721.0)):
            axis = getattr(self, name)
            if axis.ndim != 1 or len(axis) < 2 or not (abs(axis) <= limit).all() or not _is_even(axis):
                raise InputError(f"the {name} axis must hold two or more evenly increasing values in range")
        if np.ptp(self.longitude) > 360.001:
            raise InputError("the longitude axis spans more than 360 degrees")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.longitude)

    @cached_property
    def steps(self) -> tuple[float, float]:
        return float(np.ptp(self.latitude)) / (self.shape[0] - 1), float(np.ptp(self.longitude)) / (self.shape[1] - 1)

    @property
    def periodic(self) -> bool:
        return bool(np.ptp(self.longitude) > 359.999)

    @property
    def is_global(self) -> bool:
        return self.periodic and bool(np.ptp(self.latitude) + 2.01 * self.steps[0] >= 180)

    @property
    def wrap_from(self) -> float:
        """Longitudes are taken within 360 degrees from here, which puts the grid in the middle."""
        return float(self.longitude[0] + self.longitude[-1]) / 2 - 180

    def contains(self, latitude: ArrayLike, longitude: ArrayLike, margin: float = 0.0) -> Bools:
        """Whether points lie in the grid, widened by `margin` cells."""
        row, column = self._indices(latitude, longitude)
        return (abs(row - (self.shape[0] - 1) / 2) <= (self.shape[0] - 1) / 2 + margin + 1e-9) & (
            abs(column - (self.shape[1] - 1) / 2) <= (self.shape[1] - 1) / 2 + margin + 1e-9
        )

    def corners(self, latitude: ArrayLike, longitude: ArrayLike) -> list[tuple[Ints, Ints, Floats]]:
        """Row, column and bilinear weight of the four nodes about each point. Outside, the edge holds."""
        row, column = self._indices(latitude, longitude)
        (i, north), (j, east) = _cell(row, self.shape[0]), _cell(column, self.shape[1])
        return [(i + a, j + b, (north if a else 1 - north) * (east if b else 1 - east)) for a in (0, 1) for b in (0, 1)]

    def sample(self, values: Floats, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Bilinear values of an array whose first two axes are these."""
        more = (...,) + (None,) * (values.ndim - 2)
        return np.asarray(sum(weight[more] * values[i, j] for i, j, weight in self.corners(latitude, longitude)))

    def _indices(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        row = (np.asarray(latitude, float) - self.latitude[0]) / self.steps[0]
        return row, (wrap_longitude(longitude, self.wrap_from) - self.longitude[0]) / self.steps[1]


def regular_map(latitude: ArrayLike, longitude: ArrayLike, values: Floats) -> tuple[MapAxes, Floats]:
    """Put values with axes (latitude, longitude, ...) in any order, spacing and longitude convention on `MapAxes`."""
    lat, lon = np.asarray(latitude, float), np.asarray(longitude, float)
    if not (abs(lat) <= 90.001).all():
        raise InputError("latitudes must lie within -90 to 90. Are they colatitudes, or swapped with longitudes?")
    if not (abs(lon) <= 720).all():
        raise InputError("longitudes must lie within -360 to 360")
    lat, rows = np.unique(lat, return_index=True)
    lon, columns = np.unique(np.round(wrap_longitude(np.round(lon, 5)), 5), return_index=True)
    if len(lat) < 2 or len(lon) < 2:
        raise InputError("a grid needs at least two latitudes and two longitudes")
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = int(np.argmax(gaps))
    if gaps[widest] > 1.5 * np.sort(gaps)[-2] or len(lon) == 2:  # regional: start after the gap
        lon, columns = np.roll(lon, -widest - 1), np.roll(columns, -widest - 1)
        lon = np.where(lon < lon[0], lon + 360, lon)
    else:
        lon, columns = np.append(lon, lon[0] + 360), np.append(columns, columns[0])
    values = values[np.ix_(rows, columns)]
    axes = []
    for number, axis in enumerate((lat, lon)):
        count = len(axis)
        if not _is_even(axis):
            count = _even_count(axis)
            if values.size // len(axis) * count > MAX_NODES:
                raise InputError("the grid is too large to resample evenly")
            values = resample(axis, values, np.linspace(axis[0], axis[-1], count), number)
        axes.append(np.linspace(axis[0], axis[-1], count))
    return MapAxes(*axes), values


def merge_levels(*axes: Floats) -> Floats:
    """The union of depth axes; a level that any of them repeats is repeated."""
    repeated = np.unique(np.concatenate([axis[1:][np.diff(axis) == 0] for axis in axes]))
    return np.sort(np.concatenate([np.unique(np.concatenate(axes)), repeated]))


def bracket(axis: Floats, at: ArrayLike, above: ArrayLike = False) -> tuple[Ints, Floats]:
    """Interval and fraction of each value. At a repeated level, `above` picks the side. Outside, the ends hold."""
    at = np.asarray(at, float)
    index = np.where(above, np.searchsorted(axis, at, "left"), np.searchsorted(axis, at, "right")) - 1
    index = np.clip(index, 0, len(axis) - 2)
    width = axis[index + 1] - axis[index]
    fraction = np.where(width > 0, (at - axis[index]) / np.where(width > 0, width, 1), index > 0)
    return index, np.clip(fraction, 0, 1)


def resample(axis: Floats, values: Floats, new: Floats, along: int = -1) -> Floats:
    """Linear values on a new axis. Of a repeated level there, the first is taken from above, as is the last level."""
    above = np.append(np.diff(new) == 0, len(new) < 2 or new[-1] != new[-2])
    index, fraction = bracket(axis, new, above)
    moved, fraction = np.moveaxis(values, along, -1), fraction.astype(values.dtype)
    low, high = moved[..., index], moved[..., index + 1]
    mixed = np.where(fraction == 0, low, np.where(fraction == 1, high, low + fraction * (high - low)))  # NaN stays put
    return np.moveaxis(mixed, -1, along)


def check_levels(depth: Floats) -> None:
    """Depths must not decrease, and no level may stand more than twice."""
    if depth.ndim != 1 or len(depth) < 2 or not np.isfinite(depth).all() or not np.ptp(depth) > 0:
        raise InputError("a model needs at least two finite depths")
    if (np.diff(depth) < 0).any() or (depth[2:] == depth[:-2]).any():
        raise InputError("depths must increase, and none may stand more than twice")


def _even_count(axis: Floats) -> int:
    """Of evenly spaced nodes that include all of these, if there are few enough; else as close as the closest."""
    finest = round(np.ptp(axis) / np.diff(axis).min())
    for steps in range(finest, min(5 * finest, 8 * len(axis)) + 1):
        places = (axis - axis[0]) / np.ptp(axis) * steps
        if abs(places - places.round()).max() < 0.01:
            return steps + 1
    return min(finest + 1, 8 * len(axis))


def _is_even(axis: Floats) -> bool:
    even = np.linspace(axis[0], axis[-1], len(axis))
    return bool(even[1] > even[0] and abs(axis - even).max() <= 0.01 * (even[1] - even[0]))


def _cell(position: Floats, size: int) -> tuple[Ints, Floats]:
    position = np.clip(position, 0, size - 1)
    index = np.minimum(np.nan_to_num(position).astype(np.intp), size - 2)
    return index, position - index
