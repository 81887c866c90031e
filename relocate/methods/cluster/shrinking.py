"""Source-specific station terms in a shrinking box (after Lin and Shearer, 2005), for whole catalogues."""

import itertools

import numpy as np
import pandas as pd

from relocate.core.places import points_km
from relocate.methods.cluster.decompose import Located
from relocate.methods.cluster.equations import apart
from relocate.methods.cluster.fitting import Fitting
from ttengine.base.arrays import Floats, Ints

_FIRST_STEPS, _RADII, _STEPS = 4, 6, 2


def shrinking_terms(fitting: Fitting, first_km: float, last_km: float) -> Located:
    """Locate each event alone; then, by turns, take its terms from its ever nearer neighbours and locate it again."""
    term = np.zeros(len(fitting.rows))
    for _ in range(_FIRST_STEPS):
        _step(fitting, term, cut=False)
    for radius in np.geomspace(first_km, last_km, _RADII):
        wider = term
        for _ in range(_STEPS):
            rows, points = fitting.linearised(fitting.depth_fixed), points_km(fitting.place, fitting.sphere)
            total, weight = neighbour_sums(points / radius, rows.event, rows.path, rows.residual_s, rows.weight)
            one = 0.5 / (fitting.scale * fitting.picks.sigma_s) ** 2  # the wider term counts as a near neighbour does
            term = (total + one * wider) / (weight + one)
            _step(fitting, term, cut=False)
    for _ in range(_STEPS):
        covariance = _step(fitting, term, cut=True)
    return Located(covariance, term)


def _step(fitting: Fitting, term: Floats, cut: bool) -> Floats:
    if fitting.iterations:
        fitting.reweigh(fitting.residual_s - term, cut)
    step, covariance = apart(fitting.linearised(fitting.depth_fixed, term), fitting.offset)
    if ((held := fitting.held(step)) != fitting.depth_fixed).any():
        step = apart(fitting.linearised(held, term), fitting.offset)[0]
    fitting.iterate(lambda: (step, None), lambda _: True, 1)
    return covariance


def neighbour_sums(points: Floats, event: Ints, path: Ints, values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """For each pick, the sums of weighted values and of weights over the other events' picks on its path.

    Events count less with distance: by half at about 0.7, and not at all from 2 along any axis. Each is spread over the
    corners of its cell in a unit grid and gathers from them again, so the cost does not grow with the neighbours.
    """
    cell, corners = np.floor(points), np.array(list(itertools.product((0, 1), repeat=3)))
    share = (1 - abs((points - cell)[:, None] - corners)).prod(axis=2)
    node = np.unique((cell[:, None] + corners).reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 8)
    key = pd.factorize((node[event] * (path.max() + 1) + path[:, None]).ravel())[0].reshape(-1, 8)
    share = share[event]

    def gathered(load: Floats) -> Floats:
        spread = share * load[:, None]
        others = np.bincount(key.ravel(), spread.ravel())[key] - spread
        return 3.375 * np.einsum("ij,ij->i", others, share)  # so that an event at the same place counts 1, on average

    return gathered(weight * values), np.maximum(gathered(weight), 0)
