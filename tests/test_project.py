"""The shape of the project: imports, the public names, start-up, the docs and the examples."""

import ast
import re
import runpy
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import click
import pytest

import relocate
import ttengine

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("ttengine", ("relocate",)),
        ("ttengine/model", ("ttengine.cli", "ttengine.rays")),
        ("ttengine/rays", ("ttengine.cli", "ttengine.grids")),
        ("relocate/read", ("relocate.write", "relocate.report", "relocate.pipeline", "relocate.cli")),
        ("relocate/locate", ("relocate.write", "relocate.report", "relocate.pipeline", "relocate.cli")),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    names = list(imports(folder))
    assert names
    assert [name for name in names if name.startswith(forbidden)] == []


@pytest.mark.parametrize("package", [ttengine, relocate])
def test_every_public_name_exists_and_is_in_the_manual(package):
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert re.search(rf"`{name}\b", manual), name


def test_help_needs_no_numerical_library():
    code = "import sys, ttengine.cli, relocate.cli; print(sorted({'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_use_only_commands_flags_and_links_that_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for block in re.findall(r"```\w*\n(.*?)```", text, re.S):
        for line in re.findall(r"^(?:\$ )?((?:ttengine|relocate) [a-z].*)", block.replace("\\\n", " "), re.M):
            program, *words = shlex.split(line, comments=True)
            command = import_module(f"{program}.cli").main
            while isinstance(command, click.Group):
                command = command.commands[words.pop(0)]
            flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
            assert {word.split("=")[0] for word in words if re.match(r"--[a-z]", word)} <= {*flags, "--help"}, line


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_the_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out
