from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from worlds import KM, ORIGIN, anywhere, arc_km, catalogue, misses_km, position, travel

from relocate import Bulletin, GridSearch, InputError, run
from relocate.methods.isc.covariance import GENERIC, kernel_of
from relocate.methods.isc.settings import ISC
from relocate.methods.registry import check_files

DISTANCES = np.append(0.1, np.geomspace(1, 70, 29))
TRUTH = pd.DataFrame({"latitude": [10.0], "longitude": [20.0], "depth_km": [120.0]})


def event(model, picks, depth_km=120.0, start_km=33.0, **columns):
    """One event at `TRUTH` that starts 150 km off, from rows of phase, distance and azimuth."""
    phase, distance, azimuth = (np.array(column) for column in zip(*picks, strict=True))
    lat, lon = travel(10.0, 20.0, distance, azimuth)
    time = ORIGIN + pd.to_timedelta(model.reference.layered(phase, distance, depth_km)[:, 0], unit="s")
    station = [f"{d:.3f}/{a:.0f}" for d, a in zip(distance, azimuth, strict=True)]
    arrivals = {"event_id": "e", "station": station, "phase": phase, "time": time, **columns}
    start = {"event_id": ["e"], "time": ORIGIN, "latitude": 11.0, "longitude": 21.0, "depth_km": start_km}
    return Bulletin(pd.DataFrame(start), pd.DataFrame(arrivals | {"station_latitude": lat, "station_longitude": lon}))


def ring(phase, count, distance=50.0):
    return [(phase, distance + distance / 50 * k, 137 * k % 360) for k in range(count)]


def renamed(bulletin, phase):
    return replace(bulletin, arrivals=bulletin.arrivals.assign(phase=phase))


def test_finds_the_truth_in_3d_from_far_off_whatever_the_batch(rng, lopsided):
    truth = anywhere(rng, 6)
    truth["latitude"][:2], truth["longitude"][:2] = [89.9, -17], [10, 179.99]
    bulletin, truth = catalogue(rng, truth, DISTANCES, off_km=250)
    events = run(bulletin, lopsided, ISC(), jobs=1).events
    assert np.hypot(*misses_km(events, truth)).max() < 0.5
    alone = run(bulletin.take([4], np.flatnonzero(bulletin.arrivals.event_id == "e4")), lopsided, ISC(), jobs=1).events
    pd.testing.assert_series_equal(alone.iloc[0], events.iloc[4], check_names=False)


def test_wrong_and_missing_names_are_put_right(ak135):
    later = [("pP", 50, 0), ("sP", 51, 137), ("S", 52, 274), ("PcP", 53, 51), ("PP", 54, 188), ("PKPab", 160, 5)]
    picks = ring("P", 20) + ring("pP", 6)[1:] + later
    true = [row[0] for row in picks]
    bulletin = renamed(event(ak135, picks), ["", "(P)", "S", *true[3:-6], "sP", "", "P", "pP", "S", "PKP"])
    result = run(bulletin, ak135, ISC(), jobs=1)
    assert list(result.arrivals.phase_used) == true
    assert np.hypot(*misses_km(result.events, TRUTH))[0] < 0.2
    assert result.events.stack_depth_km[0] == pytest.approx(120, abs=1)
    assert 0.5 < result.events.stack_depth_error_km[0] < 3

    kept = run(bulletin, ak135, ISC(reidentify=False), jobs=1).arrivals
    assert list(kept.used[:4]) == [False, True, False, True]
    near = replace(bulletin, events=bulletin.events.assign(latitude=10.1, longitude=20.0, depth_km=110.0))
    grid = run(near, ak135, GridSearch(reidentify=True), jobs=1).arrivals
    assert list(grid.phase_used) == true
    assert list(grid.used[-3:]) == [True, False, True]  # the grid search does not take PP


