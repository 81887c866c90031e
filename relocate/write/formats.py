"""The formats that we write. A writer's module is imported when it is needed."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ttengine.base.errors import InputError, expect

if TYPE_CHECKING:
    from relocate.core.bulletin import Bulletin

WRITERS = {
    "tables": "relocate.write.tables.write_csv",
    "parquet": "relocate.write.tables.write_parquet",
    "quakeml": "relocate.write.quakeml.write",
    "isf": "relocate.write.isf.write",
    "nonlinloc": "relocate.write.phases.write_nonlinloc",
    "hypodd": "relocate.write.phases.write_hypodd",
    "geojson": "relocate.write.geojson.write",
    "ehb-res": "relocate.write.ehb.write_res",
    "ehb-hdf": "relocate.write.ehb.write_hdf",
}
"""Each name's function, which takes a bulletin and a path."""
_FOLDERS = ("tables", "parquet")


def write_bulletin(bulletin: "Bulletin", path: str | PathLike[str], format: str, *, force: bool = False) -> None:
    """Write a bulletin or a result as `relocate convert` does. What is there already is replaced only with `force`."""
    from relocate.core.bulletin import Bulletin

    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    check_target(Path(path), format, force)
    module, function = WRITERS[format].rsplit(".", 1)
    getattr(import_module(module), function)(bulletin, Path(path))


def check_target(path: Path, format: str, force: bool) -> None:
    if format not in WRITERS:
        raise InputError(f"format {format!r} is none of {', '.join(WRITERS)}")
    if format in _FOLDERS:
        from relocate.write.folder import check_free  # slow to import

        check_free(path, force, with_settings=False)
    elif path.is_dir():
        raise InputError(f"{path}: this is a folder; {format} is one file")
    elif path.is_file() and not force:
        raise InputError(f"{path}: it exists already. Pass --force to replace it, or write to another name")
