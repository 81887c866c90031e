"""What the shared locator does about depths, names, clocks and rays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from obspy.taup import TauPyModel
from worlds import KM, ORIGIN, Ball, anywhere, catalogue, misses_km, position, travel

from relocate import Bulletin, GridSearch, run

FAR = np.linspace(35, 70, 16)


@pytest.mark.parametrize(("depth_km", "rule"), [(33.0, "prior: reported depth"), (np.nan, "prior: default depth")])
def test_a_depth_that_the_picks_cannot_resolve_is_held_and_says_so(rng, ball, depth_km, rule):
    bulletin, _ = catalogue(rng, anywhere(rng, 20, (20, 45)), FAR, world=Ball(), noise_s=0.8, s_share=0)
    events = run(replace(bulletin, events=bulletin.events.assign(depth_km=depth_km)), ball, jobs=1).events
    assert (events.status == "accepted").all()
    assert (events.depth_rule == rule).all()
    assert events.depth_km.between(3, 100).all()
    assert events.grade_causes.str.contains("unresolved depth").all()


def test_a_resolved_depth_owes_nothing_to_the_reported_one(rng, lopsided):
    bulletin, truth = catalogue(rng, anywhere(rng, 6, (30, 45)), np.geomspace(0.1, 5, 16), s_share=1)
    events = run(replace(bulletin, events=bulletin.events.assign(depth_km=10.0)), lopsided, jobs=1).events
    assert (events.depth_rule == "free").all()
    assert misses_km(events, truth)[1].max() < 0.2


def test_depth_phases_get_their_names_from_a_wrong_start(ak135):
    """TauP's pP and sP from 60 km, all reported as pP, with a start at the depth where the sP would be pP."""
    taup, distances = TauPyModel("ak135"), np.linspace(35, 85, 12)
    latitude, longitude = travel(0, 0, distances, np.arange(12) * 150)
    stations = pd.DataFrame({"station": [f"S{k}" for k in range(12)], "latitude": latitude, "longitude": longitude})
    rows = [
        (f"S{k}", phase, taup.get_travel_times(60, distance, [phase])[0].time)
        for k, distance in enumerate(distances)
        for phase in ("P", "sP" if k % 3 == 0 else "pP")
    ]
    station, true, time = map(np.array, zip(*rows, strict=True))
    times = ORIGIN + pd.to_timedelta(time, unit="s")
    arrivals = pd.DataFrame(
        {"event_id": "a", "station": station, "phase": np.where(true == "P", "P", "pP"), "time": times}
    )
    events = pd.DataFrame({"event_id": ["a"], "time": ORIGIN, "latitude": 0.05, "longitude": 0.0, "depth_km": 88.0})
    result = run(Bulletin.from_frames(events, arrivals, stations), ak135, jobs=1)
    assert result.arrivals.phase_used.tolist() == true.tolist()
    assert result.events.depth_km[0] == pytest.approx(60, abs=1)


def test_a_bad_clock_gives_its_s_minus_p(rng, ball):
    """Without the two stations whose clocks are wrong, too few picks are left to locate."""
    place, azimuths = anywhere(rng, 1, (8, 12)), [0, 180, 90, 270]
    bulletin, truth = catalogue(
        rng, place, np.array([9, 14, 20, 25]) / KM, world=Ball(), s_share=1, azimuths=azimuths, off_km=3
    )
    error = bulletin.arrivals.station.map({"S2": 7.0, "S3": -3.0}).fillna(0)
    times = bulletin.arrivals.time + pd.to_timedelta(error, unit="s")
    arrivals = bulletin.arrivals.assign(time=times, bad_clock=error != 0, uncertainty_s=0.01)
    result = run(replace(bulletin, arrivals=arrivals), ball, jobs=1)
    assert np.hypot(*misses_km(result.events, truth))[0] < 0.05
    assert result.arrivals.clock_error_s.fillna(0).to_numpy() == pytest.approx(error, abs=0.01)


def test_residuals_are_those_of_rays_from_the_solution(rng, lopsided):
    """Most rays are traced once and then carried, within 0.05 s."""
    bulletin, _ = catalogue(rng, anywhere(rng, 30), np.geomspace(0.3, 70, 24), noise_s=0.5, off_km=20)
    result = run(bulletin, lopsided, jobs=1)
    picks = result.arrivals
    event, site = (
        result.events.set_index("event_id").loc[picks.event_id],
        bulletin.stations.set_index("station").loc[picks.station],
    )
    time = lopsided.time(
        event.latitude, event.longitude, event.depth_km, site.latitude, site.longitude, picks.phase_used
    )
    residual = (picks.time.array - event.time.array).total_seconds() - time
    assert abs(residual - picks.residual_s).max() < 0.05


