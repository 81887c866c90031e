from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from faults import fault, observed, points, relative_misses_m, ring, shifted
from worlds import Ball, misses_km

from relocate import Bulletin, InputError, read_bulletin
from relocate.methods.cluster.settings import ClusterAnalysis
from relocate.methods.cluster.shrinking import neighbour_sums
from relocate.runs.cluster import locate_cluster

WORLD = Ball()
SIGMAS = {"sigma_p_s": 0.1, "sigma_s_s": 0.1}


def located(bulletin, model, known=None, local_model=None, **settings):
    return locate_cluster(bulletin, model, ClusterAnalysis(**SIGMAS, **settings), known=known, local_model=local_model)


def displaced(events, north_km, east_km):
    latitude, longitude = shifted(events.latitude, events.longitude, north_km, east_km)
    return events.assign(latitude=latitude, longitude=longitude)


@pytest.fixture(scope="module")
def biased():
    """Distant stations see the cluster 10 km from where it is; six near ones see it in its place."""
    rng = np.random.default_rng(4)
    truth = fault(rng, 20, length_km=20, width_km=10)
    noise = {"world": WORLD, "noise_s": 0.1, "off_km": 5}
    far = observed(rng, displaced(truth, 8, 6), ring(rng, np.geomspace(400, 7000, 30)), delay_s=0.2, **noise)
    near = observed(rng, truth, ring(rng, np.linspace(15, 120, 6), prefix="N"), delay_s=0.05, **noise)
    return Bulletin(
        far.events, pd.concat([far.arrivals, near.arrivals]), pd.concat([far.stations, near.stations])
    ), truth


def without(bulletin, *stations):
    return replace(bulletin, arrivals=bulletin.arrivals[~bulletin.arrivals.station.isin(stations)])


NEAR = [f"N{k}" for k in range(6)]


def test_near_stations_take_out_a_bias_of_10_km(biased, ball):
    result = located(biased[0], ball)
    events, about = result.events, result.tables["clusters"].iloc[0]
    assert np.linalg.norm((points(events) - points(biased[1])).mean(axis=0)) < 2
    assert [about.shift_north_km, about.shift_east_km] == pytest.approx([-8, -6], abs=2)
    assert (about.calibration, about.local_stations) == ("near stations", 6)
    assert events.gt5.all()
    assert (misses_km(events, biased[1])[0] < events.ellipse_major_km).mean() >= 0.85
    assert (events.ellipse_major_km > events.relative_ellipse_major_km).all()


def test_cluster_vectors_are_free_of_path_errors(rng, biased, ball):
    bulletin = without(biased[0], *NEAR)
    path = bulletin.arrivals.groupby(["station", "phase"]).ngroup()
    late = bulletin.arrivals.time + pd.to_timedelta(rng.normal(0, 0.7, path.max() + 1)[path], unit="s")
    one, other = (
        located(b, ball, fix_depth=True)
        for b in (bulletin, replace(bulletin, arrivals=bulletin.arrivals.assign(time=late)))
    )
    assert relative_misses_m(one.events, other.events).max() < 100
    assert not one.events.gt5.any()
    assert "Not calibrated" in one.summary()


@pytest.mark.parametrize(("lost", "why"), [(NEAR[1:], "0 biconnected pairs"), (NEAR[3:], "secondary gap")])
def test_too_poor_a_local_network_does_not_calibrate(biased, ball, lost, why):
    result = located(without(biased[0], *lost), ball)
    assert why in result.tables["clusters"].remark[0]
    assert misses_km(result.events, biased[1])[0].min() > 6
    assert not result.events.gt5.any()


def test_an_event_at_one_near_station_is_not_promoted(biased, ball):
    arrivals = biased[0].arrivals
    arrivals = arrivals[(arrivals.event_id != "100") | ~arrivals.station.isin(NEAR[1:])]
    assert list(located(replace(biased[0], arrivals=arrivals), ball).events.gt5) == [False] + [True] * 19


@pytest.mark.parametrize("columns", [["depth_km", "time"], []])
def test_known_events_calibrate_the_rest(biased, ball, columns):
    bulletin, truth = biased
    result = located(without(bulletin, *NEAR), ball, truth[["event_id", "latitude", "longitude", *columns]][:3])
    assert np.median(misses_km(result.events, truth)[0]) < 1
    assert result.events.gt5.all()
    with pytest.raises(InputError, match="none of the events"):
        located(bulletin, ball, truth.assign(event_id="x" + truth.event_id))


