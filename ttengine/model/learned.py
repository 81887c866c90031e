"""Station terms that depend on where the source is, as `relocate learn` makes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import RADIUS_KM, compass, position_km
from ttengine.model.sites import SAME_SITE_KM, SiteTerms

LEAST_SPACING_KM = 0.02
_BITS = 21
_NEVER_EXPLAINED = 0.45
"""The share of the paths' variance that is taken to stay, however many rays there are."""


class Sensors:
    """Finds the number of the nearest listed sensor, if that is within reach; else the number of sensors."""

    def __init__(self, latitude: Floats, longitude: Floats, depth_km: Floats, reach_km: float) -> None:
        from scipy.spatial import KDTree

        self._tree, self._reach_km = KDTree(position_km(latitude, longitude, depth_km)), reach_km

    def __call__(self, latitude: Floats, longitude: Floats, depth_km: Floats) -> Ints:
        place, distinct = pd.factorize(pd.factorize(latitude + 1j * longitude)[0] + 1j * depth_km)
        row = np.empty(len(distinct), int)
        row[place] = np.arange(len(place))
        points = position_km(latitude[row], longitude[row], depth_km[row])
        return np.asarray(self._tree.query(points, distance_upper_bound=self._reach_km)[1][place])


@dataclass(frozen=True, eq=False)
class LearnedTerms(SiteTerms):
    """To each site's delay, a sum over cubic lattices of values that are linear within tetrahedra.

    Only nodes that rays have reached are held; the others are 0.
    """

    depth_km: Floats
    """Of the sensors."""
    spacing_km: Floats
    """Of each lattice."""
    edges: Ints
    """Where the nodes begin, for each lattice, site and wave in turn; and where the last end."""
    keys: Ints
    """Of the nodes, as `corners` gives them, in order for each lattice, site and wave."""
    value_s: Floats
    information: Floats
    """How many times better than beforehand the rays know each node."""

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = len(self.spacing_km) * 2 * len(self.latitude) + 1, len(self.keys)
        sound = self.edges.shape == sizes[:1] and self.edges[0] == 0 and self.edges[-1] == sizes[1]
        sound = sound and (np.diff(self.edges) >= 0).all() and self.depth_km.shape == self.latitude.shape
        sound = sound and self.keys.shape == self.value_s.shape == self.information.shape == sizes[1:]
        if not (sound and (self.spacing_km >= LEAST_SPACING_KM).all() and np.isfinite(self.depth_km).all()):
            raise InputError("its learned station terms do not fit together")
        if not ((abs(self.value_s) < 100).all() and (self.information >= 0).all()):
            raise InputError("its learned station terms must be seconds, and their information 0 or more")

    @cached_property
    def _sensors(self) -> Sensors:
        return Sensors(self.latitude, self.longitude, self.depth_km, reach_km(self.spacing_km))

    def has(self, latitude: float, longitude: float, depth_km: float) -> bool:
        return bool(self._sensors(*np.array([[latitude], [longitude], [depth_km]]))[0] < len(self.latitude))

    def plus(self, other: "LearnedTerms") -> "LearnedTerms":
        """The sum of both, at the sensors of either."""
        site, n = self._sensors(other.latitude, other.longitude, other.depth_km), len(self.latitude)
        site[np.setdiff1d(np.arange(len(site)), np.unique(site, return_index=True)[1])] = n
        new = np.flatnonzero(site == n)
        site[new], owners = n + np.arange(len(new)), 2 * (n + len(new))
        delay = np.vstack([self.delay_s, np.zeros((len(new), 2))])
        delay[site] += other.delay_s
        owner = (2 * site[:, None] + [0, 1]).ravel()
        groups = [
            np.repeat(((first + np.arange(len(each.spacing_km)))[:, None] * owners + own).ravel(), np.diff(each.edges))
            for each, first, own in ((self, 0, np.arange(2 * n)), (other, len(self.spacing_km), owner))
        ]
        group, spacing = np.concatenate(groups), np.append(self.spacing_km, other.spacing_km)
        order = np.argsort(group, kind="stable")
        lat, lon, depth = (
            np.append(vars(self)[name], vars(other)[name][new]) for name in ("latitude", "longitude", "depth_km")
        )
        nodes = (np.append(vars(self)[name], vars(other)[name])[order] for name in ("keys", "value_s", "information"))
        edges = np.searchsorted(group[order], np.arange(len(spacing) * owners + 1))
        return LearnedTerms(self.name, lat, lon, delay, depth, spacing, edges, *nodes)

    def along(self, ends: Floats, wave: Ints) -> Floats:
        from ttengine.model.kriged import sum_nodes  # numba is slow to import

        site, found = self._sensors(ends[:, 3], ends[:, 4], ends[:, 5]), np.zeros((len(ends), 5))
        up, north, east = compass(ends[:, 0], ends[:, 1])
        owner, sums = np.where(site < len(self.latitude), 2 * site + wave, -1), np.zeros((len(ends), 5))
        source = up * (RADIUS_KM - ends[:, 2:3])
        sum_nodes(source, owner, self.spacing_km, self.edges, self.keys, self.value_s, self.information, _BITS, sums)
        found[:, 0] = sums[:, 0] + np.append(self.delay_s, 0)[owner]
        for column, axis in enumerate((north, east, -up), 1):
            found[:, column] = np.einsum("ij,ij->i", sums[:, 1:4], axis)
        found[:, 4] = np.sqrt(1 - (1 - _NEVER_EXPLAINED) * sums[:, 4] / max(len(self.spacing_km), 1))
        return found


def reach_km(spacing_km: Floats) -> float:
    """Within which a sensor is one of the list's."""
    return float(min(SAME_SITE_KM, spacing_km.min(initial=np.inf) / 2))


def corners(sources: Floats, spacing_km: float) -> tuple[Ints, Floats]:
    """The keys of the four nodes about each source, and their weights. A cube has six tetrahedra, on its diagonal."""
    place = position_km(sources[:, 0], sources[:, 1], sources[:, 2]) / spacing_km
    base = np.floor(place)
    order = np.argsort(base - place, axis=1, kind="stable")
    steps = np.cumsum(np.column_stack([np.zeros(len(place), int), 1 << (_BITS * order)]), axis=1)
    key = (base.astype(np.int64) + (1 << (_BITS - 1))) @ (1 << (_BITS * np.arange(3)))
    return key[:, None] + steps, -np.diff(np.take_along_axis(place - base, order, 1), prepend=1, append=0)
