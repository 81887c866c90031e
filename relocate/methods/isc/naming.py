"""Phase identification: each pick gets the most probable phase, given its reported name and its time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numba import njit

from relocate.core.batch import Batch, Hypocentres, Picks
from relocate.core.phases import families
from relocate.core.reasons import Reason
from relocate.inversion.carry import Rays
from relocate.methods.isc.settings import ISC
from relocate.methods.isc.tables import node, rough_time, tables
from relocate.select import phase_names
from relocate.select.duplicates import SAME_PICK_S, mark_duplicates
from relocate.select.picks import wanted_phases
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import distance_azimuth
from ttengine.predictor import Prediction, Predictor, Status

_SHORTLIST_S = 5.0
"""Rays are traced for phases whose rough 1-D time misses the limit on residuals by less than this."""
_ROUGH_S = 1.0
"""How far a rough time may be off, beside half of what the model adds to it."""
_RENAMED_SIGMAS = 3.0
"""A pick must fit this well to be taken for another phase than the reported one or a branch of it."""
_AKIN = 1.0
"""Penalties up to this do not count as renaming."""
_UNLIKELY_FIRST = 3.0
"""Further penalty for taking a station's earliest pick for a later phase."""
_SAME_RAY_S = 0.01
_OUTLIER, _UNIDENTIFIED = int(Reason.OUTLIER), int(Reason.UNIDENTIFIED)


@dataclass(frozen=True)
class Naming:
    """Picks with their new names and their whole errors. Those that fit no phase keep their names, and have no ray."""

    picks: Picks
    rays: Prediction
    reason: Ints
    prior_s: Floats
    """The part of the error that no other pick shares."""
    jump_s: Floats
    """By how much a new ray changed the time that had been carried."""


class Identifier:
    def __init__(self, batch: Batch, predictor: Predictor, method: ISC, sill_s2: float) -> None:
        self.predictor, self.method, self.sill_s2, picks = predictor, method, sill_s2, batch.picks
        reported, wanted = list(picks.phase.categories), wanted_phases(method)
        self.hints = [phase_names.hint(name) or "" for name in reported]
        """For each category of reported name."""
        present = {self.hints[code] for code in np.unique(picks.phase.codes)}
        names = [
            name for name in (*phase_names.STANDARD, *sorted(wanted - set(phase_names.STANDARD))) if name in wanted
        ]
        self.names = [name for name in names if any(np.isfinite(self._penalty(hint, name)) for hint in present)] or [
            "P"
        ]
        self.penalty = np.array([[self._penalty(hint, name) for name in self.names] for hint in self.hints])
        self.table = tables(predictor, self.names)
        self.reach = np.array([phase_names.reach_deg(name, method) for name in self.names], float)
        self.stem = pd.factorize(np.array([phase_names.stem(name) for name in self.names]))[0]
        self.later = np.array([name not in phase_names.FIRST for name in self.names])
        self.errors = np.array([phase_names.prior_error_s(name, np.arange(181.0), method) for name in self.names])
        """By whole degrees."""
        self.dtype = pd.CategoricalDtype(reported + [name for name in self.names if name not in reported])
        self.codes = self.dtype.categories.get_indexer(self.names)
        self.known = None if method.paper else Rays(batch, predictor, self.dtype, method.max_depth_km)

    def _penalty(self, hint: str, name: str) -> float:
        if self.method.reidentify or hint == name:
            return phase_names.penalty(hint, name)
        return 1.0 if name == phase_names.stem(hint) in ("P", "S") else np.inf  # where the model lacks that branch

    def __call__(self, picks: Picks, found: Hypocentres, beyond_1d_s: Floats, slack: float) -> Naming:
        """`slack` multiplies all errors, for a hypocentre that may still be far off.

        `beyond_1d_s` tells how far each pick's 3-D time may lie from the 1-D one.
        """
        method, new = self.method, picks.new_site()
        site, edges = np.cumsum(new) - 1, np.append(np.flatnonzero(new), len(picks))
        stations, source = picks[new], found[picks.event[new]]
        ends = source.latitude, source.longitude, stations.latitude, stations.longitude
        distance = distance_azimuth(*ends, sphere=self.predictor.sphere)[0]
        travel = picks.time_s - found.time_s[picks.event]
        hint, own = picks.phase.codes.astype(np.int64), np.where(picks.own_sigma, picks.sigma_s, 0.0)

        wanted = np.zeros((len(stations), len(self.names)), bool)
        sigmas, picking = slack * method.outlier_sigmas, np.maximum(own, picks.pick_error_s)
        model, sill = (self.table, self.reach, self.errors, self.penalty), self.sill_s2 if self.known else np.nan
        _shortlist(
            site, travel, hint, picking, beyond_1d_s, distance, source.depth_km, (sigmas, slack, sill), *model, wanted
        )
        station, name = np.nonzero(wanted)
        trials = replace(stations[station], phase=pd.Categorical.from_codes(self.codes[name], dtype=self.dtype))
        if self.known:
            rays, jump = self.known(trials, found)
        else:
            rays, jump = trials.predict(self.predictor, source[station]), np.zeros(len(trials))

        choice, reason, least = np.full(len(picks), -1), np.zeros(len(picks), np.int8), np.full(len(picks), np.inf)
        error = self.errors[name, distance[station].astype(int)]
        far = distance[site] >= method.teleseismic_deg
        most = slack * np.where(far, method.teleseismic_residual_s, method.regional_residual_s)
        time = np.where(rays.status == Status.OK, rays.time_s, np.nan)
        _choose(
            (edges, np.searchsorted(station, np.arange(len(stations) + 1))),
            (travel, hint, own, picks.pick_error_s, most),
            (name, time, error),
            (self.penalty, self.stem, self.later),
            (self.sill_s2, slack, method.outlier_sigmas),
            choice,
            reason,
            least,
        )
        mark_duplicates(new, travel, choice * 1.0, least, reason)

        named = choice >= 0
        codes, prior = hint.copy(), picks.sigma_s.copy()
        codes[named] = self.codes[name[choice[named]]]
        weighted = np.append(error, 1)[choice] / np.sqrt(picks.weight)
        prior[named] = np.where(own > 0, own, np.hypot(weighted, picks.pick_error_s))[named]
        phase = pd.Categorical.from_codes(codes, dtype=self.dtype)
        sigma = np.where(picks.own_sigma, prior, np.sqrt(prior**2 + self.sill_s2))
        chosen = Prediction.blank(len(picks), Status.NO_SUCH_ARRIVAL)
        chosen[named] = rays[choice[named]]
        return Naming(
            replace(picks, phase=phase, family=families(phase), sigma_s=sigma),
            chosen,
            reason,
            prior,
            np.append(jump, 0)[choice],
        )


