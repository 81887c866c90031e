"""NonLinLoc's velocity grids: a `.hdr` and a `.buf` for each wave."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.text import read_text
from ttengine.geometry import KM_PER_DEG, wrap_longitude
from ttengine.model.formats import local
from ttengine.model.formats.hints import BUILD, Hints
from ttengine.model.volume import GridFile

_SPEEDS = {
    "VELOCITY": lambda value, _: value,
    "VELOCITY_METERS": lambda value, _: value / 1000,
    "SLOWNESS": lambda value, _: 1 / value,
    "SLOW_LEN": lambda value, cell: cell / value,
    "VEL2": lambda value, _: np.sqrt(value),
    "SLOW2": lambda value, _: 1 / np.sqrt(value),
    "SLOW2_METERS": lambda value, _: 0.001 / np.sqrt(value),
}
"""km/s from each type of value and the size of a cell."""
_PROJECTIONS = {"LAMBERT": "lcc", "TRANS_MERC": "tmerc", "AZIMUTHAL_EQUIDIST": "aeqd"}
_ELLIPSOIDS = {
    "WGS-84": "WGS84",
    "GRS-80": "GRS80",
    "WGS-72": "WGS72",
    "Australian": "aust_SA",
    "Krasovsky": "krass",
    "International": "intl",
    "Hayford-1909": "intl",
    "Clarke-1880": "clrk80",
    "Clarke-1866": "clrk66",
    "Airy": "airy",
    "Bessel": "bessel",
    "Sphere": "sphere",
}


def headers(path: Path) -> dict[str, Path]:
    """The headers of the model that a file belongs to, by wave: `ROOT.P.mod.hdr` and `ROOT.S.mod.hdr` are one."""
    if named := re.fullmatch(r"(.*)\.[PS]\.mod\.(hdr|buf)", path.name):
        found = {wave: path.with_name(f"{named[1]}.{wave}.mod.hdr") for wave in "PS"}
    else:
        found = {"": path.with_suffix(".hdr")} if path.suffix == ".buf" else {}
    if path.suffix == ".buf" and not path.with_suffix(".hdr").exists():
        raise InputError(f"{path}: a NonLinLoc grid needs its header, {path.with_suffix('.hdr').name}, beside it")
    return {wave: header for wave, header in found.items() if header.exists()}


def read(path: Path, hints: Hints) -> GridFile:
    """Each value belongs to the cell that starts at its node, and is put at that cell's centre."""
    grids = {wave: _read_one(header) for wave, header in (headers(path) or {"": path}).items()}
    (layout, transform, _), *others = grids.values()
    if any(other[:2] != (layout, transform) for other in others):
        raise InputError("the grids of P and S differ in size or position")
    remarks: list[str] = []
    speeds = local.both_waves({f"v{hints.wave_or(wave).lower()}": grid[2] for wave, grid in grids.items()}, remarks)
    x, y, z = (layout[3 + k] + layout[6 + k] * (np.arange(layout[k]) + 0.5) for k in range(3))
    if local.is_layered(speeds):
        return local.layered(*_layers(z, layout[8], speeds), remarks)
    if len(x) <= 2:
        raise InputError("this is a 2-D section that varies with distance, which has no place on the map")
    if transform[:1] == ["GLOBAL"]:
        return GridFile(z, y, x, speeds, None, remarks, local=True)
    return local.unprojected(_frame(transform, hints), x, y, z, speeds, remarks)


