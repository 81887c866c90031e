"""The formats that we write. A writer's module is imported when it is needed."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ttengine.errors import InputError, expect

if TYPE_CHECKING:
    from relocate.bulletin import Bulletin

WRITERS = {
    "tables": "tables.write_csv",
    "parquet": "tables.write_parquet",
    "quakeml": "quakeml.write",
    "isf": "isf.write",
    "nonlinloc": "phases.write_nonlinloc",
    "hypodd": "phases.write_hypodd",
    "geojson": "geojson.write",
    "ehb-res": "ehb.write_res",
    "ehb-hdf": "ehb.write_hdf",
}
"""Each name's function in this package, which takes a bulletin and a path."""
_FOLDERS = ("tables", "parquet")


def write_bulletin(bulletin: "Bulletin", path: str | PathLike[str], format: str, *, force: bool = False) -> None:
    """Write a bulletin or a result as `relocate convert` does. What is there already is replaced only with `force`."""
    from relocate.bulletin import Bulletin  # slow to import

    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    check_target(Path(path), format, force)
    module, function = WRITERS[format].split(".")
    getattr(import_module(f"relocate.write.{module}"), function)(bulletin, Path(path))


def check_target(path: Path, format: str, force: bool) -> None:
    if format not in WRITERS:
        raise InputError(f"format {format!r} is none of {', '.join(WRITERS)}")
    if format in _FOLDERS:
        from relocate.read.tables import find_table, is_table_folder

        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: this is a file; tables go in a folder")
        taken = path.is_dir() and (is_table_folder(path) or bool(find_table(path, "stations")))
    elif path.is_dir():
        raise InputError(f"{path}: this is a folder; {format} is one file")
    else:
        taken = path.is_file()
    if taken and not force:
        raise InputError(f"{path}: it exists already. Pass --force to replace it, or write to another name")
