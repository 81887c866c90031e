"""Models on a flat x, y grid about an origin, put onto latitudes and longitudes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, displace, geocentric, wrap_longitude
from ttengine.model.axes import bracket
from ttengine.model.volume import GridFile

VP_OVER_VS = 1.73
"""In a local model that holds one wave."""
MOST_NODES = 40_000_000
"""A grid that would be larger when resampled is made coarser."""

Projection = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From latitude and longitude to km east and north of the origin."""


@dataclass(frozen=True)
class Frame:
    """Where a flat grid lies."""

    origin: tuple[float, float]
    project: Projection
    x_azimuth: float
    y_azimuth: float

    @property
    def turn(self) -> Floats:
        """From east and north to x and y."""
        angles = np.radians([self.x_azimuth, self.y_azimuth])
        return np.column_stack([np.sin(angles), np.cos(angles)])


def short_distance(latitude: float, longitude: float) -> Projection:
    """The "short distance conversion" of SIMULPS, hypoDD and NonLinLoc: arcs of parallel and meridian."""
    radius = 6378.137 * (1 - np.sin(np.radians(geocentric(latitude))) ** 2 / 298.257)
    north = radius * 60 * np.radians(geocentric(latitude + 1 / 120) - geocentric(latitude - 1 / 120))
    return lambda lat, lon: (
        radius * np.radians(wrap_longitude(lon - longitude)) * np.cos(np.radians(geocentric((lat + latitude) / 2))),
        north * (lat - latitude),
    )


def both_waves(speeds: dict[str, Floats], remarks: list[str]) -> dict[str, Floats]:
    """With a missing wave at a fixed ratio, since the mantle's dlnVs/dlnVp does not hold in the crust."""
    if len(speeds) == 1:
        remarks.append(f"it holds {'P' if 'vp' in speeds else 'S'} only; taking vp/vs = {VP_OVER_VS}")
    vp = speeds["vp"] if "vp" in speeds else speeds["vs"] * np.float32(VP_OVER_VS)
    return {"vp": vp, "vs": speeds.get("vs", vp / np.float32(VP_OVER_VS))}


def is_layered(speeds: dict[str, Floats]) -> bool:
    """Whether grids of (depth, y, x) vary only with depth."""
    return all((np.ptp(grid, axis=(1, 2)) <= 1e-5 * abs(grid[:, 0, 0])).all() for grid in speeds.values())


def layered(depth: Floats, speeds: dict[str, Floats], remarks: list[str]) -> GridFile:
    """The one column of a model that `is_layered`."""
    column = {key: grid[:, :1, :1] for key, grid in speeds.items()}
    remarks = [*remarks, "it varies only with depth, and is read as a 1-D model"]
    return GridFile(depth, np.zeros(1), np.zeros(1), column, None, remarks, local=True)


def unprojected(
    frame: Frame, x: Floats, y: Floats, z: Floats, speeds: dict[str, Floats], remarks: list[str]
) -> GridFile:
    """Grids of (z, y, x) in km, sampled at half their least spacing. Beyond their edges the edge values hold."""
    if min(len(x), len(y), len(z)) < 2:
        raise InputError("a 3-D grid needs at least two nodes along each axis")
    (south, north), (west, east) = _bounds(frame, x, y)
    km = np.array([north - south, (east - west) * np.cos(np.radians((south + north) / 2))]) * KM_PER_DEG
    finest = min(np.diff(x).min(), np.diff(y).min())
    step = max(finest / 2, np.sqrt(km.prod() * len(z) / MOST_NODES))
    if step > finest:
        remarks.append(f"its nodes, {finest:.3g} km apart, are resampled every {step:.3g} km to save memory")
    counts = np.ceil(km / step).astype(int) + 1
    latitude, longitude = np.linspace(south, north, counts[0]), np.linspace(west, east, counts[1])
    across, along = np.tensordot(frame.turn, frame.project(*np.meshgrid(latitude, longitude, indexing="ij")), 1)
    (i, u), (j, v) = bracket(y, along), bracket(x, across)
    corners = [(i + a, j + b, ((u if a else 1 - u) * (v if b else 1 - v)).astype("f4")) for a in (0, 1) for b in (0, 1)]
    values = {key: np.asarray(sum(grid[:, a, b] * share for a, b, share in corners)) for key, grid in speeds.items()}
    remarks.append(
        f"its x axis points to azimuth {frame.x_azimuth % 360:g}° and its y axis to {frame.y_azimuth % 360:g}°"
    )
    return GridFile(z, latitude, longitude, values, None, remarks, local=True)


def _bounds(frame: Frame, x: Floats, y: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
    """The latitudes and longitudes that hold a grid, from the projection inverted by iteration."""
    mesh = np.meshgrid(np.linspace(x[0], x[-1], 9), np.linspace(y[0], y[-1], 9))
    east, north = np.tensordot(frame.turn.T, mesh, 1)
    lat, lon = displace(*frame.origin, north, east)
    for _ in range(30):
        found = frame.project(lat, lon)
        lat, lon = displace(lat, lon, north - found[1], east - found[0])
    lon = wrap_longitude(lon, frame.origin[1] - 180)
    if not (np.hypot(east - found[0], north - found[1]).max() < 1 and np.ptp(lon) < 150):
        raise InputError("the grid is too large for its projection, or too near a pole. Are its nodes in km?")
    return (lat.min(), lat.max()), (lon.min(), lon.max())
