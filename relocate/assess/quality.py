"""How well a location is constrained: error bars, and the geometry of its network."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, fdtri

from relocate.core.bulletin import values
from ttengine.base.arrays import Bools, Floats, Ints, sort_order
from ttengine.geometry import KM_PER_DEG

CONFIDENCE = 0.9
_UNKNOWN = 1e4
"""Standard error, in km or s, of what the data leave free."""


def products(owner: Ints, table: Floats, n: int) -> Floats:
    """AᵀA of each of n events' rows."""
    first = np.flatnonzero(np.diff(owner, prepend=-1))  # of each run of one event's rows
    normal, columns = np.empty((n, table.shape[1], table.shape[1])), np.ascontiguousarray(table.T)
    for i, column in enumerate(columns):
        for j, sums in enumerate(np.add.reduceat(column * columns[: i + 1], first, axis=1)):
            normal[:, i, j] = normal[:, j, i] = np.bincount(owner[first], sums, n)
    return normal


def covariance(
    event: Ints, gradient: Floats, weight: Floats, residual: Floats, depth_fixed: Bools
) -> tuple[Floats, Floats]:
    """Of north, east, depth (km) and time (s) for each event, from its used picks, linearised at the solution.

    The picks' errors are taken as given, unless the misfit shows at the 95% level that they are too small. Then they
    are scaled up to match it. With it comes each pick's importance, the diagonal of the data resolution matrix.
    """
    n = len(depth_fixed)
    rows = np.column_stack([gradient, np.ones(len(event))]) * np.sqrt(weight)[:, None]
    normal = products(event, rows, n)
    rows[depth_fixed[event], 2] = 0
    freedom = np.maximum(np.bincount(event, minlength=n) - 4 + depth_fixed, 1)
    misfit = np.bincount(event, weight * residual**2, n)
    scale = np.where(misfit > chdtri(freedom, 0.05), misfit / freedom, 1)
    spread = invert(normal / scale[:, None, None], depth_fixed)
    return spread, np.clip(np.einsum("pi,pij,pj->p", rows, spread[event], rows) / scale[event], 0, 1)


def invert(normal: Floats, depth_fixed: Bools) -> Floats:
    """The covariances that normal matrices give."""
    kept = np.where(depth_fixed[:, None], [1.0, 1.0, 0.0, 1.0], 1.0)
    size, axes = np.linalg.eigh(normal * kept[:, None] * kept[:, :, None])
    return np.einsum("eik,ek,ejk->eij", axes, 1 / (np.maximum(size, 0) + _UNKNOWN**-2), axes)


def error_bars(covariance: Floats, depth_fixed: Bools, freedom: Floats | None = None) -> dict[str, Floats]:
    """The columns of 90% errors. A fixed depth has none.

    `freedom` is the degrees of freedom with which the covariance's scale is known, if it is not known exactly.
    """
    one, two = (chdtri(m, 1 - CONFIDENCE) if freedom is None else m * fdtri(m, freedom, CONFIDENCE) for m in (1, 2))
    return {
        **ellipse(covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1], two),
        "depth_error_km": np.where(depth_fixed, np.nan, np.sqrt(one * covariance[:, 2, 2])),
        "time_error_s": np.sqrt(one * covariance[:, 3, 3]),
    }


def ellipse(nn: Floats | float, ee: Floats | float, ne: Floats | float, radius2: Floats | float) -> dict[str, Floats]:
    """Its columns, from second moments north and east, and the square of its radius in standard errors."""
    mean, half = (nn + ee) / 2, np.hypot((nn - ee) / 2, ne)
    return {
        "ellipse_major_km": np.sqrt(radius2 * (mean + half)),
        "ellipse_minor_km": np.sqrt(radius2 * np.maximum(mean - half, 0)),
        "ellipse_azimuth_deg": np.degrees(np.arctan2(2 * ne, nn - ee) / 2) % 180,
    }


