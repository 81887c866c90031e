"""The depth-phase stack of Murphy and Barker (2006): a depth from the delays after the first P alone."""

import numpy as np
import pandas as pd

from relocate.core.batch import Picks
from relocate.core.phases import P_WAVE
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.predictor import Predictor

_NODES_KM = np.array([0.0, 10, 20, 35, 60, 100, 150, 210, 300, 410, 530, 660, 800])
_BIN_KM = 0.25
_DEPTH_KM = np.arange(0, _NODES_KM[-1] + _BIN_KM, _BIN_KM)


def first_p(picks: Picks, used: Bools) -> Ints:
    """For each pick, the earliest used P or PKP at its station; -1 if there is none."""
    site = np.cumsum(picks.new_site()) - 1
    rows = np.flatnonzero(used & ((picks.family == P_WAVE) | (picks.phase == "PKPdf")))
    rows = rows[np.lexsort((picks.time_s[rows], site[rows]))]
    rows = rows[np.diff(site[rows], prepend=-1) != 0]
    first = np.full(len(picks), -1)
    first[site[rows]] = rows
    return first[site]


def delays(predictor: Predictor, phase: pd.Categorical, core: Bools, distance_deg: Floats, depth_km: Floats) -> Floats:
    """Of each phase after the first P, or after PKPdf if `core`, in the 1-D model."""
    layered = predictor.reference.layered
    lead = pd.Categorical.from_codes(core.astype(int), pd.Index(["P", "PKPdf"]))
    return layered(phase, distance_deg, depth_km)[..., 0] - layered(lead, distance_deg, depth_km)[..., 0]


def boxcars(
    predictor: Predictor, phase: pd.Categorical, core: Bools, distance_deg: Floats, delay_s: Floats, width_s: Floats
) -> Floats:
    """The least and greatest depth that each delay allows: shape (2, n), NaN if it allows none."""
    curve = delays(predictor, phase, core, distance_deg, np.maximum(_NODES_KM, 0.01)[:, None])
    target, column = np.maximum(delay_s + np.array([[-0.5], [0.5]]) * width_s, curve[0]), np.arange(len(phase))
    level = np.clip((curve[:, None] < target).sum(0), 1, len(_NODES_KM) - 1)
    above, below = curve[level - 1, column], curve[level, column]
    share = (target - above) / np.where(below > above, below - above, np.nan)
    return _NODES_KM[level - 1] + np.where(share <= 1, share, np.nan) * np.diff(_NODES_KM)[level - 1]


def stacks(event: Ints, boxes: Floats, height: Floats) -> tuple[Ints, Ints, Floats]:
    """The events that have boxcars, how many each has, and their sum at each of `_DEPTH_KM`."""
    good = ~np.isnan(boxes).any(axis=0)
    events, owner, count = np.unique(event[good], return_inverse=True, return_counts=True)
    top, bottom = np.round(boxes[:, good] / _BIN_KM).astype(int)
    steps = np.zeros((len(events), len(_DEPTH_KM) + 1), np.float32)
    np.add.at(steps, (owner, top), height[good])
    np.add.at(steps, (owner, bottom + 1), -height[good])
    return events, count, np.cumsum(steps[:, :-1], axis=1)


def median_and_spread(stack: Floats) -> tuple[Floats, Floats]:
    """Of each stack as a distribution: its median, and 1.4826 times the median absolute deviation."""
    total = np.cumsum(stack, axis=1, dtype=float)
    middle, last = (total >= total[:, -1:] / 2).argmax(1), len(_DEPTH_KM) - 1
    reach = np.arange(len(_DEPTH_KM))
    inside = np.take_along_axis(total, np.minimum(middle[:, None] + reach, last), 1)
    inside -= np.take_along_axis(total - stack, np.maximum(middle[:, None] - reach, 0), 1)
    return _DEPTH_KM[middle], 1.4826 * _DEPTH_KM[(inside >= total[:, -1:] / 2).argmax(1)]


def peak(stack: Floats) -> tuple[Floats, Floats]:
    """The depth at which each stack is highest, and its height."""
    return _DEPTH_KM[stack.argmax(1)], stack.max(1)
