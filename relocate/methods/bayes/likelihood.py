"""What `relocate._posterior` needs to find an event's density at any points."""

from typing import NamedTuple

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


class Noise(NamedTuple):
    """An event's likelihood, and the priors that are not bounds."""

    kind: int
    sigma: Floats
    share: Floats
    """Each residual's weight in the best origin time."""
    starts: Ints
    columns: Ints
    values: Floats
    """With `starts` and `columns`, the sparse rows of W, where WᵀW is the inverse covariance.

    Rows beyond one for each pick count against it: they take out the errors that picks share.
    """
    window_s: float
    depth_km: float
    depth_weight: float
    """One over the variance of the Gaussian prior on depth; 0 for none."""
