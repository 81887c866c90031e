"""Geiger's method with fixed errors: choose and weigh the picks, descend, and repeat until the choice stands."""

from dataclasses import replace

import numpy as np

from relocate.assess.quality import products
from relocate.core.batch import Batch, Hypocentres, Picks, Solution, predict_or_first
from relocate.core.reasons import Reason
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.geiger import Descent, Equations, Times
from relocate.inversion.robust import jeffreys_weight
from relocate.methods.linear.settings import Linear
from relocate.select.picks import too_few_picks
from relocate.select.screen import screen
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Prediction, Predictor

_ROUNDS = 8
_START_ERROR_KM = 50.0
"""At first, residuals that so large an error of the start could explain make no outliers."""


def locate(batch: Batch, predictor: Predictor, method: Linear) -> tuple[Solution, Floats]:
    """The solution, and its normal equations. Picks that have no time are those that a master event lacks."""
    n, every, solution = len(batch), batch.picks, Solution.at_start(batch)
    solution.sigma_s, lacking = every.sigma_s.copy(), np.isnan(every.time_s)
    solution.reason[lacking] = Reason.NOT_IN_MASTER
    limits = DepthLimits(batch, predictor, method)
    descent = Descent(
        solution.found, batch.depth_fixed, limits, predictor.sphere, method.damping, method.max_iterations
    )
    found, active, weight = solution.found, np.ones(n, bool), np.zeros(len(every))
    descent.submerge(np.arange(n))

    for lap in range(_ROUNDS):
        rows = np.flatnonzero(active[every.event] & ~lacking)
        picks, rays = predict_or_first(every[rows], predictor, found[every.event[rows]])
        slack = 0.0 if lap else np.hypot(*rays.gradient_s_km[:, :2].T) * _START_ERROR_KM
        since = replace(picks, time_s=picks.time_s - found.time_s[picks.event])
        reason, _ = screen(since, n, rays, method, slack)
        share = _weights(since, rays, reason, method, settled=lap > 0)
        if lap:
            changed = (abs(share - weight[rows]) > 0.01) | (picks.phase.codes != solution.phase.codes[rows])
            active = np.bincount(picks.event, changed, n) > 0
        solution.reason[rows], solution.phase[rows], weight[rows] = reason, picks.phase, share
        solution.sigma_s[rows] = picks.sigma_s / np.sqrt(np.where(share > 0, share, 1))
        solution.failure[active] = too_few_picks(picks, reason == 0, batch.depth_fixed, method)[active]
        active &= solution.failure == ""
        if not active.any():
            break
        used = (reason == 0) & active[picks.event]
        picks = replace(picks, sigma_s=solution.sigma_s[rows])[used]
        descent.minimise(np.flatnonzero(active), _equations(Times(picks, rays[used], found, predictor, or_first=True)))

    solution.iterations = descent.steps
    solution.add_remarks(descent.remarks())
    return solution, descent.normal


def _equations(times: Times) -> Equations:
    def equations(events: Ints, at: Hypocentres) -> Floats:
        rows, owner, table, _ = times(events, at)
        return products(owner, table / times.picks.sigma_s[rows, None], len(events))

    return equations


def _weights(picks: Picks, rays: Prediction, reason: Ints, method: Linear, settled: bool) -> Floats:
    """HYPO71's factors on each pick's squared residual. A pick that gets none is given its `reason`."""
    weight = np.where(reason == 0, 1.0, 0.0)
    if np.isfinite(method.far_km):
        distance = np.nan_to_num(rays.distance_deg) * KM_PER_DEG
        weight *= np.clip((method.far_km - distance) / (method.far_km - method.near_km), 0, 1)
        reason[(reason == 0) & (weight == 0)] = Reason.TOO_FAR
    if method.residual_weighting and settled:
        square = np.where(weight > 0, ((picks.time_s - rays.time_s) / picks.sigma_s) ** 2, 0)
        total, count = (np.bincount(picks.event, column)[picks.event] for column in (weight * square, weight))
        variance = np.maximum(total / np.maximum(count, 1e-9), 1)
        weight *= jeffreys_weight(square / variance)
        weight[square > 16 * variance] = 0
        reason[(reason == 0) & (weight == 0)] = Reason.OUTLIER
    return weight
