"""An event's covariance of picks under an error model."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from relocate.core.phases import OTHER, S_WAVE
from relocate.methods.bayes.settings import Bayes, ErrorGrowth
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG

_NEGLIGIBLE = 1e-3
"""A smaller correlation is none, and no combination of picks has less than this of its variance."""
_ONE_BLOCK = 48
_FAINT = 0.05
"""A pattern of shared errors that adds less than this to the variance along it is left out."""


def model_sigma(method: Bayes, family: Ints, p_time_s: Floats) -> Floats:
    """Phases that are neither P nor S grow as P does."""
    model, time = method.growth, np.maximum(p_time_s, 0)
    growth = np.where(family == S_WAVE, model.s_scale * time**model.s_power, model.p_scale * time**model.p_power)
    return np.maximum(np.array([method.sigma_other_s, method.sigma_p_s, method.sigma_s_s])[family], growth)


def correlation(
    model: ErrorGrowth, position_km: Floats, range_km: Floats, site: Ints, family: Ints, phase: Ints
) -> Floats:
    """Between picks, from their stations' Cartesian positions and their hypocentral distances."""
    apart = cdist(position_km, position_km)
    wave = np.where(family == OTHER, -1 - phase.astype(int), family)
    like, direct = wave[:, None] == wave, (family != OTHER)[:, None] & (family != OTHER)
    matrix = np.where(like, model.like, model.unlike * direct) * np.exp(apart / -(model.length_deg * KM_PER_DEG))
    matrix[2 * apart > range_km[:, None] + range_km] = 0
    matrix[(site[:, None] == site) & direct & ~like] = model.ps
    matrix[abs(matrix) < _NEGLIGIBLE] = 0
    np.fill_diagonal(matrix, 1)
    return matrix


def whitening(model: ErrorGrowth, matrix: Floats, shared_s: Floats, sigma_s: Floats) -> Floats:
    """A lower-triangular W whose WᵀW is the inverse of the covariance.

    `shared_s` is the part of each error `sigma_s` that is correlated as `matrix` says. Cutting correlations off at a
    distance can leave a matrix that is not positive definite, or barely so. Its eigenvalues are therefore raised to
    the least that the model has without the cut.
    """
    least = max(1 - model.like - abs(model.ps - model.unlike), _NEGLIGIBLE)
    share, inverse = shared_s / sigma_s, np.diag(1 / sigma_s)
    for rows in _groups(matrix):
        where = np.ix_(rows, rows)
        block, unit = matrix[where], np.eye(len(rows))
        if lapack.dpotrf(block - 0.999 * least * unit, lower=True)[1]:
            size, axes = np.linalg.eigh(block)
            block = (axes * np.maximum(size, least)) @ axes.T
            block /= np.sqrt(np.outer(block.diagonal(), block.diagonal()))
        block = block * np.outer(share[rows], share[rows]) + unit * (1 - share[rows] ** 2)
        inverse[where] = lapack.dtrtri(lapack.dpotrf(block, lower=True)[0], lower=True)[0] / sigma_s[rows]
    return inverse


def _groups(matrix: Floats) -> list[Ints]:
    """Sets of picks that are correlated with no others."""
    if len(matrix) <= _ONE_BLOCK:
        return [np.arange(len(matrix))]
    label = connected_components(csr_array(matrix), directed=False)[1]
    return [np.flatnonzero(label == group) for group in np.flatnonzero(np.bincount(label) > 1)]


def shared_directions(sigma_s: Floats, loads_s: Floats) -> Floats:
    """Rows V such that diag(σ⁻²) − VᵀV inverts diag(σ²) + loads loadsᵀ (Woodbury's identity), less its faint ones."""
    scaled = loads_s[:, loads_s.any(axis=0)] / sigma_s[:, None]
    size, axes = np.linalg.eigh(scaled.T @ scaled)
    strong = size > _FAINT
    return (scaled @ (axes[:, strong] / np.sqrt(1 + size[strong]))).T / sigma_s
