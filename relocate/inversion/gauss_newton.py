"""The one Gauss-Newton driver: solve linearised equations, move within the limits on depth, and look again.

Single events, double differences and clusters differ only in their equations and in how they judge a step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relocate.core.batch import Hypocentres
from relocate.inversion.depth_limits import DepthLimits
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import displace

Solve = Callable[[Ints], tuple[Ints, Floats]]
"""Of the events that go on, those that are to move, and their steps: north, east, down (km) and time (s)."""
Review = Callable[[Ints, Hypocentres, Floats], Ints]
"""Is given those events, their trial hypocentres and the steps that led there. It sets in `GaussNewton.place` the
trials that it accepts, and returns the events that go on."""


@dataclass
class GaussNewton:
    place: Hypocentres
    depth_fixed: Bools
    limits: DepthLimits
    sphere: bool

    def run(self, events: Ints, solve: Solve, review: Review, max_steps: int) -> Ints:
        """Iterate, and return the events that were still moving at the end."""
        for _ in range(max_steps):
            if not len(events):
                break
            events, step = solve(events)
            trial = self.trial(events, step)
            step[:, 2] = trial.depth_km - self.place.depth_km[events]
            events = review(events, trial, step)
        return events

    def trial(self, events: Ints, step: Floats) -> Hypocentres:
        """Where a step leads, with free depths kept between the ground and their lower limit."""
        at = self.place[events]
        latitude, longitude = displace(at.latitude, at.longitude, step[:, 0], step[:, 1], sphere=self.sphere)
        ground = self.limits.ground_km(events, latitude, longitude)
        depth = np.maximum(np.minimum(at.depth_km + step[:, 2], self.limits.deepest_km), ground)
        depth = np.where(self.depth_fixed[events], at.depth_km, depth)
        return Hypocentres(latitude, longitude, depth, at.time_s + step[:, 3])

    def at_ground(self, within_km: float = 1e-6) -> Bools:
        ground = self.limits.ground_km(np.arange(len(self.depth_fixed)), self.place.latitude, self.place.longitude)
        return ~self.depth_fixed & (self.place.depth_km <= ground + within_km)

    def submerge(self, events: Ints) -> None:
        """Bring free depths within their limits, and off the ground, where direct rays have no slope with depth."""
        events = events[~self.depth_fixed[events]]
        at = self.place[events]
        ground = self.limits.ground_km(events, at.latitude, at.longitude)
        depth = np.where(at.depth_km < ground + 0.1, ground + 2, at.depth_km)
        self.place.depth_km[events] = np.maximum(np.minimum(depth, self.limits.deepest_km), ground)


def reverses(step: Floats, last: Floats) -> Bools:
    """Whether each step undoes over half of the last, as across a layer's boundary or a change of branch."""
    return np.einsum("ij,ij->i", step[:, :3], last) < -0.5 * np.square(last).sum(axis=1)


def capped(step: Floats, most_km: float) -> Floats:
    """Each row shortened, if need be, to this length in space."""
    return step * (most_km / np.maximum(np.linalg.norm(step[:, :3], axis=1), most_km))[:, None]
