"""Start-up: finding the commands, and a place for compiled kernels."""

import os
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


def submodules(package: str) -> dict[str, ModuleType]:
    """Every module of a package, imported, by its own name."""
    names = (item.name for item in iter_modules(import_module(package).__path__))
    return {name: import_module(f"{package}.{name}") for name in names if not name.startswith("_")}


def ensure_kernel_cache() -> None:
    """Give numba a place for compiled kernels, without which it refuses to load them.

    It tries the installation and then the user's cache folder. Where both are read-only, as in some containers, it
    gets a temporary folder, and kernels are compiled in each run unless NUMBA_CACHE_DIR names a lasting one.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~")
    places = os.path.dirname(__file__), home, os.path.join(home, ".cache")
    if "NUMBA_CACHE_DIR" in os.environ or any(os.access(place, os.W_OK) for place in places):
        return
    import atexit
    import shutil
    import tempfile

    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="ttengine-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
