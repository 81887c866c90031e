"""The ISC locator: a neighbourhood search, then linearised inversion of all phases with correlated errors."""

from dataclasses import replace

import numpy as np

from relocate import _fit
from relocate.assess import quality
from relocate.core.batch import Batch, Solution
from relocate.inversion.fit import Fit
from relocate.inversion.outcome import solution_of
from relocate.methods.isc import depths, gem, magnitudes, stack
from relocate.methods.isc.covariance import kernel_of
from relocate.methods.isc.locator import Locator
from relocate.methods.isc.settings import ISC
from relocate.select.picks import restarted
from ttengine.base.arrays import Bools, Floats
from ttengine.predictor import Prediction, Predictor, Status


def locate(batch: Batch, predictor: Predictor, method: ISC) -> Solution:
    locator = gem.second_stage(batch, predictor, method) if method.gem else Locator(batch, predictor, method)
    locator.run(wide=not method.gem)
    solution = locator.solution
    located = solution.failure == ""
    if method.correlated and method.variance_kept < 1:
        locator.solve(located, method.variance_kept)

    solution.iterations, solution.sigma_s = locator.descent.steps, locator.sigma_s
    solution.add_remarks(locator.descent.remarks())
    solution.columns |= _error_bars(locator) | {"n_independent": locator.rank * located}
    solution.depth_rule = locator.rule
    _add_residual_figures(locator, located)
    if not method.published:
        solution = _under_error_model(locator)
    events, arrivals = magnitudes.measure(batch, solution, predictor.sphere, method)
    solution.columns |= events
    solution.arrival_columns |= arrivals
    return solution


def _under_error_model(locator: Locator) -> Solution:
    """Solve again from the locator's answer, with its names and its depths where it fixed them."""
    theirs, method = locator.solution, locator.method
    picks = replace(locator.picks, sigma_s=locator.batch.picks.sigma_s)
    picks = replace(
        picks, time_s=np.where((theirs.reason == 0) & (theirs.failure == "")[picks.event], picks.time_s, np.nan)
    )
    batch = replace(restarted(locator.batch, theirs.found, locator.predictor, picks), depth_fixed=locator.fixed.copy())
    fit = Fit(batch, locator.predictor, replace(method, time_window_s=np.inf), batch.errors)
    fit.run(_fit.SEARCH)
    ours = solution_of(fit)
    ours.reason = np.where(theirs.reason != 0, theirs.reason, ours.reason)
    ours.failure = np.where(theirs.failure != "", theirs.failure, ours.failure)
    ours.depth_rule = np.where((ours.depth_rule == "free") | locator.fixed, locator.rule, np.asarray(ours.depth_rule))
    ours.iterations += theirs.iterations
    ours.columns |= {name: column for name, column in theirs.columns.items() if name not in _error_bars(locator)}
    ours.arrival_columns |= theirs.arrival_columns
    return ours


def check_files(method: ISC) -> None:
    kernel_of(method.variogram)
    for path, read in ((method.depth_grid, depths.read_grid), (method.region_depths, depths.read_regions)):
        if path:
            read(path)
    magnitudes.check_files(method)


def _error_bars(locator: Locator) -> dict[str, Floats]:
    """After Jordan and Sverdrup (1981): the a-priori errors count as K data when the errors' scale is estimated."""
    normal, k = locator.descent.normal, locator.method.ellipse_k
    covariance = quality.invert(normal[:, :4, :4], locator.fixed)
    if k > 1e6:
        return quality.error_bars(covariance, locator.fixed)
    freedom = k + locator.rank - 4.0 + locator.fixed
    freedom[freedom <= 0] = np.nan
    return quality.error_bars(covariance * ((k + normal[:, 4, 4]) / freedom)[:, None, None], locator.fixed, freedom)


def _add_residual_figures(locator: Locator, located: Bools) -> None:
    """The residuals of the array data, and the depth-phase stack."""
    batch, solution, events = locator.batch, locator.solution, np.flatnonzero(located)
    times, directions = locator.data(located)
    used = (solution.reason == 0) & located[batch.picks.event]
    if times.known:
        solution.rays = Prediction.blank(len(used), Status.NO_SUCH_ARRIVAL)
        solution.rays[used] = times.known(times.picks, locator.found)[0]
    rows, owner, table, rays = times(events, locator.found[events])
    picks, at = times.picks, locator.found[events][owner]
    names = "backazimuth_residual_deg", "slowness_residual_s_deg"
    for name, residual in zip(names, directions.residuals(rows, at, rays).T, strict=True):
        solution.arrival_columns[name] = picks.in_rows(residual, len(batch.bulletin.arrivals))

    lead = stack.first_p(picks, np.ones(len(picks), bool))
    depth_phase = np.flatnonzero(locator.depth_phases()[used] & (lead >= 0))
    ray = (
        locator.predictor,
        picks.phase[depth_phase],
        np.asarray(picks.phase[lead[depth_phase]] == "PKPdf"),
        rays.distance_deg[depth_phase],
    )
    delay = (
        stack.delays(*ray, at.depth_km[depth_phase]) + table[depth_phase, 4] - table[lead[depth_phase], 4]
    )  # less all 3-D terms
    boxes = stack.boxcars(*ray, delay, locator.prior_s[used][depth_phase])
    stacked, count, stacks = stack.stacks(picks.event[depth_phase], boxes, np.ones(len(depth_phase)))
    figures = np.full((2, len(batch)), np.nan)
    figures[:, stacked] = np.where(
        count >= min(locator.method.min_depth_phases, 3), stack.median_and_spread(stacks), np.nan
    )
    solution.columns |= {
        "n_depth_phases": np.bincount(stacked, count, len(batch)).astype(int),
        "stack_depth_km": figures[0],
        "stack_depth_error_km": figures[1],
    }
