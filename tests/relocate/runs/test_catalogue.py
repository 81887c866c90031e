"""`relocate run` on the disk: streaming, resuming, clusters, merging and synthetic catalogues."""

import errno
import os
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from worlds import Ball, anywhere, catalogue, misses_km

import relocate
import ttengine
from relocate.core import columns
from relocate.runs import job
from relocate.runs.checkpoint import locked
from relocate.runs.result import read_result
from ttengine.base.io.write import write_table

TABLES = ("events.csv", "arrivals.csv", "stations.csv")


def save(bulletin, folder, suffix=".csv", **tables):
    for name in ("events", "arrivals", "stations"):
        write_table(tables.get(name, getattr(bulletin, name)), Path(folder, name + suffix))


def contents(folder):
    return [Path(folder, name).read_bytes() for name in TABLES]


@pytest.fixture
def bulletin(rng):
    return catalogue(rng, anywhere(rng, 9), np.geomspace(1, 70, 12), noise_s=0.3, world=Ball())[0]


@pytest.fixture(scope="module")
def ball():
    return ttengine.load(Ball().model(), sphere=True)


@pytest.fixture
def run(command, bulletin, ball, monkeypatch):
    """`relocate run` in chunks of three or four events."""
    monkeypatch.setattr("relocate.core.chunks.CHUNK_ARRIVALS", 80)
    save(bulletin, "in")
    ball.model.save("ball.h5")
    return lambda *more, source="in", status=0: command(
        "relocate", "run", source, "--model", "ball.h5", "--sphere", "--jobs", 1, *more, status=status
    )


@pytest.fixture
def cut(run, monkeypatch):
    """Leaves a run in `out` that was stopped by this error after one chunk."""

    def stop(error, status):
        with monkeypatch.context() as patch:
            sync, saved = os.fsync, Path("out/unfinished/chunks/events-000000.arrow")
            patch.setattr(os, "fsync", lambda file: (_ for _ in ()).throw(error) if saved.exists() else sync(file))
            return run("-o", "out", status=status)

    return stop


def test_the_command_writes_what_the_api_gives(run, bulletin, ball):
    done = run("-o", "out")
    relocate.run(relocate.read_bulletin("in"), ball).write("api")
    assert contents("out") == contents("api")
    assert "9  accepted" in done.stderr
    assert {path.name for path in Path("out").iterdir()} == {
        *TABLES,
        "report.html",
        "figures",
        "settings.toml",
        "errors.toml",
    }


def test_a_result_is_input_and_its_settings_a_config(run):
    run("--sigma-p-s", 0.5, "--fix-depth", "-o", "out")
    run("--config", "out/settings.toml", "--max-shift-km", 30, "-o", "again", source="out")
    saved = tomllib.loads(Path("again/settings.toml").read_text())
    assert (saved["sigma_p_s"], saved["fix_depth"], saved["max_shift_km"]) == (0.5, True, 30)
    first, second = read_result("out"), read_result("again")
    assert list(first.arrivals.columns) == list(second.arrivals.columns)
    assert list(first.events.columns) == list(second.events.columns)
    assert second.events.shift_km.max() < 0.6


def test_a_finished_result_or_the_input_is_not_overwritten(run):
    run("-o", "out")
    assert "--force" in run("-o", "out", status=2).stderr
    assert "also an input" in run("-o", "in", "--force", status=2).stderr
    run("--fix-depth", "-o", "out", "--force")
    assert (read_result("out").events.depth_shift_km == 0).all()


def test_bad_input_leaves_an_earlier_result_and_no_litter(run, bulletin):
    run("-o", "out")
    before = contents("out")
    save(bulletin, "bad", arrivals=bulletin.arrivals.assign(time="noon"))
    for folder in ("out", "new"):
        assert "arrivals.csv, line 2" in run("-o", folder, "--force", source="bad", status=2).stderr
    assert contents("out") == before
    assert not Path("new").exists()


def test_ungrouped_arrivals_in_parquet_give_the_same_rows_in_their_own_order(run, bulletin, monkeypatch):
    run("-o", "out")
    shuffled = bulletin.arrivals.sample(frac=1, random_state=3)
    save(bulletin, "mixed", ".parquet", arrivals=shuffled)
    blocks = columns.table_blocks

    def in_small_blocks(*arguments):
        for frame, _ in blocks(*arguments):
            yield from ((frame[first : first + 7], {}) for first in range(0, len(frame), 7))

    monkeypatch.setattr("relocate.core.columns.table_blocks", in_small_blocks)
    run("-o", "mixed-out", "--parquet", source="mixed")
    plain, mixed = read_result("out"), read_result("mixed-out")
    assert Path("mixed-out/arrivals.parquet").exists()
    pd.testing.assert_frame_equal(mixed.events, plain.events, check_dtype=False)
    pd.testing.assert_frame_equal(
        mixed.arrivals, plain.arrivals.loc[shuffled.index].reset_index(drop=True), check_dtype=False
    )


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(KeyboardInterrupt(), 130, "Interrupted"), (OSError(errno.ENOSPC, ""), 2, "no space left")],
)
def test_a_run_that_was_cut_short_goes_on_to_the_same_result(run, cut, monkeypatch, error, status, words):
    run("-o", "whole")
    assert words in cut(error, status).stderr
    located, locate = [], job.Relocator.__call__
    monkeypatch.setattr(job.Relocator, "__call__", lambda *args: located.append(len(args[1].events)) or locate(*args))
    assert "Going on" in run("-o", "out").stderr
    assert 0 < sum(located) < 9
    assert contents("out") == contents("whole")


