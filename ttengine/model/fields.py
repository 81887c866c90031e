"""Volumes made ready to evaluate: tapered, defined everywhere, and such that they add up to the whole model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG, RADIUS_KM
from ttengine.model.axes import MapAxes, bracket, resample
from ttengine.model.radial import RadialModel
from ttengine.model.surface import DEEPEST_MOHO_KM
from ttengine.model.volume import Volume, fill_from_below

TAPER_KM = 100.0
"""Outside a volume it fades over a tenth of its size, at most this far and at least one cell."""
CRUSTAL_CHANGE = {"P": -0.08, "S": -0.12}
"""Mantle that is slower than this is a volume's own crust."""


@dataclass(frozen=True, eq=False)
class Field:
    """Relative change of vp and vs at every depth. Beyond its axes the edge values hold."""

    axes: MapAxes
    depth_km: Floats
    values: Floats
    """(wave, latitude, longitude, depth), float32."""
    volume: Volume
    """That it was made from."""

    def sample(self, wave: str, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        k, down = bracket(self.depth_km, depth_km)
        values = self.values["PS".index(wave)]
        return np.asarray(
            sum(
                weight * (values[i, j, k] * (1 - down) + values[i, j, k + 1] * down)
                for i, j, weight in self.axes.corners(latitude, longitude)
            )
        )

    def on_grid(self, axes: MapAxes, depth_km: Floats) -> Floats:
        """Both waves at the nodes of another grid."""
        lat, lon = axes.latitude[:, None], axes.longitude[None, :]
        return np.stack([resample(self.depth_km, self.axes.sample(grid, lat, lon), depth_km) for grid in self.values])

    def mean(self) -> Floats:
        """Over the area of its volume: (wave, depth)."""
        inside = self.volume.axes.contains(self.axes.latitude[:, None], self.axes.longitude[None, :])
        area = inside * np.cos(np.radians(self.axes.latitude))[:, None]
        area[:, -1] *= not self.axes.periodic
        return np.tensordot((area / area.sum()).astype(np.float32), self.values, ([0, 1], [1, 2])).astype(float)


def make_fields(volumes: Sequence[Volume], reference: RadialModel, under_crust: bool) -> list[Field]:
    """A field for each volume. Where volumes overlap, a regional one replaces a global one, and a later an earlier."""
    fields: list[Field] = []
    for volume in sorted(volumes, key=lambda volume: not volume.axes.is_global):
        waves = (volume if is_supplemented(volume, volumes) else volume.completed()).waves
        depth, levels, fading = _extend_depth(volume, reference, under_crust)
        axes, padding, weight = _extend_map(volume.axes)
        values = np.zeros((2, *axes.shape, len(depth)), np.float32)
        for wave, grid in waves.items():
            if under_crust:
                grid = fill_from_below(grid, (grid < CRUSTAL_CHANGE[wave]) & (volume.depth_km < DEEPEST_MOHO_KM))
            values["PS".index(wave)] = np.pad(grid[..., levels], [*padding, (0, 0)], "edge")
        for earlier in fields:
            values -= earlier.on_grid(axes, depth) * np.array([wave in waves for wave in "PS"])[:, None, None, None]
        values *= weight[..., None]
        values *= fading
        fields.append(Field(axes, depth, values, volume))
    return fields


def is_supplemented(volume: Volume, volumes: Sequence[Volume]) -> bool:
    """Whether the wave that a volume lacks needs no scaling: it lacks none, or another volume covers it with that."""
    lacking = {"P", "S"} - set(volume.waves)
    lat, lon = volume.axes.latitude[[0, -1], None], volume.axes.longitude[None, :]
    return not lacking or any(
        lacking <= set(other.waves) and (other.axes.is_global or other.axes.contains(lat, lon, 1).all())
        for other in volumes
    )


def _extend_depth(volume: Volume, reference: RadialModel, under_crust: bool) -> tuple[Floats, list[int], Floats]:
    """Levels from above the ground to the centre; the volume's level that each repeats; and its weight."""
    depth, moho, base = volume.depth_km, reference.moho_km, reference.mantle_base_km
    in_core = depth[-1] > base + 50
    kept = np.flatnonzero(in_core | (depth < base) | ((depth == base) & (np.diff(depth, prepend=-np.inf) > 0)))
    if under_crust:
        kept = kept[(depth[kept] > moho) | ((depth[kept] == moho) & (np.diff(depth, append=np.inf)[kept] > 0))]
    if len(kept) == 0:
        return np.array([HIGHEST_KM - 1, RADIUS_KM + 1]), [0, 0], np.zeros(2)
    first, last = int(kept[0]), int(kept[-1])
    steps: list[float] = np.diff(np.unique(depth)).tolist()
    fade = min(0.1 * float(np.ptp(depth)), TAPER_KM)
    rows = [(float(depth[level]), int(level), 1.0) for level in kept]

    top = rows[0][0]
    if first > 0 or top <= max(moho, 0) + 1 or (under_crust and top - moho <= steps[0]):
        above = [(HIGHEST_KM - 1, first, 1.0)]
    elif top - max(moho, 0) <= steps[0]:  # a mantle model given at the middles of its layers
        above = [(HIGHEST_KM - 1, first, float(moho <= 0))] + [(moho, first, 0.0), (moho, first, 1.0)] * (moho > 0)
    else:
        above = [(HIGHEST_KM - 1, first, 0.0), (max(top - max(steps[0], fade), moho, 0), first, 0.0)]

    bottom = rows[-1][0]
    if in_core:
        below = [(RADIUS_KM + 1, last, 1.0)]
    elif base - bottom <= 1.01 * steps[-1]:
        below = [(base, last, 1.0)] * (bottom < base) + [(base, last, 0.0), (RADIUS_KM + 1, last, 0.0)]
    else:
        below = [(min(bottom + max(steps[-1], fade), base), last, 0.0), (RADIUS_KM + 1, last, 0.0)]
    levels, sources, weights = zip(*above, *rows, *below, strict=True)
    return np.array(levels), list(sources), np.array(weights, np.float32)


def _extend_map(axes: MapAxes) -> tuple[MapAxes, list[tuple[int, int]], Floats]:
    """Axes with room for the taper; the nodes added at each end; and the weight of each node."""
    if axes.is_global:
        return axes, [(0, 0), (0, 0)], np.ones(axes.shape, np.float32)
    shrink = max(float(np.cos(np.radians(axes.latitude.mean()))), 0.1)
    extended, padding, weights = [], [], []
    for axis, step, km in zip(
        (axes.latitude, axes.longitude), axes.steps, (KM_PER_DEG, KM_PER_DEG * shrink), strict=True
    ):
        wanted = max(1, round(min(0.1 * float(np.ptp(axis)), TAPER_KM / km) / step))
        room = (90 + axis[0], 90 - axis[-1]) if axis is axes.latitude else ((360 - np.ptp(axis)) / 2,) * 2
        before, after = (min(wanted, int(space / step + 1e-6)) for space in room)
        ramps = [0.5 - 0.5 * np.cos(np.pi * np.arange(count) / max(count, 1)) for count in (before, after)]
        extended.append(axis[0] + step * np.arange(-before, len(axis) + after))
        padding.append((before, after))
        weights.append(np.concatenate([ramps[0], np.ones(len(axis)), ramps[1][::-1]]))
    return MapAxes(*extended), padding, np.outer(*weights).astype(np.float32)
