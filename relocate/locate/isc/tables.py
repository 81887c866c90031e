"""Coarse tables of 1-D times, good to a few tenths of a second: for the search, and to shortlist phases."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numba import njit

from ttengine.arrays import Floats
from ttengine.predictor import Predictor

_DISTANCES, _DEPTHS, _DEEPEST_KM = 160, 20, 800.0
"""Nodes are evenly spaced in the square roots of distance and depth, so they crowd near the source."""
_KEPT: WeakKeyDictionary[Predictor, dict[str, Floats]] = WeakKeyDictionary()


def tables(predictor: Predictor, names: Sequence[str]) -> Floats:
    """For `rough_time`. Each node holds the plane that touches the time there: at (0, 0), and its two slopes."""
    kept = _KEPT.setdefault(predictor.reference, {})
    distance = 180 * np.linspace(0, 1, _DISTANCES + 1) ** 2
    depth = _DEEPEST_KM * np.linspace(0, 1, _DEPTHS + 1)[:, None] ** 2
    for name in set(names) - set(kept):
        table = predictor.reference.layered(name, distance, np.maximum(depth, 0.1))
        table[..., 0] -= table[..., 1] * distance + table[..., 2] * np.maximum(depth, 0.1)
        for view in (table, table[::-1], table.swapaxes(0, 1), table.swapaxes(0, 1)[::-1]):
            view[1:] = np.where(np.isnan(view[1:]), view[:-1], view[1:])  # a branch may end between two nodes
        kept[name] = table
    return np.stack([kept[name] for name in names])


@njit(nogil=True, cache=True)
def node(distance_deg: float, depth_km: float) -> tuple[int, int]:
    level = np.sqrt(min(max(depth_km / _DEEPEST_KM, 0.0), 1.0))
    return int(_DEPTHS * level + 0.5), int(_DISTANCES * np.sqrt(min(distance_deg / 180, 1.0)) + 0.5)


@njit(nogil=True, cache=True, inline="always")
def rough_time(table: Floats, phase: int, at: tuple[int, int], distance_deg: float, depth_km: float) -> float:
    """NaN where the phase does not exist. `at` is from `node`."""
    i, j = at
    return table[phase, i, j, 0] + table[phase, i, j, 1] * distance_deg + table[phase, i, j, 2] * depth_km
