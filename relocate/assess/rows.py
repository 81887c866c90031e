"""From a method's solutions to the rows of a result: true residuals, error bars, and accepting or rejecting."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relocate.assess import quality
from relocate.assess.grades import FITS_S, NOT_LOCATED, RUNAWAY_KM, WIDEST_KM, grades, objections, runaways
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

_MISFITS = Reason.OUTLIER, Reason.BLUNDER, Reason.UNIDENTIFIED


def assess(
    bulletin: Bulletin, selection: Selection, batch: Batch, solution: Solution, predictor: Predictor, paper: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The result's events and arrivals. Residuals belong to the hypocentre in the main columns.

    With `paper`, only the published rules reject an event.
    """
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
    every, rays = _final_rays(every, given, solution.rays, located, trial, predictor)
    reason = np.where(reason != 0, reason, np.where(located[every.event], rays.status, Reason.EVENT_FAILED)).astype(
        np.int8
    )
    used = reason == Reason.USED
    shared = np.zeros(len(every))
    shared[given] = solution.shared_s
    figures, importance = _figures(every, used, rays, trial, solution, shared)
    if solution.importance is not None:
        importance[given] = solution.importance

    before = Prediction.blank(len(every), Status.NO_SUCH_ARRIVAL)
    before[given] = batch.at_start
    as_reported = every.time_s - before.time_s
    again = used & ((before.status != Status.OK) | renamed)
    before[again] = predict_or_first(every[again], predictor, start[every.event[again]], itemise=True)[1]
    initial, n = every.time_s - before.time_s + before.correction_3d_s, len(located)
    figures["initial_rms_s"] = _rms(every, used, initial, n)
    weight, left = every.sigma_s**-2, every.time_s - trial.time_s[every.event] - rays.time_s
    left -= _mean(every, used, left, n, weight)[every.event]  # errors that all picks share would count as a misfit
    figures["weighted_rms_s"] = _rms(every, used, left, n, weight)
    figures["initial_weighted_rms_s"] = _rms(every, used, initial, n, weight)

    shifts, kind = _shifts(start, trial, predictor.sphere), "" if paper else "weighted_"
    fits = figures[f"{kind}rms_s"], figures[f"initial_{kind}rms_s"], f"{kind}rms".replace("_", " ")
    objection = objections(*fits, shifts["shift_km"], abs(shifts["depth_shift_km"]), solution.limits)
    objection[~(batch.reported | paper)] = ""  # the rules guard a reported origin
    suspect = batch.reported & (objection == "") & (shifts["shift_km"] > RUNAWAY_KM) & (not paper)
    if suspect.any():
        counted = suspect[every.event] & (every.family != OTHER) & ~every.bad_clock
        fitting = (
            _fitting(every.event[counted], r[counted], n) for r in (as_reported, np.where(renamed, np.nan, left))
        )
        objection[suspect] = runaways(shifts["shift_km"], figures["ellipse_major_km"], *fitting)[suspect]
    vague = figures["ellipse_major_km"] > np.fmax(WIDEST_KM, figures["nearest_station_km"])
    objection[(objection == "") & vague & (not paper)] = NOT_LOCATED
    accepted = located & (objection == "")

    tried, wrong = (np.bincount(every.event, rows, n) for rows in (used, np.isin(reason, _MISFITS)))
    counts = {"n_data": figures["n_used"] + figures.get("n_cc", 0), "blunders": wrong / np.maximum(tried + wrong, 1)}
    ambiguous = np.zeros(n, bool) if solution.two_minima is None else solution.two_minima
    graded = grades(figures | counts, trial.depth_km, shifts["shift_km"] * batch.reported, ambiguous, accepted)
    figures["grade_causes"] = graded["grade_causes"]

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
        "grade": graded["grade"],
    }
    events = _event_rows(bulletin.events, trial, shifts, verdict, figures, trial_rms, solution)
    more = {"initial_residual_s": initial, "importance": np.where(used, importance, np.nan)}
    return events, _arrival_rows(bulletin.arrivals, selection, every, reason, rays, residual, more, solution)


