"""Files that settings name: read once, not for every chunk."""

from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import TypeVar

from ttengine.base.errors import InputError, naming
from ttengine.base.io.numbers import plain, rows
from ttengine.base.io.text import read_text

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


def numbered_rows(path: str) -> list[tuple[int, list[float]]]:
    """The lines of a file that holds only numbers and # comments, each with its line number."""
    with naming(Path(path)):
        found = list(rows(plain(read_text(Path(path)))))
        if odd := [line for line, row in found if not all(abs(value) < 1e12 for value in row)]:
            raise InputError(f"line {odd[0]}: expected finite numbers")
    return found
