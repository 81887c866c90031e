"""The default method: a directed grid search, then a descent off the lattice, and rules for accepting the result."""

from relocate import _fit
from relocate.core.batch import Batch, Solution
from relocate.inversion.fit import Fit
from relocate.inversion.outcome import solution_of
from relocate.methods.grid.settings import GridSearch
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Predictor


def locate(batch: Batch, predictor: Predictor, method: GridSearch) -> Solution:
    if method.published:
        from relocate.methods.grid import published  # numba is slow to import

        solution = published.locate(batch, predictor, method)
    else:
        half = {"grid_km": method.grid_width_deg * KM_PER_DEG / 2, "grid_height_km": method.grid_height_km / 2}
        fit = Fit(batch, predictor, method, batch.errors, grids=method.max_iterations, **half)
        fit.run(_fit.GRID)
        solution = solution_of(fit)
    solution.limits = method.max_rms_increase_s, method.max_shift_km, method.max_depth_shift_km
    return solution
