"""Reading netCDF grids in the convention of the IRIS Earth Model Collaboration."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from ttengine.arrays import Floats
from ttengine.errors import InputError
from ttengine.geometry import RADIUS_KM
from ttengine.io.text import open_bytes
from ttengine.model.axes import MAX_NODES, regular_map
from ttengine.model.surface import Topography
from ttengine.model.volume import UNITS, GridFile

_AXES = {
    "latitude": ("latitude", "lat", "lats", "y"),
    "longitude": ("longitude", "lon", "long", "lons", "x"),
    "depth": ("depth", "depths", "dep", "z", "radius"),
}
_SPELLINGS = {
    "km/s": r"km ?(/|\.|\*|per )? ?s(ec(ond)?)?(\^?-1)?|kilomet.*",
    "m/s": r"m ?(/|\.|\*|per )? ?s(ec(ond)?)?(\^?-1)?|met(er|re).*",
    "percent": r".*(%|per ?cent).*",
    "fraction": r"fraction(al)?",
}
_METRES, _KILOMETRES = r"m|met(er|re)s?", r"km|kilomet(er|re)s?"


def is_netcdf(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(4).startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read_grid(path: Path, variables: Mapping[str, str], units: str | None) -> GridFile:
    """The speeds or perturbations in a file.

    `variables` names the variable for "P" or "S", and `units` is one of `UNITS`; both override the file's own word.
    """
    with _dataset(path) as data:
        if not any(variable.ndim >= 3 for variable in data.data_vars.values()):
            held = ", ".join(map(str, data.data_vars))
            raise InputError(f"it holds no 3-D variable, only {held}. Pass a map of heights as --topography")
        dims = [_axis(data, name) for name in ("depth", "latitude", "longitude")]
        found = _Finder({str(name): item for name, item in data.data_vars.items() if set(dims) <= set(item.dims)})
        values = {}
        for wave in "PS":
            if parts := found.parts(wave, variables):
                kind, scale = UNITS[units or found.units(parts[0])]
                grids = [_values(found.variables[name], dims) * np.float32(scale) for name in parts]
                values[f"{kind}{wave.lower()}"] = _voigt(wave, *grids) if len(grids) == 2 and kind == "v" else grids[0]
        if not values:
            raise InputError(
                f"cannot tell which of {', '.join(found.variables)} is vp or vs. Pass --vp NAME or --vs NAME"
            )
        named = [
            str(data.attrs[key])
            for key in data.attrs
            if re.fullmatch(r"reference_?(earth_|1d_)?model", str(key).lower())
        ]
        latitude, longitude = (data[dim].values for dim in dims[1:])
        return GridFile(_depths(data[dims[0]]), latitude, longitude, values, next(iter(named), None), found.remarks)


def read_topography(path: Path) -> Topography:
    """Heights from the one 2-D variable of a file, in metres unless it says km, positive up unless it says down."""
    with _dataset(path) as data:
        dims = [_axis(data, name) for name in ("latitude", "longitude")]
        maps = {str(name): item for name, item in data.data_vars.items() if set(item.squeeze().dims) == set(dims)}
        likely = [
            name for name in maps if re.search(r"elev|topo|height|bathy|relief|altitude|^z$|^band1$", name.lower())
        ]
        if len(likely or maps) != 1 or "moho" in (likely or list(maps))[0].lower():
            raise InputError(f"expected one map of heights, named elevation, and found {', '.join(maps) or 'none'}")
        variable = maps[(likely or list(maps))[0]]
        scale = 1.0 if re.fullmatch(_KILOMETRES, _attribute(variable, "units")) else 0.001
        height = _values(variable, dims) * np.float32(-scale if _attribute(variable, "positive") == "down" else scale)
        if np.isnan(height).any():
            raise InputError(f"{variable.name} has missing values; fill them, or cut the map to where it has none")
        return Topography(path.stem, *regular_map(data[dims[0]].values, data[dims[1]].values, height))


@dataclass
class _Finder:
    """Tells a file's variables apart."""

    variables: dict[str, xr.DataArray]
    remarks: list[str] = field(default_factory=list)

    def parts(self, wave: str, chosen: Mapping[str, str]) -> list[str]:
        """The variable that holds a wave; or its vertical and horizontal speeds; or none."""
        lower, letter = {name.lower(): name for name in self.variables}, wave.lower()
        if chosen:
            if wave in chosen and chosen[wave].lower() not in lower:
                raise InputError(f"it has no 3-D variable {chosen[wave]}, only {', '.join(self.variables)}")
            return [lower[chosen[wave].lower()]] if wave in chosen else []
        for key in (f"v{letter}", f"v{letter}_iso", f"v{letter}iso", f"dv{letter}", f"dlnv{letter}", f"dv_{letter}"):
            if key in lower:
                return [lower[key]]
        if parts := [lower[key] for key in (f"v{letter}v", f"v{letter}h") if key in lower]:
            self.remarks.append(f"isotropic v{letter} is taken from {' and '.join(parts)}")
            return parts
        words = rf"\b({letter}[- ](wave|vel)|d?v{letter}\b|{'compressional' if wave == 'P' else 'shear'})"
        described = [name for name in self.variables if re.search(words, self._description(name))]
        described = [
            name for name in described if not re.search(r"ratio|vp/vs|error|uncert|std|q", self._description(name))
        ]
        return described if len(described) == 1 else []

    def units(self, name: str) -> str:
        stated = _attribute(self.variables[name], "units")
        relative = name.lower().startswith("d")
        for units, pattern in _SPELLINGS.items():
            if re.fullmatch(pattern, stated) and not (relative and units.endswith("/s")):
                return units
        if not stated and re.search(r"%|per ?cent", self._description(name)):
            self.remarks.append(f"{name} has no units; its description says percent")
            return "percent"
        if not stated and re.fullmatch(r"d?v[ps]", name.lower()):
            self.remarks.append(f"{name} has no units; taking {'percent' if relative else 'km/s'}")
            return "percent" if relative else "km/s"
        found = f"units {stated!r}" if stated else "no units"
        raise InputError(f"{name} has {found}. Pass --units to `ttengine model build`: one of {', '.join(UNITS)}")

    def _description(self, name: str) -> str:
        return " ".join(_attribute(self.variables[name], key) for key in ("long_name", "display_name", "standard_name"))


