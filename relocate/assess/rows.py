"""From a method's solutions to the rows of a result: true residuals, error bars, and accepting or rejecting."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relocate.assess import quality
from relocate.core.batch import Batch, Hypocentres, Picks, Solution, predict_or_first
from relocate.core.bulletin import Bulletin, duration, instants, values
from relocate.core.phases import OTHER, families
from relocate.core.reasons import TEXTS, Reason
from relocate.core.result import ACCEPTED, FAILED, REJECTED, with_columns
from relocate.select.picks import Selection
from ttengine import phases
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.write import rounded
from ttengine.geometry import KM_PER_DEG, distance_azimuth
from ttengine.pairs import TERMS
from ttengine.predictor import Prediction, Predictor, Status


def assess(
    bulletin: Bulletin, selection: Selection, batch: Batch, solution: Solution, predictor: Predictor
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The result's events and arrivals. Residuals belong to the hypocentre in the main columns."""
    start, every = selection.start, selection.picks
    given = np.flatnonzero(selection.reason[every.row] == Reason.USED)  # where the batch's picks stand among all
    names = every.phase.categories.union(solution.phase.categories)
    phase = every.phase.set_categories(names).copy()
    phase[given] = solution.phase.set_categories(names)
    family = families(phase)
    renamed = (phase.codes != every.phase.set_categories(names).codes) & ((family != every.family) | (family == OTHER))
    every = replace(every, phase=phase, family=family, sigma_s=every.sigma_s.copy())
    every.sigma_s[given] = batch.picks.sigma_s if solution.sigma_s is None else solution.sigma_s
    if solution.correction_s is not None:
        every = replace(every, time_s=every.time_s.copy())
        every.time_s[given] -= solution.correction_s
    reason = selection.reason[every.row]
    reason[given] = solution.reason

    failure = np.where(selection.failure != "", selection.failure, solution.failure)
    located, trial = failure == "", solution.found.copy()
    trial[~located] = start[~located]
    every, rays = predict_or_first(every, predictor, trial[every.event], itemise=True)
    reason = np.where(reason != 0, reason, np.where(located[every.event], rays.status, Reason.EVENT_FAILED)).astype(
        np.int8
    )
    used = reason == Reason.USED
    figures = _figures(every, used, rays, trial, solution)

    before = Prediction.blank(len(every), Status.NO_SUCH_ARRIVAL)
    before[given] = batch.at_start
    again = used & ((before.status != Status.OK) | renamed)
    before[again] = predict_or_first(every[again], predictor, start[every.event[again]], itemise=True)[1]
    figures["initial_rms_s"] = _rms(every, used, every.time_s - before.time_s + before.correction_3d_s, len(located))
    shifts = _shifts(start, trial, predictor.sphere)
    objection = _objections(figures, shifts, solution)
    accepted = located & (objection == "")

    for test in ("gt5_2004", "gt5_2009"):
        figures[test] &= accepted

    final = trial.copy()
    final[~accepted] = start[~accepted]
    back = (located & ~accepted)[every.event]
    rays[back] = predict_or_first(every[back], predictor, start[every.event[back]], itemise=True)[1]
    residual = every.time_s - final.time_s[every.event] - rays.time_s
    trial_rms, figures["rms_s"] = figures["rms_s"], _rms(every, used, residual, len(located))

    status = np.where(accepted, ACCEPTED, np.where(located, REJECTED, FAILED))
    verdict = {
        "status": status,
        "reason": np.where(located, objection, _explained(failure, bulletin, selection, every, reason)),
    }
    events = _event_rows(bulletin.events, trial, shifts, verdict, figures, trial_rms, solution)
    return events, _arrival_rows(bulletin.arrivals, selection, every, reason, rays, residual, solution)


def _rms(picks: Picks, used: Bools, residual: Floats, n: int) -> Floats:
    used = used & ~np.isnan(residual)
    count = np.bincount(picks.event[used], minlength=n)
    return np.sqrt(np.bincount(picks.event[used], residual[used] ** 2, n) / np.where(count > 0, count, np.nan))


def _figures(
    picks: Picks, used: Bools, rays: Prediction, found: Hypocentres, solution: Solution
) -> dict[str, np.ndarray]:
    n, event = len(found.time_s), picks.event[used]
    residual = picks.time_s - found.time_s[picks.event] - rays.time_s
    weight = picks.sigma_s[used] ** -2
    spread = quality.covariance(event, rays.gradient_s_km[used], weight, residual[used], solution.depth_fixed)
    spread[:, range(3), range(3)] += solution.resolution_km[:, [0, 0, 1]] ** 2
    station = picks[used].new_site()
    rows = np.flatnonzero(used)[station]
    return {
        "rms_s": _rms(picks, used, residual, n),
        "initial_rms_s": np.full(n, np.nan),
        "n_used": np.bincount(event, minlength=n),
        **quality.network(event[station], rays.azimuth_deg[rows], rays.distance_deg[rows], n),
        "iterations": solution.iterations,
        **quality.error_bars(spread, solution.depth_fixed),
        **solution.columns,
    }


def _shifts(start: Hypocentres, found: Hypocentres, sphere: bool) -> dict[str, Floats]:
    arc = distance_azimuth(start.latitude, start.longitude, found.latitude, found.longitude, sphere=sphere)[0]
    return {
        "shift_km": arc * KM_PER_DEG,
        "depth_shift_km": found.depth_km - start.depth_km,
        "time_shift_s": found.time_s,
    }


