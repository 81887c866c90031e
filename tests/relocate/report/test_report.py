import base64
import io
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure
from PIL import Image
from worlds import KM, anywhere, catalogue, travel

import relocate
from relocate import read_result
from relocate.core.error_model import BUILT_IN
from relocate.report import detail, stations, tally
from relocate.report.chart import Chart, Panel, escape
from relocate.report.maps import extent
from relocate.report.page import Page
from relocate.report.run import Report
from relocate.report.sections import choose_sections

HOSTILE = '<script>alert("1")</script>'


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.rows, self.cell = set(), [], [], False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self.rows += [[]] * (tag == "tr")
        self.cell = tag == "td"

    def handle_data(self, text):
        if self.cell and text.strip():
            self.rows[-1].append(text)


def figures(folder):
    """Their names; each must be well-formed XML with finite coordinates."""
    paths = list((folder / "figures").glob("*.svg"))
    for path in paths:
        for shape in ElementTree.parse(path).iter():
            assert not re.search("nan|inf", shape.get("d", "") + shape.get("x", "") + shape.get("y", ""))
    return {path.stem for path in paths}


@pytest.fixture(scope="module")
def result(lopsided):
    rng = np.random.default_rng(3)
    bulletin, _ = catalogue(rng, anywhere(rng, 12), np.linspace(5, 70, 14), noise_s=0.1)
    lonely = bulletin.arrivals["event_id"] == "e11"
    return relocate.run(replace(bulletin, arrivals=bulletin.arrivals[~lonely]), lopsided, jobs=1)


def test_a_result_reads_back_as_it_was_written(result, tmp_path):
    result.write(tmp_path)
    again = read_result(tmp_path)
    assert again.settings == result.settings
    pd.testing.assert_frame_equal(again.arrivals, result.arrivals)
    columns = ["time", "latitude", "status", "reason", "initial_time", "shift_km", "n_used", "trial_time"]
    pd.testing.assert_frame_equal(again.events[columns], result.events[columns])
    for name in ("events", "arrivals"):
        (tmp_path / f"{name}.csv").unlink()
        getattr(result, name).to_parquet(tmp_path / f"{name}.parquet")
    pd.testing.assert_frame_equal(read_result(tmp_path).events, result.events)


def test_the_report_is_offline_and_whole(result, lopsided, tmp_path):
    page = Parsed(Report(result.settings, lopsided).add(result.events, result.arrivals).write(tmp_path))
    assert figures(tmp_path) == {"map", "shifts", "uncertainty", "section-a", "rms", "residuals"}
    assert all(link.startswith("data:") or (tmp_path / link).exists() for link in page.links)
    assert any(row[0].startswith("failed: too few") and row[1] == "1" for row in page.rows if row)
    p = result.arrivals.query("used and phase_used == 'P'")["residual_s"]
    assert next(row for row in page.rows if row[:1] == ["P"])[1:3] == [
        str(len(p)),
        f"{round(p.mean(), 3) + 0:.3f} ± {p.std():.3f}".replace("-", "−"),
    ]


def test_the_table_of_shifts_goes_by_initial_depth(result, tmp_path):
    events = result.events[:5].assign(
        initial_depth_km=[10.0, 69.0, 70.0, 300.0, 300.0],
        shift_km=[10.0, 20.0, 6.0, 4.0, 4.0],
        depth_error_km=[1.0] * 3 + [np.nan] * 2,
    )
    rows = Parsed(Report({}).add(events, pd.DataFrame()).write(tmp_path)).rows
    assert ["Epicentre shift (km)", "fixed depth", "4.0 ± 0.0", "–", "–", "4.0 ± 0.0"] in rows
    assert ["free depth", "12.0 ± 7.2", "15.0 ± 7.1", "6.0", "–"] in rows
    shallow = Report({}).add(events.assign(initial_depth_km=5.0), pd.DataFrame()).write(tmp_path)
    assert ["free depth", "12.0 ± 7.2"] in Parsed(shallow).rows


