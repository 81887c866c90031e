"""Geiger's method: damped least squares on linearised times. All events of a batch take each step together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relocate.locate.batch import Hypocentres, Picks, bounds, spread
from relocate.locate.ground import SURFACE_REMARK, DepthLimits
from relocate.locate.select import predict_or_first
from ttengine.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG, displace, distance_azimuth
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
    """

    def __init__(
        self, picks: Picks, rays: Prediction, anchor: Hypocentres, predictor: Predictor, or_first: bool = False
    ) -> None:
        self.or_first = or_first
        self.picks, self.rays, self.anchor, self.predictor = picks, rays, anchor.copy(), predictor
        self.edges = bounds(picks.event, len(anchor.time_s))

    def __call__(self, events: Ints, at: Hypocentres) -> tuple[Ints, Ints, Floats, Prediction]:
        """The picks of these events; for each, its place in `events`, its unweighted row and its ray."""
        rows, owner = spread(self.edges[events], np.diff(self.edges)[events])
        offset = offset_km(self.anchor[events], at, self.predictor.sphere)[owner]
        rays = self.rays[rows]
        rays = replace(rays, time_s=rays.time_s + (rays.gradient_s_km * offset).sum(1))
        if len(moved := np.flatnonzero(offset.any(axis=1))):
            picks, source = self.picks[rows[moved]], at[owner[moved]]
            if self.or_first:
                traced = predict_or_first(picks, self.predictor, source)[1]
            else:
                traced = picks.predict(self.predictor, source)
            rays[moved[traced.status == Status.OK]] = traced[traced.status == Status.OK]
        residual = self.picks.time_s[rows] - at.time_s[owner] - rays.time_s
        return rows, owner, np.column_stack([rays.gradient_s_km, np.ones(len(rows)), residual]), rays


def offset_km(origin: Hypocentres, end: Hypocentres, sphere: bool) -> Floats:
    """North, east and down."""
    arc, azimuth = distance_azimuth(origin.latitude, origin.longitude, end.latitude, end.longitude, sphere=sphere)
    arc = np.where((origin.latitude == end.latitude) & (origin.longitude == end.longitude), 0, arc * KM_PER_DEG)
    turn = np.radians(azimuth)
    return np.column_stack([arc * np.cos(turn), arc * np.sin(turn), end.depth_km - origin.depth_km])


