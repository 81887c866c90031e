"""What we write comes back whole, through our readers and through ObsPy's."""

import json
from dataclasses import replace

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from obspy.io.quakeml.core import _validate
from worlds import anywhere, catalogue

import relocate
from relocate import Bulletin, InputError, read_bulletin
from relocate.core.bulletin import instants, seconds
from relocate.write.formats import write_bulletin

RESOLUTION_S = {
    "tables": 0,
    "parquet": 0,
    "quakeml": 0,
    "seiscomp": 0,
    "isf": 1e-3,
    "nordic": 1e-3,
    "nonlinloc-hyp": 1e-4,
    "nonlinloc": 1e-4,
    "hypodd": 1e-4,
    "ehb-res": 1e-2,
}
OBSPY_NAMES = {
    "isf": "IMS10BULLETIN",
    "hypodd": "HYPODDPHA",
    "nordic": "NORDIC",
    "nonlinloc-hyp": "NLLOC_HYP",
    "seiscomp": "SCML",
}
T0 = pd.Timestamp("2001-02-03T16:19:00Z")


def small(offsets_s, origin=T0, station="ABC", **event):
    events = {"event_id": "7", "time": origin, "latitude": 45.0, "longitude": -20.0, "depth_km": 12.5} | event
    time = origin + pd.to_timedelta(np.round(np.array(offsets_s) * 1e6), unit="us")
    arrivals = pd.DataFrame({"event_id": events["event_id"], "station": station, "phase": "P", "time": time})
    stations = pd.DataFrame({"station": [station], "latitude": -30.0, "longitude": -100.0})
    return Bulletin(pd.DataFrame([events]), arrivals, stations)


def back(bulletin, folder, name):
    write_bulletin(bulletin, folder / name, name, force=True)
    return read_bulletin(folder / name)


@pytest.fixture(scope="module")
def result(lopsided):
    rng = np.random.default_rng(1)
    bulletin, _ = catalogue(rng, anywhere(rng, 3), np.linspace(2, 60, 14), noise_s=0.1)
    events = bulletin.events.assign(author="ISC", region="<a> & Ísafjörður", magnitude=5.1, magnitude_type="mb")
    events["other_origins"] = ["2015-12-31T23:59:49.000000|1|2|3|NEIC", "", ""]
    picks = bulletin.arrivals[(bulletin.arrivals.event_id != "e2") | (bulletin.arrivals.station == "S30")]
    return relocate.run(replace(bulletin, events=events, arrivals=picks), lopsided, sphere=True, jobs=1)


@pytest.mark.parametrize("name", RESOLUTION_S)
@settings(max_examples=3)
@given(
    day=st.integers(-25_000, 20_000),
    second=st.sampled_from([0.0, 86_399.996, 3599.9996]) | st.floats(0, 86_400),
    offsets=st.lists(st.floats(-60, 4000), min_size=1, max_size=6),
    station=st.from_regex(r"[A-Z0-9]{1,5}", fullmatch=True) | st.sampled_from(["NA", "STOP", "EVENT"]),
)
def test_write_then_read_keeps_every_pick(tmp_path_factory, name, day, second, offsets, station):
    origin = pd.Timestamp(day * 86_400_000_000 + round(second * 1e6), unit="us", tz="UTC")
    bulletin = small(offsets, origin, station)
    got = back(bulletin, tmp_path_factory.mktemp("out"), name).arrivals
    assert got[["event_id", "station", "phase"]].values.tolist() == [["7", station, "P"]] * len(offsets)
    assert abs(seconds(instants(got), instants(bulletin.arrivals))).max() <= RESOLUTION_S[name] / 2 + 1e-6


@pytest.mark.parametrize(
    "name", ["quakeml", "seiscomp", "isf", "nordic", "nonlinloc-hyp", "hypodd", "ehb-res", "ehb-hdf"]
)
def test_a_result_comes_back_with_its_new_origins_also_from_its_folder(result, command, tmp_path, name):
    got = back(result, tmp_path, name).events
    assert np.allclose(got[["latitude", "longitude"]], result.events[["latitude", "longitude"]], atol=6e-4)
    assert np.allclose(got.depth_km, result.events.depth_km, atol=0.051)
    assert abs(seconds(instants(got), instants(result.events))).max() <= 0.005
    result.write(tmp_path / "result")
    command("relocate", "convert", "result", "-f", name, "-o", "again")
    assert (tmp_path / "again").read_text() == (tmp_path / name).read_text()


