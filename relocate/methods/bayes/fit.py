"""An error model from a result's residuals, as Droznin and others (2019) made theirs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from relocate.core.bulletin import instants, seconds, values
from relocate.core.phases import OTHER, P_WAVE, S_WAVE, families
from relocate.core.result import ACCEPTED, Relocation
from relocate.core.stations import station_numbers
from relocate.methods.bayes.settings import ErrorGrowth
from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError, log
from ttengine.geometry import KM_PER_DEG, destination, upward

LEAST_PICKS = 10
"""Of an event that counts: with fewer, its hypocentre takes up too much of the errors."""
_LEAST_RESIDUALS, _LEAST_PAIRS, _MOST_WINDOWS = 100, 100, 30
_EDGES_DEG = np.geomspace(0.01, 30, 28)


@dataclass(frozen=True)
class _Residuals:
    """In order of event."""

    event: Ints
    site: Ints
    family: Ints
    p_time_s: Floats
    residual_s: Floats
    pick_error_s: Floats
    position: Floats
    """Of the station, as a unit vector on a globe whose pole is the epicentre."""
    range_deg: Floats


def fit_errors(result: Relocation) -> dict[str, Any]:
    """Settings of `Bayes`: `sigma_p_s`, `sigma_s_s` and `error_model`. The result may be of any method."""
    picks = _residuals(result)
    if (count := int((picks.family == P_WAVE).sum())) < _LEAST_RESIDUALS:
        raise InputError(
            f"an error model needs {_LEAST_RESIDUALS} P residuals of accepted events with {LEAST_PICKS} or more "
            f"P and S picks, and this result has {count}"
        )
    settings: dict[str, Any] = {}
    model, sigma = ErrorGrowth(), np.full(len(picks.event), np.nan)
    for wave, family in (("p", P_WAVE), ("s", S_WAVE)):
        rows = picks.family == family
        if rows.sum() < _LEAST_RESIDUALS:
            log.warning("too few S residuals: the error of S stays at its default, uncorrelated with P")
            continue
        floor, scale, power = _growth(picks.p_time_s[rows], picks.residual_s[rows], picks.pick_error_s[rows])
        sigma[rows] = np.maximum(floor, scale * picks.p_time_s[rows] ** power)
        settings[f"sigma_{wave}_s"] = float(f"{floor:.4g}")
        model = replace(model, **{f"{wave}_scale": scale, f"{wave}_power": power})
    return {**settings, "error_model": _correlations(picks, picks.residual_s / sigma, model).words}


def _residuals(result: Relocation) -> _Residuals:
    events, arrivals, event = result.events, result.arrivals, result.event_rows()
    family, residual = families(pd.Categorical(arrivals["phase_used"])), values(arrivals, "residual_s")
    used = values(arrivals, "used") & (family != OTHER) & np.isfinite(residual)
    used &= np.append(events["status"] == ACCEPTED, False)[event]
    count = np.bincount(event[used], minlength=len(events) + 1)[event]
    row = np.flatnonzero(used & (count >= LEAST_PICKS))
    row = row[np.argsort(event[row], kind="stable")]
    arrivals, event, family, count = arrivals.iloc[row], event[row], family[row], count[row]
    site = (
        arrivals.groupby([event, station_numbers(arrivals["station"]), "distance_deg"], sort=False).ngroup().to_numpy()
    )
    travel = np.maximum(seconds(instants(arrivals), instants(events)[event]) - residual[row], 1e-3)
    p_time = np.full(len(row), np.nan)
    p_time[site[family == P_WAVE]] = travel[family == P_WAVE]
    p_time = np.where(np.isnan(p_time[site]), travel / np.sqrt(3), p_time[site])
    distance, azimuth = values(arrivals, "distance_deg"), values(arrivals, "azimuth_deg")
    position = upward(*destination(90.0, 0.0, distance, azimuth, sphere=True), sphere=True)
    reach = np.hypot(distance, values(events, "depth_km")[event] / KM_PER_DEG)
    freed = residual[row] * np.sqrt(count / (count - 4))  # the hypocentre took up four degrees of freedom
    picking = np.fmax(values(arrivals, "pick_error_s"), 0)
    return _Residuals(event, site, family, p_time, freed, picking, position, reach)


def _growth(time_s: Floats, residual_s: Floats, pick_error_s: Floats) -> tuple[float, float, float]:
    """Floor, scale and power, through the rms of windows with equally many residuals, on logarithmic axes."""
    windows = np.array_split(np.argsort(time_s), np.clip(len(time_s) // 100, 3, _MOST_WINDOWS))
    x, total, picking = (
        np.array([column[rows].mean() for rows in windows])
        for column in (np.log(time_s), residual_s**2, pick_error_s**2)
    )
    y = np.log(np.maximum(total - picking, 0.01 * total + 1e-10)) / 2
    trials = []
    for knee in np.linspace(x[0], x[-2], 60):
        beyond = np.maximum(x - knee, 0)
        power = float(np.clip(np.cov(beyond, y)[0, 1] / (beyond.var(ddof=1) + 1e-12), 0, 2))
        level = float((y - power * beyond).mean())
        trials.append((np.square(y - level - power * beyond).sum(), level, level - power * knee, power))
    _, level, intercept, power = min(trials)
    return float(np.exp(level)), min(float(np.exp(intercept)), 100.0), power


def _correlations(picks: _Residuals, scaled: Floats, model: ErrorGrowth) -> ErrorGrowth:
    """From the mean products of scaled residuals: at a station, and in bins of the distance between stations."""
    sums = np.zeros((3, 2, len(_EDGES_DEG) + 1))  # of 1, distance and product; for like and unlike phases
    at_station, first, lag = np.zeros(2), np.arange(len(scaled)), 0
    while len(first):
        lag += 1
        first = first[first + lag < len(scaled)]
        first = first[picks.event[first] == picks.event[first + lag]]
        i = first[np.isfinite(scaled[first] * scaled[first + lag])]
        j = i + lag
        product, unlike, same = (
            scaled[i] * scaled[j],
            picks.family[i] != picks.family[j],
            picks.site[i] == picks.site[j],
        )
        at_station += (same & unlike).sum(), product[same & unlike].sum()
        apart = np.degrees(np.linalg.norm(picks.position[i] - picks.position[j], axis=1))
        close = ~same & (2 * apart < picks.range_deg[i] + picks.range_deg[j])
        where = unlike[close] * sums.shape[2] + np.searchsorted(_EDGES_DEG, apart[close])
        for total, weight in zip(sums, (None, apart[close], product[close]), strict=True):
            total += np.bincount(where, weight, total.size).reshape(total.shape)
    if at_station[0] >= _LEAST_PAIRS:
        model = replace(model, ps=float(np.clip(at_station[1] / at_station[0], -0.95, 0.95)))
    count, (apart, mean) = sums[0], sums[1:] / np.maximum(sums[0], 1)
    if count[0].sum() < _LEAST_PAIRS:
        log.warning("too few pairs of neighbouring stations: errors at different stations are taken as independent")
        return model

    def misfit(trial: Floats) -> Floats:
        """The baseline is for what the origin time took from all residuals, which makes far pairs look opposed.

        The last terms hold each amplitude at 0 where no stations lie close enough to show it.
        """
        curve = trial[:2, None] * np.exp(-apart / np.exp(trial[2])) - trial[3]
        return np.append(np.sqrt(count) * (curve - mean), 3 * trial[:2])

    limits = [0, -0.95, np.log(0.01), 0], [0.95, 0.95, np.log(30), 0.5]
    fits = (least_squares(misfit, [0.3, 0.1, np.log(length), 0.01], bounds=limits) for length in (0.05, 0.3, 2.0))
    like, unlike, length = map(float, min(fits, key=lambda fit: fit.cost).x[:3])
    return replace(model, like=round(like, 3), unlike=round(unlike, 3), length_deg=float(np.exp(length)))
