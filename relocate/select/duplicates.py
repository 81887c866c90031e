"""Picks that repeat each other."""

import numpy as np

from relocate import _duplicates
from relocate.core.reasons import Reason
from ttengine.base.arrays import Bools, Floats, Ints

SAME_PICK_S = 0.05
"""Picks of one family at one station that lie this close are one pick, whatever their names."""
SAME_RAY_S = 0.002
"""So are those whose predicted times lie this close."""


def mark_duplicates(
    new: Bools, observed: Floats, predicted: Floats, cost: Floats, reason: Ints, sigma: Floats | None = None
) -> None:
    """Among those with `reason` 0, in groups that begin at each `new`: an event's picks at one station.

    Of several readings of one ray the middle one of those with the least `sigma` counts, and of several names for one
    reading that of least `cost`.
    """
    given = observed, predicted, cost, np.zeros(len(new)) if sigma is None else sigma
    observed, predicted, cost, sigma = (np.ascontiguousarray(column, float) for column in given)
    edges = np.append(np.flatnonzero(new), len(new))
    _duplicates.mark(edges, observed, predicted, cost, sigma, reason, SAME_RAY_S, SAME_PICK_S, Reason.DUPLICATE)