def test_grades_depth_rules_and_errors_are_tabled(result, tmp_path):
    events = result.events[:6].assign(
        grade=list("AABBBD"),
        grade_causes=["", "", "gap", "gap; unresolved depth", HOSTILE, "gap"],
        depth_rule=["free"] * 3 + ["prior: reported depth"] + ["free"] * 2,
        depth_error_km=1.0,
        depth_shift_km=[1.0, 1, 1, 9, 1, 1],
        initial_depth_km=5.0,
    )
    page = Parsed(Report({}, errors=BUILT_IN).add(events, result.arrivals).write(tmp_path))
    starts = [row[:2] for row in page.rows]
    assert all(row in starts for row in (["A", "2"], ["B", "3"], ["D", "1"], ["gap", "3"], [HOSTILE, "1"]))
    assert ["Depth shift (km)", "unresolved depth", "9.0"] in page.rows
    assert ["30", f"{BUILT_IN.own['P'][3]:.2f}"] in starts


def test_chunks_make_no_difference_even_when_all_is_thinned(result, tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "MOST_RESIDUALS", 60)
    monkeypatch.setattr(stations, "MOST_SAMPLED", 40)
    monkeypatch.setattr(detail, "MOST_BYTES", 4000)
    arrivals = result.arrivals.assign(station=[f"S{k % 7 % 5}" for k in range(len(result.arrivals))])
    whole = Report(result.settings).add(result.events, arrivals).write(tmp_path / "whole").read_text("utf-8")
    report = Report(result.settings)
    for k in range(12):
        report.add(result.events[k : k + 1], arrivals[:0])
    for k in range(40):
        report.add(result.events[:0], arrivals[6 * k : 6 * k + 6])
    same = report.write(tmp_path / "parts").read_text("utf-8") == whole
    assert same
    assert re.search(r"One in \d is drawn", whole)
    assert re.search(r"\d of 12 have a row", whole)


def test_the_selection_takes_in_what_wants_a_look(rng):
    n = 40_000
    events = pd.DataFrame({"event_id": np.arange(n).astype(str), "n_used": 60, "status": "accepted"})
    events = events.assign(shift_km=rng.random(n), magnitude=rng.random(n))
    events.loc[7, "shift_km"], events.loc[20_000, "magnitude"], events.loc[n - 1, "status"] = 90, 8, "failed"
    chosen = detail.Detail()
    for first in range(0, n, 5000):
        chosen.add_events(events[first : first + 5000])
    chosen.choose(50_000)
    rows = chosen.frames()[0]["row"]
    assert {7, 20_000, n - 1} < set(rows)
    assert len(rows) < 200


def test_a_station_page_finds_the_clock_and_the_offset(rng):
    time = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(rng.uniform(0, 100, 3000), "D")
    picks = pd.DataFrame({"station": rng.choice(list("ABCDEFGHIJ"), 3000), "time": time, "phase": "P"})
    late = (picks["station"] == "C") & (time > "2020-03-01")
    residual = rng.normal(0, 0.1, 3000) + 2.0 * late - 1.5 * (picks["station"] == "F")
    counted = stations.StationTally()
    counted.add(picks.assign(residual_s=residual, used=~late, distance_deg=1.0))
    table = counted.table(pd.DataFrame())[0].set_index("station").sort_index()
    assert table["flag"][table["flag"] != ""].to_dict() == {"C": "drifts", "F": "offset"}
    assert table["drift_s"]["C"] == pytest.approx(2, abs=0.15)
    assert table["p_s"].to_numpy() == pytest.approx(residual.groupby(picks["station"]).median(), abs=1e-6)


def test_a_page_of_text_and_matplotlib_needs_no_script(tmp_path):
    page, figure = Page("Evidence"), Figure()
    figure.subplots().plot([1, 2])
    page.heading(HOSTILE)
    page.figure("line", figure, HOSTILE)
    parsed = Parsed(page.save(tmp_path / "page.html"))
    assert "img" in parsed.tags
    assert "script" not in parsed.tags


