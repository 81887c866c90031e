"""GyPSuM (Simmons et al., 2010) as it is distributed: a folder with a file for each layer and wave."""

import re
from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, naming
from ttengine.base.io.numbers import numbers, plain
from ttengine.base.io.text import read_text
from ttengine.geometry import RADIUS_KM
from ttengine.model.axes import check_levels, merge_levels, resample
from ttengine.model.earth import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.radial_files import from_rows, read_radial
from ttengine.model.volume import GridFile, make_volume

_LAYER = re.compile(r"([PS])\.\d+\.(\d+)-(\d+)km\.txt(\.gz)?")


def is_gypsum(folder: Path) -> bool:
    return folder.is_dir() and any(_LAYER.fullmatch(path.name) for path in folder.iterdir())


def read(folder: Path) -> EarthModel:
    """Percent, uniform in each layer, against the folder's own starting models for P and for S."""
    places = _table(folder / "Grid.txt", 2)
    (latitude, row), (longitude, column) = (np.unique(axis, return_inverse=True) for axis in places.T)
    if len(latitude) * len(longitude) != len(places):
        raise InputError(f"{folder / 'Grid.txt'}: its points do not fill a grid")
    named = [found for path in folder.iterdir() if (found := _LAYER.fullmatch(path.name))]
    files = {(found[1], int(found[2]), int(found[3])): found[0] for found in named}
    layers, values = sorted({key[1:] for key in files}), {}
    depth = np.ravel(layers).astype(float)
    for wave in sorted({key[0] for key in files}):
        if (depth[2::2] != depth[1:-1:2]).any() or any((wave, *layer) not in files for layer in layers):
            raise InputError(f"{folder}: a layer of {wave} is missing between {depth[0]:g} and {depth[-1]:g} km")
        grid = np.full((len(layers), len(latitude), len(longitude)), np.nan, np.float32)
        for level, layer in zip(grid, layers, strict=True):
            percent = _table(path := folder / files[(wave, *layer)], 1)[:, 0]
            if len(percent) != len(places):
                raise InputError(f"{path}: it holds {len(percent):,} values for the {len(places):,} points of the grid")
            level[row, column] = percent / 100
        values[f"dv{wave.lower()}"] = np.repeat(grid, 2, axis=0)
    reference = _reference(folder)
    with naming(folder):
        return EarthModel(reference, (make_volume("GyPSuM", GridFile(depth, latitude, longitude, values), reference),))


def _reference(folder: Path) -> RadialModel:
    """The starting models end at the core, which is PREM's."""
    profiles = []
    for wave in "ps":
        radius, speed = _table(path := folder / f"StartingV{wave}Model.txt", 2).T
        with naming(path):
            check_levels(RADIUS_KM - radius)
        profiles.append((np.round(RADIUS_KM - radius, 4), speed))
    depth, prem = merge_levels(*(depth for depth, _ in profiles)), read_radial("prem")
    mantle = np.column_stack([depth, *(resample(*profile, depth) for profile in profiles)])
    core = np.column_stack([prem.depth_km, prem.vp, prem.vs])[np.argmax(prem.vs == 0) :]
    if depth[-1] != core[0, 0]:
        raise InputError(f"{folder}: its starting models must end at the core, at radius {RADIUS_KM - core[0, 0]:g} km")
    return from_rows("GyPSuM's starting model", folder, np.vstack([mantle, core]))


def _table(path: Path, width: int) -> Floats:
    path = packed if not path.exists() and (packed := path.with_name(f"{path.name}.gz")).exists() else path
    with naming(path):
        found = numbers(plain(read_text(path)))
        if len(found) % width or not (abs(found) < 1e4).all():
            raise InputError(f"expected {width} finite numbers in each row")
    return found.reshape(-1, width)