def test_the_verdicts_of_the_bulletins_locator_are_reconsidered_but_not_the_users(ak135):
    bulletin = event(ak135, ring("P", 10))
    marked = bulletin.arrivals.assign(excluded=["not used for the bulletin's origin", "a glitch", *[""] * 8])
    picks = run(replace(bulletin, arrivals=marked), ak135, ISC(), jobs=1).arrivals
    assert list(picks.reason[:3]) == ["", "a glitch", ""]


def test_repeated_readings_count_once_and_blunders_not_at_all(ak135):
    bulletin = event(ak135, ring("P", 12) + ring("P", 1) * 3, depth_km=33.0)
    times = bulletin.arrivals.time + pd.to_timedelta([0] * 12 + [-1, 1.5, -40], unit="s")
    picks = run(replace(bulletin, arrivals=bulletin.arrivals.assign(time=times)), ak135, ISC(), jobs=1).arrivals
    assert list(picks.reason[[0, 12, 13, 14]]) == ["", *["duplicate of another pick"] * 2, "residual over the limit"]


@pytest.mark.parametrize(
    ("more", "rule"),
    [
        ([("P", 0.15, 0)], "free: local station"),
        (ring("pP", 5), "free: depth phases"),
        (ring("PcP", 5, 40), "free: core reflections"),
        (ring("P", 5, 2) + ring("S", 5, 2), "free: S-P times"),
        (ring("pP", 4), "fixed: reported depth"),
    ],
)
def test_depth_is_free_only_where_it_is_resolved(ak135, more, rule):
    bulletin = event(ak135, ring("P", 15) + more, start_km=115.0)
    found = run(bulletin, ak135, ISC(max_depth_error_km=500), jobs=1).events.iloc[0]
    assert found.depth_rule == rule
    assert found.depth_km == pytest.approx(120 if rule.startswith("free") else 115, abs=0.3)


def test_a_vague_depth_is_fixed_and_a_marked_one_is_freed_on_request(ak135):
    bulletin = event(ak135, ring("P", 15) + ring("pP", 5), start_km=115.0)
    vague = run(bulletin, ak135, ISC(max_depth_error_km=1), jobs=1).events.iloc[0]
    assert vague.depth_km == 115
    assert "too large an error" in vague.remark
    marked = replace(bulletin, events=bulletin.events.assign(depth_fixed=True))
    depths = [run(marked, ak135, ISC(free_depth=on), jobs=1).events.depth_km[0] for on in (False, True)]
    assert depths == pytest.approx([115, 120], abs=0.3)


def test_default_depths_come_from_a_grid_a_catalogue_or_the_region(ak135, tmp_path):
    (tmp_path / "grid").write_text("# depths\n0.5\n2\n10.0 20.0 111.5\n11.0 21.0 7\n")
    (tmp_path / "far").write_text("0.5\n1\n-40.0 20.0 111.5\n")
    (tmp_path / "past.csv").write_text("lat,lon,depth\n" + "".join(f"10.1,19.9,{z}\n" for z in (90, 99, 105, 110, 600)))
    (tmp_path / "regions").write_text("".join(f"{number} 35\n" for number in range(1, 758)))
    bulletin = event(ak135, ring("P", 15), start_km=np.nan)
    for grid, depth, rule in (("grid", 111.5, "depth grid"), ("past.csv", 105, "depth grid"), ("far", 35, "region")):
        method = ISC(depth_grid=str(tmp_path / grid), region_depths=str(tmp_path / "regions"))
        found = run(bulletin, ak135, method, jobs=1).events.iloc[0]
        assert found.depth_km == depth
        assert found.depth_rule.endswith(rule)


@pytest.mark.parametrize("key", ["depth_grid", "region_depths", "variogram", "mb_table", "mw_from_ms"])
@pytest.mark.parametrize("text", [None, "", "1 2 3\n", "0.5\nnonsense\n"])
def test_a_bad_file_is_refused_by_name(tmp_path, key, text):
    if text is not None:
        (tmp_path / "given.txt").write_text(text)
    with pytest.raises(InputError, match=r"given\.txt"):
        check_files(ISC(**{key: str(tmp_path / "given.txt")}))


