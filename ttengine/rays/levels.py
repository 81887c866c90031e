"""What the search for first arrivals needs of a model: where it is strong, and the levels that its sections sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ttengine import _rays
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG, RADIUS_KM, wrap_longitude
from ttengine.model.axes import MapAxes, bracket, merge_levels, resample
from ttengine.model.fields import Field
from ttengine.model.radial import RadialModel
from ttengine.model.surface import MOST_UNDULATION_KM, Undulations

STRONG_LATERAL, STRONG_VERTICAL = 1.3e-4, 1e-3
"""Gradients of dv/v per km above which first arrivals are searched for, at the distances where rays stray most."""
STRONG_UNDULATION_KM = 2.0
DEEPEST_KM = 1250.0
STEP_KM = 20.0
STEP_CHANGE = 0.02
"""Levels are so close that speeds differ by about this fraction at most; slowness is linear between them."""
_JUMP_KM = 10.0
"""A jump counts as a gradient over this depth."""
_MAP = MapAxes(np.arange(-90.0, 91), np.arange(-180.0, 181))
_REACH = 2
"""Cells of `_MAP` by which strong structure is widened."""


@dataclass(frozen=True)
class Levels:
    """Depths in shells between discontinuities. Where one undulates, both its shells go on past it unchanged."""

    z: Floats
    """Flattened, in km."""
    slowness: Floats
    """Of the background, flattened: (wave, level)."""
    index: Ints
    """Each field's level above: (field, level)."""
    share: Floats
    first: Ints
    """Each shell's first level, and then their number."""
    top_km: Floats
    undulation: Ints
    """Of each shell's top, or -1."""
    cell_km: float


def strength(fields: Sequence[Field], undulations: Undulations | None) -> tuple[MapAxes, Floats] | None:
    """The log of a map that is over 1 where the upper mantle or crust is too strong to bend a 1-D ray in.

    The higher it is, the wider the range of distances at which the kernel searches.
    """
    if any(len(field.depth_km) > _rays.FIELD_LEVEL_LIMIT for field in fields):
        return None
    maps = [(field.axes, _field_strength(field)) for field in fields]
    if undulations:
        maps.append((undulations.axes, (abs(undulations.offset_km).max(axis=-1) / STRONG_UNDULATION_KM) ** 2))
    total = np.zeros((_MAP.shape[0], _MAP.shape[1] - 1), np.float32)
    for axes, values in maps:
        if values.max() > 1:
            rows, columns = np.round(axes.latitude + 90), np.round(wrap_longitude(axes.longitude) + 180) % 360
            np.maximum.at(total, np.ix_(rows.astype(int), columns.astype(int)), values)
            lat, lon = _MAP.latitude[:, None], _MAP.longitude[None, :-1]
            total = np.maximum(total, axes.sample(values, lat, lon) * axes.contains(lat, lon))
    if not total.any():
        return None
    total = np.pad(np.pad(total, [(_REACH, _REACH), (0, 0)], "edge"), [(0, 0), (_REACH, _REACH + 1)], "wrap")
    total = np.lib.stride_tricks.sliding_window_view(total, (2 * _REACH + 1,) * 2).max(axis=(2, 3))
    return _MAP, np.ascontiguousarray(np.log(total.clip(0.5, 1e4)), "f4")


