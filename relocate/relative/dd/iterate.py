"""Relocating one cluster: trace, weight, solve and move, stage by stage."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from relocate.locate.batch import S_WAVE, Hypocentres
from relocate.locate.select import predict_or_first
from relocate.relative.dd.equations import Cluster, Normal, Solver
from relocate.relative.places import capped, centroid, moved, points_km
from relocate.relative.schedule import Stage, stages
from relocate.relative.settings import DoubleDifference
from ttengine.arrays import Bools, Floats, Ints
from ttengine.predictor import Predictor

LEAST_SCATTER_S = 5e-4
"""Residuals never count as tighter than this, so that exact data are not cut."""
_RETRACE_KM = 0.025
"""Within this of where its rays were traced, an event's times follow their gradients, to some 10 µs. It is less within
5 km of a station, and four times as much before the last stage."""
_SETTLED_KM = 1e-4
_LEAST_DAMPING = 1e-2
_HUBER = 2.0
_SAMPLE = 200_000

DepthRange = Callable[[Hypocentres], tuple[Floats, float]]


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
    history: list[dict[str, float]]


class _Rays:
    """The arrival times of a cluster's rays, traced anew only for events that have moved."""

    def __init__(self, cluster: Cluster, predictor: Predictor) -> None:
        self.cluster, self.predictor, n = cluster, predictor, len(cluster.rays)
        self.time_s, self.azimuth_deg, self.gradient = np.zeros(n), np.zeros(n), np.ones((n, 4))
        self.drift_km = np.full((cluster.size, 3), np.inf)
        self.nearness = np.ones(cluster.size)

    def residuals(self, place: Hypocentres, within_km: float) -> Floats:
        rays, links = self.cluster.rays, self.cluster.links
        stale = np.linalg.norm(self.drift_km, axis=1) >= within_km * self.nearness
        rows = np.flatnonzero(stale[rays.event])
        if len(rows):
            traced = predict_or_first(rays[rows], self.predictor, place[rays.event[rows]])[1]
            self.time_s[rows] = np.where(np.isfinite(traced.gradient_s_km).all(axis=1), traced.time_s, np.nan)
            self.azimuth_deg[rows], self.gradient[rows, :3] = traced.azimuth_deg, np.nan_to_num(traced.gradient_s_km)
            np.fmin.at(self.nearness, rays.event[rows], traced.time_s)  # 5 km take about a second
        self.drift_km[stale] = 0
        change = np.einsum("ij,ij->i", self.gradient[:, :3], self.drift_km[rays.event])
        arrival = self.time_s + change + place.time_s[rays.event]
        return links.dt_s - arrival[links.first] + arrival[links.second]


