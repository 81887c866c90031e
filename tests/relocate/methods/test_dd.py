from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from faults import correlated, fault, observed, points, relative_misses_m, ring
from hypothesis import given, strategies as st
from scipy.sparse.linalg import lsqr
from worlds import Ball

from relocate import Bulletin, InputError, read_bulletin
from relocate.assess.plane import fit_plane
from relocate.core.batch import Hypocentres
from relocate.methods.dd.equations import Cluster, Normal, Solver
from relocate.methods.dd.links import Links
from relocate.methods.dd.pairs import pair_picks
from relocate.methods.dd.schedule import stages
from relocate.methods.dd.settings import DoubleDifference
from relocate.runs.dd import double_difference

WORLD = Ball()


def dd(bulletin, model, cc=None, jobs=1, **settings):
    return double_difference(bulletin, model, DoubleDifference(**settings), cc=cc, jobs=jobs)


@pytest.fixture(scope="module")
def sharpened(swarm, ball):
    return dd(swarm[0], ball)


def test_a_cloud_becomes_a_fault_despite_station_delays(swarm, sharpened):
    bulletin, truth = swarm
    assert np.median(relative_misses_m(bulletin.events, truth)) > 700
    assert np.median(relative_misses_m(sharpened.events, truth)) < 100
    plane = sharpened.tables["clusters"].iloc[0]
    assert (plane.strike_deg + 180) % 360 == pytest.approx(180, abs=4)
    assert plane.dip_deg == pytest.approx(60, abs=4)
    assert sharpened.arrivals.used.mean() > 0.97
    assert sharpened.arrivals.time.equals(bulletin.arrivals.time)


@pytest.mark.parametrize("depth_km", [0.0, np.nan])
def test_events_at_the_surface_or_with_no_depth_start_from_their_own_locations(swarm, ball, depth_km):
    bulletin, truth = swarm
    events = dd(replace(bulletin, events=bulletin.events.assign(depth_km=depth_km)), ball).events
    assert np.median(relative_misses_m(events, truth)) < 120
    assert events.remark.str.contains("single-event location").all()


def test_a_poor_origin_is_replaced_but_not_for_an_offset_that_all_share(swarm, ball):
    events = swarm[0].events
    deeper = events.assign(depth_km=events.depth_km + 5 + 20 * (events.index == 3))
    restarted = dd(replace(swarm[0], events=deeper), ball).events.remark.str.contains("single-event")
    assert restarted[restarted].index.tolist() == [3]


def test_it_runs_in_3d_at_teleseismic_distances(rng, lopsided):
    truth = fault(rng, 12, length_km=30, width_km=20, top_km=30)
    bulletin = observed(rng, truth, ring(rng, np.linspace(2000, 7000, 14)), noise_s=0.002, delay_s=1, off_km=8)
    result = dd(bulletin, lopsided, max_separation_km=60)
    assert np.median(relative_misses_m(result.events, truth)) < 200


def test_correlation_times_alone_unfold_events_from_one_point_across_180_degrees(rng, ball):
    centre = (-17.0, 180.0)
    truth, stations = (
        fault(rng, 15, length_km=1, width_km=0.5, centre=centre),
        ring(rng, np.geomspace(5, 50, 9), centre),
    )
    times = correlated(rng, truth, stations, np.transpose(np.triu_indices(15, 1)), world=WORLD)
    start = truth.assign(time=truth.time + pd.to_timedelta(rng.normal(0, 0.5, 15), unit="s"))
    result = dd(Bulletin(start, pd.DataFrame(), stations), ball, times, from_centroid=True)
    assert relative_misses_m(result.events, truth).max() < 20
    assert abs(result.tables["clusters"].longitude[0]) > 179.9
    assert result.events.rms_s.median() == pytest.approx(0.001, rel=0.3)