def _field_strength(field: Field) -> Floats:
    """Under each node, from the greatest gradients of what varies laterally, over those that count as strong.

    What a ray of length L gains in a gradient g across it goes as g²L³. A vertical one also opens other branches, even
    to short rays, so it gets a higher power; so does a jump, where the gradients are strong.
    """
    lateral, vertical, jumps = np.zeros((3, *field.axes.shape), np.float32)
    north_km, east_km = np.multiply(field.axes.steps, KM_PER_DEG)
    east_km = east_km * np.cos(np.radians(field.axes.latitude)).clip(0.3)[:, None]
    count, mean = np.searchsorted(field.depth_km, 800.0) + 1, field.mean()
    steps_km = np.diff(field.depth_km[:count]).astype("f4")
    for values, profile in zip(field.values[..., :count], mean[:, :count].astype("f4"), strict=True):
        north, east = (abs(np.diff(values, axis=axis)).max(axis=-1) for axis in (0, 1))
        lateral[1:] = np.maximum(lateral[1:], north / north_km)
        lateral[:, 1:] = np.maximum(lateral[:, 1:], east / east_km)
        down = abs(np.diff(values - profile)) / np.where(steps_km > 0, steps_km.clip(1), _JUMP_KM)
        vertical = np.maximum(vertical, down[..., steps_km > 0].max(axis=-1))
        jumps = np.maximum(jumps, down[..., steps_km == 0].max(axis=-1, initial=0))
    smooth = np.maximum((lateral / STRONG_LATERAL) ** (2 / 3), (vertical / STRONG_VERTICAL) ** 2)
    return np.asarray(np.maximum(smooth, (smooth > 1) * (jumps / STRONG_VERTICAL) ** 2))


def make_levels(background: RadialModel, fields: Sequence[Field], undulations: Undulations | None) -> Levels:
    """At every level of the background and the fields, and between them where they are far apart."""
    base = min(DEEPEST_KM, background.mantle_base_km - 1)
    depth = merge_levels(background.depth_km, *(field.depth_km for field in fields))
    depth = np.concatenate([[HIGHEST_KM - 1], depth[(depth > HIGHEST_KM - 1) & (depth < base)], [base]])
    speeds = resample(background.depth_km, np.stack([background.vp, background.vs]), depth)
    change = abs(np.diff(np.log(speeds))).max(axis=0)
    for field in fields:
        some = field.values[:, :: field.axes.shape[0] // 40 + 1, :: field.axes.shape[1] // 40 + 1]
        steps = np.diff(np.log1p(resample(field.depth_km, some, depth).clip(-0.99)))
        change = change + np.sqrt((steps**2).mean(axis=(1, 2))).max(axis=0)
    moving = undulations.depth_km.tolist() if undulations else []
    jumps = np.flatnonzero((np.diff(depth) == 0) & (change > 1e-5))
    rank = change[jumps] + np.isin(depth[jumps], moving)
    tops = np.sort(depth[jumps[np.argsort(-rank)[: _rays.SHELL_LIMIT - 1]]])
    parts = np.ceil(np.maximum(np.diff(depth) / STEP_KM, np.minimum(change / STEP_CHANGE, 8))).astype(int)
    knots = np.unique(
        np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(depth, depth[1:], parts, strict=False)])
    )
    knots = knots[np.append(True, np.diff(knots) > 1e-3)]
    knots = knots[:: len(knots) // (_rays.LEVEL_LIMIT - 6 * _rays.SHELL_LIMIT) + 1]

    shells, sampled = [], []
    for top, bottom in pairwise([depth[0], *tops, base]):
        inner = np.concatenate([[top], knots[(knots > top + 1e-3) & (knots < bottom - 1e-3)], [bottom]])
        above, below = [top - MOST_UNDULATION_KM] * (top in moving), [bottom + MOST_UNDULATION_KM] * (bottom in moving)
        shells.append(np.concatenate([above, inner, below]))
        sampled.append(shells[-1].clip(top + 1e-7, bottom - 1e-7))
    depth, at = np.concatenate(shells), np.concatenate(sampled)
    slowness = (1 - depth / RADIUS_KM) / np.stack([background.speed(wave, at) for wave in "PS"])
    places = [bracket(field.depth_km, at) for field in fields] or [(np.zeros(len(at), int), np.zeros(len(at)))]
    return Levels(
        -RADIUS_KM * np.log1p(-depth / RADIUS_KM),
        slowness.astype("f4"),
        np.array([index for index, _ in places], np.int32),
        np.array([share for _, share in places], "f4"),
        np.cumsum([0, *map(len, shells)]).astype(np.int32),
        np.append(HIGHEST_KM - 1, tops),
        np.array([-1, *(moving.index(top) if top in moving else -1 for top in tops)], np.int32),
        min((min(field.axes.steps) for field in fields), default=1.0) * KM_PER_DEG,
    )
