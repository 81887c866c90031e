"""Correlated errors: the data covariance from a variogram, and the projection that makes the data independent."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from scipy.optimize import nnls

from relocate.core.batch import Picks, bounds
from relocate.read.auxiliary import numbered_rows, read_once
from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import RADIUS_KM, upward

GENERIC = {10: 0.063, 25: 0.104, 50: 0.149, 100: 0.191, 200: 0.236, 400: 0.296, 600: 0.333, 1000: 0.375}
"""The variogram of Bondár and McLaughlin (2009) in s², by separation in km. Its sill is 0.6 s²."""


@dataclass(frozen=True)
class Kernel:
    """A sum of exponentials of the chord between two stations, which is positive definite for any network."""

    variance_s2: Floats
    length_km: Floats
    link_km: float
    """Groups of stations that lie further apart than this are independent."""

    @classmethod
    def fit(cls, separation_km: Floats, variogram_s2: Floats, sill_s2: float, link_km: float) -> "Kernel":
        length = link_km * np.array([0.004, 0.02, 0.2, 3.0])
        shapes = np.exp(-np.asarray(separation_km)[:, None] / length)
        variance = nnls(
            np.vstack([shapes, np.full(len(length), 1e3)]), np.append(sill_s2 - variogram_s2, 1e3 * sill_s2)
        )[0]
        return cls(variance[variance > 0], length[variance > 0], link_km)

    @property
    def sill_s2(self) -> float:
        return float(self.variance_s2.sum())

    def __call__(self, chord_km: Floats) -> Floats:
        total = np.zeros_like(chord_km)
        for variance, length in zip(self.variance_s2, self.length_km, strict=True):
            total += variance * np.exp(np.maximum(chord_km / -length, -60))  # no denormals
        return total


def kernel_of(path: str) -> Kernel:
    return read_variogram(path) if path else _generic()


@cache
def _generic() -> Kernel:
    return Kernel.fit(np.array(list(GENERIC), float), np.array(list(GENERIC.values())), 0.6, 1000.0)


@read_once
def read_variogram(path: str) -> Kernel:
    """The number of samples, the sill, the greatest separation, then rows of separation and value."""
    numbers = np.concatenate([[], *(row for _, row in numbered_rows(path))])
    if len(numbers) < 5 or len(numbers) != 3 + 2 * numbers[0] or (numbers < 0).any() or not numbers[1:3].all():
        raise InputError(
            f"{path}: a variogram is the number of samples, the sill, the greatest separation in km, "
            "and then that many rows of separation and value"
        )
    return Kernel.fit(numbers[3::2], numbers[4::2], numbers[1], numbers[2])


class Whitener:
    """For each event, the matrices W with W C Wᵀ = I: one for each group of linked stations with one phase."""

    def __init__(self, picks: Picks, n: int, kernel: Kernel | None, kept: float, sphere: bool) -> None:
        """`kept` is the share of each block's variance to keep. Picks with their own errors are independent."""
        self.sigma_s, edges = picks.sigma_s, bounds(picks.event, n)
        self.rank = np.diff(edges)
        """Each event's number of independent data."""
        place = RADIUS_KM * upward(picks.latitude, picks.longitude, sphere=sphere)
        phase = np.where(picks.own_sigma | (kernel is None), -1, picks.phase.codes.astype(np.int64))
        label = _link(edges, phase, place, kernel.link_km if kernel else 0.0)
        order, size = np.argsort(label, kind="stable"), np.bincount(label)
        order, size = order[size[label[order]] > 1], size[size > 1]
        ends, starts = np.append(0, np.cumsum(size)), np.append(0, np.cumsum(size**2))
        event, matrices = picks.event[order[ends[:-1]]], np.zeros(starts[-1])
        if kernel:
            exponentials = kernel.variance_s2, kernel.length_km
            ranks = _inverse_roots(place[order], self.sigma_s[order], ends, starts, *exponentials, kept, matrices)
            self.rank -= np.bincount(event, size - ranks, n).astype(int)
        self._blocks = bounds(event, n), ends, order - edges[picks.event[order]], starts, matrices

    def __call__(self, events: Ints, rows: Ints, owner: Ints, table: Floats) -> Floats:
        """The table of these events' picks as independent data of unit error. Redundant rows become zero."""
        table = table / self.sigma_s[rows, None]
        _whiten(events, bounds(owner, len(events)), *self._blocks, table)
        return table


