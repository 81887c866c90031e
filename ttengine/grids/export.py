"""A store's whole travel times in the formats of other programs: one file for each station and phase."""

import os
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from ttengine.base import resources
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log
from ttengine.base.io.atomic import replacing
from ttengine.base.threads import ordered_map
from ttengine.geometry import KM_PER_DEG, wrap_longitude
from ttengine.grids.file import Grid, is_store
from ttengine.grids.region import Region
from ttengine.grids.store import GridStore
from ttengine.stations.codes import site_labels

_NODES_AT_ONCE = 100_000


class _NetCDF:
    """On the store's own nodes."""

    suffixes: tuple[str, ...] = (".nc",)

    def __init__(self, store: GridStore) -> None:
        self.store, self.axes = store, store.region.axes()
        self.latitude, self.longitude = np.meshgrid(*self.axes[:2], indexing="ij")
        self.depth_km = self.axes[2]

    def write(self, stem: Path, station: str, grid: Grid, times: Floats) -> None:
        import xarray as xr

        lat, lon, depth = self.axes
        coordinates = {
            "depth": ("depth", depth, {"units": "km", "positive": "down"}),
            "latitude": ("latitude", lat, {"units": "degrees_north"}),
            "longitude": ("longitude", lon, {"units": "degrees_east"}),
        }
        contents = self.store.contents
        facts = {"station": station, "phase": grid.phase, "model": contents.model_name}
        facts |= {"model_hash": contents.recipe.model_hash, "figure": "sphere" if self.store.sphere else "WGS84"}
        place = {f"station_{name}": value for name, value in grid.site._asdict().items()}
        variable = list(coordinates), np.moveaxis(times, -1, 0), {"units": "s", "long_name": "travel time"}
        with replacing(Path(f"{stem}.nc")) as temporary:
            xr.Dataset({"travel_time": variable}, coordinates, facts | place).to_netcdf(temporary, engine="netcdf4")


class _NonLinLoc:
    """On the largest box of cubic cells inside the region, in the SIMPLE projection about its middle."""

    suffixes: tuple[str, ...] = (".hdr", ".buf")

    def __init__(self, store: GridStore) -> None:
        region: Region = store.region
        self.origin, self.step = ((region.low + region.high)[:2] / 2).round(6), region.spacing_km
        north = region.size_km[0] / 2
        east = (region.east - region.west) / 2 * KM_PER_DEG * np.cos(np.radians(max(-region.south, region.north)))
        reach = [int((km - 1e-3) / self.step) for km in (east, north)]
        levels = int(region.size_km[2] / self.step + 1e-9) + 1
        if min(*reach, levels - 1) < 1:
            raise InputError(f"{store.path.name}: no box of {self.step:g} km cells fits its region; export netCDF")
        self.x, self.y = (self.step * np.arange(-count, count + 1) for count in reach)
        self.depth_km = region.top_km + self.step * np.arange(levels)
        self.latitude = np.tile(self.origin[0] + self.y / KM_PER_DEG, (len(self.x), 1))
        self.longitude = self.origin[1] + self.x[:, None] / (KM_PER_DEG * np.cos(np.radians(self.latitude)))
        self.origin[1] = wrap_longitude(self.origin[1])
        log.info(f"For NonLinLoc's control file: TRANS SIMPLE {self.origin[0]:.6f} {self.origin[1]:.6f} 0.0")

    def write(self, stem: Path, station: str, grid: Grid, times: Floats) -> None:
        site, (lat, lon) = grid.site, self.origin
        east = wrap_longitude(site.longitude - lon) * np.cos(np.radians(site.latitude))
        corner = self.x[0], self.y[0], self.depth_km[0], self.step, self.step, self.step
        lines = [
            f"{' '.join(map(str, times.shape))}  {' '.join(f'{km:.6f}' for km in corner)} TIME FLOAT",
            f"{station} {east * KM_PER_DEG:.6f} {(site.latitude - lat) * KM_PER_DEG:.6f} {site.depth_km + 0.0:.6f}",
            f"TRANSFORM  SIMPLE LatOrig {lat:.6f}  LongOrig {lon:.6f}  RotCW 0.000000",
        ]
        with replacing(Path(f"{stem}.buf")) as temporary:
            temporary.write_bytes(np.nan_to_num(times, nan=-1).astype("<f4").tobytes())
        with replacing(Path(f"{stem}.hdr")) as temporary:
            temporary.write_text("\n".join(lines) + "\n", "ascii")


