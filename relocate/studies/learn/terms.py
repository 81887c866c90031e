"""Kriging what is left, for each station and wave, over the position of the source.

The covariance is that of a constant plus independent values at the nodes of lattices from coarse to fine: near an
exponential, and sparse. So the kriging is one more linear system, solved together with the hypocentres.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from relocate.studies.learn.blocks import Block, Blocks
from ttengine.base.arrays import Floats, Ints
from ttengine.model.earth import EarthModel
from ttengine.model.learned import LearnedTerms, Sensors, corners
from ttengine.model.sites import SAME_SITE_KM

NAME = "the learned part"
_CONSTANT, _LATTICE = 0.5, 0.65
"""Standard deviations beforehand, as shares of the own errors of the picks that reach an unknown."""
_MOST_NODES = 600_000
"""Of one lattice. Those that fewest rays reach are left out."""
_KNOWN_SHARE = 0.5
"""Of what the rays would tell of a node alone. The hypocentres and the other lattices take the rest."""


def constant_deviations(lessons: Blocks, n_owners: int) -> Floats:
    """Of each sensor's constant terms for P and S. One that a single ray reaches is left out."""
    count, sums = np.zeros((2, n_owners))
    for lesson in lessons:
        count += np.bincount(lesson["owner"], minlength=n_owners)
        sums += np.bincount(lesson["owner"], 1 / lesson["sigma_s"], n_owners)
    return np.where(count > 1, _CONSTANT * count / np.maximum(sums, 1e-30), 0).astype(np.float32)


def constants(lesson: Block, n_owners: int) -> sparse.csr_array:
    n = len(lesson["owner"])
    return sparse.csr_array((np.ones(n, np.float32), lesson["owner"], np.arange(n + 1, dtype=np.int32)), (n, n_owners))


@dataclass(frozen=True)
class Lattice:
    """The nodes that rays reach, for all sensors and waves."""

    spacing_km: float
    places: Ints
    """The keys of the nodes about any source, in order."""
    nodes: Ints
    """The owner times the number of places, plus the place; in order."""
    deviation_s: Floats
    weight: Floats
    """Of the rays at each node: without the events kept aside, and with them."""

    @classmethod
    def reached(cls, lessons: Blocks, spacing_km: float) -> Self:
        places = np.unique(np.concatenate([corners(lesson["source"], spacing_km)[0].ravel() for lesson in lessons]))
        empty = cls(spacing_km, places, places[:0], np.empty(0), np.empty(0))
        every = np.concatenate([empty._about(lesson)[0].ravel() for lesson in lessons])
        every.sort()
        first = np.flatnonzero(np.append(True, every[1:] != every[:-1])[: len(every)]).astype(np.int32)
        count = np.diff(first, append=np.int32(len(every)))
        if len(first) > _MOST_NODES:
            first = first[count > np.partition(count, -_MOST_NODES - 1)[-_MOST_NODES - 1]]
        found = cls(spacing_km, places, every[first], np.empty(0), np.empty(0))
        sums = np.zeros((4, len(first)), np.float32)
        for lesson in lessons:
            square, learning = lesson["weight"] ** 2, ~lesson["aside"][lesson["event"]]
            sums += np.array([square * 0 + 1, 1 / lesson["sigma_s"], square * learning, square]) @ found.design(lesson)
        return cls(spacing_km, places, found.nodes, _LATTICE * sums[0] / np.maximum(sums[1], 1e-30), sums[2:])

    def design(self, lesson: Block) -> sparse.csr_array:
        wanted, weight = self._about(lesson)
        column = np.minimum(np.searchsorted(self.nodes, wanted), max(len(self.nodes) - 1, 0))
        held = np.append(self.nodes, -1)[column] == wanted
        ends = np.append(0, np.cumsum(held.sum(axis=1))).astype(np.int32)
        return sparse.csr_array(
            (weight[held].astype("f4"), column[held].astype(np.int32), ends), (len(held), len(self.nodes))
        )

    def _about(self, lesson: Block) -> tuple[Ints, Floats]:
        keys, weight = corners(lesson["source"], self.spacing_km)
        place = np.searchsorted(self.places, keys)[lesson["event"]]
        return lesson["owner"][:, None].astype(np.int64) * len(self.places) + place, weight[lesson["event"]]


def as_terms(
    sensors: Floats, constant_s: Floats, spacing_km: Floats, kriged: list[tuple[Lattice, Floats, Floats]]
) -> LearnedTerms:
    """`kriged` has each lattice with its values, and the factor on its deviations times the root of its weights."""
    owners, counts, columns = 2 * len(sensors), [], [[np.empty(0, np.int64)], [np.empty(0, "f4")], [np.empty(0, "f4")]]
    for lattice, values, known in kriged:
        owner, place = np.divmod(lattice.nodes, len(lattice.places))
        counts.append(np.bincount(owner, minlength=owners))
        for column, part in zip(columns, (lattice.places[place], values, _KNOWN_SHARE * known**2), strict=True):
            column.append(part.astype(column[0].dtype))
    edges = np.append(0, np.cumsum(np.concatenate(counts) if counts else np.zeros(owners * len(spacing_km), int)))
    latitude, longitude, depth = sensors.T
    delay = constant_s.astype(float).reshape(-1, 2)
    return LearnedTerms(NAME, latitude, longitude, delay, depth, spacing_km, edges, *map(np.concatenate, columns))


def on_top(learned: LearnedTerms, model: EarthModel) -> LearnedTerms:
    """With the terms that the model has added to them."""
    if not (old := model.site_terms):
        return learned
    if isinstance(old, LearnedTerms):
        return learned.plus(old)
    # Plain terms hold at any height: at that of our sensors, and else on the ground.
    own = np.column_stack([old.at(learned.latitude, learned.longitude, np.array(wave)) for wave in (0, 1)])
    ours = Sensors(learned.latitude, learned.longitude, 0 * learned.depth_km, SAME_SITE_KM)
    other = ours(old.latitude, old.longitude, 0 * old.latitude) == len(learned.latitude)
    places = np.column_stack([old.latitude, old.longitude, np.nan_to_num(model.ground_km(old.latitude, old.longitude))])
    rest = as_terms(places[other], old.delay_s[other], learned.spacing_km, [])
    return replace(learned, delay_s=learned.delay_s + own).plus(rest)