@contextmanager
def _dataset(path: Path) -> Iterator[xr.Dataset]:
    if not is_netcdf(path):
        raise InputError(f"{path}: this is not a netCDF file")
    try:
        with xr.open_dataset(path.resolve(), engine="netcdf4", decode_times=False, decode_timedelta=False) as data:
            yield data
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: cannot read it as netCDF ({error})") from None


def _attribute(variable: xr.DataArray, key: str) -> str:
    return str(variable.attrs.get(key, "")).strip().lower()


def _axis(data: xr.Dataset, name: str) -> str:
    lower = {str(dim).lower(): str(dim) for dim in data.dims if dim in data.coords}
    for key in _AXES[name]:
        if key in lower and (key not in "xy" or _attribute(data[lower[key]], "units").startswith("deg")):
            return lower[key]
    raise InputError(f"it has no {name} axis, only {', '.join(map(str, data.dims))}. Resample a projected grid first")


def _depths(axis: xr.DataArray) -> Floats:
    depth = axis.values.astype(float) / (1000 if re.fullmatch(_METRES, _attribute(axis, "units")) else 1)
    if str(axis.name).lower() == "radius":
        return np.round(RADIUS_KM - depth, 4)
    return np.round(-depth if _attribute(axis, "positive") == "up" else depth, 4) + 0.0


def _values(variable: xr.DataArray, dims: list[str]) -> Floats:
    if variable.size > MAX_NODES:
        raise InputError(f"{variable.name} has {variable.size:,} values, and the limit is {MAX_NODES:,}")
    spare = [dim for dim in variable.dims if dim not in dims]
    if any(variable.sizes[dim] > 1 for dim in spare):
        raise InputError(f"{variable.name} also varies along {spare[0]}")
    return variable.squeeze(spare).transpose(*dims).values.astype(np.float32)


def _voigt(wave: str, vertical: Floats, horizontal: Floats) -> Floats:
    share = 2 / 3 if wave == "S" else 1 / 5
    return np.sqrt(share * vertical**2 + (1 - share) * horizontal**2)
