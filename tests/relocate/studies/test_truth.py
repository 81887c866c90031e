from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from worlds import KM, ORIGIN, Ball, anywhere, arc_km, catalogue, travel

from relocate.methods.registry import METHODS
from relocate.studies.truth.compare import compare, interval
from relocate.studies.truth.evaluation import evaluate_models
from relocate.studies.truth.locations import mislocations, trials
from relocate.studies.truth.match import at_truth, clusters, match, read_truth
from ttengine.base.errors import InputError
from ttengine.base.io.write import write_table

NOISE = 0.1


@pytest.fixture(scope="module")
def world():
    rng = np.random.default_rng(5)
    return catalogue(rng, anywhere(rng, 10), np.geomspace(1, 70, 30), noise_s=NOISE)


@pytest.fixture(scope="module")
def models(lopsided):
    return {"1-D": lopsided.reference, "3-D": lopsided}


@pytest.fixture(scope="module")
def outcome(world, models):
    method = METHODS["grid"](max_shift_km=200, max_depth_shift_km=200, max_rms_increase_s=20)  # 1-D is far off
    return evaluate_models(*world, models, method, subset_sizes=[10], subset_draws=2, jobs=1)


def test_the_true_model_wins_and_leaves_only_the_noise(outcome):
    summary = outcome.summary.set_index(["model", "depth_mode"])
    assert summary.index.tolist() == [(model, mode) for model in ("1-D", "3-D") for mode in ("fixed", "free")]
    assert summary.loc["3-D", "n_events"].tolist() == [10, 10]
    assert summary.loc["3-D", "residual_sd_s"].tolist() == pytest.approx([NOISE] * 2, rel=0.15)
    assert summary.loc["3-D", "median_km"].max() < 1 < 5 < summary.loc["1-D", "median_km"].min()
    assert summary.loc["3-D", "coverage"].min() >= 0.7
    assert outcome.comparisons["verdict"].tolist() == ["better"] * 6
    p = outcome.residuals.query("by == 'phase' and group == 'P'")
    assert p["n"].nunique() == 1
    assert p["variance_reduction"].tolist() == pytest.approx([0, 1], abs=0.02)


def test_only_accepted_events_count_and_mislocations_are_distances(outcome, world):
    events = pd.concat([outcome.events, outcome.subsets]).merge(world[1], on="event_id", suffixes=("", "_"))
    assert (events["mislocation_km"].notna() == (events["status"] == "accepted")).all()
    good = events[events["counted"]]
    expected = arc_km(good["latitude"], good["longitude"], good["latitude_"], good["longitude_"])
    assert good["mislocation_km"].to_numpy() == pytest.approx(expected, abs=1e-3)


def test_an_unknown_origin_time_takes_the_events_mean_out(world, lopsided):
    bulletin, truth = world
    late = replace(bulletin, events=bulletin.events.assign(time=truth["time"] + pd.Timedelta(seconds=5)))
    unknown = truth[:2].assign(time=[truth["time"][0] - pd.Timedelta(seconds=2), pd.NaT])
    test = evaluate_models(late, unknown, {"m": lopsided}, subset_draws=0, jobs=1)
    assert test.arrivals.groupby("event_id")["residual_s"].mean().tolist() == pytest.approx([2, 0], abs=0.07)
    assert test.events["time_miss_s"][:2].tolist() == pytest.approx([2, np.nan], abs=0.1, nan_ok=True)


def test_starts_are_15_km_off_and_do_not_depend_on_other_events(world):
    bulletin, truth = world
    placed = at_truth(bulletin, read_truth(truth), np.arange(10))
    true, starts = trials(placed, placed.arrivals, [5, 30], 3, 0, True)
    assert arc_km(true.latitude, true.longitude, starts.events.latitude, starts.events.longitude) == pytest.approx(15)
    assert starts.arrivals.groupby("event_id")["station"].nunique().tolist() == [5] * 30
    alone = trials(placed.take(slice(9, 10), slice(None)), placed.arrivals, [5], 3, 0, True)[1]
    assert alone.events["latitude"].tolist() == starts.events["latitude"][-3:].tolist()
    assert trials(placed, placed.arrivals, [5], 3, 1, True)[1].events["latitude"][0] != starts.events["latitude"][0]