@pytest.mark.parametrize("schedule", ["auto", "paper"])
def test_correlation_times_outweigh_picks_and_their_outliers_are_cut(rng, swarm, ball, schedule):
    bulletin, truth = swarm
    times = correlated(
        rng, truth, bulletin.stations, [(k, (k + j) % 40) for k in range(40) for j in (1, 2, 3)], world=WORLD
    )
    skipped = rng.random(len(times)) < 0.05
    times.loc[skipped, "time_2"] += pd.Timedelta(seconds=0.12)
    result = dd(bulletin, ball, times, schedule=schedule)
    assert np.median(relative_misses_m(result.events, truth)) < 25
    assert not result.tables["differences"].query("kind == 'cc'").used[skipped].any()


def test_errors_by_svd_and_by_bootstrap_agree_and_cover_the_truth(swarm, ball, sharpened):
    sampled, exact = dd(swarm[0], ball, svd_events=0, bootstrap=300).events, sharpened.events
    for name in ("ellipse_major_km", "ellipse_minor_km", "depth_error_km", "time_error_s"):
        assert np.median(sampled[name] / exact[name]) == pytest.approx(1, abs=0.06)
    miss = exact.depth_km - swarm[1].depth_km
    assert np.std((miss - miss.mean()) / exact.depth_error_km * 1.645) == pytest.approx(1, abs=0.3)


def test_a_depth_that_the_data_leave_free_has_a_wide_error(rng, ball):
    truth, stations = fault(rng, 6, length_km=0.3, width_km=0.01), ring(rng, np.full(10, 3000.0))
    times = correlated(rng, truth, stations, np.transpose(np.triu_indices(6, 1)), world=WORLD)
    events = dd(Bulletin(truth, pd.DataFrame(), stations), ball, times).events
    assert (events.depth_error_km > 3).all()
    assert (events.ellipse_major_km < 0.1).all()


def test_an_air_quake_is_held_at_the_ground_and_a_fixed_depth_stays(rng, ball):
    truth = fault(rng, 20, length_km=2, width_km=2, top_km=0.3)
    bulletin = observed(rng, truth, ring(rng, np.geomspace(1, 30, 12)), world=WORLD, noise_s=0.002, off_km=0.1)
    start = bulletin.events.assign(depth_km=np.maximum(bulletin.events.depth_km - 0.7, 0), depth_fixed=truth.index == 3)
    events = dd(replace(bulletin, events=start), ball, preset="paper").events
    held = events.remark == "depth held at the ground"
    assert (events.status == "accepted").all()
    assert held[truth.depth_km.drop(3).idxmin()]
    assert (events.depth_km[held] == 0).all()
    assert (events.depth_km >= 0).all()
    assert events.depth_km[3] == start.depth_km[3]


def test_two_events_500_km_apart_form_no_pair_and_keep_their_places(swarm, ball, tmp_path):
    events = swarm[0].events[:2].assign(latitude=[40.0, 44.5])
    apart = Bulletin(events, swarm[0].arrivals.query("event_id in @events.event_id"), swarm[0].stations)
    result = dd(apart, ball, preset="paper")  # else the second would start from where its picks put it
    assert (result.events.status == "failed").all()
    assert result.events.reason.str.startswith("no pair formed").all()
    pd.testing.assert_frame_equal(result.events[list(events)], events)
    assert (result.arrivals.reason != "").all()
    assert "No pair formed" in result.summary()
    result.write(tmp_path)
    assert pd.read_csv(tmp_path / "differences.csv").empty


def test_every_differential_time_comes_out_with_its_reason(swarm, ball):
    rows = {
        "": ("100", "101", "S1", "P", 0.0, 1),
        "its event_id is not among the events": ("100", "7", "S1", "P", 0.0, 1),
        "station is in no list": ("100", "101", "NONE", "P", 0.0, 1),
        "it pairs an event with itself": ("100", "100", "S1", "P", 0.0, 1),
        "unknown phase": ("100", "101", "S1", "IAML", 0.0, 1),
        "its weight is too low": ("100", "101", "S1", "P", 0.0, 0),
        "no time": ("100", "101", "S1", "P", np.nan, 1),
        "differential times, row 8: dt_s 1000000000.0 is outside -3600 to 3600": ("100", "101", "S1", "P", 1e9, 1),
    }
    times = pd.DataFrame(rows.values(), columns=["event_id_1", "event_id_2", "station", "phase", "dt_s", "weight"])
    result = dd(swarm[0], ball, times, schedule="1 1 1 0 0 1 1 0 0")
    assert list(result.tables["differences"].query("kind == 'cc'").reason) == list(rows)


