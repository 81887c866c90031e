"""1-D Earth models."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.axes import bracket, check_levels, merge_levels, resample

MANTLE_VP = 7.5
"""A model that does not name its Moho has it where vp first reaches this."""
LOWER_CRUST_VP = 6.4


@dataclass(frozen=True, eq=False)
class RadialModel:
    """Speeds that are linear in depth between rows, from the surface to the centre. A repeated depth is a jump."""

    name: str
    depth_km: Floats
    vp: Floats
    vs: Floats
    named_moho_km: float | None = None
    sea_floor_km: float = 0.0
    """Of a model that had an ocean on top; the rock under it now fills its place."""

    def __post_init__(self) -> None:
        check_levels(self.depth_km)
        if not self.depth_km.shape == self.vp.shape == self.vs.shape:
            raise InputError("depth, vp and vs differ in length")
        if not HIGHEST_KM <= self.depth_km[0] <= 0 or self.depth_km[-1] != RADIUS_KM:
            raise InputError(f"a 1-D model must run from the surface to {RADIUS_KM:g} km")
        if not ((self.vp >= 0.01) & (self.vp < 30) & (self.vs < self.vp) & ((self.vs >= 0.01) | (self.vs == 0))).all():
            raise InputError("speeds must be in km/s, with vp from 0.01 to 30, and vs below vp")
        fluid = np.flatnonzero(self.vs == 0)
        if len(fluid) and (np.ptp(fluid) + 1 != len(fluid) or self.depth_km[fluid[0]] < 100):
            raise InputError("vs may be 0 only in one layer, the outer core")
        if (np.diff(self.depth_km)[np.diff(self.vs == 0)] != 0).any():
            raise InputError("the fluid core must begin and end at a discontinuity (two rows with one depth)")

    @cached_property
    def cmb_km(self) -> float | None:
        """Top of the fluid core."""
        fluid = self.depth_km[self.vs == 0]
        return float(fluid[0]) if len(fluid) else None

    @cached_property
    def icb_km(self) -> float | None:
        fluid = self.depth_km[self.vs == 0]
        return float(fluid[-1]) if len(fluid) and fluid[-1] < RADIUS_KM else None

    @property
    def mantle_base_km(self) -> float:
        return self.cmb_km or 6000.0

    @cached_property
    def moho_km(self) -> float:
        if self.named_moho_km is not None:
            return self.named_moho_km
        return min(float(self.depth_km[self.vp >= MANTLE_VP].min(initial=np.inf)), self.mantle_base_km)

    @cached_property
    def conrad_km(self) -> float:
        """Top of the lower crust; the Moho if there is none."""
        jumps = self.jumps_km()
        return float(jumps[self.speed("P", jumps) >= LOWER_CRUST_VP].min(initial=self.moho_km))

    def jumps_km(self, least: float = 0.005) -> Floats:
        """Depths at which vp or vs jumps by more than this fraction."""
        size = np.maximum(abs(np.diff(self.vp)) / self.vp[1:], abs(np.diff(self.vs)) / np.maximum(self.vs[1:], 0.01))
        return self.depth_km[1:][(np.diff(self.depth_km) == 0) & (size > least)]

    def speeds(self, wave: str) -> Floats:
        return {"P": self.vp, "S": self.vs}[wave]

    def speed(self, wave: str, depth_km: ArrayLike) -> Floats:
        """km/s of "P" or "S"; on a discontinuity, that below it."""
        index, fraction = bracket(self.depth_km, depth_km)
        values = self.speeds(wave)
        return values[index] + fraction * (values[index + 1] - values[index])

    def without_crust(self) -> Self:
        """The top of the mantle continued upwards."""
        below = self.depth_km > self.moho_km
        vp, vs = (np.append(np.repeat(self.speed(wave, self.moho_km), 2), self.speeds(wave)[below]) for wave in "PS")
        depth = np.append([HIGHEST_KM, max(self.moho_km, 0.0)], self.depth_km[below])
        return replace(self, depth_km=depth, vp=vp, vs=vs, named_moho_km=HIGHEST_KM)

    def perturbed(self, depth_km: Floats, change: Floats) -> Self:
        """With vp and vs changed by the fractions in the two rows of `change`."""
        depth = merge_levels(self.depth_km, depth_km[(depth_km > self.depth_km[0]) & (depth_km < RADIUS_KM)])
        speeds = resample(self.depth_km, np.stack([self.vp, self.vs]), depth) * (1 + resample(depth_km, change, depth))
        model = replace(self, depth_km=depth, vp=speeds[0], vs=np.minimum(speeds[1], 0.99 * speeds[0]))
        keeps_moho = self.moho_km in model.jumps_km(0.03) or self.moho_km <= 0
        return replace(model, named_moho_km=self.moho_km if keeps_moho else None)
