"""Carrying a ray from where it was traced, along a 1-D table that is tied to it; and how far that may go."""

import numpy as np
import pandas as pd

from relocate import _fit
from relocate.core.batch import Batch, Hypocentres, Picks
from relocate.core.phases import FAMILIES, S_WAVE
from relocate.inversion.time_tables import ROOT_STEP, time_tables, walls_km
from relocate.select.phase_names import is_depth_phase
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import upward
from ttengine.predictor import Prediction, Predictor, Status

_TABLED = {*FAMILIES, "pP", "sP", "pwP", "PKPdf"}
"""Other phases are carried along their slopes."""
_BRANCHES_DEG = 25.0


def layer_about(walls_km: Floats, depth_km: Floats) -> tuple[Floats, Floats]:
    """In each row of depths, the nearest above and the nearest below; infinite if there is none. NaN is none."""
    above, below = walls_km <= depth_km[:, None], walls_km > depth_km[:, None]
    return np.where(above, walls_km, -np.inf).max(axis=1, initial=-np.inf), np.where(below, walls_km, np.inf).min(
        axis=1, initial=np.inf
    )


def all_walls_km(predictor: Predictor, at: Hypocentres) -> Floats:
    """Under each place, the interfaces of the model and then those of its reference."""
    own = predictor.interfaces_km(at.latitude, at.longitude)
    return np.column_stack([own, np.tile(walls_km(predictor.reference), (len(own), 1))])


class Rays:
    """The last ray of each phase that was asked for at each of a batch's stations. `names` are all that may be."""

    def __init__(self, batch: Batch, predictor: Predictor, names: pd.CategoricalDtype, deepest_km: float) -> None:
        picks, self._predictor, self._names = batch.picks, predictor, names.categories.tolist()
        self._site = picks.in_rows(np.cumsum(picks.new_site()) - 1.0, len(batch.bulletin.arrivals), 0).astype(int)
        stations = picks[picks.new_site()]
        vectors = upward(stations.latitude, stations.longitude, sphere=predictor.sphere)
        sites = np.column_stack([vectors, stations.station_depth_km])
        tabled = sorted({name.replace("pwP", "pP") for name in _TABLED.intersection(self._names)} | {"P"})
        deepest_km = max(deepest_km, batch.start.depth_km.max(initial=0))
        self._ties = _fit.Ties(*time_tables(predictor.reference, tabled, deepest_km), ROOT_STEP, sites)
        self._table = pd.Index(tabled).get_indexer(pd.Index([name.replace("pwP", "pP") for name in self._names]))
        self._shear = np.array([FAMILIES.get(name) == S_WAVE for name in self._names])
        self._bounces = np.array([is_depth_phase(name) for name in self._names])

        self._slots, self._count = np.full((len(stations), len(self._names)), -1, np.int32), 0
        self._records, self._rays, self._status = np.zeros(0, _fit.RAY), np.zeros((0, 12)), np.zeros(0, np.int8)
        """The last two are the predictions at the anchors."""
        codes = names.categories.get_indexer(picks.phase.categories)[picks.phase.codes]
        self._keep(self._slots_of(picks.row, codes), picks.event, self._sources(batch.start), batch.at_start)

    def __call__(self, picks: Picks, at: Hypocentres) -> tuple[Prediction, Floats]:
        """From their events' places, itemised, within `CARRY_S`; and by how much tracing changed each carried time.

        The branches at a regional station are traced together, so that two names of one ray have one time.
        """
        owner, slots, sources = picks.event, self._slots_of(picks.row, picks.phase.codes), self._sources(at)
        rays, site = self._carried(slots, owner, sources), self._site[picks.row]
        layer = layer_about(all_walls_km(self._predictor, at), at.depth_km)
        state = self._ties.find_stale(
            self._records, slots, owner, sources, rays.distance_deg, *layer, bool(self._predictor.errors)
        )
        near = (np.bincount(site, state == 2) > 0)[site] & (rays.distance_deg < _BRANCHES_DEG)
        before = rays.time_s.copy()
        if len(due := np.flatnonzero(state + near >= 2)):
            rays[due] = fresh = picks[due].predict(self._predictor, at[owner[due]], itemise=True)
            self._keep(slots[due], owner[due], sources, fresh)
        return rays, np.nan_to_num(rays.time_s - before)

    def carried(self, row: Ints, codes: Ints, owner: Ints, at: Hypocentres) -> Prediction:
        """However far, for these rows of the bulletin under these names, which must have been asked for before."""
        return self._carried(self._slots[self._site[row], codes].astype(np.int64), owner, self._sources(at))

    def _sources(self, at: Hypocentres) -> Floats:
        return np.column_stack([upward(at.latitude, at.longitude, sphere=self._predictor.sphere), at.depth_km])

    def _slots_of(self, row: Ints, codes: Ints) -> Ints:
        key, slots = self._site[row] * len(self._names) + codes, self._slots.ravel()
        new, first = np.unique(key[slots[key] < 0]), self._count
        slots[new], self._count = first + np.arange(len(new)), first + len(new)
        if self._count > len(self._records):
            self._records, self._rays, self._status = (
                _grown(own, 2 * self._count) for own in (self._records, self._rays, self._status)
            )
        records, (site, name) = self._records[first : self._count], np.divmod(new, len(self._names))
        records["pick"], records["table"] = site, self._table[name]
        records["kind"], records["bounces"] = self._shear[name], self._bounces[name]
        return slots[key].astype(np.int64)

    def _keep(self, slots: Ints, owner: Ints, sources: Floats, rays: Prediction) -> None:
        time = np.where(rays.status == Status.OK, rays.time_s, np.nan)
        self._ties.anchor(self._records, slots, owner, sources, time, np.ascontiguousarray(rays.gradient_s_km))
        self._rays[slots], self._status[slots] = np.column_stack([*vars(rays).values()][:-1]), rays.status

    def _carried(self, slots: Ints, owner: Ints, sources: Floats) -> Prediction:
        table = self._rays.take(slots, axis=0)
        self._ties.carry(self._records, slots, owner, sources, table)
        return Prediction.from_table(table, self._status[slots])


def _grown(rows: np.ndarray, n: int) -> np.ndarray:
    grown = np.zeros((n, *rows.shape[1:]), rows.dtype)
    grown[: len(rows)] = rows
    return grown
