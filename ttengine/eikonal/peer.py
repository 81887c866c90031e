"""The same job on pykonal (White et al., 2020), which is under the GPL and so an optional extra."""

from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.eikonal.mesh import Mesh
from ttengine.eikonal.solve import TimeField
from ttengine.geometry import RADIUS_KM


def require_pykonal() -> None:
    if find_spec("pykonal") is None:
        raise InputError("pykonal is not installed. Run `pip install pykonal`, or leave out --solver")


def march_pykonal(mesh: Mesh, slowness: Floats, source: ArrayLike) -> TimeField:
    """As `march`, with pykonal's point-source solver."""
    from pykonal.solver import PointSourceSolver

    start = mesh.own(source)
    corners, speed = np.vstack([mesh.bounds, start]), 1 / slowness.astype(float)
    if mesh.spherical:  # its axes are radius, colatitude and an azimuth that must not pass 0
        lat, lon, depth = corners.T
        corners = np.column_stack([RADIUS_KM - depth, np.radians(90 - lat), np.radians(lon - lon[:2].mean() + 180)])
        speed = speed[::-1, :, ::-1].transpose(2, 0, 1)
    else:  # it cannot place a source at the origin
        corners += 1 - corners[0]
    solver = PointSourceSolver(coord_sys="spherical" if mesh.spherical else "cartesian")
    solver.velocity.min_coords = corners[:2].min(axis=0)
    solver.velocity.node_intervals = abs(corners[1] - corners[0]) / np.subtract(speed.shape, 1)
    solver.velocity.npts = speed.shape
    solver.velocity.values = np.ascontiguousarray(speed)
    solver.src_loc = corners[2]
    with np.errstate(invalid="ignore", divide="ignore"):
        solver.solve()
    times = solver.traveltime.values
    times = times.transpose(1, 2, 0)[::-1, :, ::-1] if mesh.spherical else times
    if not np.isfinite(times).all():
        raise InputError(f"pykonal leaves nodes without a time for a source at {start[0].round(4).tolist()}")
    distance = mesh.distances(start[0])
    near = distance < mesh.step_range_km()[0] / 4  # inside the first shell of its grid about the source
    mean = np.where(near, slowness, times / np.where(near, 1, distance))
    return TimeField(mesh, start[0], np.ascontiguousarray(mean, np.float32))
