"""Geiger's method: damped least squares on linearised times. All events of a batch take each step together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relocate.core.batch import Hypocentres, Picks, bounds, predict_or_first, ranges
from relocate.inversion.carry import Rays
from relocate.inversion.depth_limits import SURFACE_REMARK
from relocate.inversion.gauss_newton import GaussNewton, capped
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.predictor import Prediction, Predictor, Status

Equations = Callable[[Ints, Hypocentres], Floats]
"""For these events at these hypocentres, AᵀA: shape (n, 5, 5).

A has a row for each independent datum, in standard errors: its slopes with north, east, depth and time, then its
residual. So the last element is the misfit.
"""

_LONGEST_STEP_KM = 100.0
_SMALL_GAIN, _SMALL_STEP_KM = 0.01, 0.25
"""A step that promises less of the misfit is a tenth of a standard error long. If it is also short, it is the last."""
_SINGULAR = 1e-6
"""Of the greatest singular value. Directions with a smaller one are left as they are."""


class Times:
    """The rows of the design matrix for a fixed set of picks.

    A ray that ceases to exist on the way from `anchor` is continued along its slope there, so that the misfits of
    two trials can always be compared. With `or_first`, a branch of P or S gives way to the first arrival instead.
    Rays that are `known` are carried, and none is traced.
    """

    def __init__(
        self,
        picks: Picks,
        rays: Prediction,
        anchor: Hypocentres,
        predictor: Predictor,
        or_first: bool = False,
        known: Rays | None = None,
    ) -> None:
        self.or_first, self.known = or_first, known
        self.picks, self.rays, self.anchor, self.predictor = picks, rays, anchor.copy(), predictor
        self.edges = bounds(picks.event, len(anchor.time_s))

    def __call__(self, events: Ints, at: Hypocentres) -> tuple[Ints, Ints, Floats, Prediction]:
        """The picks of these events; for each, its place in `events`, its unweighted row and its ray."""
        rows, owner = ranges(self.edges[events], np.diff(self.edges)[events])
        if self.known:
            rays = self.known.carried(self.picks.row[rows], self.picks.phase.codes[rows], owner, at)
        else:
            rays = self._traced(rows, at[owner], self.anchor[events].offsets_km(at, self.predictor.sphere)[owner])
        if len(lost := np.flatnonzero(np.isnan(rays.time_s) | (rays.status != Status.OK))):
            offset = self.anchor[events].offsets_km(at, self.predictor.sphere)[owner[lost]]
            rays[lost] = self.rays[rows[lost]]
            rays.time_s[lost] += (rays.gradient_s_km[lost] * offset).sum(1)
        residual = self.picks.time_s[rows] - at.time_s[owner] - rays.time_s
        return rows, owner, np.column_stack([rays.gradient_s_km, np.ones(len(rows)), residual]), rays

    def _traced(self, rows: Ints, source: Hypocentres, offset: Floats) -> Prediction:
        """A source that is still at its anchor keeps the ray that it has."""
        rays = self.rays[rows]
        if len(moved := np.flatnonzero(offset.any(axis=1))):
            picks = self.picks[rows[moved]]
            if self.or_first:
                rays[moved] = predict_or_first(picks, self.predictor, source[moved])[1]
            else:
                rays[moved] = picks.predict(self.predictor, source[moved])
        return rays


@dataclass
class Descent(GaussNewton):
    """Events that are located each on its own, with the damping of Levenberg and Marquardt."""

    damping: float
    max_steps: int
    least_km: float = 1e-3
    """A shorter step is the last."""

    def __post_init__(self) -> None:
        n = len(self.depth_fixed)
        self.steps, self.moving = np.zeros(n, int), np.zeros(n, bool)
        self.normal = np.zeros((n, 5, 5))
        """At the last hypocentre that was evaluated."""

    def minimise(self, events: Ints, equations: Equations) -> None:
        """Go down to the nearest least misfit. A step that does not lower it is taken back and damped more."""
        self.normal[events] = equations(events, self.place[events])
        stalled = self._descend(events, equations, self.depth_fixed)
        # Steps stall where the least misfit lies on a kink in depth, as at the Moho. The epicentre may still gain.
        self._descend(stalled[~self.depth_fixed[stalled]], equations, np.ones_like(self.depth_fixed))

    def remarks(self) -> dict[str, Bools]:
        return {
            f"stopped after {self.max_steps} iterations, still moving": self.moving,
            SURFACE_REMARK: self.at_ground(1e-3),
            "depth held at its lower limit": ~self.depth_fixed & (self.place.depth_km >= self.limits.deepest_km - 1e-3),
        }

    def _descend(self, events: Ints, equations: Equations, fixed: Bools) -> Ints:
        """Returns the events that stopped because no step helped."""
        n = len(fixed)
        damping, stalled, length, gain = np.full(n, self.damping), [events[:0]], np.zeros(n), np.zeros(n)

        def solve(events: Ints) -> tuple[Ints, Floats]:
            self.steps[events] += 1
            step, km, promised = self._step(events, fixed[events], np.zeros(len(events)))
            last = (promised < _SMALL_GAIN) & (promised > -1e-6) & (km < _SMALL_STEP_KM)
            self.place[events[last]] = self.trial(events[last], step[last])
            self.normal[events[last], 4, 4] = np.maximum(self.normal[events[last], 4, 4] - promised[last], 0)
            events = events[~last]
            step, length[events], gain[events] = self._step(events, fixed[events], damping[events])
            return events, step

        def review(events: Ints, trial: Hypocentres, _: Floats) -> Ints:
            normal = equations(events, trial)
            fall = self.normal[events, 4, 4] - normal[:, 4, 4]
            better, good = fall > 0, fall > gain[events] / 4
            self.place[events[better]], self.normal[events[better]] = trial[better], normal[better]
            damping[events] = np.where(good, damping[events] / 10, np.maximum(damping[events] * 10, 1e-4))
            stuck = (length[events] < self.least_km) | (~good & (gain[events] < _SMALL_GAIN))
            stalled.append(events[stuck])
            return events[~stuck]

        self.moving[events] = False
        self.moving[self.run(events, solve, review, self.max_steps)] = True
        return np.concatenate(stalled)

    def _step(self, events: Ints, fixed: Bools, damping: Floats) -> tuple[Floats, Floats, Floats]:
        """The next step, its length in km, and the fall of the misfit that the linear equations promise."""
        normal, at = self.normal[events], self.place[events]
        total = np.maximum(normal[:, 3, 3], 1e-300)
        centred = normal - normal[:, :, 3:4] * normal[:, 3:4, :] / total[:, None, None]  # the time, solved for exactly
        matrix, right = centred[:, :3, :3], centred[:, :3, 4]
        damped = matrix + (damping * np.trace(matrix, axis1=1, axis2=2))[:, None, None] * np.eye(3)
        step = _solve(damped, right)

        above = at.depth_km - self.limits.ground_km(events, at.latitude, at.longitude)
        rise = np.where(above > 0.1, 0.8 * above, above)  # the ground is a saddle: come to it by degrees
        down = np.where(fixed, 0, np.maximum(np.minimum(step[:, 2], self.limits.deepest_km - at.depth_km), -rise))
        held = fixed | (down != step[:, 2])
        step[held, :2] = _solve(damped[held, :2, :2], (right[:, :2] - matrix[:, :2, 2] * down[:, None])[held])
        step[:, 2] = down
        length = np.linalg.norm(step, axis=1)
        step = capped(step, _LONGEST_STEP_KM)

        shift = (normal[:, 3, 4] - (normal[:, 3, :3] * step).sum(1)) / total
        gain = normal[:, 3, 4] ** 2 / total + (step * (2 * right - (matrix * step[:, None]).sum(2))).sum(1)
        return np.column_stack([step, shift]), length, gain


def _solve(matrix: Floats, right: Floats) -> Floats:
    """By the generalised inverse. The eigenvalues of AᵀA are the squares of A's singular values."""
    size, axes = np.linalg.eigh(matrix)
    kept = size > np.maximum(_SINGULAR**2 * size[:, -1:], 1e-14)
    along = np.where(kept, (axes * right[:, :, None]).sum(1) / np.where(kept, size, 1), 0)
    return (axes * along[:, None]).sum(2)