@given(st.floats(0, 180), st.floats(-80, 80))
def test_the_ellipse_reaches_far_only_along_its_major_axis(azimuth, latitude):
    found = pd.DataFrame({"time": [ORIGIN] * 3, "latitude": latitude, "longitude": 180.0, "depth_km": 1.0})
    found = found.assign(
        ellipse_major_km=10, ellipse_minor_km=2, ellipse_azimuth_deg=azimuth, status="accepted", reason=""
    )
    lat, lon = travel(latitude, 180.0, np.array([9.9, 10.1, 2.1]) / KM, azimuth + np.array([180, 0, 90]))
    truth = found.assign(latitude=lat, longitude=lon, event_id="", cluster="", n_stations=0, draw=0)
    truth = truth.assign(time_known=True, depth_known=True)
    assert mislocations(truth, found, True, True)["covered"].tolist() == [1, 0, 0]


def test_truth_is_matched_by_id_and_else_by_time_and_place():
    def table(ids, times, lon):
        time = ORIGIN + pd.to_timedelta(times, unit="s")
        return read_truth(pd.DataFrame({"event_id": ids, "time": time, "latitude": 0, "longitude": lon, "depth_km": 1}))

    events = table(["a", "b", "c", "d"], [0, 1000, 1005, 2000], [0, 179.9, 179.9, 0])
    truth = table(["a", "x", "d", "y", "z", "a"], [60, 1004, 1001, 2000, 1015, 0], [5, -179.9, 180, 10, 179.9, 0])
    row, reason = match(truth, events)
    assert row.tolist() == [0, 2, 1, -1, -1, -1]
    assert reason[3:].tolist() == ["not in the bulletin"] * 2 + ["the truth names it twice"]


def test_clusters_cross_the_antimeridian_but_do_not_chain():
    assert clusters(np.zeros(4), np.array([179.4, -179.9, -179.2, 0])).tolist() == [0, 0, 0, 1]
    chain = pd.Series(np.arange(100) / 10)
    assert chain.groupby(clusters(np.zeros(100), chain.to_numpy())).agg(np.ptp).max() < 200 / KM


@pytest.mark.parametrize("n", [6, 30])
def test_the_bootstrap_is_seldom_fooled_by_chance(rng, n):
    low, high = np.array([interval(rng.normal(size=n), 0) for _ in range(400)]).T
    assert 0.02 < np.mean((low > 0) | (high < 0)) < 0.09


def test_many_events_in_few_clusters_prove_nothing():
    table = pd.DataFrame({"model": ["a", "b"], "value": [5.0, 1.0]}).merge(
        pd.DataFrame({"event_id": range(100)}), "cross"
    )
    for count, verdict in ((5, "too few clusters to tell"), (6, "better")):
        row = compare({"km": table.assign(cluster=table["event_id"] % count, draw=0)}, ["a", "b"], 0).iloc[0]
        assert (row["verdict"], row["difference"], row["n_events"]) == (verdict, -4, 100)


def test_the_papers_selection(rng, lopsided):
    bulletin, truth = catalogue(
        rng, anywhere(rng, 4), np.resize([30, 50, 70], 260), s_share=0, azimuths=np.linspace(0, 359, 260)
    )
    number = bulletin.arrivals.index % 260
    kept = np.choose(bulletin.event_rows(), [number >= 0, number % 2 == 0, number % 26 == 0, number < 130])
    bulletin = replace(bulletin, arrivals=bulletin.arrivals[kept])
    test = evaluate_models(bulletin, truth, {"m": lopsided}, select="paper", subset_draws=0, jobs=1)
    assert test.events["reason"][:2].tolist() == ["", "located with 250 phases or fewer"]
    assert test.summary["n_events"].tolist() == [1, 1]
    assert test.left_out["reason"].str.extract("(first arrivals|gap)")[0].tolist() == ["first arrivals", "gap"]
    with pytest.raises(InputError, match="no event passes"):
        evaluate_models(bulletin, truth[2:], {"m": lopsided}, select="paper", jobs=1)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"grid"}))
