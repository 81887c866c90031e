"""Events on their way: their rays, the weights of their picks, and their steps."""

from collections.abc import Callable

import numpy as np

from relocate.core.batch import Hypocentres, predict_or_first
from relocate.core.phases import P_WAVE
from relocate.core.reasons import Reason
from relocate.core.settings import Method
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.gauss_newton import GaussNewton, capped, reverses
from relocate.inversion.robust import huber_weight, robust_scale
from relocate.methods.cluster.equations import Linearised
from relocate.select.paths import Screened, path_numbers, station_codes
from relocate.select.picks import too_few_picks
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Prediction, Predictor

_LONGEST_STEP_KM = 20.0
_HUBER, _CUT = 1.5, 4.0


class Fitting:
    """Of the events that have enough picks, numbered from 0, and their usable picks."""

    def __init__(
        self, data: Screened, method: Method, predictor: Predictor, local: Predictor, local_km: float, shared: bool
    ) -> None:
        """`local` serves the stations within `local_km`. With `shared`, a pick needs another event on its path."""
        self.data, self.method, self.models, self.sphere = data, method, (predictor, local), predictor.sphere
        self.reason, self.failure = data.reason.copy(), np.full(len(data.batch), "", object)
        picks, path = data.picks, path_numbers(data.picks, station_codes(data.bulletin, data.picks))
        while True:  # an event that drops out may leave another's picks alone on their paths
            usable = (self.reason == 0) & (self.failure == "")[picks.event]
            lone = usable & (np.bincount(path, usable)[path] < 2) & shared
            self.reason[lone] = Reason.LONE_PATH
            lacking = too_few_picks(picks, usable & ~lone, data.batch.depth_fixed, method)
            if not (new := (self.failure == "") & (lacking != "")).any():
                break
            self.failure[new] = lacking[new]
        self.rows, self.events = np.flatnonzero(usable & ~lone), np.flatnonzero(self.failure == "")
        self.picks, self.path = picks[self.rows], np.unique(path[self.rows], return_inverse=True)[1]
        self.event = np.searchsorted(self.events, self.picks.event)
        self.local = (self.path_mean(self.picks.distance_deg) * KM_PER_DEG <= local_km)[self.path]

        self.place, self.depth_fixed = data.start[self.events], data.batch.depth_fixed[self.events]
        limits, n = DepthLimits(data.batch, predictor, method).of(self.events), len(self.events)
        self.driver = GaussNewton(self.place, self.depth_fixed, limits, self.sphere)
        self.offset, self.iterations = np.zeros((n, 4)), 0
        self.at_ground, self.step_share, self.last = np.zeros(n, bool), np.ones(n), np.zeros((n, 3))
        self.robust_weight: Floats = np.ones(len(self.rows))
        self.scale = 1.0
        self.rays = Prediction.blank(len(self.rows), 0)  # type: ignore[arg-type]
        self.trace()

    def path_mean(self, values: np.ndarray) -> Floats:
        return np.bincount(self.path, values) / np.bincount(self.path)

    def trace(self) -> None:
        for rows, predictor in zip((~self.local, self.local), self.models, strict=True):
            self.rays[rows] = predict_or_first(self.picks[rows], predictor, self.place[self.event[rows]])[1]
        self.residual_s = self.picks.time_s - self.place.time_s[self.event] - self.rays.time_s

    def linearised(self, held: Bools, term_s: Floats | float = 0.0) -> Linearised:
        gradient = np.column_stack([np.nan_to_num(self.rays.gradient_s_km), np.ones(len(self.rows))])
        gradient[held[self.event], 2] = 0
        weight = np.where(np.isnan(self.residual_s), 0, self.robust_weight / (self.scale * self.picks.sigma_s) ** 2)
        return Linearised(self.event, self.path, gradient, np.nan_to_num(self.residual_s - term_s), weight)

    def reweigh(self, misfit_s: Floats, cut: bool, freedom: Floats | float = 1.0) -> None:
        """By Huber's rule, on a scale that the misfits may raise but lower only to a half; outliers go with `cut`.

        `freedom` is the share of each pick's variance that its path's term leaves in its misfit.
        """
        size = abs(misfit_s) / self.picks.sigma_s / np.sqrt(freedom)
        known = np.isfinite(self.residual_s)
        self.scale = max(robust_scale(size[known]), 0.5) if known.any() else 1.0
        self.robust_weight = np.where(known, huber_weight(size / self.scale, _HUBER), 0)
        if cut:
            self.robust_weight[size > _CUT * max(self.scale, 1)] = 0

    def held(self, step: Floats) -> Bools:
        """The depths that are fixed, or that this step would lift off the ground."""
        return self.depth_fixed | (self.at_ground & (step[:, 2] <= 0))

    def iterate(
        self, solve: Callable[[], tuple[Floats, Floats | None]], settled: Callable[[float], bool], max_steps: int
    ) -> None:
        """`solve` gives each event's own step and that of all; `settled` is then told the longest move in km."""

        def shortened(events: Ints) -> tuple[Ints, Floats]:
            own, common = solve()
            self.step_share = np.minimum(self.step_share * np.where(reverses(own, self.last), 0.4, 1.3), 1)
            step = capped(own * self.step_share[:, None], _LONGEST_STEP_KM)
            self.last[:] = step[:, :3]
            return events, step if common is None else step + capped(common[None], _LONGEST_STEP_KM)

        def review(events: Ints, trial: Hypocentres, step: Floats) -> Ints:
            self.place[events] = trial
            self.at_ground, self.offset, self.iterations = (
                self.driver.at_ground(0),
                self.offset + step,
                self.iterations + 1,
            )
            self.trace()
            return events[:0] if settled(float(np.linalg.norm(step[:, :3], axis=1).max())) else events

        self.driver.run(np.arange(len(self.events)), shortened, review, max_steps)

    def path_sigma_s(self) -> Floats:
        """How wrong a model may be on each path: 2% of the time, from 0.1 s to 1 s for P and 2 s for the others."""
        most = np.where(self.path_mean(self.picks.family == P_WAVE) > 0, 1.0, 2.0)
        return np.minimum(np.hypot(0.1, 0.02 * self.path_mean(self.picks.time_s)), most)

    def sectors(self) -> Ints:
        """One number for the paths of a family of phases within 30° of azimuth and a factor of two in distance."""
        turn = np.radians(np.nan_to_num(self.rays.azimuth_deg))
        azimuth = np.arctan2(self.path_mean(np.sin(turn)), self.path_mean(np.cos(turn))) + np.pi
        ring = np.log2(1 + self.path_mean(self.picks.distance_deg) * KM_PER_DEG / 10)
        return ((np.degrees(azimuth) // 30 * 16 + ring // 1) * 3 + self.path_mean(self.picks.family)).astype(int)
