"""The logarithm of the posterior density at any points, with the origin time integrated out.

Points are (north, east, depth) in km; north and east are latitude and longitude in the event's frame times the
Earth's radius. They are taken in blocks, and the inner loops run over a block so that they vectorise.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from relocate.methods.bayes.curves import N_DISTANCES, ROOT_STEP, SOFTENING_KM2
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import RADIUS_KM

GAUSSIAN, EDT, LAPLACE = range(3)
"""The last only finds a first maximum, which gross outliers do not move."""
EDT_PARTNERS = 32
"""Each pick is paired with this many that follow it: all pairs, up to 65 picks."""
STRETCH = 2.0
"""The 3-D correction is taken to vary this much faster with depth than sideways."""

_BLOCK = 64
_FAST = {"contract", "reassoc", "nsz", "arcp", "nnan", "ninf"}
_F = np.float32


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


@njit(nogil=True, cache=True, fastmath=_FAST, error_model="numpy")
def residuals(times: Times, points: Floats, out: Floats) -> None:
    """Observed minus predicted, as (pick, point)."""
    m, n_anchors = len(points), len(times.anchors)
    place, work = np.empty((5, m), _F), np.empty((2, m), _F)
    basis, level = np.empty((n_anchors + 3, m), _F), np.empty(m, np.uint32)
    for k in range(m):
        north, east, depth = points[k, 0] / RADIUS_KM, points[k, 1] / RADIUS_KM, points[k, 2]
        place[0, k] = RADIUS_KM * (np.cos(north) * np.cos(east) - 1)
        place[1, k] = RADIUS_KM * np.cos(north) * np.sin(east)
        place[2, k] = RADIUS_KM * np.sin(north)
        place[3, k] = depth
        low, high = 0, len(times.depths) - 1
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if times.depths[middle] <= depth else (low, middle)
        level[k], place[4, k] = low, (depth - times.depths[low]) / (times.depths[high] - times.depths[low])
        for axis in range(3):
            offset = points[k, axis] - times.reach[0, axis]
            basis[n_anchors + axis, k] = min(max(offset, times.reach[1, axis]), times.reach[2, axis])
    for a in range(n_anchors):
        x, y, z = times.anchors[a, 0], times.anchors[a, 1], times.anchors[a, 2]
        for k in range(m):
            square = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (STRETCH * (points[k, 2] - z)) ** 2
            basis[a, k] = np.sqrt(_F(square))

    last, one = _F(N_DISTANCES - 1.001), np.uint32(1)
    for i in range(len(times.curve)):
        sx, sy, sz, site_km = times.station[i, 0], times.station[i, 1], times.station[i, 2], times.station[i, 3]
        table, row = times.table[times.curve[i]], out[i]
        for k in range(m):
            chord2 = (place[0, k] - sx) ** 2 + (place[1, k] - sy) ** 2 + (place[2, k] - sz) ** 2
            work[0, k] = min(np.sqrt(np.sqrt(np.sqrt(chord2))) * _F(1 / ROOT_STEP), last)
            work[1, k] = np.sqrt(chord2 + (place[3, k] - site_km) ** 2 + _F(SOFTENING_KM2))
        for k in range(m):
            d, j = np.uint32(work[0, k]), level[k]
            near = table[d, j, 0] + site_km * table[d, j, 1]
            far = table[d + one, j, 0] + site_km * table[d + one, j, 1]
            near += place[4, k] * (table[d, j + one, 0] + site_km * table[d, j + one, 1] - near)
            far += place[4, k] * (table[d + one, j + one, 0] + site_km * table[d + one, j + one, 1] - far)
            row[k] = times.observed[i] - work[1, k] * (near + (work[0, k] - _F(d)) * (far - near))
        constant = times.coefficients[i, n_anchors + 3]
        for k in range(m):
            row[k] -= constant
        for a in range(n_anchors + 3):
            factor = times.coefficients[i, a]
            for k in range(m):
                row[k] -= factor * basis[a, k]


@njit(nogil=True, cache=True, error_model="numpy")
def evaluate(times: Times, noise: Noise, blur_s: float, points: Floats, density: Floats, origin_s: Floats) -> None:
    """The log density, but for a constant, and the best origin time. `blur_s` widens the errors of EDT."""
    n = len(times.curve)
    block, work = np.empty((n, _BLOCK), _F), np.empty((5, _BLOCK), _F)
    for first in range(0, len(points), _BLOCK):
        m = min(_BLOCK, len(points) - first)
        residuals(times, points[first : first + m], block)
        for k in range(m, _BLOCK):
            for i in range(n):
                block[i, k] = 0
        if noise.kind == GAUSSIAN:
            _gaussian(noise, block, work)
        elif noise.kind == EDT:
            _edt(noise, _F(blur_s), block, work)
        else:
            _laplace(noise, block, work)
        for k in range(m):
            density[first + k] = work[0, k] - noise.depth_weight * (points[first + k, 2] - noise.depth_km) ** 2 / 2
            origin_s[first + k] = work[1, k]


@njit(nogil=True, cache=True, fastmath=_FAST, error_model="numpy")
def _gaussian(noise: Noise, residual: Floats, work: Floats) -> None:
    """The integral over time is the density at the best time, times a constant."""
    density, time, white, window = work[0], work[1], work[2], _F(noise.window_s)
    for k in range(_BLOCK):
        density[k] = time[k] = 0
    for i in range(len(residual)):
        share = noise.share[i]
        for k in range(_BLOCK):
            time[k] += share * residual[i, k]
    for k in range(_BLOCK):
        time[k] = min(max(time[k], -window), window)
    for i in range(len(noise.starts) - 1):
        half = _F(0.5 if i < len(residual) else -0.5)
        for k in range(_BLOCK):
            white[k] = 0
        for entry in range(noise.starts[i], noise.starts[i + 1]):
            row, value = residual[noise.columns[entry]], noise.values[entry]
            for k in range(_BLOCK):
                white[k] += value * (row[k] - time[k])
        for k in range(_BLOCK):
            density[k] -= half * white[k] * white[k]


@njit(nogil=True, cache=True, fastmath=_FAST, error_model="numpy")
def _laplace(noise: Noise, residual: Floats, work: Floats) -> None:
    """The time is a weighted median, by a few steps of reweighting."""
    density, time, total, moment = work[0], work[1], work[2], work[3]
    for k in range(_BLOCK):
        time[k] = 0
    for step in range(5):
        for k in range(_BLOCK):
            density[k] = total[k] = moment[k] = 0
        for i in range(len(residual)):
            sigma, heed = noise.sigma[i], _F(step > 0)
            for k in range(_BLOCK):
                off = abs(residual[i, k] - time[k])
                weight = _F(1) / (sigma * (sigma + heed * off))
                density[k] -= off * off * weight
                total[k] += weight
                moment[k] += weight * residual[i, k]
        for k in range(_BLOCK):
            time[k] = min(max(moment[k] / total[k], -_F(noise.window_s)), _F(noise.window_s))


@njit(nogil=True, cache=True, fastmath=_FAST, error_model="numpy")
def _edt(noise: Noise, blur: np.float32, residual: Floats, work: Floats) -> None:
    """Equal differential time: N log Σ exp(-(rᵢ - rⱼ)² / 2v) / √v over pairs, with v = σᵢ² + σⱼ².

    As in NonLinLoc's EDT_OT_WT, scatter among the origin times of the pairs that agree costs up to a factor 1e5.
    """
    n, total, moment, square = len(residual), work[2], work[3], work[4]
    typical = 0.0
    for k in range(_BLOCK):
        total[k] = moment[k] = square[k] = 0
    for i in range(n):
        typical += (noise.sigma[i] ** 2 + blur**2) / n
        for step in range(1, min(n // 2, EDT_PARTNERS) + 1):
            if 2 * step == n and i >= step:  # this pair was met from its other end
                continue
            j = (i + step) % n
            variance = noise.sigma[i] ** 2 + noise.sigma[j] ** 2 + _F(2) * blur**2
            weight, rate = _F(1) / np.sqrt(variance), _F(0.5 / 256) / variance
            for k in range(_BLOCK):
                a, b = residual[i, k], residual[j, k]
                x = min((a - b) * (a - b) * rate, _F(40 / 256))
                bell = _F(1) - x + _F(0.5) * x * x
                for _ in range(8):  # exp(-256 x)
                    bell *= bell
                bell *= weight
                total[k] += bell
                moment[k] += bell * (a + b)
                square[k] += bell * (a * a + b * b)
    for k in range(_BLOCK):
        time = moment[k] / (2.0 * total[k])
        held = min(max(time, -noise.window_s), noise.window_s)
        scatter = min(max(square[k] / (2.0 * total[k]) - time * time, 0.0) / typical, 11.5)
        work[0, k], work[1, k] = n * np.log(total[k]) - scatter - n * (time - held) ** 2 / (2 * typical), held
