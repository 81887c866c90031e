"""Earthquake relocation in 1-D and 3-D Earth models. The names in `__all__` are the public ones."""

from typing import TYPE_CHECKING

from ttengine.errors import InputError
from ttengine.lazy import exports

if TYPE_CHECKING:
    from relocate.bulletin import Bulletin
    from relocate.methods.grid import GridSearch
    from relocate.pipeline import run
    from relocate.read import read_bulletin
    from relocate.result import Result

__all__ = ["Bulletin", "GridSearch", "InputError", "Result", "read_bulletin", "run"]
__getattr__ = exports(
    __name__,
    {
        "Bulletin": "bulletin",
        "GridSearch": "methods.grid",
        "Result": "result",
        "read_bulletin": "read",
        "run": "pipeline",
    },
)
