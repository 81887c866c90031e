"""CRUST1.0 (Laske et al., 2013), from the folder with `crust1.bnds`, `.vp` and `.vs`, gzipped or not."""

from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, naming
from ttengine.base.io.numbers import numbers, plain, rows
from ttengine.base.io.text import read_text
from ttengine.model.surface import Crust, layered_crust

_SHAPE = 180, 360, 9


def read_crust1(folder: Path) -> Crust:
    """Its ninth column, the speed under the Moho, is not used: the mantle is the reference's or the volume's."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds crust1.bnds, crust1.vp and crust1.vs")
    bounds, vp, vs = (_read_columns(folder, part) for part in ("bnds", "vp", "vs"))
    with naming(folder):
        latitude, longitude = np.arange(89.5, -90, -1), np.arange(-179.5, 180)
        return layered_crust("CRUST1.0", latitude, longitude, -bounds[..., 1:], vp[..., 1:8], vs[..., 1:8])


def _read_columns(folder: Path, part: str) -> Floats:
    found = [path for path in folder.iterdir() if path.name.lower().removesuffix(".gz") == f"crust1.{part}"]
    if not found:
        raise InputError(f"{folder}: it holds no crust1.{part}")
    with naming(found[0]):
        values = numbers(text := plain(read_text(found[0])))
        if values.size == np.prod(_SHAPE):
            return values.reshape(_SHAPE)
        for number, row in rows(text):
            if len(row) != 9:
                raise InputError(f"line {number}: expected 9 numbers, found {len(row)}")
        raise InputError(f"expected 64800 rows, one for each cell, found {values.size // 9}")
