"""The formats of 3-D model files. Each is recognised by its content, and its reader returns a `GridFile`."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ttengine.base.errors import InputError, naming
from ttengine.base.io.table import is_parquet
from ttengine.base.io.text import head, is_netcdf
from ttengine.model.formats.hints import Hints
from ttengine.model.formats.variables import metres_doubt
from ttengine.model.volume import GridFile

_NUMBER = r"[-+]?[\d.,]+(e[-+]?\d+)?"
_START = r"\A(\s*#.*\n)*\s*"
TEXT_FORMATS = {
    "ttengine.model.formats.nonlinloc.read": rf"{_START}(\d+[ \t]+){{3}}({_NUMBER}[ \t]+){{6}}[a-z]",
    "ttengine.model.formats.harmonics.read_sph": rf"{_START}\d+[ \t]+[01]{{2,}}[ \t]+\d+[ \t]+[01]{{4,}}\s",
    "ttengine.model.formats.harmonics.read_ab": rf"{_START}\d+\s*\n\s*{_NUMBER}\s*\n\s*\d+\s*\n",
    "ttengine.model.formats.simulps.read": (
        rf"{_START}(1|1[.,]0*|0?[.,]0*10*)([ \t]+0?\.\d+)?([ \t]+\d+){{3}}([ \t].*)?\n\s*{_NUMBER}[ \t-].*\n"
    ),
}
"""The reader for each pattern of first lines; tables come before these. A reader is imported when it is needed."""


def read_grid(path: Path, hints: Hints) -> GridFile:
    """The 3-D model in a file of any format that we read."""
    module, function = _reader(path).rsplit(".", 1)
    with naming(path):
        grid: GridFile = getattr(import_module(module), function)(path, hints)
    if "vp" in grid.values and (doubt := metres_doubt(grid.depth_km, np.fmax.reduce(grid.values["vp"], axis=(1, 2)))):
        return replace(grid, remarks=[*grid.remarks, doubt])
    return grid


def principal(path: Path) -> Path:
    """The file that stands for a model of several files, such as NonLinLoc's `.hdr` and `.buf` of P and S."""
    from ttengine.model.formats.nonlinloc import headers

    return next(iter(headers(path).values()), path)


def _reader(path: Path) -> str:
    from ttengine.model.formats import columns

    if is_netcdf(path):
        return "ttengine.model.formats.netcdf.read"
    text = "" if is_parquet(path) else head(path)
    if is_parquet(path) or columns.is_named_table(text):
        return "ttengine.model.formats.columns.read_named"
    if columns.is_bare_table(text):
        return "ttengine.model.formats.columns.read_bare"
    for reader, pattern in TEXT_FORMATS.items():
        if re.match(pattern, text, re.IGNORECASE):
            return reader
    raise InputError(
        f"{path}: not a model that we read: .tvel, .nd, a table of depth, vp and vs, VELEST, .crh,"
        " netCDF, GeoCSV, a table of longitude, latitude, depth and"
        " value, spherical harmonics (.sph, .ab), NonLinLoc, SIMULPS, tomoDD, mloc's .cr, STATION0.HYP, GeoTess,"
        " the folder of GyPSuM or LLNL-G3D, or a bundle from `ttengine model build`"
    )
