"""Carrying a ray from where it was traced, along a 1-D table that is tied to it; and how far that may go."""

import numpy as np
import pandas as pd

from relocate import _fit
from relocate.core.batch import Batch, Hypocentres, Picks
from relocate.core.phases import FAMILIES, S_WAVE
from relocate.inversion.time_tables import ROOT_STEP, time_tables, walls_km
from relocate.select.phase_names import is_depth_phase
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import KM_PER_DEG, compass
from ttengine.predictor import Prediction, Predictor, Status

CARRY_S = 0.05
"""A time is carried from its last ray while its likely error is under this."""
ABSENT_KM = 3.0
"""So far from where a ray did not exist, it is sought again."""
_TERM_S_KM = 2e-3
"""About how much the slope of a learned term changes from one of its cells to the next."""
_TABLED = {*FAMILIES, "pP", "sP", "pwP", "PKPdf"}
"""Other phases are carried along their slopes."""
_BRANCHES_DEG = 25.0
_CROSSOVERS_KM = 200.0
"""Within this, a raised station or a crust changes branch elsewhere than the table does, which costs far more."""


def crossed_km(predictor: Predictor, at: Hypocentres, owner: Ints, before_km: Floats) -> Floats:
    """How far each ray's source, `at[owner]`, has gone beyond an interface of the model or its reference."""
    walls = predictor.interfaces_km(at.latitude, at.longitude)
    walls = np.column_stack([walls, np.tile(walls_km(predictor.reference), (len(walls), 1))])
    above = walls <= at.depth_km[:, None]
    roof, floor = np.where(above, walls, -1e3).max(axis=1, initial=-1e3), np.where(above, 1e4, walls)
    beyond = abs(before_km - np.clip(before_km, roof[owner], floor.min(axis=1, initial=1e4)[owner]))
    return np.where(beyond > 0, abs(before_km - at.depth_km[owner]) - beyond, 0)


def carry_error_s(
    drift_km: Floats, crossed: Floats, distance_km: Floats, shear: Bools, bounces: Bools, learned: bool
) -> Floats:
    """How far a tied table may be off, nine times in ten, so far from its anchor and so far beyond an interface.

    A true ray has curvature and changes of branch that the table lacks, the more the nearer its station. The figures
    are those of real events in UU-P07 with CRUST1.0.
    """
    far = (distance_km > 28 * KM_PER_DEG) & ~bounces
    slope = np.where(far, 2e-4, np.where((distance_km > 12 * KM_PER_DEG) & ~bounces, 5e-4, 2e-3))
    slope = np.where(distance_km < _CROSSOVERS_KM, 0.03, slope) + learned * _TERM_S_KM
    curvature = np.where(far, 1e-5, 1e-4 + 0.01 / (distance_km + drift_km + 1e-9))
    return (drift_km * (slope + curvature * drift_km) + 0.03 * crossed) * np.where(shear, 1.75, 1)


