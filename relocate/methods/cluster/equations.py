"""The linear algebra of events whose picks share an unknown error on each path (a station's phase)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import coo_array, diags_array

from relocate.inversion.robust import huber_weight
from ttengine.base.arrays import Bools, Floats, Ints

REACH = np.array([100.0, 100.0, 15.0, 100.0])
"""How far, north, east, down (km) and in time (s), an event is expected to lie from its start. It settles what the
data leave free, such as depth without near stations or depth phases."""


@dataclass(frozen=True)
class Linearised:
    """One row for each pick."""

    event: Ints
    path: Ints
    gradient: Floats
    """North, east, down and time. It is 0 for a depth that must not move."""
    residual_s: Floats
    weight: Floats
    """The inverse variance; 0 for a pick that is left out."""

    def path_means(self, values: Floats, restraint: Floats | float = 0.0) -> Floats:
        """The weighted mean on each path, drawn to 0 by the weight `restraint`."""
        total = np.bincount(self.path, self.weight) + restraint
        return np.bincount(self.path, self.weight * values) / np.where(total > 0, total, 1)

    def by_event(self, values: Floats, n: int) -> Floats:
        """Gᵀ W times the values."""
        return np.column_stack([np.bincount(self.event, self.weight * values * part, n) for part in self.gradient.T])

    def own_blocks(self, n: int) -> Floats:
        """Gᵀ W G of each event alone, with the prior."""
        return np.stack([self.by_event(part, n) for part in self.gradient.T], axis=1) + np.diag(REACH**-2)


def together(rows: Linearised, offset: Floats, held: Bools, restraint: Floats | None) -> tuple[Floats, Floats]:
    """The step of each event and its covariance, with the paths' errors eliminated. `offset` is its way so far.

    `restraint` is the inverse variance of each path's error. With None the errors are free: the steps are then cluster
    vectors (Jordan and Sverdrup, 1981), which say nothing of the cluster as a whole and have a weighted mean of 0.
    """
    n, prior = len(offset), 0.0 if restraint is None else restraint
    own, total = rows.own_blocks(n), np.bincount(rows.path, rows.weight) + prior
    places = np.repeat(rows.path, 4), (4 * rows.event[:, None] + np.arange(4)).ravel()
    loads = coo_array(((rows.weight[:, None] * rows.gradient).ravel(), places), (len(total), 4 * n)).tocsr()
    matrix = -(loads.T @ diags_array(1 / np.where(total > 0, total, 1)) @ loads).toarray()
    matrix.reshape(n, 4, n, 4)[range(n), :, range(n)] += own
    right = rows.by_event(rows.residual_s - rows.path_means(rows.residual_s, prior)[rows.path], n) - offset / REACH**2
    free = np.column_stack([np.ones((n, 2)), ~held, np.ones(n)])
    covariance = linalg.inv(matrix, overwrite_a=True, assume_a="pos") * free.ravel() * free.ravel()[:, None]
    if restraint is None:
        share = np.bincount(rows.event, rows.weight, n)[:, None] * free
        means = (share[:, :, None] * np.eye(4)).reshape(4 * n, 4)
        reach = covariance @ means
        covariance -= reach @ np.linalg.pinv(means.T @ reach, 1e-14, hermitian=True) @ reach.T
    return (covariance @ right.ravel()).reshape(n, 4), covariance.reshape(n, 4, n, 4)[range(n), :, range(n)]


def apart(rows: Linearised, offset: Floats) -> tuple[Floats, Floats]:
    """The step and covariance of each event on its own."""
    covariance = np.linalg.inv(rows.own_blocks(len(offset)))
    return np.einsum(
        "eij,ej->ei", covariance, rows.by_event(rows.residual_s, len(offset)) - offset / REACH**2
    ), covariance


def rigid(rows: Linearised, path_sigma_s: Floats, sector: Ints, offset: Floats) -> tuple[Floats, Floats]:
    """The step of the cluster as one body and its covariance, from the mean residual of each path.

    Paths in one `sector` cross the same rock, so together they count as one. Paths that fit badly count for less.
    """
    total = np.bincount(rows.path, rows.weight)
    live = total > 0
    design = np.column_stack([rows.path_means(part)[live] for part in rows.gradient.T])
    mean, variance = rows.path_means(rows.residual_s)[live], path_sigma_s[live] ** 2 + 1 / total[live]
    share, step = 1 / np.bincount(sector[live])[sector[live]], np.zeros(4)
    for _ in range(5):
        weight = share / variance * huber_weight(abs(mean - design @ step) / np.sqrt(variance), 2)
        covariance = np.linalg.inv(design.T @ (weight[:, None] * design) + np.diag(REACH**-2))
        step = covariance @ (design.T @ (weight * mean) - offset / REACH**2)
    misfit = weight @ (mean - design @ step) ** 2 / max(share.sum() - 4, 1)
    return step, covariance * max(misfit, 1)
