"""The events, and their picks, to which a run's error model is fitted.

They are chosen by their ids and their stations' places, and so not by the order of the input or by its chunks.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from relocate.core.batch import bounds
from relocate.core.bulletin import Bulletin
from relocate.core.reasons import Reason
from relocate.select.picks import Selection
from ttengine.base.arrays import Ints

SAMPLE_EVENTS, SAMPLE_PICKS = 300, 50
"""The second is of one event."""


def hashes(ids: pd.Series) -> Ints:
    return pd.util.hash_array(ids.to_numpy(object), categorize=False)


def sampled(ids: pd.Series) -> Ints:
    """The rows of those with the least hashes, in the order of these."""
    return np.argsort(hashes(ids), kind="stable")[:SAMPLE_EVENTS]


def sample_rows(bulletin: Bulletin) -> tuple[Ints, Ints]:
    """Of its events and of their arrivals."""
    events = sampled(bulletin.events["event_id"])
    return events, np.flatnonzero(np.isin(bulletin.event_rows(), events))


def thinned(selection: Selection) -> Selection:
    """With the picks of a large event cut down to those of some of its stations."""
    picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
    order = np.lexsort(((picks.latitude.round(2) * 37.7 + picks.longitude.round(2) % 360 * 91.3) % 1, picks.event))
    picks = picks[order]
    repeat = ~picks.new_site() & (np.diff(picks.time_s, prepend=np.inf) == 0)  # as under another spelling
    count = np.append(0, np.cumsum(~repeat))
    rank = count[1:] - 1 - count[bounds(picks.event, len(selection.failure))][picks.event]
    reason = selection.reason.copy()
    reason[picks.row[rank >= SAMPLE_PICKS]] = Reason.EXCLUDED
    return replace(selection, reason=reason)
