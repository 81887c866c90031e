"""For every pair of formats: what both can hold survives the trip, and what is lost is counted."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings, strategies as st

from relocate import Bulletin, read_bulletin, write_bulletin

CODES, ORIGIN, MARKS = {"network", "location", "channel"}, {"latitude", "depth_km"}, {"polarity", "onset"}
ALL = CODES | ORIGIN | MARKS | {"pick_weight", "pick_error_s", "bad_clock", "depth_fixed", "magnitude", "event_type"}
HOLDS = {
    "tables": ALL,
    "quakeml": ALL,
    "seiscomp": ALL - {"bad_clock"},
    "isf": ALL - {"pick_weight", "pick_error_s", "bad_clock"},
    "nordic": ALL - {"pick_error_s"},
    "nonlinloc": MARKS | {"channel", "pick_weight", "pick_error_s", "bad_clock"},
    "nonlinloc-hyp": MARKS | ORIGIN | {"channel", "pick_weight", "pick_error_s", "bad_clock"},
    "hypodd": ORIGIN | {"pick_weight", "magnitude"},
    "ehb-res": ORIGIN | {"onset", "pick_weight", "depth_fixed", "magnitude"},
}
"""By each format's own description. Parquet is as tables; GeoJSON and `.hdf` hold no picks."""
WORDS = {
    "network": "network codes",
    "location": "location codes",
    "channel": "channel codes",
    "polarity": "polarities",
    "onset": "onsets",
    "pick_weight": "weights",
    "pick_error_s": "picking errors",
    "latitude": "origins",
    "depth_fixed": "marks of fixed depths",
    "magnitude": "magnitudes",
    "event_type": "event types",
    "bad_clock": "marks of bad clocks",
}


@st.composite
def bulletins(draw, salt):
    """One event. Its first station has a good clock and full weight, its second a bad clock; its last pick is out."""
    rng = np.random.default_rng([draw(st.integers(0, 1 << 30)), salt])
    origin = pd.Timestamp("1965-01-01", tz="UTC") + pd.Timedelta(days=int(rng.integers(25_000)))
    origin += pd.Timedelta(milliseconds=10 * draw(st.sampled_from([8_639_996]) | st.integers(0, 8_640_000)))
    latitude, longitude = rng.uniform([-80, -179], [80, 179]).round(3)
    event = {"event_id": "42", "time": origin, "latitude": latitude, "longitude": longitude, "depth_km": 12.5}
    event |= {"depth_fixed": True, "magnitude": 3.4, "magnitude_type": "mb", "event_type": "landslide"}
    codes = ["".join(rng.choice(list("ABCXYZ019"), rng.integers(2, 5))) + str(n) for n in range(4)]
    arrivals = pd.DataFrame({"event_id": "42", "station": np.repeat(codes, 2), "phase": ["P", "S"] * 4})
    arrivals = arrivals.assign(
        time=origin + pd.to_timedelta(rng.integers(600, 4000, 8) * 10, unit="ms"),
        network="XX",
        location=rng.choice(["00", "10"], 8),
        channel=rng.choice(["HHZ", "EH1"], 8),
        polarity=rng.choice(["positive", "negative"], 8),
        onset=rng.choice(["impulsive", "emergent"], 8),
        pick_weight=[1, 1, 1, 1, *rng.choice([0.25, 0.5, 0.75], 4)],
        pick_error_s=rng.uniform(0.01, 1, 8).round(2),
        bad_clock=np.arange(8) // 2 == 1,
        excluded=[""] * 7 + ["noisy"],
    )
    stations = pd.DataFrame(
        {"station": codes, "latitude": latitude + rng.uniform(-0.5, 0.5, 4), "longitude": longitude}
    )
    return Bulletin(pd.DataFrame([event]), arrivals, stations.assign(elevation_m=100.0))


def trip(bulletin, name):
    with tempfile.TemporaryDirectory() as folder:
        write_bulletin(bulletin, Path(folder, name), name)
        return read_bulletin(Path(folder, name), stations=bulletin.stations)


@pytest.mark.parametrize("first", HOLDS)
@settings(max_examples=1, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_what_both_hold_survives_and_the_rest_is_counted(first, caplog, tmp_path, data):
    bulletin = data.draw(bulletins(list(HOLDS).index(first)))
    caplog.clear()
    once = trip(bulletin, first)
    for column in set(WORDS) - HOLDS[first]:
        assert WORDS[column] in caplog.text or (first, column) == ("hypodd", "bad_clock"), column
    for second in HOLDS:
        if "latitude" not in HOLDS[first] and second in ("seiscomp", "nonlinloc-hyp", "hypodd", "ehb-res"):
            caplog.clear()
            write_bulletin(once, tmp_path / second, second, force=True)
            assert "events with no origin" in caplog.text
            continue
        held, twice, names = HOLDS[first] & HOLDS[second], trip(once, second), ["event_id", "station", "phase"]
        usable = bulletin.arrivals.query("excluded == ''" + " and not bad_clock" * ("bad_clock" not in held))
        got = twice.arrivals.query("excluded == ''")
        assert got[names].values.tolist() == usable[names].values.tolist(), second
        assert abs(got.time.to_numpy() - usable.time.to_numpy()).max() < pd.Timedelta("1ms"), second
        for column in held - ({"magnitude"} if (first, second) == ("hypodd", "ehb-res") else set()):  # it has no scale
            ours, theirs = (usable, got) if column in usable else (bulletin.events, twice.events)
            kind = ours[column].dtype  # what passes through a CSV file is text
            assert theirs[column].astype(kind).tolist() == pytest.approx(ours[column].tolist(), abs=2e-3), (
                second,
                column,
            )