@dataclass
class Descent:
    """The state of a batch's events, which `run` improves in place."""

    found: Hypocentres
    depth_fixed: Bools
    limits: DepthLimits
    sphere: bool
    damping: float
    max_steps: int

    def __post_init__(self) -> None:
        n = len(self.depth_fixed)
        self.steps, self.moving = np.zeros(n, int), np.zeros(n, bool)
        self.normal = np.zeros((n, 5, 5))
        """At the last hypocentre that was evaluated."""

    def submerge(self, events: Ints) -> None:
        """Bring free depths within their limits, and off the ground, where direct rays have no slope with depth."""
        events = events[~self.depth_fixed[events]]
        at = self.found[events]
        ground = self.limits.ground_km(events, at.latitude, at.longitude)
        depth = np.where(at.depth_km < ground + 0.1, ground + 2, at.depth_km)
        self.found.depth_km[events] = np.maximum(np.minimum(depth, self.limits.deepest_km), ground)

    def run(self, events: Ints, equations: Equations) -> None:
        """Go down to the nearest least misfit. A step that does not lower it is taken back and damped more."""
        self.normal[events] = equations(events, self.found[events])
        stalled = self._descend(events, equations, self.depth_fixed)
        # Steps stall where the least misfit lies on a kink in depth, as at the Moho. The epicentre may still gain.
        self._descend(stalled[~self.depth_fixed[stalled]], equations, np.ones_like(self.depth_fixed))

    def remarks(self) -> dict[str, Bools]:
        found, free = self.found, ~self.depth_fixed
        ground = self.limits.ground_km(np.arange(len(free)), found.latitude, found.longitude)
        return {
            f"stopped after {self.max_steps} iterations, still moving": self.moving,
            SURFACE_REMARK: free & (found.depth_km <= ground + 1e-3),
            "depth held at its lower limit": free & (found.depth_km >= self.limits.deepest_km - 1e-3),
        }

    def _descend(self, events: Ints, equations: Equations, fixed: Bools) -> Ints:
        """Returns the events that stopped because no step helped."""
        damping, stalled = np.full(len(events), self.damping), [events[:0]]
        self.moving[events] = False
        for _ in range(self.max_steps):
            if not len(events):
                break
            self.steps[events] += 1
            trial, length, gain = self._step(events, fixed[events], np.zeros(len(events)))
            last = (gain < _SMALL_GAIN) & (gain > -1e-6) & (length < _SMALL_STEP_KM)
            self.found[events[last]] = trial[last]
            self.normal[events[last], 4, 4] = np.maximum(self.normal[events[last], 4, 4] - gain[last], 0)
            events, damping = events[~last], damping[~last]

            trial, length, gain = self._step(events, fixed[events], damping)
            normal = equations(events, trial)
            fall = self.normal[events, 4, 4] - normal[:, 4, 4]
            better = fall > 0
            self.found[events[better]], self.normal[events[better]] = trial[better], normal[better]
            damping = np.where(fall > gain / 4, damping / 10, np.maximum(damping * 10, 1e-4))
            stuck = (length < 1e-3) | ((fall <= gain / 4) & (gain < _SMALL_GAIN))
            stalled.append(events[stuck])
            events, damping = events[~stuck], damping[~stuck]
        self.moving[events] = True
        return np.concatenate(stalled)

    def _step(self, events: Ints, fixed: Bools, damping: Floats) -> tuple[Hypocentres, Floats, Floats]:
        """The next trial, its distance in km, and the fall of the misfit that the linear equations promise."""
        normal, at = self.normal[events], self.found[events]
        total = np.maximum(normal[:, 3, 3], 1e-300)
        centred = normal - normal[:, :, 3:4] * normal[:, 3:4, :] / total[:, None, None]  # the time, solved for exactly
        matrix, pull = centred[:, :3, :3], centred[:, :3, 4]
        damped = matrix + (damping * np.trace(matrix, axis1=1, axis2=2))[:, None, None] * np.eye(3)
        step = _solve(damped, pull)

        above = at.depth_km - self.limits.ground_km(events, at.latitude, at.longitude)
        rise = np.where(above > 0.1, 0.8 * above, above)  # the ground is a saddle: come to it by degrees
        down = np.where(fixed, 0, np.maximum(np.minimum(step[:, 2], self.limits.deepest_km - at.depth_km), -rise))
        held = fixed | (down != step[:, 2])
        step[held, :2] = _solve(damped[held, :2, :2], (pull[:, :2] - matrix[:, :2, 2] * down[:, None])[held])
        step[:, 2] = down
        length = np.linalg.norm(step, axis=1)
        step *= (_LONGEST_STEP_KM / np.maximum(length, _LONGEST_STEP_KM))[:, None]

        shift = (normal[:, 3, 4] - (normal[:, 3, :3] * step).sum(1)) / total
        gain = normal[:, 3, 4] ** 2 / total + (step * (2 * pull - (matrix * step[:, None]).sum(2))).sum(1)
        latitude, longitude = displace(at.latitude, at.longitude, step[:, 0], step[:, 1], sphere=self.sphere)
        depth = np.maximum(at.depth_km + step[:, 2], self.limits.ground_km(events, latitude, longitude))
        return Hypocentres(latitude, longitude, np.where(fixed, at.depth_km, depth), at.time_s + shift), length, gain


def _solve(matrix: Floats, pull: Floats) -> Floats:
    """By the generalised inverse. The eigenvalues of AᵀA are the squares of A's singular values."""
    size, axes = np.linalg.eigh(matrix)
    kept = size > np.maximum(_SINGULAR**2 * size[:, -1:], 1e-14)
    along = np.where(kept, (axes * pull[:, :, None]).sum(1) / np.where(kept, size, 1), 0)
    return (axes * along[:, None]).sum(2)
