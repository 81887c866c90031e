"""Surfaces that vary laterally: topography, a layered crust, and discontinuities of the mantle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM
from ttengine.model.axes import MapAxes, regular_map

CRUST_LAYERS = ("ice", "upper sediments", "middle sediments", "lower sediments", "upper", "middle", "lower")
BASEMENT = 4
"""The first crystalline layer. Its rock fills the space between the crust and a station above it."""
DEEPEST_MOHO_KM = 100.0
MOST_UNDULATION_KM = 60.0
MAX_UNDULATIONS = 4


@dataclass(frozen=True, eq=False)
class Topography:
    """Height of the solid surface above sea level, bilinear between nodes."""

    name: str
    axes: MapAxes
    height_km: Floats

    def __post_init__(self) -> None:
        if self.height_km.shape != self.axes.shape or not ((self.height_km > -12) & (self.height_km < 10)).all():
            raise InputError("topography must fill its grid, with heights from -12000 to 10000 m")


@dataclass(frozen=True, eq=False)
class Undulations:
    """How much deeper some discontinuities of the reference lie, bilinear between the nodes of a global grid.

    Volumes keep the reference's depths. Where a discontinuity has moved, the rock next to it fills the gap.
    """

    name: str
    axes: MapAxes
    depth_km: Floats
    """In the reference."""
    offset_km: Floats
    """(latitude, longitude, discontinuity)"""

    def __post_init__(self) -> None:
        if not 0 < len(self.depth_km) <= MAX_UNDULATIONS or self.offset_km.shape != (
            *self.axes.shape,
            len(self.depth_km),
        ):
            raise InputError(f"1 to {MAX_UNDULATIONS} discontinuities may undulate, each with a value at every node")
        if not (abs(self.offset_km) < MOST_UNDULATION_KM).all():
            raise InputError(f"a discontinuity must lie within {MOST_UNDULATION_KM:g} km of the reference's")

    def reference_depth(self, latitude: ArrayLike, longitude: ArrayLike, depth_km: Floats) -> Floats:
        """The depth in the reference and the volumes whose rock lies at a point."""
        offsets = np.moveaxis(self.axes.sample(self.offset_km, latitude, longitude), -1, 0)
        for jump, offset in zip(self.depth_km, offsets, strict=True):
            depth_km = np.where(depth_km < jump + offset, np.minimum(depth_km, jump - 1e-6), np.maximum(depth_km, jump))
        return depth_km


@dataclass(frozen=True, eq=False)
class Crust:
    """The seven uniform `CRUST_LAYERS` under each node of a global grid. An absent layer has no thickness.

    Between nodes, the depths and each layer's vertical travel time are bilinear.
    """

    name: str
    axes: MapAxes
    top_km: Floats
    """Depths of the layers' tops and of the Moho: (latitude, longitude, 8)."""
    vp: Floats
    vs: Floats

    def __post_init__(self) -> None:
        if self.top_km.shape != (*self.axes.shape, 8) or not self.vp.shape == self.vs.shape == (*self.axes.shape, 7):
            raise InputError("a crust needs seven layers at each node")
        thickness = np.diff(self.top_km)
        if not ((thickness >= 0).all() and self.top_km.min() >= HIGHEST_KM and self.top_km.max() <= DEEPEST_MOHO_KM):
            raise InputError(f"crustal layers must lie in order from {HIGHEST_KM:g} to {DEEPEST_MOHO_KM:g} km deep")
        if not (thickness[..., BASEMENT:] > 0).all():
            raise InputError("the three crystalline layers must be present everywhere")
        if not (((self.vs > 0.01) & (self.vs < self.vp) & (self.vp < 10)) | (thickness == 0)).all():
            raise InputError("crustal speeds must be in km/s, with 0 < vs < vp < 10")

    @property
    def moho_km(self) -> Floats:
        return self.top_km[..., -1]

    def vertical_times(self, wave: str) -> Floats:
        """Seconds through each layer."""
        thickness = np.diff(self.top_km)
        return thickness / np.where(thickness > 0, {"P": self.vp, "S": self.vs}[wave], 1)


def layered_crust(name: str, latitude: Floats, longitude: Floats, top_km: Floats, vp: Floats, vs: Floats) -> Crust:
    """A `Crust` from columns in any order. An absent crystalline layer becomes a film of its neighbour's rock."""
    thickness, speeds = np.diff(top_km), np.stack([vp, vs])
    for layer, other in ((5, 4), (5, 6), (4, 5), (6, 5)):
        absent = ~(speeds[0, ..., layer] > 0) | ((thickness[..., layer] == 0) & (speeds[0, ..., other] > 0))
        speeds[:, absent, layer] = speeds[:, absent, other]
    thickness[..., BASEMENT:][thickness[..., BASEMENT:] == 0] = 0.001
    top_km = np.cumsum(np.concatenate([top_km[..., :1], thickness], -1), -1)
    axes, values = regular_map(latitude, longitude, np.concatenate([top_km, *speeds], -1).astype(np.float32))
    return Crust(name, axes, values[..., :8], values[..., 8:15], values[..., 15:])
