"""Leaving out outliers and repeated picks about a trial hypocentre."""

import numpy as np
from numba import njit

from relocate.core.batch import Picks, bounds
from relocate.core.reasons import Reason
from relocate.core.settings import Method
from relocate.select.duplicates import SAME_PICK_S, mark_duplicates
from ttengine.base.arrays import Floats, Ints
from ttengine.predictor import Prediction

_OUTLIER = int(Reason.OUTLIER)


def screen(
    picks: Picks, n: int, prediction: Prediction, method: Method, slack_s: Floats | float = 0.0
) -> tuple[Ints, Floats]:
    """Each pick's reason, 0 if it is to be used; and each of the n events' robust shift of origin time.

    Residuals count from their weighted median, so a start that is seconds off loses no good pick. `slack_s` widens
    the limits by what an error in the trial position could explain. Of a repeated pick, the middle reading counts.
    """
    far = prediction.distance_deg >= method.teleseismic_deg
    limit = np.where(far, method.teleseismic_residual_s, method.regional_residual_s) + slack_s
    reason, shift = prediction.status.astype(np.int8), np.zeros(n)
    new, time = picks.new_site() | (np.diff(picks.family, prepend=-1) != 0), np.ascontiguousarray(prediction.time_s)
    edges, window = bounds(picks.event, n), method.time_window_s
    _screen(edges, np.cumsum(new), picks.time_s, time, picks.sigma_s, limit, window, reason, shift)
    mark_duplicates(new, picks.time_s, time, abs(picks.time_s - time - shift[picks.event]), reason)
    return reason, shift


@njit(nogil=True, cache=True)
def _screen(
    edges: Ints,
    group: Ints,
    observed: Floats,
    predicted: Floats,
    sigma: Floats,
    limit: Floats,
    window: float,
    reason: Ints,
    shift: Floats,
) -> None:
    """Each event's median residual, weighted by 1/σ; a pick that lies over its limit from that is an outlier."""
    residual, rows = observed - predicted, np.empty(len(observed), np.int64)
    for event in range(len(shift)):
        first, stop = edges[event], edges[event + 1]
        count, total = 0, 0.0
        for i in range(first, stop):  # a reading that follows itself is no second vote
            if reason[i] == 0 and not (count and _same(rows[count - 1], i, group, observed)):
                rows[count], count, total = i, count + 1, total + 1 / sigma[i]
        for i in rows[:count][np.argsort(residual[rows[:count]])]:
            shift[event], total = min(max(residual[i], -window), window), total - 2 / sigma[i]
            if total <= 0:
                break
        for i in range(first, stop):
            if reason[i] == 0 and not abs(residual[i] - shift[event]) <= limit[i]:
                reason[i] = _OUTLIER


@njit(nogil=True, cache=True)
def _same(i: int, j: int, group: Ints, observed: Floats) -> bool:
    return group[i] == group[j] and abs(observed[j] - observed[i]) <= SAME_PICK_S
