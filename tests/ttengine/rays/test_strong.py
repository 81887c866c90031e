"""First arrivals in strong structure, and under undulating discontinuities."""

from dataclasses import replace

import numpy as np
import pytest
from eikonal_truths import bulge, crust_of, errors_in_3d, lithosphere, slab_in_3d
from hypothesis import given, strategies as st
from worlds import KM, R, position, travel

import ttengine
from ttengine import EarthModel, Status
from ttengine.model.axes import MapAxes
from ttengine.model.radial_files import read_radial
from ttengine.model.volume import GridFile, make_volume

AK135 = read_radial("ak135")
GLOBE = MapAxes(np.linspace(-90, 90, 37), np.linspace(-180, 180, 73))
pairs = st.tuples(
    st.floats(-8, 8), st.floats(-8, 8), st.floats(3, 60), st.floats(0.1, 20), st.floats(0, 360), st.sampled_from("PS")
)


@pytest.fixture(scope="module")
def strong():
    return ttengine.load(lithosphere(), sphere=True)


@given(pairs, st.floats(0, 360))
def test_a_time_changes_no_faster_than_the_slowness_at_the_source(strong, pair, heading):
    lat, lon, depth, distance, azimuth, wave = pair
    here = travel(lat, lon, np.arange(30) * 0.1 / KM, heading)
    got = strong.predict(*here, depth, *travel(lat, lon, distance, azimuth), wave)
    assert (got.status == Status.OK).all()
    assert abs(np.diff(got.time_s)).max() < 0.1 / strong.model.speed(wave, *here, depth).min() + 0.03


@given(pairs, st.floats(0, 50))
def test_source_and_station_may_change_places(strong, pair, buried):
    lat, lon, depth, distance, azimuth, wave = pair
    there = travel(lat, lon, distance, azimuth)
    out = strong.predict(lat, lon, depth, *there, wave, -1000 * buried)
    assert strong.predict(*there, buried, lat, lon, wave, -1000 * depth).time_s == pytest.approx(out.time_s, abs=0.03)


def test_the_gradient_of_a_searched_ray_is_the_slope_of_its_time(strong, rng):
    lat, lon, depth = rng.uniform(-8, 8, 100), rng.uniform(-8, 8, 100), rng.uniform(3, 100, 100)
    there = travel(lat, lon, rng.uniform(0.5, 20, 100), rng.uniform(0, 360, 100))
    gradient = strong.predict(lat, lon, depth, *there).gradient_s_km
    for axis, (arc, heading, down) in enumerate([(0.2, 0, 0), (0.2, 90, 0), (0, 0, 0.2)]):
        moved = [(*travel(lat, lon, way * arc / KM * R / (R - depth), heading), depth + way * down) for way in (1, -1)]
        slope = (strong.predict(*moved[0], *there).time_s - strong.predict(*moved[1], *there).time_s) / 0.4
        assert np.percentile(abs(slope - gradient[:, axis]), 90) < 0.004


def test_paths_follow_the_searched_ray(strong):
    pair = 0, 0, 10, 0, np.array([1.0, 6, 14]), "S", 0
    rays, time = strong.paths(*pair), strong.predict(*pair).time_s
    speed = strong.model.speed("S", rays.latitude, rays.longitude, rays.depth_km)
    assert np.bincount(rays.ray, rays.time_s) == pytest.approx(time, rel=0.001)
    assert np.bincount(rays.ray, rays.length_km / speed) == pytest.approx(time, rel=0.01)
    steps = np.linalg.norm(np.diff(position(rays.latitude, rays.longitude, rays.depth_km), axis=0), axis=1)
    assert steps[np.diff(rays.ray) == 0].max() < 25
    assert set(rays.wave) == {-1, 1}


@pytest.mark.parametrize("sphere", [True, False])
@pytest.mark.parametrize("crust", [None, [0, 0, 2, 2, 2, 25, 45, 65], [0, 0, 0.5, 0.5, 0.5, 2, 5, 9]])
def test_the_search_gives_tau_p_where_the_model_is_layered(rng, crust, sphere):
    """A spike in the deep transition zone, beside the rays, makes the search take over."""
    change = np.zeros((3, 3, 81))
    change[1, 1] = 0.2
    spike = make_volume(
        "spike",
        GridFile(np.array([500, 510, 520.0]), np.array([1.5, 2, 2.5]), np.linspace(-5, 35, 81), {"dvp": change}),
        AK135,
    )
    plain = EarthModel(AK135, crust=crust and crust_of(crust))
    pair = (
        0,
        0,
        300 * rng.random(600) ** 3,
        0,
        29.9 * rng.random(600) ** 2,
        rng.choice(["P", "S", "Pn", "Sg", "Pb"], 600),
    )
    got, known = (
        ttengine.load(model, sphere=sphere).predict(*pair) for model in (replace(plain, volumes=(spike,)), plain)
    )
    assert (got.status == known.status).all()
    assert 1e-4 < np.nanpercentile(abs(got.time_s - known.time_s), 75) < 0.01
    assert np.nanmax(abs(got.time_s - known.time_s)) < 0.06
    assert np.nanpercentile(abs(got.gradient_s_km - known.gradient_s_km), 97) < 0.004


def test_short_rays_in_mild_structure_are_only_bent(rng, monkeypatch):
    """Lateral gradients are twice those that count as strong. The search would have found nothing."""
    depth, axis = np.array([0.0, 400]), np.arange(-20, 20.1, 0.5)
    change = np.tile(0.02 * np.sin(1.4 * axis) * np.cos(0.9 * axis[:, None]), (2, 1, 1))
    model = EarthModel(AK135, (make_volume("mild", GridFile(depth, axis, axis, {"dvp": change}), AK135),))
    pairs = 0, 0, rng.uniform(1, 150, 300), *travel(0, 0, np.repeat([1, 2, 4, 12], 75), rng.uniform(0, 360, 300))
    got = ttengine.load(model).time(*pairs)
    monkeypatch.setattr("ttengine.rays.medium.strength", lambda *_: None)
    assert (got == ttengine.load(model).time(*pairs)).tolist() == [True] * 225 + [False] * 75
    monkeypatch.setattr("ttengine.rays.medium.strength", lambda *_: (GLOBE, np.full(GLOBE.shape, 9, np.float32)))
    assert got == pytest.approx(ttengine.load(model).time(*pairs), abs=0.02)


def test_rays_in_a_slab_agree_with_the_eikonal_solver(rng):
    errors = errors_in_3d(slab_in_3d(), rng, (-1.5, 1.5, -2, 2), 300, 4.0, stations=2)
    assert np.percentile(abs(errors), 99) < 0.1


@pytest.mark.parametrize(("jump", "offset"), [(660, 10), (660, -10), (410, 10)])
def test_a_bulge_gives_the_times_of_its_1d_model(rng, jump, offset):
    moved, same = (ttengine.load(model, sphere=True) for model in bulge(jump, offset))
    for phase, distances in {"P": (1, 95), "S": (1, 80), "pP": (40, 90), "PcP": (5, 70), "PP": (70, 150)}.items():
        pair = 0, 0, rng.uniform(5, 700, 500), 0, rng.uniform(*distances, 500), phase
        got, known = moved.predict(*pair), same.predict(*pair)
        assert np.nanpercentile(abs(got.time_s - known.time_s), 98) < 0.02, phase
        assert np.nanmedian(abs(got.correction_3d_s)) > 0.03
    depth = np.arange(380.5, 700)
    assert moved.model.speed("P", 3, 4, depth) == pytest.approx(same.model.speed("P", 0, 0, depth), rel=1e-5)
