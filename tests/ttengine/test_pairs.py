"""`ttengine times`, and phase names."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, strategies as st

import ttengine
from ttengine import phases
from ttengine.pairs import TERMS

HEAD = "source_lat,source_lon,source_depth_km,station_lat,station_lon,phase,station_elevation_m,note\n"


def test_every_row_comes_out_in_order_with_its_terms(command, lopsided_file):
    rows = ["10,20,30,40,50,P,1500,=1+1", "10,20,7000,40,50,P,,007", "10,20,30,40,50,LR,0,", "10,20,30,40,50,sP,0,x"]
    Path("pairs.csv").write_text(HEAD + "\n".join([*rows, "10,20,deep,40,50,P,0,"]))
    done = command("ttengine", "times", "pairs.csv", "--model", lopsided_file, "-o", "out.csv")
    out = pd.read_csv("out.csv", dtype={"note": str})
    assert list(out.columns[8:]) == [
        "distance_deg",
        "azimuth_deg",
        "time_s",
        *TERMS,
        "slowness_s_deg",
        "takeoff_deg",
        "status",
    ]
    assert list(out.note[:2]) == ["'=1+1", "007"]
    assert list(out.time_s.notna()) == list(out.status == "ok") == [True, False, False, True, False]
    assert out.status[[1, 2, 4]].nunique() == 3
    assert "pairs.csv, line 6" in done.stderr
    assert out.time_s[0] == pytest.approx(out.loc[0, list(TERMS)].sum(), abs=1e-9)
    assert (out.loc[0, ["correction_3d_s", "ellipticity_s", "elevation_s"]] != 0).all()


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [(HEAD.replace("phase", "kind"), "ak135", "no column phase"), ("", "ak135", "empty"), (HEAD, "ak136", "ak136")],
)
def test_bad_input_is_refused_and_leaves_no_file(command, text, model, words):
    Path("pairs.csv").write_text(text)
    assert words in command("ttengine", "times", "pairs.csv", "--model", model, "-o", "out.csv", status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["pairs.csv"]


def test_a_data_frame_keeps_its_index():
    pairs = pd.DataFrame({"source_lat": 0, "source_lon": 0, "source_depth_km": 0, "station_lat": 0}, index=["a", "b"])
    out = ttengine.travel_times(pairs.assign(station_lon=2, phase=["P", None]), sphere=True)
    assert out.time_s["a"] == pytest.approx(35.027, abs=0.003)
    assert out.status["b"] == "unknown phase"
    assert ttengine.travel_times(pairs.assign(station_lon=2, phase="P")[:0]).empty


@pytest.mark.parametrize(
    ("reported", "name"),
    [
        ("PKIKP", "PKPdf"),
        ("PKP", "PKPdf"),
        ("PN", "Pn"),
        ("P*", "Pb"),
        (" ePg", "Pg"),
        ("pP", "pP"),
        ("PP", "PP"),
        ("LR", "LR"),
    ],
)
def test_reported_names_become_iaspei_names(reported, name):
    assert phases.standard_name(reported) == name


def test_every_alias_names_a_phase_that_can_be_traced():
    assert all(phases.parse(name) for name in phases.ALIASES.values())


@given(st.text("pPsSKIJciwgbndfa'3", max_size=7))
def test_any_name_gives_a_time_or_a_reason(ak135, name):
    got = ak135.predict(0, 0, 50, 0, [5, 60, 150], name)
    assert ((got.time_s > 0) == (got.status == 0)).all()
