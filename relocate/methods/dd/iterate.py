"""Relocating one cluster: trace, weight, solve and move, stage by stage."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from relocate import _links
from relocate.core.batch import Hypocentres, predict_or_first
from relocate.core.phases import S_WAVE
from relocate.core.places import centroid, points_km
from relocate.inversion.gauss_newton import GaussNewton, capped, reverses
from relocate.inversion.robust import robust_scale
from relocate.methods.dd.equations import Cluster, Normal, Solver
from relocate.methods.dd.schedule import Stage, stages
from relocate.methods.dd.settings import DoubleDifference
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.predictor import Predictor

LEAST_SCATTER_S = 5e-4
"""Residuals never count as tighter than this, so that exact data are not cut."""
_RETRACE_KM_S, _RETRACE_KM = 0.005, 0.1
"""A ray is traced anew when its event has moved this far for each second of its time (some 0.1% of its
length), this far at most, or into another layer. Until then its time follows its gradient."""
_SETTLED_KM = 1e-4
_LEAST_DAMPING = 1e-2
_HUBER = 2.0
_SAMPLE = 200_000


@dataclass(frozen=True)
class Fit:
    place: Hypocentres
    at_ground: Bools
    gradient: Floats
    """For each ray: north, east, down and time."""
    azimuth_deg: Floats
    initial_residual_s: Floats
    """For each link; NaN if it has no ray."""
    residual_s: Floats
    weight: Floats
    influence_slope: float
    """How firmly the data hold the solution, against fixed weights: a residual that grows loses weight."""
    history: list[dict[str, float]]


class _Rays:
    """The arrival times of a cluster's rays, traced anew only for events that have moved."""

    def __init__(self, cluster: Cluster, predictor: Predictor) -> None:
        self.cluster, self.predictor, n = cluster, predictor, len(cluster.rays)
        self.time_s, self.azimuth_deg, self.gradient = np.zeros(n), np.zeros(n), np.ones((n, 4))
        self.drift_km, self.layer = np.zeros((n, 3)), np.zeros(cluster.size, int)
        self.jumps_km = predictor.reference.model.reference.jumps_km()

    def residuals(self, place: Hypocentres, step_km: Floats | None = None) -> Floats:
        """After each event's step; without one, from fresh rays."""
        rays, links, rows = self.cluster.rays, self.cluster.links, np.arange(len(self.time_s))
        layer = np.searchsorted(self.jumps_km, place.depth_km)
        crossed, self.layer[:] = layer != self.layer, layer
        if step_km is not None:
            self.drift_km += step_km[rays.event]
            near = np.linalg.norm(self.drift_km, axis=1) < np.minimum(_RETRACE_KM_S * self.time_s, _RETRACE_KM)
            rows = rows[~near | crossed[rays.event]]
        if len(rows):
            traced = predict_or_first(rays[rows], self.predictor, place[rays.event[rows]])[1]
            self.time_s[rows] = np.where(np.isfinite(traced.gradient_s_km).all(axis=1), traced.time_s, np.nan)
            self.azimuth_deg[rows], self.gradient[rows, :3] = traced.azimuth_deg, np.nan_to_num(traced.gradient_s_km)
        self.drift_km[rows] = 0
        change = np.einsum("ij,ij->i", self.gradient[:, :3], self.drift_km)
        arrival = self.time_s + change + place.time_s[rays.event]
        return links.dt_s - arrival.take(links.first) + arrival.take(links.second)


