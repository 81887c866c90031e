"""An event's travel times anywhere, from rays traced at a few points.

What the predictor adds to the 1-D tables (3-D structure, ellipticity, bounce points, and the tables' own error) is
interpolated between these anchors: a linear trend, plus a sum of distances to them.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from relocate._posterior import Residuals
from relocate.methods.bayes.likelihood import STRETCH, Times
from ttengine.base.arrays import Bools, Floats, Ints

_METRIC = np.array([1.0, 1.0, STRETCH])
_TREND = 50.0
"""How much more of the correction is expected to be trend than to be wiggle."""


@dataclass
class Anchors:
    table: Floats
    depths: Floats
    curve: Ints
    station: Floats
    observed: Floats
    points: Floats = field(init=False)
    corrections: Floats = field(init=False)
    """(anchor, pick)."""

    def __post_init__(self) -> None:
        self.points, self.corrections = np.empty((0, 3)), np.empty((0, len(self.curve)))
        self._plain = np.empty((0, 3)), np.zeros((3, 3)), np.zeros((len(self.curve), 4), np.float32)
        self._fit: tuple[Floats, Floats, Floats] = self._plain

    def times(self, used: Bools) -> Times:
        points, reach, coefficients = self._fit
        picks = self.curve[used], self.station[used], self.observed[used]
        return Times(self.table, self.depths, *picks, points, reach, coefficients[used])

    def add(self, points: Floats, traced_s: Floats, *, afresh: bool = False) -> Floats:
        """Take in times (point, pick), NaN where there is no ray; return how far off the interpolation was there."""
        plain = self._predicted(points, self._plain)
        expected = plain if self._fit is self._plain else self._predicted(points, self._fit)
        traced_s = np.where(np.isnan(traced_s), expected, traced_s)
        keep = slice(0 if afresh else None)
        self.points = np.vstack([self.points[keep], points])
        self.corrections = np.vstack([self.corrections[keep], traced_s - plain])
        self._fit = self._solve()
        return traced_s - expected

    def _predicted(self, points: Floats, fit: tuple[Floats, Floats, Floats]) -> Floats:
        times = Times(self.table, self.depths, self.curve, self.station, np.zeros_like(self.observed), *fit)
        return -Residuals(times).residuals(np.ascontiguousarray(points))

    def _solve(self) -> tuple[Floats, Floats, Floats]:
        """Kriging with a linear variogram. The nugget and the finite trend keep it regular for any anchors."""
        if len(self.points) == 1:
            constant = np.zeros((len(self.curve), 4), np.float32)
            constant[:, 3] = self.corrections[0]
            return *self._plain[:2], constant
        count, middle = len(self.points), _median(self.points)
        offsets = self.points - middle
        apart = cdist(offsets * _METRIC, offsets * _METRIC)
        size = max(float(_median(apart.ravel())), 1e-3)
        slopes = offsets * (_METRIC**2 * _TREND / size)
        system = np.ones((count + 1, count + 1))
        system[:count, :count], system[count, count] = slopes @ offsets.T - apart + 1e-3 * size * np.eye(count), 0
        solved = np.linalg.solve(system, np.vstack([self.corrections, np.zeros(len(self.curve))]))
        coefficients = np.vstack([-solved[:count], slopes.T @ solved[:count], solved[count:]])
        low, high = offsets.min(axis=0), offsets.max(axis=0)
        reach = np.array([middle, low - (high - low), high + (high - low)])
        return self.points, reach, np.ascontiguousarray(coefficients.T, np.float32)


def _median(rows: Floats) -> Floats:
    """`np.median` takes ten times as long over so few."""
    ranked = np.sort(rows, axis=0)
    return (ranked[len(rows) // 2] + ranked[(len(rows) - 1) // 2]) / 2


def farthest_points(candidates: Floats, taken: Floats, count: int) -> Floats:
    """Candidates in turn that lie farthest from those taken, measured by the shape of their own cloud."""
    apart = candidates - candidates.mean(axis=0)
    size, axes = np.linalg.eigh(apart.T @ apart / (len(apart) - 1))
    whiten = axes / np.sqrt(np.maximum(size, 0.05 * size[-1] + 1e-12))
    cloud = candidates @ whiten
    nearest, chosen = cdist(taken @ whiten, cloud).min(axis=0), []
    for _ in range(count):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, cdist(cloud[chosen[-1:]], cloud)[0])
    return candidates[np.unique(chosen)]
