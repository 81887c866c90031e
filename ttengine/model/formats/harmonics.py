"""Global models as spherical-harmonic coefficients, expanded by pyshtools."""

import re
from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.numbers import numbers, plain
from ttengine.base.io.text import read_text
from ttengine.model.formats.hints import Hints
from ttengine.model.volume import UNITS, GridFile

MOHO_KM, CORE_KM = 24.381, 2891.0
SPLINES, KNOT_GROWTH = 21, 1.1001
"""The knots of a `.sph` file run from PREM's Moho to the core, each interval so much wider than the one above."""
MAX_DEGREE = 360


def read_sph(path: Path, hints: Hints) -> GridFile:
    """The format of S20RTS and S40RTS (Ritsema et al., 1999, 2011): fractions, on 21 cubic splines in depth."""
    text = plain(read_text(path))
    first, _, rest = text.lstrip().partition("\n")
    degree, degrees, _, used = first.split()[:4]
    size = (_checked(int(degree)) + 1) ** 2
    if "0" in degrees or used[3:] != "1" * SPLINES:
        raise InputError(f"line 1: only files with every degree and all {SPLINES} splines are read")
    given = numbers(rest, text.count("\n") - rest.count("\n") + 1)
    if len(given) != used.count("1") * size:
        raise InputError(f"expected {used.count('1') * size:,} coefficients for degree {degree}, found {len(given):,}")
    degree_of = np.sqrt(np.arange(size)).astype(int)
    place = np.arange(size) - degree_of**2  # within a degree: order 0, then the cosine and sine of each order
    splines = np.zeros((SPLINES, 2, int(degree) + 1, int(degree) + 1))
    splines[:, (place > 0) * (1 - place % 2), degree_of, (place + 1) // 2] = given.reshape(-1, size)[-SPLINES:]
    splines[..., 1:] /= np.sqrt(2)
    depth, weights = _splines()
    rts = re.match(r"s\d+rts", path.name.lower())
    remarks = [f"its splines are taken to run from {MOHO_KM:.1f} km to the core, as those of S40RTS do"] * (not rts)
    values = np.tensordot(weights.astype(np.float32), _expand(splines), 1)
    return _grid(
        depth, values, hints.wave_or("S" if rts else None), hints.units or "fraction", "PREM" if rts else None, remarks
    )


def read_ab(path: Path, hints: Hints) -> GridFile:
    """The format of Becker and Boschi (2002): percent; for each layer its depth, its degree, and pairs of terms."""
    given = numbers(plain(read_text(path)))
    layers, start = {}, 1
    while start + 2 <= len(given):
        depth, degree = given[start], _checked(given[start + 1])
        pairs = given[start + 2 : (start := start + 2 + (degree + 1) * (degree + 2))]
        layers[depth] = degree, pairs
    if len(layers) != given[0] or start != len(given):
        raise InputError(f"it does not hold the {given[0]:g} whole layers that its first line counts. Is it cut short?")
    top = max(degree for degree, _ in layers.values()) + 1
    terms = np.zeros((len(layers), 2, top, top))
    for layer, (degree, pairs) in zip(terms, layers.values(), strict=True):
        layer[:, *np.tril_indices(degree + 1)] = pairs.reshape(-1, 2).T
    wave = hints.wave_or(None)
    return _grid(np.array(list(layers)), _expand(terms), wave, hints.units or "percent", None, [])


def _checked(degree: float) -> int:
    if not (0 <= degree <= MAX_DEGREE and degree == int(degree)):
        raise InputError(f"expected a harmonic degree from 0 to {MAX_DEGREE}, found {degree:g}")
    return int(degree)


def _splines() -> tuple[Floats, Floats]:
    """Depths, four to each interval, and the value of each spline there. End slopes are those of parabolas."""
    from scipy.interpolate import CubicSpline

    knots = KNOT_GROWTH ** np.arange(SPLINES) - 1
    knots, unit = MOHO_KM + (CORE_KM - MOHO_KM) * knots / knots[-1], np.eye(SPLINES)
    slopes = [
        (1, CubicSpline(knots[three], unit[three])(knots[end], 1)) for three, end in ((np.s_[:3], 0), (np.s_[-3:], -1))
    ]
    depth = np.interp(np.linspace(0, SPLINES - 1, 4 * SPLINES - 3), np.arange(SPLINES), knots)
    return depth.round(3), CubicSpline(knots, unit, bc_type=slopes)(depth)


def _expand(terms: Floats) -> Floats:
    """Maps of orthonormal real harmonics with the Condon-Shortley phase, with eight or more nodes to a wavelength."""
    try:
        from pyshtools.expand import MakeGridDH
    except ImportError:
        raise InputError("spherical harmonics need pyshtools: pip install 'ttengine[harmonics]'") from None
    if not np.isfinite(terms).all():
        raise InputError("some coefficients are not finite")
    degree = terms.shape[-1] - 1
    options = {"lmax": 45 * max(-(-2 * degree // 45), 1) - 1, "lmax_calc": degree, "sampling": 2, "extend": True}
    return np.array([MakeGridDH(layer, norm=4, csphase=-1, **options) for layer in terms], np.float32)


def _grid(depth: Floats, values: Floats, wave: str, units: str, reference: str | None, remarks: list[str]) -> GridFile:
    kind, scale = UNITS[units]
    latitude, longitude = np.linspace(90, -90, values.shape[1]), np.linspace(0, 360, values.shape[2])
    return GridFile(
        depth, latitude, longitude, {f"{kind}{wave.lower()}": values * np.float32(scale)}, reference, remarks
    )
