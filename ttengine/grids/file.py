"""A store as one HDF5 file. The layout is in docs/grids.md."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.stored import creating, format_of, numbers, opening
from ttengine.grids.region import Axes, Region
from ttengine.model import bundle
from ttengine.model.earth import EarthModel

FORMAT, VERSION = "ttengine-grids", 1
AXES = ("latitude", "longitude", "depth_km")


class Site(NamedTuple):
    """Where a station stands."""

    latitude: float
    longitude: float
    elevation_m: float

    @property
    def depth_km(self) -> float:
        return self.elevation_m / -1000


@dataclass(frozen=True, eq=False)
class Grid:
    """Times between one station and the region."""

    site: Site
    phase: str
    method: str
    """Either "eikonal", which adds to the region's mean profile, or "rays", which adds to the reference."""
    coarsening: int
    values: Floats
    """(term, latitude, longitude, depth): the share by which the time exceeds the 1-D time; then any seconds to add.

    Those are `bounce_s` in a grid from rays, and the station's term in one from the eikonal solver.
    """
    error_s: float = 0.0
    """Of a grid from rays: the 95th percentile of its difference from rays at random sources."""
    lost: float = 0.0
    """The share of those sources that have a ray and get no time."""
    checksum: int | None = None
    """Of values that lie in a file."""
    part: Path | None = None
    """If given, the values lie in this file, and `values` has only their shape."""

    @property
    def axes_name(self) -> str:
        return self.method if self.method == "eikonal" else f"rays-{self.coarsening}"

    def check(self, path: Path) -> None:
        if self.checksum is not None and zlib.crc32(self.values.data) != self.checksum:
            raise InputError(f"{path}: the file is damaged: a {self.phase} grid fails its checksum. Make it again")


