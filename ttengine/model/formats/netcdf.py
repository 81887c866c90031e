"""Reading netCDF grids in the convention of the IRIS Earth Model Collaboration."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, naming
from ttengine.base.io.text import MAX_WHOLE_BYTES, is_netcdf, open_bytes
from ttengine.model.axes import MAX_NODES, regular_map
from ttengine.model.formats.hints import Hints
from ttengine.model.formats.variables import KILOMETRES, METRES, Variables, attribute, reference_in, vertical
from ttengine.model.surface import Topography
from ttengine.model.volume import GridFile

_AXES = {
    "latitude": ("latitude", "lat", "lats", "y"),
    "longitude": ("longitude", "lon", "long", "lons", "x"),
    "depth": ("depth", "depths", "dep", "z", "radius", "elevation", "height", "altitude"),
}
_UNWRITTEN = 1e30
"""netCDF's own fill value, which a file need not declare, is above this."""


def read(path: Path, hints: Hints) -> GridFile:
    """The speeds or perturbations in a file."""
    with _dataset(path) as data:
        if not any(variable.ndim >= 3 for variable in data.data_vars.values()):
            held = ", ".join(map(str, data.data_vars)) or "axes"
            raise InputError(f"it holds no 3-D variable, only {held}. A map of heights is passed as --topography")
        dims = [_axis(data, name) for name in ("depth", "latitude", "longitude")]
        found = Variables(
            {str(name): item.attrs for name, item in data.data_vars.items() if set(dims) <= set(item.dims)}, hints
        )
        values = found.values(lambda name: _values(data[name], dims))
        depth = found.depths(dims[0], vertical(data[dims[0]].attrs, data.attrs), data[dims[0]].values)
        latitude, longitude = (data[dim].values for dim in dims[1:])
        return GridFile(depth, latitude, longitude, values, reference_in(data.attrs), found.remarks)


def read_topography(path: Path) -> Topography:
    """Heights from the one 2-D variable of a file, in metres unless it says km, positive up unless it says down."""
    with naming(path), _dataset(path) as data:
        dims = [_axis(data, name, bare=True) for name in ("latitude", "longitude")]
        maps = {str(name): item for name, item in data.data_vars.items() if set(item.squeeze().dims) == set(dims)}
        likely = [
            name for name in maps if re.search(r"elev|topo|height|bathy|relief|altitude|^z$|^band1$", name.lower())
        ]
        if len(likely or maps) != 1 or "moho" in (likely or list(maps))[0].lower():
            raise InputError(f"expected one map of heights, named elevation, and found {', '.join(maps) or 'none'}")
        variable = maps[(likely or list(maps))[0]]
        units = re.match(rf"(?:({KILOMETRES})|{METRES})\b|$", stated := attribute(variable.attrs, "units"))
        if not units:
            raise InputError(f"{variable.name} is in {stated}, and heights must be in m or km")
        scale = 1.0 if units[1] else 0.001
        sign = -1 if attribute(variable.attrs, "positive") == "down" else 1
        height = _values(variable, dims) * np.float32(sign * scale)
        if np.isnan(height).any():
            raise InputError(f"{variable.name} has missing values; fill them, or cut the map to where it has none")
        return Topography(path.stem, *regular_map(data[dims[0]].values, data[dims[1]].values, height))


@contextmanager
def _dataset(path: Path) -> Iterator[xr.Dataset]:
    if not is_netcdf(path):
        raise InputError("this is not a netCDF file")
    with open_bytes(path) as stream:  # from memory, a classic file that is cut short fails; from disk it gives zeros
        content = path.stat().st_size <= MAX_WHOLE_BYTES and stream.read(MAX_WHOLE_BYTES)
    try:
        file = netCDF4.Dataset("model", memory=content) if content else netCDF4.Dataset(path.resolve())
        with xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_times=False, decode_timedelta=False) as data:
            yield data
    except InputError:
        raise
    except (OSError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise InputError(f"cannot read it as netCDF; it may be damaged or cut short ({error})") from None


def _axis(data: xr.Dataset, name: str, bare: bool = False) -> str:
    """The dimension of this meaning. x and y count if they are in degrees or, with `bare`, have no units."""
    lower = {str(dim).lower(): str(dim) for dim in data.dims if dim in data.coords}
    for key in _AXES[name]:
        units = attribute(data[lower[key]].attrs, "units") if key in lower else None
        if units is not None and (key not in ("x", "y") or units.startswith("deg") or (bare and not units)):
            return lower[key]
    raise InputError(f"it has no {name} axis, only {', '.join(map(str, data.dims))}. Resample a projected grid first")


def _values(variable: xr.DataArray, dims: list[str]) -> Floats:
    if variable.size > MAX_NODES:
        raise InputError(f"{variable.name} has {variable.size:,} values, and the limit is {MAX_NODES:,}")
    spare = [dim for dim in variable.dims if dim not in dims]
    if varying := [dim for dim in spare if variable.sizes[dim] > 1]:
        raise InputError(f"{variable.name} also varies along {varying[0]}")
    values = variable.squeeze(spare).transpose(*dims).values
    return np.where(abs(values) < _UNWRITTEN, values, np.nan).astype(np.float32)
