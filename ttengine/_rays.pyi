from collections.abc import Sequence

import numpy as np

from ttengine.model.axes import MapAxes
from ttengine.rays.legs import Branch, Extras
from ttengine.rays.levels import Levels

CRUSTAL_RANGE_RAD: float
SAMPLE_LIMIT: int
SHELL_LIMIT: int
LEVEL_LIMIT: int
FIELD_LEVEL_LIMIT: int

class Table:
    def __init__(self, rows: np.ndarray, n_mantle: int, p: np.ndarray) -> None: ...

class Plan:
    def __init__(self, table: Table, branches: Sequence[Branch], extras: Extras) -> None: ...

class Medium:
    def __init__(
        self,
        fields: Sequence[tuple[MapAxes, np.ndarray, np.ndarray, np.ndarray]],
        crust: tuple[MapAxes, np.ndarray, np.ndarray] | None,
        relief: tuple[MapAxes, np.ndarray] | None,
        figure: np.ndarray | None,
        top_slowness: Sequence[float],
        level_km: float,
        strongest: float,
        squash: float,
    ) -> None: ...
    def undulate(self, axes: MapAxes, depth_km: np.ndarray, offsets: np.ndarray) -> None: ...
    def search_in(self, axes: MapAxes, strength: np.ndarray, levels: Levels) -> None: ...

class Store:
    def __init__(
        self, sites: np.ndarray, numbers: np.ndarray, low: np.ndarray, high: np.ndarray, squash: float, same_km: float
    ) -> None: ...
    def add(
        self,
        number: int,
        values: np.ndarray,
        axes: Sequence[np.ndarray],
        plan: Plan,
        depths: np.ndarray,
        receiver_km: float,
        nearest: float,
        farthest: float,
    ) -> None: ...
    def look_up(self, ready: np.ndarray, *arrays: np.ndarray) -> None: ...

def trace(
    medium: Medium,
    reference: list[Plan],
    background: list[Plan],
    phase: np.ndarray,
    pairs: np.ndarray,
    itemise: bool,
    out: np.ndarray,
    status: np.ndarray,
    points: np.ndarray | None = ...,
    counts: np.ndarray | None = ...,
    fewest: int = ...,
) -> None: ...
def layered_times(
    plans: list[Plan],
    phase: np.ndarray,
    distance: np.ndarray,
    source_km: np.ndarray,
    receiver_km: np.ndarray,
    highest_km: float,
    deepest_km: float,
    out: np.ndarray,
) -> None: ...
