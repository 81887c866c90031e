"""Picks that repeat each other."""

import numpy as np
from numba import njit

from relocate.core.reasons import Reason
from ttengine.base.arrays import Floats, Ints

SAME_PICK_S = 0.05
"""Picks of one family at one station that lie this close are one pick, whatever their names."""


SAME_RAY_S = 0.002
"""So are those whose predicted times lie this close."""

_DUPLICATE = int(Reason.DUPLICATE)


@njit(nogil=True, cache=True)
def mark_duplicates(observed: Floats, predicted: Floats, cost: Floats, reason: Ints, rows: Ints) -> None:
    """Among one event's picks at one station, those with `reason` 0. `rows` is scratch space.

    Of several readings of one ray the middle one counts, and of several names for one reading that of least `cost`.
    """
    n = len(observed)
    for i in range(n):
        count = 0
        for j in range(i, n if reason[i] == 0 else 0):
            if reason[j] == 0 and abs(predicted[j] - predicted[i]) <= SAME_RAY_S:
                at, count = count, count + 1
                while at and observed[rows[at - 1]] > observed[j]:
                    rows[at], at = rows[at - 1], at - 1
                rows[at] = j
        for k in range(count):
            if k != (count - 1) // 2:
                reason[rows[k]] = _DUPLICATE
    for i in range(n):
        for j in range(i + 1, n):
            if reason[i] == 0 and reason[j] == 0 and abs(observed[i] - observed[j]) <= SAME_PICK_S:
                reason[j if cost[j] >= cost[i] else i] = _DUPLICATE


@njit(nogil=True, cache=True)
def mark_groups(edges: Ints, observed: Floats, predicted: Floats, cost: Floats, reason: Ints) -> None:
    """The same for many stations, whose picks begin at `edges`."""
    rows = np.empty(len(observed), np.int64)
    for group in range(len(edges) - 1):
        first, stop = edges[group], edges[group + 1]
        if stop - first > 1:
            mark_duplicates(observed[first:stop], predicted[first:stop], cost[first:stop], reason[first:stop], rows)
