import numpy as np

from ttengine.base.arrays import Floats, Ints

RAY: np.dtype
PICK: np.dtype
EVENT: np.dtype
N_TERMS: int
BAND_TERMS: int
CARRY_S: float
POLISH: int
SCAN: int
SEARCH: int
GRID: int

class Problem:
    def __init__(self, events: np.ndarray, picks: np.ndarray, rays: np.ndarray) -> None: ...
    def set_tables(self, tables: Floats, depths: Floats, root_step: float) -> None: ...
    def set_errors(
        self,
        own: Floats,
        knots: Floats,
        shared: Floats,
        bands: Floats,
        degrees_of_freedom: int,
        blunder_share: float,
        blunder_s: float,
    ) -> None: ...
    def set_rules(self, typical: Floats, cautious: Floats, rules: dict[str, float]) -> None: ...
    def anchor(self, rays: Ints, events: Ints, time: Floats, gradient: Floats) -> None: ...
    def solve(self, events: Ints, effort: Ints) -> None: ...
    def find_stale(self, events: Ints, roof: Floats, floor: Floats, learned: bool) -> Ints: ...
    def conclude(self, events: Ints) -> None: ...
    def project(self, times: Floats) -> Floats: ...

class Ties:
    def __init__(self, tables: Floats, depths: Floats, root_step: float, sites: Floats) -> None: ...
    def anchor(
        self, rays: np.ndarray, slots: Ints, owner: Ints, sources: Floats, time: Floats, gradient: Floats
    ) -> None: ...
    def carry(self, rays: np.ndarray, slots: Ints, owner: Ints, sources: Floats, table: Floats) -> None: ...
    def find_stale(
        self,
        rays: np.ndarray,
        slots: Ints,
        owner: Ints,
        sources: Floats,
        distance_deg: Floats,
        roof: Floats,
        floor: Floats,
        learned: bool,
    ) -> Ints: ...
