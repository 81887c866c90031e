"""Posteriors against sums over dense grids in an Earth whose times have a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from worlds import KM, LOPSIDED, anywhere, catalogue, misses_km, position, travel

import relocate
from relocate import InputError
from relocate.methods.bayes import errors
from relocate.methods.bayes.posteriors import Posteriors
from relocate.methods.bayes.settings import PRESETS, Bayes, ErrorGrowth
from relocate.write.folder import write_errors

HERE = {"latitude": [0.0], "longitude": [30.0], "depth_km": [20.0]}
RING = np.geomspace(0.1, 1.2, 10)


def locate(bulletin, model, **settings):
    return relocate.run(bulletin, model, Bayes(**settings), jobs=1)


def dense(bulletin, axes, covariance):
    """The posterior of a bulletin's one event on a grid of latitude, longitude and depth."""
    picks = bulletin.arrivals.merge(bulletin.stations, on="station")
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
    times = LOPSIDED.time(position(*nodes.T)[:, None], position(picks.latitude, picks.longitude), picks.phase)
    residual = (picks.time - picks.time[0]).dt.total_seconds().to_numpy() - times
    inverse = np.linalg.inv(covariance)
    inverse -= np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    misfit = ((residual @ inverse) * residual).sum(1)
    mass = np.exp((misfit.min() - misfit) / 2)
    return nodes, mass / mass.sum()


def test_one_sided_posterior_is_that_of_a_dense_grid(rng, lopsided):
    azimuths = [80, 95, 100, 70, 110]
    bulletin, _ = catalogue(rng, HERE, [0.6, 0.7, 0.8, 0.9, 1.0], noise_s=0.2, azimuths=azimuths, s_share=1)
    axes = np.linspace(-0.2, 0.2, 45), np.linspace(29.75, 30.35, 90), np.arange(0.6, 72, 1.2)
    nodes, mass = dense(bulletin, axes, 0.04 * np.eye(10))
    result = locate(bulletin, lopsided, preset="paper")
    event, posterior, scale = result.events.iloc[0], Posteriors(result)["e0"], [KM, KM, 1]
    spread = np.cov((nodes * scale).T, aweights=mass, ddof=0)
    off = (event[["mean_latitude", "mean_longitude", "mean_depth_km"]].to_numpy(float) - mass @ nodes) * scale
    assert (abs(off) < 0.1 * np.sqrt(spread.diagonal())).all()
    assert np.sqrt(posterior.covariance.diagonal()[:3]) == pytest.approx(np.sqrt(spread.diagonal()), rel=0.05)
    assert mass[abs(nodes[:, 2] - event.depth_km) <= event.depth_error_km].sum() == pytest.approx(0.9, abs=0.03)
    assert Posteriors(result).probability(depth_km=(0, 18)).item() == pytest.approx(
        mass[nodes[:, 2] < 18].sum(), abs=0.04
    )
    order = np.argsort(-mass)
    for level in (0.5, 0.9):
        place = np.searchsorted(mass[order].cumsum(), level)
        assert posterior.level(*nodes[order[place]]) == pytest.approx(level, abs=0.04)
    assert event.volume_90_km3 == pytest.approx(place * np.prod([axis[1] - axis[0] for axis in axes]) * KM**2, rel=0.1)
    assert posterior.level(2.0, 30.0, 20.0) == 1


def test_the_preset_has_the_published_errors(rng, lopsided):
    distances, azimuths = [0.05, 0.06, 1.0, 1.05, 2.0, 1.5], [0, 170, 90, 92, 200, 300]
    bulletin, truth = catalogue(rng, {**HERE, "depth_km": [8.0]}, distances, azimuths=azimuths, s_share=1)
    picks = bulletin.arrivals.merge(bulletin.stations, on="station")
    sites, source, is_s = position(picks.latitude, picks.longitude), position(0, 30, 8), (picks.phase == "S").to_numpy()
    p_time, reach = LOPSIDED.time(source, sites), np.linalg.norm(sites - source, axis=1)
    sigma = np.where(is_s, np.maximum(0.5, 0.16 * p_time**0.53), np.maximum(0.3, 0.14 * p_time**0.42))
    apart = np.linalg.norm(sites[:, None] - sites, axis=-1)
    between = np.where(is_s[:, None] == is_s, 0.55, 0.3) * np.exp(-apart / KM / 0.15)
    matrix = np.where(apart == 0, 0.55, between * (2 * apart < reach[:, None] + reach)) + 0.45 * np.eye(12)
    axes = np.linspace(-0.1, 0.1, 40), np.linspace(29.85, 30.15, 40), np.arange(0.3, 30, 0.6)
    nodes, mass = dense(bulletin, axes, matrix * np.outer(sigma, sigma))
    result = locate(bulletin, lopsided, preset="paper")
    assert 1 / result.arrivals.weight.to_numpy() == pytest.approx(sigma, rel=0.03)
    spread = np.cov((nodes * [KM, KM, 1]).T, aweights=mass, ddof=0).diagonal()
    assert np.sqrt(result.arrays["covariance"][0].diagonal()[:3]) == pytest.approx(np.sqrt(spread), rel=0.04)
    assert max(map(max, misses_km(result.events, truth))) < 0.2


