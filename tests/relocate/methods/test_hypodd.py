import gzip

import numpy as np
import pytest
from faults import correlated, relative_misses_m
from worlds import Ball

import ttengine
from relocate import InputError, read_bulletin
from relocate.methods.dd.control import read_controls
from relocate.read import free_format
from relocate.read.differences import read_differences
from relocate.runs.dd import double_difference
from relocate.write.hypodd import write_hypodd
from ttengine.base.io.text import text_blocks

CC = "# 1 2 0.010\nAAA 0.25 0.9 P\nBBB -0.5 0.8 S\n#3 4 -999\nAAA 0.1 1 P\n\n# 1 5\nCCC 0.125 0.7 P\n"
FIRST = """* version 1, without correlation times

dt.ct
event.sel
station.dat
hypoDD.loc



hypoDD.src
2 1 200
4 8
1 2 2
5 1 1 -9 -9 1 0.5 -9 -9 60
3 1 1 -9 -9 1 0.5 6 4 70
2 1.75
0 10
5.0 6.5
0
100 101
102
"""


def saved(path, text):
    path.write_text(text)
    return path


def reloc(path):
    return read_bulletin(path).events


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_dt_cc_takes_off_the_origin_time_correction(tmp_path, encoding):
    (path := tmp_path / "dt.cc.gz").write_bytes(gzip.compress(CC.replace("\n", "\r\n").encode(encoding)))
    table = read_differences(path)
    assert list(table.event_id_2) == ["2", "2", "4", "5"]
    assert list(table.dt_s) == pytest.approx([0.24, -0.51, np.nan, 0.125], nan_ok=True)
    assert list(table.excluded) == ["", "", "its origin-time correction is unknown", ""]


def test_a_pair_may_run_across_blocks_of_text(tmp_path, monkeypatch):
    monkeypatch.setattr(free_format, "text_blocks", lambda path: text_blocks(path, 4096))
    table = read_differences(
        saved(tmp_path / "dt.ct", "".join(f"# {k} 9\n" + "AAA 3.5 3.25 1 P\n" * 700 for k in (1, 2)))
    )
    assert list(table.event_id_1) == ["1"] * 700 + ["2"] * 700
    assert (table.dt_s == 0.25).all()


def test_one_bad_row_is_reported_and_many_are_refused(tmp_path):
    table = read_differences(saved(tmp_path / "dt.cc", CC.replace("0.25", "x")))
    assert table.excluded[0] == "dt.cc, line 2: dt 'x' is not a number"
    table = read_differences(saved(tmp_path / "dt.cc", CC.replace("0.25 0.9", "0.25 1e40")))
    assert table.excluded[0] == "dt.cc, line 2: weight 1e40 is outside -1e+06 to 1e+06"
    with pytest.raises(InputError, match="line 2: expected 'station dt weight phase', found 3"):
        read_differences(saved(tmp_path / "dt.cc", CC.replace(" P", "")))
    with pytest.raises(InputError, match="no differential times that we know"):
        read_differences(saved(tmp_path / "notes", "Nothing to see\n"))


def test_a_first_version_control_file_with_its_layers(tmp_path):
    saved(tmp_path / "event.dat", "")
    control = read_controls([saved(tmp_path / "hypoDD.inp", FIRST)])
    assert (control.find("cc"), control.find("bulletin")) == (None, tmp_path / "event.dat")
    assert control.event_ids == ["100", "101", "102"]
    assert control.settings["schedule"] == "5 1 1 -9 -9 1 0.5 -9 -9 60; 3 1 1 -9 -9 1 0.5 6 4 70"
    assert [control.settings[key] for key in ("phases", "cluster_links", "from_centroid")] == ["P", 8, True]
    times = ttengine.load(control.model, sphere=True).predict(0, 0, 23, 0, 0, ["P", "S"]).time_s
    assert times == pytest.approx([4, 7], abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 200", "2 1", "line 11: expected 3 numbers"),
        ("0 10\n", "10 0\n", "line 18: the model needs rising depths"),
        ("5.0 6.5", "5000 6500", "line 18: speeds must be in km/s"),
        ("\n5 1 1", "\n0 1 1", "schedule"),
        (FIRST[FIRST.index("2 1.75") :], "", "it ends before NLAY"),
    ],
)
def test_a_bad_control_file_is_refused_by_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_controls([saved(tmp_path / "hypoDD.inp", FIRST.replace(old, new))])


def test_the_files_that_we_write_give_the_same_locations_again(rng, swarm, ball, tmp_path):
    bulletin, truth = swarm
    times = correlated(rng, truth, bulletin.stations, [(k, k + 1) for k in range(39)], world=Ball())
    first = double_difference(bulletin, ball, cc=times, jobs=1)
    write_hypodd(first, tmp_path)
    events = read_bulletin(tmp_path / "event.dat", stations=tmp_path / "station.dat")
    again = double_difference(events, ball, cc=tmp_path / "dt.cc", ct=tmp_path / "dt.ct", jobs=1)
    assert relative_misses_m(again.events, reloc(tmp_path / "hypoDD.reloc")).max() < 3
    assert np.loadtxt(tmp_path / "hypoDD.reloc").shape == (40, 24)


def test_the_command_takes_ph2dt_settings_and_its_result_is_input(swarm, ball, command, tmp_path):
    for name in ("events", "arrivals", "stations"):
        (tmp_path / "in").mkdir(exist_ok=True)
        getattr(swarm[0], name).to_csv(tmp_path / "in" / f"{name}.csv", index=False)
    saved(tmp_path / "ph2dt.inp", "* stations, phases\nin/stations.csv\nin\n0 200 12 5 8 8 20\n")
    assert "Give --model" in command("relocate", "dd", "--control", "ph2dt.inp", "-o", "out", status=2).output
    ball.model.save(tmp_path / "ball.h5")
    line = (
        "relocate",
        "dd",
        "--control",
        "ph2dt.inp",
        "-m",
        "ball.h5",
        "--sphere",
        "--neighbours",
        6,
        "-j",
        1,
        "-o",
        "out",
    )
    assert "40  accepted" in command(*line).output
    assert {"neighbours = 6", "max_links = 20"} < set((tmp_path / "out/settings.toml").read_text().split("\n"))
    assert np.median(relative_misses_m(read_bulletin(tmp_path / "out").events, swarm[1])) < 120
    assert (tmp_path / "out/hypodd/hypoDD.reloc").exists()
    assert "--force" in command(*line, status=2).output


def test_hayward_with_hypodds_settings_gives_hypodds_pattern(data, command, tmp_path):
    command("relocate", "dd", "--control", data / "local/hayward/hypoDD.inp", "-j", 1, "-o", "out")
    theirs = reloc(data / "local/hayward/hypoDD.reloc")
    ours = reloc(tmp_path / "out/hypodd/hypoDD.reloc").set_index("event_id").loc[theirs.event_id]
    assert np.median(relative_misses_m(ours, theirs)) < 50
