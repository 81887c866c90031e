"""What one command writes stays true when the next takes it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from faults import fault, observed, ring
from worlds import anywhere, catalogue

import relocate
from relocate import InputError, read_bulletin, write_bulletin
from relocate.studies.corrections import estimate_corrections


@pytest.fixture(scope="module")
def given():
    rng = np.random.default_rng(5)
    return catalogue(rng, anywhere(rng, 3), np.geomspace(0.3, 40, 12), noise_s=0.05)[0]


def test_joined_codes_keep_their_stations_and_corrections(given, lopsided, tmp_path):
    joined = replace(given, arrivals=given.arrivals.assign(station="XX." + given.arrivals.station + ".00"))
    result = relocate.run(joined, lopsided)
    assert len(result.stations) == len(given.stations)
    corrections = estimate_corrections(relocate.run(given, lopsided), min_picks=1)
    own = replace(corrections, table=corrections.table[corrections.table.station != ""])
    assert own.apply(joined).arrivals.station_correction_s.notna().all()


@pytest.mark.parametrize("method", [relocate.Linear(), relocate.ISC(), relocate.Bayes(grid_nodes=21), None])
def test_a_methods_own_columns_do_not_outlive_its_solution(given, lopsided, method):
    labelled = replace(given, events=given.events.assign(cluster="mine") if method else given.events)
    first = relocate.run(labelled, lopsided, method) if method else relocate.double_difference(labelled, lopsided)
    again, fresh = (relocate.run(start, lopsided) for start in (first, labelled))
    assert set(again.events) - {"mb", "ms"} == set(fresh.events)
    assert set(again.arrivals) == set(fresh.arrivals)


@pytest.mark.parametrize("name", ["quakeml", "isf", "ehb-res", "ehb-hdf"])
def test_a_depth_that_the_run_held_is_written_as_fixed(given, lopsided, tmp_path, name):
    for fixed in (False, True):
        result = relocate.run(given, lopsided, relocate.GridSearch(fix_depth=fixed))
        write_bulletin(result, tmp_path / name, name, force=True)
        assert read_bulletin(tmp_path / name).events.depth_fixed.tolist() == [fixed] * 3


@pytest.mark.parametrize("name", ["quakeml", "isf", "nonlinloc", "hypodd"])
def test_an_excluded_event_stays_out_of_use(given, tmp_path, name):
    write_bulletin(replace(given, events=given.events.assign(excluded=["", "a blast", ""])), tmp_path / name, name)
    back = read_bulletin(tmp_path / name)
    assert ((back.arrivals.excluded != "") == (back.event_rows() == 1)).all()


@pytest.mark.parametrize("name", ["nonlinloc", "hypodd"])
def test_a_code_that_would_be_a_comment_is_refused(given, tmp_path, name):
    with pytest.raises(InputError, match="station #A"):
        write_bulletin(replace(given, arrivals=given.arrivals.assign(station="#A")), tmp_path / name, name)


def test_nothing_is_replaced_unasked_and_nothing_stale_is_left(given, lopsided, command, tmp_path):
    relocate.double_difference(given, lopsided).write("out")
    relocate.run(given, lopsided).write("out", force=True)
    assert not (tmp_path / "out/differences.csv").exists()
    command("relocate", "corrections", "out", "--min-picks", 1, "-o", "c.csv")
    assert "--force" in command("relocate", "corrections", "out", "-o", "c.csv", status=2).stderr
    assert "input" in command("relocate", "corrections", "out", "-o", "out/report.html", "--force", status=2).stderr
    write_bulletin(given, "out", "tables", force=True)
    assert not (tmp_path / "out/settings.toml").exists()
    for name in ("events", "arrivals"):
        (tmp_path / f"out/{name}.csv").unlink()
    with pytest.raises(InputError, match="--force"):
        write_bulletin(given, "out", "tables")


def test_merging_looks_past_letter_case_excluded_events_and_a_column_called_source(given, command):
    picks = given.arrivals.assign(source="manual")
    write_bulletin(replace(given, events=given.events.assign(excluded=["bad", "", ""]), arrivals=picks), "a", "tables")
    write_bulletin(replace(given, arrivals=picks.assign(station=picks.station.str.lower())), "b", "tables")
    command("relocate", "merge", "a", "b", "-o", "both")
    both = read_bulletin("both")
    assert both.events.excluded.tolist() == ["bad", "", "", ""]
    assert both.arrivals.excluded.str.startswith("duplicate").sum() == (picks.event_id != "e0").sum()


def test_check_fails_the_events_that_a_run_would(given, command):
    write_bulletin(given, "in", "tables")
    assert "3  fail: too few stations" in command("relocate", "check", "in", "--min-stations", 20).output


@pytest.mark.parametrize("method", [relocate.Linear(), relocate.ISC()], ids=["linear", "isc"])
def test_the_ground_is_that_where_the_event_goes_not_where_it_starts(ak135, method):
    turn = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    km = np.array([0.01, 0.03, 0.06, 0.1, 0.02, 0.05, 0.2, 0.3])
    stations = pd.DataFrame(
        {"station": list("ABCDEFGH"), "latitude": km * np.cos(turn), "longitude": km * np.sin(turn)}
    )
    picks = stations.merge(pd.Series(["P", "S"], name="phase"), how="cross").assign(event_id="e", uncertainty_s=0.02)
    travel = ak135.predict(0, 0, -1.5, picks.latitude, picks.longitude, picks.phase, 3000).time_s
    origin = pd.Timestamp("2020-01-01", tz="UTC")
    events = pd.DataFrame({"event_id": ["e"], "time": origin, "latitude": 0.0, "longitude": 1.5, "depth_km": 5.0})
    picks = picks.assign(time=origin + pd.to_timedelta(travel, unit="s"))
    method = replace(method, regional_residual_s=100)
    found = relocate.run(relocate.Bulletin(events, picks, stations.assign(elevation_m=3000.0)), ak135, method).events
    assert found.depth_km[0] == pytest.approx(-1.5, abs=0.2)


def test_known_events_that_are_excluded_or_hours_off_do_not_calibrate(lopsided):
    rng = np.random.default_rng(2)
    truth = fault(rng, 6)
    swarm = observed(rng, truth, ring(rng, np.geomspace(20, 900, 10)), share=1)
    known = truth[:2].assign(latitude=truth.latitude[:2] + np.array([0, 0.2]), excluded=["", "a typo"])
    assert relocate.locate_cluster(swarm, lopsided, known=known).events.latitude[0] == pytest.approx(
        truth.latitude[0], abs=0.002
    )
    with pytest.raises(InputError, match=r"10,[78]\d\d s from"):
        relocate.locate_cluster(swarm, lopsided, known=known.assign(time=known.time + pd.Timedelta("3h")))


def test_a_master_event_and_corrections_are_not_both_taken_off(given, lopsided, command):
    relocate.run(given, lopsided).write("out")
    command("relocate", "corrections", "out", "--min-picks", 1, "-o", "c.csv")
    flags = "--method", "linear", "--master", "out", "--master-id", "e0", "--corrections", "c.csv"
    assert "only one" in command("relocate", "run", "out", "-m", "ak135", *flags, "-o", "again", status=2).stderr
