"""What moved each event: a linearised split of its shift, from the result's own tables.

With G the gradients of the used picks' times, C the covariance of their errors and H = (GᵀC⁻¹G)⁻¹GᵀC⁻¹, times d move
the hypocentre by H d. The residuals at the start, r₀, and at the end, r, differ by the shift m and the 3-D terms c:
r₀ ≈ r + c + G m. So m ≈ H r₀ − H c − H r, and r₀ is taken apart in turn.

Under an error model C = D + L Lᵀ, with the picks' own variances D and their loads L on the errors that they share.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from relocate.assess.quality import products
from relocate.core.bulletin import numbers_in, values
from relocate.core.error_model import ErrorModel
from relocate.core.result import ACCEPTED, depth_held
from relocate.core.stations import station_labels
from relocate.inversion.projection import projected
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG, offset_km
from ttengine.model.earth import EarthModel
from ttengine.model.radial_files import read_radial
from ttengine.rays.tracer import RayPredictor

PARTS = (
    "the picks, in 1-D with equal weights",
    "the weights",
    "the 3-D model",
    "station corrections",
    "ellipticity, elevation and bounce points",
    "the rule that set the depth",
    "the locator's other rules",
    "left over",
)
ABOUT = (
    "A linear estimate at the new hypocentre. The weights allow for errors that picks share. Other rules: priors, the"
    " search's limits and a published recipe's correlations. Left over: what is not linear. The parts add up to the"
    " move, and may cancel."
)
_STEPS = 16
"""Of the mesh of gradients, for each factor of e in distance."""
_SLIGHT_S, _SLIGHT_SHARE = 0.05, 0.002
RELATIVE_METHODS = ("dd", "cluster")
"""Their events move each other, so an event's own picks do not explain its move."""


def can_split(arrivals: pd.DataFrame, settings: Mapping[str, Any]) -> bool:
    return settings.get("method") not in RELATIVE_METHODS and len(arrivals) > 0 and {"weight", "phase"} <= {*arrivals}


def has_structure(arrivals: pd.DataFrame, event: Ints, n: int) -> Bools:
    """Whether each event's 3-D terms are more than the traces that ellipticity and elevation leave in a 1-D model."""
    size, time = abs(numbers_in(arrivals, "correction_3d_s")), numbers_in(arrivals, "time_1d_s")
    large, felt, timed = (np.bincount(event, x, n) for x in (size > _SLIGHT_S, size > _SLIGHT_SHARE * time, size >= 0))
    return (large > 0) | (felt > timed / 2)


def split_moves(
    events: pd.DataFrame,
    arrivals: pd.DataFrame,
    event: Ints,
    settings: Mapping[str, Any],
    errors: ErrorModel | None = None,
) -> Floats:
    """North, east and down (km) and later (s) for each event and each of `PARTS`: shape (events, parts, 4).

    `event` is each arrival's row in `events`. NaN for an event that was not accepted, or has too few picks.
    """
    n, depth = len(events), numbers_in(events, "depth_km")
    start, end = ([numbers_in(events, at + name) for name in ("latitude", "longitude")] for at in ("initial_", ""))
    north, east = offset_km(*end, *start, sphere=settings.get("sphere") is True)
    move = np.column_stack([-north, -east, numbers_in(events, "depth_shift_km"), numbers_in(events, "time_shift_s")])
    weight, residual = (numbers_in(arrivals, name) for name in ("weight", "residual_s"))
    rows = np.flatnonzero(values(arrivals, "used", False) & (weight > 0) & (weight < 1e9) & np.isfinite(residual))
    rows = rows[np.argsort(event[rows], kind="stable")]
    slopes = _gradients(arrivals, rows, depth[event[rows]])
    known, structure = np.isfinite(slopes.sum(axis=0)), has_structure(arrivals, event, n)
    rows, slopes = rows[known], slopes[:, known]
    picks, event, weight, residual = arrivals.take(rows), event[rows], weight[rows] ** 2, residual[rows]

    def term(*names: str) -> Floats:
        return sum((np.nan_to_num(numbers_in(picks, name)) for name in names), np.zeros(len(rows)))

    beyond, patches = term("correction_3d_s"), term("station_correction_s")
    model, shape = beyond * structure[event], term("ellipticity_s", "elevation_s", "bounce_s")
    before = numbers_in(picks, "initial_residual_s")  # which results of version 1 lack
    before = np.where(np.isnan(before), residual + beyond + (slopes * move[event].T).sum(axis=0), before)
    raw = before + patches + shape

    held = depth_held(events) | ~pd.Series(values(events, "depth_rule", "free"), dtype="str").str.startswith("free")
    held = held.to_numpy()
    sunk = slopes[2] * (move[:, 2] * held)[event]
    slopes[2] *= ~held[event]
    (plain,) = _solve(_sums(_freed_of_clocks(slopes, np.ones(len(rows)), picks, event), [raw], event, n))
    times = [raw, -model, -patches, model - beyond - shape, -sunk, -residual]
    slopes = _freed_of_clocks(slopes, weight, picks, event)
    if errors and len(rows):
        sums = projected(picks, event, np.nan_to_num(depth), slopes, weight, times, settings, errors)
    else:
        sums = _sums(slopes, times, event, n, weight)
    weighted, *others = _solve(sums)
    others[3][:, 2] = move[:, 2] * held
    parts = np.stack([plain, weighted - plain, *others], axis=1)
    parts = np.concatenate([parts, (move - parts.sum(axis=1))[:, None]], axis=1)
    parts[(values(events, "status", "") != ACCEPTED) | (np.bincount(event, minlength=n) + held < 4)] = np.nan
    return parts


