"""3-D times against a closed form, an eikonal solution and equivalent 1-D models."""

import numpy as np
import pytest
from eikonal_truths import model_with, slab_errors
from hypothesis import given, strategies as st
from scipy.optimize import minimize
from worlds import LOPSIDED, RATIO, R, anywhere, position, radial_model, travel

import ttengine
from ttengine import EarthModel, Status
from ttengine.geometry import displace
from ttengine.model.radial_files import read_radial


def random_pairs(rng, n, distances, depths=(5, 600)):
    source = anywhere(rng, n, depths)
    station = travel(source["latitude"], source["longitude"], rng.uniform(*distances, n), rng.uniform(0, 360, n))
    return (*source.values(), *station)


@pytest.mark.parametrize("phase", ["P", "S"])
def test_times_match_the_closed_form(lopsided, rng, phase):
    pairs = random_pairs(rng, 1000, (0, 72))
    got = lopsided.predict(*pairs, phase)
    assert got.time_s == pytest.approx(LOPSIDED.time(position(*pairs[:3]), position(*pairs[3:]), phase), abs=0.012)
    assert abs(got.correction_3d_s).max() > 10


@pytest.mark.parametrize(("phase", "first"), [("pP", 1), ("sP", RATIO)])
def test_depth_phases_find_their_own_bounce_point(lopsided, rng, phase, first):
    pairs = random_pairs(rng, 8, (60, 72))
    for *pair, time in zip(*pairs, lopsided.predict(*pairs, phase).time_s, strict=True):
        ends = position(*pair[:3]), position(*pair[3:])

        def total(point, ends=ends):
            return first * LOPSIDED.time(ends[0], position(*point)) + LOPSIDED.time(position(*point), ends[1])

        assert time == pytest.approx(minimize(total, pair[:2], method="Nelder-Mead").fun, abs=0.012)


@pytest.mark.parametrize("phase", ["P", "S", "pP", "PcP", "PP", "PKPdf"])
def test_the_gradient_is_the_slope_of_the_time(lopsided, rng, phase):
    lat, lon, depth, *station = random_pairs(
        rng, 200, {"pP": (60, 72), "PP": (100, 140), "PKPdf": (150, 175)}.get(phase, (1, 60))
    )
    gradient, step = lopsided.predict(lat, lon, depth, *station, phase).gradient_s_km, 2.0
    for axis, way in enumerate(np.eye(3)):
        times = []
        for north, east, down in (step * way, -step * way):
            there = displace(lat, lon, north * R / (R - depth), east * R / (R - depth), sphere=True)
            times.append(lopsided.predict(*there, depth + down, *station, phase).time_s)
        assert np.percentile(abs((times[0] - times[1]) / (2 * step) - gradient[:, axis]), 95) < 0.002


def test_rays_bend_into_a_fast_slab():
    bent, unbent = (np.percentile(abs(errors), 90) for errors in slab_errors())
    assert bent < 0.02
    assert unbent > 0.05  # so the test tells bending from none


@pytest.mark.parametrize(
    ("phase", "distances"), [("P", (1, 30)), ("S", (1, 40)), ("pP", (35, 50)), ("PP", (60, 80)), ("ScS", (5, 70))]
)
def test_bending_changes_branch_where_the_1d_model_would(rng, phase, distances):
    """The grid is regional, so its mean is not simply taken into the starting model."""
    depth, ak135 = np.arange(0, 2901, 25.0), read_radial("ak135")
    change = 0.012 * np.sin(2 * np.pi * np.minimum(depth, 2800) / 2800)
    bent = model_with(ak135, depth, np.array([-30.0, 30]), np.linspace(-10, 100, 12), change[:, None, None])
    same = ttengine.load(EarthModel(ak135.perturbed(depth, np.stack([change, change]))), sphere=True)
    pairs = 0, 0, rng.uniform(2, 500, 400), 0, rng.uniform(*distances, 400), phase
    assert np.nanpercentile(abs(bent.predict(*pairs).time_s - same.predict(*pairs).time_s), 95) < 0.03


