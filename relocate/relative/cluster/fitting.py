"""Events on their way: their rays, the weights of their picks, and their steps."""

import numpy as np

from relocate.locate.batch import P_WAVE
from relocate.locate.ground import DepthLimits
from relocate.locate.reasons import Reason
from relocate.locate.screen import shortfall
from relocate.locate.select import predict_or_first
from relocate.relative.cluster.equations import Linearised
from relocate.relative.picks import Screened, path_numbers, station_codes
from relocate.relative.places import capped, moved
from relocate.settings import Method
from ttengine.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Prediction, Predictor

SETTLED_KM = 0.005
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
            lacking = shortfall(picks, usable & ~lone, data.batch.depth_fixed, method)
            if not (new := (self.failure == "") & (lacking != "")).any():
                break
            self.failure[new] = lacking[new]
        self.rows, self.events = np.flatnonzero(usable & ~lone), np.flatnonzero(self.failure == "")
        self.picks, self.path = picks[self.rows], np.unique(path[self.rows], return_inverse=True)[1]
        self.event = np.searchsorted(self.events, self.picks.event)
        self.local = (self.path_mean(self.picks.distance_deg) * KM_PER_DEG <= local_km)[self.path]

        self.place, self.depth_fixed = data.batch.start[self.events], data.batch.depth_fixed[self.events]
        self.limits, n = DepthLimits(data.batch, predictor, method), len(self.events)
        self.offset, self.iterations = np.zeros((n, 4)), 0
        self.at_ground, self.stride, self.last = np.zeros(n, bool), np.ones(n), np.zeros((n, 3))
        self.trust: Floats = np.ones(len(self.rows))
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
        weight = np.where(np.isnan(self.residual_s), 0, self.trust / (self.scale * self.picks.sigma_s) ** 2)
        return Linearised(self.event, self.path, gradient, np.nan_to_num(self.residual_s - term_s), weight)

    def reweigh(self, misfit_s: Floats, cut: bool, freedom: Floats | float = 1.0) -> None:
        """By Huber's rule, on a scale that the misfits may raise but lower only to a half; outliers go with `cut`.

        `freedom` is the share of each pick's variance that its path's term leaves in its misfit.
        """
        size = abs(misfit_s) / self.picks.sigma_s / np.sqrt(freedom)
        known = np.isfinite(self.residual_s)
        self.scale = max(np.median(size[known]) / 0.67449, 0.5) if known.any() else 1.0
        self.trust = np.where(known, _HUBER / np.maximum(size / self.scale, _HUBER), 0)
        if cut:
            self.trust[size > _CUT * max(self.scale, 1)] = 0

    def held(self, step: Floats) -> Bools:
        """The depths that are fixed, or that this step would lift off the ground."""
        return self.depth_fixed | (self.at_ground & (step[:, 2] <= 0))

    def move(self, own: Floats, common: Floats | None = None) -> float:
        """Each event by its own step and by that of all. Returns the longest way that one of them went."""
        swung = np.einsum("ij,ij->i", own[:, :3], self.last) < -0.5 * np.square(self.last).sum(axis=1)
        self.stride = np.minimum(
            self.stride * np.where(swung, 0.4, 1.3), 1
        )  # as across a boundary, or a change of branch
        step = capped(own * self.stride[:, None], _LONGEST_STEP_KM)
        self.last[:] = step[:, :3]
        if common is not None:
            step += capped(common[None], _LONGEST_STEP_KM)
        before, self.place = self.place.depth_km, moved(self.place, step, self.sphere)
        ground = self.limits.ground_km(self.events, self.place.latitude, self.place.longitude)
        self.place.depth_km[:] = np.where(
            self.depth_fixed, before, np.clip(self.place.depth_km, ground, self.limits.deepest_km)
        )
        self.at_ground, step[:, 2] = ~self.depth_fixed & (self.place.depth_km <= ground), self.place.depth_km - before
        self.offset += step
        self.iterations += 1
        self.trace()
        return float(np.linalg.norm(step[:, :3], axis=1).max())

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