def _objections(figures: dict[str, np.ndarray], shifts: dict[str, Floats], solution: Solution) -> np.ndarray:
    """The rules that each event breaks."""
    rms, before = figures["rms_s"], figures["initial_rms_s"]
    across, down = shifts["shift_km"], abs(shifts["depth_shift_km"])
    rise, far, deep = solution.limits
    text = np.full(len(rms), "", object)
    for k in np.flatnonzero((rms >= before + rise) | (across >= far) | (down >= deep)):
        rules = [
            (across[k] >= far, f"epicentre shift of {across[k]:.1f} km is not under {far:g} km"),
            (down[k] >= deep, f"depth shift of {down[k]:.1f} km is not under {deep:g} km"),
            (
                rms[k] >= before[k] + rise,
                f"rms of {rms[k]:.2f} s is not under the 1-D rms of {before[k]:.2f} s + {rise:g} s",
            ),
        ]
        text[k] = "; ".join(words for broken, words in rules if broken)
    return text


def _explained(failure: np.ndarray, bulletin: Bulletin, selection: Selection, picks: Picks, reason: Ints) -> np.ndarray:
    """Each failure of the method, with the commonest reason why that event's picks were left out."""
    failed = (failure != "") & (selection.failure == "")
    if not failed.any():
        return failure
    codes, event = selection.reason.copy(), bulletin.event_rows()
    codes[picks.row] = reason
    lost = (event >= 0) & ~np.isin(codes, (Reason.USED, Reason.EVENT_FAILED))
    counts = np.zeros((len(failure), len(TEXTS)), int)
    np.add.at(counts, (event[lost], codes[lost]), 1)
    text = failure.copy()
    for k in np.flatnonzero(failed & counts.any(axis=1)):
        text[k] += f" ({counts[k].max()} left out: {TEXTS[counts[k].argmax()]})"
    return text


def _event_rows(
    given: pd.DataFrame,
    trial: Hypocentres,
    shifts: dict[str, Floats],
    verdict: dict[str, np.ndarray],
    figures: dict[str, np.ndarray],
    trial_rms: Floats,
    solution: Solution,
) -> pd.DataFrame:
    accepted, rejected, failed = (verdict["status"] == status for status in (ACCEPTED, REJECTED, FAILED))
    initial = {"time": instants(given), **{name: values(given, name) for name in ("latitude", "longitude", "depth_km")}}
    found = {
        "time": initial["time"] + duration(trial.time_s),
        "latitude": rounded(trial.latitude, 6),
        "longitude": rounded(trial.longitude, 6),
        "depth_km": np.where(solution.depth_fixed, trial.depth_km, rounded(trial.depth_km, 4)),
    }
    shifts = {name: rounded(shift, 4) for name, shift in shifts.items()}

    def only(rows: Bools, column: np.ndarray) -> np.ndarray:
        if column.dtype.kind in "iub":
            return column
        blank: Any = {"M": np.datetime64("NaT"), "f": np.nan}.get(column.dtype.kind, "")
        return np.where(rows, column, blank)

    columns = {
        **{name: np.where(accepted, found[name], initial[name]) for name in found},
        **verdict,
        "remark": only(~failed, solution.remark),
        **{f"initial_{name}": column for name, column in initial.items()},
        **{name: only(~failed, shift * accepted + 0.0) for name, shift in shifts.items()},
        **{name: only(~failed, _tidy(column)) for name, column in figures.items()},
        **{
            f"trial_{name}": only(rejected, column)
            for name, column in {**found, **shifts, "rms_s": rounded(trial_rms, 4)}.items()
        },
    }
    return with_columns(given, columns)


def _arrival_rows(
    given: pd.DataFrame,
    selection: Selection,
    picks: Picks,
    reason: Ints,
    rays: Prediction,
    residual: Floats,
    solution: Solution,
) -> pd.DataFrame:
    def placed(column: Floats, decimals: int = 4, blank: float = np.nan) -> Floats:
        return picks.in_rows(rounded(column, decimals), len(given), blank)

    codes = selection.reason.copy()
    codes[picks.row] = reason
    text = pd.Series(pd.array(TEXTS, "str").take(codes))
    if "excluded" in given:
        text = text.where(codes != Reason.EXCLUDED, given["excluded"])
    names = ["", *(name if phases.parse(name) else "" for name in picks.phase.categories)]
    phase = np.zeros(len(given), int)
    phase[picks.row] = picks.phase.codes.astype(int) + 1
    columns = {
        "used": codes == Reason.USED,
        "reason": text,
        "phase_used": pd.array(names, "str").take(phase),
        "distance_deg": placed(rays.distance_deg, 5),
        "azimuth_deg": placed(rays.azimuth_deg, 3) % 360,
        "residual_s": placed(residual),
        "residual_1d_s": placed(residual + rays.correction_3d_s),
        "weight": placed(np.where(reason == Reason.USED, 1 / picks.sigma_s, 0), 6, blank=0),
        **{name: placed(getattr(rays, name)) for name in TERMS},
        **{name: _tidy(column) for name, column in solution.arrival_columns.items()},
    }
    return with_columns(given, columns)


def _tidy(column: np.ndarray) -> np.ndarray:
    return rounded(column, 4) if column.dtype.kind == "f" else column
