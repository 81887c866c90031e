"""The location methods' settings, a module for each. They import nothing heavy, because `--help` is made from them."""

from typing import Any

from relocate.settings import Method
from ttengine.errors import InputError
from ttengine.lazy import submodules

METHODS: dict[str, type[Method]] = {
    name: found
    for name, module in submodules(__name__).items()
    for found in vars(module).values()
    if isinstance(found, type) and issubclass(found, Method) and vars(found).get("name") == name
}


def make_method(given: dict[str, Any]) -> Method:
    """From the keys of `as_dict`, any of them."""
    name = given.get("method", "grid")
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name].from_dict(given)
