"""Our own HDF5 files. Each names its format, the version of that, and the model that it came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from ttengine.base.errors import InputError
from ttengine.base.io.atomic import replacing

MAX_VALUES = 2_000_000_000
"""In one dataset."""


def _unlocked(path: Path) -> h5py.File:
    """Our files are replaced whole, so a reader needs no lock, and some network disks have none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 wants the same setting as long as this process has the file open
        return h5py.File(path, "r")


def format_of(path: Path) -> str | None:
    """The `format` of one of our files; None for any other file."""
    try:
        with _unlocked(path) as file:
            name = file.attrs.get("format")
    except (OSError, KeyError, TypeError):
        return None
    return name if isinstance(name, str) and name.startswith(("ttengine-", "relocate-")) else None


@contextmanager
def creating(path: Path, name: str, version: int, model_hash: str) -> Iterator[h5py.File]:
    with replacing(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(format=name, format_version=version, model_hash=model_hash)
        yield file


@contextmanager
def opening(path: Path, name: str, version: int) -> Iterator[h5py.File]:
    """A file of this format, up to this version. Whatever is missing or wrong in it becomes an `InputError`."""
    try:
        with _unlocked(path) as file:
            if file.attrs.get("format") != name:
                raise InputError(f"this is not a {name} file")
            if (found := int(file.attrs["format_version"])) > version:
                raise InputError(
                    f"its format version is {found}, and this release reads up to {version}. Upgrade ttengine"
                )
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged or incomplete ({error})") from None


def numbers(group: h5py.Group, name: str, dtype: type = np.float64) -> np.ndarray:
    """A dataset that is stored in the file itself and is of a sane size."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{name} is missing")
    dataset = group[name]
    if dataset.external or dataset.is_virtual or dataset.size > MAX_VALUES:
        raise InputError(f"{name} is too large, or stored in another file")
    return np.asarray(dataset[()], dtype)