def test_regions_hold_the_truth_anywhere_on_earth(rng, lopsided, tmp_path):
    places = anywhere(rng, 60)
    places["latitude"][:2], places["longitude"][:3] = [89.99, -89.9], 179.999
    bulletin, truth = catalogue(rng, places, np.geomspace(0.3, 60, 16), noise_s=0.3, off_km=150)
    result = locate(bulletin, lopsided)
    posteriors = Posteriors(result)
    levels = np.array([posteriors[e.event_id].level(e.latitude, e.longitude, e.depth_km) for e in truth.itertuples()])
    assert levels.mean() == pytest.approx(0.5, abs=0.11)
    assert levels[:3].max() < 1
    assert np.mean(abs((result.events.time - truth.time).dt.total_seconds()) <= result.events.time_error_s) > 0.78

    some = bulletin.take(slice(5, 8), np.flatnonzero(bulletin.arrivals.event_id.isin(["e5", "e6", "e7"])))
    write_errors(result.errors, tmp_path)
    again = locate(some, lopsided, errors=str(tmp_path))
    np.testing.assert_array_equal(again.arrays["samples"], result.arrays["samples"][5:8])


@pytest.mark.parametrize("likelihood", ["gaussian", "edt"])
def test_a_line_of_stations_gives_mirror_peaks(rng, ak135, likelihood):
    latitude = np.linspace(-0.8, 0.8, 7)
    stations = pd.DataFrame({"station": list("ABCDEFG"), "latitude": latitude, "longitude": 30.0})
    time = ak135.predict(0.1, 30.4, 12, latitude[:, None], 30.0, ["P", "S"]).time_s
    start = pd.DataFrame({"event_id": ["e"], "time": pd.Timestamp("2020-01-01", tz="UTC"), **HERE})
    picks = {"event_id": "e", "station": stations.station.repeat(2).array, "phase": ["P", "S"] * 7}
    arrivals = pd.DataFrame({**picks, "time": start.time[0] + pd.to_timedelta(time, "s"), "uncertainty_s": 0.05})
    bulletin = relocate.Bulletin.from_frames(start.assign(longitude=30.45), arrivals, stations)
    result = locate(bulletin, ak135, likelihood=likelihood)
    peaks = Posteriors(result)["e"].peaks
    assert "several peaks" in result.events.remark[0]
    assert peaks[:, 3] == pytest.approx([0.5, 0.5], abs=0.05)
    assert abs(peaks[1, 1]) == pytest.approx(0.8 * KM, abs=1)
    east = locate(bulletin, ak135, likelihood=likelihood, prior_region="30/31/-1/1").events
    assert (east.n_peaks[0], east.longitude[0]) == (1, pytest.approx(30.4, abs=0.01))


def test_outliers(rng, lopsided):
    bulletin, truth = catalogue(rng, HERE, RING, noise_s=0.05, s_share=0.6)
    late = np.zeros(len(bulletin.arrivals))
    late[[0, 4, 7]] = 2.0, -3.0, 3600.0
    spoilt = bulletin.arrivals.assign(time=bulletin.arrivals.time + pd.to_timedelta(late, "s"))
    bulletin = replace(bulletin, arrivals=spoilt)
    robust, plain = (locate(bulletin, lopsided, likelihood=kind, preset="paper") for kind in ("edt", "gaussian"))
    usual = locate(bulletin, lopsided)
    assert misses_km(usual.events, truth)[0][0] < 0.6
    assert list(np.flatnonzero(~usual.arrivals.used)) == [0, 4, 7]
    assert misses_km(robust.events, truth)[0][0] < 0.6 < 1.5 < misses_km(plain.events, truth)[0][0]
    assert list(np.flatnonzero(~plain.arrivals.used)) == [7]
    assert "errors scaled up" in plain.events.remark[0]


def test_priors_and_fixed_depth(rng, lopsided):
    bulletin, _ = catalogue(rng, HERE, RING, noise_s=0.2)
    free = locate(bulletin, lopsided).arrays
    mean, variance = float(free["mean"][0, 2]), float(free["covariance"][0, 2, 2])
    pulled = locate(bulletin, lopsided, depth_prior=f"{mean + 2}/{variance**0.5}").events
    assert pulled.mean_depth_km[0] == pytest.approx(mean + 1, abs=0.2)
    shallow = locate(bulletin, lopsided, max_depth_km=17)
    assert shallow.arrays["samples"][..., 2].max() <= 17
    assert "bottom of the prior" in shallow.events.remark[0]
    assert "side of the prior" in locate(bulletin, lopsided, search_radius_km=1).events.remark[0]
    fixed = locate(bulletin, lopsided, fix_depth=True)
    assert fixed.events.depth_km[0] == bulletin.events.depth_km[0]
    assert np.isnan(fixed.events.depth_error_km[0])
    assert Posteriors(fixed)["e0"].level(*fixed.arrays["maximum"][0]) < 0.02