def test_times_in_a_smooth_model_hardly_step_where_a_branch_ends(rng):
    """ak135's P that turns above 210 km ends near 16°, where a fast layer has made it the first."""
    depth, axis = np.array([0.0, 150, 200, 260]), np.array([-30.0, 30])
    fast = model_with(read_radial("ak135"), depth, axis, axis, np.array([0, 0.004, 0.008, 0])[:, None, None])
    time = fast.time(0, 0, 20, 0, np.arange(15, 19, 0.002))
    assert abs(np.diff(time, 2)).max() < 0.03


def test_a_head_wave_runs_under_its_interface():
    """The mantle slows with depth, so no ray turns in it. A volume makes it 1% faster, which gains 0.27 s."""
    rows = np.array([(0, 6.0), (20, 6.6), (35, 6.5), (35, 8.2), (100, 7.8), (2891, 13.7)])
    lid, depth = radial_model(rows), np.array([30, 35, 35, 200.0])
    change = np.array([0, 0, 0.01, 0.01])[:, None, None]
    got = model_with(lid, depth, np.array([-20.0, 20]), np.array([-20.0, 20]), change).predict(0, 0, 10, 0, [3, 5])
    assert np.diff(got.time_s) == pytest.approx(np.radians(2) * (R - 35) / (8.2 * 1.01), abs=0.025)


def test_longitudes_may_be_spelt_either_way():
    lon = np.linspace(247, 252, 6)
    predictor = model_with(read_radial("ak135"), np.array([0.0, 100]), np.array([35.0, 40]), lon, 0.004 * (lon - 247))
    got = predictor.predict(37, [-111.2, 248.8], 10, 38, [-109, 251])
    assert got.time_s[0] == pytest.approx(got.time_s[1], abs=1e-5)
    assert got.correction_3d_s[0] < -0.2
    assert predictor.predict(10, 10, 10, 12, 12).correction_3d_s == pytest.approx(0, abs=1e-5)


@pytest.fixture(scope="module")
def rough():
    noise = np.random.default_rng(1).uniform(-0.2, 0.2, (60, 91, 181))
    axes = np.linspace(0, 2891, 60), np.linspace(-90, 90, 91), np.linspace(-180, 180, 181)
    return model_with(read_radial("ak135"), *axes, noise)


def test_a_ray_that_does_not_converge_says_so(rough, rng):
    status = rough.predict(*random_pairs(rng, 100, (100, 170)), "SS").status
    assert Status.NOT_CONVERGED in status
    assert set(status) <= {Status.OK, Status.NOT_CONVERGED}


@given(
    st.lists(
        st.floats(-200, 7000) | st.sampled_from([0.0, 35.0, 90.0, 180.0, -10.0, np.nan, np.inf]), min_size=6, max_size=6
    ),
    st.sampled_from(["P", "Sg", "pwP", "PKKPab", "Pdif", "SKJKP", "P'P'P'", "sScSScS", "Q", ""]),
)
def test_any_numbers_give_a_time_or_a_reason(rough, numbers, phase):
    got = rough.predict(*numbers[:5], phase, numbers[5])
    assert got.status[0] != Status.OK or np.isfinite([*got.time_s, *got.gradient_s_km[0]]).all()
    assert got.status[0] in (Status.OK, Status.NOT_CONVERGED) or np.isnan(got.time_s[0])


def test_a_ray_that_starts_near_a_saddle_is_bent_to_the_end(data):
    """Its first step promises little, yet a path that is 0.3 s faster exists; by Fermat the time can be no later."""
    parts = {"crust": data / "models/crust1.0", "topography": data / "models/etopo20.nc"}
    earth = ttengine.load(ttengine.build_model(data / "models/uu-p07.nc", **parts))
    assert 1427.2 < earth.time(-9.79194783, -48.2186941, 106.49486, 22.74061244, -135.69278874, "S") < 1427.35
