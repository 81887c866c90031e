"""Locating single events under the error model, with few rays.

The kernel finds each hypocentre on 1-D tables that are tied to the true rays from its start. Rays are then traced
again from there, but only those whose tables may have drifted from the truth, and so on until none has.
"""

from dataclasses import replace

import numpy as np

from relocate import _fit
from relocate.core.batch import Batch, Hypocentres, predict_or_first
from relocate.core.error_model import ErrorModel
from relocate.core.phases import OTHER, families
from relocate.core.reasons import Reason
from relocate.core.settings import Method
from relocate.inversion import terms
from relocate.inversion.carry import all_walls_km, layer_about
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.records import BLUNDER, RULES, event_records, pick_records, ray_records
from relocate.inversion.time_tables import ROOT_STEP, time_tables, walls_km
from relocate.select.alternatives import alternatives
from relocate.select.duplicates import mark_duplicates
from relocate.select.picks import wanted_phases
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG, coordinates
from ttengine.predictor import Prediction, Predictor, Status

_PASSES = 9


class Fit:
    """The events of a batch on their way. `events`, `picks` and `rays` are the kernel's records."""

    def __init__(self, batch: Batch, predictor: Predictor, method: Method, errors: ErrorModel, **rules: float) -> None:
        self.batch, self.predictor, self.method = batch, predictor, method
        self.limits, self.found = DepthLimits(batch, predictor, method), batch.start.copy()
        self.choices = choices = alternatives(batch, predictor, wanted_phases(method))
        codes, table = np.unique(choices.phase.codes, return_inverse=True)
        names = [name.replace("pwP", "pP") for name in choices.phase.categories[codes]]
        deepest = max(self.limits.deepest_km, batch.start.depth_km[batch.depth_fixed].max(initial=0))
        tables, depths = time_tables(predictor.reference, names or ["P"], deepest)

        self.events = event_records(batch, predictor, method)
        self.picks = pick_records(batch, choices, predictor, method)
        self.rays = ray_records(choices, self.picks, table)
        self.problem = _fit.Problem(self.events, self.picks, self.rays)
        self.problem.set_tables(tables, depths, ROOT_STEP)
        self.rules = RULES | {"window_s": method.time_window_s} | rules
        whole = np.ones(_fit.N_TERMS)
        typical, cautious = (whole, whole) if self.rules["fitting"] else (terms.TYPICAL, terms.CAUTIOUS)
        self.problem.set_rules(typical, cautious, self.rules)
        terms.set_errors(self.problem, errors)

        self.traced = Prediction.blank(len(choices.pick), Status.NO_SUCH_ARRIVAL)
        """Each ray as it was last traced; `names` are those that it was traced under."""
        self.names = choices.phase.copy()
        self.outside = np.zeros(len(batch), bool)
        """The events that have left what the predictor covers. They go no further."""
        self.duplicate = np.zeros(len(batch.picks), bool)
        self._walls = all_walls_km(predictor, self.found)
        self._trace(choices.edges[:-1], batch.at_start)
        new = batch.picks.new_site() | (np.diff(batch.picks.family, prepend=-1) != 0)
        self._twins = np.flatnonzero(~new | ~np.append(new[1:], True))
        """The picks that share their station and family with another of their event."""
        self._first_twin = new[self._twins]
        self._mark_duplicates(np.ones(len(batch), bool), apart=True)
        self._rough = self._set_unexplained()

    def run(self, effort: int) -> None:
        """Locate all events that have picks, beginning with this effort of the kernel's."""
        events = able = np.flatnonzero(self.events["stop"] > self.events["first"])
        efforts, last = np.full(len(events), effort), np.zeros((len(self.events), 3))
        self.events["reach"] = np.inf
        for lap in range(_PASSES):
            if not len(events):
                break
            if lap == _PASSES - 1:
                self.events["reach"], efforts = 0, np.full(len(events), _fit.POLISH)
            step = self.solve(events, efforts)
            km, back = np.linalg.norm(step, axis=1), (step * last[events]).sum(axis=1) < 0
            if lap > 0:  # true times have kinks that the tables lack, about which the passes could swing for ever
                self.events["reach"][events] = np.where(back, 0.4, np.inf if lap < 4 else 0.6) * np.maximum(km, 1e-9)
            last[events], again = step, self._refresh(events) if lap < _PASSES - 1 else km < 0
            across = np.hypot(*self.events["rival"][events, :2].T)  # so far off, its cost on the first ties is rough
            rival = (self.events["rival_cost"][events] < np.where(across > 10, 40, 4)) & (not lap)
            doubtful = (lap < 3) & ((km > 25) | rival | ((efforts > 0) & (self.events["scale"][events] > 2)))
            events, efforts = events[again], np.where(doubtful, _fit.SCAN, _fit.POLISH)[again]
        self.problem.conclude(able)

    def solve(self, events: Ints, efforts: Ints) -> Floats:
        """One call of the kernel. Returns each event's move in km."""
        record, at = self.events, self.found[events]
        top = np.minimum(self.limits.ground_km(events, at.latitude, at.longitude), self.predictor.deepest_km - 1e-3)
        fixed = self.batch.depth_fixed[events]
        record["top"][events] = np.where(fixed, at.depth_km, top)
        record["bottom"][events] = np.where(fixed, at.depth_km, np.maximum(self.limits.deepest_km, top))
        record["shared_scale"][events] = np.interp(at.depth_km, *terms.BY_DEPTH)
        record["sea_floor"][events] = self.limits.sea_floor_km(events, at.latitude, at.longitude)
        record["roof"][events], record["floor"][events] = np.where(
            efforts > 0, [[-np.inf], [np.inf]], self._layer(events)
        )
        self.problem.solve(events, efforts)
        latitude, longitude = coordinates(record["up"][events], sphere=self.predictor.sphere)
        self.found[events] = Hypocentres(latitude, longitude, record["depth"][events], record["time"][events])
        self._walls[events] = all_walls_km(self.predictor, self.found[events])
        return at.offsets_km(self.found[events], self.predictor.sphere)

    @property
    def taken(self) -> Ints:
        """Each pick's ray; that of its reported phase if it has none."""
        return np.where(self.picks["ray"] >= 0, self.picks["ray"], self.picks["first_ray"])

    def predictions(self) -> Prediction:
        """For each pick, its last ray carried to the solution."""
        taken, pick = self.taken, self.picks
        rays, known = self.traced[taken], pick["ray"] >= 0
        rays.time_1d_s[:] += (self.rays["time_1d"] - self.rays["tied_1d"])[taken]
        rays.time_s[:] = np.where(known, self.rays["time"][taken], np.nan)
        rays.distance_deg[:] = pick["distance"] / KM_PER_DEG
        rays.azimuth_deg[:] = np.degrees(np.arctan2(pick["east"], pick["north"])) % 360
        rays.status[~known & (rays.status == Status.OK)] = Status.NO_SUCH_ARRIVAL
        rays.status[self.outside[self.batch.picks.event]] = Status.SOURCE_NOT_COVERED
        return rays

    def _set_unexplained(self) -> bool:
        """Whether the model has learned terms, which leave less of the errors where they had rays."""
        picks = self.batch.picks
        at = self.batch.start[picks.event]
        ends = at.latitude, at.longitude, np.clip(at.depth_km, -10, 3000), picks.latitude, picks.longitude
        share = self.predictor.unexplained(np.column_stack([*ends, picks.station_depth_km]), picks.phase)
        self.picks["unexplained"] = 1 if share is None else share
        return share is not None

    def _layer(self, events: Ints) -> Floats:
        """The nearest kinks of the tables, above and below, that the model itself does not have."""
        real, kinks = np.split(self._walls[events], [self._walls.shape[1] - len(walls_km(self.predictor.reference))], 1)
        false = ~np.isclose(real[:, :, None], kinks[:, None]).any(axis=1)
        roof, floor = layer_about(np.where(false, kinks, np.nan), self.found.depth_km[events])
        return np.array([roof + 2e-4, floor - 2e-4])

    def _refresh(self, events: Ints) -> Bools:
        """Trace what has drifted, and look again for duplicates and at the ground. Which events must go on?"""
        record, at, chosen = self.events, self.found[events], np.zeros(len(self.events), bool)
        due = self.problem.find_stale(events, *layer_about(self._walls[events], at.depth_km), self._rough)
        self._trace(due)
        owner = self.batch.picks.event[self.choices.pick[due]]
        self.outside[owner[self.traced.status[due] == Status.SOURCE_NOT_COVERED]] = True
        chosen[events] = True
        again = self._mark_duplicates(chosen)
        again[owner] = True
        ground, top = self.limits.ground_km(events, at.latitude, at.longitude), record["top"][events]
        free = record["bottom"][events] > top
        again[events] |= free & (abs(ground - top) > 1e-6) & (at.depth_km < np.maximum(ground, top) + 1e-3)
        return (again & ~self.outside)[events]

    def _trace(self, rays: Ints, known: Prediction | None = None) -> None:
        """From where their events are. `known` is the itemised prediction, if there is one."""
        if not len(rays):
            return
        picks, phase = self.batch.picks, self.choices.phase[rays]
        picks = picks if known else replace(picks[self.choices.pick[rays]], phase=phase, family=families(phase))
        named, traced = predict_or_first(
            picks, self.predictor, self.found[picks.event], known and known.copy(), itemise=True
        )
        self.traced[rays] = traced
        if named.phase is not picks.phase:
            self.names[rays] = named.phase.set_categories(self.names.categories)
        elif not known:
            self.names[rays] = phase
        time = np.where(traced.status == Status.OK, traced.time_s, np.nan)
        self.problem.anchor(rays, picks.event, time, np.ascontiguousarray(traced.gradient_s_km))

    def _mark_duplicates(self, chosen: Bools, apart: bool = False) -> Bools:
        """Among the picks of the chosen events. Returns the events in which a mark changed.

        With `apart`, readings in different seconds all count, so that the search can tell which is a blunder.
        """
        picks, record = self.batch.picks, self.picks
        among = chosen[picks.event[self._twins]]
        rows, new = self._twins[among], self._first_twin[among]
        known = record["ray"][rows] >= 0
        taken = np.where(known, record["ray"][rows], record["first_ray"][rows])
        time = self.rays["time"][taken]
        reason = np.where(np.isnan(time) | (record["blunder"][rows] >= BLUNDER), Reason.BLUNDER, 0).astype(np.int8)
        ray = np.where(picks.family[rows] == OTHER, self.names.codes[taken] * 1.0, time)
        ray = ray + apart * 1e4 * np.floor(picks.time_s[rows])
        mark_duplicates(
            new, picks.time_s[rows], ray, known * abs(record["residual"][rows]), reason, picks.sigma_s[rows]
        )
        changed = self.duplicate[rows] != (reason == Reason.DUPLICATE)
        self.duplicate[rows] = reason == Reason.DUPLICATE
        record["active"][rows] = ~self.duplicate[rows]
        return np.bincount(picks.event[rows[changed]], minlength=len(chosen)) > 0
