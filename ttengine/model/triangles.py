"""Linear interpolation in triangles on the sphere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import upward
from ttengine.model.axes import MapAxes

_AT_ONCE = 2_000_000
"""Pairs of a point and a triangle."""


@dataclass(frozen=True, eq=False)
class Triangles:
    """Rows of three indices into unit vectors."""

    vertices: Floats
    corners: Ints
    sphere: bool = False
    """Latitudes of maps are taken as they are, and not as geographic."""

    @cached_property
    def sides_deg(self) -> Floats:
        """The longest side of each."""
        points = self.vertices[self.corners]
        return np.degrees(
            2 * np.arcsin(np.linalg.norm(points - np.roll(points, 1, 1), axis=-1).max(axis=1).clip(0, 2) / 2)
        )

    def locate(self, axes: MapAxes, tries: int = 256) -> tuple[Ints, Floats]:
        """The vertices about each node of a map and their weights: (latitude, longitude, 3).

        Weights are NaN where none of the nearest `tries` triangles holds the node.
        """
        from scipy.spatial import KDTree

        points = upward(axes.latitude[:, None], axes.longitude, sphere=self.sphere).reshape(-1, 3)
        a, b, c = np.moveaxis(self.vertices[self.corners], 1, 0)
        normals = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], 1)
        normals *= np.sign(np.einsum("ij,ij->i", normals[:, 0], a))[:, None, None]
        middles = a + b + c
        tree = KDTree(middles / np.linalg.norm(middles, axis=1, keepdims=True).clip(1e-12))
        found, weights = np.zeros(len(points), int), np.full((len(points), 3), np.nan)
        for count in (1, 4, 16, 64, 256):
            left = np.flatnonzero(np.isnan(weights[:, 0]))
            for rows in np.array_split(left, len(left) * count // _AT_ONCE + 1) if count <= tries and len(left) else ():
                near = tree.query(points[rows], range(1, min(count, tree.n) + 1))[1]
                shares = np.einsum("nkij,nj->nki", normals[near], points[rows])
                shares /= abs(shares).sum(axis=-1, keepdims=True) + 1e-300
                best = np.arange(len(rows)), shares.min(axis=-1).argmax(axis=1)
                inside = (shares[best].min(axis=-1) > -1e-7) & (shares[best].sum(axis=-1) > 0.5)
                found[rows[inside]], weights[rows[inside]] = near[best][inside], shares[best][inside].clip(0)
        return self.corners[found].reshape(*axes.shape, 3), weights.reshape(*axes.shape, 3)