def relocate_cluster(cluster: Cluster, driver: GaussNewton, predictor: Predictor, settings: DoubleDifference) -> Fit:
    """From the driver's hypocentres, which it moves."""
    place, depth_fixed, n, reach = driver.place, driver.depth_fixed, cluster.size, settings.max_separation_km / 2
    rays, weigh, history = _Rays(cluster, predictor), _Weights(cluster, driver.sphere), list[dict[str, float]]()
    initial = residual = rays.residuals(place)
    if settings.from_centroid:
        place.latitude[:], place.longitude[:], place.depth_km[~depth_fixed] = centroid(place, driver.sphere)
        residual = rays.residuals(place)

    def solve(events: Ints) -> tuple[Ints, Floats]:
        weight = weigh(stage, place, residual)
        square, misfit = weight**2, np.where(weight > 0, residual, 0)
        normal = Normal.of(cluster, rays.gradient, square)
        right = cluster.by_event(rays.gradient, cluster.by_ray(square * misfit))
        if stage.damping > 0:  # hypoDD scales each column to a mean square of 1
            damping = stage.damping**2 / (np.count_nonzero(weight) or 1) * normal.own * np.eye(4)
        else:  # in proportion to each event's own block, so that only moves of many events together are slowed
            damping = marquardt[:, None, None] * normal.own
        damping += np.diag(prior(square, misfit, reach))
        held, high = depth_fixed.copy(), driver.at_ground()
        held[high] = np.linalg.solve((normal.own + damping)[high], right[high, :, None])[:, 2, 0] < 0
        step = Solver(normal, damping, held, None if stage.damping > 0 else normal.anchors(depth_fixed))(right)
        return events, capped(step, reach)

    def review(events: Ints, trial: Hypocentres, step: Floats) -> Ints:
        nonlocal residual
        place[events], residual = trial, rays.residuals(trial, step[:, :3])
        marquardt[:] = np.clip(marquardt * np.where(reverses(step, last), 10, 0.5), _LEAST_DAMPING, 1)
        last[:], shift = step[:, :3], np.linalg.norm(step[:, :3], axis=1)
        history.append({**_progress(cluster, residual, weigh.last), "median_step_km": float(np.median(shift))})
        return events[:0] if shift.max() < _SETTLED_KM else events

    for stage in stages(settings.schedule, settings.max_separation_km):
        marquardt, last = np.full(n, _LEAST_DAMPING), np.zeros((n, 3))
        driver.run(np.arange(n), solve, review, stage.iterations)
    residual = rays.residuals(place)
    weight = weigh(stage, place, residual)
    slope = weigh.influence_slope(residual)
    return Fit(place, driver.at_ground(), rays.gradient, rays.azimuth_deg, initial, residual, weight, slope, history)


def prior(square_weight: Floats, misfit: Floats, reach_km: float) -> Floats:
    """Damping that keeps what the data leave free within about `reach_km`, whatever the scale of the weights."""
    count = np.count_nonzero(square_weight)
    variance = square_weight @ (misfit**2 + LEAST_SCATTER_S**2) / count if count else 1.0
    return variance / np.array([reach_km, reach_km, reach_km, 1000.0]) ** 2


def _progress(cluster: Cluster, residual: Floats, weight: Floats) -> dict[str, float]:
    used = (weight > 0) & np.isfinite(residual)
    kinds = {"ct": residual[used & ~cluster.links.correlated], "cc": residual[used & cluster.links.correlated]}
    rms = {f"rms_{kind}_s": float(np.mean(rows**2)) ** 0.5 if len(rows) else np.nan for kind, rows in kinds.items()}
    return {f"n_{kind}": len(rows) for kind, rows in kinds.items()} | rms


class _Weights:
    """hypoDD's weights. A time that was cut comes back if it fits again; the scatter is that of those last kept."""

    def __init__(self, cluster: Cluster, sphere: bool) -> None:
        self.cluster, self.sphere, links = cluster, sphere, cluster.links
        self.kind = (2 * links.correlated + (cluster.rays.family[links.first] == S_WAVE)).astype(np.int8)
        kinds = (np.flatnonzero(links.correlated == correlated) for correlated in (False, True))
        self.samples = [rows[:: len(rows) // _SAMPLE + 1].copy() for rows in kinds]
        self.last: Floats = links.weight

    def __call__(self, stage: Stage, place: Hypocentres, residual: Floats) -> Floats:
        pair, ends = self.cluster.pairs
        points = points_km(place, self.sphere)
        apart = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
        taper, limits = np.ones((2, len(ends))), np.full((2, 2), np.inf)
        for k, (cut, km, power) in enumerate(((stage.ct_cut, stage.ct_km, 3), (stage.cc_cut, stage.cc_km, 5))):
            if km > 0:
                taper[k] = (1 - np.minimum(apart / km, 1) ** power) ** power
            if cut > 0:
                limits[k, 0] = cut if cut < 1 else cut * self._scatter(self.samples[k], residual)
            elif stage.damping <= 0:
                limits[k, 1] = _HUBER * self._scatter(self.samples[k], residual)
        classes = np.maximum([stage.ct_p, stage.ct_s, stage.cc_p, stage.cc_s], 0.0)
        given = self.cluster.links.weight
        self.rule = partial(_links.weigh, given, self.kind, pair, classes / classes.max(), taper, limits)
        self.last = self.rule(residual)
        return self.last

    def _scatter(self, rows: Ints, residual: Floats) -> float:
        size = abs(residual[rows])
        kept = size[(self.last[rows] > 0) & np.isfinite(size)]
        return max(robust_scale(kept), LEAST_SCATTER_S) if len(kept) else np.inf

    def influence_slope(self, residual: Floats) -> float:
        """The mean slope of weight² × residual with the residual, over the mean weight² (Huber's correction)."""
        total, further = self.last @ self.last, self.rule(1.01 * residual)
        return float(np.clip((1.01 * further @ further / total - 1) / 0.01, 0.3, 1)) if total else 1.0
