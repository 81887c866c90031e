"""Files that settings name: read once, not for every chunk."""

from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import TypeVar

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
