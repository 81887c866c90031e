"""Builds the Cython modules, and maps `models/` into the wheel.

Set TTENGINE_DEBUG=1 to build with symbols and with checks of indices: Cython's for memoryviews, the compiler's for C
arrays, and the ray kernel's own `checked` for pointers.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

DEBUG = bool(os.environ.get("TTENGINE_DEBUG"))
# src_cython/rays.pyx is ttengine._rays, and src_cython/relocate_x.pyx is relocate._x.
SOURCES = sorted(path.stem for path in Path("src_cython").glob("*.pyx"))
MODULES = {
    name.replace("_", "._", 1) if name.startswith("relocate_") else f"ttengine._{name}": name for name in SOURCES
}
# Without errno and traps the compiler may vectorise square roots and comparisons; results stay IEEE.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-fno-math-errno", "-fno-trapping-math", "-g" if DEBUG else "-g0"]
if DEBUG and FLAGS:
    FLAGS += ["-DTTENGINE_DEBUG", "-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"]

setup(
    packages=[*find_packages(include=["ttengine*", "relocate*"]), "ttengine.builtin"],
    package_dir={"ttengine": "ttengine", "relocate": "relocate", "ttengine.builtin": "models"},
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [
            Extension(
                name,
                [f"src_cython/{source}.pyx"],
                include_dirs=["src_cython"],
                depends=["src_cython/wide.h", *map(str, Path("src_cython", source).glob("*"))],
                extra_compile_args=FLAGS,
            )
            for name, source in MODULES.items()
        ],
        build_dir="build/cython-debug" if DEBUG else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": DEBUG,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "initializedcheck": DEBUG,
        },
    ),
)
