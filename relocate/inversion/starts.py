"""Single-event locations, as starts for the methods that locate events together."""

from dataclasses import replace
from typing import Any

import numpy as np

from relocate import _fit
from relocate.core.batch import Batch, Hypocentres
from relocate.core.bulletin import Bulletin
from relocate.core.chunks import split
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.inversion.fit import Fit
from relocate.inversion.fit_errors import fit_errors
from relocate.inversion.outcome import solution_of
from relocate.select.paths import Screened, screened
from relocate.select.picks import make_batch, select
from relocate.select.sample import sample_rows, thinned
from relocate.select.starts import fill_starts
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.predictor import Predictor

RESTARTED = "started from its single-event location"
_AT_GROUND_KM = 0.01
_POOR_KM, _POOR_SIGMAS = 5.0, 5.0
"""An origin is poor if it lies further than both of these from the single-event location."""
_LEAST_COMMON = 5
"""With so many origins, an offset that most share is put down to the model."""


def screening(settings: Any, **own: Any) -> Method:
    """How a method with these `preset`, `phases` and `fix_depth` selects its picks: by the published limits."""
    limits: dict[str, Any] = {"regional_residual_s": 7.5, "teleseismic_residual_s": 3.5, "time_window_s": 20.0}
    return Method(preset=settings.preset, phases=settings.phases, fix_depth=settings.fix_depth, **(limits | own))


def well_started(bulletin: Bulletin, predictor: Predictor, method: Method, slack_s: float) -> Screened:
    """The picks, screened about starts that are the bulletin's where those are good.

    An origin that is missing, at the ground or poor gives way to the single-event location, unless `method.paper`.
    """
    if method.paper or not len(bulletin.arrivals):
        return screened(bulletin, predictor, method, slack_s)
    stations, given = StationIndex(bulletin.stations), bulletin.events
    single = Method(phases=method.phases, fix_depth=method.fix_depth)

    def batch_of(events: Ints, arrivals: Ints, thin: bool) -> Batch:
        part = bulletin.take(events, arrivals)
        selection = select(part, stations, single, predictor.sphere)
        return make_batch(part, thinned(selection) if thin else selection, predictor, given.iloc[events])

    bulletin = fill_starts(bulletin, stations, predictor)
    errors = fit_errors(batch_of(*sample_rows(bulletin), thin=True), predictor, single)
    n = len(given)
    found, apart, precision = Hypocentres(*np.zeros((4, n))), np.zeros((n, 3)), np.zeros((n, 3, 3))
    located, lacking = np.zeros((2, n), bool)
    for events, arrivals in split(bulletin):
        batch = batch_of(events, arrivals, thin=False)
        fit = Fit(batch, predictor, single, errors)
        fit.run(_fit.SEARCH)
        solution, start = solution_of(fit), batch.start
        found[events], located[events] = solution.found, solution.failure == ""
        apart[events] = start.offsets_km(solution.found, predictor.sphere)
        precision[events] = np.linalg.inv(np.asarray(solution.covariance)[:, :3, :3] + 1e-6 * np.eye(3))
        grounded = ~batch.depth_fixed & ((start.depth_km == 0) | (start.depth_km <= fit.events["top"] + _AT_GROUND_KM))
        lacking[events] = grounded | ~batch.reported | np.isnan(batch.reported_depth_km)
    common = np.median(apart[located & ~lacking], axis=0) if (located & ~lacking).sum() >= _LEAST_COMMON else 0
    better = located & (lacking | (_far(apart, precision) & _far(apart - common, precision)))
    return replace(screened(bulletin, predictor, method, slack_s, (found, better)), errors=errors)


def _far(apart: Floats, precision: Floats) -> Bools:
    sigmas = np.sqrt(abs(np.einsum("ni,nij,nj->n", apart, precision, apart)))
    return (sigmas > _POOR_SIGMAS) & (np.linalg.norm(apart, axis=1) > _POOR_KM)
