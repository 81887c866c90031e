"""The cells that rays are counted in. A value of a cell stands at its centre, and is trilinear between centres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.region import GLOBE, checked_region
from ttengine.geometry import RADIUS_KM, wrap_longitude
from ttengine.model.axes import MapAxes, resample

DEPTHS_KM = (0, 35, 110, 210, 310, 410, 535, 660, 850, 1050, 1300, 1600, 1900, 2200, 2550, 2891)
MAX_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Their edges, evenly spaced on the map. Cells are numbered as an array (latitude, longitude, depth).

    Parameters
    ----------
    latitude, longitude
        Edges, in degrees.
    depth_km
        Edges, from 0.

    Examples
    --------
    >>> ttengine.recipe.Cells(np.arange(3.0), np.arange(4.0), np.array([0.0, 50.0])).shape
    (2, 3, 1)
    """

    latitude: Floats
    longitude: Floats
    depth_km: Floats

    def __post_init__(self) -> None:
        MapAxes(self.latitude, self.longitude)
        depth = self.depth_km
        if (
            depth.ndim != 1
            or len(depth) < 2
            or depth[0] != 0
            or not (np.diff(depth) > 0).all()
            or depth[-1] > RADIUS_KM
        ):
            raise InputError("the depths between layers of cells must increase from 0 km")
        if min(self.shape[:2]) < 2:
            raise InputError("the region must be at least two cells wide each way")

    @classmethod
    def spaced(
        cls,
        degrees: float = 5.0,
        depths_km: tuple[float, ...] | None = None,
        region: tuple[float, ...] | None = None,
    ) -> Self:
        """Even cells that fill a region; by default, the whole mantle.

        Parameters
        ----------
        degrees
            About their width.
        depths_km
            The bottoms of their layers.
        region
            West, east, south and north, in degrees.

        Returns
        -------
        Cells

        Examples
        --------
        >>> ttengine.recipe.Cells.spaced(10).shape
        (18, 36, 15)
        """
        (west, east, south, north), depths_km = checked_region(region or GLOBE), depths_km or DEPTHS_KM
        if not degrees > 0:
            raise InputError(f"cells need a size above 0, not {degrees:g}")
        if (north - south) * (east - west) / degrees / degrees * len(depths_km) > MAX_CELLS:
            raise InputError(f"that is over {MAX_CELLS:,} cells. Make them larger, or the region smaller")
        edges = (np.linspace(a, b, max(round((b - a) / degrees), 1) + 1) for a, b in ((south, north), (west, east)))
        return cls(next(edges), next(edges), np.unique([0.0, *depths_km]))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.latitude) - 1, len(self.longitude) - 1, len(self.depth_km) - 1

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def periodic(self) -> bool:
        return MapAxes(self.latitude, self.longitude).periodic

    @cached_property
    def centres(self) -> tuple[MapAxes, Floats]:
        lat, lon, depth = ((edges[1:] + edges[:-1]) / 2 for edges in (self.latitude, self.longitude, self.depth_km))
        return MapAxes(lat, lon), depth

    @cached_property
    def nodes(self) -> tuple[MapAxes, Floats, Ints]:
        """The centres, with a rim outside the cells where values are 0; and the cell of each node, -1 in the rim."""
        (axes, depth), cell = self.centres, np.arange(self.size).reshape(self.shape)
        (lat, lon), (north, east) = (axes.latitude, axes.longitude), axes.steps
        rim = (int(lat[0] - north >= -90), int(lat[-1] + north <= 90))
        sides = (0, 1) if self.periodic else (1, 1) if np.ptp(lon) + 2 * east < 359.99 else (0, 0)
        cell = np.pad(cell, [(0, 0), sides, (0, 0)], "wrap") if self.periodic else cell
        cell = np.pad(cell, [rim, (0, 0) if self.periodic else sides, (0, 1)], constant_values=-1)
        lat = lat[0] + north * np.arange(-rim[0], len(lat) + rim[1])
        lon = lon[0] + east * np.arange(-sides[0], len(lon) + sides[1])
        return MapAxes(lat, lon), np.append(depth, 2 * self.depth_km[-1] - depth[-1]), cell

    def holding(self, latitude: Floats, longitude: Floats, depth_km: Floats) -> Ints:
        """The cell of each point, -1 outside all. The top layer also holds what is above sea level."""
        north, east = self.centres[0].steps
        rows, columns, layers = self.shape
        i = np.floor((np.minimum(latitude, 90 - 1e-5) - self.latitude[0]) / north).astype(np.intp)
        j = np.floor((wrap_longitude(longitude, self.longitude[0]) - self.longitude[0]) / east).astype(np.intp)
        j = j % columns if self.periodic else j
        k = np.searchsorted(self.depth_km[1:], depth_km)
        return np.where((i >= 0) & (i < rows) & (j < columns) & (k < layers), (i * columns + j) * layers + k, -1)

    def on_grid(self, values: Floats, axes: MapAxes, depth_km: Floats) -> Floats:
        """One value for each cell, interpolated at the nodes of a grid."""
        own, levels, cell = self.nodes
        padded = np.append(values, 0)[cell]
        return resample(levels, own.sample(padded, axes.latitude[:, None], axes.longitude).astype("f4"), depth_km)
