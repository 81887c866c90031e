"""Hypocentroidal decomposition with its calibration, and joint location with station terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from relocate.assess import quality
from relocate.methods.cluster.calibrate import Known, local_network
from relocate.methods.cluster.equations import Linearised, rigid, together
from relocate.methods.cluster.fitting import Fitting
from ttengine.base.arrays import Bools, Floats

GT5_KM, GT5_CONFIDENCE = 5.0, 0.95
_MOST_ITERATIONS, _UNCUT, _SETTLED_KM = 25, 3, 0.005

Anchor = Callable[[Linearised, Floats], tuple[Floats, Floats]]
"""From the picks and the events' relative covariances, the step of the whole cluster and its covariance."""


@dataclass
class Located:
    """For the events and picks of a `Fitting`."""

    covariance: Floats
    term_s: Floats
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    """For `clusters.csv`."""


def joint(fitting: Fitting) -> Located:
    """Events and station terms in one solution. The terms are drawn to 0, which holds the cluster in place."""
    sector = fitting.sectors()
    restraint = fitting.path_sigma_s() ** -2 / np.bincount(sector)[sector]
    covariance, _, term = _iterate(fitting, restraint, None)
    return Located(covariance, term)


def decompose(fitting: Fitting, known: Known | None) -> Located:
    """Cluster vectors from all picks; the hypocentroid from the distant ones, then from what calibrates it."""
    sigma, sector = fitting.path_sigma_s(), fitting.sectors()

    def on_stations(chosen: Bools) -> Anchor:
        def anchor(rows: Linearised, relative: Floats) -> tuple[Floats, Floats]:
            return rigid(replace(rows, weight=rows.weight * chosen), sigma, sector, fitting.offset.mean(axis=0))

        return anchor

    distant = len(np.unique(sector[fitting.path[~fitting.local]])) >= 8
    anchor = on_stations(~fitting.local if distant else np.ones(len(fitting.local), bool))
    relative, common, term = _iterate(fitting, None, anchor)
    network, before = local_network(fitting), fitting.offset.mean(axis=0)
    eligible, calibration = np.zeros(len(relative), bool), "none"
    if not network.objection:
        anchor, eligible, calibration = on_stations(network.picks), network.members, "near stations"
    if known:
        picks_alone, eligible, calibration = anchor, np.ones(len(relative), bool), "known events"
        anchor = lambda rows, relative: known.step(fitting, relative, picks_alone(rows, relative))  # noqa: E731
    if calibration != "none":
        relative, common, term = _iterate(fitting, None, anchor)

    within, whole = (quality.error_bars(part, fitting.depth_fixed) for part in (relative, relative + common))
    widest = whole["ellipse_major_km"] * np.sqrt(chdtri(2, 1 - GT5_CONFIDENCE) / chdtri(2, 1 - quality.CONFIDENCE))
    columns = {f"relative_{name}": column for name, column in within.items()} | {"gt5": eligible & (widest <= GT5_KM)}
    shift = fitting.offset.mean(axis=0) - before
    about = {
        "calibration": calibration,
        "remark": network.objection if calibration == "none" else "",
        **dict(zip(("shift_north_km", "shift_east_km", "shift_depth_km", "shift_time_s"), shift, strict=True)),
        **{
            name: bar[0]
            for name, bar in quality.error_bars(common[None], np.array([fitting.depth_fixed.all()])).items()
        },
        "local_events": int(network.members.sum()),
        "local_stations": network.stations,
        "local_pairs": network.pairs,
        "local_secondary_gap_deg": network.secondary_gap_deg,
    }
    return Located(relative + common, term, columns, about)


def _iterate(fitting: Fitting, restraint: Floats | None, anchor: Anchor | None) -> tuple[Floats, Floats, Floats]:
    """The covariance of each event and that of the hypocentroid, and the term of each pick."""
    prior, count, first = 0.0 if restraint is None else restraint, np.bincount(fitting.path), fitting.iterations
    covariance: Floats = np.empty(0)
    spread: Floats = np.zeros((4, 4))

    def solve() -> tuple[Floats, Floats | None]:
        nonlocal covariance, spread
        offset, held = fitting.offset - (fitting.offset.mean(axis=0) if anchor else 0), fitting.depth_fixed
        step, covariance = together(fitting.linearised(held), offset, held, restraint)
        if ((held := fitting.held(step)) != fitting.depth_fixed).any():
            step = together(fitting.linearised(held), offset, held, restraint)[0]
        if not anchor:
            return step, None
        rows = fitting.linearised(fitting.depth_fixed)  # the hypocentroid comes from what the cluster vectors leave
        left = rows.residual_s - np.einsum("ij,ij->i", rows.gradient, (step * fitting.step_share[:, None])[rows.event])
        common, spread = anchor(replace(rows, residual_s=left), covariance)
        return step, common

    def settled(longest_km: float) -> bool:
        freedom = 1 - 1 / np.maximum(count, 2)[fitting.path]
        fitting.reweigh(fitting.residual_s - _terms(fitting, prior), fitting.iterations >= _UNCUT, freedom)
        return longest_km < _SETTLED_KM and fitting.iterations > first + _UNCUT

    fitting.iterate(solve, settled, _MOST_ITERATIONS)
    return covariance, spread, _terms(fitting, prior)


def _terms(fitting: Fitting, restraint: Floats | float) -> Floats:
    """Each pick's path term. Picks that were cut count a little, so that a path with no others can come back."""
    rows = fitting.linearised(fitting.depth_fixed)
    rows = replace(rows, weight=rows.weight + 1e-6 * np.isfinite(fitting.residual_s))
    return rows.path_means(rows.residual_s, restraint)[rows.path]