def test_importances_add_up_to_the_unknowns(rng, lopsided):
    bulletin, _ = catalogue(rng, anywhere(rng, 5, (15, 40)), np.geomspace(0.1, 20, 20), noise_s=0.05)
    for fixed in (False, True):
        picks = run(bulletin, lopsided, GridSearch(fix_depth=fixed), jobs=1).arrivals
        assert picks.groupby("event_id").importance.sum().to_numpy() == pytest.approx(4 - fixed, abs=0.05)


@settings(max_examples=15)
@given(
    st.lists(st.floats(-3000, 3000), min_size=8, max_size=8),
    st.sampled_from([1e-9, 0.1, 1e9, np.nan]),
    st.sampled_from([0.0, 1e-7, 30.0]),
)
def test_senseless_picks_give_a_verdict_and_finite_figures(ball, seconds, uncertainty_s, degrees):
    rng = np.random.default_rng(0)
    bulletin, _ = catalogue(rng, anywhere(rng, 1), np.full(8, degrees), world=Ball(), s_share=0)
    arrivals = bulletin.arrivals.assign(time=ORIGIN + pd.to_timedelta(seconds, unit="s"), uncertainty_s=uncertainty_s)
    result = run(replace(bulletin, arrivals=arrivals), ball, jobs=1)
    event = result.events.iloc[0]
    assert np.isfinite([event.latitude, event.longitude, event.depth_km]).all()
    assert event.grade != "A"
    assert event.status == "accepted" or event.reason
    assert (result.arrivals.used | (result.arrivals.reason != "")).all()


@pytest.mark.parametrize(
    ("column", "poor", "early_s"), [("pick_weight", 0.05, 0.2), ("uncertainty_s", 2.0, 0.2), ("pick_weight", 1, 3)]
)
def test_of_two_readings_the_better_counts(rng, ball, column, poor, early_s):
    bulletin, truth = catalogue(rng, anywhere(rng, 4, (8, 12)), np.geomspace(5, 50, 12) / KM, world=Ball(), off_km=2)
    good = bulletin.arrivals.assign(**{column: 1.0})
    bad = good[::2].assign(time=good.time - pd.to_timedelta(early_s, "s"), **{column: poor})
    result = run(replace(bulletin, arrivals=pd.concat([good, bad], ignore_index=True)), ball, jobs=1)
    assert result.arrivals.used.tolist() == [True] * len(good) + [False] * len(bad)
    assert misses_km(result.events, truth)[0].max() < 0.1


def test_an_event_over_sensors_on_the_sea_floor_starts_below_them(rng, ak135):
    """Sensors at one depth cannot tell an event below them from its image in the water."""
    latitude, longitude = travel(0, 0, np.linspace(3, 25, 10) / KM, 137 * np.arange(10))
    stations = pd.DataFrame(
        {"station": list("ABCDEFGHIJ"), "latitude": latitude, "longitude": longitude, "elevation_m": -4000}
    )
    length = np.linalg.norm(position(latitude, longitude, 4) - position(0, 0, 7), axis=1)
    times = ORIGIN + pd.to_timedelta(np.append(length / 5.8, length / 3.46), "s")
    arrivals = pd.DataFrame(
        {"event_id": "a", "station": [*stations.station] * 2, "phase": np.repeat(["P", "S"], 10), "time": times}
    )
    events = pd.DataFrame({"event_id": ["a"], "time": ORIGIN, "latitude": 0.01, "longitude": 0.0, "depth_km": 1.0})
    assert run(Bulletin.from_frames(events, arrivals, stations), ak135, jobs=1).events.depth_km[0] == pytest.approx(
        7, abs=0.3
    )


def test_no_event_is_accepted_far_from_its_picks(rng, ball):
    bulletin, truth = catalogue(rng, anywhere(rng, 12, (8, 12)), np.geomspace(5, 30, 12) / KM, world=Ball(), s_share=1)
    far = bulletin.events.assign(latitude=bulletin.events.latitude * (1 - 5 / abs(bulletin.events.latitude)))
    events = run(replace(bulletin, events=far), ball, "linear", jobs=1).events
    assert ((events.status != "accepted") | (misses_km(events, truth)[0] < 5)).all()