def relocate_cluster(
    cluster: Cluster,
    start: Hypocentres,
    depth_fixed: Bools,
    depths: DepthRange,
    predictor: Predictor,
    settings: DoubleDifference,
) -> Fit:
    sphere, n, reach = predictor.sphere, cluster.size, settings.max_separation_km / 2
    rays, place, history = _Rays(cluster, predictor), start, []
    initial = residual = rays.residuals(start, 0)
    if settings.from_centroid:
        latitude, longitude, depth = (np.full(n, value) for value in centroid(start, sphere))
        place = Hypocentres(latitude, longitude, np.where(depth_fixed, start.depth_km, depth), start.time_s)
        residual = rays.residuals(place, 0)
    weigh, (ground, deepest) = _Weights(cluster, sphere), depths(place)
    schedule = stages(settings.schedule, settings.max_separation_km)
    for stage in schedule:
        marquardt, last = np.full(n, _LEAST_DAMPING), np.zeros((n, 3))
        for _ in range(stage.iterations):
            weight = weigh(stage, place, residual)
            square, misfit = weight**2, np.where(weight > 0, residual, 0)
            normal = Normal.of(cluster, rays.gradient, square)
            right = cluster.by_event(rays.gradient, cluster.by_ray(square * misfit))
            if stage.damping > 0:  # hypoDD scales each column to a mean square of 1
                damping = stage.damping**2 / max(np.count_nonzero(weight), 1) * normal.own * np.eye(4)
            else:  # in proportion to each event's own block, so that only moves of many events together are slowed
                damping = marquardt[:, None, None] * normal.own
            damping += np.diag(prior(square, misfit, reach))
            rising = Solver(normal, damping, depth_fixed, None).inverse[:, 2] * right
            held = depth_fixed | ((place.depth_km <= ground + 1e-6) & (rising.sum(axis=1) < 0))
            step = Solver(normal, damping, held, None if stage.damping > 0 else normal.anchors(depth_fixed))(right)

            step, before = capped(step, reach), place
            place = moved(place, step, sphere)
            ground, deepest = depths(place)
            place.depth_km[:] = np.where(depth_fixed, start.depth_km, np.clip(place.depth_km, ground, deepest))
            step[:, 2] = place.depth_km - before.depth_km
            rays.drift_km += step[:, :3]
            residual = rays.residuals(place, _RETRACE_KM * (1 if stage is schedule[-1] else 4))

            # An event that swings back, as across a layer's boundary, is damped more.
            swung = np.einsum("ij,ij->i", step[:, :3], last) < -0.5 * np.square(last).sum(axis=1)
            marquardt, last = np.clip(marquardt * np.where(swung, 10, 0.5), _LEAST_DAMPING, 1), step[:, :3]
            shift = np.linalg.norm(last, axis=1)
            history.append({**_progress(cluster, residual, weight), "median_step_km": float(np.median(shift))})
            if shift.max() < _SETTLED_KM:
                break
    residual = rays.residuals(place, 0)
    at_ground = ~depth_fixed & (place.depth_km <= ground + 1e-6)
    weight = weigh(stage, place, residual)
    return Fit(place, at_ground, rays.gradient, rays.azimuth_deg, initial, residual, weight, history)


def prior(square_weight: Floats, misfit: Floats, reach_km: float) -> Floats:
    """Damping that keeps what the data leave free within about `reach_km`, whatever the scale of the weights."""
    count = np.count_nonzero(square_weight)
    variance = square_weight @ (misfit**2 + LEAST_SCATTER_S**2) / count if count else 1.0
    return variance / np.array([reach_km, reach_km, reach_km, 1000.0]) ** 2


def _progress(cluster: Cluster, residual: Floats, weight: Floats) -> dict[str, float]:
    kind = cluster.links.correlated + 2 * ~((weight > 0) & np.isfinite(residual))
    count, total = np.bincount(kind, minlength=2), np.bincount(kind, residual**2, 2)
    rms = np.sqrt(total / np.where(count > 0, count, np.nan))
    return {"n_ct": count[0], "n_cc": count[1], "rms_ct_s": rms[0], "rms_cc_s": rms[1]}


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
            rows = self.samples[k]
            kept = abs(residual[rows[(self.last[rows] > 0) & np.isfinite(residual[rows])]])
            scatter = max(np.median(kept) / 0.67449, LEAST_SCATTER_S) if len(kept) else np.inf
            if cut > 0:
                limits[k, 0] = cut if cut < 1 else cut * scatter
            elif stage.damping <= 0:
                limits[k, 1] = _HUBER * scatter
        classes = np.maximum([stage.ct_p, stage.ct_s, stage.cc_p, stage.cc_s], 0.0)
        self.last = _weigh(self.cluster.links.weight, self.kind, pair, residual, classes / classes.max(), taper, limits)
        return self.last


@njit(nogil=True, cache=True)
def _weigh(
    given: Floats, kind: Ints, pair: Ints, residual: Floats, classes: Floats, taper: Floats, limits: Floats
) -> Floats:
    """Residuals taper to nothing at the first limit; beyond the second they count by their size, not its square."""
    out = np.zeros(len(given))
    for k in range(len(out)):
        source, size = kind[k] // 2, abs(residual[k])
        if size < limits[source, 0]:
            weight = given[k] * classes[kind[k]] * taper[source, pair[k]] * (1 - (size / limits[source, 0]) ** 3) ** 3
            if size > limits[source, 1]:
                weight *= np.sqrt(limits[source, 1] / size)
            out[k] = weight if weight >= 1e-5 else 0.0
    return out
