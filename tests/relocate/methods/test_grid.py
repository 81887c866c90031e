"""The grid search, on picks whose times are known in closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from worlds import KM, Ball, anywhere, arc_km, catalogue, in_ellipse, misses_km, travel

import relocate
import ttengine
from relocate import GridSearch
from relocate.studies.synthetic.subduction import subduction_catalogue, subduction_model
from ttengine import EarthModel
from ttengine.model.radial import RadialModel

GLOBAL = np.geomspace(0.3, 70, 30)


def one(rng, distances=GLOBAL, depth=80.0, **options):
    return catalogue(rng, {"latitude": [10.0], "longitude": [20.0], "depth_km": [depth]}, distances, **options)


def changed(bulletin, table, **columns):
    return replace(bulletin, **{table: getattr(bulletin, table).assign(**columns)})


def later(times, seconds):
    return times + pd.to_timedelta(seconds, unit="s")


def test_exact_picks_give_the_true_hypocentre_everywhere(lopsided, rng):
    places = anywhere(rng, 40)
    places["latitude"][:4], places["longitude"][:4] = [89.97, -89.99, 0, 60], [10, -100, 179.999, -180]
    bulletin, truth = catalogue(rng, places, GLOBAL, off_km=20)
    result = relocate.run(bulletin, lopsided)
    across, down = misses_km(result.events, truth)
    assert across.max() < 0.7
    assert down.max() < 0.8
    assert abs(result.events.time - truth.time).max() < pd.Timedelta(0.1, "s")
    assert result.arrivals.used.all()
    assert (result.events.status == "accepted").all()


def test_error_bars_hold_the_truth_nine_times_in_ten(lopsided, rng):
    bulletin, truth = catalogue(rng, anywhere(rng, 400, (40, 300)), np.geomspace(1, 70, 14), noise_s=0.4)
    events = relocate.run(bulletin, lopsided).events
    on_time = abs(events.time - truth.time).dt.total_seconds() <= events.time_error_s
    for share in (in_ellipse(events, truth), misses_km(events, truth)[1] <= events.depth_error_km, on_time):
        assert 0.86 < share.mean() < 0.95


def test_error_bars_grow_when_the_picks_are_worse_than_stated(lopsided, rng):
    bulletin, _ = one(rng, noise_s=0.8)
    honest, boastful = (
        relocate.run(changed(bulletin, "arrivals", uncertainty_s=sigma), lopsided).events.ellipse_major_km[0]
        for sigma in (0.8, 0.05)
    )
    assert boastful == pytest.approx(honest, rel=0.3)


def test_a_start_seconds_off_loses_no_good_pick(lopsided, rng):
    bulletin, truth = one(rng)
    late = later(bulletin.arrivals.time, np.where(bulletin.arrivals.index == 35, 5.0, 0.0))
    bulletin = changed(changed(bulletin, "events", time=later(truth.time, -12)), "arrivals", time=late)
    result = relocate.run(bulletin, lopsided)
    assert result.arrivals.distance_deg[35] > 28
    assert list(result.arrivals.index[~result.arrivals.used]) == [35]
    assert result.arrivals.residual_s[35] == pytest.approx(5, abs=0.1)
    assert result.events.time_shift_s[0] == pytest.approx(12, abs=0.1)


def test_the_picks_of_an_earlier_event_do_not_draw_the_search_away(lopsided, rng):
    bulletin, truth = one(rng, np.geomspace(0.5, 4, 45), 12.0, off_km=15, s_share=0)
    early = later(bulletin.arrivals.time, np.where(bulletin.arrivals.index % 3 == 0, -10.5, 0.0))
    result = relocate.run(changed(bulletin, "arrivals", time=early), lopsided)
    assert result.arrivals.used.sum() == 30
    assert misses_km(result.events, truth)[0][0] < 1


def test_an_event_with_no_origin_starts_from_its_picks(lopsided, rng):
    bulletin, truth = one(rng, np.geomspace(0.2, 8, 15), 15.0)
    events = relocate.run(changed(bulletin, "events", latitude=np.nan, longitude=np.nan), lopsided).events
    assert (events.status[0], events.remark[0]) == ("accepted", "started from the picks")
    assert misses_km(events, truth)[0][0] < 1


def test_the_regional_limit_is_wider(lopsided, rng):
    bulletin, _ = one(rng, s_share=0)
    late = later(bulletin.arrivals.time, np.select([bulletin.arrivals.index == k for k in (10, 12)], [5.0, 9.0]))
    arrivals = relocate.run(changed(bulletin, "arrivals", time=late), lopsided, GridSearch(preset="paper")).arrivals
    assert list(arrivals.index[~arrivals.used]) == [12]


def test_a_pick_reported_twice_counts_once(lopsided, rng):
    bulletin, _ = one(rng, noise_s=0.3)
    again = bulletin.arrivals.iloc[[0, 0, 7]].assign(phase=lambda rows: [*rows.phase[:2], rows.phase.iloc[2] + "n"])
    single = relocate.run(bulletin, lopsided)
    double = relocate.run(replace(bulletin, arrivals=pd.concat([bulletin.arrivals, again])), lopsided)
    pd.testing.assert_frame_equal(single.events, double.events, atol=2e-3)
    assert (double.arrivals.reason == "duplicate of another pick").sum() == 3


def test_a_fixed_depth_stays(lopsided, rng):
    bulletin, _ = one(rng)
    for given, method in (
        (changed(bulletin, "events", depth_fixed=True), None),
        (bulletin, GridSearch(fix_depth=True)),
    ):
        event = relocate.run(given, lopsided, method).events.iloc[0]
        assert (event.status, event.depth_km) == ("accepted", bulletin.events.depth_km[0])
        assert np.isnan(event.depth_error_km)


@pytest.mark.parametrize(
    ("start", "rule"), [({"latitude": 10 + 58 / KM}, "epicentre shift"), ({"depth_km": 125.0}, "depth shift")]
)
def test_a_rejected_event_keeps_its_start_and_names_the_rule(lopsided, rng, start, rule):
    bulletin = changed(one(rng, off_km=0)[0], "events", **start)
    event = relocate.run(bulletin, lopsided, GridSearch(max_depth_shift_km=40)).events.iloc[0]
    assert (event.status, event.grade) == ("rejected", "D")
    assert rule in event.reason
    main = ["time", "latitude", "longitude", "depth_km"]
    assert list(event[main]) == list(bulletin.events.loc[0, main])
    assert arc_km(event.trial_latitude, event.trial_longitude, 10, 20) < 4


def test_a_model_that_fits_worse_than_its_reference_is_rejected(lopsided, rng):
    bulletin = one(rng, np.geomspace(0.3, 20, 30), world=Ball(), off_km=0)[0]
    event = relocate.run(bulletin, lopsided, GridSearch(preset="paper")).events.iloc[0]
    assert (event.status, event.reason[:6]) == ("rejected", "rms of")
    assert "the fit got worse" in relocate.run(bulletin, lopsided, GridSearch(max_rms_increase_s=9)).summary()
    assert relocate.run(bulletin, lopsided, GridSearch(max_rms_increase_s=0.1)).events.reason[0][:12] == "weighted rms"


def test_nothing_is_lost_and_each_loss_has_its_reason(lopsided, rng):
    bulletin, _ = catalogue(rng, anywhere(rng, 4), [*GLOBAL, 85, 105], s_share=0)
    arrivals = bulletin.arrivals.assign(mine="kept")
    arrivals.loc[arrivals.event_id == "e1", "station"] = "NOWHERE"
    arrivals.loc[[1, 2, 3, 30], "phase"] = ["LR", "", "PP", "S"]
    arrivals.loc[4, "time"], arrivals.loc[5, "event_id"] = pd.NaT, "orphan"
    arrivals = arrivals.drop(arrivals.index[arrivals.event_id == "e2"][2:]).sample(frac=1, random_state=1)
    events = bulletin.events.assign(status="reviewed", latitude=bulletin.events.latitude.where([True] * 3 + [False]))
    result = relocate.run(replace(bulletin, events=events, arrivals=arrivals[arrivals.event_id != "e3"]), lopsided)

    assert list(result.events.status) == ["accepted", "failed", "failed", "failed"]
    assert "station is in no list" in result.events.reason[1]
    assert "too few" in result.events.reason[2]
    assert set(result.events.input_status) == {"reviewed"}
    given = arrivals[arrivals.event_id != "e3"]
    pd.testing.assert_frame_equal(result.arrivals[given.columns], given.reset_index(drop=True))
    reasons = result.arrivals.reason.set_axis(given.index)
    assert reasons[[1, 2, 3, 4, 5, 31]].nunique() == 6
    assert reasons[30] == reasons[31] == "beyond the distance limit of its phase"
    assert ((reasons == "") == result.arrivals.used.to_numpy()).all()
    assert f"{len(given)} arrivals" in result.summary()


def test_gaps_are_between_the_used_stations(lopsided, rng):
    bulletin, _ = one(rng, np.full(6, 9.0), azimuths=[10, 40, 100, 200, 250, 330], s_share=1, off_km=1)
    event = relocate.run(bulletin, lopsided).events.iloc[0]
    assert (event.gap_deg, event.secondary_gap_deg) == pytest.approx((100, 160), abs=0.2)


class Uniform:
    def time(self, a, b, phase):
        b = b * (1 + 2 / 6371)  # the stations stand at 2000 m
        return np.linalg.norm(a - b, axis=-1) / np.where(phase == "S", 2.9, 5.0)


@pytest.fixture(scope="module")
def uniform():
    model = RadialModel("uniform", np.array([0, 6371.0]), np.full(2, 5.0), np.full(2, 2.9))
    return ttengine.load(EarthModel(model), sphere=True)


def test_a_source_above_sea_level_is_found_but_none_in_the_air(uniform, rng):
    assert uniform.predict(0, 0, -1, 0, 0, "P", 2000).time_s == pytest.approx(0.2, abs=1e-4)
    distances = np.geomspace(0.005, 0.2, 12)
    bulletin = changed(one(rng, distances, -1.0, world=Uniform(), off_km=4)[0], "stations", elevation_m=2000.0)
    assert relocate.run(bulletin, uniform).events.depth_km[0] == pytest.approx(-1, abs=0.3)

    places = {"latitude": np.zeros(30), "longitude": np.zeros(30), "depth_km": np.full(30, -1.9)}
    noisy, _ = catalogue(rng, places, distances, world=Uniform(), noise_s=0.2, off_km=4)
    events = relocate.run(changed(noisy, "stations", elevation_m=2000.0), uniform).events
    assert (events.status == "accepted").all()
    assert events.depth_km.min() == -2
    assert ((events.remark == "depth held at the ground") == (events.depth_km == -2)).all()


def test_depths_do_not_line_up_on_the_search_grid(lopsided, rng):
    bulletin, truth = catalogue(rng, anywhere(rng, 200, (5, 15)), np.geomspace(0.03, 1, 8), off_km=4)
    events = relocate.run(bulletin, lopsided).events
    assert np.percentile(misses_km(events, truth)[1], 95) < 0.6
    assert np.histogram(events.depth_km % 1, 5, (0, 1))[0].min() > 25


def test_threads_and_chunks_do_not_change_the_result(lopsided, rng, monkeypatch):
    bulletin, _ = catalogue(rng, anywhere(rng, 12), GLOBAL, noise_s=0.5)
    whole = relocate.run(bulletin, lopsided, jobs=1)
    monkeypatch.setattr("relocate.core.chunks.CHUNK_ARRIVALS", 100)
    parts = relocate.run(bulletin, lopsided, jobs=2)
    pd.testing.assert_frame_equal(whole.events, parts.events, check_exact=True)
    pd.testing.assert_frame_equal(whole.arrivals, parts.arrivals, check_exact=True)


def test_an_empty_bulletin_gives_an_empty_result(lopsided, rng):
    result = relocate.run(one(rng)[0].take(slice(0), slice(0)), lopsided)
    assert (len(result.events), len(result.arrivals)) == (0, 0)
    assert "ellipse_major_km" in result.events


@pytest.mark.parametrize(
    "setting", [{"sigma_p_s": 0}, {"spacing_deg": 1}, {"max_iterations": 2.5}, {"fix_depth": "no"}]
)
def test_impossible_settings_are_refused(setting):
    with pytest.raises(relocate.InputError):
        GridSearch(**setting)


def plain_search(predictor, event, picks):
    """The published method, in float64: 1-D times at every node, and rays at the 8 corners of every grid."""
    lat, lon, depth, spacing = event.latitude, event.longitude, event.depth_km, 1.0
    observed, weight = (picks.time - event.time).dt.total_seconds().to_numpy(), picks.weight.to_numpy() ** 2
    steps = np.stack(np.meshgrid(*[np.arange(-5, 6)] * 3, indexing="ij"), -1).reshape(-1, 3)
    corner = (abs(steps) == 5).all(axis=1)
    blend = np.prod(0.5 + steps[:, None] * steps[corner] / 50, axis=-1)
    for _ in range(6):
        north, east, down = steps.T * spacing
        nodes = np.array(
            [*travel(lat, lon, 0.02 * np.hypot(north, east), np.degrees(np.arctan2(east, north))), depth + 2 * down]
        )
        site = picks.latitude.to_numpy(), picks.longitude.to_numpy()
        plain = predictor.reference.layered(picks.phase, arc_km(*nodes[:2, :, None], *site) / KM, nodes[2, :, None])[
            ..., 0
        ]
        traced = predictor.predict(*nodes[:, corner, None], *site, picks.phase).time_s.reshape(8, -1)
        residual = observed - plain - blend @ (traced - plain[corner])
        best = np.argmin((residual - (residual @ weight / weight.sum())[:, None]) ** 2 @ weight)
        lat, lon, depth = nodes[:, best]
        if abs(steps[best]).max() < 5:
            if spacing == 0.25:
                break
            spacing /= 2
    return lat, lon, depth


def nodes_apart(bulletin, predictor):
    """For each event, by how many nodes of the last grid the fast and the plain search differ."""
    result, apart = relocate.run(bulletin, predictor, GridSearch(preset="paper")), []
    picks = result.arrivals[result.arrivals.used].merge(bulletin.stations, on="station")
    for start, fast in zip(bulletin.events.itertuples(), result.events.itertuples(), strict=True):
        lat, lon, depth = plain_search(predictor, start, picks[picks.event_id == start.event_id])
        across = arc_km(lat, lon, fast.latitude, fast.longitude) / (0.005 * KM * np.sqrt(2))  # a diagonal counts as one
        apart.append(int(np.ceil(max(across, abs(depth - fast.depth_km) / 0.5) - 0.02)))
    return np.array(apart)


def test_the_fast_search_picks_the_node_of_the_plain_one_or_its_neighbour(lopsided, rng):
    bulletin, _ = catalogue(rng, anywhere(rng, 12, (22, 120)), GLOBAL[::2] / 2, noise_s=0.3, off_km=15)
    assert nodes_apart(bulletin, lopsided).max() <= 1


def in_the_slab(n):
    predictor = ttengine.load(subduction_model(), sphere=True)
    bulletin = changed(subduction_catalogue(predictor, n)[0], "stations", elevation_m=0.0)
    return changed(bulletin, "events", depth_km=bulletin.events.depth_km.clip(12)), predictor


def test_in_a_slab_too():
    """The last event lies on ak135's kink at 120 km, where level rays change branch."""
    assert nodes_apart(*in_the_slab(6)).max() <= 1
