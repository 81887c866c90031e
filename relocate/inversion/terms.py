"""The layout of an error model in the kernel: kinds of pick, and the shared terms that they load."""

import numpy as np
import pandas as pd

from relocate import _fit
from relocate.core.error_model import BANDS_KM, FIELDS, KNOTS_KM, LATER, ErrorModel, later_kind
from relocate.core.phases import FAMILIES, P_WAVE
from ttengine.base.arrays import Floats, Ints

_BAND, _N_OWN = np.arange(len(BANDS_KM))[:, None], 2 * len(KNOTS_KM) + len(LATER)
_FIELD = np.array([0, 1, 1, 2, 2, 3, 4, 4])
"""Of the terms in a band, among `FIELDS`."""
VALUE_OF_TERM = _N_OWN + np.append(_FIELD * len(BANDS_KM) + _BAND, len(FIELDS) * len(BANDS_KM) + np.arange(len(LATER)))
"""For each term, where its standard error stands in `ErrorModel.values`."""
VALUE_OF_KNOT = np.vstack(
    [
        np.arange(2 * len(KNOTS_KM)).reshape(2, -1),
        np.repeat(2 * len(KNOTS_KM) + np.arange(len(LATER))[:, None], len(KNOTS_KM), axis=1),
    ]
)
"""The same for each kind of pick at each knot."""
_ORDER = np.append(np.tile(_FIELD * (_FIELD < 3), len(BANDS_KM)), np.zeros(len(LATER), int))
TYPICAL, CAUTIOUS = np.array([0.6, 0.45, 0.45])[_ORDER], np.array([1, 0.96, 0.5])[_ORDER]
"""Factors on the fitted terms, for the weights and for the error bars.

A few regions, such as slabs, have most of the shared variance, and dense networks add to the second order. Weights
that suit the typical event locate better, while a 90% error must allow for the few.
"""
BY_DEPTH = (12, 35, 200, 400), (0.85, 1.3, 1.25, 0.8)
"""Depths in km, and factors on the shared errors there. Near and far stations disagree most on events in slabs."""


def kinds(phase: pd.Categorical) -> Ints:
    """0 for P, 1 for S, and then as in `LATER`."""
    each = [
        int(FAMILIES[name] != P_WAVE) if name in FAMILIES else 2 + LATER.index(later_kind(name))
        for name in phase.categories
    ]
    return np.array(each, int)[phase.codes]


def set_errors(problem: _fit.Problem, errors: ErrorModel) -> None:
    values, tails = errors.values, (errors.degrees_of_freedom, errors.blunder_share, errors.blunder_s)
    problem.set_errors(values[VALUE_OF_KNOT], np.log(KNOTS_KM), values[VALUE_OF_TERM], np.log(BANDS_KM), *tails)


def loads(picks: np.ndarray) -> Floats:
    """Of the kernel's picks on all the terms, in s, as the error bars take them."""
    dense, pick = np.zeros((len(picks), _fit.N_TERMS)), np.arange(len(picks))
    dense[pick[:, None], picks["band"][:, None] + np.arange(2 * _fit.BAND_TERMS)] = picks["loads"]
    dense[pick, picks["later"]] = picks["later_load"]
    return dense * CAUTIOUS


def own_s(errors: ErrorModel, phase: pd.Categorical, distance_km: Floats) -> Floats:
    """Each pick's own error, at its distance from the hypocentre."""
    kind = kinds(phase)
    later = errors.values[VALUE_OF_KNOT[kind, 0]]
    return np.select([kind == 0, kind == 1], [errors.own_s(wave, distance_km) for wave in "PS"], later)
