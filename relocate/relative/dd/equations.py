"""The damped least-squares problem of one cluster.

A row of the design matrix G holds the gradients of two rays, so GᵀW²G has one 4×4 block for each event and each pair,
however many times a pair has. Conjugate gradients on those blocks take the steps that LSQR takes on G (Paige and
Saunders, 1982), at a small part of the cost.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from relocate.locate.batch import Picks
from relocate.relative.dd.links import Links
from relocate.relative.places import connected
from ttengine.arrays import Bools, Floats, Ints

_TOLERANCE, _MOST_STEPS = 1e-3, 300


@dataclass(frozen=True)
class Cluster:
    """Rays and links, with the events numbered from 0."""

    size: int
    rays: Picks
    links: Links

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The pair of each link, and the two events of each pair."""
        key = self.rays.event[self.links.first] * self.size + self.rays.event[self.links.second]
        keys, pair = np.unique(key, return_inverse=True)
        return pair.astype(np.int32), np.column_stack(np.divmod(keys, self.size))

    def by_ray(self, link_values: Floats, sign: int = -1) -> np.ndarray:
        """Sums over each ray's links, with `sign` where it is the second."""
        n, links = len(self.rays), self.links
        return np.bincount(links.first, link_values, n) + sign * np.bincount(links.second, link_values, n)

    def by_event(self, gradient: Floats, ray_values: Floats) -> Floats:
        """Sums of the rays' gradients times their values."""
        return np.column_stack([np.bincount(self.rays.event, part * ray_values, self.size) for part in gradient.T])


@dataclass(frozen=True)
class Normal:
    """GᵀW²G, for north, east, down (km) and time (s) of each event."""

    own: Floats
    """Blocks on the diagonal."""
    ends: Ints
    shared: Floats
    """The block of each pair; its transpose stands across the diagonal."""

    @classmethod
    def of(cls, cluster: Cluster, gradient: Floats, square_weight: Floats) -> "Normal":
        pair, ends = cluster.pairs
        own, shared, links = np.zeros((cluster.size, 4, 4)), np.zeros((len(ends), 4, 4)), cluster.links
        _add_blocks(links.first, links.second, pair, square_weight, gradient, cluster.rays.event, own, shared)
        return cls(own, ends, shared)

    def dense(self) -> Floats:
        n = len(self.own)
        full = np.zeros((n, n, 4, 4))
        full[self.ends[:, 0], self.ends[:, 1]] = self.shared
        full = full + full.transpose(1, 0, 3, 2)
        full[range(n), range(n)] = self.own
        return full.transpose(0, 2, 1, 3).reshape(4 * n, 4 * n)

    def anchors(self, depth_fixed: Bools) -> tuple[Ints, Floats]:
        """What holds centroids in place: each event's connected group, and its weights in that group's four means.

        An event counts by the weight of its data, so one that is ill constrained cannot drag the others. Where half of
        a group have fixed depths, they hold it in depth.
        """
        first, second = self.ends[self.shared[:, 3, 3] < 0].T
        group = connected(first, second, len(self.own))
        share = np.repeat(self.own[:, 3, 3:], 4, axis=1)
        share[:, 2] *= (np.bincount(group, depth_fixed) < np.bincount(group) / 2)[group]
        return group, share


class Solver:
    """For one matrix and any right-hand side. `damping` joins the events' own blocks; `held` depths stay."""

    def __init__(self, normal: Normal, damping: Floats, held: Bools, anchors: tuple[Ints, Floats] | None) -> None:
        n = len(held)
        self.normal, self.own = normal, normal.own + damping
        self.free = np.column_stack([np.ones((n, 2), bool), ~held, np.ones(n, bool)])
        mask = self.free[:, :, None] & self.free[:, None, :]
        self.inverse = np.linalg.inv(np.where(mask, self.own, np.eye(4))) * mask
        self.group: Ints = anchors[0] if anchors else np.zeros(n, np.int32)
        self.share: Floats = anchors[1] if anchors else np.zeros((n, 4))
        reach = np.zeros((self.group.max() + 1, 4, 4))
        np.add.at(reach, self.group, self.share[:, :, None] * self.inverse * self.share[:, None, :])
        self.pull = np.linalg.pinv(reach, 1e-14, hermitian=True)

    def __call__(self, right: Floats, tolerance: float = _TOLERANCE) -> Floats:
        matrix = self.own, self.normal.ends, self.normal.shared
        return _conjugate_gradients(*matrix, self.inverse, self.group, self.share, self.pull, right.copy(), tolerance)


