"""Correlated errors: the data covariance from a variogram, and the projection that makes the data independent."""

from dataclasses import dataclass
from functools import cache, cached_property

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
_SMALL_BLOCK = 250
_NODES, _FARTHEST_LINKS = 1 << 15, 60
"""Of a kernel's table, which is even in the square root of the chord."""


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

    @cached_property
    def table(self) -> tuple[Floats, float]:
        """Its values, and the nodes for each km of the chord's square root."""
        per_root = (_NODES - 2) / np.sqrt(min(2 * RADIUS_KM, _FARTHEST_LINKS * self.link_km))
        return self(np.square(np.arange(_NODES) / per_root)), per_root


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
        event, matrices = picks.event[order[ends[:-1]]], np.empty(starts[-1])
        if kernel:
            ranks = _factorise(place[order], self.sigma_s[order], ends, starts, *kernel.table, kept, matrices)
            self.rank -= np.bincount(event, size - ranks, n).astype(int)
        self._whole = kept >= 1
        self._blocks = bounds(event, n), ends, order - edges[picks.event[order]], starts, matrices

    def __call__(self, events: Ints, rows: Ints, owner: Ints, table: Floats) -> Floats:
        """The table of these events' picks as independent data of unit error. Redundant rows become zero."""
        table = table / self.sigma_s[rows, None]
        _whiten(events, bounds(owner, len(events)), *self._blocks, self._whole, table)
        return table


@njit(nogil=True, cache=True, fastmath=True)
def _factorise(
    place: Floats, sigma: Floats, ends: Ints, starts: Ints, kernel: Floats, per_root: float, kept: float, out: Floats
) -> Ints:
    """Each block's Cholesky factor, or W from its greatest eigenvalues if `kept` is under 1; and its rank."""
    ranks, (x, y, z), weight = ends[1:] - ends[:-1], np.ascontiguousarray(place.T), 1 / sigma
    for block in range(len(ranks)):
        n, first = ranks[block], np.uint64(ends[block])
        matrix = out[starts[block] : starts[block + 1]].reshape(n, n)
        for i in range(n):
            row, k = matrix[i], first + np.uint64(i)
            for j in range(np.uint64(i)):
                square = (x[k] - x[first + j]) ** 2 + (y[k] - y[first + j]) ** 2 + (z[k] - z[first + j]) ** 2
                row[j] = min(np.sqrt(np.sqrt(square)) * per_root, len(kernel) - 2)
            for j in range(np.uint64(i)):
                node = np.uint32(row[j])
                covariance = kernel[node] + (row[j] - node) * (kernel[node + np.uint32(1)] - kernel[node])
                row[j] = covariance * weight[k] * weight[first + j]
            row[i], row[i + 1 :] = 1 + 1e-6, 0
        if kept >= 1:
            _cholesky(matrix)
            continue
        size, axes = np.linalg.eigh((matrix + np.tril(matrix, -1).T).astype(np.float32))  # twice as fast as doubles
        rank, total = 0, 0.0
        while rank < n and total < kept * n and size[n - 1 - rank] > 1e-6 * size[n - 1]:
            matrix[rank] = axes[:, n - 1 - rank] / np.sqrt(size[n - 1 - rank])
            rank, total = rank + 1, total + size[n - 1 - rank]
        matrix[rank:], ranks[block] = 0, rank
    return ranks


@njit(nogil=True, cache=True, fastmath=True)
def _cholesky(matrix: Floats) -> None:
    """Of the lower triangle, in place. For most blocks, LAPACK's copies would cost more than it saves."""
    if len(matrix) > _SMALL_BLOCK:
        matrix[:] = np.linalg.cholesky(matrix + np.tril(matrix, -1).T)
        return
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(i + 1):
            total, other = row[j], matrix[j]
            for k in range(np.uint32(j)):
                total -= row[k] * other[k]
            row[j] = total / other[j] if j < i else np.sqrt(max(total, 1e-6))


@njit(nogil=True, cache=True, fastmath=True)
def _whiten(
    events: Ints,
    firsts: Ints,
    blocks: Ints,
    ends: Ints,
    members: Ints,
    starts: Ints,
    matrices: Floats,
    whole: bool,
    table: Floats,
) -> None:
    """W times the five columns of each block, in place. If they are kept `whole`, W is the inverse of the factor."""
    known = np.empty((5, len(members)))
    for k in range(len(events)):
        for block in range(blocks[events[k]], blocks[events[k] + 1]):
            rows, n = members[ends[block] : ends[block + 1]], ends[block + 1] - ends[block]
            for i in range(n):
                for column in range(5):
                    known[column, i] = table[firsts[k] + rows[i], column]
            for i in range(n):
                weights, a, b, c, d, e = matrices[starts[block] + i * n :], 0.0, 0.0, 0.0, 0.0, 0.0
                for j in range(np.uint32(i if whole else n)):
                    a, b, c = a + weights[j] * known[0, j], b + weights[j] * known[1, j], c + weights[j] * known[2, j]
                    d, e = d + weights[j] * known[3, j], e + weights[j] * known[4, j]
                for column, total in enumerate((a, b, c, d, e)):
                    if whole:
                        total = known[column, i] = (known[column, i] - total) / weights[i]
                    table[firsts[k] + rows[i], column] = total


@njit(nogil=True, cache=True)
def _link(edges: Ints, phase: Ints, place: Floats, link_km: float) -> Ints:
    """Single-linkage clusters among each event's picks of one phase: for each pick, the first of its cluster."""
    label, queue = np.arange(len(phase)), np.empty(len(phase), np.int64)
    for event in range(len(edges) - 1):
        order = edges[event] + np.argsort(phase[edges[event] : edges[event + 1]], kind="mergesort")
        first = stop = 0  # the picks of this phase that have no cluster yet
        while first < len(order):
            while stop < len(order) and phase[order[stop]] == phase[order[first]]:
                stop += 1
            queue[0], waiting, first = order[first], int(phase[order[first]] >= 0), first + 1
            while waiting:
                waiting -= 1
                i, left = queue[waiting], stop
                for at in range(stop - 1, first - 1, -1):
                    j = order[at]
                    x, y, z = place[i, 0] - place[j, 0], place[i, 1] - place[j, 1], place[i, 2] - place[j, 2]
                    if x * x + y * y + z * z < link_km**2:
                        label[j], queue[waiting], waiting = label[i], j, waiting + 1
                    else:
                        left -= 1
                        order[left] = j
                first = left
    return label