def _read_one(header: Path) -> tuple[list[float], list[str], Floats]:
    """The nine numbers of the first line, the words of the transform, and km/s as (z, y, x)."""
    lines = [line.split() for line in read_text(header).splitlines() if line.strip() and line.lstrip()[0] != "#"]
    words = lines[0] if lines else []
    try:
        layout, kind = [float(word.replace(",", ".")) for word in words[:9]], words[9]
        shape = [int(word) for word in words[:3]]
    except (ValueError, IndexError):
        raise InputError(f"{header}, line 1: expected nx ny nz x0 y0 z0 dx dy dz and the type") from None
    if kind not in _SPEEDS:
        raise InputError(f"{header}: it holds {kind}, and a velocity grid holds one of {', '.join(_SPEEDS)}")
    if not (np.isfinite(layout).all() and min(*shape, *layout[6:]) > 0):
        raise InputError(f"{header}, line 1: the counts and spacings must be above 0")
    buffer, width = header.with_suffix(".buf"), 8 if "DOUBLE" in words[10:] else 4
    size = shape[0] * shape[1] * shape[2] * width
    if not buffer.is_file() or buffer.stat().st_size != size:
        raise InputError(f"{header}: it needs {buffer.name} beside it, with {size:,} bytes")
    stored = np.fromfile(buffer, f"<f{width}").reshape(shape).T
    for values in (stored, stored.byteswap()):
        with np.errstate(all="ignore"):
            speeds = _SPEEDS[kind](values, layout[6]).astype(np.float32)
        if ((speeds > 0.01) & (speeds < 30)).all():
            return layout, next((line[1:] for line in lines if line[0].startswith("TRANS")), []), speeds
    raise InputError(f"{header}: as {kind}, {buffer.name} holds speeds outside 0.01 to 30 km/s")


def _layers(centres: Floats, cell_km: float, speeds: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """Cells that repeat a speed are a layer with sharp boundaries. Single ones sample a gradient."""
    column = np.stack([grid[:, 0, 0] for grid in speeds.values()])
    firsts = np.flatnonzero(np.diff(column, prepend=0).any(axis=0))
    depth, source = [], []
    for first, last in zip(firsts, np.append(firsts[1:], len(centres)) - 1, strict=True):
        levels = [centres[first] - cell_km / 2, centres[last] + cell_km / 2] if last > first else [centres[first]]
        depth += levels
        source += [first] * len(levels)
    return np.round(depth, 6), {key: grid[source, :1, :1] for key, grid in speeds.items()}


def _frame(transform: list[str], hints: Hints) -> local.Frame:
    """`RotCW` turns geographic north clockwise from the y axis."""
    kind, given = (transform or ["NONE"])[0], dict(zip(transform[1::2], transform[2::2], strict=False))
    try:
        if kind == "NONE" and hints.origin is None:
            raise InputError(f"it names no projection. Pass --origin LAT/LON, and --rotation DEG if any, to {BUILD}")
        if kind == "NONE" and hints.origin:
            kind, (lat0, lon0), rotation = "SIMPLE", hints.origin, hints.rotation
        else:
            lat0, lon0, rotation = (float(given[key]) for key in ("LatOrig", "LongOrig", "RotCW"))
            Hints(origin=(lat0, lon0), rotation=rotation)
        return local.Frame((lat0, lon0), _projection(kind, lat0, lon0, given), 90 - rotation, -rotation)
    except InputError:
        raise
    except (KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot use its transform, {' '.join(transform)} ({error})") from None


def _projection(kind: str, lat0: float, lon0: float, given: dict[str, str]) -> local.Projection:
    if kind == "SIMPLE":
        return lambda lat, lon: (
            KM_PER_DEG * wrap_longitude(lon - lon0) * np.cos(np.radians(lat)),
            KM_PER_DEG * (lat - lat0),
        )
    if kind == "SDC":
        return local.short_distance(lat0, lon0)
    from pyproj import Geod, Proj

    terms = {"lat_1": "FirstStdParal", "lat_2": "SecondStdParal", "k_0": "ScaleFactor"}
    options: dict[str, Any] = {term: float(given[key]) for term, key in terms.items() if key in given}
    if given.get("UseFalseEasting", "0") != "0":
        options["x_0"] = float(given.get("FalseEasting", 500_000))
    ellipsoid = _ELLIPSOIDS[given["RefEllipsoid"]]
    # NonLinLoc takes the azimuthal projection on a sphere of the equatorial radius.
    options |= {"R": Geod(ellps=ellipsoid).a} if kind == "AZIMUTHAL_EQUIDIST" else {"ellps": ellipsoid}
    project = Proj(proj=_PROJECTIONS[kind], lat_0=lat0, lon_0=lon0, units="km", **options)
    return lambda lat, lon: project(lon, lat)
