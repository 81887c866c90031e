"""The linear method: a descent from the start, alone or relative to a master event."""

from dataclasses import replace

import numpy as np

from relocate import _fit
from relocate.assess import quality
from relocate.core.batch import Batch, Solution
from relocate.core.reasons import Reason
from relocate.inversion.fit import Fit
from relocate.inversion.outcome import solution_of
from relocate.methods.linear.master import read_master
from relocate.methods.linear.settings import Linear
from ttengine.predictor import Predictor


def locate(batch: Batch, predictor: Predictor, method: Linear) -> Solution:
    ready = prepared(batch, predictor, method)
    if method.published:
        from relocate.methods.linear import published  # numba is slow to import

        solution, normal = published.locate(ready, predictor, method)
        freedom = np.bincount(batch.picks.event[solution.reason == 0], minlength=len(batch)) - 4 + batch.depth_fixed
        covariance = quality.invert(normal[:, :4, :4], batch.depth_fixed)
        scale = normal[:, 4, 4] / np.where(freedom > 0, freedom, np.nan)
    else:
        taper = {"near_km": method.near_km, "far_km": method.far_km}
        fit = Fit(ready, predictor, method, batch.errors, max_steps=method.max_iterations, **taper)
        fit.run(_fit.SEARCH)
        solution, covariance = solution_of(fit), fit.events["covariance"].reshape(-1, 4, 4)
        scale = (solution.columns["misfit"] / fit.events["scale"]) ** 2

    # HYPO71's standard errors are scaled by the residuals alone. With no pick to spare there are none.
    variance = np.diagonal(covariance, axis1=1, axis2=2) * scale[:, None]
    solution.columns["erh_km"] = np.sqrt(variance[:, 0] + variance[:, 1])
    solution.columns["erz_km"] = np.where(batch.depth_fixed, np.nan, np.sqrt(variance[:, 2]))
    if method.master:
        delay = batch.picks.time_s - ready.picks.time_s
        solution.reason[np.isnan(delay)] = Reason.NOT_IN_MASTER
        solution.correction_s = np.nan_to_num(delay) + (0 if solution.correction_s is None else solution.correction_s)
        solution.arrival_columns["master_correction_s"] = batch.for_arrivals(delay)
    return solution


def prepared(batch: Batch, predictor: Predictor, method: Linear) -> Batch:
    """With the master's residuals, and so its errors, in the picks. Those that it lacks lose their time."""
    if not method.master:
        return batch
    picks, delay = batch.picks, read_master(method.master, method.master_id).delays(batch, predictor)
    errors = {"sigma_s": picks.sigma_s * np.sqrt(2), "weight": picks.weight / 2}
    return replace(batch, picks=replace(picks, time_s=picks.time_s - delay, **errors))


def check_files(method: Linear) -> None:
    if method.master:
        read_master(method.master, method.master_id)