def test_quakeml_passes_its_schema_and_keeps_the_old_origins(result, tmp_path):
    write_bulletin(result, tmp_path / "out.xml", "quakeml")
    assert _validate(str(tmp_path / "out.xml"), verbose=True)
    first, _, failed = obspy.read_events(tmp_path / "out.xml")
    row, origin = result.events.iloc[0], first.preferred_origin()
    assert [each.creation_info.agency_id for each in first.origins] == ["NEIC", "ISC", "RELOCATE"]
    assert (origin.latitude, first.origins[1].latitude) == pytest.approx((row.latitude, row.initial_latitude))
    assert origin.origin_uncertainty.max_horizontal_uncertainty == pytest.approx(1000 * row.ellipse_major_km)
    assert [each.time_residual for each in origin.arrivals] == result.arrivals.query(
        "event_id == 'e0'"
    ).residual_s.tolist()
    assert first.event_descriptions[0].text == "<a> & Ísafjörður"
    assert [each.creation_info.agency_id for each in failed.origins] == ["ISC"]


@pytest.mark.parametrize("name", OBSPY_NAMES)
def test_obspy_reads_what_we_write(result, tmp_path, name):
    write_bulletin(result, tmp_path / "out", name)
    events = obspy.read_events(tmp_path / "out", OBSPY_NAMES[name])
    times = sorted(pick.time.timestamp for event in events for pick in event.picks)
    assert times == pytest.approx(sorted(time.timestamp() for time in result.arrivals.time), abs=6e-4, rel=0)
    assert [(event.preferred_origin() or event.origins[-1]).latitude for event in events] == pytest.approx(
        result.events.latitude, abs=1e-4
    )


def test_quakeml_has_its_own_units(tmp_path):
    got = back(small([5], event_id="a b/é~", ellipse_major_km=3.0, latitude_error_km=1.112), tmp_path, "quakeml")
    origin = obspy.read_events(tmp_path / "quakeml")[0].origins[0]
    assert (origin.depth, origin.origin_uncertainty.max_horizontal_uncertainty) == (12500, 3000)
    assert origin.latitude_errors.uncertainty == 0.01
    names = ["event_id", "depth_km", "ellipse_major_km", "latitude_error_km"]
    assert got.events[names].iloc[0].tolist() == ["a b/é~", 12.5, 3, pytest.approx(1.112, abs=5e-4)]


def test_no_writer_prints_sixty_seconds(tmp_path):
    got = back(small([59.9996, 60]), tmp_path, "isf")
    assert (tmp_path / "isf").read_text().count("16:20:00.000") == 2
    assert (got.arrivals.time == T0 + pd.Timedelta("1min")).all()


@pytest.mark.parametrize("name", ["isf", "quakeml", "seiscomp", "nonlinloc", "nonlinloc-hyp", "nordic", "ehb-res"])
def test_a_rejected_pick_stays_rejected(tmp_path, name):
    bulletin = small([5, 6])
    got = back(replace(bulletin, arrivals=bulletin.arrivals.assign(excluded=["", "noisy"])), tmp_path, name)
    assert (got.arrivals.excluded != "").tolist() == [False, True]


def test_ehb_residuals_hold_geocentric_colatitudes(tmp_path):
    write_bulletin(small([5]), tmp_path / "out", "ehb-res")
    line = (tmp_path / "out").read_text()
    assert (float(line[56:64]), float(line[64:72]), float(line[269:279])) == (45.192, 340, 5)


def test_what_a_format_cannot_hold_is_said_or_refused(tmp_path, caplog):
    assert len(back(small([5, 50_000]), tmp_path, "isf").arrivals) == 1
    assert "1 arrivals over 12 hours" in caplog.text
    assert back(small([5], station="AK_RC01_--"), tmp_path, "isf").arrivals[["network", "station"]].values.tolist() == [
        ["AK", "RC01"]
    ]
    with pytest.raises(InputError, match="TOOLONG has more than the 5"):
        write_bulletin(small([5], station="TOOLONG"), tmp_path / "long", "isf")
    with pytest.raises(InputError, match="two-digit years"):
        write_bulletin(small([5], pd.Timestamp("1950-01-01", tz="UTC")), tmp_path / "old", "ehb-hdf")


def test_convert_writes_geojson_and_keeps_what_is_there(command, tmp_path):
    write_bulletin(small([5], longitude=340.0), tmp_path / "in", "tables")
    command("relocate", "convert", "in", "--format", "geojson", "-o", "out.json")
    (feature,) = json.loads((tmp_path / "out.json").read_text())["features"]
    assert (feature["geometry"]["coordinates"], feature["properties"]["depth_km"]) == ([-20, 45], 12.5)
    assert "--force" in command("relocate", "convert", "in", "--format", "isf", "-o", "out.json", status=2).output
