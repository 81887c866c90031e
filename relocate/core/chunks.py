"""Cutting a bulletin into chunks of whole events."""

import numpy as np

from relocate.core.bulletin import Bulletin
from ttengine.base.arrays import Ints

CHUNK_ARRIVALS = 80_000
"""About this many are located at once: enough to hide Python's overhead, few enough to share out and to save often."""


def chunk_edges(counts: Ints, workers: int = 1, most: float = np.inf) -> Ints:
    """Where each chunk begins and the last ends, from each event's number of arrivals.

    The last chunks shrink, so that several workers finish together.
    """
    left = np.cumsum(counts[::-1] + 10)[::-1]
    most = min(most, CHUNK_ARRIVALS)
    least, marks = most / (8 if workers > 1 else 1), [0.0]
    while marks[-1] < left.max(initial=0):
        marks.append(marks[-1] + min(max(marks[-1] / workers, least), most))
    cuts = np.flatnonzero(np.diff(np.searchsorted(marks, left))) + 1
    return np.concatenate([[0], cuts, [len(counts)]])


def split(bulletin: Bulletin, workers: int = 1, most: float = np.inf) -> list[tuple[Ints, Ints]]:
    """Rows of the events and of the arrivals in each chunk. Arrivals with no event go with the first."""
    event, n = bulletin.event_rows(), len(bulletin.events)
    cuts = chunk_edges(np.bincount(event[event >= 0], minlength=n), workers, most)[1:-1]
    order = np.argsort(event, kind="stable")
    return list(zip(np.split(np.arange(n), cuts), np.split(order, np.searchsorted(event[order], cuts)), strict=True))
