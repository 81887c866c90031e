"""The `Predictor` that traces rays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttengine import _rays, phases
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import HIGHEST_KM
from ttengine.model.earth import EarthModel
from ttengine.model.learned import LearnedTerms
from ttengine.model.sites import SiteTerms
from ttengine.model.surface import BASEMENT
from ttengine.predictor import ModelPredictor, Pairs, Prediction, Status, flattened
from ttengine.rays.layers import Layers
from ttengine.rays.medium import Medium, Plans, make_media


@dataclass(frozen=True)
class RayPaths:
    """Points along rays, from the source on. Each stands in the middle of a stretch of its ray."""

    ray: Ints
    """The row of its pair."""
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    length_km: Floats
    time_s: Floats
    """Spent in the stretch, in the 1-D model that the ray started from."""
    wave: Ints
    """0 for P and 1 for S; -1 where the volumes do not apply: in the core, and in a laterally varying crust."""
    status: Ints
    """For each pair. Only those that are `OK` have points."""


class RayPredictor(ModelPredictor):
    """Tau-p in a 1-D model; in a 3-D one, those rays bent."""

    def __init__(self, model: EarthModel, *, sphere: bool = False) -> None:
        self.model, self.name, self.sphere, self.fingerprint = model, model.name, sphere, model.fingerprint
        self._media = make_media(model, sphere)
        self._plain = self._media[0].plans
        if self._plain.layers.model is not model.reference:
            self._plain = Plans(Layers(model.reference))
        self.deepest_km = float(self._plain.layers.depth_km[self._plain.layers.n_mantle])

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (self.model, self.sphere)

    @cached_property
    def reference(self) -> "RayPredictor":
        model = self.model
        if model.volumes or model.crust or model.topography or model.undulations or model.site_terms:
            return RayPredictor(EarthModel(model.reference), sphere=self.sphere)
        return self

    def layered(
        self, phase: ArrayLike, distance_deg: ArrayLike, source_depth_km: ArrayLike, station_depth_km: ArrayLike = 0.0
    ) -> Floats:
        names = phases.categories(phase)
        plans, index = self._plain(phases.listed(names), names.codes)
        numbers = [np.asarray(values, float) for values in (distance_deg, source_depth_km, station_depth_km)]
        shape, columns = flattened(index.reshape(np.shape(phase)), *numbers)
        out = np.empty((len(columns[0]), 3))
        _rays.layered_times(plans, columns[0], columns[1], columns[2], columns[3], HIGHEST_KM, self.deepest_km, out)
        return out.reshape(*shape, 3)

    def plan(self, phase: str) -> _rays.Plan | None:
        """Of the 1-D reference, for another kernel."""
        return self._plain.of(phase)

    def with_terms(self, terms: SiteTerms | None) -> "RayPredictor":
        """The same rays, with other station terms."""
        other = object.__new__(RayPredictor)
        vars(other).update(vars(self), reference=self.reference)
        other.model = replace(self.model, site_terms=terms)
        other.fingerprint = other.model.fingerprint
        return other

    def itemised_in(self, reference: "RayPredictor") -> "RayPredictor":
        """The same rays, with the 1-D times and elevation terms of another reference."""
        other = object.__new__(RayPredictor)
        vars(other).update(vars(self), _plain=reference._plain)
        return other

    @property
    def errors(self) -> str:
        return self.model.errors

    def unexplained(self, ends: Floats, phase: pd.Categorical) -> Floats | None:
        terms = self.model.site_terms
        return terms.along(ends, phases.last_waves(phase))[:, 4] if isinstance(terms, LearnedTerms) else None

    def ground_km(self, latitude: Floats, longitude: Floats) -> Floats:
        return self.model.ground_km(latitude, longitude)

    @cached_property
    def _jumps_km(self) -> Floats:
        return np.unique(np.concatenate([medium.plans.layers.model.jumps_km(0.02) for medium in self._media]))

    def interfaces_km(self, latitude: Floats, longitude: Floats) -> Floats:
        jumps = self._jumps_km
        depths = np.broadcast_to(jumps, (len(latitude), len(jumps)))
        if moved := self.model.undulations:
            depths = depths + moved.axes.sample(moved.offset_km, latitude, longitude) @ (
                moved.depth_km[:, None] == jumps
            )
        if crust := self.model.crust:  # the base of the sediments and the Moho
            return np.column_stack(
                [crust.axes.sample(crust.top_km[..., BASEMENT :: 7 - BASEMENT], latitude, longitude), depths]
            )
        return depths

    def paths(self, *columns: ArrayLike, samples: int = 100) -> RayPaths:
        """The bent rays, for all seven arguments of `predict`, with about `samples` points each or more (up to 280)."""
        pairs, status = self._checked(*columns)
        parts = [(np.empty(0, int), np.empty((0, 6), np.float32))]
        for medium, rows in self._shares(pairs, np.flatnonzero(status == Status.OK)):
            for block in np.array_split(rows, len(rows) // 1000 + 1):
                points, counts = np.empty((len(block), _rays.SAMPLE_LIMIT, 6), "f4"), np.zeros(len(block), np.int32)
                status[block] = self._trace(medium, pairs[block], False, points, counts, samples).status
                parts.append((np.repeat(block, counts), points[np.arange(_rays.SAMPLE_LIMIT) < counts[:, None]]))
        ray, table = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(ray, kind="stable")
        latitude, longitude, depth, length, time, wave = table[order].T
        return RayPaths(ray[order], latitude, longitude, depth, length, time, wave.astype(np.int8), status)

    def _predict(self, pairs: Pairs, itemise: bool) -> Prediction:
        if len(self._media) == 1:
            return self._trace(self._media[0], pairs, itemise)
        prediction = Prediction.blank(len(pairs), Status.OK)
        for medium, rows in self._shares(pairs, np.arange(len(pairs))):
            prediction[rows] = self._trace(medium, pairs[rows], itemise)
        return prediction

    def _shares(self, pairs: Pairs, rows: Ints) -> list[tuple[Medium, Ints]]:
        """The medium that serves each of these rows."""
        chosen, ends = np.zeros(len(rows), int), pairs[rows]
        for number, medium in enumerate(self._media):
            if box := medium.box:
                inside = box.contains(ends.source_lat, ends.source_lon) & box.contains(
                    ends.station_lat, ends.station_lon
                )
                chosen[inside] = number
        return [(medium, rows[chosen == number]) for number, medium in enumerate(self._media)]

    def _trace(self, medium: Medium, pairs: Pairs, itemise: bool, *with_path: Any) -> Prediction:
        names = phases.listed(pairs.phase)
        plain, index = self._plain(names, pairs.phase.codes)
        plans = plain if medium.plans is self._plain else medium.plans(names, pairs.phase.codes)[0]
        source = pairs.source_lat, pairs.source_lon, pairs.source_depth_km
        ends = np.column_stack([*source, pairs.station_lat, pairs.station_lon, pairs.station_depth_km])
        table, status = np.full((len(pairs), 12), np.nan), np.empty(len(pairs), np.int8)
        _rays.trace(medium.kernel, plain, plans, index, ends, itemise, table, status, *with_path)
        if sites := self.model.site_terms:
            terms = sites.along(ends, phases.last_waves(pairs.phase))
            table[:, 0] += terms[:, 0]
            table[:, 9:] += terms[:, 1:4]
        return Prediction.from_table(table, status)


def _rebuild(model: EarthModel, sphere: bool) -> RayPredictor:
    return RayPredictor(model, sphere=sphere)
