"""Families of phases."""

import numpy as np
import pandas as pd

from ttengine.base.arrays import Ints

OTHER, P_WAVE, S_WAVE = range(3)
"""Families of phases. P and S are the first arrivals with their g, b, n and dif branches."""
FAMILIES = {
    name: family
    for wave, family in (("P", P_WAVE), ("S", S_WAVE))
    for name in (wave, wave.lower(), *(wave + branch for branch in ("g", "b", "n", "dif")))
}


FIRST_ARRIVALS = {P_WAVE: "P", S_WAVE: "S"}


def families(phase: pd.Categorical) -> Ints:
    return np.array([FAMILIES.get(name, OTHER) for name in phase.categories], np.int8)[phase.codes]
