"""What every method's chunk goes through: select, locate, assess."""

import numpy as np
import pandas as pd

from relocate.bulletin import Bulletin
from relocate.locate.assess import assess
from relocate.locate.batch import Batch
from relocate.locate.reasons import Reason
from relocate.locate.select import Selection, select
from relocate.locate.sites import StationIndex
from relocate.methods.isc import ISC
from relocate.settings import Method
from ttengine import phases
from ttengine.predictor import Predictor

_ABOUT_DEPTH = ("fix_depth", "default_depth_km", "max_depth_km")


def locate_chunk(
    chunk: Bulletin, stations: StationIndex, predictor: Predictor, method: Method
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, np.ndarray]]:
    """The result's events, arrivals and arrays."""
    names = None
    if method.reidentify and not isinstance(method, ISC):
        names = _identified(chunk, stations, predictor, method)
    selection = select(chunk, stations, method, predictor.sphere, names)
    batch = make_batch(chunk, selection, predictor)
    solution = method.locate(batch, predictor)
    return *assess(chunk, selection, batch, solution, predictor), solution.arrays


def make_batch(chunk: Bulletin, selection: Selection, predictor: Predictor) -> Batch:
    picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
    at_start = picks.predict(predictor, selection.start[picks.event], itemise=True)
    start = selection.start.copy()
    start.latitude[selection.failure != ""] = start.longitude[selection.failure != ""] = 0.0  # they have no picks
    return Batch(start, selection.depth_fixed, picks, at_start, chunk, selection.sites)


def _identified(chunk: Bulletin, stations: StationIndex, predictor: Predictor, method: Method) -> pd.Categorical:
    """Each arrival's phase, as the ISC locator names it when it sets out from the start."""
    from relocate.locate.isc.locator import Locator

    shared = {name: getattr(method, name) for name in _ABOUT_DEPTH}
    namer = ISC(phases=("all", *method.phases), correlated=False, **shared)
    locator = Locator(make_batch(chunk, select(chunk, stations, namer, predictor.sphere), predictor), predictor, namer)
    locator.run(wide=False)
    picks, reported = locator.picks, phases.categories(chunk.arrivals["phase"])
    named = (
        np.isin(locator.solution.reason, (Reason.USED, Reason.DUPLICATE))
        & (locator.solution.failure == "")[picks.event]
    )
    names = reported.set_categories(reported.categories.union(picks.phase.categories)).copy()
    names[picks.row[named]] = picks.phase[named].set_categories(names.categories)
    return names
