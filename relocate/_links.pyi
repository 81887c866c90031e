from collections.abc import Callable

import numpy as np
from ttengine.arrays import Floats, Ints

def weigh(
    given: Floats, kind: Ints, pair: Ints, classes: Floats, taper: Floats, limits: Floats, residual: Floats
) -> Floats: ...
def ray_sums(first: Ints, second: Ints, values: Floats, sign: int, n: int) -> np.ndarray: ...
def pair_blocks(first: Ints, second: Ints, pair: Ints, weight: Floats, gradient: Floats, n: int) -> Floats: ...
def resample(first: Ints, second: Ints, square: Floats, ray_noise: Floats, rest: Floats, flips: Ints) -> Floats: ...

class System:
    def __init__(
        self,
        own: Floats,
        ends: Ints,
        shared: Floats,
        inverse: Floats,
        group: Ints,
        share: Floats,
        coarse: Callable[[Floats], Floats] | None = None,
    ) -> None: ...
    def solve(self, right: Floats, tolerance: float, most_steps: int) -> Floats: ...
