"""From a finished `Fit` to a `Solution`."""

import numpy as np

from relocate.core.batch import Solution
from relocate.core.reasons import Reason
from relocate.inversion.depth_limits import SURFACE_REMARK
from relocate.inversion.fit import Fit
from relocate.inversion.records import BLUNDER
from relocate.select.picks import too_few_picks
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG

_PRIOR_FREEDOM = 6
"""An event's misfit scales its errors as if they were known from this many picks."""
_TWO_MINIMA = 2.3
"""Odds of ten to one."""


def solution_of(fit: Fit) -> Solution:
    batch, events, picks, n = fit.batch, fit.events, fit.picks, len(fit.batch)
    event, solution, rays = batch.picks.event, Solution.at_start(batch), fit.predictions()
    lead = np.where(picks["lead"] >= 0, picks["lead"] + events["first"][event], np.arange(len(event)))
    leads = (picks["lead"] >= 0) & (lead == np.arange(len(event)))
    over = abs(picks["residual"] + picks["shared"]) > picks["limit"]
    causes = {
        Reason.DUPLICATE: fit.duplicate,
        Reason.TOO_FAR: rays.distance_deg * KM_PER_DEG >= fit.rules["far_km"],
        Reason.OUTLIER: over & ~leads,
        Reason.BLUNDER: picks["blunder"] >= BLUNDER,
    }
    reason = np.where(rays.status != 0, rays.status, np.select(list(causes.values()), list(causes), 0)).astype(np.int8)
    followed = np.bincount(lead, (reason == 0) & ~leads, len(event)) > 0
    reason[leads & ~followed & (reason == 0)] = Reason.BAD_CLOCK
    used = reason == 0

    solution.found, solution.iterations, solution.reason = fit.found, events["steps"].astype(int), reason
    solution.phase, solution.rays = fit.names[fit.taken], rays
    lost = np.bincount(event, leads & used, n).astype(int)
    solution.failure = too_few_picks(batch.picks, used, batch.depth_fixed, fit.method, -lost)
    own = np.where(leads, picks["sigma"], np.maximum(picks["weight"], 1e-12) ** -0.5)
    solution.sigma_s = own * np.hypot(1, picks["shared_sigma"] / picks["sigma"])
    solution.covariance, solution.importance = _covariance(fit), _importance(event, picks["importance"] * used, n)
    solution.arrival_columns["blunder_probability"] = batch.for_arrivals(
        np.where(rays.status == 0, picks["blunder"], np.nan)
    )
    clock = np.where((picks["lead"] >= 0) & (picks["ray"][lead] >= 0), picks["residual"][lead], np.nan)
    solution.correction_s, solution.shared_s = np.nan_to_num(clock), picks["shared"]
    if "bad_clock" in batch.bulletin.arrivals:
        solution.arrival_columns["clock_error_s"] = batch.for_arrivals(clock)

    free, depth = ~batch.depth_fixed, fit.found.depth_km
    held = np.where(np.isnan(batch.reported_depth_km), "prior: default depth", "prior: reported depth")
    solution.depth_rule = np.where(free, np.where(events["with_prior"] != 0, held, "free"), "fixed: as given")
    solution.two_minima = (events["rival_cost"] < _TWO_MINIMA) | (free & (depth < events["sea_floor"]))
    spare = np.where(events["freedom"] > 0.5, events["freedom"], np.nan)
    solution.columns["misfit"] = events["scale"] * np.sqrt(events["misfit"] / spare)
    window = fit.method.time_window_s
    remarks: dict[str, Bools] = {
        f"stopped after {fit.rules['max_steps']} iterations, still moving": events["moving"] != 0,
        SURFACE_REMARK: free & (depth <= events["top"] + 1e-3),
        "depth held at its lower limit": free & (depth >= events["bottom"] - 1e-3),
        "above every sensor near it, all of which are under the sea": free & (depth < events["sea_floor"]),
        f"origin time held at {window:g} s from the start": abs(fit.found.time_s) >= max(window - 1e-9, 1e-9),
    }
    solution.add_remarks(remarks)
    return solution


def variance_scale(fit: Fit) -> Floats:
    """On each event's errors, beyond its `scale`.

    Fitted errors are a bulletin's average, from which an event may depart either way. Given ones stand, unless the
    misfit shows at the 95% level that they are too small.
    """
    events, given = fit.events, np.bincount(fit.batch.picks.event, fit.picks["given"], len(fit.events)) > 0
    misfit, freedom = events["misfit"], np.maximum(events["freedom"], 1)
    limit = freedom * (1 - 2 / (9 * freedom) + 1.645 * np.sqrt(2 / (9 * freedom))) ** 3  # of χ², by Wilson and Hilferty
    fitted = np.maximum((_PRIOR_FREEDOM + misfit) / (_PRIOR_FREEDOM + np.maximum(events["freedom"], 0)), 0.5)
    return np.where(given, np.where(misfit > limit, misfit / freedom, 1), fitted)


def _covariance(fit: Fit) -> Floats:
    """About the best minimum, with the next best as likely as its odds say."""
    events = fit.events
    covariance = events["covariance"].reshape(-1, 4, 4) * variance_scale(fit)[:, None, None]
    chance, rival = 1 / (1 + np.exp(np.minimum(events["rival_cost"], 100))), events["rival"][:, [0, 1, 3, 2]]
    return covariance + np.where(chance > 0.05, chance, 0)[:, None, None] * rival[:, None] * rival[:, :, None]


def _importance(event: Ints, raw: Floats, n: int) -> Floats:
    """Where picks share their errors a few come out just below 0. The others then give up as much."""
    kept = np.maximum(raw, 0)
    share = np.bincount(event, raw, n) / np.maximum(np.bincount(event, kept, n), 1e-300)
    return np.clip(kept * share[event], 0, 1)