@dataclass(frozen=True)
class Recipe:
    """All that a grid depends on, but its station and phase. Grids of different recipes never share a store."""

    model_hash: str
    region: Region
    sphere: bool
    solver: str

    def digest(self, *more: object) -> str:
        return hashlib.sha256(json.dumps([VERSION, astuple(self), *more]).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Contents:
    recipe: Recipe
    model_name: str
    reference: EarthModel
    profile: EarthModel
    axes: dict[str, Axes]
    ground_km: Floats
    """At the latitudes and longitudes of the eikonal axes; NaN where the model does not say."""
    stations: Sequence[tuple[str, Site]] = ()
    grids: Sequence[Grid] = ()
    errors: str = ""
    """The error model of a learned model."""


def is_store(path: object) -> bool:
    return isinstance(path, str | PathLike) and Path(path).is_file() and format_of(Path(path)) == FORMAT


def write(contents: Contents, path: Path) -> None:
    """The same contents give the same bytes, in whatever order they were made."""
    recipe, grids = contents.recipe, sorted(contents.grids, key=lambda grid: (grid.site, grid.phase))
    with creating(path, FORMAT, VERSION, recipe.model_hash) as file:
        file.attrs.update(asdict(recipe.region), sphere=recipe.sphere, solver=recipe.solver, model=contents.model_name)
        if contents.errors:
            file.attrs["errors"] = contents.errors
        bundle.write_group(contents.reference, file.create_group("reference"))
        bundle.write_group(contents.profile, file.create_group("profile"))
        for name in sorted({"eikonal", *(grid.axes_name for grid in grids)}):
            file.create_group(f"axes/{name}").update(zip(AXES, contents.axes[name], strict=True))
        file["ground_km"] = contents.ground_km
        stations = sorted(set(contents.stations))
        _write_table(file, "stations", [{"station": name, **site._asdict()} for name, site in stations])
        _write_grids(file, grids)


def read(path: Path) -> Contents:
    """The grids' values stay on disk until they are used."""
    with opening(path, FORMAT, VERSION) as file:
        region = Region(*(float(file.attrs[name]) for name in Region.__dataclass_fields__))
        recipe = Recipe(str(file.attrs["model_hash"]), region, bool(file.attrs["sphere"]), str(file.attrs["solver"]))
        axes: Any = {name: tuple(numbers(group, axis) for axis in AXES) for name, group in file["axes"].items()}
        stations = [(row["station"], _site(row)) for row in _read_table(file["stations"])]
        models = bundle.read_group(file["reference"], EarthModel), bundle.read_group(file["profile"], EarthModel)
        ground, grids = numbers(file, "ground_km", np.float32), _read_grids(file, path)
        if not grids or ground.shape != tuple(map(len, axes["eikonal"][:2])):
            raise ValueError("its tables do not fit")
        for grid in grids:
            rising = all(len(axis) > 1 and (np.diff(axis) > 0).all() for axis in axes[grid.axes_name])
            if not rising or not grid.values.size or grid.values.shape[1:] != tuple(map(len, axes[grid.axes_name])):
                raise ValueError("a grid does not fit its axes")
        errors = str(file.attrs.get("errors", ""))
        return Contents(recipe, str(file.attrs["model"]), *models, axes, ground, stations, grids, errors)


def write_part(grid: Grid, recipe: Recipe, path: Path) -> None:
    """One finished grid, kept until the store is written."""
    with creating(path, f"{FORMAT}-part", VERSION, recipe.model_hash) as file:
        _write_grids(file, [grid])


def read_part(path: Path) -> Grid:
    with opening(path, f"{FORMAT}-part", VERSION) as file:
        (grid,) = _read_grids(file, path)
    grid.check(path)
    return grid


def closed_part(path: Path) -> Grid:
    """`read_part` without the values, whose mapping would hold a file open for each of thousands of grids."""
    grid = read_part(path)
    return replace(grid, part=path, values=np.broadcast_to(np.float32(0), grid.values.shape))


def _site(row: dict[str, Any]) -> Site:
    return Site(*(float(row[name]) for name in Site._fields))


def _write_grids(file: h5py.File, grids: Sequence[Grid]) -> None:
    values = file.create_dataset("values", (sum(grid.values.size for grid in grids),), "<f4")
    rows, start = [], 0
    for grid in grids:
        flat = np.ascontiguousarray((read_part(grid.part) if grid.part else grid).values, "<f4").reshape(-1)
        values[start : start + flat.size] = flat
        checksum = zlib.crc32(flat.data) if grid.checksum is None else grid.checksum
        facts = {name: getattr(grid, name) for name in ("phase", "method", "coarsening", "error_s", "lost")}
        rows.append({**grid.site._asdict(), **facts, "start": start, "shape": grid.values.shape, "crc32": checksum})
        start += flat.size
    _write_table(file, "grids", rows)


def _read_grids(file: h5py.File, path: Path) -> list[Grid]:
    stored = file["values"]
    if stored.file != file or stored.dtype != "<f4" or stored.id.get_offset() is None:
        raise InputError("its values are compressed or stored elsewhere. Use the file as `ttengine grids` wrote it")
    values = np.asarray(np.memmap(path, "<f4", "r", stored.id.get_offset(), stored.shape))
    grids = []
    for row in _read_table(file["grids"]):
        part = values[row["start"] : row["start"] + np.prod(row["shape"])].reshape(row["shape"])
        grid = Grid(_site(row), row["phase"], row["method"], row["coarsening"], part, row["error_s"], row["lost"])
        grids.append(replace(grid, checksum=row["crc32"]))
    return grids


def _write_table(file: h5py.File, name: str, rows: list[dict[str, Any]]) -> None:
    group = file.create_group(name)
    for key, first in rows[0].items():
        column = [row[key] for row in rows]
        group[key] = np.char.encode(column, "utf-8") if isinstance(first, str) else np.array(column)


def _read_table(group: h5py.Group) -> list[dict[str, Any]]:
    columns = [
        (column.asstr("utf-8") if column.dtype.kind == "S" else column)[()].tolist() for column in group.values()
    ]
    return [dict(zip(group, row, strict=True)) for row in zip(*columns, strict=True)]