def network(event: Ints, azimuth_deg: Floats, distance_deg: Floats, n: int) -> dict[str, np.ndarray]:
    """Gaps, ΔU and the GT5 candidate tests of Bondár et al. (2004) and Bondár and McLaughlin (2009).

    There is one row for each station of each of n events.
    """
    order = _by_azimuth(event, azimuth_deg)
    event, azimuth, distance = event[order], azimuth_deg[order], distance_deg[order] * KM_PER_DEG
    whole, wide, local = (_Ring(event[rows], azimuth[rows], n) for rows in (..., distance <= 250, distance <= 150))
    within_10, within_30 = (np.bincount(event[distance <= km], minlength=n) > 0 for km in (10, 30))
    local_delta_u, nearest = local.delta_u(), np.full(n, np.nan)
    np.fmin.at(nearest, event, distance)
    return {
        "gap_deg": whole.gap(1),
        "secondary_gap_deg": whole.gap(2),
        "nearest_station_km": nearest,
        "delta_u": whole.delta_u(),
        "local_delta_u": local_delta_u,
        "gt5_2004": (wide.count >= 10) & (wide.gap(1) < 110) & (wide.gap(2) < 160) & within_30,
        "gt5_2009": (local_delta_u <= 0.35) & (local.gap(2) < 160) & within_10,
    }


def gaps(event: Ints, azimuth_deg: Floats, n: int) -> tuple[Floats, Floats]:
    """The widest gap between stations, and the widest when any one is taken away; one row for each station."""
    order = _by_azimuth(event, azimuth_deg)
    ring = _Ring(event[order], azimuth_deg[order], n)
    return ring.gap(1), ring.gap(2)


def _by_azimuth(event: Ints, azimuth_deg: Floats) -> Ints:
    return sort_order(1000.0 * event + np.fmin(azimuth_deg, 999), azimuth_deg)


class _Ring:
    """Stations in order of event and azimuth."""

    def __init__(self, event: Ints, azimuth_deg: Floats, n: int) -> None:
        self.event, self.azimuth, self.count = event, azimuth_deg, np.bincount(event, minlength=n)
        self.first = (np.cumsum(self.count) - self.count)[event]
        self.rank = np.arange(len(event)) - self.first

    def gap(self, skip: int) -> Floats:
        """The widest angle from a station to the `skip`th after it."""
        widest = np.where(self.count > 0, 0.0, np.nan)
        laps, ahead = np.divmod(self.rank + skip, self.count[self.event])
        angle = self.azimuth[self.first + ahead] - self.azimuth + 360 * laps
        np.maximum.at(widest, self.event, np.minimum(angle, 360))
        return widest

    def delta_u(self) -> Floats:
        """0 for an even ring, and towards 1 for stations in one direction. A lone station is given 1."""
        n, count = len(self.count), np.where(self.count > 0, self.count, np.nan)
        off = self.azimuth - 360 * self.rank / count[self.event]
        off -= (np.bincount(self.event, off, n) / count)[self.event]
        return np.where(count == 1, 1.0, np.bincount(self.event, abs(off), n) / (90 * count))


def ellipse_matrices(events: pd.DataFrame) -> Floats:
    """Each event's ellipse as the matrix E, north and east in km², whose rim is xᵀE⁻¹x = 1. Independent ones add."""
    turn = np.radians(values(events, "ellipse_azimuth_deg"))
    major, minor = (np.maximum(values(events, f"ellipse_{axis}_km"), 1e-6) for axis in ("major", "minor"))
    axes = np.array([[major * np.cos(turn), major * np.sin(turn)], [-minor * np.sin(turn), minor * np.cos(turn)]])
    return np.einsum("aie,aje->eij", axes, axes)


def radii(offset_km: Floats, ellipses: Floats) -> Floats:
    """How far out on its ellipse each offset (north, east) lies: 1 on the rim, NaN if there is none."""
    (north, east), (nn, ne, _, ee) = offset_km.T, ellipses.reshape(-1, 4).T
    return np.sqrt(abs(ee * north**2 - 2 * ne * north * east + nn * east**2) / np.maximum(nn * ee - ne**2, 1e-30))


def ellipse_radii(events: pd.DataFrame, north_km: Floats, east_km: Floats) -> Floats:
    """The same for offsets from these events' epicentres."""
    return radii(np.column_stack([north_km, east_km]), ellipse_matrices(events))
