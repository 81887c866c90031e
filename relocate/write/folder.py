"""The one way to write a folder. `settings.toml`, where there is one, is written last and marks it as finished."""

import json
import tomllib
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from relocate.core.error_model import ErrorModel
from relocate.read.about import ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION, ERRORS, FORMAT, SETTINGS, VERSION
from relocate.read.tables import find_table
from ttengine import __version__
from ttengine.base.errors import InputError
from ttengine.base.io.atomic import replacing
from ttengine.base.io.stored import creating
from ttengine.base.io.write import write_table

TABLES = ("events", "arrivals", "stations")


REPORT = "report.html"
GT_TABLES = (
    "summary",
    "mislocations",
    "comparisons",
    "residuals",
    "events",
    "arrivals",
    "subsets",
    "left_out",
    "halves",
    "agreement",
)
FURTHER_TABLES = {
    "dd": ("clusters", "differences", "iterations"),
    "cluster": ("clusters", "station_terms"),
    "correlate": ("differential_times", "pairs", "families", "windows", "similarity"),
}
"""By the `method` in a folder's settings."""
_BLOCK_ROWS = 200_000


def write_folder(
    folder: Path,
    tables: Mapping[str, pd.DataFrame | Iterable[pd.DataFrame]],
    *,
    force: bool,
    suffix: str = ".csv",
    settings: Mapping[str, Any] | None = None,
    about: Mapping[str, Any] | None = None,
    finish: Callable[[], object] = lambda: None,
    jobs: int = 1,
) -> None:
    """Write the tables in their order, each whole or from blocks; call `finish`; then write `settings` with `about`.

    Without `force` no file that is there is touched. With it, an earlier result of ours goes, and the files of the
    names that are now written are replaced. All others stay.
    """
    check_free(folder, force, tables, settings is not None)
    clear(folder, tables)
    for name, table in tables.items():
        write_table(_blocks(table) if isinstance(table, pd.DataFrame) else table, folder / f"{name}{suffix}", jobs)
    finish()
    if settings is not None:
        _write_settings(settings, folder / SETTINGS, about)


def check_free(folder: Path, force: bool, tables: Iterable[str] = TABLES, with_settings: bool = True) -> None:
    """Refuse, unless `force`, a folder that holds a finished result or a file of a name that would be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; tables go in a folder")
    if force or not folder.exists():
        return
    taken = [
        name for name in _files(tables) + [SETTINGS, REPORT, ARRAYS, ERRORS] * with_settings if (folder / name).exists()
    ]
    taken += [path.name for name in TABLES if (path := find_table(folder, name))]
    if held := "a finished result" if own_files(folder) else next(iter(taken), ""):
        raise InputError(f"{folder}: it already holds {held}. Pass --force to replace it, or write to another folder")


def own_files(folder: Path) -> list[str]:
    """The names of what we wrote, if the folder holds finished work of ours; its mark of being finished is first."""
    try:
        saved = tomllib.loads((folder / SETTINGS).read_text("utf-8"))
        format, method = saved["run"]["format"], str(saved.get("method"))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
    if format == FORMAT:
        return [SETTINGS, REPORT, ARRAYS, ERRORS, *_files((*TABLES, *FURTHER_TABLES.get(method, ())))]
    if format == "relocate-gt":
        return [SETTINGS, REPORT, *_files(GT_TABLES)]
    return [SETTINGS, *_files(FURTHER_TABLES["correlate"])] if format == "relocate-correlations" else []


def clear(folder: Path, tables: Iterable[str] = TABLES) -> None:
    """Remove earlier work of ours and these tables. Only for a folder that `check_free` has passed."""
    try:
        for name in own_files(folder) + _files(tables):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot replace it: {error.strerror}") from None


def _files(tables: Iterable[str]) -> list[str]:
    return [table + suffix for table in tables for suffix in (".csv", ".parquet")]


def _blocks(table: pd.DataFrame) -> Iterable[pd.DataFrame]:
    return (table.iloc[start : start + _BLOCK_ROWS] for start in range(0, max(len(table), 1), _BLOCK_ROWS))


def write_arrays(
    blocks: Iterable[tuple[pd.Series, Mapping[str, np.ndarray]]], settings: Mapping[str, Any], folder: Path
) -> None:
    """`posteriors.h5`, from blocks of event ids and their arrays; no file if the method gives no arrays."""
    first = next(rest := iter(blocks))
    if not first[1]:
        return
    with creating(folder / ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION, str(settings["model_hash"])) as file:
        for ids, arrays in chain([first], rest):
            for key, block in {"event_id": ids.to_numpy(h5py.string_dtype()), **arrays}.items():
                if key not in file:
                    tail, kind = block.shape[1:], h5py.string_dtype() if key == "event_id" else block.dtype
                    file.create_dataset(
                        key, (0, *tail), kind, maxshape=(None, *tail), chunks=(min(len(block), 31) + 1, *tail)
                    )
                start = len(file[key])
                file[key].resize(start + len(block), axis=0)
                file[key][start:] = block


def write_errors(errors: ErrorModel | None, folder: Path) -> None:
    """`errors.toml`, if there is an error model."""
    if errors:
        plain = errors.as_dict()
        tables = "".join(f"\n[{name}]\n{toml_lines(plain.pop(name))}" for name in ("own", "shared"))
        with replacing(folder / ERRORS) as temporary:
            temporary.write_text(f"# Standard errors in s.\n{toml_lines(plain)}{tables}", "utf-8")


def _write_settings(settings: Mapping[str, Any], path: Path, more: Mapping[str, Any] | None = None) -> None:
    """As TOML that `--config` takes: the method's settings, then a table `run` that only describes, with `more`."""
    about = {"format": FORMAT, "format_version": VERSION, "ttengine": __version__}
    about |= {
        key: value
        for key, value in settings.items()
        if key.startswith(("model", "corrections", "input")) or key == "sphere"
    }
    about |= more or {}
    own = {key: value for key, value in settings.items() if key not in about}
    with replacing(path) as temporary:
        temporary.write_text(f"{toml_lines(own)}\n[run]\n{toml_lines(about)}", "utf-8")


def toml_lines(settings: Mapping[str, Any]) -> str:
    return "".join(f"{_line(*item)}\n" for item in settings.items())


def _line(key: str, value: Any) -> str:
    return f"{key} = {value!r}" if isinstance(value, float) else f"{key} = {json.dumps(value, ensure_ascii=False)}"
