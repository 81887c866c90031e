"""Fitting the error model to a sample of a bulletin, by restricted maximum likelihood with a prior.

Each round locates the sample, and compares the squares of its residuals and of its shared terms with the degrees of
freedom that they have: the update of Fellner and Schall for variance components. The logarithms of the standard errors
have a Gaussian prior about those of another model, so what the sample cannot show follows what it can.
"""

import json
from dataclasses import replace
from functools import cache
from itertools import product
from math import lgamma

import numpy as np

from relocate import _fit
from relocate.core.batch import Batch
from relocate.core.error_model import BANDS_KM, BUILT_IN, FIELDS, KNOTS_KM, LATER, TAILS, ErrorModel
from relocate.core.settings import Method
from relocate.inversion.fit import Fit
from relocate.inversion.terms import VALUE_OF_KNOT, VALUE_OF_TERM, set_errors
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import position_km
from ttengine.predictor import Predictor

_ROUNDS, _SETTLED = 12, 0.02
_LEAST = 0.02
"""No own error is fitted to less than this share of the built-in one. The travel times are no better."""
_LEAST_LEARNED = 0.8
"""In a learned model no own error is fitted to less than this share of the model's, and no shared one to less."""
_PLACES_TO_DOUBLE = 100
"""Events in one place see the same stations' delays again and again, to which large shared terms could be bent.

So those may outgrow both the prior's and the own errors only with the number of places: twice over with this many.
"""
_SHARES, _WIDTHS_S = (0.003, 0.01, 0.02, 0.05, 0.1, 0.2), (0.1, 0.5, 2.0, 6.0)
_N_OWN = VALUE_OF_KNOT.max() + 1


def errors_of(predictor: Predictor) -> ErrorModel:
    """The error model that it carries, or else the built-in one."""
    if not predictor.errors:
        return BUILT_IN
    try:
        saved = dict(json.loads(predictor.errors))
    except (ValueError, TypeError, RecursionError):
        saved = {}
    return ErrorModel.from_dict(saved, f"the errors in {predictor.name}")


def fit_errors(batch: Batch, predictor: Predictor, method: Method) -> ErrorModel:
    """In a learned model they stay near its own or above: the events that taught it fit better than new ones would."""
    prior = errors_of(predictor)
    fit = Fit(batch, predictor, method, prior, fitting=True)
    fit.run(_fit.SEARCH)
    events, errors = np.flatnonzero(fit.events["freedom"] >= 0.5), prior
    if not len(events):
        return prior
    centre = np.log(np.maximum(prior.values, 1e-6))
    floor = np.where(np.arange(len(centre)) < _N_OWN, np.log(_LEAST * BUILT_IN.values), np.log(1e-6))
    if predictor.errors:
        floor = np.maximum(floor, centre + np.log(_LEAST_LEARNED) * (np.arange(len(centre)) < _N_OWN))
    logs, located, places = centre, centre, _places(fit, events)
    for lap in range(_ROUNDS):
        counted = (fit.picks["ray"] >= 0) & (fit.picks["weight"] > 0) & (fit.picks["lead"] < 0)
        counted &= (fit.events["freedom"] >= 0.5)[batch.picks.event]
        modelled = counted & (fit.picks["given"] == 0)
        step, information = _evidence(fit, modelled, errors)
        if not lap:
            step[:] = _first_step(fit, modelled)
        before, (logs, doubt) = logs, _posterior(logs + step - centre, information)
        growth = max(np.average(logs[:_N_OWN], weights=information[:_N_OWN] + 1e-9), 0)
        logs[_N_OWN:] = np.minimum(logs[_N_OWN:], growth + np.log1p(places / _PLACES_TO_DOUBLE))
        logs = np.maximum(logs + centre, floor)
        errors = errors.with_values(np.exp(logs), **(_tails(fit, counted, prior) if lap % 3 == 2 else {}))
        if lap >= 5 and np.average(abs(logs - before), weights=information + 1e-9) < _SETTLED:
            break
        set_errors(fit.problem, errors)
        if np.average(abs(logs - located), weights=information + 1e-9) > 0.7:
            fit.run(_fit.SEARCH)
            located = logs
        else:
            fit.events["scale"], fit.events["reach"] = 1, np.inf
            fit.problem.solve(events, np.full(len(events), _fit.POLISH))
            fit.problem.conclude(events)

    depth = fit.events["depth"][batch.picks.event] - fit.picks["site_depth"]
    reach = np.hypot(fit.picks["distance"], depth)[counted]
    typical = tuple(sorted({float(f"{km:.2g}") for km in np.quantile(reach, [0.1, 0.5, 0.9])})) if len(reach) else ()
    errors = errors.with_values(np.exp(logs + min(doubt, 0.15)))  # the mean of a variance that is not well known
    return replace(errors, n_events=len(events), n_picks=int(modelled.sum()), distances_km=typical)


def _places(fit: Fit, events: Ints) -> int:
    """How many the events lie in, each half as wide as the rays are long."""
    size, at = max(float(np.median(fit.picks["distance"])) / 2, 1e-3), fit.found[events]
    return len(np.unique(np.floor(position_km(at.latitude, at.longitude, at.depth_km) / size), axis=0))


