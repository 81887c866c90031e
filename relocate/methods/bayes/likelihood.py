"""What `relocate._posterior` needs to find an event's density at any points."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from relocate.methods.bayes.curves import ROOT_STEP, SOFTENING_KM2
from ttengine.base.arrays import Floats, Ints

GAUSSIAN, EDT, LAPLACE = range(3)
"""The last only finds a first maximum, which gross outliers do not move."""
STRETCH = 2.0
"""The 3-D correction is taken to vary this much faster with depth than sideways."""


class Times(NamedTuple):
    """What gives an event's residuals at a point: 1-D tables, plus a correction interpolated between traced rays."""

    table: Floats
    depths: Floats
    curve: Ints
    """Each pick's table."""
    station: Floats
    """(pick, 4): x, y, z on the sphere from the frame's origin, and depth."""
    observed: Floats
    anchors: Floats
    """(anchor, 3): the points from which rays were traced."""
    reach: Floats
    """(3, 3): the middle of the anchors, and the least and greatest offset to which their trend is continued."""
    coefficients: Floats
    """(pick, anchor + 4): of the distance to each anchor, of the three offsets, and of 1."""
    root_step: float = ROOT_STEP
    softening_km2: float = SOFTENING_KM2
    stretch: float = STRETCH


@dataclass(frozen=True)
class Whitening:
    """The sparse rows of W, where WᵀW is the inverse covariance of n picks.

    Rows beyond the first n count against it: they take out the errors that picks share.
    """

    n: int
    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, sigma_s: Floats, shared: Floats | None = None) -> Self:
        """Independent errors, and the further rows."""
        n, shared = len(sigma_s), np.empty(0) if shared is None else shared
        starts = np.append(np.arange(n), n * np.arange(1, len(shared) + 2))
        return cls(n, starts, np.arange(starts[-1]) % n, np.append(1 / sigma_s, shared))

    @classmethod
    def of_matrix(cls, white: Floats, sigma_s: Floats) -> Self:
        """Less what hardly counts."""
        rows, columns = np.nonzero((abs(white) * sigma_s > 1e-4) | np.eye(len(white), dtype=bool))
        starts = np.searchsorted(rows, np.arange(len(white) + 1))
        return cls(len(white), starts, np.ascontiguousarray(columns), white[rows, columns])

    def square(self, residual_s: Floats) -> float:
        """χ²."""
        white = np.add.reduceat(self.values * residual_s[self.columns], self.starts[:-1])
        return float(white[: self.n] @ white[: self.n] - white[self.n :] @ white[self.n :])

    @cached_property
    def time_shares(self) -> Floats:
        """Each residual's weight in the best origin time."""
        sums = np.add.reduceat(self.values, self.starts[:-1])
        sums[self.n :] *= -1
        shares = np.bincount(self.columns, self.values * np.repeat(sums, np.diff(self.starts)), self.n)
        return shares / shares.sum()


class Noise(NamedTuple):
    """An event's likelihood, and the priors that are not bounds."""

    kind: int
    sigma: Floats
    share: Floats
    starts: Ints
    columns: Ints
    values: Floats
    """These four are a `Whitening`'s."""
    window_s: float
    depth_km: float
    depth_weight: float
    """One over the variance of the Gaussian prior on depth; 0 for none."""
