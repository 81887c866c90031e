"""Imports run one way and make no circle, also those inside functions and those by a module's name in a table."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    *(
        f"ttengine.{name}"
        for name in ["base", "geometry", "phases", "stations", "model", "predictor", "rays", "eikonal", "tomography"]
    ),
    *(
        f"ttengine.{name}"
        for name in ["grids", "loading", "grids.make", "grids.export", "pairs", "listing", "recipe", "plot", "cli"]
    ),
    *(
        f"relocate.{name}"
        for name in [
            "core",
            "read",
            "select",
            "inversion",
            "assess",
            "methods",
            "write",
            "report",
            "runs",
            "studies",
            "cli",
        ]
    ),
]
"""Each uses only those before it."""
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("ttengine", "relocate")
    for path in (ROOT / package).rglob("*.py")
}


def imported(source):
    """Our modules that this code imports or names in a string. The two packages' own lazy names do not count."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
    found = {name if name in MODULES else name.rpartition(".")[0] for name in names}
    return found & set(MODULES) - {"ttengine", "relocate"}


def layer(module):
    return LAYERS.index(max((name for name in LAYERS if f"{module}.".startswith(f"{name}.")), key=len))


@pytest.fixture(scope="module")
def graph():
    return {name: imported(path.read_text("utf-8")) - {name} for name, path in MODULES.items() if "." in name}


def test_late_and_dynamic_imports_are_seen():
    source = "def f():\n    from relocate.runs import job\n    return 'relocate.write.isf.write'"
    assert imported(source) == {"relocate.runs.job", "relocate.write.isf"}


def test_imports_run_one_way(graph):
    assert [(name, other) for name, others in graph.items() for other in others if layer(other) > layer(name)] == []


def test_there_is_no_circle(graph):
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_relocate_has_no_loose_modules():
    assert [path.name for path in (ROOT / "relocate").glob("*.py")] == ["__init__.py"]
