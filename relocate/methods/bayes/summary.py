"""From a posterior on its grid to samples, moments, peaks, highest-density regions and error bars."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from relocate._posterior import Density, basins, offsets, quantile, systematic
from relocate.assess.quality import CONFIDENCE, ellipse
from relocate.methods.bayes.frame import Frame
from relocate.methods.bayes.zoom import Grid
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import coordinates

HDR_LEVELS = np.array([0.5, 0.68, 0.9, 0.95, 0.99])
MOST_PEAKS = 4
PEAK_MASS, PEAK_PROMINENCE = 0.05, 1.0
"""A peak counts if it holds this share, and the density falls by this much in its logarithm on the way to a higher."""
COLUMNS = (
    *("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km", "time_error_s"),
    *("mean_latitude", "mean_longitude", "mean_depth_km", "volume_90_km3", "second_peak_mass"),
)


def array_shapes(samples: int) -> dict[str, tuple[int, ...]]:
    """What is stored of each event beside its maximum."""
    levels = (len(HDR_LEVELS),)
    shapes = {"samples": (samples, 4), "sample_log_density": (samples,), "mean": (4,), "covariance": (4, 4)}
    return shapes | {"hdr_log_density": levels, "hdr_size": levels, "peaks": (MOST_PEAKS, 4)}


@dataclass(frozen=True)
class Peaks:
    """The highest first, and then by mass."""

    points: Floats
    mass: Floats
    rivals: Floats
    """Other summits, which better travel times might raise into peaks."""


def find_peaks(posterior: Density, grid: Grid, rounds: int, rival_within: float) -> Peaks:
    summit = basins(grid.order, grid.density, grid.links, PEAK_PROMINENCE)
    mass = np.bincount(summit, grid.mass, len(summit))
    tops = grid.order[((summit == np.arange(len(summit))) & grid.inside)[grid.order]]
    heavy = tops[np.argsort(-mass[tops], kind="stable")][:MOST_PEAKS]
    heavy = np.append(tops[0], heavy[(mass[heavy] >= PEAK_MASS) & (heavy != tops[0])])[:MOST_PEAKS]
    points = np.array([posterior.climb(grid.points[top], grid.step, rounds) for top in heavy])
    order = np.arange(len(heavy))
    if len(heavy) > 1:
        order = np.argsort(order != posterior(points)[0].argmax(), kind="stable")
    rivals = [top for top in tops[:6] if top not in heavy and grid.density[top] > grid.density[tops[0]] - rival_within]
    return Peaks(points[order], mass[heavy[order]], grid.points[rivals[:2]])


def summarise(
    posterior: Density, grid: Grid, peaks: Peaks, frame: Frame, time_sigma_s: float, samples: int, n_draws: int
) -> tuple[dict[str, float], dict[str, Floats]]:
    """An event's columns and arrays.

    Points are drawn evenly within cells and weighted by their density over their cell's, so the cells' size leaves
    no bias. All events share one table of random numbers, so that none depends on its place in a run.
    """
    jitter, normal = _quasi_random(n_draws)
    ranked_mass = grid.mass[grid.order]
    cell = grid.order[systematic(ranked_mass, len(normal))]
    points = np.vstack([grid.points.take(cell, axis=0) + jitter * grid.step, peaks.points])
    (density, origin), best = posterior(points), len(cell)
    placed = offsets(points, best, frame.axes[:, 2])
    places = np.column_stack([placed[:, 0] - placed[best, 0], placed[:, 1] - placed[best, 1], points[:, 2], origin])
    draws, window = places[:best], posterior.noise.window_s
    draws[:, 3] = np.clip(draws[:, 3] + time_sigma_s * normal, -window, window) - origin[best]
    weight = np.exp(np.minimum(density[:best] - grid.density[cell], 5.0)) + 1e-300
    weight /= weight.sum()
    density = density[:best] - density[best]

    mean = weight @ draws
    apart = np.ascontiguousarray(draws.T) - mean[:, None]
    covariance = (apart * weight) @ apart.T
    ranked = np.argsort(-density)
    chosen = ranked[systematic(weight[ranked], samples)][_shuffle(samples)]
    volume = grid.width[grid.order] * np.prod(grid.step[grid.step > 0])
    sizes = np.interp(HDR_LEVELS, np.cumsum(ranked_mass), np.cumsum(volume))
    tops = np.full((MOST_PEAKS, 4), np.nan)
    tops[: len(peaks.mass)] = np.column_stack([places[best:, :3], peaks.mass])
    arrays = {
        "samples": draws.take(chosen, axis=0),
        "sample_log_density": density[chosen],
        "mean": mean,
        "covariance": covariance,
        "hdr_log_density": np.interp(HDR_LEVELS, np.cumsum(weight[ranked]), density[ranked]),
        "hdr_size": sizes,
        "peaks": tops,
    }
    centre = coordinates(weight @ placed[:best, 2:] @ frame.axes, sphere=frame.sphere)
    fixed = not grid.step[2]
    columns = {
        **_ellipse(draws[:, 0], draws[:, 1], covariance[:2, :2] + np.outer(mean[:2], mean[:2]), weight),
        "depth_error_km": np.nan if fixed else quantile(abs(draws[:, 2] - points[best, 2]), weight, CONFIDENCE),
        "time_error_s": quantile(abs(draws[:, 3]), weight, CONFIDENCE),
        "mean_latitude": float(centre[0]),
        "mean_longitude": float(centre[1]),
        "mean_depth_km": mean[2],
        "volume_90_km3": np.nan if fixed else sizes[2],
        "second_peak_mass": np.sort(np.append(peaks.mass, 0.0))[-2],
    }
    return columns, arrays


def _ellipse(north: Floats, east: Floats, moments: Floats, weight: Floats) -> dict[str, float]:
    """About the maximum, with the shape of the second moments about it, and as large as holds 90% of the mass."""
    nn, ne, _, ee = (moments + 1e-12 * np.eye(2)).ravel()
    radius2 = quantile(ee * north**2 - 2 * ne * north * east + nn * east**2, weight, CONFIDENCE) / max(
        nn * ee - ne**2, 1e-300
    )
    return {name: float(value) for name, value in ellipse(nn, ee, ne, radius2).items()}


@cache
def _quasi_random(count: int) -> tuple[Floats, Floats]:
    """Places within a cell and normal deviates, from the evenly spread sequence k/φ, k/φ², … mod 1, with φ⁵ = φ + 1."""
    even = (0.5 + np.arange(1, count + 1)[:, None] * 1.1673039782614187 ** -np.arange(1.0, 5)) % 1
    return even[:, :3] - 0.5, ndtri(even[:, 3])


@cache
def _shuffle(count: int) -> Ints:
    """So that the first few samples are a fair sample too."""
    return np.argsort(np.arange(count) * 0.6180339887498949 % 1)
