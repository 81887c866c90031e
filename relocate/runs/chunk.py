"""What every method's chunk goes through: select, locate, assess."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relocate.assess.rows import assess
from relocate.core.bulletin import Bulletin
from relocate.core.error_model import ErrorModel
from relocate.core.reasons import Reason
from relocate.core.result import is_result
from relocate.core.settings import PAPER, Method
from relocate.core.stations import StationIndex
from relocate.methods.isc.settings import ISC
from relocate.methods.registry import OWN_COLUMNS, algorithm
from relocate.select.picks import Selection, make_batch, select
from ttengine import phases
from ttengine.predictor import Predictor

_ABOUT_DEPTH = ("fix_depth", "default_depth_km", "max_depth_km")


def locate_chunk(
    chunk: Bulletin,
    given: pd.DataFrame,
    stations: StationIndex,
    predictor: Predictor,
    method: Method,
    errors: ErrorModel,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, np.ndarray]]:
    """The result's events, arrivals and arrays. `given` holds the events as they were before starts were filled in."""
    chunk = without_earlier(chunk)
    selection = select_named(chunk, stations, predictor, method)
    batch = replace(make_batch(chunk, selection, predictor, given), errors=errors)
    solution = algorithm(method).locate(batch, predictor, method)
    return *assess(chunk, selection, batch, solution, predictor, method.paper), solution.arrays


def select_named(chunk: Bulletin, stations: StationIndex, predictor: Predictor, method: Method) -> Selection:
    anew = method.reidentify and not isinstance(method, ISC)
    names = _identified(chunk, stations, predictor, method) if anew else None
    return select(chunk, stations, method, predictor.sphere, names)


def _identified(chunk: Bulletin, stations: StationIndex, predictor: Predictor, method: Method) -> pd.Categorical:
    """Each arrival's phase, as the ISC locator names it when it sets out from the start."""
    from relocate.methods.isc.locator import Locator

    shared = {name: getattr(method, name) for name in _ABOUT_DEPTH}
    namer = ISC(preset=PAPER * method.paper, phases=("all", *method.phases), correlated=False, **shared)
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


def without_earlier(bulletin: Bulletin) -> Bulletin:
    """Without what an earlier method said of its own solution, which would not hold for the next."""

    def fresh(frame: pd.DataFrame) -> pd.DataFrame:
        stale = list(filter(OWN_COLUMNS.fullmatch, frame.columns)) if is_result(frame) else []
        if {"n_ct", "corrected_rms_s"} & set(stale) and "cluster" in frame:  # else it is the user's
            stale.append("cluster")
        return frame.drop(columns=stale)

    return Bulletin(fresh(bulletin.events), fresh(bulletin.arrivals), bulletin.stations)
