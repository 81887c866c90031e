"""Files that settings name: read once, not for every chunk."""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import TypeVar

from ttengine.errors import InputError
from ttengine.io.text import read_text

Content = TypeVar("Content")


def read_once(reader: Callable[..., Content]) -> Callable[..., Content]:
    """Keep what `reader(path, ...)` returns, until the file or folder changes."""

    @lru_cache(maxsize=4)
    def kept(_stamp: object, *arguments: str) -> Content:
        return reader(*arguments)

    @wraps(reader)
    def read(name: str, *arguments: str) -> Content:
        try:
            path = Path(name).resolve()
            stamp = tuple((file, file.stat().st_mtime_ns, file.stat().st_size) for file in [path, *path.glob("*")])
        except (OSError, ValueError):
            return reader(name, *arguments)  # which says what is wrong
        return kept(stamp, name, *arguments)

    return read


def numbers_in(path: str) -> list[tuple[int, list[float]]]:
    """The lines of a file that holds only numbers and # comments, each with its line number."""
    rows = []
    for line, text in enumerate(read_text(Path(path)).split("\n"), 1):
        try:
            row = [float(word) for word in text.partition("#")[0].split()]
        except ValueError:
            row = [math.nan]
        if not all(map(math.isfinite, row)):
            raise InputError(f"{path}, line {line}: expected numbers, found {text.strip()[:40]!r}")
        if row:
            rows.append((line, row))
    return rows
