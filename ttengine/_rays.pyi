from collections.abc import Sequence

import numpy as np

from ttengine.model.axes import MapAxes
from ttengine.rays.legs import Branch

CRUSTAL_RANGE_RAD: float
SAMPLE_LIMIT: int

class Table:
    def __init__(self, rows: np.ndarray, n_mantle: int, p: np.ndarray) -> None: ...

class Plan:
    def __init__(self, table: Table, branches: Sequence[Branch], crust: tuple[int, int, int], water: bool) -> None: ...

class Medium:
    def __init__(
        self,
        fields: Sequence[tuple[MapAxes, np.ndarray, np.ndarray, np.ndarray]],
        crust: tuple[MapAxes, np.ndarray] | None,
        relief: tuple[MapAxes, np.ndarray] | None,
        figure: np.ndarray | None,
        top_slowness: Sequence[float],
        level_km: float,
        strongest: float,
        squash: float,
    ) -> None: ...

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
    out: np.ndarray,
) -> None: ...
