"""Coarse tables of 1-D times, good to a few tenths of a second: for the search, and to shortlist phases."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from relocate.core.tables import kept_with_model
from ttengine.base.arrays import Floats
from ttengine.predictor import ModelPredictor, Predictor

_DISTANCES, _DEPTHS, _DEEPEST_KM = 160, 20, 800.0
"""Nodes are evenly spaced in the square roots of distance and depth, so they crowd near the source."""


def tables(predictor: Predictor, names: Sequence[str]) -> Floats:
    """For `rough_time`. Each node holds the plane that touches the time there: at (0, 0), and its two slopes."""
    return np.stack([_planes(predictor.reference, name) for name in names])


@kept_with_model
def _planes(reference: ModelPredictor, name: str) -> Floats:
    distance = 180 * np.linspace(0, 1, _DISTANCES + 1) ** 2
    depth = np.maximum(_DEEPEST_KM * np.linspace(0, 1, _DEPTHS + 1)[:, None] ** 2, 0.1)
    table = reference.layered(name, distance, depth)
    table[..., 0] -= table[..., 1] * distance + table[..., 2] * depth
    for view in (table, table[::-1], table.swapaxes(0, 1), table.swapaxes(0, 1)[::-1]):
        view[1:] = np.where(np.isnan(view[1:]), view[:-1], view[1:])  # a branch may end between two nodes
    return table


@njit(nogil=True, cache=True)
def node(distance_deg: float, depth_km: float) -> tuple[int, int]:
    """The row and column of the nearest node."""
    level = np.sqrt(min(max(depth_km / _DEEPEST_KM, 0.0), 1.0))
    return int(_DEPTHS * level + 0.5), int(_DISTANCES * np.sqrt(min(distance_deg / 180, 1.0)) + 0.5)


@njit(nogil=True, cache=True, inline="always")
def rough_time(table: Floats, phase: int, at: tuple[int, int], distance_deg: float, depth_km: float) -> float:
    """NaN where the phase does not exist. `at` is from `node`."""
    i, j = at
    return table[phase, i, j, 0] + table[phase, i, j, 1] * distance_deg + table[phase, i, j, 2] * depth_km