def _evidence(fit: Fit, rows: Bools, errors: ErrorModel) -> tuple[Floats, Floats]:
    """For each logarithm, the step that the sample asks for, and how much it knows of it."""
    picks, values = _fields(fit, rows, "ray knot blunder leverage weight residual pick_error sigma"), errors.values
    kind, knot = fit.rays["kind"][picks["ray"]], picks["knot"].astype(int)
    spare = np.maximum((1 - picks["blunder"]) - picks["leverage"], 0)
    square = picks["weight"] * picks["residual"] ** 2
    own = 1 - np.minimum(picks["pick_error"] / picks["sigma"], 1) ** 2
    seen, expected = np.zeros((2, len(values)))
    for side, share in enumerate((1 - picks["knot"] % 1, picks["knot"] % 1)):
        seen += np.bincount(VALUE_OF_KNOT[kind, knot + side], own * share * square, len(values))
        expected += np.bincount(VALUE_OF_KNOT[kind, knot + side], own * share * spare, len(values))
    events = fit.events[fit.events["freedom"] >= 0.5]
    resolved, size = np.maximum(events["resolved"], 0), np.square(events["terms"] / events["scale"][:, None])
    seen += np.bincount(VALUE_OF_TERM, size.sum(axis=0), len(values))
    expected += np.bincount(VALUE_OF_TERM, resolved.sum(axis=0), len(values))
    # A term that the picks hardly resolve answers its own variance only in part, and so needs a longer step.
    answer = np.bincount(VALUE_OF_TERM, np.square(resolved).sum(axis=0), len(values)) / np.maximum(expected, 1e-12)
    answer = np.where(np.arange(len(values)) < _N_OWN, 0.8, np.clip(answer, 0.15, 1) ** 0.7)
    ratio = (seen + 1e-9) / (expected + 1e-9)
    step = np.where(ratio > 1, np.log(ratio), ratio - 1) / 2 / answer
    return np.clip(step, -1.5, 1), 2 * expected * answer


def _fields(fit: Fit, rows: Bools | Ints, names: str) -> dict[str, np.ndarray]:
    """Whole records are slow to copy."""
    return {name: fit.picks[name][rows] for name in names.split()}


def _first_step(fit: Fit, rows: Bools) -> float:
    """The logarithm of the factor by which all errors are off, from the median residual, which may be far from 1."""
    picks = _fields(fit, rows & (fit.picks["leverage"] < 0.8), "residual sigma leverage")
    if len(picks["sigma"]) < 30:
        return 0.0
    size = abs(picks["residual"]) / picks["sigma"] / np.sqrt(1 - picks["leverage"])
    return float(np.log(max(np.median(size) / 0.6, _LEAST)))


def _posterior(observed: Floats, information: Floats) -> tuple[Floats, float]:
    """The mean of the logarithms' departures from the prior's, and the variance of their common part."""
    covariance = np.linalg.inv(_prior_precision() + np.diag(information))
    weights = information[:_N_OWN] + 1e-9
    weights /= weights.sum()
    return covariance @ (information * observed), float(weights @ covariance[:_N_OWN, :_N_OWN] @ weights)


@cache
def _prior_precision() -> Floats:
    """All errors may differ by one factor, the shared ones by another, and both smoothly with distance."""
    later = np.full(len(LATER), KNOTS_KM[-1])
    place = np.log(np.concatenate([KNOTS_KM, KNOTS_KM, later, np.tile(BANDS_KM, len(FIELDS)), later]))
    counts = [len(row) for part in (BUILT_IN.own, BUILT_IN.shared) for row in part.values()]
    row, shared = np.repeat(np.arange(len(counts)), counts), np.arange(len(place)) >= _N_OWN
    near, same, both = np.exp(-abs(place[:, None] - place) / 1.5), row[:, None] == row, shared[:, None] & shared
    covariance = 0.6**2 + 0.3**2 * near + both * (1.2**2 + 0.3**2 * near) + same * (0.25**2 + 0.25**2 * near)
    return np.linalg.inv(covariance + 0.1**2 * np.eye(len(place)))


def _tails(fit: Fit, rows: Bools, prior: ErrorModel) -> dict[str, float]:
    """The most probable degrees of freedom and blunders, from the residuals of picks that have little leverage."""
    some = np.flatnonzero(rows & (fit.picks["leverage"] < 0.5))
    picks = _fields(fit, some[:: len(some) // 4000 + 1], "residual sigma leverage")
    square, sigma = picks["residual"] ** 2 / (1 - picks["leverage"]), picks["sigma"]
    wide = np.array([(width + 3 * sigma) / np.pi / ((width + 3 * sigma) ** 2 + square) for width in _WIDTHS_S], "f4")
    shares, trials = np.array(_SHARES, "f4")[:, None, None], []
    for nu, factor in product(TAILS, (0.85, 1.0)):
        width = nu * (nu + 1) / (nu + 3) * (factor * sigma) ** 2
        peak = np.exp(lgamma((nu + 1) / 2) - lgamma(nu / 2)) / np.sqrt(np.pi * width)
        core = (peak * (width / (width + square)) ** ((nu + 1) // 2)).astype("f4")
        cost = -np.log((1 - shares) * core + shares * wide + 1e-30).sum(axis=-1, dtype=float)
        for (i, share), (j, blunder_s) in product(enumerate(_SHARES), enumerate(_WIDTHS_S)):
            away = np.log([nu / prior.degrees_of_freedom, share / prior.blunder_share, blunder_s / prior.blunder_s])
            trials.append((cost[i, j] + np.square(away) @ [4, 1, 1], nu, share, blunder_s))
    return dict(zip(("degrees_of_freedom", "blunder_share", "blunder_s"), min(trials)[1:], strict=True))
