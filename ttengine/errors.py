"""The one error that bad input raises, and the log that carries remarks on input that was usable."""

import logging
from os import PathLike

log = logging.getLogger("ttengine")


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line and the cause, where they are known."""


def where(path: str | PathLike[str], line: int | None = None) -> str:
    """The start of a message: `stations.csv, line 14`."""
    return f"{path}, line {line}" if line else str(path)