def test_kernel_fits_the_published_variogram():
    shared = kernel_of("")(np.array([0.0, *GENERIC]))
    assert 0.6 - shared == pytest.approx([0, *GENERIC.values()], abs=0.012)


@given(st.integers(0, 1000), st.floats(0.001, 90))
def test_kernel_is_positive_for_any_network(seed, radius_deg):
    rng = np.random.default_rng(seed)
    x = position(*travel(0, 0, radius_deg * rng.random(150), rng.uniform(0, 360, 150)))
    assert np.linalg.eigvalsh(kernel_of("")(np.linalg.norm(x[:, None] - x, axis=-1))).min() > -1e-9


def test_a_dense_cluster_does_not_drag_the_event(ak135):
    bulletin = event(ak135, ring("P", 20) + [("P", 60 + k / 500, 40) for k in range(100)], depth_km=33.0)
    times = bulletin.arrivals.time + pd.to_timedelta([0] * 20 + [1.5] * 100, unit="s")
    bulletin = replace(bulletin, arrivals=bulletin.arrivals.assign(time=times))
    full, naive = (run(bulletin, ak135, ISC(correlated=on), jobs=1).events for on in (True, False))
    assert misses_km(full, TRUTH)[0][0] < 0.5 * misses_km(naive, TRUTH)[0][0]
    assert full.n_independent[0] < naive.n_independent[0] == 120


def test_the_three_ellipses_are_in_the_ratios_of_their_formula(ak135):
    bulletin = event(ak135, ring("P", 13), depth_km=33.0, uncertainty_s=1.0)
    times = bulletin.arrivals.time + pd.to_timedelta(np.arange(13) % 2, unit="s")
    bulletin = replace(bulletin, arrivals=bulletin.arrivals.assign(time=times))
    found = [run(bulletin, ak135, ISC(ellipse_k=k), jobs=1).events.iloc[0] for k in (np.inf, 0, 8)]
    misfit = 13 * found[0].rms_s ** 2
    squares = [4.605, 2 * 2.924 * misfit / 10, 2 * 2.624 * (8 + misfit) / 18]  # from tables of χ² and F
    ratios = [one.ellipse_major_km**2 / square for one, square in zip(found, squares, strict=True)]
    assert ratios == pytest.approx([ratios[0]] * 3, rel=0.005)


def test_one_array_locates_an_event(ak135):
    bulletin = event(ak135, [("P", 8.0, 180), ("S", 8.0, 180)], depth_km=33.0, backazimuth_deg=[3.0, 357.0])
    result = run(bulletin, ak135, ISC(min_stations=1), jobs=1)
    assert misses_km(result.events, TRUTH)[0][0] < 1
    assert list(result.arrivals.backazimuth_residual_deg) == pytest.approx([3, -3], abs=0.1)
    assert result.events.ellipse_major_km[0] == pytest.approx(8 * KM * np.radians(15) * np.sqrt(4.605 / 2), rel=0.02)
    assert run(bulletin, ak135, ISC(min_stations=1, array_data=False), jobs=1).events.status[0] == "failed"


def test_slowness_gives_one_array_the_distance(ak135):
    picks = [("P", 60.0, 180), ("PP", 60.0, 180)]
    slowness = ak135.layered(["P", "PP"], 60.0, 33.0)[:, 1]
    bulletin = event(ak135, picks, depth_km=33.0, backazimuth_deg=0.0, slowness_s_deg=slowness + 0.5)
    result = run(bulletin, ak135, ISC(min_stations=1), jobs=1)
    assert list(result.arrivals.slowness_residual_s_deg) == pytest.approx([0.5, 0.5], abs=0.01)
    assert arc_km(result.events.latitude, result.events.longitude, 10, 20)[0] < 10


def test_gem_takes_the_depth_from_depth_phases_with_no_names(ak135):
    picks = ring("P", 15) + ring("pP", 3) + ring("sP", 2)
    bulletin = renamed(event(ak135, picks), ["P"] * 15 + [""] * 5)
    found = run(bulletin, ak135, ISC(preset="gem"), jobs=1).events.iloc[0]
    assert found.depth_rule == "fixed: depth phases"
    assert found.depth_km == pytest.approx(120, abs=0.3)


