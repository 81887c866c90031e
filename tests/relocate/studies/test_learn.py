"""Learning is judged on synthetic events that it never saw."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from worlds import KM, ORIGIN, misses_km, position, travel

import relocate
import ttengine
from relocate import Bulletin, InputError
from relocate.studies.learn import course, page, terms
from ttengine.model.sites import SiteTerms

CENTRE, N_STATIONS = (40.0, 20.0), 14
DELAYS_S = np.random.default_rng(3).normal(0, 0.15, N_STATIONS)


def network(seed, n, faster=0.0, delays_s=0.0, noise_s=0.03):
    """Straight rays in the upper crust of ak135, which is `faster` by a fraction, to stations with these delays."""
    rng, codes = np.random.default_rng(seed), np.array([f"S{k}" for k in range(N_STATIONS)])
    lat, lon = travel(*CENTRE, np.linspace(4, 35, N_STATIONS) / KM, 137.5 * np.arange(N_STATIONS))
    place = travel(*CENTRE, 15 / KM * np.sqrt(rng.random(n)), rng.uniform(0, 360, n))
    truth = pd.DataFrame({"latitude": place[0], "longitude": place[1], "depth_km": rng.uniform(4, 14, n)})
    truth = truth.assign(event_id=[f"{seed}-{k}" for k in range(n)], time=ORIGIN + pd.to_timedelta(np.arange(n), "h"))
    event, site, shear = np.indices((n, N_STATIONS, 2)).reshape(3, -1)
    length = np.linalg.norm(position(*place, truth.depth_km)[event] - position(lat, lon)[site], axis=1)
    time = length / np.where(shear, 3.46, 5.8) / (1 + faster) + rng.normal(0, noise_s, len(event))
    time += np.broadcast_to(delays_s, N_STATIONS)[site] * (1 + 0.7 * shear)
    arrivals = pd.DataFrame({"event_id": truth.event_id.array[event], "station": codes[site]})
    arrivals = arrivals.assign(
        phase=np.where(shear, "S", "P"), time=truth.time.array[event] + pd.to_timedelta(time, "s")
    )
    starts = truth.assign(latitude=truth.latitude + rng.normal(0, 0.01, n), depth_km=10.0)
    return Bulletin.from_frames(
        starts, arrivals, pd.DataFrame({"station": codes, "latitude": lat, "longitude": lon})
    ), truth


def miss_km(bulletin, truth, model):
    return np.median(np.hypot(*misses_km(relocate.run(bulletin, model, sphere=True, jobs=1).events, truth)))


@pytest.fixture(scope="module")
def lesson():
    return network(1, 60, 0.05, DELAYS_S)


@pytest.fixture(scope="module")
def learned(lesson):
    return relocate.learn(lesson[0], "ak135", sphere=True, jobs=1)


def test_new_events_are_located_better_and_the_speed_is_found(learned):
    new = network(2, 40, 0.05, DELAYS_S)
    assert miss_km(*new, learned.model) < 0.5 * miss_km(*new, "ak135")
    assert learned.model.speed("P", *CENTRE, 5) == pytest.approx(5.8 * 1.05, rel=0.015)
    assert "their misfit falls by" in learned.summary()


def test_error_bars_shrink_as_the_model_learns(learned):
    bulletin = network(2, 20, 0.05, DELAYS_S)[0]
    before, after = (relocate.run(bulletin, model, sphere=True, jobs=1).events for model in ("ak135", learned.model))
    assert after.ellipse_major_km.median() < 0.8 * before.ellipse_major_km.median()


def test_kriged_terms_follow_the_source_and_are_sure_only_where_there_were_rays():
    """One station is 0.1 s late from the north, and on time from the south."""

    def stepped(seed, n):
        bulletin, truth = network(seed, n)
        picks, north = bulletin.arrivals, truth.event_id[truth.latitude > CENTRE[0]]
        late = 0.1 * ((picks.station == "S1") & picks.event_id.isin(north) & (picks.phase == "P"))
        return replace(bulletin, arrivals=picks.assign(time=picks.time + pd.to_timedelta(late, "s")))

    bulletin = stepped(1, 150)
    predictor = ttengine.load(relocate.learn(bulletin, sphere=True, jobs=1).model, sphere=True)
    site = bulletin.stations.loc[1, ["latitude", "longitude"]].to_numpy(float)
    ends = np.array([[latitude, CENTRE[1], 9, *site, 0] for latitude in (40.08, 39.92, 50)])
    delay = predictor.predict(*ends[:2, :5].T).correction_3d_s
    assert delay[0] - delay[1] == pytest.approx(0.1, abs=0.04)
    unexplained = predictor.unexplained(ends, pd.Categorical(["P"] * 3))
    assert unexplained[:2].max() < 0.95 < unexplained[2]


def test_a_station_that_is_always_far_too_late_is_learned_and_used_again():
    delays = 1.5 * (np.arange(N_STATIONS) == 3)
    learned, new = relocate.learn(network(1, 60, delays_s=delays)[0], sphere=True, jobs=1), network(2, 10, 0, delays)[0]
    before, after = (relocate.run(new, model, sphere=True, jobs=1).arrivals for model in ("ak135", learned.model))
    assert before.query("station == 'S3'").used.mean() < 0.1
    assert after.query("station == 'S3'").used.mean() > 0.9


def test_known_events_remove_a_bias_that_all_share():
    """Delays that grow to the east look just like a move to the west."""
    east = np.sin(np.radians(137.5 * np.arange(N_STATIONS)))
    (bulletin, truth), new = network(1, 60, delays_s=0.2 * east), network(2, 30, delays_s=0.2 * east)
    anchored = relocate.learn(bulletin, known=truth[:6].assign(gt_km=0.05), sphere=True, jobs=1)
    assert miss_km(*new, anchored.model) < 0.5 * miss_km(*new, "ak135")


def test_known_rows_that_the_picks_contradict_are_named_and_left_out(lesson, caplog):
    bulletin, truth = lesson[0].take(np.arange(20), np.arange(40 * N_STATIONS)), lesson[1][:4].copy()
    truth.loc[0, "latitude"] += 0.3
    truth.loc[1, "time"] += pd.Timedelta(seconds=9)
    assert "3 of them known" in relocate.learn(bulletin, known=truth, sphere=True, jobs=1).summary()
    assert "epicentre is left out where the picks contradict it: 1-0" in caplog.text
    assert "time is left out where the picks contradict it: 1-1" in caplog.text


def test_learning_again_keeps_the_terms_of_stations_that_are_not_in_the_bulletin(learned):
    bulletin = network(3, 40, 0.05, DELAYS_S + 0.12 * (np.arange(N_STATIONS) == 5))[0]
    bulletin = replace(bulletin, arrivals=bulletin.arrivals.query("station != 'S0'"))
    again = relocate.learn(bulletin, learned.model, sphere=True, jobs=1).model
    ends = np.array([[*CENTRE, 9, *bulletin.stations.loc[k, ["latitude", "longitude"]], 0] for k in (0, 5)], float)
    before, after = (model.site_terms.along(ends, np.zeros(2, int))[:, 0] for model in (learned.model, again))
    assert after[0] == pytest.approx(before[0])
    assert after[1] - before[1] > 0.03


def test_pure_noise_teaches_nothing():
    learned, new = relocate.learn(network(1, 80, noise_s=0.1)[0], sphere=True, jobs=1), network(2, 60, noise_s=0.1)
    assert "Nothing was gained" in learned.summary()
    assert miss_km(*new, learned.model) < 1.03 * miss_km(*new, "ak135")


def test_the_bundle_serves_every_command(learned, command, tmp_path):
    learned.save("learned.h5")
    assert "kept aside" in (tmp_path / "learned.html").read_text()
    bulletin, truth = network(2, 6, 0.05, DELAYS_S)
    relocate.write_bulletin(bulletin, "new", "tables")
    truth.to_csv("truth.csv", index=False)
    model = "--model", "learned.h5", "--sphere"
    grids = "--region", "19.5/20.5/39.6/40.4", "--depth", "0/20", "--spacing", 2
    command("ttengine", "grids", "new/stations.csv", *model, *grids, "-o", "grids.h5")
    ends = *CENTRE, 9, bulletin.stations.latitude, bulletin.stations.longitude
    stored, traced = (ttengine.load(name, sphere=True).predict(*ends) for name in ("grids.h5", "learned.h5"))
    assert stored.correction_3d_s == pytest.approx(traced.correction_3d_s, abs=0.03)
    runs = [("run", *model, "--method", name) for name in ("grid", "linear", "isc", "bayes")]
    for number, (name, *flags) in enumerate([*runs, ("run", "--model", "grids.h5", "--sphere")]):
        command("relocate", name, "new", *flags, "-o", number)
        assert np.median(misses_km(pd.read_csv(f"{number}/events.csv"), truth)[0]) < 0.5, flags
    command("relocate", "gt", "new", "--truth", "truth.csv", "-m", "ak135", *model, "--subset-draws", 0, "-o", "gt")
    miss = pd.read_csv("gt/summary.csv").groupby("model", sort=False).median_km.mean()
    assert miss.iloc[1] < miss.iloc[0]


def test_a_killed_run_goes_on_and_neither_that_nor_threads_change_the_model(lesson, learned, command, monkeypatch):
    relocate.write_bulletin(lesson[0], "in", "tables")
    line = "relocate", "learn", "in", "--model", "ak135", "--sphere", "--jobs", 2, "-o", "cut.h5"
    monkeypatch.setattr(page, "write_page", lambda *_: None)
    with monkeypatch.context() as patch:
        patch.setattr(course.Course, "_terms", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        command(*line, status=130)
    assert "round 1 is done" in command(*line).output
    ends = *CENTRE, 9, lesson[0].stations.latitude, lesson[0].stations.longitude
    whole, cut = (ttengine.load(model).time(*ends) for model in (learned.model, "cut.h5"))
    assert cut == pytest.approx(whole, abs=1e-3)  # the tables round the picks
    assert "already there" in command(*line, status=2).output


def test_workers_give_the_same_model(lesson, learned):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        shared = relocate.learn(lesson[0], sphere=True, scheduler=cluster.scheduler_address)
    assert shared.summary() == learned.summary()


def test_too_few_events_and_strange_known_ones_are_refused(lesson):
    with pytest.raises(InputError, match=r"needs 15 events .* of the bulletin's 5, 5 have that"):
        relocate.learn(network(1, 5)[0])
    with pytest.raises(InputError, match="none of the 3 known events"):
        relocate.learn(lesson[0], known=network(9, 3)[1].assign(latitude=0.0))


@pytest.mark.parametrize("n_old", [1, 2])
def test_a_models_own_station_terms_stay_under_the_learned_ones(n_old):
    old = SiteTerms(
        "old", np.array([10.0, 30])[:n_old], np.array([20.0, 40])[:n_old], np.array([[1, 2.0], [3, 4]])[:n_old]
    )
    sensors = np.array([[10.001, 20, -1.5], [50, 60, 0]])
    new = terms.as_terms(sensors, np.array([0.1, 0.2, 0.3, 0.4]), np.array([100.0]), [])
    both = terms.on_top(new, replace(ttengine.build_model("ak135"), site_terms=old))
    ends = np.column_stack([np.zeros((6, 3)), np.repeat([*sensors, [30, 40, 0]], 2, axis=0)])
    assert both.along(ends, np.tile([0, 1], 3))[:, 0] == pytest.approx(
        [1.1, 2.2, 0.3, 0.4, *([3, 4] if n_old > 1 else [0, 0])]
    )
