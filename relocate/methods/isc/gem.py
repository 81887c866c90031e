"""The procedure of the ISC-GEM catalogue: first the depth, in the manner of EHB, then the ISC locator from there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relocate.core.batch import Batch
from relocate.core.phases import S_WAVE
from relocate.methods.isc import stack
from relocate.methods.isc.locator import Locator
from relocate.methods.isc.settings import ISC
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import distance_azimuth
from ttengine.predictor import Predictor

_LEAST = 3
"""Depth phases that make a depth."""
_ODDS = {"pP": 0.75, "sP": 0.5}
"""What a later pick counts for as each of these, unless it was reported as that. Then it counts for 1."""


def second_stage(batch: Batch, predictor: Predictor, method: ISC) -> Locator:
    """A locator that starts from the first stage's solutions, and keeps the depths that depth phases gave."""
    least = min(method.min_depth_phases, _LEAST)
    first = Locator(batch, predictor, replace(method, correlated=False, min_depth_phases=least))
    given = first.fixed.copy()
    first.run()
    events, depth = _scan(first, least)
    again = np.isin(np.arange(first.n), events) & ~given
    before, was_fixed = first.found.copy(), first.fixed.copy()
    first.found.depth_km[again], first.fixed[again] = depth[again[events]], True
    first.search(again, wide=False)
    first.fixed[again] = False
    first.settle(again)

    count = np.bincount(batch.picks.event[first.depth_phases()], minlength=first.n)
    sure = (count >= least) & ~first.fixed & (first.solution.failure == "")
    first.found[again & ~sure], first.fixed[again & ~sure] = before[again & ~sure], was_fixed[again & ~sure]

    second = Locator(batch, predictor, method)
    second.found[np.arange(first.n)] = second.centre = first.found
    second.found.depth_km[sure] = np.round(first.found.depth_km[sure], 1)
    second.fixed[sure], second.rule[sure] = True, "fixed: depth phases"
    second.descent.steps += first.descent.steps
    return second


def _scan(locator: Locator, least: int) -> tuple[Ints, Floats]:
    """The events whose later teleseismic picks, whatever their names, agree on a depth; and those depths."""
    picks, reported, used = locator.picks, locator.batch.picks.phase, locator.solution.reason == 0
    lead, at = stack.first_p(picks, used), locator.found[picks.event]
    ends = at.latitude, at.longitude, picks.latitude, picks.longitude
    distance, delay = distance_azimuth(*ends, sphere=locator.predictor.sphere)[0], picks.time_s - picks.time_s[lead]
    other = used & ((picks.family == S_WAVE) | picks.phase.isin(["PcP", "PP", "ScP"]))
    rows = np.flatnonzero((lead >= 0) & (distance > 25) & (distance < 100) & (delay > 1) & (delay < 250) & ~other)
    rows = rows[np.unique(np.column_stack([lead[rows], np.round(delay[rows])]), axis=0, return_index=True)[1]]
    height = np.concatenate([np.where(reported[rows] == name, 1, odds) for name, odds in _ODDS.items()])
    phase = pd.Categorical(np.repeat(list(_ODDS), len(rows)))
    rows = np.tile(rows, len(_ODDS))
    width = np.full(len(rows), 2 * locator.method.sigma_other_s)
    boxes = stack.boxcars(locator.predictor, phase, np.zeros(len(rows), bool), distance[rows], delay[rows], width)
    events, _, stacks = stack.stacks(picks.event[rows], boxes, height)
    depth, highest = stack.peak(stacks)
    good = (highest >= least * _ODDS["pP"]) & (depth <= locator.limits.deepest_km)
    return events[good], depth[good]
