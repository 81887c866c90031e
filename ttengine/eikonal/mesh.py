"""The nodes that the solver works on, in a box or on the sphere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ttengine import _eikonal
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError
from ttengine.geometry import RADIUS_KM, wrap_longitude

MAX_NODES = 2**31 - 1
"""With a layer of padding on each side."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Three increasing axes: x, y and z in km, or geocentric latitude, longitude and depth.

    An axis is evenly spaced, or its step changes slowly. Points have their three coordinates on the last axis.
    """

    axes: tuple[Floats, Floats, Floats]
    spherical: bool = False

    def __post_init__(self) -> None:
        if len(self.axes) != 3:
            raise InputError(f"a grid needs three axes, not {len(self.axes)}")
        for axis in self.axes:
            if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all() or not (np.diff(axis) > 0).all():
                raise InputError("each axis needs two or more finite, increasing values")
            if (abs(np.diff(np.log(np.diff(axis)))) > 0.1).any() or not 1e-9 < np.diff(axis).mean() < 1e6:
                raise InputError("the steps of an axis must be from 1e-9 to 1e6, and each within 10% of the one before")
        if np.prod(np.add(self.shape, 2), dtype=float) > MAX_NODES:
            raise InputError(f"a grid holds at most {MAX_NODES:,} nodes")
        x, y, z = self.axes
        if self.spherical and (abs(x).max() >= 90 or np.ptp(y) >= 360 or z[-1] >= RADIUS_KM):
            raise InputError("a spherical grid may not reach a pole or the centre, nor close round the globe")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def bounds(self) -> Floats:
        """The first node and the last."""
        return np.array([axis[[0, -1]] for axis in self.axes]).T

    def own(self, points: ArrayLike) -> Floats:
        """Points as rows, with longitudes in the convention of the axis."""
        rows = np.array(points, float, ndmin=2, order="C")
        if rows.shape[-1] != 3:
            raise InputError("a point needs three coordinates")
        rows = rows.reshape(-1, 3)
        if self.spherical:
            rows[:, 1] = wrap_longitude(rows[:, 1], self.bounds[:, 1].mean() - 180)
        return rows

    def points(self, nodes: Ints) -> Floats:
        """Of rows of three indices."""
        return np.column_stack([axis[index] for axis, index in zip(self.axes, nodes.T, strict=True)])

    def contains(self, points: Floats) -> Bools:
        low, high = self.bounds
        slack = 1e-9 * (high - low)
        return np.asarray(((points >= low - slack) & (points <= high + slack)).all(axis=-1))

    def sample(self, values: Floats, points: Floats) -> Floats:
        """The trilinear value at each point, and its slopes along the axes: shape (n, 4)."""
        return _eikonal.sample(values, *self.axes, points)

    def scales(self, points: Floats) -> Floats:
        """km for one unit of each coordinate."""
        scales = np.ones_like(points)
        if self.spherical:
            scales[..., :2] = np.radians(RADIUS_KM - points[..., 2:])
            scales[..., 1] *= np.cos(np.radians(points[..., 0]))
        return scales

    def terms(self, source: Floats, x: Floats, y: Floats, z: Floats) -> list[Floats]:
        """For each coordinate, four rows: a square, its slope, a weight and its slope.

        The straight distance d from the source has d² = z square + z weight × (x square + x weight × y square).
        """
        parts: list[tuple[ArrayLike, ...]] = [
            ((at - start) ** 2, 2 * (at - start), 1.0, 0.0) for at, start in zip((x, y, z), source, strict=True)
        ]
        if self.spherical:
            degree, cosine, radius = np.pi / 180, np.cos(np.radians(source[0])), RADIUS_KM - source[2]
            north, east, lat = (x - source[0]) * degree, (y - source[1]) * degree, x * degree
            weight = cosine * np.cos(lat), -cosine * np.sin(lat) * degree
            parts[0] = 4 * np.sin(north / 2) ** 2, 2 * np.sin(north) * degree, *weight
            parts[1] = 4 * np.sin(east / 2) ** 2, 2 * np.sin(east) * degree, 1.0, 0.0
            parts[2] = *parts[2][:2], radius * (RADIUS_KM - z), -radius
        return [np.array(np.broadcast_arrays(*part)) for part in parts]

    def distances(self, source: Floats) -> Floats:
        """Straight from the source to every node, in km."""
        x, y, z = self.terms(source, *self.axes)
        across = (x[0, :, None] + x[2, :, None] * y[0]).astype(np.float32)
        squares = across[..., None] * z[2].astype(np.float32)
        squares += z[0].astype(np.float32)
        return np.asarray(np.sqrt(squares, out=squares))

    def separation(self, source: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The straight distance from the source to each point, and its slopes along the axes."""
        x, y, z = self.terms(source, *points.T)
        across = x[0] + x[2] * y[0]
        distance = np.sqrt(z[0] + z[2] * across)
        slopes = np.column_stack([z[2] * (x[1] + x[3] * y[0]), z[2] * x[2] * y[1], z[1] + z[3] * across])
        return distance, slopes / (2 * np.maximum(distance, 1e-30))[:, None]

    def lines(self, source: Floats) -> tuple[Floats, ...]:
        """The kernel's table for each axis."""
        tables = []
        scales = np.cos(np.radians(self.axes[0])), 1.0, np.radians(RADIUS_KM - self.axes[2])
        for axis, terms, scale in zip(self.axes, self.terms(source, *self.axes), scales, strict=True):
            step = np.gradient(axis, edge_order=min(len(axis) - 1, 2))  # type: ignore[call-overload]
            terms[1::2] *= step
            tables.append(np.column_stack([*terms, step, np.full(len(axis), scale if self.spherical else 1.0)]))
        return tuple(tables)

    def step_range_km(self) -> tuple[float, float]:
        """The shortest and the longest step between neighbours."""
        scales = self.scales(np.array([[x, 0.0, z] for x in self.axes[0] for z in self.bounds[:, 2]]))
        steps = [np.diff(axis) for axis in self.axes]
        shortest, longest = scales * [step.min() for step in steps], scales * [step.max() for step in steps]
        return float(shortest.min()), float(longest.max())