def test_two_stations_10_m_apart_count_as_one(rng, lopsided):
    distances, azimuths = [0.3, 0.3 + 0.01 / KM, 0.4, 0.5, 0.6, 0.5, 0.4, 0.7], [0, 0, 70, 120, 170, 220, 270, 320]
    bulletin, _ = catalogue(rng, HERE, distances, azimuths=azimuths, s_share=0)
    arrivals, model = bulletin.arrivals.assign(pick_error_s=0.01), ("like=1", f"length_deg={40 / KM}")

    def volume(arrivals, model):
        result = locate(replace(bulletin, arrivals=arrivals), lopsided, sigma_p_s=0.2, error_model=model)
        return result.events.volume_90_km3[0]

    assert volume(arrivals, model) == pytest.approx(volume(arrivals[1:], model), rel=0.03)
    assert volume(arrivals, "constant") < 0.9 * volume(arrivals[1:], "constant")


def test_own_uncertainties_are_independent_unless_asked(rng, lopsided):
    bulletin, _ = catalogue(rng, HERE, RING, noise_s=0.2, s_share=1)
    default, plain, asked = (
        locate(bulletin, lopsided, **settings).arrays["covariance"][0, 0, 0]
        for settings in ({"preset": "paper"}, {"error_model": "constant"}, {"correlate_all": True})
    )
    assert default == plain != pytest.approx(asked, rel=0.05)


def test_station_grids_bound_the_prior(rng, tmp_path):
    from ttengine.grids.make import make_grids

    bulletin, truth = catalogue(rng, HERE, RING[:6], noise_s=0.02, s_share=0, off_km=0)
    extent = {"region": (29.8, 30.2, -0.2, 0.2), "depth_km": (5, 35), "spacing_km": 4}
    make_grids(bulletin.stations, LOPSIDED.model(), tmp_path / "g.h5", phases="P", sphere=True, jobs=1, **extent)
    outside = replace(bulletin, events=bulletin.events.assign(latitude=0.3))
    events = relocate.run(outside, tmp_path / "g.h5", Bayes(), sphere=True, jobs=1).events
    assert max(map(max, misses_km(events, truth))) < 1
    extent["region"] = 29.8, 30.2, 0.05, 0.2
    north = make_grids(
        bulletin.stations, LOPSIDED.model(), tmp_path / "n.h5", phases="P", sphere=True, jobs=1, **extent
    )
    assert "edge of the grids" in locate(bulletin, north, preset="paper").events.reason[0]
    assert "the grids" in locate(bulletin, north).events.reason[0]
    with pytest.raises(InputError, match="outside the grids"):
        relocate.run(outside, tmp_path / "g.h5", Bayes(prior_region="0/1/0/1"), sphere=True, jobs=1)


@given(st.integers(0, 10**6), st.integers(2, 40), st.floats(0, 1), st.floats(-1, 1), st.floats(-1, 1))
def test_any_error_model_gives_a_positive_definite_covariance(seed, count, like, unlike, ps):
    rng, model = np.random.default_rng(seed), ErrorGrowth(like=like, unlike=unlike, ps=ps, length_deg=0.4)
    sites = position(*travel(0, 0, rng.uniform(0, 1, count) ** 3, rng.uniform(0, 360, count))).repeat(2, axis=0)
    reach, family = np.linalg.norm(sites - position(0, 0, 3), axis=1), np.tile([1, 2], count)
    matrix = errors.correlation(model, sites, reach, np.arange(2 * count) // 2, family, family)
    sigma = rng.uniform(0.1, 2, 2 * count)
    white = errors.whitening(model, matrix, sigma, sigma)
    covariance = np.linalg.inv(white.T @ white)
    assert np.linalg.eigvalsh(covariance)[0] > 0
    assert covariance.diagonal() == pytest.approx(sigma**2, rel=1e-6)


def test_error_models_are_read_as_they_are_written():
    assert ErrorGrowth.parse(PRESETS["kamchatka"].words) == Bayes(preset="paper").growth
    assert Bayes(error_model="kamchatka,ps=0").growth == replace(Bayes(preset="paper").growth, ps=0)


@pytest.mark.parametrize(
    "settings",
    [
        {"likelihood": "l1"},
        {"error_model": "alaska"},
        {"error_model": "like=2"},
        {"error_model": "ps=nan"},
        {"prior_region": "0/1/2"},
        {"prior_region": "0/1/5/2"},
        {"depth_prior": "10/0"},
        {"min_depth_km": 50, "max_depth_km": 40},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Bayes(**settings)


def test_maxima_lie_in_nonlinloc_ellipsoids(data, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath)
    from benchmarks.bayes import alaska

    assert sum(square <= 3.53 for square in alaska(data / "local" / "nonlinloc_alaska")) >= 6
