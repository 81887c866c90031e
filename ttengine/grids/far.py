"""Distant stations and later phases, from bent rays on as coarse a grid as stays accurate."""

import numpy as np

from ttengine import _eikonal
from ttengine.base.arrays import Floats
from ttengine.grids.file import Grid, Site
from ttengine.grids.region import Axes, Region
from ttengine.predictor import Predictor, Status

COARSENINGS = (16, 8, 4, 2, 1)
"""The steps that are tried in turn, in spacings."""
PROBES = 400
TOLERANCE_S = 0.005
"""For the 95th percentile of the error at random sources."""
TOLERATED_LOSS = 0.01
"""The share of those sources that have the phase, yet lie in a cell of which a corner lacks it."""
_RAYS_AT_ONCE = 100_000


def ray_grid(rays: Predictor, region: Region, choices: dict[int, Axes], site: Site, phase: str) -> Grid:
    """The first grid of `choices` that meets the tolerances, or else the last."""

    def trace(points: Floats) -> tuple[Floats, Floats, Floats]:
        """The whole time, its bounce term, and the time in the spherical reference."""
        lat, lon, depth = points.T
        bent = rays.predict(lat, lon, depth, site.latitude, site.longitude, phase, site.elevation_m, itemise=False)
        plain = rays.reference.layered(phase, bent.distance_deg, depth, site.depth_km)[:, 0]
        return np.where(bent.status == Status.OK, bent.time_s, np.nan), bent.bounce_s, plain

    def tabulate(axes: Axes) -> Floats:
        shape = [len(axis) for axis in axes]
        values = np.empty((2, np.prod(shape)), np.float32)
        for first in range(0, values.shape[1], _RAYS_AT_ONCE):
            nodes = np.arange(first, min(first + _RAYS_AT_ONCE, values.shape[1]))
            time, bounce, plain = trace(np.column_stack(list(map(np.take, axes, np.unravel_index(nodes, shape)))))
            values[:, nodes] = (time - bounce - plain) / np.maximum(plain, 1e-6), bounce
        return values[: 1 + np.nan_to_num(values[1]).any()].reshape(-1, *shape)

    probes = np.random.default_rng(0).uniform(region.low, region.high, (PROBES, 3))
    truth, _, plain = trace(probes)
    for coarsening, axes in choices.items():
        values = tabulate(axes)
        share, *bounce = (_eikonal.sample(term, *axes, probes)[:, 0] for term in values)
        error = abs(plain * (1 + share) + sum(bounce) - truth)
        lost = float((np.isnan(error) & ~np.isnan(truth)).mean())
        error = error[~np.isnan(error)]
        grid = Grid(site, phase, "rays", coarsening, values, float(np.percentile(error, 95)) if len(error) else 0, lost)
        if is_accurate(grid):
            break
    return grid


def is_accurate(grid: Grid) -> bool:
    return not (grid.error_s > TOLERANCE_S or grid.lost > TOLERATED_LOSS)
