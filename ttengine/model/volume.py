"""3-D velocity grids, held as relative changes of a 1-D reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Bools, Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.axes import MapAxes, check_levels, merge_levels, regular_map, resample
from ttengine.model.radial import RadialModel

WATER_VP = 1.6
UNITS = {"km/s": ("v", 1.0), "m/s": ("v", 0.001), "percent": ("dv", 0.01), "fraction": ("dv", 1.0)}
"""What values in each unit are, and the factor to km/s or to a fraction."""
SHEAR_RATIO = (1.345, 3.45)
"""dlnVs/dlnVp at the top of the mantle and at its base: Bolton and Masters's (2001), as Amaru (2007) quotes them."""


def shear_ratio(depth_km: ArrayLike, ends: tuple[float, float] = SHEAR_RATIO) -> Floats:
    """dlnVs/dlnVp, linear in depth between its values at the surface and at the core."""
    return np.interp(np.asarray(depth_km, float), [0.0, 2891.0], ends)


@dataclass(frozen=True, eq=False)
class Volume:
    """Fractions by which vp and vs differ from the reference, trilinear between nodes. Either may be missing."""

    name: str
    axes: MapAxes
    depth_km: Floats
    dvp: Floats | None
    """(latitude, longitude, depth); 0.01 is 1% fast."""
    dvs: Floats | None

    def __post_init__(self) -> None:
        check_levels(self.depth_km)
        if self.depth_km[0] < HIGHEST_KM or self.depth_km[-1] > RADIUS_KM:
            raise InputError(f"depths must lie from {HIGHEST_KM:g} to {RADIUS_KM:g} km. Are they in metres?")
        if not self.waves:
            raise InputError("a volume needs vp or vs")
        for values in self.waves.values():
            if values.shape != (*self.axes.shape, len(self.depth_km)):
                raise InputError("the values do not match the axes")
            if not (values.min() > -0.99 and values.max() < 20):
                raise InputError(
                    f"speeds differ from the reference by {100 * values.min():.0f}% to {100 * values.max():.0f}%."
                    " Are the units wrong, or is there a fill value that the file does not declare?"
                )

    @property
    def waves(self) -> dict[str, Floats]:
        """The values that it holds, under "P" and "S"."""
        return {wave: values for wave, values in (("P", self.dvp), ("S", self.dvs)) if values is not None}

    def layer_means(self, values: Floats) -> Floats:
        """Of values on its grid, weighted by area."""
        rows = values[:, : -1 if self.axes.periodic else None].mean(axis=1)
        return np.average(rows, 0, np.cos(np.radians(self.axes.latitude)) + 1e-9).astype(np.float32)

    def completed(self) -> Self:
        """With a missing wave scaled from the other by `shear_ratio`."""
        ratio = shear_ratio(self.depth_km).astype(np.float32)
        dvp = self.waves["S"] / ratio if self.dvp is None else self.dvp
        return replace(self, dvp=dvp, dvs=np.maximum(dvp * ratio, -0.9) if self.dvs is None else self.dvs)

    def rebased(self, old: RadialModel, new: RadialModel) -> Self:
        """The same speeds, held against another reference."""
        depth = _with_knots(self.depth_km, old, new)
        speeds = {
            wave: (1 + resample(self.depth_km, values, depth)) * _profile(old, wave, depth)
            for wave, values in self.waves.items()
        }
        changes = _against(new, depth, speeds)
        return replace(self, depth_km=depth, dvp=changes.get("dvp"), dvs=changes.get("dvs"))


@dataclass(frozen=True)
class GridFile:
    """What every reader of a 3-D model returns. The axes may run in any direction, spacing and convention."""

    depth_km: Floats
    latitude: Floats
    longitude: Floats
    values: dict[str, Floats]
    """(depth, latitude, longitude): "vp" or "vs" in km/s, or "dvp" or "dvs" as fractions."""
    reference: str | None = None
    """The name that the file gives for its 1-D model."""
    remarks: Sequence[str] = ()
    local: bool = False
    """It holds vp and vs from a local study. With one column, it is a 1-D model."""


def make_volume(name: str, given: GridFile, reference: RadialModel) -> Volume:
    """Where a value is NaN the reference holds, but water or air above a column's rock takes that rock's speed."""
    depth, latitude, longitude, values = (
        np.asarray(given.depth_km, float),
        given.latitude,
        given.longitude,
        given.values,
    )
    order = np.arange(len(depth))[:: -1 if len(depth) and depth[0] > depth[-1] else 1]
    order = order[np.argsort(depth[order], kind="stable")]
    check_levels(depth[order])
    if depth.min() < HIGHEST_KM and depth.max() <= -HIGHEST_KM:
        raise InputError(f"its depths run from {depth.min():g} to {depth.max():g}. They must be km, positive down")
    for key, grid in values.items():
        if np.isnan(grid).all():
            raise InputError(f"every value of {key} is missing")
    stacked = np.stack([np.moveaxis(np.asarray(grid, np.float32), 0, -1)[..., order] for grid in values.values()], -2)
    axes, stacked = regular_map(latitude, longitude, stacked)
    depth, grids = depth[order], dict(zip(values, np.moveaxis(stacked, -2, 0), strict=True))
    if depth[0] < HIGHEST_KM < depth[-1]:  # far-off padding nodes
        inside = np.append(HIGHEST_KM, depth[depth > HIGHEST_KM])
        depth, grids = inside, {key: resample(depth, grid, inside) for key, grid in grids.items()}

    speeds = {wave: grids[key] for wave, key in (("P", "vp"), ("S", "vs")) if key in grids}
    levels = _with_knots(depth, reference) if speeds else depth
    wet = np.zeros((*axes.shape, len(depth)), bool)
    if "S" in speeds:
        wet |= speeds["S"] <= 0
    if "P" in speeds:
        wet |= speeds["P"] <= (0 if "S" in speeds else WATER_VP)
    for wave, grid in speeds.items():
        speeds[wave] = resample(depth, fill_from_below(grid, (wet | np.isnan(grid)) & (depth < 12)), levels)
    changes = _against(reference, levels, speeds)
    for key in ("dvp", "dvs"):
        if key in grids and key not in changes:
            changes[key] = np.nan_to_num(resample(depth, grids[key], levels), posinf=np.inf, neginf=-np.inf)
    return Volume(name, axes, levels, changes.get("dvp"), changes.get("dvs"))


def fill_from_below(values: Floats, gone: Bools) -> Floats:
    """Replace the values that are `gone` by the next one down the last axis that is not."""
    values = values.copy()
    for level in np.flatnonzero(gone[..., :-1].any(axis=(0, 1)))[::-1]:
        values[..., level] = np.where(gone[..., level], values[..., level + 1], values[..., level])
    return values


def _profile(model: RadialModel, wave: str, depth: Floats) -> Floats:
    return resample(model.depth_km, model.speeds(wave), depth).astype(np.float32)


def _with_knots(depth: Floats, *models: RadialModel) -> Floats:
    """Add the rows of 1-D models, so that dividing by their speeds leaves no trace of their jumps."""
    return merge_levels(depth, *(m.depth_km[(m.depth_km > depth[0]) & (m.depth_km < depth[-1])] for m in models))


def _against(reference: RadialModel, depth: Floats, speeds: Mapping[str, Floats]) -> dict[str, Floats]:
    changes = {}
    for wave, values in speeds.items():
        plain = _profile(reference, wave, depth)
        solid = (plain > 0) & ~np.isnan(values)
        changes[f"dv{wave.lower()}"] = np.where(solid, values / np.where(plain > 0, plain, 1) - 1, np.float32(0))
    return changes
