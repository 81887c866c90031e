from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from worlds import KM, ORIGIN, anywhere, catalogue, misses_km, position, travel

from relocate import Bulletin, InputError, run
from relocate.methods.linear.settings import Linear

DISTANCES = np.geomspace(0.3, 60, 24)


def test_exact_times_give_the_truth(rng, lopsided):
    truth = anywhere(rng, 12)
    truth["latitude"][:2], truth["longitude"][:2] = [89.97, -17], [10, 179.99]
    bulletin, truth = catalogue(rng, truth, DISTANCES, off_km=40)
    result = run(bulletin, lopsided, Linear(), jobs=1)
    across, down = misses_km(result.events, truth)
    assert across.max() < 0.2
    assert down.max() < 0.4
    assert result.arrivals.used.all()


def test_errors_match_the_scatter(rng, lopsided):
    bulletin, truth = catalogue(rng, anywhere(rng, 200), DISTANCES, noise_s=0.3)
    events = run(bulletin, lopsided, Linear(), jobs=1).events
    across, down = misses_km(events, truth)
    assert np.mean((across / events.erh_km) ** 2) == pytest.approx(1.1, abs=0.3)
    assert np.mean((down / events.erz_km) ** 2) == pytest.approx(1.1, abs=0.3)
    assert 0.84 < np.mean(down < events.depth_error_km) < 0.96


def test_distance_weights_fall_in_a_straight_line(rng, lopsided):
    bulletin, _ = catalogue(rng, anywhere(rng, 1), np.linspace(20, 400, 20) / KM, s_share=0)
    picks = run(bulletin, lopsided, Linear(near_km=110, far_km=310, sigma_p_s=0.3), jobs=1).arrivals
    expected = np.clip((310 - np.linspace(20, 400, 20)) / 200, 0, 1)
    assert (0.3 * picks.weight.to_numpy()) ** 2 == pytest.approx(expected, abs=0.02)
    assert (picks.used == (expected > 0)).all()


def test_residual_weighting_removes_a_pick_that_the_limits_let_through(rng, lopsided):
    bulletin, truth = catalogue(rng, anywhere(rng, 8), DISTANCES)
    late = ~bulletin.arrivals.event_id.duplicated()
    times = bulletin.arrivals.time + pd.to_timedelta(4.0 * late, unit="s")
    bulletin = replace(bulletin, arrivals=bulletin.arrivals.assign(time=times))
    plain, robust = (
        run(bulletin, lopsided, Linear(residual_weighting=on, preset="paper"), jobs=1).events for on in (False, True)
    )
    assert np.median(np.hypot(*misses_km(plain, truth))) > 3
    assert np.median(np.hypot(*misses_km(robust, truth))) < 0.3


def test_a_master_event_cancels_station_delays(rng, lopsided, tmp_path):
    place = {"latitude": np.full(3, 40.0), "longitude": np.full(3, 20.0), "depth_km": np.array([20.0, 24, 31])}
    bulletin, truth = catalogue(rng, place, np.linspace(0.2, 2, 10), azimuths=np.arange(10) * 130.0, s_share=0)
    site = np.tile(np.arange(10), 3)
    times = bulletin.arrivals.time + pd.to_timedelta(rng.normal(0, 0.7, 10)[site], unit="s")
    arrivals = bulletin.arrivals.assign(station=[f"S{k}" for k in site], time=times)
    truth.to_csv(tmp_path / "events.csv", index=False)
    arrivals[1:].to_csv(tmp_path / "arrivals.csv", index=False)
    bulletin = replace(bulletin, arrivals=arrivals)

    result = run(bulletin, lopsided, Linear(master=str(tmp_path), master_id="e0"), jobs=1)
    assert np.hypot(*misses_km(run(bulletin, lopsided, Linear(), jobs=1).events, truth)).min() > 1
    assert np.hypot(*misses_km(result.events, truth)).max() < 0.1
    assert result.events.rms_s.max() < 0.01
    assert set(result.arrivals.reason[site == 0]) == {"the master event has no such pick"}
    with pytest.raises(InputError, match="name the master"):
        run(bulletin, lopsided, Linear(master=str(tmp_path)))


def test_a_fixed_depth_stays_and_too_few_picks_fail(rng, lopsided):
    bulletin, _ = catalogue(rng, anywhere(rng, 2), DISTANCES, s_share=0)
    events = run(bulletin.take(slice(None), slice(26)), lopsided, Linear(fix_depth=True), jobs=1).events
    assert list(events.status) == ["accepted", "failed"]
    assert (events.depth_km == bulletin.events.depth_km).all()


@pytest.mark.parametrize("start", [(40.1, 0.0), (41.5, 5.0)])
def test_crustal_names_survive_a_step_into_the_mantle(ak135, start):
    latitude, longitude = np.tile(travel(40, 20, np.linspace(0.1, 0.5, 7), np.arange(7) * 137.0), 2)
    path = np.linalg.norm(position(latitude, longitude) - position(40.03, 20.02, 12), axis=1)
    picks = {"event_id": "e", "station": list("ABCDEFG") * 2, "phase": np.repeat(["Pg", "Sg"], 7)}
    picks["time"] = ORIGIN + pd.to_timedelta(path / np.repeat([5.8, 3.46], 7), unit="s")
    arrivals = pd.DataFrame(picks | {"station_latitude": latitude, "station_longitude": longitude})
    events = {"event_id": ["e"], "time": ORIGIN, "latitude": start[0], "longitude": 20.1, "depth_km": start[1]}
    found = run(Bulletin(pd.DataFrame(events), arrivals), ak135, Linear(), jobs=1).events.iloc[0]
    assert [found.latitude, found.longitude, found.depth_km] == pytest.approx([40.03, 20.02, 12], abs=0.01)