@njit(nogil=True, cache=True)
def _add_blocks(
    first: Ints, second: Ints, pair: Ints, weight: Floats, gradient: Floats, event: Ints, own: Floats, shared: Floats
) -> None:
    load = np.zeros(len(event))
    for k in range(len(first)):
        if weight[k] > 0:
            a, b = first[k], second[k]
            load[a] += weight[k]
            load[b] += weight[k]
            for i in range(4):
                for j in range(4):
                    shared[pair[k], i, j] -= weight[k] * gradient[a, i] * gradient[b, j]
    for a in range(len(event)):
        for i in range(4):
            for j in range(4):
                own[event[a], i, j] += load[a] * gradient[a, i] * gradient[a, j]


@njit(nogil=True, cache=True, fastmath=True)
def _multiply(own: Floats, ends: Ints, shared: Floats, x: Floats, out: Floats) -> None:
    for a in range(len(own)):
        for i in range(4):
            out[a, i] = _row(own, a, i, x, a)
    for k in range(len(ends)):
        a, b = ends[k, 0], ends[k, 1]
        x0, x1, x2, x3 = x[a, 0], x[a, 1], x[a, 2], x[a, 3]
        for i in range(4):
            out[a, i] += _row(shared, k, i, x, b)
            out[b, i] += shared[k, 0, i] * x0 + shared[k, 1, i] * x1 + shared[k, 2, i] * x2 + shared[k, 3, i] * x3


@njit(nogil=True, cache=True, fastmath=True)
def _row(blocks: Floats, k: int, i: int, x: Floats, a: int) -> float:
    return blocks[k, i, 0] * x[a, 0] + blocks[k, i, 1] * x[a, 1] + blocks[k, i, 2] * x[a, 2] + blocks[k, i, 3] * x[a, 3]


@njit(nogil=True, cache=True)
def _precondition(inverse: Floats, group: Ints, share: Floats, pull: Floats, left: Floats, out: Floats) -> float:
    """Each event's own best step, less what would move its group's centroid. `left` loses the force that holds it."""
    drift, size = np.zeros((len(pull), 4)), 0.0
    for a in range(len(left)):
        for i in range(4):
            drift[group[a], i] += share[a, i] * _row(inverse, a, i, left, a)
    for a in range(len(left)):
        for i in range(4):
            left[a, i] -= share[a, i] * _row(pull, group[a], i, drift, group[a])
        for i in range(4):
            out[a, i] = _row(inverse, a, i, left, a)
            size += out[a, i] * left[a, i]
    return size


@njit(nogil=True, cache=True)
def _conjugate_gradients(
    own: Floats,
    ends: Ints,
    shared: Floats,
    inverse: Floats,
    group: Ints,
    share: Floats,
    pull: Floats,
    left: Floats,
    tolerance: float,
) -> Floats:
    x, way, work = np.zeros_like(left), np.empty_like(left), np.empty_like(left)
    size = first = _precondition(inverse, group, share, pull, left, way)
    for _ in range(_MOST_STEPS):
        _multiply(own, ends, shared, way, work)
        curvature = (way * work).sum()
        if not (size > tolerance**2 * first and curvature > 0):
            break
        x += size / curvature * way
        left -= size / curvature * work
        size, last = _precondition(inverse, group, share, pull, left, work), size
        way = work + size / last * way
    return x
