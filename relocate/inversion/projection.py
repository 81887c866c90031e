"""The normal equations of a finished result's events under the error model, from its own table of arrivals."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from relocate import _fit
from relocate.core.batch import bounds
from relocate.core.bulletin import numbers_in
from relocate.core.error_model import ErrorModel
from relocate.core.phases import families
from relocate.core.settings import FIT
from relocate.inversion import terms
from relocate.inversion.records import RULES, traits
from ttengine.base.arrays import Floats, Ints

_BLOCK_PICKS = 4000
"""The kernel's records of so many stay in the processor's cache."""


def projected(
    arrivals: pd.DataFrame,
    event: Ints,
    depth_km: Floats,
    slopes: Floats,
    weight: Floats,
    times: list[Floats],
    settings: Mapping[str, Any],
    errors: ErrorModel,
) -> Floats:
    """GᵀC⁻¹G and GᵀC⁻¹d of each event, side by side, for each set of times d. `slopes` is Gᵀ, and `event` is sorted.

    A weight is that of a pick's own and shared errors together. Each event is put at latitude and longitude 0.
    """
    codes, names = pd.factorize(arrivals.get("phase_used", arrivals["phase"]).astype("str").fillna(""))
    phase = pd.Categorical.from_codes(codes, names, validate=False)
    arc, turn = (np.radians(np.nan_to_num(numbers_in(arrivals, name))) for name in ("distance_deg", "azimuth_deg"))
    stated = np.array([settings.get(f"sigma_{name}_s", FIT) != FIT for name in ("other", "p", "s")])[families(phase)]
    columns = {
        "site": np.column_stack([np.cos(arc), np.sin(arc) * np.sin(turn), np.sin(arc) * np.cos(turn)]),
        "given": stated
        | (numbers_in(arrivals, "uncertainty_s") > 0)
        | np.isfinite(numbers_in(arrivals, "clock_error_s")),
        "analyst_weight": np.nan_to_num(abs(numbers_in(arrivals, "pick_weight")), nan=1).clip(1e-6),
        "pick_error": np.nan_to_num(numbers_in(arrivals, "pick_error_s")),
        "weight": weight,
        "gradient": slopes.T,
        **traits(phase),
    }
    kinds, data, edges = terms.kinds(phase), np.column_stack(times), bounds(event, len(depth_km))
    events, sums = np.zeros(len(depth_km), _fit.EVENT), np.zeros((len(depth_km), 4, 4 + len(times)))
    events["up"], events["depth"], events["shared_scale"] = (1, 0, 0), depth_km, np.interp(depth_km, *terms.BY_DEPTH)
    for first, stop in pairwise(np.unique([0, *event[::_BLOCK_PICKS][1:], len(events)])):
        rows, own = slice(edges[first], edges[stop]), edges[first : stop + 1] - edges[first]
        picks, rays, number = np.zeros(own[-1], _fit.PICK), np.zeros(own[-1], _fit.RAY), np.arange(own[-1])
        for name, column in columns.items():
            picks[name] = column[rows]
        picks["first_ray"], picks["stop_ray"], picks["lead"], picks["unexplained"] = number, number + 1, -1, 1
        events["first"][first:stop], events["stop"][first:stop], rays["kind"] = own[:-1], own[1:], kinds[rows]
        problem = _fit.Problem(events[first:stop], picks, rays)
        problem.set_rules(terms.TYPICAL, terms.CAUTIOUS, RULES)
        terms.set_errors(problem, errors)
        sums[first:stop] = problem.project(data[rows])
    return sums
