"""What a folder holds beside its tables: `settings.toml`, whose table `run` says what wrote it, and `errors.toml`."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from relocate.core.error_model import ErrorModel
from ttengine.base.errors import InputError
from ttengine.base.io.text import read_text

SETTINGS, ERRORS = "settings.toml", "errors.toml"
ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION = "posteriors.h5", "relocate-posteriors", 1
FORMAT = "relocate-result"
VERSION = 2
"""Of results and ground-truth tests. The settings of version 1 mean the preset paper."""
MAX_NESTING = 20


def read_toml(path: Path) -> dict[str, Any]:
    """Refused if a later release wrote it."""
    text = read_text(path)
    marks = np.frombuffer(re.sub(r'"[^"\n]*"|#.*|[^][{}]', "", text).encode(), np.uint8)
    nesting = np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0)
    if nesting > MAX_NESTING or re.search(rf"(?m)^[\[ \t]*(\w+\.){{{MAX_NESTING}}}", text):
        raise InputError(f"{path}: its lists or tables are nested over {MAX_NESTING} deep")
    try:
        saved = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested over {MAX_NESTING} deep") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    about = saved.get("run")
    if isinstance(about, dict) and (version := about.get("format_version", 1)) not in range(1, VERSION + 1):
        raise InputError(f"{path}: its format version is {version}, and this release reads up to {VERSION}")
    return saved


def read_errors(name: str | Path) -> ErrorModel:
    """From a result's folder, or its `errors.toml`."""
    path = Path(name) / ERRORS if Path(name).is_dir() else Path(name)
    if not path.is_file():
        raise InputError(f"errors must be fit, built-in, or a result that has an {ERRORS}; there is no {path}")
    return ErrorModel.from_dict(read_toml(path), str(path))


def stored_errors(folder: Path) -> ErrorModel | None:
    """Those of a result, if it has any."""
    return read_errors(folder) if (folder / ERRORS).exists() else None


def check_version(folder: Path) -> None:
    """Refuse a folder of tables that a later release wrote."""
    if (path := folder / SETTINGS).is_file() and "format_version" in read_text(path):
        read_toml(path)
