"""Tables of a predictor's 1-D times, from which the times at a posterior's many nodes are interpolated.

A table holds the time over the straight distance, which is smooth even at a station, and the change of that with the
station's height. Its nodes are fixed, so that no event's result depends on the others.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from relocate.core.phases import FAMILIES
from relocate.core.tables import kept_with_model
from ttengine.base.arrays import Floats
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG, RADIUS_KM
from ttengine.predictor import ModelPredictor, Predictor

N_DISTANCES = 600
ROOT_STEP = (2 * RADIUS_KM) ** 0.25 / (N_DISTANCES - 1)
"""Distances are chords at the surface, evenly spaced in their fourth root: 0.7 km apart at 20 km, 3 km at 150 km."""
SOFTENING_KM2 = 1e-6
"""Added to a squared distance, so that a source at a station has a slowness."""
_USUAL_DEPTH_KM = 850.0
_NEAR_KM, _SHALLOW_KM = 500.0, 80.0
"""Beyond either, the delay for a station's height is left as it was there; the traced rays make up the rest."""

_CHORD = (np.arange(N_DISTANCES) * ROOT_STEP) ** 4
_ARC = 2 * np.degrees(np.arcsin(np.minimum(_CHORD / (2 * RADIUS_KM), 1)))


def tables(predictor: Predictor, phases: Sequence[tuple[str, str]], deepest_km: float) -> tuple[Floats, Floats]:
    """The depths, and a table (phase, distance, depth, 2) for each phase and the name that stands in where it lacks."""
    reference = predictor.reference
    depths = _depths(reference)
    if deepest_km <= _USUAL_DEPTH_KM:
        depths = depths[: np.searchsorted(depths, _USUAL_DEPTH_KM) + 1]
    return depths, np.array([_table(reference, *names, len(depths)) for names in phases], np.float32)


def _depths(reference: ModelPredictor) -> Floats:
    """0.5 km apart at sea level and 2.5% more with depth, with a node on each interface."""
    below, bottom = 20 * np.expm1(0.025 * np.arange(205)), reference.deepest_km - 1e-3
    depths = np.concatenate(
        [HIGHEST_KM * np.linspace(0, 1, 13) ** 1.3, below, reference.interfaces_km(*np.zeros((2, 1)))[0]]
    )
    return np.append(np.unique(depths[depths < bottom].round(6)), bottom)


def _times(reference: ModelPredictor, name: str, levels: int, station_km: float) -> Floats:
    """To a raised station, only the near and shallow ones."""
    arc, depths = _ARC, _depths(reference)[:levels]
    if station_km:
        arc, depths = arc[_CHORD < _NEAR_KM], depths[depths < _SHALLOW_KM]
    return reference.layered(name, arc[:, None], depths, station_km)


_kept_times = kept_with_model(_times)


@kept_with_model
def _table(reference: ModelPredictor, name: str, substitute: str, levels: int) -> Floats:
    depths = _depths(reference)[:levels]

    def times(station_km: float) -> Floats:
        if name not in FAMILIES and substitute == name:
            return _times(reference, name, levels, station_km)
        found = _kept_times(reference, substitute, levels, station_km)
        own = found if substitute == name else _times(reference, name, levels, station_km)
        return np.where(np.isnan(own[..., :1]), found, own)

    def straight(station_km: float) -> Floats:
        return np.sqrt(_CHORD[:, None] ** 2 + (depths - station_km) ** 2 + SOFTENING_KM2)

    level, raised = _continued(times(0.0), depths), times(-1.0)[..., 0]
    delay = np.nan_to_num(raised - level[: raised.shape[0], : raised.shape[1]])
    delay = np.pad(delay, [(0, whole - part) for whole, part in zip(level.shape, delay.shape, strict=True)], "edge")
    slowness, raised = level / straight(0.0), (level + delay) / straight(-1.0)
    for values, station_km in ((slowness, 0.0), (raised, -1.0)):  # at the station itself, take it from 1 km away
        at, away = straight(station_km) < 0.05, np.searchsorted(_CHORD, 1.0)
        values[at] = np.broadcast_to(values[away], values.shape)[at]
    return np.stack([slowness, slowness - raised], axis=-1).astype(np.float32)


def _continued(times: Floats, depths: Floats) -> Floats:
    """Where a phase does not exist, the plane that touches it at the nearest node where it does."""
    absent = np.isnan(times).any(axis=-1)
    if absent.all():
        return np.hypot(_ARC[:, None] * KM_PER_DEG, depths) / 8.0
    i, j = distance_transform_edt(absent, return_distances=False, return_indices=True)
    time, along, down = np.moveaxis(times[i, j], -1, 0)
    return time + along * (_ARC[:, None] - _ARC[i]) + down * (depths - depths[j])
