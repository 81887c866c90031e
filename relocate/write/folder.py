"""The folder of a result. `settings.toml` is written last, and marks it as finished."""

import json
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from relocate.read.about import SETTINGS, VERSION
from relocate.result import Result
from ttengine import __version__
from ttengine.errors import InputError
from ttengine.io.atomic import replacing
from ttengine.io.stored import creating
from ttengine.io.write import write_table

FORMAT = "relocate-result"
ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION = "posteriors.h5", "relocate-posteriors", 1
TABLES = ("events", "arrivals", "stations")
_TABLE_FILES = tuple(table + suffix for table in TABLES for suffix in (".csv", ".parquet"))
_SIDE_TABLES = ("clusters", "differences", "iterations", "station_terms", "matches")
OWN_FILES = (SETTINGS, *_TABLE_FILES, ARRAYS, "report.html", *(f"{name}.csv" for name in _SIDE_TABLES))


def check_free(folder: Path, force: bool) -> None:
    """Refuse to write over a finished result, or over tables that are not ours."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; a result is a folder")
    taken = [name for name in (SETTINGS, *_TABLE_FILES) if (folder / name).exists()]
    if taken and not force:
        held = "a finished result" if SETTINGS in taken else taken[0]
        raise InputError(f"{folder}: it already holds {held}. Pass --force to replace it, or write to another folder")


def clear(folder: Path) -> None:
    """Remove an earlier result, its mark of being finished first; or a bulletin's tables. Other files stay."""
    try:
        for name in OWN_FILES if (folder / SETTINGS).exists() else (*_TABLE_FILES, ARRAYS):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot replace it: {error.strerror}") from None


def write_result(result: Result, folder: Path, force: bool) -> None:
    from relocate.report import Report

    check_free(folder, force)
    clear(folder)
    for name in TABLES:
        write_table(getattr(result, name), folder / f"{name}.csv")
    write_arrays([(result.events["event_id"], result.arrays)], result.settings, folder)
    report = Report(result.settings, result.predictor)
    report.add(result.events, result.arrivals)
    report.write(folder)
    write_settings(result.settings, folder / SETTINGS)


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


def write_settings(settings: Mapping[str, Any], path: Path, more: Mapping[str, Any] | None = None) -> None:
    """As TOML that `--config` takes: the method's settings, then a table `run` that only describes, with `more`."""
    about = {"format": FORMAT, "format_version": VERSION, "ttengine": __version__}
    about |= {
        key: value for key, value in settings.items() if key.startswith(("model", "corrections")) or key == "sphere"
    }
    about |= more or {}
    own = {key: value for key, value in settings.items() if key not in about}
    with replacing(path) as temporary:
        temporary.write_text(f"{toml_lines(own)}\n[run]\n{toml_lines(about)}", "utf-8")


def toml_lines(settings: Mapping[str, Any]) -> str:
    return "".join(f"{_line(*item)}\n" for item in settings.items())


def _line(key: str, value: Any) -> str:
    return f"{key} = {value!r}" if isinstance(value, float) else f"{key} = {json.dumps(value, ensure_ascii=False)}"
