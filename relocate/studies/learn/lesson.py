"""What a chunk of events has to teach: their residuals, freed of what a move of the hypocentres could explain."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from relocate import _fit
from relocate.assess.quality import products
from relocate.core.batch import Batch, Hypocentres, predict_or_first
from relocate.core.bulletin import Bulletin, instants, seconds
from relocate.core.error_model import ErrorModel
from relocate.core.reasons import Reason
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.inversion.fit import Fit
from relocate.inversion.outcome import solution_of
from relocate.select.picks import make_batch, select
from relocate.studies.learn.anchors import USUAL_GT_KM
from relocate.studies.learn.blocks import Block
from ttengine import phases
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.model.learned import Sensors
from ttengine.rays.tracer import RayPredictor
from ttengine.tomography.pyramid import Pyramid

_RAYS_AT_ONCE, _SAMPLES = 2000, 40
_FREE = np.array([300.0, 300.0, 100.0, 100.0])
"""How far a hypocentre may be off, north, east, down and in time, if nothing but its picks holds it."""
_FARTHEST_KM, _GIVEN_DEPTH_KM, _KNOWN_TIME_S = 150.0, 10.0, 0.1
_LEAST_STEADY, _LONGEST_DELAY_S = 5, 10.0


@dataclass(frozen=True)
class Teacher:
    """Makes a block of arrays from each chunk. Threads and workers may share it."""

    predictor: RayPredictor
    method: Method
    stations: StationIndex
    errors: ErrorModel
    sensors: Sensors
    chosen: pd.DataFrame
    known: pd.DataFrame
    """By event id."""
    pyramid: Pyramid | None
    """If the rays' sensitivities are wanted."""

    def __call__(self, chunk: Bulletin) -> Block:
        """For each used pick: `event`, `owner` (its sensor and wave), `sigma_s`, `weight`, `residual` times that, and
        `moves`: an orthonormal basis of its event's moves. For each event: `source` and `aside`.
        """
        predictor, ids = self.predictor, chunk.events["event_id"]
        batch = make_batch(chunk, select(chunk, self.stations, self.method, predictor.sphere), predictor)
        fit = Fit(batch, predictor, self.method, self.errors)
        fit.run(_fit.SEARCH)
        solution, record = solution_of(fit), fit.picks
        found, precision, known = self._anchored(batch, fit)
        moved = np.linalg.norm(batch.start.offsets_km(fit.found, predictor.sphere)[:, :2], axis=1)
        sound = known | ((solution.failure == "") & (moved < _FARTHEST_KM))

        picks, rays = replace(batch.picks, phase=solution.phase), fit.predictions()
        gradient = record["gradient"][:, [0, 1, 3, 2]]
        if len(rows := np.flatnonzero(known[picks.event])):
            rays[rows] = predict_or_first(picks[rows], predictor, found[picks.event[rows]])[1]
            gradient[rows, :3] = rays.gradient_s_km[rows]
        residual = picks.time_s - found.time_s[picks.event] - rays.time_s
        site = self.sensors(picks.latitude, picks.longitude, picks.station_depth_km)
        owner, blunder = 2 * site + phases.last_waves(picks.phase), solution.reason == Reason.BLUNDER
        known_time = sound[picks.event] & np.isfinite(residual) & ~picks.bad_clock
        steady = blunder & _steady(np.where(known_time, owner, -1), residual, record["sigma"])
        used = known_time & ((solution.reason == 0) | steady)
        weight = np.where(steady, 1 / record["sigma"], np.sqrt(record["weight"]))  # shared errors are to be learned
        picks, sigma, residual, gradient = picks[used], record["sigma"][used], residual[used], gradient[used]

        chosen, weight = self.chosen.loc[ids], weight[used]
        normal = products(picks.event, gradient * weight[:, None], len(batch)) + precision[:, None] * np.eye(4)
        root = np.linalg.inv(np.linalg.cholesky(normal + 1e-12 * normal * np.eye(4)))
        moves = np.einsum("pij,pj->pi", root[picks.event], gradient * weight[:, None])
        share = np.sqrt(np.where(chosen["aside"], 1, chosen["weight"]))[picks.event]
        block = {
            "event": picks.event.astype(np.int32),
            "owner": owner[used].astype(np.int32),
            "sigma_s": sigma.astype(np.float32),
            "weight": (weight * share).astype(np.float32),
            "residual": (weight * share * residual).astype(np.float32),
            "moves": moves.astype(np.float32),
            "source": np.column_stack([found.latitude, found.longitude, found.depth_km]),
            "aside": chosen["aside"].to_numpy(bool),
        }
        if self.pyramid:
            at, parts = found[picks.event], [sparse.csr_array((0, 2 * self.pyramid.size), dtype=np.float32)]
            columns = (
                at.latitude,
                at.longitude,
                at.depth_km,
                picks.latitude,
                picks.longitude,
                picks.phase,
                picks.elevation_m,
            )
            for first in range(0, len(picks), _RAYS_AT_ONCE):
                ends = (column[first : first + _RAYS_AT_ONCE] for column in columns)
                parts.append(self.pyramid.rows(predictor.paths(*ends, samples=_SAMPLES)))
            matrix = sparse.vstack(parts, "csr")
            block |= {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
        return block

    def _anchored(self, batch: Batch, fit: Fit) -> tuple[Hypocentres, Floats, np.ndarray]:
        """The hypocentres, known or else found; the precision of each; and which are known."""
        found, events = fit.found.copy(), batch.bulletin.events
        precision = np.tile(_FREE**-2, (len(batch), 1))
        precision[:, 2] += np.where(batch.depth_fixed, _GIVEN_DEPTH_KM**-2, fit.events["prior_stiffness"])
        truth = self.known.reindex(events["event_id"])
        radius = truth["gt_km"].fillna(USUAL_GT_KM).clip(1e-3).to_numpy()
        given = (
            *(truth[name].to_numpy() for name in ("latitude", "longitude", "depth_km")),
            seconds(instants(truth), instants(events)),
        )
        errors = radius / 2.45, radius / 2.45, radius, np.hypot(_KNOWN_TIME_S, radius / 12)
        for axis, (column, true, error) in enumerate(zip(vars(found).values(), given, errors, strict=True)):
            rows = ~np.isnan(true)
            column[rows], precision[rows, axis] = true[rows], error[rows] ** -2
        return found, precision, ~np.isnan(given[0])


def _steady(owner: Ints, residual: Floats, sigma: Floats) -> Bools:
    """The picks that agree with most others of their sensor and wave. However late, they are no blunders."""
    usual = pd.Series(residual).groupby(owner).transform("median").to_numpy()
    agrees = (owner >= 0) & (abs(residual - usual) < 3 * sigma) & (abs(usual) < _LONGEST_DELAY_S)
    return agrees & (np.bincount(owner + 1, agrees) >= np.maximum(np.bincount(owner + 1) / 2, _LEAST_STEADY))[owner + 1]