def test_clusters_do_not_depend_on_each_other_or_on_threads(rng, swarm, ball, sharpened):
    centre = (41.0, 20.0)
    truth = fault(rng, 8, length_km=2, width_km=2, centre=centre).assign(event_id=list("abcdefgh"))
    other = observed(rng, truth, ring(rng, np.geomspace(4, 60, 12), centre, "T"), world=WORLD)
    events = dd(read_bulletin(other, swarm[0]), ball, jobs=2).events
    assert list(events.cluster) == [2] * 8 + [1] * 40
    pd.testing.assert_frame_equal(events[8:].reset_index(drop=True), sharpened.events)


@pytest.mark.parametrize("depth_km", [np.nan, np.inf])
def test_an_event_without_a_depth_starts_from_the_default(swarm, ball, depth_km):
    events = swarm[0].events.copy()
    events.loc[3, "depth_km"] = depth_km
    result = dd(replace(swarm[0], events=events), ball)
    assert relative_misses_m(result.events, swarm[1])[3] < 300


def test_an_empty_bulletin_gives_an_empty_result(ball):
    assert dd(Bulletin(pd.DataFrame(), pd.DataFrame()), ball).events.empty


def test_the_blocks_give_the_solution_of_damped_lsqr(rng):
    n, event = 12, np.repeat(np.arange(12), 9)
    gradient = np.column_stack([rng.normal(0, 0.1, (len(event), 3)), np.ones(len(event))])
    first, second = rng.integers(0, len(event), (2, 600))
    first, second = (end[event[first] != event[second]].astype(np.int32) for end in (first, second))
    weight, residual, rows = rng.random(len(first)), rng.normal(size=len(first)), np.arange(len(first))
    design = np.zeros((len(first), n, 4))
    design[rows, event[first]], design[rows, event[second]] = gradient[first], -gradient[second]
    expected = lsqr(weight[:, None] * design.reshape(-1, 4 * n), weight * residual, 0.3, 1e-12, 1e-12, iter_lim=999)[0]

    cluster = Cluster(n, np.rec.fromarrays([event], names="event"), Links(first, second, residual, weight, rows < 0))
    solver = Solver(Normal.of(cluster, gradient, weight**2), 0.3**2 * np.eye(4), np.zeros(n, bool), None)
    step = solver(cluster.by_event(gradient, cluster.by_ray(weight**2 * residual)), (1e-10, 300))
    assert step.ravel() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("tie", [0.01, 0.0])
