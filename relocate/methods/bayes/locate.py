"""The passes over a batch. All its events take each together, so that rays are traced in bulk.

A pass finds each posterior with interpolated times, then traces true rays at points across it. These test the
interpolation and improve it, show the outliers, and give the errors. An event is done when none of that changes.
"""

from dataclasses import replace

import numpy as np

from relocate import _fit
from relocate.core.batch import Batch, Picks, Solution, bounds, predict_or_first, ranges
from relocate.core.phases import FIRST_ARRIVALS, families
from relocate.inversion import terms
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.fit import Fit
from relocate.inversion.outcome import solution_of, variance_scale
from relocate.inversion.records import depth_priors
from relocate.methods.bayes.anchors import Anchors
from relocate.methods.bayes.curves import tables
from relocate.methods.bayes.errors import model_sigma
from relocate.methods.bayes.event import Event, PickErrors
from relocate.methods.bayes.frame import Frame, hypocentres
from relocate.methods.bayes.settings import Bayes
from relocate.methods.bayes.summary import COLUMNS, array_shapes
from relocate.select.picks import restarted, too_few_picks
from relocate.select.screen import screen
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, upward, wrap_longitude
from ttengine.grids.store import GridStore
from ttengine.predictor import Prediction, Predictor, Status

MOST_PASSES = 6
TOLERANCE = 0.3
"""Of the interpolated times: the length of their vector of errors, in standard errors, for up to 16 picks."""
_UNDER_ERROR_MODEL, _SMOOTH = 0.6, 1.0
"""The same where picks share errors; and of times with one anchor, under which more anchors need no test."""
_NO_RIVAL, _LEAST_SPARE, _WIDEST_KM = 15.0, 3.0, 40.0
"""An event has one peak if the next minimum costs this much, so many picks are to spare, and its errors are less."""
_SIGMA_CHANGE = 0.1
_STEEPEST_S_KM = 0.3
_CORNERS, _FARTHEST_KM = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]), 100.0
"""The first anchors about a hypocentre: a tetrahedron along the axes of its errors."""


def locate(batch: Batch, predictor: Predictor, method: Bayes) -> Solution:
    search = _Search(batch, predictor, method)
    events, first = search.begin() if method.published or search.region else np.empty(0, int), 0
    if not method.published:
        if len(events):  # the start may lie outside the prior
            search.advance(events, 0)
        events, first = search.weigh(), 1
    for number in range(first, MOST_PASSES):
        if len(events):
            events = search.advance(events, number)
    return search.finish()


