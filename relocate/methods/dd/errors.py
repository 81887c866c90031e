"""The covariance of each event about its cluster's centroid, from the final residuals.

One pick's error enters every differential time that the pick is in, so resampling the times one by one would give
errors several times too small. The residuals are split into a part for each ray and a part for each link, and both
are resampled with random signs (a wild bootstrap). The SVD gives the limit of the same for endless samples.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, diags_array

from relocate import _links
from relocate.methods.dd.equations import Cluster, Normal, Solver
from relocate.methods.dd.iterate import Fit, prior
from relocate.methods.dd.settings import DoubleDifference
from ttengine.base.arrays import Bools, Floats

_SWEEPS = 12


def covariances(cluster: Cluster, fit: Fit, depth_fixed: Bools, settings: DoubleDifference) -> Floats:
    """Of north, east, down and time: shape (event, 4, 4)."""
    n, by_svd = cluster.size, cluster.size <= settings.svd_events
    if not by_svd and not settings.bootstrap:
        return np.full((n, 4, 4), np.nan)
    square, misfit = fit.weight**2, np.where(fit.weight > 0, fit.residual_s, 0)
    normal, damping = Normal.of(cluster, fit.gradient, square), prior(square, misfit, settings.max_separation_km)
    solver = Solver(normal, np.diag(damping), depth_fixed, normal.anchors(depth_fixed))
    unknown = damping * settings.max_separation_km * np.array([1, 1, 1, 0.0])  # so that a free direction errs by that
    links, both = cluster.links, np.repeat(np.arange(len(cluster.rays)), 2)
    nodes = replace(links, first=2 * links.first + links.correlated, second=2 * links.second + links.correlated)
    twin, gradient = Cluster(n, cluster.rays[both], nodes), fit.gradient[both]  # picks and waveforms err apart
    of_rays, of_links = _split(twin, gradient, solver, square, misfit / fit.influence_slope)
    if by_svd:
        return _exact(twin, gradient, square, of_rays, of_links, solver, damping, unknown)
    rng, rights = np.random.default_rng(len(links)), np.empty((settings.bootstrap, n, 4))
    for right in rights:
        ray_noise, flips = of_rays * rng.choice([-1, 1], len(of_rays)), rng.integers(0, 2, len(links), np.bool_)
        load = _links.resample(nodes.first, nodes.second, square, ray_noise, of_links, flips.view(np.uint8))
        right[:] = twin.by_event(gradient, load) + unknown * rng.choice([-1, 1], (n, 4))
    shifts = solver.each(rights)
    return np.einsum("sei,sej->eij", shifts, shifts) / settings.bootstrap


def _split(twin: Cluster, gradient: Floats, solver: Solver, square: Floats, misfit: Floats) -> tuple[Floats, Floats]:
    """The size of each ray's error, and what is left of each link's residual."""
    links, event = twin.links, twin.rays.event
    load, part, rest = twin.by_ray(square, 1), np.zeros(len(event)), misfit
    live = load > 0
    for _ in range(_SWEEPS):
        part += 0.7 * twin.by_ray(square * rest) / np.where(live, load, 1)
        rest = misfit - part.take(links.first) + part.take(links.second)
    # The fit has taken up some of the errors: four unknowns for each event, and a mean for each station.
    leverage = load * np.einsum("ki,kij,kj->k", gradient, solver.inverse[event], gradient)
    variance = part**2 / np.maximum(1 - leverage, 0.1) * twin.size / (twin.size - 1)
    for kind in range(2):  # half from the cluster at large, since an event's few residuals may be small by chance
        if load[kind::2].any():
            variance[kind::2] = (variance[kind::2] + np.average(variance[kind::2], weights=load[kind::2])) / 2
    return np.sqrt(variance), rest


def _exact(
    twin: Cluster,
    gradient: Floats,
    square: Floats,
    of_rays: Floats,
    of_links: Floats,
    solver: Solver,
    damping: Floats,
    unknown: Floats,
) -> Floats:
    n, m, a, b = twin.size, len(gradient), twin.links.first, twin.links.second
    columns = 4 * twin.rays.event[:, None] + np.arange(4)
    design = coo_array((gradient.ravel(), (np.repeat(np.arange(m), 4), columns.ravel())), (m, 4 * n)).tocsr()
    ties = coo_array((square, (a, b)), (m, m)).tocsr()
    effect = diags_array(of_rays) @ (diags_array(twin.by_ray(square, 1)) - ties - ties.T) @ design
    noise = (effect.T @ effect).toarray() + Normal.of(twin, gradient, (square * of_links) ** 2).dense()
    noise += np.diag(np.tile(unknown**2, n))

    matrix = solver.normal.dense() + np.diag(np.tile(damping, n))
    scale = solver.free.ravel() / np.sqrt(np.diag(matrix))
    means = solver.means(scale)
    basis = scale[:, None] * (np.eye(4 * n) - means.T @ means)  # of the moves that keep centroids and fixed depths
    response = basis @ np.linalg.pinv(basis.T @ matrix @ basis, 1e-13, hermitian=True) @ basis.T
    return np.einsum("eik,ejk->eij", (response @ noise).reshape(n, 4, -1), response.reshape(n, 4, -1))