def test_damaged_working_files_are_made_again(run, cut):
    run("-o", "whole")
    for damaged in ("chunks/arrivals-000000.arrow", "input/events-000000.arrow"):
        cut(KeyboardInterrupt(), 130)
        os.truncate(f"out/unfinished/{damaged}", 100)
        run("-o", "out")
        assert contents("out") == contents("whole")
        Path("out").rename(f"done-{damaged[:3]}")


def test_it_refuses_to_go_on_with_anything_changed(run, cut, bulletin):
    cut(KeyboardInterrupt(), 130)
    assert "sigma_s_s was fit, now 2.0" in run("--sigma-s-s", 2, "-o", "out", status=2).stderr
    assert "the model changed" in run("--model", "ak135", "-o", "out", status=2).stderr
    save(bulletin, "in", arrivals=bulletin.arrivals[1:])
    assert "the input changed (arrivals.csv)" in run("-o", "out", status=2).stderr
    run("-o", "out", "--force")
    assert len(read_result("out").arrivals) == len(bulletin.arrivals) - 1


def test_two_runs_cannot_write_one_folder(run):
    with locked(Path("out")):
        assert "another run" in run("-o", "out", status=2).stderr


def test_a_cluster_that_loses_a_worker_gives_the_same_result(run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    run("-o", "alone")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victims, save_chunk = list(client.run(os.getpid).values())[:1], job._Chunks.save

        def save_and_kill(*args):
            save_chunk(*args)
            while victims:
                os.kill(victims.pop(), 9)

        monkeypatch.setattr("relocate.core.chunks.CHUNK_ARRIVALS", 1)
        monkeypatch.setattr(job._Chunks, "save", save_and_kill)
        run("--scheduler", cluster.scheduler_address, "-o", "shared")
    assert not victims
    assert contents("shared") == contents("alone")


def test_merging_keeps_the_first_hypocentre_and_all_picks_once(command, bulletin, ball):
    events, arrivals = bulletin.events, bulletin.arrivals
    ids = dict(zip(events.event_id, events.event_id[::-1], strict=True))  # the second source's ids mean other events
    early, shared = arrivals.event_id < "e6", arrivals.index % 3 == 0
    save(bulletin, "a", events=events[:6], arrivals=arrivals[early & (arrivals.index % 3 < 2)])
    other = events[3:].assign(latitude=events.latitude + 0.1, time=events.time + pd.Timedelta(3, "s"))
    picks = arrivals[(arrivals.event_id >= "e3") & (~early | (arrivals.index % 3 != 1))]
    save(bulletin, "b", events=other.replace({"event_id": ids}), arrivals=picks.replace({"event_id": ids}))
    command("relocate", "merge", "a", "b", "-o", "both")

    merged, matches = relocate.read_bulletin("both"), pd.read_csv("both/matches.csv")
    assert list(merged.events.latitude) == [*events.latitude[:6], *other.latitude[3:]]
    assert list(merged.events.source) == ["a"] * 6 + ["b"] * 3
    assert list(zip(matches.event_id, matches.merged_into, strict=True)) == [("e5", "e3"), ("e4", "e4"), ("e3", "e5")]
    twice = merged.arrivals[merged.arrivals.excluded != ""]
    assert len(twice) == (shared & early & (arrivals.event_id >= "e3")).sum()
    assert set(twice.excluded) == {"duplicate of a pick in a"}
    result = relocate.run(merged, ball)
    assert (result.events.status == "accepted").all()
    assert list(result.events.n_used[3:]) == list(arrivals.groupby("event_id").size()[3:])


def test_a_synthetic_catalogue_is_seeded_and_can_be_relocated(command):
    for folder, seed, jobs in (("a", 1, 1), ("b", 1, 2), ("c", 2, 1)):
        command(
            "relocate", "synth", "-m", "ak135", "--events", 300, "--picks", 30, "--seed", seed, "-j", jobs, "-o", folder
        )
    assert contents("a") == contents("b") != contents("c")
    given, truth = relocate.read_bulletin("a"), pd.read_csv("a/truth.csv")
    assert len(given.arrivals) == pytest.approx(9000, rel=0.01)
    assert 0.7 < (given.arrivals.phase == "P").mean() < 0.9
    result = relocate.run(given, "ak135")
    assert np.median(misses_km(result.events, truth)[0]) < 0.3 * np.median(misses_km(given.events, truth)[0])
    assert 0.01 < (result.arrivals.reason.str.startswith("a blunder")).mean() < 0.03


def test_the_demo_shows_what_the_3d_model_gains(command):
    lines = command("relocate", "demo").stdout.splitlines()
    plain, full = (float(line.split(" km")[0].split()[-1]) for line in lines[2:4])
    assert full < 2 < 6 < plain
    assert read_result("demo/caucasus").events.status[0] == "accepted"


def test_a_change_in_the_master_s_folder_stops_a_resumed_run(run, bulletin, monkeypatch):
    master = bulletin.take(slice(1), np.flatnonzero(bulletin.event_rows() == 0))
    save(master, "master")
    flags = "--method", "linear", "--master", "master", "-o", "out"
    with monkeypatch.context() as patch:
        patch.setattr(job.Relocator, "__call__", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt()))
        run(*flags, status=130)
    save(master, "master", events=master.events.assign(depth_km=1.0))
    assert "the input changed (events.csv)" in run(*flags, status=2).stderr
