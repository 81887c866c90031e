"""An event that is too large fails alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from relocate.core.bulletin import Bulletin, exclude, values
from relocate.core.settings import Method
from relocate.read.assemble import MAX_PICKS
from ttengine.base.arrays import Ints

MAX_CORRELATED_PICKS = 8_000
"""Of one event, for the methods that hold a matrix of all its pairs of picks."""
_CORRELATED = ("isc", "bayes")
_SUSPECT_PICKS = 1_000
"""An event with fewer is not why memory ran out."""
_WAY_OUT = "Use --method grid, or fewer stations"
Found = TypeVar("Found")


def within_limits(locate: Callable[[Bulletin], Found], chunk: Bulletin, method: Method) -> Found:
    """`locate(chunk)`, with the events excluded that are over the method's limit, or for which memory runs out."""
    counts = _usable_picks(chunk)
    limit, advice = (MAX_CORRELATED_PICKS, f". {_WAY_OUT}") if method.name in _CORRELATED else (MAX_PICKS, "")
    over = np.flatnonzero(counts > limit).tolist()
    reasons = {row: f"too many picks: {counts[row]:,}, and the limit is {limit:,}{advice}" for row in over}
    while True:
        counts[list(reasons)] = 0
        try:
            return locate(replace(chunk, events=exclude(chunk.events, reasons)) if reasons else chunk)
        except MemoryError:
            if counts.max(initial=0) < _SUSPECT_PICKS:
                raise
            reasons[int(counts.argmax())] = f"too many picks: {counts.max():,}, for the memory that there is{advice}"


def _usable_picks(chunk: Bulletin) -> Ints:
    event = chunk.event_rows()
    usable = (event >= 0) & chunk.arrivals["time"].notna().to_numpy()
    if "excluded" in chunk.arrivals:
        usable &= (chunk.arrivals["excluded"] == "").to_numpy()
    return np.bincount(event[usable], minlength=len(chunk.events)) * (values(chunk.events, "excluded", "") == "")