@njit(nogil=True, cache=True, fastmath=True)
def _inverse_roots(
    place: Floats, sigma: Floats, ends: Ints, starts: Ints, variance: Floats, length: Floats, kept: float, out: Floats
) -> Ints:
    """Each block's Wᵀ, and its rank: from Cholesky's factor, or from the greatest eigenvalues if `kept` is under 1."""
    ranks = ends[1:] - ends[:-1]
    for block in range(len(ranks)):
        n, at, errors = ranks[block], place[ends[block] :], sigma[ends[block] :]
        correlation, root = np.empty((n, n)), out[starts[block] : starts[block + 1]].reshape(n, n)
        for i in range(n):
            correlation[i, i] = 1 + 1e-6
            for j in range(i):
                chord = np.sqrt((at[i, 0] - at[j, 0]) ** 2 + (at[i, 1] - at[j, 1]) ** 2 + (at[i, 2] - at[j, 2]) ** 2)
                total = 0.0
                for k in range(len(length)):
                    total += variance[k] * np.exp(-chord / length[k]) if chord < 20 * length[k] else 0.0
                correlation[i, j] = correlation[j, i] = total / (errors[i] * errors[j])
        if kept >= 1:
            factor = np.linalg.cholesky(correlation)
            for j in range(n):
                column = root[j]
                for i in range(j, n):
                    total, row = 1.0 * (i == j), factor[i]
                    for k in range(np.uint32(j), np.uint32(i)):
                        total -= row[k] * column[k]
                    column[i] = total / row[i]
            continue
        size, axes = np.linalg.eigh(correlation.astype(np.float32))  # twice as fast as doubles
        rank, total = 0, 0.0
        while rank < n and total < kept * n and size[n - 1 - rank] > 1e-6 * size[n - 1]:
            for i in range(n):
                root[i, rank] = axes[i, n - 1 - rank] / np.sqrt(size[n - 1 - rank])
            rank, total = rank + 1, total + size[n - 1 - rank]
        ranks[block] = rank
    return ranks


@njit(nogil=True, cache=True, fastmath=True)
def _whiten(
    events: Ints, firsts: Ints, blocks: Ints, ends: Ints, members: Ints, starts: Ints, matrices: Floats, table: Floats
) -> None:
    """W times the rows of each block, in place."""
    sums = np.empty((5, len(members)))
    for k in range(len(events)):
        for block in range(blocks[events[k]], blocks[events[k] + 1]):
            rows, n = members[ends[block] : ends[block + 1]], ends[block + 1] - ends[block]
            sums[:, :n] = 0
            for i in range(n):
                weights = matrices[starts[block] + i * n :]
                for column in range(5):
                    value, total = table[firsts[k] + rows[i], column], sums[column]
                    for j in range(np.uint32(n)):
                        total[j] += value * weights[j]
            for i in range(n):
                for column in range(5):
                    table[firsts[k] + rows[i], column] = sums[column, i]


@njit(nogil=True, cache=True)
def _link(edges: Ints, phase: Ints, place: Floats, link_km: float) -> Ints:
    """Single-linkage clusters among each event's picks of one phase: for each pick, the first of its cluster."""
    label, queue = np.full(len(phase), -1), np.empty(len(phase), np.int64)
    for event in range(len(edges) - 1):
        for seed in range(edges[event], edges[event + 1]):
            if label[seed] >= 0:
                continue
            label[seed], queue[0], waiting = seed, seed, int(phase[seed] >= 0)
            while waiting:
                waiting -= 1
                i = queue[waiting]
                for j in range(seed + 1, edges[event + 1]):
                    if label[j] < 0 and phase[j] == phase[i]:
                        x, y, z = place[i, 0] - place[j, 0], place[i, 1] - place[j, 1], place[i, 2] - place[j, 2]
                        if x * x + y * y + z * z < link_km**2:
                            label[j], queue[waiting], waiting = seed, j, waiting + 1
    return label