@pytest.mark.parametrize("method", [ISC(), ISC(preset="gem"), GridSearch(reidentify=True)])
@pytest.mark.parametrize("count", [0, 2])
def test_events_with_too_few_picks_fail_with_a_reason(ak135, method, count):
    result = run(event(ak135, ring("P", 2)).take(slice(None), slice(count)), ak135, method, jobs=1)
    assert result.events.reason[0].startswith("too few")
    assert len(result.arrivals) == count


def test_magnitudes_follow_their_formulas(ak135, tmp_path):
    (tmp_path / "q").write_text("2\n0 100\n2\n0 100\n2 2\n6 6\n7 7\n")  # Q = 6 + Δ / 100, for µm
    timed = event(ak135, ring("P", 5), depth_km=33.0, amplitude_nm=10.0 ** np.array([1, 2, 3, 4, 9]), period_s=1.0)
    surface = timed.arrivals.assign(phase="LR", time=pd.NaT, amplitude_nm=2000.0, period_s=20.0)
    slow = timed.arrivals.assign(phase="pmax", time=pd.NaT, amplitude_nm=1e12, period_s=4.0)
    arrivals = pd.concat([timed.arrivals, surface, slow]).sort_index(kind="stable")
    arrivals["excluded"] = "not used for the bulletin's origin"  # which is said of the time alone
    method = ISC(mb_table=str(tmp_path / "q"), mw_from_ms="2,0.5")
    result = run(replace(timed, arrivals=arrivals), ak135, method, jobs=1)
    found, ms = result.events.iloc[0], 2 + 1.66 * np.log10(52) + 0.3
    assert list(result.arrivals.station_mb.dropna()) == pytest.approx([4.5, 5.51, 6.52, 7.53, 12.54], abs=1e-3)
    assert [found.mb, found.mb_error, found.n_mb] == pytest.approx([6.52, 1.4826 * 1.01, 5], abs=1e-3)
    assert [found.ms, found.mw_proxy] == pytest.approx([ms, 2 + ms / 2], abs=1e-3)


def test_two_events_do_not_share_a_reading_at_one_station(ak135):
    one = event(ak135, ring("P", 5), depth_km=33.0)
    surface = one.arrivals[:1].assign(phase="LR", time=pd.NaT, amplitude_nm=2000.0, period_s=20.0)
    arrivals = pd.concat([one.arrivals, surface, pd.concat([surface, one.arrivals]).assign(event_id="next")])
    both = replace(one, events=pd.concat([one.events, one.events.assign(event_id="next")]), arrivals=arrivals)
    assert run(both, ak135, ISC(), jobs=1).arrivals.station_ms.count() == 2


def test_a_regression_is_recovered_from_its_pairs(tmp_path):
    from relocate.methods.isc.magnitudes import regression

    ms = np.linspace(5, 8, 30)
    pd.DataFrame({"MS": ms, "Mw": np.exp(0.25 * ms - 0.3) + 2.9}).to_csv(tmp_path / "pairs.csv", index=False)
    assert regression(str(tmp_path / "pairs.csv"), "ms").coefficients == pytest.approx((-0.3, 0.25, 2.9), abs=0.03)


def test_real_events_lie_near_the_isc_solutions(command, data):
    source, stations = data / "catalogues/isc_2010/isf_test_input1.dat", data / "stations/isc_stalist.gz"
    flags = "--method", "isc", "--mb-table", data / "aux/GRmbQ.dat", "--variogram", data / "aux/variogram.model"
    command("relocate", "run", source, "-s", stations, "-m", "ak135", *flags, "-j", 1, "-o", "out")
    events = pd.read_csv("out/events.csv").query("author == 'ISC'")
    assert events.shift_km.median() < 6
    assert (events.mb - events.reported_mb).abs().median() < 0.06
