"""Reading netCDF grids in the convention of the IRIS Earth Model Collaboration."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log, naming
from ttengine.base.io.text import MAX_WHOLE_BYTES, is_netcdf, open_bytes
from ttengine.model.axes import MAX_NODES, regular_map
from ttengine.model.formats.hints import Hints
from ttengine.model.formats.scattered import from_columns
from ttengine.model.formats.variables import KILOMETRES, METRES, Variables, attribute, reference_in, vertical
from ttengine.model.surface import Topography
from ttengine.model.volume import GridFile

_AXES = {
    "latitude": ("latitude", "lat", "lats", "y"),
    "longitude": ("longitude", "lon", "long", "lons", "x"),
    "depth": ("depth", "depths", "dep", "z", "radius", "elevation", "height", "altitude"),
}
_MAP = "latitude", "longitude"
MOST_HEIGHTS = 60_000_000
"""A larger map is thinned as it is read; this is the globe at 2 minutes of arc."""
_UNWRITTEN = 1e30
"""netCDF's own fill value, which a file need not declare, is above this."""


def read(path: Path, hints: Hints) -> GridFile:
    """The speeds or perturbations in a file."""
    with _dataset(path) as data:
        if not any(variable.ndim >= 3 for variable in data.data_vars.values()):
            held = ", ".join(map(str, data.data_vars)) or "axes"
            raise InputError(f"it holds no 3-D variable, only {held}. A map of heights is passed as --topography")
        places = _projected(data)
        dims = [_axis(data, "depth"), *(map(str, places[0].dims) if places else (_axis(data, name) for name in _MAP))]
        found = Variables(
            {str(name): item.attrs for name, item in data.data_vars.items() if set(dims) <= set(item.dims)}, hints
        )
        values = found.values(lambda name: _values(data[name], dims))
        depth = found.depths(dims[0], vertical(data[dims[0]].attrs, data.attrs), data[dims[0]].values)
        if places:
            grid = from_columns(places[1].transpose(*dims[1:]).values, places[0].values, depth, values, found.remarks)
            return replace(grid, reference=reference_in(data.attrs))
        latitude, longitude = (data[dim].values for dim in dims[1:])
        return GridFile(depth, latitude, longitude, values, reference_in(data.attrs), found.remarks)


def read_topography(path: Path) -> Topography:
    """Heights from the one 2-D variable of a file, in metres unless it says km, positive up unless it says down."""
    with naming(path), _dataset(path) as data:
        dims = [_axis(data, name, bare=True) for name in _MAP]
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
        if (every := int(np.ceil(np.sqrt(variable.size / MOST_HEIGHTS)))) > 1:
            log.warning(f"{path}: it has {variable.size:,} heights; keeping one in {every} along each axis")
            rows, columns = (np.arange((data.sizes[dim] - 1) % every // 2, data.sizes[dim], every) for dim in dims)
            blocks = np.array_split(rows, variable.size // MOST_HEIGHTS + 1)
            strips = (variable.isel({dims[0]: slice(block[0], block[-1] + 1)}) for block in blocks if len(block))
            height = np.concatenate([_values(strip, dims)[::every, columns] for strip in strips])
            axes = (data[dims[0]].values[rows], data[dims[1]].values[columns])
        else:
            height, axes = _values(variable, dims), (data[dims[0]].values, data[dims[1]].values)
        height *= np.float32(sign * scale)
        if np.isnan(height).any():
            raise InputError(f"{variable.name} has missing values; fill them, or cut the map to where it has none")
        return Topography(path.stem, *regular_map(*axes, height))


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


def _projected(data: xr.Dataset) -> list[xr.DataArray]:
    """The latitudes and longitudes of a projected grid: its own, or from its CF `grid_mapping`. Empty for any other."""
    named = {str(name).lower(): data[name] for name, item in data.variables.items() if item.ndim == 2}
    own = [next((named[key] for key in _AXES[name][:-1] if key in named), None) for name in _MAP]
    if own[0] is not None and own[1] is not None and set(own[0].dims) == set(own[1].dims):
        return [own[0], own[1]]
    mappings = [item.attrs for item in data.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(item.attrs)]
    flat = {
        str(dim).lower()[:1]: data[dim] for dim in data.dims if re.fullmatch("[xy]|easting|northing", str(dim).lower())
    }
    x, y = flat.get("x", flat.get("e")), flat.get("y", flat.get("n"))
    if not mappings or x is None or y is None:
        return []
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(dict(mappings[0]))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"cannot use its grid_mapping ({error})") from None
    if not crs.is_projected:
        return []
    scale = (
        1000 / crs.axis_info[0].unit_conversion_factor if re.fullmatch(KILOMETRES, attribute(x.attrs, "units")) else 1
    )
    east, north = np.meshgrid(x.values * scale, y.values * scale)
    lon, lat = pyproj.Proj(crs)(east, north, inverse=True)
    return [xr.DataArray(values, dims=(y.dims[0], x.dims[0])) for values in (lat, lon)]


def _axis(data: xr.Dataset, name: str, bare: bool = False) -> str:
    """The dimension of this meaning. x and y count if they are in degrees or, with `bare`, have no units."""
    lower = {str(dim).lower(): str(dim) for dim in data.dims if dim in data.coords}
    for key in _AXES[name]:
        units = attribute(data[lower[key]].attrs, "units") if key in lower else None
        if units is not None and (key not in ("x", "y") or units.startswith("deg") or (bare and not units)):
            return lower[key]
    raise InputError(
        f"it has no {name} axis, only {', '.join(map(str, data.dims))}. A projected grid needs 2-D latitudes"
        " and longitudes, or a CF grid_mapping"
    )


def _values(variable: xr.DataArray, dims: list[str]) -> Floats:
    if variable.size > MAX_NODES:
        raise InputError(f"{variable.name} has {variable.size:,} values, and the limit is {MAX_NODES:,}")
    spare = [dim for dim in variable.dims if dim not in dims]
    if varying := [dim for dim in spare if variable.sizes[dim] > 1]:
        raise InputError(f"{variable.name} also varies along {varying[0]}")
    values = variable.squeeze(spare).transpose(*dims).values
    return np.where(abs(values) < _UNWRITTEN, values, np.nan).astype(np.float32)