@pytest.mark.parametrize(("dense_events", "patch_events"), [(0, 1), (0, 5), (0, 16), (100, 16)])
def test_errors_include_the_moves_that_few_links_resist(rng, monkeypatch, dense_events, patch_events, tie):
    """Two tight groups, joined by weak links or by none. The answer is from Lagrange's equations."""
    monkeypatch.setattr("relocate.methods.dd.equations.DENSE_EVENTS", dense_events)
    monkeypatch.setattr("relocate.methods.dd.equations._PATCH_EVENTS", patch_events)
    n, event, fixed = 16, np.repeat(np.arange(16), 8), np.arange(16) == 3
    gradient = np.column_stack([np.tile(rng.normal(0, 0.1, (8, 3)), (n, 1)), np.ones(len(event))])
    first, second = np.nonzero(np.triu((np.arange(8 * n)[:, None] - np.arange(8 * n)) % 8 == 0, 1))
    weight = np.where(event[first] // 8 == event[second] // 8, 1, tie)
    links = Links(first.astype(np.int32), second.astype(np.int32), weight, weight, first < 0)
    cluster = Cluster(n, np.rec.fromarrays([event], names="event"), links)
    normal = Normal.of(cluster, gradient, weight**2)
    group, share = normal.anchors(fixed)
    rights = np.array([cluster.by_event(gradient, cluster.by_ray(weight**2 * e)) for e in rng.normal(size=(3, 960))])

    members = np.ones(n) if tie else np.repeat(np.eye(2), 8, axis=1)
    held = np.vstack([np.kron(members, np.eye(4)) * share.ravel(), np.eye(4 * n)[4 * 3 + 2]])
    matrix = np.block([[normal.dense() + 1e-9 * np.eye(4 * n), held.T], [held, np.zeros((len(held),) * 2)]])
    expected = np.linalg.solve(matrix, np.pad(rights.reshape(3, -1), ((0, 0), (0, len(held)))).T)[: 4 * n].T
    found = Solver(normal, 1e-9 * np.eye(4), fixed, (group, share)).each(rights)
    assert found.reshape(3, -1) == pytest.approx(expected, abs=0.02 * abs(expected).max())


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 6))
def test_pairing_is_that_of_a_search_through_all_pairs(seed, neighbours, links):
    rng = np.random.default_rng(seed)
    places, seen = rng.uniform(0, 15, (30, 3)), rng.random((30, 10)) < 0.6
    event, path = (np.ascontiguousarray(column) for column in np.nonzero(seen))
    settings = DoubleDifference(neighbours=neighbours, min_links=links, max_links=6)
    a, b = pair_picks(places, event, path, path.astype(float), settings)

    apart, expected = np.linalg.norm(places[:, None] - places, axis=2), set()
    for i in range(30):
        able = [j for j in np.argsort(apart[i])[1:] if apart[i, j] < 10 and (seen[i] & seen[j]).sum() >= links]
        for j in able[:neighbours]:
            expected |= {(min(i, j), max(i, j), k, k) for k in np.flatnonzero(seen[i] & seen[j])[:6]}
    assert sorted(zip(event[a], event[b], path[a], path[b], strict=True)) == sorted(expected)


def test_the_plane_has_the_size_of_its_fault(rng):
    truth = fault(rng, 2000, length_km=8, width_km=5)
    plane = fit_plane(Hypocentres(*truth[["latitude", "longitude", "depth_km", "depth_km"]].to_numpy().T), sphere=True)
    assert [plane["length_km"], plane["width_km"]] == pytest.approx(4 * np.array([8, 5]) / 12**0.5, rel=0.04)
    assert plane["thickness_km"] < 0.01
    assert np.linalg.norm(points(pd.DataFrame([plane])) - points(truth).mean(axis=0)) < 0.01


def test_the_paper_preset_has_25_iterations():
    assert sum(stage.iterations for stage in stages("paper", 10)) == 25


@pytest.mark.parametrize(
    "schedule", ["", "fast", "5 1 1", "0 1 1 0 0 1 1 0 0", "5 0 0 0 0 0 0 0 0", "5 nan 1 0 0 1 1 0 0"]
)
def test_a_bad_schedule_is_refused(schedule):
    with pytest.raises(InputError, match="schedule"):
        DoubleDifference(schedule=schedule)


def test_surveyed_explosions_in_finland(data):
    truth = pd.read_csv(data / "gt/truth.csv").query("set == 'finland'")
    stations = pd.read_csv(data / "gt/finland/Finland_phaselist.txt", sep=r"\s+", names=["sta", "wave", "lat", "lon"])
    start = truth.assign(latitude=67.935, longitude=25.834, time=truth.time.str[:19])
    bulletin = Bulletin.from_frames(start, pd.DataFrame(columns=["event_id", "station", "phase", "time"]), stations)
    result = dd(bulletin, "ak135", data / "gt/finland/Finland_CC_times.txt.gz", fix_depth=True)
    assert np.median(relative_misses_m(result.events, truth)) < 50