FORMATS: dict[str, type[_NonLinLoc] | type[_NetCDF]] = {"nonlinloc": _NonLinLoc, "netcdf": _NetCDF}


def export_grids(
    store: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    format: str,
    jobs: int | None = None,
    force: bool = False,
    progress: Callable[[int, int | None], None] = lambda done, total: None,
) -> list[Path]:
    """Write a store's whole travel times (s) for other programs: a file for each station and phase.

    Parameters
    ----------
    store
        The file that `make_grids` wrote.
    folder
        Where to write.
    format
        "netcdf" or "nonlinloc".
    jobs
        The number of threads.
    force
        Replace files that are there.
    progress
        A function of the grids done and their total.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> stations = pd.DataFrame({"station": ["ABC"], "latitude": [0.0], "longitude": [0.0]})
    >>> extent = dict(region=(-0.1, 0.1, -0.1, 0.1), depth_km=(0, 12), spacing_km=2)
    >>> store = ttengine.make_grids(stations, "ak135", "grids.h5", **extent, phases="P")
    >>> ttengine.export_grids("grids.h5", "times", format="nonlinloc")[0].name
    'grids.P.ABC.time...'
    """
    path, folder = Path(store), Path(folder)
    if format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format}")
    if not is_store(path):
        raise InputError(f"{path}: {'it is not a store from `ttengine grids`' if path.exists() else 'no such file'}")
    source = GridStore(path)
    writer = FORMATS[format](source)
    items = [(folder / f"{path.stem}.{grid.phase}.{label}.time", label, grid) for label, grid in _labelled(source)]
    files = [Path(f"{stem}{suffix}") for stem, _, _ in items for suffix in writer.suffixes]
    if len({path.name.lower() for path in files}) < len(files) and _ignores_case(folder):
        raise InputError(f"{folder}: this disk cannot keep apart names that differ only in case, such as pP and PP")
    if not force and (taken := next(filter(os.path.exists, files), None)):
        raise InputError(f"{taken}: it exists. Use --force to replace it")
    lat, lon, depth = writer.latitude.reshape(-1, 1), writer.longitude.reshape(-1, 1), writer.depth_km
    resources.check_disk(folder, 4 * lat.size * len(depth) * len(items), "Export to another disk")

    def tabulate(grid: Grid) -> Floats:
        times, rows = np.empty((len(lat), len(depth)), np.float32), max(_NODES_AT_ONCE // len(depth), 1)
        station = grid.site.latitude, grid.site.longitude, grid.phase, grid.site.elevation_m
        for part in (slice(first, first + rows) for first in range(0, len(lat), rows)):
            found = source.predict(lat[part], lon[part], depth, *station, itemise=False)
            times[part] = found.time_s.reshape(-1, len(depth))
        return times.reshape(*writer.latitude.shape, -1)

    gaps = 0
    for done, times in enumerate(ordered_map(tabulate, [grid for _, _, grid in items], jobs)):
        writer.write(*items[done], times)
        gaps += bool(np.isnan(times).any())
        progress(done + 1, len(items))
    if gaps:
        log.warning(f"{gaps} grids have nodes without the phase, written as {'NaN' if format == 'netcdf' else '-1'}")
    return files


def _labelled(store: GridStore) -> list[tuple[str, Grid]]:
    """Each grid under each code of its station, made safe for a file name. A code's further positions get ~2, ~3."""
    by_site: dict[object, list[Grid]] = {}
    for grid in store.contents.grids:
        by_site.setdefault(grid.site, []).append(grid)
    labelled = []
    for (code, site), label in zip(store.contents.stations, site_labels(store.contents.stations), strict=True):
        if label != code:
            log.warning(f"station {code} at {site.latitude:g}, {site.longitude:g} is exported as {label}")
        labelled += [(label, grid) for grid in by_site.get(site, [])]
    return labelled


def _ignores_case(folder: Path) -> bool:
    there = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    other = Path(str(there).swapcase())
    return other != there and other.exists() and other.samefile(there)