@njit(nogil=True, cache=True)
def _shortlist(
    site: Ints,
    travel: Floats,
    hint: Ints,
    picking: Floats,
    beyond: Floats,
    distance: Floats,
    depth: Floats,
    rules: tuple[float, float, float],
    table: Floats,
    reach: Floats,
    errors: Floats,
    penalty: Floats,
    wanted: Bools,
) -> None:
    """With a sill that is not NaN, a phase is also passed over if it cannot beat the reported one."""
    (sigmas, slack, sill), misses = rules, np.empty(len(reach))
    for i in range(len(site)):
        arc, down, own, own_miss = distance[site[i]], depth[site[i]], np.inf, np.nan
        at, leeway, rough = node(arc, down), _SHORTLIST_S + 2 * abs(beyond[i]), _ROUGH_S + abs(beyond[i]) / 2
        for name in range(len(reach)):
            cost, misses[name] = penalty[hint[i], name], np.inf
            if cost < np.inf and reach[name, 0] <= arc < reach[name, 1]:
                misses[name] = travel[i] - rough_time(table, name, at, arc, down)
                if cost == 0:
                    wanted[site[i], name], own_miss = True, misses[name]
                    sigma = slack * np.sqrt(errors[name, int(arc)] ** 2 + sill)
                    own = ((abs(own_miss - beyond[i]) + rough / 2) / sigma) ** 2 / 2 if not picking[i] else np.inf
        for name in range(len(reach)):
            cost, miss, error = penalty[hint[i], name], misses[name], errors[name, int(arc)]
            if abs(miss) <= (sigmas if cost <= _AKIN else sigmas / 2) * (error + picking[i]) + leeway:
                least = cost + (max(abs(miss - beyond[i]) - 3 * rough, 0) / (slack * (error + 1))) ** 2 / 2
                if not least > own + 0.4 or (cost <= _AKIN and abs(miss - own_miss) < 2 * rough):
                    wanted[site[i], name] = True


@njit(nogil=True, cache=True)
def _choose(
    edges: tuple[Ints, Ints],
    picks: tuple[Floats, Ints, Floats, Floats, Floats],
    rays: tuple[Ints, Floats, Floats],
    names: tuple[Floats, Ints, Bools],
    rules: tuple[float, float, float],
    choice: Ints,
    reason: Ints,
    least: Floats,
) -> None:
    """Site by site, each pick's ray or -1, its reason, and its cost under that name."""
    (travel, hint, own, picking, most), (name, time, error) = picks, rays
    (penalty, stem, later), (sill, slack, sigmas) = names, rules
    for site in range(len(edges[0]) - 1):
        first, stop, low, high = edges[0][site], edges[0][site + 1], edges[1][site], edges[1][site + 1]
        earliest = np.inf
        for i in range(first, stop):
            earliest = min(earliest, travel[i])
        for i in range(first, stop):
            reason[i] = _UNIDENTIFIED
            for k in range(low, high):
                cost, miss = penalty[hint[i], name[k]], abs(travel[i] - time[k])
                if cost == np.inf or np.isnan(miss):
                    continue
                if cost == 0:
                    reason[i] = _OUTLIER
                prior = own[i] if own[i] > 0 else np.hypot(error[k], picking[i])
                sigma = slack * (prior if own[i] > 0 else np.sqrt(prior**2 + sill))
                if miss > min(slack * sigmas * prior, most[i]) or (cost > _AKIN and miss > _RENAMED_SIGMAS * sigma):
                    continue
                if cost > _AKIN and later[name[k]] and travel[i] <= earliest + SAME_PICK_S:
                    cost += _UNLIKELY_FIRST
                cost += (miss / sigma) ** 2 / 2 + np.log(sigma)
                if cost < least[i]:
                    least[i], choice[i] = cost, k
            if choice[i] >= 0:
                reason[i], best = 0, choice[i]
                for k in range(best - 1, low - 1, -1):  # one ray has one name
                    if stem[name[k]] == stem[name[best]] and abs(time[k] - time[best]) <= _SAME_RAY_S:
                        choice[i] = k
