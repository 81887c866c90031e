"""How well a location is constrained: error bars and azimuthal gaps."""

import numpy as np
from scipy.special import chdtri

from ttengine.arrays import Bools, Floats, Ints

CONFIDENCE = 0.9
_UNKNOWN = 1e4
"""Standard error, in km or s, of what the data leave free."""


def covariance(event: Ints, gradient: Floats, weight: Floats, residual: Floats, depth_fixed: Bools) -> Floats:
    """Of north, east, depth (km) and time (s) for each event, from its used picks, linearised at the solution.

    The picks' errors are taken as given, unless the misfit shows at the 95% level that they are too small. Then they
    are scaled up to match it.
    """
    n = len(depth_fixed)
    design = np.column_stack([gradient[:, :2], gradient[:, 2] * ~depth_fixed[event], np.ones(len(event))])
    normal = np.empty((n, 4, 4))
    for i in range(4):
        for j in range(i + 1):
            normal[:, i, j] = normal[:, j, i] = np.bincount(event, weight * design[:, i] * design[:, j], n)
    freedom = np.maximum(np.bincount(event, minlength=n) - 4 + depth_fixed, 1)
    misfit = np.bincount(event, weight * residual**2, n)
    normal /= np.where(misfit > chdtri(freedom, 0.05), misfit / freedom, 1)[:, None, None]
    size, axes = np.linalg.eigh(normal)
    return np.einsum("eik,ek,ejk->eij", axes, 1 / (np.maximum(size, 0) + _UNKNOWN**-2), axes)


def error_bars(covariance: Floats, depth_fixed: Bools) -> dict[str, Floats]:
    """The columns of 90% errors. A fixed depth has none."""
    nn, ee, ne = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]
    mean, half = (nn + ee) / 2, np.hypot((nn - ee) / 2, ne)
    one, two = chdtri(1, 1 - CONFIDENCE), chdtri(2, 1 - CONFIDENCE)
    return {
        "ellipse_major_km": np.sqrt(two * (mean + half)),
        "ellipse_minor_km": np.sqrt(two * np.maximum(mean - half, 0)),
        "ellipse_azimuth_deg": np.degrees(np.arctan2(2 * ne, nn - ee) / 2) % 180,
        "depth_error_km": np.where(depth_fixed, np.nan, np.sqrt(one * covariance[:, 2, 2])),
        "time_error_s": np.sqrt(one * covariance[:, 3, 3]),
    }


def gaps(event: Ints, azimuth_deg: Floats, n: int) -> tuple[Floats, Floats]:
    """The widest gap between stations, and the widest when any one is taken away; one row for each station."""
    order = np.lexsort((azimuth_deg, event))
    event, azimuth = event[order], azimuth_deg[order]
    count = np.bincount(event, minlength=n)
    first = (np.cumsum(count) - count)[event]
    widest = np.where(count > 0, 0.0, np.nan) * np.ones((2, 1))
    for skip in (1, 2):
        laps, ahead = np.divmod(np.arange(len(event)) - first + skip, count[event])
        np.maximum.at(widest[skip - 1], event, np.minimum(azimuth[first + ahead] - azimuth + 360 * laps, 360))
    return widest[0], widest[1]
