"""One event's posterior, through the passes that refine its travel times and errors."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc

from relocate._posterior import Density, systematic
from relocate.methods.bayes import errors
from relocate.methods.bayes.anchors import Anchors, farthest_points
from relocate.methods.bayes.frame import Frame
from relocate.methods.bayes.likelihood import EDT, GAUSSIAN, LAPLACE, Noise, Whitening
from relocate.methods.bayes.settings import Bayes
from relocate.methods.bayes.summary import find_peaks, summarise
from relocate.methods.bayes.zoom import Grid, zoom
from ttengine.base.arrays import Bools, Floats, Ints

_START_NODES = 19
_FIRST_PROBES, _LATER_PROBES = 9, 4
_IMPLAUSIBLE = 0.01
"""A misfit that the errors give less often than this shows that they are too small."""


@dataclass(frozen=True)
class PickErrors:
    """For the picks in use."""

    sigma_s: Floats
    shared_s: Floats
    """The part that may be correlated."""
    range_km: Floats
    site: Ints
    family: Ints
    phase: Ints

    def __getitem__(self, rows: Ints) -> "PickErrors":
        return PickErrors(*(column[rows] for column in vars(self).values()))


@dataclass
class Event:
    method: Bayes
    frame: Frame
    anchors: Anchors
    maximum: Floats
    time_s: float = 0.0
    scale: float = 1.0
    """Of all its errors."""
    loads_s: Floats | None = None
    """Under the error model, those of the picks in use on the shared terms."""
    depth_prior: tuple[float, float] | None = None
    """The mean and the inverse variance, if not the method's."""
    width_km: Floats | None = None
    """North, east and down, if the search for its best hypocentre left no doubt of one peak."""
    smooth: bool = False
    """Its times follow the 1-D tables so well that their interpolation needs no test."""
    columns: dict[str, float] = field(default_factory=dict)
    arrays: dict[str, Floats] = field(default_factory=dict)
    remarks: dict[str, bool] = field(default_factory=dict)
    _whitening: Whitening | None = None

    def find_start(self, used: Bools, picks: PickErrors, depths_km: Floats) -> Floats:
        """Find a rough maximum that outliers do not move. Returns the points to trace rays from, that one first."""
        posterior = self._posterior(used, self._noise(LAPLACE, picks.sigma_s, Whitening.of(picks.sigma_s)), depths_km)
        grid = zoom(posterior, self.maximum, _START_NODES)[0]
        peaks = find_peaks(posterior, grid, 1, 20.0)
        self.maximum = peaks.points[0]
        known = np.vstack([peaks.points, peaks.rivals])
        return np.vstack(
            [known, farthest_points(_cloud(grid), known, _FIRST_PROBES + _LATER_PROBES * (len(peaks.mass) - 1))]
        )

    def solve(self, used: Bools, picks: PickErrors, depths_km: Floats) -> Floats:
        """Find the posterior. Returns the points at which to test its travel times, the maximum first, if any."""
        gaussian, n = self.method.likelihood == "gaussian", len(picks.sigma_s)
        if self.loads_s is None or self._whitening is None:  # the error model's weights are the same in every pass
            self._whitening = self._whiten(used, picks, gaussian)
        sigma = picks.sigma_s if self.loads_s is None else np.hypot(picks.sigma_s, np.linalg.norm(self.loads_s, axis=1))
        white, freedom = self._whitening, n - 3 - (depths_km[1] > depths_km[0])
        for _ in range(2):
            scale = self.scale
            noise = self._noise(GAUSSIAN if gaussian else EDT, sigma, white, scale)
            posterior = self._posterior(used, noise, depths_km)
            grid, resolved = zoom(posterior, self.maximum, self.method.grid_nodes, self.width_km)
            peaks = find_peaks(posterior, grid, 5, 10.0)
            self.maximum, self.time_s = peaks.points[0], float(posterior(peaks.points[:1])[1][0])
            left = posterior.residuals(peaks.points[:1])[0] - self.time_s
            misfit = white.square(left)
            too_large = self.loads_s is None and gaussian and freedom > 0 and chdtrc(freedom, misfit) < _IMPLAUSIBLE
            self.scale = (misfit / freedom) ** 0.5 if too_large else 1.0
            if abs(self.scale / scale - 1) < 0.03:
                break

        time_sigma = scale * white.square(np.ones(n)) ** -0.5
        draws = max(3000, 3 * self.method.samples) if self.method.published else max(1500, self.method.samples * 3 // 2)
        self.columns, self.arrays = summarise(
            posterior, grid, peaks, self.frame, time_sigma, self.method.samples, draws
        )
        self.columns |= {"n_peaks": len(peaks.mass), "misfit_ratio": misfit / freedom if freedom > 0 else np.nan}
        self.remarks = {
            "several peaks": len(peaks.mass) > 1,
            "posterior cut off at a side of the prior": grid.mass_at_sides > 0.01,
            "posterior not resolved; raise grid_nodes": not resolved,
            "errors scaled up to match the residuals": scale > 1,
            "maximum at the top of the prior": grid.step[2] > 0 and self.maximum[2] <= depths_km[0],
            "maximum at the bottom of the prior": grid.step[2] > 0 and self.maximum[2] >= depths_km[1],
        }
        if self.smooth and len(peaks.mass) == 1:
            return np.empty((0, 3))
        known = np.vstack([peaks.points, peaks.rivals])
        taken = np.vstack([known, self.anchors.points])
        return np.vstack([known, farthest_points(_cloud(grid, 1.0), taken, _LATER_PROBES * len(peaks.mass))])

    def _posterior(self, used: Bools, noise: Noise, depths_km: Floats) -> Density:
        low, high = np.append(self.frame.low, depths_km[0]), np.append(self.frame.high, depths_km[1])
        return Density(self.anchors.times(used), noise, low, high)

    def _whiten(self, used: Bools, picks: PickErrors, gaussian: bool) -> Whitening:
        model = self.method.growth
        if self.loads_s is not None:
            return Whitening.of(picks.sigma_s, errors.shared_directions(picks.sigma_s, self.loads_s))
        if not (gaussian and picks.shared_s.any() and (model.ps or model.like or model.unlike)):
            return Whitening.of(picks.sigma_s)
        position = self.anchors.station[used, :3]
        matrix = errors.correlation(model, position, picks.range_km, picks.site, picks.family, picks.phase)
        return Whitening.of_matrix(errors.whitening(model, matrix, picks.shared_s, picks.sigma_s), picks.sigma_s)

    def _noise(self, kind: int, sigma_s: Floats, white: Whitening, scale: float = 1.0) -> Noise:
        sigma, share, values = (
            part.astype(np.float32) for part in (sigma_s * scale, white.time_shares, white.values / scale)
        )
        priors = self.method.time_window_s, *(self.depth_prior or self.method.depth_gaussian)
        return Noise(kind, sigma, share, white.starts, white.columns, values, *priors)


def _cloud(grid: Grid, power: float = 0.8) -> Floats:
    """Points that fill the posterior but for its farthest tails; a power below 1 spreads them."""
    return grid.points[grid.order[systematic(grid.mass[grid.order] ** power, 100)[:98]]]