class Rays:
    """The last ray of each phase that was asked for at each of a batch's stations. `names` are all that may be."""

    def __init__(self, batch: Batch, predictor: Predictor, names: pd.CategoricalDtype, deepest_km: float) -> None:
        picks, self._predictor, self._names = batch.picks, predictor, names.categories.tolist()
        self._site = picks.in_rows(np.cumsum(picks.new_site()) - 1.0, len(batch.bulletin.arrivals), 0).astype(int)
        stations = picks[picks.new_site()]
        vectors = compass(stations.latitude, stations.longitude, sphere=predictor.sphere)[0]
        self._stations = np.column_stack([vectors, stations.station_depth_km])
        tabled = sorted({name.replace("pwP", "pP") for name in _TABLED.intersection(self._names)} | {"P"})
        deepest_km = max(deepest_km, batch.start.depth_km.max(initial=0))
        self._ties = _fit.Ties(*time_tables(predictor.reference, tabled, deepest_km), ROOT_STEP)
        self._table = pd.Index(tabled).get_indexer(pd.Index([name.replace("pwP", "pP") for name in self._names]))
        self._shear = np.array([FAMILIES.get(name) == S_WAVE for name in self._names])
        self._bounces = np.array([is_depth_phase(name) for name in self._names])
        self._learned = bool(predictor.errors)

        self._slots, self._count = np.full((len(stations), len(self._names)), -1, np.int32), 0
        self._records, self._rays = np.zeros(0, _fit.RAY), np.zeros((0, 15))
        """The second holds each prediction's table, its status, and the tied table's time and slowness."""
        codes = names.categories.get_indexer(picks.phase.categories)[picks.phase.codes]
        self._keep(self._slots_of(picks.row, codes), self._ends(picks.row, picks.event, batch.start), batch.at_start)

    def __call__(self, picks: Picks, at: Hypocentres) -> tuple[Prediction, Floats]:
        """From their events' places, itemised, within `CARRY_S`; and by how much tracing changed each carried time.

        The branches at a regional station are traced together, so that two names of one ray have one time.
        """
        owner, codes = picks.event, picks.phase.codes
        slots, ends = self._slots_of(picks.row, codes), self._ends(picks.row, owner, at)
        (rays, drift), traced = self._carried(slots, ends), self._records["traced"][slots]
        crossed = crossed_km(self._predictor, at, owner, self._records["anchor_depth"][slots])
        kinds = self._shear[codes], self._bounces[codes], self._learned
        error = carry_error_s(drift, crossed, rays.distance_deg * KM_PER_DEG, *kinds)
        stale = np.where(traced > 0, ~(error <= CARRY_S) | np.isnan(rays.time_s), (traced == 0) | (drift > ABSENT_KM))
        site = self._site[picks.row]
        due = stale | ((np.bincount(site, stale) > 0)[site] & (rays.distance_deg < _BRANCHES_DEG) & (drift > 0))
        before = rays.time_s.copy()
        if due.any():
            rays[due] = fresh = picks[due].predict(self._predictor, at[owner[due]], itemise=True)
            self._keep(slots[due], ends[due], fresh)
        return rays, np.nan_to_num(rays.time_s - before)

    def carried(self, row: Ints, codes: Ints, owner: Ints, at: Hypocentres) -> Prediction:
        """However far, for these rows of the bulletin under these names, which must have been asked for before."""
        return self._carried(self._slots[self._site[row], codes].astype(np.int64), self._ends(row, owner, at))[0]

    def _ends(self, row: Ints, owner: Ints, at: Hypocentres) -> Floats:
        sources = np.column_stack([compass(at.latitude, at.longitude, sphere=self._predictor.sphere)[0], at.depth_km])
        return np.hstack([self._stations[self._site[row]], sources[owner]])

    def _slots_of(self, row: Ints, codes: Ints) -> Ints:
        key, slots = self._site[row] * len(self._names) + codes, self._slots.ravel()
        new = np.unique(key[slots[key] < 0])
        slots[new], self._count = self._count + np.arange(len(new)), self._count + len(new)
        if (short := self._count - len(self._records)) > 0:
            self._records = np.append(self._records, np.zeros(short + self._count, _fit.RAY))
            self._rays = np.vstack([self._rays, np.zeros((short + self._count, 15))])
        self._records["table"][slots[new]] = self._table[new % len(self._names)]
        return slots[key].astype(np.int64)

    def _keep(self, slots: Ints, ends: Floats, rays: Prediction) -> None:
        time, out = np.where(rays.status == Status.OK, rays.time_s, np.nan), np.empty((len(slots), 9))
        self._ties.anchor(self._records, slots, ends, time, np.ascontiguousarray(rays.gradient_s_km))
        self._ties.carry(self._records, slots, ends, out)
        self._rays[slots] = np.column_stack([*vars(rays).values(), out[:, 4:6]])

    def _carried(self, slots: Ints, ends: Floats) -> tuple[Prediction, Floats]:
        kept, out = self._rays[slots], np.empty((len(slots), 9))
        self._ties.carry(self._records, slots, ends, out)
        rays = Prediction.from_table(kept[:, :12], kept[:, 12].astype(np.int8))
        rays.time_s[:], rays.gradient_s_km[:] = np.where(rays.status == Status.OK, out[:, 0], np.nan), out[:, 1:4]
        rays.time_1d_s[:] += out[:, 4] - kept[:, 13]
        rays.slowness_s_deg[:] += (out[:, 5] - kept[:, 14]) * KM_PER_DEG
        rays.distance_deg[:], rays.azimuth_deg[:] = out[:, 6] / KM_PER_DEG, np.degrees(out[:, 7]) % 360
        return rays, out[:, 8]
