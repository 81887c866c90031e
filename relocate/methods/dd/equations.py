"""The damped least-squares problem of one cluster.

A row of the design matrix G holds the gradients of two rays, so GᵀW²G has one 4×4 block for each event and each pair,
however many times a pair has. Conjugate gradients on those blocks take the steps that LSQR takes on G (Paige and
Saunders, 1982), at a small part of the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import bsr_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from relocate import _links
from relocate.core.batch import Picks
from relocate.core.places import connected
from relocate.methods.dd.links import Links
from ttengine.base.arrays import Bools, Floats, Ints

_ROUGH, _FINE = (1e-3, 300), (1e-5, 1500)
"""Tolerance and most steps. The next iteration mends a rough move, but errors lie most in the ways that settle last."""
DENSE_EVENTS = 600
"""Up to this size, one factorisation costs less than some tens of iterative solutions."""
_PATCH_EVENTS = 16


@dataclass(frozen=True)
class Cluster:
    """Rays and links, with the events numbered from 0. It is solved fastest if neighbours are numbered together."""

    size: int
    rays: Picks
    links: Links

    def __post_init__(self) -> None:
        ends = [(end, len(self.rays)) for end in (self.links.first, self.links.second)]
        for rows, n in [*ends, (self.rays.event, self.size)]:
            if len(rows) and not 0 <= rows.min() <= rows.max() < n:
                raise IndexError("a link or a ray points outside its cluster")

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The pair of each link, and the two events of each pair."""
        key = self.rays.event[self.links.first] * self.size + self.rays.event[self.links.second]
        keys, pair = np.unique(key, return_inverse=True)
        return pair.astype(np.int32), np.column_stack(np.divmod(keys, self.size)).astype(np.int32)

    def by_ray(self, link_values: Floats, sign: int = -1) -> np.ndarray:
        """Sums over each ray's links, with `sign` where it is the second."""
        return _links.ray_sums(self.links.first, self.links.second, link_values, sign, len(self.rays))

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
        (pair, ends), links, load = cluster.pairs, cluster.links, cluster.by_ray(square_weight, 1)
        rays = np.arange(len(load), dtype=np.int32)
        own = -_links.pair_blocks(rays, rays, cluster.rays.event.astype(np.int32), load, gradient, cluster.size)
        return cls(own, ends, _links.pair_blocks(links.first, links.second, pair, square_weight, gradient, len(ends)))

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
        self._parts = self.own, normal.ends, normal.shared, self.inverse, self.group, self.share

    def __call__(self, right: Floats, limits: tuple[float, int] = _ROUGH) -> Floats:
        return _links.System(*self._parts).solve(right, *limits)

    def each(self, rights: Floats) -> Floats:
        """The solution for each of many right-hand sides."""
        n = len(self.own)
        if n > DENSE_EVENTS:
            system = _links.System(*self._parts, self._patch_moves())
            return np.stack([system.solve(right, *_FINE) for right in rights])
        matrix = replace(self.normal, own=self.own).dense()
        scale = self.free.ravel() / np.sqrt(np.diag(matrix))
        means = self.means(scale)
        matrix *= scale[:, None] * scale
        matrix += means.T @ means  # it stiffens only the moves that are ruled out below
        matrix[np.diag_indices(4 * n)] += ~self.free.ravel() + 1e-12
        sides = np.hstack([scale[:, None] * rights.reshape(-1, 4 * n).T, means.T])
        loose, reach = np.hsplit(cho_solve(cho_factor(matrix.T, overwrite_a=True), sides), [len(rights)])
        held = loose - reach @ np.linalg.pinv(means @ reach, 1e-14, hermitian=True) @ (means @ loose)
        return (scale[:, None] * held).T.reshape(rights.shape)

    def _patch_moves(self) -> Callable[[Floats], Floats]:
        """The exact response to forces, if patches of consecutive events may move only as wholes.

        A step of conjugate gradients carries a move across one link. With this second level, the number of steps
        does not grow with the cluster's width.
        """
        n, (first, second) = len(self.own), self.normal.ends.T
        patch = np.unique(np.arange(n) // _PATCH_EVENTS + n * self.group.astype(np.int64), return_inverse=True)[1]
        columns = (4 * patch[:, None] + np.arange(4)).ravel()
        spread = csr_array((self.free.ravel().astype(float), columns, np.arange(4 * n + 1)))
        pairs = bsr_array((self.normal.shared, second, np.searchsorted(first, np.arange(n + 1))), (4 * n, 4 * n))
        own, shared = (spread.T @ m @ spread for m in (bsr_array((self.own, np.arange(n), np.arange(n + 1))), pairs))
        ridge = diags_array(np.where(own.diagonal() > 0, 1e-8 * own.diagonal(), 1))  # a common shift of time is free
        factors = splu((own + shared + shared.T + ridge).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        return lambda force: (spread @ factors.solve(spread.T @ force.ravel())).reshape(n, 4)

    def means(self, scale: Floats) -> Floats:
        """A unit row for each mean that is held, over unknowns that are scaled so."""
        rows = np.zeros((4 * self.group.max() + 4, len(scale)))
        rows[(4 * self.group[:, None] + np.arange(4)).ravel(), np.arange(len(scale))] = self.share.ravel() * scale
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
