"""The first-arrival time from one source to every point of a grid, and the rays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ttengine import _eikonal
from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.eikonal.mesh import Mesh


@dataclass(frozen=True, eq=False)
class TimeField:
    """Times from one source. Points have the coordinates of the grid's axes."""

    mesh: Mesh
    source: Floats
    mean_slowness: Floats
    """The time at each node over its straight distance from the source. Unlike the time, it is smooth at the source."""

    @property
    def times_s(self) -> Floats:
        """At the nodes."""
        times = self.mesh.distances(self.source)
        times *= self.mean_slowness
        return times

    def at(self, points: ArrayLike) -> Floats:
        """The time at each point, NaN outside the grid."""
        rows = self.mesh.own(points)
        inside, times = self.mesh.contains(rows), np.full(len(rows), np.nan)
        times[inside] = self._evaluate(rows[inside])[0]
        return times

    def rays(self, points: ArrayLike) -> list[Floats | None]:
        """The path from the source to each point, traced back down the gradient of the time.

        A path is None if its point is outside the grid, or if the tracing does not reach the source.
        """
        mesh, here = self.mesh, self.mesh.own(points)
        step = mesh.step_range_km()[0] / 2
        active = np.flatnonzero(mesh.contains(here))
        owners, visited = [active], [here[active]]
        arrived = np.zeros(len(here), bool)
        longest_km = self._evaluate(here[active])[0].max(initial=0) / self.mean_slowness.min()
        for _ in range(int(4 * longest_km / step) + 10):
            close = mesh.separation(self.source, here[active])[0] <= step
            arrived[active[close]] = True
            if not len(active := active[~close]):
                break
            middle = np.clip(here[active] + step / 2 * self._downhill(here[active]), *mesh.bounds)
            here[active] = np.clip(here[active] + step * self._downhill(middle), *mesh.bounds)
            owners.append(active)
            visited.append(here[active])
        owner = np.concatenate(owners)
        ordered = np.concatenate(visited)[np.argsort(owner, kind="stable")]
        paths = np.split(ordered, np.cumsum(np.bincount(owner, minlength=len(here))))[:-1]
        return [np.vstack([self.source, path[::-1]]) if ok else None for path, ok in zip(paths, arrived, strict=True)]

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Times, and their slopes along the axes."""
        mean = self.mesh.sample(self.mean_slowness, points)
        distance, slopes = self.mesh.separation(self.source, points)
        return distance * mean[:, 0], slopes * mean[:, :1] + distance[:, None] * mean[:, 1:]

    def _downhill(self, points: Floats) -> Floats:
        """The change of the coordinates over one km towards the source. On a face, the way runs along it."""
        scales, (low, high) = self.mesh.scales(points), self.mesh.bounds
        way = -self._evaluate(points)[1] / scales
        way[((points <= low) & (way < 0)) | ((points >= high) & (way > 0))] = 0
        return np.asarray(way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-30) / scales)


def solve_eikonal(
    speed_km_s: ArrayLike, axes: Sequence[ArrayLike], source: ArrayLike, *, spherical: bool = False
) -> TimeField:
    """First-arrival times through speeds at the nodes of a grid, from a source anywhere in it.

    Parameters
    ----------
    speed_km_s
        An array with one dimension for each axis.
    axes
        x, y and z in km, increasing.
    source
        Its three coordinates.
    spherical
        The axes are geocentric latitude and longitude in degrees, and depth in km.

    Returns
    -------
    TimeField
        With `times_s` at the nodes, `at(points)` and `rays(points)`.

    Examples
    --------
    >>> field = ttengine.solve_eikonal(np.full((6, 6, 6), 5.0), [np.arange(6.0)] * 3, (0, 0, 0))
    >>> field.at([3, 4, 0]).round(3)
    array([1.])
    """
    mesh = Mesh(tuple(np.array(axis, float) for axis in axes), spherical)  # type: ignore[arg-type]
    speed = np.asarray(speed_km_s)
    if speed.shape != mesh.shape:
        raise InputError(f"the speeds have shape {speed.shape}, and the axes {mesh.shape}")
    if not 1e-6 <= speed.min() <= speed.max() <= 1e6:
        raise InputError("every speed must be a number from 1e-6 to 1e6 km/s")
    return march(mesh, np.divide(1, speed, dtype=np.float32, order="C"), source)


def march(mesh: Mesh, slowness: Floats, source: ArrayLike, finer: TimeField | None = None) -> TimeField:
    """As `solve_eikonal`, for positive, contiguous float32 slownesses.

    `finer` is the solution on a small grid about the source. Its times hold until its front first leaves that grid.
    """
    start = mesh.own(source)
    if len(start) != 1 or not mesh.contains(start)[0]:
        raise InputError(f"the source must be one point inside the grid, not {np.asarray(source).tolist()}")
    start = np.clip(start, *mesh.bounds)
    place = [np.interp(at, axis, np.arange(len(axis))) for at, axis in zip(start[0], mesh.axes, strict=True)]
    seeds = np.array(list(product(*(sorted({int(np.floor(at + 1e-6)), int(np.ceil(at - 1e-6))}) for at in place))))
    if finer:
        seeds = np.unique(np.vstack([seeds, _reached(mesh, finer)]), axis=0)
        known = finer.mesh.sample(finer.mean_slowness, mesh.points(seeds))[:, 0].copy()
    else:
        known = (mesh.sample(slowness, start)[:, 0] + slowness[tuple(seeds.T)]) / 2
    mean = _eikonal.march(slowness, mesh.lines(start[0]), seeds, known, *mesh.step_range_km())
    return TimeField(mesh, start[0], mean)


def _reached(mesh: Mesh, finer: TimeField) -> Ints:
    """The nodes that the front passes before it meets a face of the finer grid, other than one that both share."""
    times, inner = finer.times_s, abs(finer.mesh.bounds - mesh.bounds) > 1e-9
    leaves = min((times.take(-end, axis).min() for end, axis in np.argwhere(inner)), default=np.inf)
    spans = zip(mesh.axes, finer.mesh.bounds.T, strict=True)
    nodes = np.array(
        list(product(*(range(*np.searchsorted(axis, np.add(span, (-1e-9, 1e-9)))) for axis, span in spans)))
    )
    return np.asarray(nodes[finer.at(mesh.points(nodes)) <= leaves])
