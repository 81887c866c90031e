"""The phases that a pick may be, beside the one that it was reported as, and the odds of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relocate.core.batch import Batch, bounds
from relocate.core.phases import FAMILIES, FIRST_ARRIVALS
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, destination
from ttengine.predictor import Predictor

_ANY, _TRIPLE = (0, 181), (141, 160)
_MISTAKEN = {
    "pP": (("sP", 0.25, _ANY), ("pwP", 0.3, _ANY), ("PcP", 0.03, (25, 90))),
    "sP": (("pP", 0.25, _ANY), ("pwP", 0.15, _ANY)),
    "pwP": (("pP", 0.25, _ANY), ("sP", 0.15, _ANY)),
    "PcP": (("pP", 0.06, (45, 100)), ("sP", 0.03, (45, 100))),
    "PKPdf": (("PKPbc", 0.2, _TRIPLE), ("PKPab", 0.05, (141, 181)), ("PKiKP", 0.05, (100, 118))),
    "PKPbc": (("PKPdf", 0.1, _ANY), ("PKPab", 0.1, _ANY)),
    "PKPab": (("PKPbc", 0.15, _TRIPLE), ("PKPdf", 0.05, _ANY)),
    **{
        name: ((FIRST_ARRIVALS[family], 0.4, _ANY),) for name, family in FAMILIES.items() if name[1:] in ("g", "b", "n")
    },
}
"""For each reported name: another phase, its odds against the reported one, and the distances (°) where it may be."""
_LEAST_WATER_KM = 0.7
_WATER_S_KM = 2 * 0.665
"""Down and up through the sea, for a steep ray."""


@dataclass(frozen=True)
class Alternatives:
    """In order of pick. Each pick's reported phase is its first."""

    pick: Ints
    edges: Ints
    phase: pd.Categorical
    odds: Floats
    delay_s: Floats
    """For pwP, roughly, after pP."""


def alternatives(batch: Batch, predictor: Predictor, wanted: set[str]) -> Alternatives:
    picks = batch.picks
    names, codes = picks.phase.categories.tolist(), picks.phase.codes
    parts = [(np.arange(len(picks)), codes.astype(int), np.ones(len(picks)))]
    for code in np.unique(codes):
        for name, odds, (near, far) in _MISTAKEN.get(names[code], ()):
            rows = np.flatnonzero((codes == code) & (picks.distance_deg >= near) & (picks.distance_deg < far))
            if name in wanted and len(rows):
                names += [name] * (name not in names)
                parts.append((rows, np.full(len(rows), names.index(name)), np.full(len(rows), odds)))
    pick, code, chance = (np.concatenate(column) for column in zip(*parts, strict=True))
    water = np.zeros(len(pick))
    wet = np.flatnonzero(code == (names.index("pwP") if "pwP" in names else -1))
    water[wet] = _water_km(batch, predictor, pick[wet])
    kept = np.ones(len(pick), bool)
    kept[wet] = (water[wet] >= _LEAST_WATER_KM) | (wet < len(picks))
    order = np.flatnonzero(kept)[np.argsort(pick[kept], kind="stable")]
    phase = pd.Categorical.from_codes(code[order], pd.Index(names), validate=False)
    return Alternatives(pick[order], bounds(pick[order], len(picks)), phase, chance[order], _WATER_S_KM * water[order])


def _water_km(batch: Batch, predictor: Predictor, rows: Ints) -> Floats:
    """Over the bounce point, which lies about half the depth towards the station."""
    start, azimuth = batch.start[batch.picks.event[rows]], np.nan_to_num(batch.at_start.azimuth_deg[rows])
    bounce = destination(start.latitude, start.longitude, np.maximum(start.depth_km, 0) / 2 / KM_PER_DEG, azimuth)
    return np.fmax(predictor.ground_km(*bounce), 0)
