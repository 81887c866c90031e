"""The flattening of the Earth's level surfaces, with depth."""

from functools import cache

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.geometry import RADIUS_KM
from ttengine.model.radial_files import built_in_rows

_SPIN = 7.292115e-5  # rad/s
_GM = 3.986004418e5  # km³/s²


@cache
def flattening() -> Floats:
    """Ellipticity eps and r deps/dr at evenly spaced depths from 0 to the centre: shape (n, 2).

    Radau's approximation to Clairaut's equation, for ak135's density. The figure belongs to the Earth and not to
    a velocity model, so every model uses it.
    """
    rows = built_in_rows("ak135")[0]
    edges = np.linspace(0, RADIUS_KM, 2001)
    density = np.interp(RADIUS_KM - (edges[:-1] + edges[1:]) / 2, rows[:, 0], rows[:, 3])
    radius = edges[1:]
    mass, inertia = np.cumsum(density * np.diff(edges**3)) / 3, np.cumsum(density * np.diff(edges**5)) * 2 / 15
    radau = 6.25 * (1 - 1.5 * inertia / (mass * radius**2)) ** 2 - 1
    surface = 2.5 * _SPIN**2 * RADIUS_KM**3 / _GM / (radau[-1] + 2)
    growth = np.cumsum(radau / radius * edges[1])
    eps = surface * np.exp(growth - growth[-1])
    at = np.linspace(RADIUS_KM, 0, 129)
    return np.column_stack([np.interp(at, radius, eps), np.interp(at, radius, radau * eps)])
