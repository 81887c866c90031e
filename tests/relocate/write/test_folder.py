"""The one folder writer removes only what we wrote, and only when told to."""

from pathlib import Path

import pytest

STORED = Path(__file__).resolve().parents[2] / "stored"
MINE = {name: f"my own {name}" for name in ("settings.toml", "report.html", "clusters.csv")}
COMMANDS = {"convert": ("--format", "tables"), "merge": (), "run": ("-m", "ak135"), "dd": ("-m", "ak135")}


def texts(names):
    return {name: Path("out", name).read_text() for name in names}


@pytest.fixture
def write(command):
    return lambda name, *more, **how: command(
        "relocate", name, STORED / "bulletin", *COMMANDS[name], "-o", "out", *more, **how
    )


@pytest.fixture
def mine(write):
    Path("out").mkdir()
    for name, text in MINE.items():
        Path("out", name).write_text(text)


@pytest.mark.parametrize("flags", [(), ("--force",)])
@pytest.mark.parametrize("name", ["convert", "merge"])
def test_tables_leave_other_files_alone(write, mine, name, flags):
    write(name, *flags)
    assert texts(MINE) == MINE


@pytest.mark.parametrize("name", ["run", "dd"])
def test_a_result_replaces_no_file_unasked(write, mine, name):
    assert "--force" in write(name, status=2).stderr
    assert texts(MINE) == MINE


def test_force_removes_an_earlier_result_and_nothing_else(write):
    write("dd")
    Path("out/station_terms.csv").write_text("mine")
    write("run", "--force")
    assert not Path("out/differences.csv").exists()
    Path("out/clusters.csv").write_text("mine")
    write("convert", status=2)
    write("convert", "--force")
    assert not Path("out/settings.toml").exists()
    assert set(texts(["station_terms.csv", "clusters.csv"]).values()) == {"mine"}
