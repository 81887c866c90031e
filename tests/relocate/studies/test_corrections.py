from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from worlds import LOPSIDED, ORIGIN, position, travel

import relocate
from relocate.select.corrections import read_corrections
from relocate.studies.corrections import estimate_corrections
from ttengine.base.errors import InputError

HEAD = "station,network,south,north,west,east,phase,min_distance_deg,max_distance_deg,correction_s\n"


def test_the_most_specific_row_counts(tmp_path):
    rows = [",,-10,10,0,60,P,,,1", ",,0,5,40,45,P,28,,2", "b,,,,,,P,,,3", "B,XX,,,,,P,,,4", "B,,,,,,Pg,,,5"]
    (tmp_path / "c.csv").write_text(HEAD + "\n".join([*rows, ",,-5,5,175,-175,S,,,6", ",,0,5,10,15,P,28,,7"]))
    stations = pd.DataFrame({"station": list("ABCDE"), "latitude": 1.0, "longitude": [41, 42, 12, -179, 170]})
    picks = [("A", "", "P", 2), ("A", "", "Pn", 2), ("A", "", "Pg", np.nan), ("A", "", "S", np.nan), ("C", "", "P", 1)]
    picks += [("B", "YY", "P", 3), ("B", "XX", "P", 4), ("B", "", "Pg", 5), ("D", "", "Sn", 6), ("E", "", "S", np.nan)]
    picks += [("nowhere", "", "P", np.nan)]
    arrivals = pd.DataFrame(picks, columns=["station", "network", "phase", "expected"]).assign(
        event_id="e", time=ORIGIN
    )
    events = pd.DataFrame({"event_id": ["e"], "time": ORIGIN, "latitude": 0.0, "longitude": 0.0, "depth_km": 5.0})
    bulletin, corrections = relocate.Bulletin(events, arrivals, stations), read_corrections(tmp_path / "c.csv")
    np.testing.assert_array_equal(corrections.apply(bulletin).arrivals["station_correction_s"], arrivals["expected"])
    assert corrections.apply(bulletin.take(slice(0), slice(0))).arrivals.empty


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no corrections"),
        (",,5,0,0,5,P,,,1", "row 1 .* neither a station nor a patch"),
        ("A,,,,,,Q,,,1", "phase that we do not know"),
        ("A,,,,,,P,30,20,1", "min_distance_deg"),
        ("A,,,,,,P,,,1\nA,,,,,,P,,,2", "row 2 .* another value"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, rows, message):
    (tmp_path / "c.csv").write_text(HEAD + rows)
    with pytest.raises(InputError, match=message):
        read_corrections(tmp_path / "c.csv")


def test_planted_delays_are_found_and_then_removed(rng, lopsided, command, tmp_path):
    n, m = 8, 40
    lat, lon = travel(10.0, 20.0, rng.uniform(5, 60, m), rng.uniform(0, 360, m))
    stations = pd.DataFrame({"station": [f"={k}+1" for k in range(m)], "latitude": lat, "longitude": lon})
    place = {"latitude": rng.normal(10, 0.2, n), "longitude": rng.normal(20, 0.2, n), "depth_km": 50.0}
    events = pd.DataFrame({"event_id": list("abcdefgh"), "time": ORIGIN, **place, "depth_fixed": True})
    delay = np.append([1.0, -1.0], np.zeros(m - 2))
    time = LOPSIDED.time(position(*place.values())[:, None], position(lat, lon)) + delay
    arrivals = events[["event_id"]].merge(stations[["station"]], how="cross")
    arrivals = arrivals.assign(phase="P", time=ORIGIN + pd.to_timedelta(time.ravel(), unit="s"))
    bulletin = relocate.Bulletin(events, arrivals, stations)
    plain = relocate.run(bulletin, lopsided, jobs=1)
    plain.write(tmp_path / "plain")
    command("relocate", "corrections", "plain", "-o", "c.csv")
    assert "\n=" not in (tmp_path / "c.csv").read_text()

    corrections = read_corrections(tmp_path / "c.csv")
    corrected = corrections.apply(bulletin)
    assert corrected.arrivals["station_correction_s"].to_numpy() == pytest.approx(np.tile(delay, n), abs=0.2)
    again = relocate.run(corrected, lopsided, jobs=1)
    assert again.arrivals["residual_s"].abs().max() < 0.05 < 0.9 < plain.arrivals["residual_s"].abs().max()
    renewed = estimate_corrections(again).apply(bulletin).arrivals["station_correction_s"]
    assert renewed.to_numpy() == pytest.approx(corrected.arrivals["station_correction_s"], abs=0.05)

    renamed = replace(
        bulletin, **{key: getattr(bulletin, key).replace("=0+1", "new") for key in ("arrivals", "stations")}
    )
    assert corrections.apply(renamed).arrivals["station_correction_s"][0] > 0.3  # from its patch
    patches = estimate_corrections(plain, teleseismic_patches=True).table
    assert (patches["station"] == "").all()
    assert (patches["min_distance_deg"] == 28).all()
    assert "also an input" in command("relocate", "corrections", "plain", "-o", "plain/events.csv", status=2).stderr
