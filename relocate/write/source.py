"""What writers write: a bulletin in memory or on the disk, a part at a time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.core.chunks import split


@dataclass(frozen=True)
class Source:
    """Each function may be called several times, and gives at least one part."""

    stations: pd.DataFrame
    events: Callable[[], Iterable[pd.DataFrame]]
    arrivals: Callable[[], Iterable[pd.DataFrame]]
    """In their own order."""
    chunks: Callable[[], Iterable[Bulletin]]
    """Whole events in their order, with their arrivals."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Of the run, if it is a result."""

    @classmethod
    def of(cls, bulletin: Bulletin) -> Self:
        return cls(
            bulletin.stations,
            lambda: [bulletin.events],
            lambda: [bulletin.arrivals],
            lambda: (bulletin.take(*rows) for rows in split(bulletin)),
            getattr(bulletin, "settings", {}),
        )

    def ids(self) -> pd.Series:
        return pd.concat([events["event_id"].copy() for events in self.events()])