@pytest.mark.parametrize(
    ("rows", "changes", "expected"),
    [
        (slice(0), {}, set()),
        (slice(11, 12), {}, {"map"}),
        (slice(11, 12), {"latitude": np.nan, "time": pd.NaT}, set()),
        (slice(1), {"latitude": 90.0, "initial_latitude": 90.0}, {"map", "shifts", "section-a", "rms"}),
        (
            slice(6),
            {"cluster": 1, "rms_s": np.nan, "shift_km": 0.0}
            | {start + name: 5.0 for start in ("", "initial_") for name in ("latitude", "longitude", "depth_km")},
            {"map", "shifts", "section-a", "section-b", "rms", "uncertainty", "cluster-1"},
        ),
    ],
    ids=["empty", "none accepted", "no epicentre", "one at the pole", "all at one point"],
)
def test_odd_results_get_a_report_and_old_figures_go(result, lopsided, tmp_path, rows, changes, expected):
    (tmp_path / "figures").mkdir()
    for name in ("section-c", "mine"):
        (tmp_path / "figures" / f"{name}.svg").write_text("<svg/>")
    Report({}, lopsided).add(result.events[rows].assign(**changes), result.arrivals[:0]).write(tmp_path)
    assert figures(tmp_path) == expected | {"mine"}


@given(st.text("<>&\"']a \t\x00\x1b\u202e\ufffe°"))
def test_any_text_is_one_xml_text_node(text):
    node = ElementTree.fromstring(f'<a b="{escape(text)}">{escape(text)}</a>')
    assert len(node) == 0
    assert (node.text or "") == text or not text.isprintable()


def test_a_dense_layer_lies_where_its_points_do():
    axes = Panel(Chart(100, 100), (0, 0, 30, 30), (0, 10), (0, 10))
    axes.density(np.full(2000, 8.5), np.full(2000, 7.5))
    picture = np.array(Image.open(io.BytesIO(base64.b64decode(axes.images[0].partition(",")[2]))))
    assert np.argwhere(picture[..., 3]).tolist() == [[2, 8]]


def test_a_map_across_the_antimeridian_stays_small():
    x, _ = extent(np.array([-17.0, -18.0]), np.array([179.5, -179.5]))
    assert 177 < x[0] < 179.5
    assert 180.5 < x[1] < 183


def test_a_section_runs_down_the_dip_of_a_slab(rng):
    down, along = rng.uniform(0, 300, 300), rng.uniform(-500, 500, 300)
    lat, lon = travel(0.0, 179.0, np.hypot(down, along) / KM, 120 + np.degrees(np.arctan2(along, down)))
    events = pd.DataFrame({"latitude": lat, "longitude": lon, "depth_km": down})
    (section,) = choose_sections(events)
    assert section.azimuth_deg == pytest.approx(120, abs=2)
    lat, lon = travel(lat, lon, 200 / KM, 120)
    (wider,) = choose_sections(events.assign(initial_latitude=lat, initial_longitude=lon))
    assert wider.span_km[1] > section.span_km[1] + 190  # the starts are in it too


def test_the_command_draws_the_model_and_refuses_what_is_no_result(result, lopsided_file, command, tmp_path):
    result.write(tmp_path / "out")
    command("relocate", "report", "out")
    assert "Vp against" not in (tmp_path / "out/figures/section-a.svg").read_text("utf-8")
    command("relocate", "report", "out", "--model", lopsided_file)
    assert "Clustering entropy of 11" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "Vp against ball" in (tmp_path / "out/figures/section-a.svg").read_text("utf-8")
    assert "located in" in command("relocate", "report", "out", "--model", "prem").stderr
    assert "not a finished result" in command("relocate", "report", ".", status=2).stderr


def test_a_run_loads_no_plotting_library(tmp_path):
    code = f"""import sys, relocate
relocate.run(relocate.example_bulletin().take(slice(1), slice(12))).write({str(tmp_path)!r})
print(sorted({{"matplotlib", "plotly", "obspy"}} & set(sys.modules)))"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