def _final_rays(
    picks: Picks, given: Ints, known: Prediction | None, located: Bools, found: Hypocentres, predictor: Predictor
) -> tuple[Picks, Prediction]:
    """The method's own rays, which are `known` for the `given` picks, are not traced again."""
    if known is None:
        return predict_or_first(picks, predictor, found[picks.event], itemise=True)
    rays, lacking = Prediction.blank(len(picks), Status.NO_SUCH_ARRIVAL), np.ones(len(picks), bool)
    rays[given], lacking[given] = known, (known.status != Status.OK) | ~located[picks.event[given]]
    named, rays[lacking] = predict_or_first(picks[lacking], predictor, found[picks.event[lacking]], itemise=True)
    picks.phase[lacking] = named.phase
    return picks, rays


def _fitting(event: Ints, residual: Floats, n: int) -> np.ndarray:
    """How many of each event's residuals lie near their median."""
    return np.bincount(event, abs(residual - pd.Series(residual).groupby(event).transform("median")) <= FITS_S, n)


def _mean(picks: Picks, used: Bools, value: Floats, n: int, weight: Floats | None = None) -> Floats:
    used = used & ~np.isnan(value)
    weight = np.ones(used.sum()) if weight is None else weight[used]
    total = np.bincount(picks.event[used], weight, n)
    return np.bincount(picks.event[used], weight * value[used], n) / np.where(total > 0, total, np.nan)


def _rms(picks: Picks, used: Bools, residual: Floats, n: int, weight: Floats | None = None) -> Floats:
    return np.sqrt(_mean(picks, used, residual**2, n, weight))


def _figures(
    picks: Picks, used: Bools, rays: Prediction, found: Hypocentres, solution: Solution, shared_s: Floats
) -> tuple[dict[str, np.ndarray], Floats]:
    """The events' columns, and each pick's importance, as they follow if the picks' errors are independent."""
    n, event, fixed = len(found.time_s), picks.event[used], solution.depth_fixed
    residual, importance = picks.time_s - found.time_s[picks.event] - rays.time_s, np.zeros(len(picks))
    weight, spread = picks.sigma_s[used] ** -2, solution.covariance
    if spread is None:
        spread, importance[used] = quality.covariance(event, rays.gradient_s_km[used], weight, residual[used], fixed)
        spread[:, range(3), range(3)] += solution.resolution_km[:, [0, 0, 1]] ** 2
    rows, count = np.flatnonzero(used), np.bincount(event, minlength=n)
    rows = rows[(np.diff(event, prepend=-1) != 0) | (np.diff(picks.site[rows], prepend=-1) != 0)]
    spare = np.where(count + fixed > 4, count + fixed - 4.0, np.nan)
    figures = {
        "rms_s": _rms(picks, used, residual, n),
        "initial_rms_s": np.full(n, np.nan),
        "n_used": count,
        **quality.network(picks.event[rows], rays.azimuth_deg[rows], rays.distance_deg[rows], n),
        "iterations": solution.iterations,
        **quality.error_bars(spread, fixed),
        "misfit": np.sqrt(np.bincount(event, weight * (residual - shared_s)[used] ** 2, n) / spare),
        "depth_rule": np.where(fixed, "fixed: as given", "free")
        if solution.depth_rule is None
        else solution.depth_rule,
        **solution.columns,
    }
    return figures, importance


def _shifts(start: Hypocentres, found: Hypocentres, sphere: bool) -> dict[str, Floats]:
    arc = distance_azimuth(start.latitude, start.longitude, found.latitude, found.longitude, sphere=sphere)[0]
    return {
        "shift_km": arc * KM_PER_DEG,
        "depth_shift_km": found.depth_km - start.depth_km,
        "time_shift_s": found.time_s,
    }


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
    more: dict[str, Floats],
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
        **{name: placed(column) for name, column in more.items()},
        **{name: _tidy(column) for name, column in solution.arrival_columns.items()},
    }
    return with_columns(given, columns)


def _tidy(column: np.ndarray) -> np.ndarray:
    return rounded(column, 4) if column.dtype.kind == "f" else column