def test_a_local_model_serves_the_near_stations(rng, biased, ball):
    slow, (bulletin, truth) = Ball(peak=14.0), biased
    near = observed(rng, truth, bulletin.stations.query("station in @NEAR"), world=slow, noise_s=0.1, delay_s=0)
    bulletin = replace(bulletin, arrivals=pd.concat([without(bulletin, *NEAR).arrivals, near.arrivals]))
    wrong, right = (located(bulletin, ball, local_model=model).events for model in (None, slow.model()))
    assert np.median(misses_km(right, truth)[0]) < 0.7 < np.median(misses_km(wrong, truth)[0]) / 2


def test_joint_location_finds_a_late_station(swarm, ball):
    arrivals = swarm[0].arrivals
    arrivals = arrivals.assign(time=arrivals.time + pd.to_timedelta(2.0 * (arrivals.station == "S3"), unit="s"))
    one, other = (located(b, ball, terms="joint") for b in (swarm[0], replace(swarm[0], arrivals=arrivals)))
    change = (other.arrivals.station_term_s - one.arrivals.station_term_s).groupby(arrivals.station).mean()
    assert change.idxmax() == "S3"
    assert change["S3"] - change.median() > 1.3
    assert np.median(relative_misses_m(one.events, swarm[1])) < 100


def test_shrinking_terms_follow_delays_that_vary_with_the_source(rng, ball):
    truth, stations = fault(rng, 120, length_km=6, width_km=4, top_km=20), ring(rng, np.geomspace(10, 120, 16))
    side = np.arange(120) % 2
    truth = displaced(truth, 60.0 * side - 30, 0)
    halves = (observed(rng, truth[side == k], stations, world=WORLD, delay_s=0.25, share=0.6) for k in (0, 1))
    bulletin, truth = (
        replace(read_bulletin(*halves), stations=stations),
        pd.concat([truth[side == k] for k in (0, 1)]),
    )
    static, local = (
        located(bulletin, ball, terms="ssst", first_radius_km=1000, last_radius_km=last).events for last in (1000, 8)
    )
    errors = [np.median(relative_misses_m(events[:60], truth[:60])) for events in (static, local)]
    assert errors[1] < errors[0] / 3
    assert local.corrected_rms_s.median() < 0.03


def test_a_term_comes_from_near_events_on_the_same_path_and_never_from_its_own_pick():
    places = np.array([[0.1, 0.2, 0.3], [0.3, 0.2, 0.1], [5, 5, 5]])
    total, weight = neighbour_sums(
        places, np.array([0, 1, 2, 1]), np.array([0, 0, 0, 1]), np.arange(1.0, 5), np.ones(4)
    )
    assert total[:2] / weight[:2] == pytest.approx([2, 1])
    assert list(weight[2:]) == [0, 0]


@pytest.mark.parametrize("terms", ["hdc", "joint", "ssst"])
def test_nothing_is_lost(biased, ball, terms):
    bulletin = biased[0]
    arrivals = bulletin.arrivals[(bulletin.arrivals.event_id != "105") | (bulletin.arrivals.station == "S1")].copy()
    arrivals.iloc[0, arrivals.columns.get_loc("time")] += pd.Timedelta(seconds=3)
    result = located(replace(bulletin, arrivals=arrivals), ball, terms=terms)
    assert list(result.events.query("status != 'accepted'").event_id) == ["105"]
    assert result.events.reason[5].startswith("too few")
    assert result.events.latitude[5] == bulletin.events.latitude[5]
    assert result.arrivals.reason[0] == "residual over the limit"
    assert (result.arrivals.used == (result.arrivals.reason == "")).all()
    assert located(bulletin.take(slice(2), slice(0)), ball, terms=terms).events.status.eq("failed").all()


def test_a_lone_event_has_no_cluster(biased, ball):
    result = located(biased[0].take(slice(1), slice(None)), ball)
    assert "no other event has this station and phase" in result.events.reason[0]


def test_the_command_calibrates_on_a_file_of_known_events(biased, ball, command, tmp_path):
    for name in ("events", "arrivals", "stations"):
        (tmp_path / "in").mkdir(exist_ok=True)
        getattr(biased[0], name).to_csv(tmp_path / "in" / f"{name}.csv", index=False)
    biased[1][:2].assign(gt_km=1).to_csv(tmp_path / "known.csv", index=False)
    ball.model.save(tmp_path / "ball.h5")
    done = command("relocate", "cluster", "in", "-m", "ball.h5", "--sphere", "--known", "known.csv", "-o", "out")
    assert "Calibrated on known events" in done.output
    events = pd.read_csv(tmp_path / "out/events.csv")
    assert np.linalg.norm(points(events) - points(biased[1]), axis=1).mean() < 2
