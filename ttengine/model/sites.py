"""Station terms that belong to a model, because its inversion solved for them too."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import position_km

if TYPE_CHECKING:
    from scipy.spatial import KDTree

SAME_SITE_KM = 1.0
"""Lists of stations differ by about this much in the position of one."""


@dataclass(frozen=True, eq=False)
class SiteTerms:
    """Seconds added to the waves that reach each site as P and as S."""

    name: str
    latitude: Floats
    longitude: Floats
    delay_s: Floats
    """(site, wave)"""

    def __post_init__(self) -> None:
        if self.delay_s.shape != (len(self.latitude), 2) or self.latitude.shape != self.longitude.shape:
            raise InputError("each station needs a position, and a term for P and for S")
        if not (
            (abs(self.latitude) <= 90) & (abs(self.longitude) <= 360) & (abs(self.delay_s) < 100).all(axis=1)
        ).all():
            raise InputError("its station terms must be seconds, at latitudes and longitudes in degrees")

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(position_km(self.latitude, self.longitude, 0.0))

    def at(self, latitude: Floats, longitude: Floats, wave: Ints) -> Floats:
        """Of the nearest site; 0 if none is near. `wave` is 0 for P and 1 for S."""
        site = self._tree.query(position_km(latitude, longitude, 0.0), distance_upper_bound=SAME_SITE_KM)[1]
        return np.asarray(np.pad(self.delay_s, [(0, 1), (0, 0)])[site, wave])

    def has(self, latitude: float, longitude: float, depth_km: float) -> bool:
        return bool(self.at(np.array([latitude]), np.array([longitude]), np.array([0, 1])).any())

    def along(self, ends: Floats, wave: Ints) -> Floats:
        """For rows of a source's and a station's latitude, longitude and depth: five columns.

        They are the delay, its slopes as the source moves north, east and down, and the share of the usual error of
        such a path that is left.
        """
        found = np.zeros((len(ends), 5))
        found[:, 0], found[:, 4] = self.at(ends[:, 3], ends[:, 4], wave), 1
        return found
