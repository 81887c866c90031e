"""The ISC locator: a neighbourhood search, then linearised inversion of all phases with correlated errors."""

import numpy as np

from relocate.assess import quality
from relocate.core.batch import Batch, Solution
from relocate.methods.isc import depths, gem, magnitudes, stack
from relocate.methods.isc.covariance import kernel_of
from relocate.methods.isc.locator import Locator
from relocate.methods.isc.settings import ISC
from ttengine.base.arrays import Bools, Floats
from ttengine.predictor import Predictor


def locate(batch: Batch, predictor: Predictor, method: ISC) -> Solution:
    locator = gem.second_stage(batch, predictor, method) if method.preset else Locator(batch, predictor, method)
    locator.run(wide=not method.preset)
    solution = locator.solution
    located = solution.failure == ""
    if method.correlated and method.variance_kept < 1:
        locator.solve(located, method.variance_kept)

    solution.iterations, solution.sigma_s = locator.descent.steps, locator.sigma_s
    solution.add_remarks(locator.descent.remarks())
    solution.columns |= _error_bars(locator) | {"depth_rule": locator.rule, "n_independent": locator.rank * located}
    _add_residual_figures(locator, located)
    events, arrivals = magnitudes.measure(batch, solution, predictor.sphere, method)
    solution.columns |= events
    solution.arrival_columns |= arrivals
    return solution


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
    rows, owner, table, rays = times(events, locator.found[events])
    picks, at = times.picks, locator.found[events][owner]
    names = "backazimuth_residual_deg", "slowness_residual_s_deg"
    for name, residual in zip(names, directions.residuals(rows, at, rays).T, strict=True):
        solution.arrival_columns[name] = picks.in_rows(residual, len(batch.bulletin.arrivals))

    used = (solution.reason == 0) & located[batch.picks.event]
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