def test_every_method_can_be_tested(rng, lopsided, name):
    bulletin, truth = catalogue(rng, anywhere(rng, 2), np.linspace(5, 70, 30), world=Ball(), noise_s=NOISE)
    method = METHODS[name](fix_depth=True)
    test = evaluate_models(bulletin, truth, {"m": lopsided.reference}, method, subset_draws=0, jobs=1)
    assert test.summary[["depth_mode", "n_events"]].to_numpy().tolist() == [["fixed", 2]]
    assert test.summary["median_km"][0] < 2


def test_events_without_picks_still_give_tables_and_a_report(world, models, tmp_path):
    evaluate_models(world[0].take(slice(None), slice(0)), world[1], models, jobs=1).write(tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv")["n_events"].tolist() == [0] * 4
    assert "too few usable picks" in (tmp_path / "report.html").read_text("utf-8")


def test_the_command(world, lopsided_file, command, tmp_path):
    bulletin, truth = world
    names = {"e0": "=1+1", "S0": "<script>", "S1": "@SUM(A1)"}
    for name in ("events", "arrivals", "stations"):
        write_table(getattr(bulletin, name).replace(names), tmp_path / "in" / f"{name}.csv")
    write_table(
        truth[:3].assign(event_id=["=1+1", "other", "gone"], latitude=[*truth.latitude[:2], 89]), tmp_path / "t.csv"
    )
    (tmp_path / "<b>.csv").write_text("station,phase,correction_s\n<script>,P,1.0\n")
    arguments = "gt", "in", "--truth", "t.csv", "-m", lopsided_file, "--sphere", "-j", 1, "--subset-draws", 1
    said = command("relocate", *arguments, "--corrections", "<b>.csv", "-o", "out").stderr
    assert "2 events in 2 clusters; 1 more" in said
    assert "too few clusters to tell" in said

    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert ",".join(summary) == "model,depth_mode,n_events,mean_km,median_km,sd_km,residual_sd_s,coverage"
    assert summary["model"].tolist() == [str(lopsided_file)] * 2 + [f"{lopsided_file} + <b>.csv"] * 2
    plain, corrected = (
        pd.read_csv(tmp_path / "out/arrivals.csv").query("station == '<script>' and phase == 'P'").residual_s
    )
    assert plain - corrected == pytest.approx(1, abs=1e-3)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "<td><script" not in page
    assert "<b>.csv" not in page
    for path in (tmp_path / "out").glob("*.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not any(cell.startswith(("=", "@")) for cell in cells)

    assert "--force" in command("relocate", *arguments, "-o", "out", status=2).stderr
    assert "not the settings of a result" in command("relocate", "report", "out", status=2).stderr
    write_table(truth.assign(event_id="", time=truth["time"] + pd.Timedelta(minutes=9)), tmp_path / "t.csv")
    assert "none of the truth's 10 events" in command("relocate", *arguments, "-o", "other", status=2).stderr


def test_halves_rank_models_with_no_truth(rng, models):
    bulletin, _ = catalogue(rng, anywhere(rng, 30), np.geomspace(1, 70, 50), noise_s=NOISE)
    method = METHODS["linear"]()
    agreement = evaluate_models(bulletin, None, models, method, jobs=1).agreement.set_index(["split", "model"])
    assert agreement.median_km["near and far", "3-D"] < 0.3 * agreement.median_km["near and far", "1-D"]
    assert agreement.coverage["random halves", "3-D"] > 0.7


def test_the_truths_own_error_widens_the_ellipse(world, lopsided):
    bulletin, truth = world
    vague = truth.assign(latitude=truth.latitude + 5 / KM)
    exact, stated = (
        evaluate_models(bulletin, given, {"3-D": lopsided}, subset_draws=0, jobs=1).summary.coverage
        for given in (vague, vague.assign(gt_km=8))
    )
    assert (exact.max(), stated.min()) == (0, 1)


@pytest.mark.parametrize("name", ["grid", "isc"])
def test_a_gross_pick_does_not_count_in_the_spread(world, lopsided, name):
    bulletin, truth = world
    late = pd.to_timedelta(200.0 * (bulletin.arrivals.index % 50 == 0), "s")
    spoilt = replace(bulletin, arrivals=bulletin.arrivals.assign(time=bulletin.arrivals.time + late))
    test = evaluate_models(spoilt, truth, {"3-D": lopsided}, METHODS[name](fix_depth=True), subset_draws=0, jobs=1)
    assert test.summary.residual_sd_s[0] == pytest.approx(NOISE, rel=0.2)
