"""What moved each event: a linearised split of its shift, from the result's own tables.

With G the gradients of the used picks' times, W their squared weights and H = (GᵀWG)⁻¹GᵀW, times d move the
hypocentre by H d. The residuals at the start, r₀, and at the end, r, differ by the shift m and the 3-D terms c:
r₀ ≈ r + c + G m. So m ≈ H r₀ − H c − H r, and r₀ is taken apart in turn.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from relocate.core.bulletin import numbers_in, values
from relocate.core.result import ACCEPTED, depth_held
from ttengine.base.arrays import Floats, Ints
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
    "shared errors and the search's limits",
    "left over",
)
ABOUT = (
    "A linear estimate at the new hypocentre, from the used picks, their weights and ak135's ray directions. Shared"
    " errors and limits: how far the locator stopped from plain weighted least squares. Left over: what is not"
    " linear. The parts add up to the move, and may cancel."
)
_STEPS = 16
"""Of the mesh of gradients, for each factor of e in distance."""
_NO_STRUCTURE_S = 0.003
"""So much of a 3-D term can come from the ellipticity alone."""
RELATIVE_METHODS = ("dd", "cluster")
"""Their events move each other, so an event's own picks do not explain its move."""


def can_split(arrivals: pd.DataFrame, settings: Mapping[str, Any]) -> bool:
    return settings.get("method") not in RELATIVE_METHODS and len(arrivals) > 0 and {"weight", "phase"} <= {*arrivals}


def split_moves(events: pd.DataFrame, arrivals: pd.DataFrame, event: Ints, sphere: bool = False) -> Floats:
    """North, east and down (km) and later (s) for each event and each of `PARTS`: shape (events, parts, 4).

    `event` is each arrival's row in `events`. NaN for an event that was not accepted, or has too few picks.
    """
    n = len(events)
    start, end = ([numbers_in(events, at + name) for name in ("latitude", "longitude")] for at in ("initial_", ""))
    north, east = offset_km(*end, *start, sphere=sphere)
    move = np.column_stack([-north, -east, numbers_in(events, "depth_shift_km"), numbers_in(events, "time_shift_s")])
    weight, residual = (numbers_in(arrivals, name) for name in ("weight", "residual_s"))
    rows = np.flatnonzero(values(arrivals, "used", False) & (weight > 0) & np.isfinite(residual))
    slopes = _gradients(arrivals, rows, numbers_in(events, "depth_km")[event[rows]])
    known = np.isfinite(slopes.sum(axis=0))
    rows, slopes = rows[known], slopes[:, known]
    event, weight, residual = event[rows], weight[rows] ** 2, residual[rows]

    def term(*names: str) -> Floats:
        found = (numbers_in(arrivals, name)[rows] for name in names if name in arrivals)
        return sum((np.where(np.isnan(column), 0, column) for column in found), np.zeros(len(rows)))

    model, patches = term("correction_3d_s"), term("station_correction_s")
    shape = term("ellipticity_s", "elevation_s", "bounce_s")
    slight = model * (abs(model) < _NO_STRUCTURE_S)
    model, shape = model - slight, shape + slight
    before = numbers_in(arrivals, "initial_residual_s")[rows]
    if (lacking := np.isnan(before)).any():  # as in results of version 1
        before[lacking] = (residual + model + slight)[lacking] + (slopes[:, lacking] * move[event[lacking]].T).sum(
            axis=0
        )
    raw = before + patches + shape - slight

    held = depth_held(events) | ~pd.Series(values(events, "depth_rule", "free"), dtype="str").str.startswith("free")
    held = held.to_numpy()
    sunk = slopes[2] * (move[:, 2] * held)[event]
    slopes[2] *= ~held[event]
    (plain,) = _solve(slopes, np.ones(len(rows)), event, n, [raw])
    weighted, *others = _solve(slopes, weight, event, n, [raw, -model, -patches, -shape, -sunk, -residual])
    others[3][:, 2] = move[:, 2] * held
    parts = np.stack([plain, weighted - plain, *others], axis=1)
    parts = np.concatenate([parts, (move - parts.sum(axis=1))[:, None]], axis=1)
    parts[(values(events, "status", "") != ACCEPTED) | (np.bincount(event, minlength=n) + held < 4)] = np.nan
    return parts


def _solve(slopes: Floats, weight: Floats, event: Ints, n: int, times: list[Floats]) -> list[Floats]:
    """H d for each set of times d. A direction that the picks do not resolve gets no move."""
    order = np.argsort(event, kind="stable") if (np.diff(event) < 0).any() else slice(None)
    event, columns = event[order], [column[order] for column in (*slopes, *times)]
    first, sums = np.flatnonzero(np.diff(event, prepend=-1)), np.zeros((n, 4, len(columns)))
    for j, column in enumerate(columns):
        if column.any():
            weighted = column * weight[order]
            for k in range(min(j + 1, 4)):
                sums[event[first], k, j] = np.add.reduceat(weighted * columns[k], first)
    sums[..., :4] += np.triu(sums[..., :4], 1).swapaxes(1, 2)
    sums = np.nan_to_num(sums, posinf=0, neginf=0)
    normal = sums[..., :4] + (1e-9 * sums[:, 3, 3, None, None] + 1e-100) * np.eye(4)
    return list(np.moveaxis(np.linalg.solve(normal, sums[..., 4:]), -1, 0))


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