def _sums(slopes: Floats, times: list[Floats], event: Ints, n: int, weight: Floats | float = 1.0) -> Floats:
    """GᵀWG and GᵀWd of each event, side by side, for each set of times d."""
    return products(event, np.column_stack([*slopes, *times]) * np.sqrt(weight)[..., None], n)[:, :4]


def _solve(sums: Floats) -> list[Floats]:
    """H d for each set of times. A direction that the picks do not resolve gets no move."""
    sums = np.nan_to_num(sums, posinf=0, neginf=0)
    normal = sums[..., :4] + (1e-9 * abs(np.trace(sums, axis1=1, axis2=2))[:, None, None] + 1e-100) * np.eye(4)
    return list(np.moveaxis(np.linalg.solve(normal, sums[..., 4:]), -1, 0))


def _freed_of_clocks(slopes: Floats, weight: Floats, picks: pd.DataFrame, event: Ints) -> Floats:
    """A station whose clock is bad tells only of the differences between its picks."""
    if not len(rows := np.flatnonzero(np.isfinite(numbers_in(picks, "clock_error_s")))):
        return slopes
    group, freed = pd.factorize(event[rows] * len(picks) + station_labels(picks.take(rows))[0])[0], slopes.copy()
    for slope in freed:
        slope[rows] -= (np.bincount(group, (weight * slope)[rows]) / np.bincount(group, weight[rows]))[group]
    return freed


def _gradients(arrivals: pd.DataFrame, rows: Ints, depth_km: Floats) -> Floats:
    """Of these picks' times as the source moves north, east, down and later: shape (4, picks).

    They are ak135's at the nearest node of a coarse mesh, scaled by the run's own 1-D time over ak135's.
    """
    distance = np.nan_to_num(numbers_in(arrivals, "distance_deg")[rows]).clip(0, 180)
    azimuth, depth_km = np.radians(numbers_in(arrivals, "azimuth_deg")[rows]), np.nan_to_num(depth_km).clip(0, 2800)
    phase, names = pd.factorize(arrivals.get("phase_used", arrivals["phase"]).array, use_na_sentinel=False)
    phase, names = phase[rows], np.asarray(names, object)
    across = (_STEPS * np.log(distance + 1e-3)).round()
    down = (_STEPS / 2 * np.log1p(depth_km)).round()
    node, keys = pd.factorize(((phase * 512 + across + 200) * 128 + down).astype(np.int64))
    at, deep = np.clip(np.exp((keys // 128 % 512 - 200) / _STEPS) - 1e-3, 0, 180), np.expm1(keys % 128 / _STEPS * 2)
    time, slowness, sinking = _ak135().layered(names[keys >> 16], at, deep).T[:, node]
    time += slowness * (distance - at[node]) + sinking * (depth_km - deep[node])
    if (off := np.isnan(time)).any():  # the node lies past the end of the branch
        time[off], slowness[off], sinking[off] = _ak135().layered(names[phase[off]], distance[off], depth_km[off]).T
    scale = np.nan_to_num(numbers_in(arrivals, "time_1d_s")[rows] / np.maximum(time, 1e-3), nan=1).clip(0.5, 3)
    slowness *= -scale / KM_PER_DEG
    return np.stack([slowness * np.cos(azimuth), slowness * np.sin(azimuth), sinking * scale, np.ones(len(rows))])


@cache
def _ak135() -> RayPredictor:
    return RayPredictor(EarthModel(read_radial("ak135")), sphere=True)
