"""What every method's chunk goes through: select, locate, assess."""

import pandas as pd

from relocate.bulletin import Bulletin
from relocate.locate.assess import assess
from relocate.locate.batch import Batch
from relocate.locate.reasons import Reason
from relocate.locate.select import select
from relocate.locate.sites import StationIndex
from relocate.settings import Method
from ttengine.predictor import Predictor


def locate_chunk(
    chunk: Bulletin, stations: StationIndex, predictor: Predictor, method: Method
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The result's events and arrivals."""
    selection = select(chunk, stations, method, predictor.sphere)
    picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
    at_start = picks.predict(predictor, selection.start[picks.event], itemise=True)
    start = selection.start.copy()
    start.latitude[selection.failure != ""] = start.longitude[selection.failure != ""] = 0.0  # they have no picks
    batch = Batch(start, selection.depth_fixed, picks, at_start, chunk, selection.sites)
    return assess(chunk, selection, batch, method.locate(batch, predictor), predictor)
