"""Earthquake relocation in 1-D and 3-D Earth models.

The public names are those of `__init__.pyi`. Each is imported on first use, which keeps `--help` quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
