"""The one error that bad input raises, and the log that carries remarks on input that was usable."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

log = logging.getLogger("ttengine")


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line and the cause, where they are known.

    Examples
    --------
    >>> try:
    ...     ttengine.load("ak999")
    ... except ttengine.InputError as error:
    ...     print(error)
    ak999: no such file, and not a built-in model ...
    """


def where(path: str | PathLike[str], line: int | None = None) -> str:
    """The start of a message: `stations.csv, line 14`."""
    return f"{path}, line {line}" if line else str(path)


def expect(name: str, value: object, kind: type, maker: str = "", *, or_none: bool = False) -> None:
    """Refuse an argument of another type, such as a file's name in place of what `maker` reads from it."""
    if not isinstance(value, kind) and not (or_none and value is None):
        source = f" such as {maker} gives" if maker else ""
        raise InputError(f"`{name}` must be a {kind.__name__}{source}, not a {type(value).__name__}")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the messages that lack one."""
    try:
        yield
    except InputError as error:
        stem = path.parent / (path.name.split(".")[0] or path.name)  # a file beside it may be at fault
        if re.match(rf"{re.escape(str(stem))}[.,:/\\]", str(error)):
            raise
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None
