"""Double difference from a `Bulletin` to a `Result`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from relocate.core.bulletin import Bulletin
from relocate.core.places import groups_by_size, points_km
from relocate.core.result import Relocation
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.gauss_newton import GaussNewton
from relocate.inversion.starts import screening, well_started
from relocate.methods.dd.equations import DENSE_EVENTS, Cluster
from relocate.methods.dd.errors import covariances
from relocate.methods.dd.iterate import Fit, relocate_cluster
from relocate.methods.dd.links import PICK_SIGMA_S, Network, build_network
from relocate.methods.dd.outcome import Outcome
from relocate.methods.dd.settings import DoubleDifference
from relocate.read.differences import Source, read_differences
from ttengine.base.arrays import Floats, Ints
from ttengine.base.threads import ordered_map
from ttengine.predictor import Predictor


def relocate_pairs(
    bulletin: Bulletin,
    predictor: Predictor,
    settings: DoubleDifference,
    cc: Source | None,
    ct: Source | None,
    jobs: int | None,
    progress: Callable[[int, int], None] | None,
) -> Relocation:
    sigmas = dict.fromkeys(("sigma_p_s", "sigma_s_s", "sigma_other_s"), PICK_SIGMA_S)
    method = screening(settings, max_p_deg=180, max_s_deg=180, **sigmas)
    catalogue, correlations = (None if source is None else read_differences(source) for source in (ct, cc))
    data = well_started(bulletin, predictor, method, slack_s=settings.max_separation_km / 5)
    network = build_network(data, catalogue, correlations, method, settings, predictor.sphere)
    del catalogue, correlations
    limits = DepthLimits(replace(data.batch, picks=network.rays), predictor, method)
    label = _clusters(network, len(bulletin.events), settings.cluster_links)

    def solve(rows: tuple[Ints, Ints]) -> tuple[Fit, Floats, Ints]:
        events, links = rows[0], network.links[rows[1]]
        ends, rays = pd.factorize(np.concatenate([links.first, links.second]), sort=True)
        first, second = ends.astype(np.int32).reshape(2, -1)
        own = replace(network.rays[rays], event=pd.Index(events).get_indexer(pd.Index(network.rays.event[rays])))
        cluster, fixed = Cluster(len(events), own, replace(links, first=first, second=second)), data.batch.depth_fixed
        del ends, links
        driver = GaussNewton(data.start[events], fixed[events], limits.of(events), predictor.sphere)
        fit = relocate_cluster(cluster, driver, predictor, settings)
        return fit, covariances(cluster, fit, fixed[events], settings), rays

    ray_label = np.append(label[network.rays.event], 0).astype(np.int32)
    link_label = ray_label[network.links.first]
    link_label[(network.cause != 0) | (link_label != ray_label[network.links.second])] = 0
    groups = zip(*(_rows_by_label(labels, label.max(initial=0)) for labels in (label, link_label)), strict=True)
    points = points_km(data.start, predictor.sphere)
    members = [(_neighbours_together(events, points), links) for events, links in groups]
    outcome, done = Outcome(data, network, label), 0
    for (events, links), answer in zip(members, ordered_map(solve, members, jobs), strict=True):
        outcome.add(events, links, *answer)
        if progress:
            progress(done := done + len(events), int(np.count_nonzero(label)))
    return outcome.result(predictor, settings)


def _clusters(network: Network, n: int, least: int) -> Ints:
    """Each event's cluster, from 1 for the largest; 0 if it is in none."""
    usable, event = network.cause == 0, network.rays.event.astype(np.int32)
    ends = event[network.links.first[usable]], event[network.links.second[usable]]
    count = coo_array((np.ones(len(ends[0]), np.int32), ends), (n, n)).tocsr()
    first, second = (count + count.T >= least).nonzero()
    return groups_by_size(first, second, n)


def _neighbours_together(events: Ints, points: Floats) -> Ints:
    """In the order of a k-d tree, if there are enough for that to help the solver."""
    if len(events) <= DENSE_EVENTS:
        return events
    from scipy.spatial import KDTree  # slow to import

    return events[KDTree(points[events]).indices]


def _rows_by_label(label: Ints, last: int) -> list[np.ndarray]:
    """The rows of labels 1 to `last`."""
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label, minlength=last + 1)))[1:-1]
