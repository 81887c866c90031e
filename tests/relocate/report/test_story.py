"""`relocate explain`, `run --event`, the help, and what notebooks use."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from matplotlib.figure import Figure

import relocate
from relocate.methods.registry import METHODS
from relocate.studies.synthetic.network import BAD_CLOCK, LAYERS


@pytest.fixture(scope="module")
def bulletin():
    return relocate.example_bulletin()


@pytest.fixture(scope="module")
def result(bulletin):
    return relocate.run(bulletin, LAYERS, "linear", jobs=1)


def test_explain_tells_the_move_and_what_was_left_out(result, command):
    result.write("out")
    picks = result.arrivals.query("station == @BAD_CLOCK and not used")
    event = result.events.set_index("event_id").loc[name := picks["event_id"].iloc[-1]]
    said = command("relocate", "explain", "out", name, "-o", "page.html").stdout
    assert said == result.explain(name) + "\n"
    assert f"It moved {event['shift_km']:.2f} km" in said
    assert re.search(rf"blunder.*{BAD_CLOCK} [PS] \(\+0\.[6-9] s\)", said)
    assert "3-D model" not in said
    assert "--force" in command("relocate", "explain", "out", name, "-o", "page.html", status=2).stderr
    assert "input" in command("relocate", "explain", "out", name, "-o", "out/events.csv", "--force", status=2).stderr
    assert "Did you mean e17" in command("relocate", "explain", "out", "E17", status=2).stderr


def test_every_kind_of_event_has_a_story(bulletin, command):
    events = bulletin.events[:4].assign(latitude=[42.8, np.nan, 42.8, 42.8], event_id=["e01", "e02", "\x1b[2J", "e04"])
    arrivals = bulletin.arrivals.query("event_id == 'e01' or (event_id in ('e02', 'e04') and station == 'ST01')")
    result = relocate.run(
        replace(bulletin, events=events, arrivals=arrivals), LAYERS, relocate.GridSearch(max_shift_km=1e-3)
    )
    stories = [result.explain(name, every_pick=True) for name in events["event_id"]]
    assert "rejected trial" in stories[0]
    assert all("failed" in story and "\x1b" not in story and "nan" not in story for story in stories[1:])
    for name in events["event_id"][[0, 1, 3]]:
        result.plot_event(name, Figure().subplots(3))
    shutil.copytree(Path(__file__).parents[2] / "stored/result-1", "old")
    assert "equal weights" in command("relocate", "explain", "old", "a").stdout


def test_chosen_events_get_the_rows_of_a_whole_run(bulletin, command):
    relocate.write_bulletin(bulletin, "picks", "tables")
    line = "relocate", "run", "picks", "-m", "ak135"
    said = command(*line, "-o", "all").stderr
    assert "station is in no list: TMP1 (9)" in said
    command(*line, "--event", "e40", "--event", "e03", "-o", "some")
    for name in ("events.csv", "arrivals.csv"):
        whole = pd.read_csv(f"all/{name}", dtype=str).query("event_id in ('e03', 'e40')").reset_index(drop=True)
        pd.testing.assert_frame_equal(pd.read_csv(f"some/{name}", dtype=str), whole)
    assert "Chosen events of picks, relocated in ak135" in Path("some/report.html").read_text("utf-8")[:9000]
    assert "no event e99" in command(*line, "--event", "e99", "-o", "some", "--force", status=2).stderr
    assert len(relocate.read_result("some").events) == 2
    command(*line, "--config", "some/settings.toml", "--event", "e03", "-o", "again")


def test_help_is_short_and_no_flag_is_lost(command):
    from relocate.cli.run import run

    common = command("relocate", "run", "--help").stdout
    assert len(re.findall(r"^  -", common, re.M)) < 25
    every = common + "".join(command("relocate", "run", "--help-method", name).stdout for name in METHODS)
    assert [flag for option in run.params for flag in option.opts if flag[0] == "-" and flag not in every] == []


def test_a_catalog_comes_back_with_its_ids(bulletin, tmp_path):
    relocate.write_bulletin(
        bulletin.take(slice(2), np.flatnonzero(bulletin.event_rows() < 2)), tmp_path / "a", "quakeml"
    )
    catalog = obspy.read_events(tmp_path / "a", "QUAKEML")
    for k, event in enumerate(catalog):
        event.resource_id, event.origins[0].arrivals = f"smi:org.example/event/{k}", []
        for n, pick in enumerate(event.picks):
            pick.resource_id = f"smi:org.example/pick/{k}.{n}"
    result = relocate.run(relocate.read_bulletin(catalog, stations=bulletin.stations), LAYERS, jobs=1)
    for old, new, latitude in zip(catalog, result.to_obspy(), result.events["latitude"], strict=True):
        assert new.resource_id == old.resource_id
        assert [pick.resource_id for pick in new.picks] == [pick.resource_id for pick in old.picks]
        assert old.origins[0].resource_id in [origin.resource_id for origin in new.origins]
        assert new.preferred_origin().latitude == pytest.approx(latitude)
        assert {arrival.pick_id for arrival in new.preferred_origin().arrivals} == {p.resource_id for p in old.picks}


def test_other_agencies_keep_their_ellipses(tmp_path):
    catalog = obspy.read_events()[:1]
    other = catalog[0].origins[0].copy()
    other.resource_id, other.latitude = "smi:org.example/other", 41.9
    other.origin_uncertainty = obspy.core.event.OriginUncertainty(
        max_horizontal_uncertainty=9000, min_horizontal_uncertainty=4000, azimuth_max_horizontal_uncertainty=30
    )
    catalog[0].origins.append(other)
    result = relocate.run(relocate.read_bulletin(catalog))
    (ax,) = result.plot_event(result.events["event_id"][0], Figure().subplots())
    east, north = max((line.get_data() for line in ax.lines), key=lambda xy: np.nan_to_num(np.ptp(xy[1])))
    assert np.hypot(east - east[:-1].mean(), north - north[:-1].mean()).max() == pytest.approx(9, abs=0.05)


@pytest.mark.parametrize("color", ["depth", "grade", "time", "rms_s"])
def test_a_map_holds_every_epicentre(result, color):
    ax = result.plot(Figure().subplots(), color=color)
    ax.figure.draw_without_rendering()
    drawn = np.vstack([dots.get_offsets() for dots in ax.collections if dots.zorder == 3])
    assert sorted(drawn[:, 1]) == sorted(result.events["latitude"])


def test_notebooks_show_text_as_text(result):
    shown = replace(result, events=result.events.assign(event_id="<i>"), settings={"model": "<i>"})._repr_html_()
    assert "<i>" not in shown
    assert "60 events" in shown
    assert {"run", "Result"} <= set(dir(relocate))
    with pytest.raises(relocate.InputError, match="one of grid"):
        relocate.run(result, method="simplex")
