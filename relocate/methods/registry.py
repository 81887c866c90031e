"""The table of location methods. A method's algorithm is imported when it is needed, which keeps `--help` quick."""

import re
from importlib import import_module
from types import ModuleType
from typing import Any

from relocate.core.settings import Method, Settings
from relocate.methods.bayes.settings import Bayes
from relocate.methods.cluster.settings import ClusterAnalysis
from relocate.methods.dd.settings import DoubleDifference
from relocate.methods.grid.settings import GridSearch
from relocate.methods.isc.settings import ISC
from relocate.methods.linear.settings import Linear
from ttengine.base.errors import InputError

_ALGORITHMS: dict[type[Method], str] = {
    GridSearch: "relocate.methods.grid.locate",
    Bayes: "relocate.methods.bayes.locate",
    ISC: "relocate.methods.isc.locate",
    Linear: "relocate.methods.linear.locate",
}
"""Each module has `locate(batch, predictor, method)`, and `check_files(method)` if the settings can name files.

One that changes the picks before it locates has `prepared(batch, predictor, method)`, for fitting the error model.
"""
METHODS = {kind.name: kind for kind in _ALGORITHMS}
_EVERY: list[type[Settings]] = [*_ALGORITHMS, DoubleDifference, ClusterAnalysis]
OWN_COLUMNS = re.compile(
    "|".join(["blunder_probability|clock_error_s", *(kind.columns for kind in _EVERY if kind.columns)])
)


def algorithm(method: Method) -> ModuleType:
    if method.name not in METHODS:
        raise InputError(f"method must be one of {', '.join(kind.__name__ for kind in _ALGORITHMS)}")
    return import_module(_ALGORITHMS[METHODS[method.name]])


def check_files(method: Method) -> None:
    """Refuse, before any work, files that the settings name and that cannot be read."""
    from relocate.read.about import read_errors  # which needs numpy

    if method.errors in method.paths():
        read_errors(method.errors)
    if set(method.paths()) - {method.errors}:
        algorithm(method).check_files(method)


def make_method(given: dict[str, Any]) -> Method:
    """From the keys of `as_dict`, any of them."""
    name = given.get("method", "grid")
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name].from_dict(given)
