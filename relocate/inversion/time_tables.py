"""Tables of a reference model's times and slopes, which the locator ties to true rays.

A table holds the time over the straight distance, which is smooth even at a station. Its nodes are fixed, so that no
event's result depends on the others.
"""

from collections.abc import Sequence

import numpy as np

from relocate.core.phases import FAMILIES, FIRST_ARRIVALS
from relocate.core.tables import kept_with_model
from ttengine.base.arrays import Floats
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG
from ttengine.predictor import ModelPredictor

_N_DISTANCES = 300
ROOT_STEP = (180 * KM_PER_DEG) ** 0.25 / (_N_DISTANCES - 1)
"""Distances are evenly spaced in their fourth root: 1.5 km apart at 20 km, 7 km at 150 km and 130 km at 70°."""
_USUAL_DEPTH_KM = 800.0


def time_tables(reference: ModelPredictor, phases: Sequence[str], deepest_km: float) -> tuple[Floats, Floats]:
    """The tables (phase, distance, depth, 3), and their depths."""
    depths = _depths(reference)
    if deepest_km <= _USUAL_DEPTH_KM:
        depths = depths[: np.searchsorted(depths, _USUAL_DEPTH_KM) + 1]
    return np.stack([_table(reference, name, len(depths)) for name in phases]), depths


@kept_with_model
def walls_km(reference: ModelPredictor) -> Floats:
    """The depths at which the tables have kinks."""
    return reference.interfaces_km(np.zeros(1), np.zeros(1))[0]


@kept_with_model
def _depths(reference: ModelPredictor) -> Floats:
    """1 km apart at sea level and 12% more with depth, with a node on either side of each interface."""
    walls, bottom = walls_km(reference), reference.deepest_km - 1e-3
    even = np.append(HIGHEST_KM * np.array([1, 0.45, 0.15]), 8 * np.expm1(0.115 * np.arange(60)))
    even = even[(abs(even[:, None] - walls) > 0.01).all(axis=1)]
    depths = np.unique(np.concatenate([even, walls - 1e-4, walls + 1e-4]))
    return np.append(depths[(depths >= HIGHEST_KM) & (depths < bottom)], bottom)


def _nodes(reference: ModelPredictor, name: str, levels: int) -> tuple[Floats, Floats]:
    km, depth = np.broadcast_arrays((np.arange(_N_DISTANCES)[:, None] * ROOT_STEP) ** 4, _depths(reference)[:levels])
    return km, np.maximum(depth, 1e-3) if name[0] in "ps" and len(name) > 1 else depth  # a depth phase needs a depth


@kept_with_model
def _times(reference: ModelPredictor, name: str, levels: int) -> Floats:
    km, depth = _nodes(reference, name, levels)
    return reference.layered(name, np.clip(km / KM_PER_DEG, 1e-7, 180), depth)


@kept_with_model
def _table(reference: ModelPredictor, name: str, levels: int) -> Floats:
    """A branch of P or S gives way to the first arrival where it ends. Other phases go on for two nodes."""
    km, depth = _nodes(reference, name, levels)
    first = FIRST_ARRIVALS.get(FAMILIES.get(name, -1), name)
    times = _times(reference, first, levels).copy()
    if first != name:
        own = _times(reference, name, levels)
        times = np.where(np.isnan(own[..., :1]), times, own)
    times[..., 1] /= KM_PER_DEG
    times[..., 0] -= times[..., 1] * km + times[..., 2] * depth  # each node's tangent plane
    for view in (times[:, ::-1].swapaxes(0, 1),) * 4 + (times.swapaxes(0, 1), times, times, times[::-1], times[::-1]):
        absent = np.isnan(view[..., 0])
        i, j = np.nonzero(absent[1:] & ~absent[:-1])
        view[i + 1, j] = view[i, j]
    time, along, down = np.moveaxis(times, -1, 0)
    time = time + along * km + down * depth
    straight = np.maximum(np.hypot(km, depth), 1e-9)
    slowness = time / straight
    table = np.stack([slowness, along - slowness * km / straight, down - slowness * depth / straight], axis=-1)
    table[..., 1:] /= straight[..., None]
    at_station, away = straight < 0.05, np.searchsorted(km[:, 0], 0.05)
    table[at_station] = np.broadcast_to(table[away] * [1, 0, 0], table.shape)[at_station]
    return table.astype(np.float32)
