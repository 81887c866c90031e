"""The formats that we write. A writer's module is imported when it is needed."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ttengine.base.errors import InputError, expect

if TYPE_CHECKING:
    from relocate.core.bulletin import Bulletin
    from relocate.write.source import Source

WRITERS = {
    "tables": "relocate.write.tables.write_csv",
    "parquet": "relocate.write.tables.write_parquet",
    "quakeml": "relocate.write.quakeml.write",
    "seiscomp": "relocate.write.seiscomp.write",
    "isf": "relocate.write.isf.write",
    "nonlinloc": "relocate.write.nonlinloc.write_obs",
    "nonlinloc-hyp": "relocate.write.nonlinloc.write_hyp",
    "nordic": "relocate.write.nordic.write",
    "hypodd": "relocate.write.phases.write_hypodd",
    "geojson": "relocate.write.geojson.write",
    "ehb-res": "relocate.write.ehb.write_res",
    "ehb-hdf": "relocate.write.ehb.write_hdf",
}
"""Each name's function, which takes a `Source` and a path."""
_FOLDERS = ("tables", "parquet")


def write_bulletin(bulletin: "Bulletin", path: str | PathLike[str], format: str, *, force: bool = False) -> None:
    """Write a bulletin or a result as `relocate convert` does. A warning counts what the format has no place for.

    Parameters
    ----------
    bulletin
        A `Bulletin` or a `Result`.
    path
        A folder for "tables" and "parquet", else a file.
    format
        "tables", "parquet", "quakeml", "seiscomp", "isf", "nonlinloc", "nonlinloc-hyp", "nordic", "hypodd", "geojson",
        "ehb-res" or "ehb-hdf".
    force
        Replace what is there.

    Returns
    -------
    None

    Examples
    --------
    >>> picks = pd.DataFrame({"event_id": ["a"], "station": "ABC", "phase": "P", "time": "2020-01-02 03:04:09.25"})
    >>> relocate.write_bulletin(relocate.Bulletin.from_frames(None, picks), "picks.obs", "nonlinloc")
    >>> print(open("picks.obs").read())
    PUBLIC_ID smi:local/relocate/a
    ABC ? ? ? P ? 20200102 0304 09.2500 GAU -1 -1 -1 -1 1.0000
    """
    from relocate.core.bulletin import Bulletin
    from relocate.write.source import Source

    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    write_source(Source.of(bulletin), Path(path), format, force)


def write_source(source: "Source", path: Path, format: str, force: bool) -> None:
    check_target(path, format, force)
    module, function = WRITERS[format].rsplit(".", 1)
    getattr(import_module(module), function)(source, path)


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
