import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from worlds import KM, LOPSIDED, position

import ttengine
from ttengine.base import resources
from ttengine.grids import make

ROWS = ["station,latitude,longitude,elevation_m", "A,40.11,20.07,500", "B/1,40.26,20.31,0", "FAR,10,40,0"]
AREA = ["--region", "20/20.4/40/40.3", "--depth", "0/20", "--spacing", "4", "--sphere"]


@pytest.fixture
def grids(command, lopsided_file):
    """Runs the command on these rows of stations."""

    def run(*options, rows=ROWS, status=0):
        Path("stations.csv").write_text("\n".join(rows))
        fixed = "stations.csv", "-m", lopsided_file, *AREA, "-j", 1, "-o", "grids.h5"
        return command("ttengine", "grids", *fixed, *options, status=status).output

    return run


def test_times_and_info_from_the_command(grids, command):
    assert "4 by the eikonal solver and 2 from rays. The store takes" in grids()
    Path("pairs.csv").write_text(
        "source_lat,source_lon,source_depth_km,station_lat,station_lon,phase\n40.1,20.1,7,40.26,20.31,S\n50,20,7,10,40,P"
    )
    command("ttengine", "times", "pairs.csv", "-m", "grids.h5", "--sphere", "-o", "out.csv")
    out = pd.read_csv("out.csv")
    assert out.time_s[0] == pytest.approx(LOPSIDED.time(position(40.1, 20.1, 7), position(40.26, 20.31), "S"), abs=1e-3)
    assert out.status.tolist() == ["ok", "source is outside the grids"]
    assert "3: A, B/1, FAR" in command("ttengine", "model", "info", "grids.h5").output


def test_threads_and_later_additions_give_the_same_store(grids):
    grids("-o", "whole.h5", "-j", 2)
    grids("--phases", "S", rows=ROWS[:2])
    assert "5 grids to make" in grids(rows=[ROWS[0], *ROWS[:0:-1]])
    assert "already" in grids(rows=ROWS[:2])
    assert Path("grids.h5").read_bytes() == Path("whole.h5").read_bytes()


def test_killed_run_resumes_to_the_same_store(grids, lopsided_file):
    grids("-o", "whole.h5")
    script = (
        "import os, sys; from ttengine.grids.make import make_grids\n"
        "make_grids('stations.csv', sys.argv[1], 'grids.h5', region=(20, 20.4, 40, 40.3), depth_km=(0, 20),"
        " spacing_km=4, sphere=True, jobs=1, progress=lambda done, total: done == 3 and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script, lopsided_file], check=False).returncode == 9
    assert not Path("grids.h5").exists()
    next(Path("grids.h5.parts").iterdir()).write_bytes(b"torn")
    assert "Resuming: 2 of 6" in grids()
    assert Path("grids.h5").read_bytes() == Path("whole.h5").read_bytes()
    assert not Path("grids.h5.parts").exists()


def test_a_store_may_have_more_grids_than_a_process_has_files(grids):
    resource = pytest.importorskip("resource")
    rows = [ROWS[0], *(f"S{n},40.1,{20 + n / 100},0" for n in range(30))]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(map(int, os.listdir("/dev/fd"))) + 20, limits[1]))
    try:
        assert "60 by the eikonal solver" in grids("--spacing", "10", rows=rows)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_dask_gives_the_same_store(grids):
    distributed = pytest.importorskip("distributed")
    grids("-o", "whole.h5")
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as cluster:
        grids("--scheduler", cluster.scheduler_address)
    assert Path("grids.h5").read_bytes() == Path("whole.h5").read_bytes()


def test_stale_grids_are_never_mixed_in(grids):
    grids(rows=ROWS[:2])
    before = Path("grids.h5").read_bytes()
    assert "made from another model" in grids("-m", "ak135", status=2)
    assert "every 4 km" in grids("--spacing", 5, status=2)
    assert "not from other grids" in grids("-m", "grids.h5", "-o", "other.h5", status=2)
    assert Path("grids.h5").read_bytes() == before
    assert "6 grids of ak135" in grids("-m", "ak135", "--force")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--region", "20/21/41/40"], "west/east/south/north"),
        (["--region", "20/20/40/41"], "west/east/south/north"),
        (["--region", "20/21/40"], "W/E/S/N"),
        (["--depth", "20/0"], "less than the second"),
        (["--depth", "0/4000"], "must lie above"),
        (["--spacing", "nan"], "spacing"),
        (["--spacing", "0.001"], "wider --spacing"),
        (["--phases", "P,LR"], "LR is not a phase"),
        (["-o", "stations.csv"], "also an input"),
        (["-o", "."], "folder"),
    ],
)
def test_bad_options(grids, options, message):
    assert message in grids(*options, status=2)


def test_what_will_not_fit_is_refused_before_any_work(grids, monkeypatch):
    monkeypatch.setattr(make, "_make", None)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: type("Usage", (), {"free": 1000}))
    assert "of disk, and 1.0 kB are free" in grids(status=2)
    monkeypatch.setattr(resources, "free_memory", lambda: 2000)
    assert "of memory, and 2.0 kB are free" in grids(status=2)


def test_pykonal_does_the_same_job(grids, rng):
    pytest.importorskip("pykonal")
    grids("--solver", "pykonal", "--phases", "P", rows=ROWS[:2])
    where = rng.uniform((40, 20, 0), (40.3, 20.4, 20), (50, 3)).T
    times = ttengine.load("grids.h5", sphere=True).predict(*where, 40.11, 20.07, "P", 500).time_s
    assert times == pytest.approx(LOPSIDED.time(position(*where), position(40.11, 20.07, -0.5)), abs=0.005)


def test_nonlinloc_export(grids, command):
    grids()
    export = "ttengine", "export", "grids.h5", "--format", "nonlinloc", "-j", 1, "-o", "time"
    assert "TRANS SIMPLE 40.150000 20.200000 0.0" in command(*export).output
    head, station, transform = (line.split() for line in Path("time/grids.S.A.time.hdr").read_text().splitlines())
    assert (head[9:], station[0], transform[:2]) == (["TIME", "FLOAT"], "A", ["TRANSFORM", "SIMPLE"])

    def place(x, y, z):
        lat = float(transform[3]) + y / KM
        return position(lat, float(transform[5]) + x / KM / np.cos(np.radians(lat)), z)

    shape, corner, step = np.array(head[:9], float).reshape(3, 3)
    nodes = np.ix_(*(first + km * np.arange(count) for count, first, km in zip(shape, corner, step, strict=True)))
    exact = LOPSIDED.time(place(*nodes), place(*map(float, station[1:])), "S")
    assert np.fromfile("time/grids.S.A.time.buf", "<f4").reshape(exact.shape) == pytest.approx(exact, abs=2e-3)
    assert Path("time/grids.P.B_1.time.buf").exists()
    assert "--force" in command(*export, status=2).output


def test_netcdf_export(grids, command):
    import xarray as xr

    grids()
    command("ttengine", "export", "grids.h5", "--format", "netcdf", "-j", 1, "-o", "out")
    data = xr.load_dataset("out/grids.P.FAR.time.nc")
    nodes = position(data.latitude.values[:, None], data.longitude.values, data.depth.values[:, None, None])
    assert data.travel_time.values == pytest.approx(LOPSIDED.time(nodes, position(10, 40)), abs=0.02)
    assert (data.station, data.station_latitude) == ("FAR", 10)
    assert (
        "not a store" in command("ttengine", "export", "stations.csv", "--format", "netcdf", "-o", "x", status=2).output
    )
