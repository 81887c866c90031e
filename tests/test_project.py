"""The shape of the project: imports, the public names, start-up and the examples."""

import ast
import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relocate
import ttengine

ROOT = Path(__file__).resolve().parents[1]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("package", [ttengine, relocate])
def test_every_public_name_exists_and_is_in_the_manual(package):
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert re.search(rf"`{name}\b", manual), name


@pytest.mark.parametrize("package", [ttengine, ttengine.recipe, relocate], ids=lambda package: package.__name__)
def test_the_examples_in_docstrings_hold(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name in package.__all__:
        for test in doctest.DocTestFinder().find(
            getattr(package, name), name, globs={"np": np, "pd": pd, "relocate": relocate, "ttengine": ttengine}
        ):
            assert not runner.run(test).failed, test.name


def test_help_needs_no_numerical_library():
    code = "import sys, ttengine.cli, relocate.cli; print(sorted({'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_examples_use_only_public_names():
    public = {
        f"{module.__name__}.{name}" for module in (ttengine, ttengine.recipe, relocate) for name in module.__all__
    }
    assert {name for name in imports("examples") if name.startswith(("ttengine.", "relocate."))} <= public


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_the_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out