class _Search:
    def __init__(self, batch: Batch, predictor: Predictor, method: Bayes) -> None:
        self.batch, self.predictor, self.method, self.picks = batch, predictor, method, batch.picks
        self.solution, self.limits = Solution.at_start(batch), DepthLimits(batch, predictor, method)
        self.edges = bounds(batch.picks.event, len(batch))
        self.sigma, self.shared, self.range_km = batch.picks.sigma_s.copy(), *np.zeros((2, len(batch.picks)))
        self.tolerance = TOLERANCE if method.published else _UNDER_ERROR_MODEL
        self.region = _region(method, predictor)
        self.events: dict[int, Event] = {}

    def begin(self) -> Ints:
        """Leave out only what no place in the prior could explain, and return the events that can go on."""
        every, start = np.arange(len(self.batch)), self.solution.found
        start.depth_km[:] = np.clip(start.depth_km, *self._depths(every, False).T)
        named, rays = predict_or_first(self.picks, self.predictor, start[self.picks.event])
        outside = rays.status == Status.SOURCE_NOT_COVERED
        rays[outside] = predict_or_first(named[outside], self.predictor.reference, start[named.event[outside]])[1]
        slack = _STEEPEST_S_KM * (2e4 if self.region else 2 * self.method.search_radius_km + self.limits.deepest_km)
        self._judge(every, np.arange(len(named)), named, rays, slack)
        events = np.flatnonzero(self.solution.failure == "")
        if len(events):
            self._prepare(events, named, rays)
        return events

    def weigh(self) -> Ints:
        """Name and weigh the picks under the error model, at its own best hypocentres. Returns the events located."""
        batch, method, predictor = self.batch, self.method, self.predictor
        if self.region:
            batch = replace(restarted(batch, self.solution.found, predictor), reported=np.zeros(len(batch), bool))
        fit = Fit(batch, predictor, method, batch.errors)
        fit.run(_fit.SEARCH)
        self.solution = solution = solution_of(fit)
        self.picks, rays, self.events = replace(batch.picks, phase=solution.phase), solution.rays, {}
        scale = np.sqrt(variance_scale(fit))[batch.picks.event]
        self.sigma = scale * np.maximum(fit.picks["weight"], 1e-12) ** -0.5
        loads = terms.loads(fit.picks) * (scale * fit.events["scale"][batch.picks.event])[:, None]
        events, spread = np.flatnonzero(solution.failure == ""), solution.covariance
        solution.rays, solution.covariance, solution.remark[:], solution.iterations[:] = None, None, "", 1
        if not len(events) or rays is None or spread is None:
            return events
        self._prepare(events, self.picks, rays)

        stated, priors = bool(method.depth_prior), depth_priors(fit.events)
        if stated and solution.depth_rule is not None:
            solution.depth_rule = np.where(solution.depth_fixed, solution.depth_rule, "prior: as stated")
        size, axes = np.linalg.eigh(spread[events, :3, :3])
        reach = np.minimum(1.2 * np.sqrt(np.maximum(size, 1e-8)), _FARTHEST_KM)
        plain = (fit.events["rival_cost"] > _NO_RIVAL) & (fit.events["freedom"] >= _LEAST_SPARE) & (not stated)
        plain &= spread[:, 0, 0] + spread[:, 1, 1] < _WIDEST_KM**2
        probes = []
        for k, corners, depths in zip(
            events.tolist(), _CORNERS @ (axes * reach[:, None]).mT, self._depths(events, True), strict=True
        ):
            event = self.events[k]
            event.loads_s = loads[self.edges[k] : self.edges[k + 1]][self._used(k)]
            event.depth_prior = None if stated else (priors[0][k], priors[1][k])
            low, high = np.append(event.frame.low, depths[0]), np.append(event.frame.high, depths[1])
            probes.append(np.clip(event.maximum + corners, low, high))
            if plain[k]:
                event.width_km = np.sqrt(np.maximum(spread[k].diagonal()[:3], 1e-8))
        for k, error in zip(events.tolist(), self._trace(events, probes, afresh=False)[3], strict=True):
            self.events[k].smooth = plain[k] and error < _SMOOTH
        return events

    def advance(self, events: Ints, number: int) -> Ints:
        """Make one pass, and return the events that need another."""
        solution, found = self.solution, self.solution.found
        errors = PickErrors(
            self.sigma, self.shared, self.range_km, self.picks.site, self.picks.family, self.picks.phase.codes
        )
        probes = []
        for k, depths in zip(events.tolist(), self._depths(events, number > 0), strict=True):
            event, used = self.events[k], self._used(k)
            step = event.solve if number else event.find_start
            probes.append(step(used, errors[self.edges[k] + np.flatnonzero(used)], depths))
        own = [self.events[k] for k in events.tolist()]
        found[events] = hypocentres(
            [event.frame for event in own], np.arange(len(own)), np.array([event.maximum for event in own])
        )
        found.time_s[events] = [event.time_s for event in own]
        solution.iterations[events] += 1
        events, probes = events[[len(points) > 0 for points in probes]], [points for points in probes if len(points)]
        if not len(events):
            return events
        named, rays, offset, error = self._trace(events, probes, afresh=not number)
        if not self.method.published:
            return events[(error > self.tolerance) & (number + 1 < MOST_PASSES)]

        first, count = self.edges[events], np.diff(self.edges)[events]
        (rows, owner), at_maximum = ranges(first, count), ranges(offset, count)[0]
        reason, sigma = solution.reason[rows], self.sigma[rows]
        self._judge(events, rows, replace(named[at_maximum], event=owner), rays[at_maximum])
        changed = (reason == 0) != (solution.reason[rows] == 0)
        changed |= (reason == 0) & (abs(self.sigma[rows] / sigma - 1) > _SIGMA_CHANGE)
        again = (not number) | (error > self.tolerance) | (np.bincount(owner, changed, len(events)) > 0)
        again &= (solution.failure[events] == "") & (number + 1 < MOST_PASSES)
        done = (~again & (solution.failure[events] == ""))[owner]  # report what its posterior was made from
        self.sigma[rows[done]] = sigma[done]
        solution.reason[rows[done & changed]] = reason[done & changed]
        return events[again]

    def _trace(self, events: Ints, probes: list[Floats], afresh: bool) -> tuple[Picks, Prediction, Ints, Floats]:
        """Anchor each event at its points. Returns the rays, where each event's begin, and its times' error."""
        first, count, n_probes = self.edges[events], np.diff(self.edges)[events], np.array([*map(len, probes)])
        pick, probe = ranges(np.repeat(first, n_probes), np.repeat(count, n_probes))
        frames = [self.events[k].frame for k in events.tolist()]
        sources = hypocentres(frames, np.repeat(np.arange(len(events)), n_probes), np.vstack(probes))
        named, rays = predict_or_first(self.picks[pick], self.predictor, sources[probe])
        offset, error = np.cumsum(count * n_probes) - count * n_probes, np.zeros(len(events))
        for j, k in enumerate(events):
            event, used = self.events[k], self._used(k)
            traced = rays.time_s[offset[j] : offset[j] + count[j] * n_probes[j]].reshape(n_probes[j], -1)
            off, sigma = (
                event.anchors.add(probes[j], traced, afresh=afresh),
                self.sigma[self.edges[k] : self.edges[k + 1]][used],
            )
            if event.loads_s is not None:  # what a table lacks is smooth, like the errors that picks share
                sigma = np.hypot(sigma, np.linalg.norm(event.loads_s, axis=1))
            error[j] = _size(off[:, used], sigma) / event.scale
            event.remarks["travel times vary too fast to interpolate"] = error[j] > 3 * self.tolerance
            error[j] *= 3 if event.remarks.get("several peaks") else 1  # their masses answer to it at first order
        return named, rays, offset, error

    def finish(self) -> Solution:
        solution, n = self.solution, len(self.batch)
        columns = {name: np.full(n, np.nan) for name in (*COLUMNS, "misfit_ratio")} | {"n_peaks": np.zeros(n, int)}
        arrays = {name: np.full((n, *shape), np.nan, "f4") for name, shape in array_shapes(self.method.samples).items()}
        remarks: dict[str, Bools] = {}
        if isinstance(self.predictor, GridStore):
            held, at = self.predictor.region, solution.found
            lon = wrap_longitude(at.longitude, held.west)
            inset = np.min([lon - held.west, held.east - lon, at.latitude - held.south, held.north - at.latitude], 0)
            solution.failure[(solution.failure == "") & (inset < 1e-5)] = "its maximum lies at the edge of the grids"
        located = solution.failure == ""
        for k in np.flatnonzero(located).tolist():
            event = self.events[k]
            for table, own in ((columns, event.columns), (arrays, event.arrays)):
                for name, value in own.items():
                    table[name][k] = value
            for text, applies in event.remarks.items():
                remarks.setdefault(text, np.zeros(n, bool))[k] = applies
        solution.add_remarks(remarks)
        found, events = solution.found, np.flatnonzero(located)
        found.depth_km[events] = np.maximum(found.depth_km[events], self._depths(events, True)[:, 0])
        maximum = np.where(located[:, None], np.column_stack([found.latitude, found.longitude, found.depth_km]), np.nan)
        solution.columns, solution.two_minima = solution.columns | columns, columns["second_peak_mass"] > 0.1
        if not self.method.published:
            solution.two_minima[events] |= found.depth_km[events] < self.limits.sea_floor_km(
                events, *maximum[events, :2].T
            )
        sigma = self.sigma if self.method.published else solution.sigma_s
        return replace(solution, sigma_s=sigma, arrays={"maximum": maximum, **arrays})

    def _prepare(self, events: Ints, named: Picks, rays: Prediction) -> None:
        method, picks, sphere, start = self.method, self.picks, self.predictor.sphere, self.solution.found
        # Station grids hold first arrivals only, so that there a Pg is a P everywhere.
        asked = np.where(self.batch.at_start.status == Status.PHASE_NOT_COVERED, named.phase, picks.phase)
        names, curve = np.unique(asked.astype(str), return_inverse=True)
        kinds = families(type(picks.phase)(names))
        phases = [
            (str(name), FIRST_ARRIVALS.get(kind, "pP" if name == "pwP" else str(name)))
            for name, kind in zip(names, kinds, strict=True)
        ]
        depths, table = tables(self.predictor, phases, float(self._depths(events, False).max()))
        vectors, site_km = upward(picks.latitude, picks.longitude, sphere=sphere), picks.station_depth_km
        places = start.latitude[events], start.longitude[events]
        frames = (
            [Frame.over(self.region, sphere)] * len(events)
            if self.region
            else Frame.around(*places, method.search_radius_km, sphere)
        )
        for k, frame, up in zip(events.tolist(), frames, upward(*places, sphere=sphere), strict=True):
            rows = slice(self.edges[k], self.edges[k + 1])
            station = np.column_stack([frame.cartesian(vectors[rows]), site_km[rows]]).astype(np.float32)
            anchors = Anchors(table, depths, curve[rows], station, picks.time_s[rows].astype(np.float32))
            self.events[k] = Event(method, frame, anchors, frame.point(up, start.depth_km[k]))
            anchors.add(self.events[k].maximum[None], rays.time_s[None, rows])

    def _used(self, event: int) -> Bools:
        return self.solution.reason[self.edges[event] : self.edges[event + 1]] == 0

    def _depths(self, events: Ints, under_maximum: bool) -> Floats:
        """The prior's top and bottom. The ground counts only once it is known where the event lies."""
        found = self.solution.found[events]
        top = np.full(len(events), max(self.method.min_depth_km, self.predictor.source_depths_km[0]))
        if under_maximum and not self.method.above_ground:
            top = np.maximum(top, self.limits.ground_km(events, found.latitude, found.longitude))
        top = np.minimum(top, self.predictor.deepest_km - 1e-3)
        free = np.column_stack([top, np.maximum(top, self.limits.deepest_km)])
        return np.where(self.batch.depth_fixed[events, None], self.batch.start.depth_km[events, None], free)

    def _judge(self, events: Ints, rows: Ints, picks: Picks, rays: Prediction, slack_s: float = 0.0) -> None:
        """Set the picks' errors and reasons from rays at the events' present places."""
        solution, depth = self.solution, self.solution.found.depth_km[events][picks.event]
        distance = np.nan_to_num(rays.distance_deg)
        p_time = np.fmin(self.predictor.reference.layered("P", distance, depth)[:, 0], rays.time_s)
        modelled = model_sigma(self.method, picks.family, np.nan_to_num(p_time))
        self.sigma[rows] = np.where(
            picks.own_sigma, picks.sigma_s, np.minimum(np.hypot(modelled, picks.pick_error_s), 1e6)
        )
        self.shared[rows] = np.where(
            picks.own_sigma, picks.sigma_s * self.method.correlate_all, np.minimum(modelled, 1e6)
        )
        self.range_km[rows] = np.hypot(distance * KM_PER_DEG, depth + np.nan_to_num(picks.elevation_m) / 1000)
        reason = screen(replace(picks, sigma_s=self.sigma[rows]), len(events), rays, self.method, slack_s)[0]
        solution.reason[rows], solution.phase[rows] = reason, picks.phase
        solution.failure[events] = too_few_picks(picks, reason == 0, solution.depth_fixed[events], self.method)


def _region(method: Bayes, predictor: Predictor) -> tuple[float, float, float, float] | None:
    """Of the prior, if it is the same for all events. With station grids it ends just inside theirs."""
    if not isinstance(predictor, GridStore):
        return method.region
    held = predictor.region
    west, east, south, north = method.region or (held.west, held.east, held.south, held.north)
    turn = float(wrap_longitude((west + east) / 2, (held.west + held.east) / 2 - 180)) - (west + east) / 2
    west, south = max(west + turn, held.west + 1e-6), max(south, held.south + 1e-6)
    east, north = min(east + turn, held.east - 1e-6), min(north, held.north - 1e-6)
    if west >= east or south >= north:
        raise InputError(f"prior_region {method.prior_region} lies outside the grids, which cover {held}")
    return west, east, south, north


def _size(off_s: Floats, sigma_s: Floats) -> float:
    """Of errors (point, pick) beyond a shift of origin time. With many picks, less of them moves the hypocentre."""
    weight = sigma_s**-2
    square = np.square(off_s - (off_s @ weight / weight.sum())[:, None]) @ weight
    return float(np.sqrt(square.mean()) / max(len(sigma_s) / 16, 1) ** 0.25)
