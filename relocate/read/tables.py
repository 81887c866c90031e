"""A bulletin as tables: a folder of CSV or Parquet files, or DataFrames."""

from pathlib import Path

from relocate.core.bulletin import Bulletin
from relocate.read.about import check_version
from ttengine.base.errors import InputError

_SUFFIXES = (".csv", ".parquet", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
TABLE_NAMES = {name + suffix for name in ("events", "arrivals", "stations") for suffix in _SUFFIXES}


def find_table(folder: Path, name: str) -> Path | None:
    """`events`, `arrivals` or `stations` in a folder, in any letter case."""
    found = sorted(path for path in folder.iterdir() if path.name.lower() in [name + suffix for suffix in _SUFFIXES])
    if len(found) > 1:
        raise InputError(f"{folder}: it holds both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def is_table_folder(folder: Path) -> bool:
    return bool(find_table(folder, "events") or find_table(folder, "arrivals"))


def folder_tables(folder: Path) -> tuple[Path, Path, Path | None]:
    """Its events, its arrivals, and its stations if it has them."""
    check_version(folder)
    events, arrivals, stations = (find_table(folder, name) for name in ("events", "arrivals", "stations"))
    if not events or not arrivals:
        raise InputError(f"{folder}: it holds no {'arrivals' if events else 'events'}.csv")
    return events, arrivals, stations


def read_folder(folder: Path) -> Bulletin:
    return Bulletin.from_frames(*folder_tables(folder))
