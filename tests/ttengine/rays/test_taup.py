"""1-D times against closed forms and ObsPy TauP."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from obspy.taup import TauPyModel
from obspy.taup.seismic_phase import SeismicPhase
from scipy.interpolate import CubicHermiteSpline
from worlds import KM, RATIO, Ball, R, position, radial_model

import ttengine
from ttengine import EarthModel, Status
from ttengine.model.radial import RadialModel

TAUP_NAMES = {
    "P": ["p", "P", "Pn", "Pdiff"],
    "S": ["s", "S", "Sn", "Sdiff"],
    "PKPdf": ["PKIKP"],
    "Pdif": ["Pdiff"],
    "SKSdf": ["SKIKS"],
    "pPKPdf": ["pPKIKP"],
    "P'P'df": ["PKIKPPKIKP"],
}


def along_equator(predictor, phase, distance, depth, elevation=0.0):
    return predictor.predict(0, 0, depth, 0, distance, phase, elevation)


def sphere_of(rows):
    return ttengine.load(EarthModel(radial_model(rows)), sphere=True)


@pytest.mark.parametrize(("name", "depth"), [("ak135", 12.0), ("iasp91", 420.0), ("prem", 100.0)])
def test_phases_agree_with_taup(name, depth):
    distances = {
        "P": [0.4, 1.5, 9, 15, 19, 24, 60, 97, 120],
        "S": [0.4, 2, 14, 20, 26, 70],
        "pP": [40, 80],
        "sP": [40],
        "sS": [55],
        "PcP": [0, 50],
        "ScP": [30],
        "ScS": [70],
        "PP": [70, 150],
        "SS": [100],
        "SP": [90],
        "PKPdf": [125, 170],
        "PKiKP": [20, 130],
        "pPKPdf": [150],
        "SKS": [100],
        "SKSdf": [150],
        "SKP": [135],
        "PKKP": [100],
        "P'P'df": [60],
        "Pdif": [110],
    }
    taup, predictor = TauPyModel(name), ttengine.load(name, sphere=True)
    for phase, arcs in distances.items():
        theirs = [taup.get_travel_times(depth, arc, TAUP_NAMES.get(phase, [phase]))[0] for arc in arcs]
        ours = along_equator(predictor, phase, arcs, depth)
        assert ours.time_s == pytest.approx([arrival.time for arrival in theirs], abs=0.02), phase
        assert ours.slowness_s_deg == pytest.approx([arrival.ray_param_sec_degree for arrival in theirs], abs=0.05)
        assert ours.takeoff_deg == pytest.approx([arrival.takeoff_angle for arrival in theirs], abs=0.7), phase


def test_the_two_outer_core_branches_are_told_apart(ak135):
    first, second = TauPyModel("ak135").get_travel_times(12.0, 150, ["PKP"])
    assert along_equator(ak135, ["PKPbc", "PKPab"], 150, 12).time_s == pytest.approx(
        [first.time, second.time], abs=0.02
    )


@pytest.mark.parametrize(("name", "depth"), [("ak135", 12.0), ("iasp91", 600.0), ("prem", 150.0)])
@pytest.mark.parametrize("phase", ["PKP", "pPKP", "SKP", "PKKP", "SKKP"])
def test_the_two_outer_core_branches_are_told_apart_all_along(name, depth, phase):
    """Between TauP's own rays, whose slopes are known, a cubic gives its curve at any distance."""
    rays = SeismicPhase(phase, TauPyModel(name).model.depth_correct(depth))
    predictor, caustic = ttengine.load(name, sphere=True), rays.dist.argmin()
    for branch, rows in (("ab", slice(caustic - 1, 0, -1)), ("bc", slice(caustic + 1, -1))):
        curve = CubicHermiteSpline(rays.dist[rows], rays.time[rows], rays.ray_param[rows])
        arc = np.linspace(*curve.x[[0, -1]], 1000)
        got = along_equator(predictor, phase + branch, np.degrees(np.arccos(np.cos(arc))), depth)
        assert got.time_s == pytest.approx(curve(arc), abs=0.04), branch


@pytest.mark.parametrize("phase", ["PKPdf", "SKSdf"])
def test_rays_through_the_centre_agree_with_taup(ak135, phase):
    taup, arcs = TauPyModel("ak135"), np.arange(172, 180.1, 0.5)
    theirs = [taup.get_travel_times(12.0, arc, TAUP_NAMES[phase])[0].time for arc in arcs]
    assert along_equator(ak135, phase, arcs, 12).time_s == pytest.approx(theirs, abs=0.01)


def test_times_match_the_closed_form_of_circular_rays(rng):
    ball = Ball()
    distance, depth, height = 75 * rng.random(2000) ** 3, 700 * rng.random(2000) ** 3, rng.uniform(-5, 5, 2000)
    got = along_equator(ttengine.load(ball.model(), sphere=True), "S", distance, depth, 1000 * height)
    assert got.time_s == pytest.approx(ball.time(position(0, 0, depth), position(0, distance, -height), "S"), abs=0.005)


def test_rays_are_straight_in_a_uniform_earth_with_no_core():
    model = RadialModel("uniform", np.array([0, R]), np.full(2, 8.0), np.full(2, 4.0))
    distance = np.array([0, 0.001, 1, 90, 170, 179.5, 180])
    got = along_equator(ttengine.load(EarthModel(model), sphere=True), "P", distance, 100)
    assert got.time_s == pytest.approx(
        np.linalg.norm(position(0, 0, 100) - position(0, distance), axis=-1) / 8, abs=0.005
    )


def test_a_source_a_hair_below_the_surface(ak135):
    got = along_equator(ak135, "P", 2, [0, 1e-9, 0.0015, 0.5])
    assert got.time_s == pytest.approx([35.027, 35.027, 35.027, 34.967], abs=0.003)


def test_a_source_on_a_discontinuity(ak135):
    got = along_equator(ak135, "P", 40, [35 - 1e-6, 35, 35 + 1e-6, 410, 660, 1500])
    assert got.time_s == pytest.approx([451.290] * 3 + [417.087, 400.736, 373.157], abs=0.01)
    assert got.takeoff_deg[:3] == pytest.approx([29.2, 37.1, 37.1], abs=0.1)


def test_a_source_in_a_low_velocity_zone():
    layers = [(0, 6), (10, 6), (10, 5), (20, 5), (20, 6.5), (35, 6.5), (35, 8.04), (2891, 13.7)]
    predictor = sphere_of(layers)
    depth, distance = np.meshgrid(np.arange(0, 40.1, 0.5), np.linspace(0, 3, 61), indexing="ij")
    time = along_equator(predictor, "P", distance, depth).time_s.reshape(depth.shape)
    assert np.isfinite(time).all()
    assert time[30, 0] == pytest.approx(10 / 6 + 5 / 5, abs=1e-3)
    assert abs(np.diff(time, axis=0)).max() <= 0.5 / 5 + 1e-4  # no jump between branches
    assert (np.diff(time, axis=1) > 0).all()
    rays = predictor.paths(0, 0, 5, 0, np.linspace(0.1, 3, 30), "P", 0)
    deepest = np.maximum.reduceat(rays.depth_km, np.flatnonzero(np.diff(rays.ray, prepend=-1)))
    assert not ((deepest > 10.01) & (deepest < 19.99)).any()


def test_a_head_wave_runs_along_a_lid_over_a_slower_mantle():
    predictor = sphere_of([(0, 6), (30, 6), (30, 8), (200, 7), (200, 8.5), (2891, 13.7)])
    p = (R - 30) / 8
    legs = 2 * (np.sqrt((R / 6) ** 2 - p**2) - np.sqrt(((R - 30) / 6) ** 2 - p**2))
    turn = 2 * (np.arccos(p * 6 / R) - np.arccos(p * 6 / (R - 30)))
    got = along_equator(predictor, ["P", "Pn"], 5, 0)
    assert got.time_s == pytest.approx([legs + p * (np.radians(5) - turn)] * 2, abs=0.005)


def test_bad_rows_get_a_reason_and_the_others_a_time(ak135):
    got = ak135.predict(
        [0, 0, 0, 0, 95, 0, 0], 0, [10, 1000, 7000, np.nan, 10, 10, 10], 0, 30, [*"PPPPP", "LR", "PKPdf"]
    )
    assert got.time_s[1] == pytest.approx(309.377, abs=0.01)
    bad = [Status.BAD_DEPTH, Status.BAD_DEPTH, Status.BAD_POSITION, Status.UNKNOWN_PHASE, Status.NO_SUCH_ARRIVAL]
    assert list(got.status) == [Status.OK, Status.OK, *bad]
    assert np.isnan(got.time_s[2:]).all()


def test_a_buried_receiver_at_zero_distance(ak135):
    got = along_equator(ak135, ["PcP", "PcP", "p", "P"], 0, [300, 300, 10, 3], [0, -100_000, 0, -3000])
    assert got.time_s == pytest.approx([473.708, 459.871, 1.724, 0], abs=0.005)
    assert np.isfinite(got.gradient_s_km).all()


def test_crustal_branches_have_their_iaspei_names(ak135):
    got = along_equator(ak135, ["Pn", "Pb", "Pg", "P", "PN", "P*"], 3, 10)
    assert got.time_s == pytest.approx([47.58, 53.50, 57.49, 47.58, 47.58, 53.50], abs=0.01)
    assert (
        list(along_equator(ak135, ["Pg", "Pb", "Pn"], [3, 3, 0.2], [25, 50, 5]).status) == [Status.NO_SUCH_ARRIVAL] * 3
    )


def test_p_or_pkp_is_settled_by_distance(ak135):
    named = along_equator(ak135, ["P", "PKPdf"], [50, 150], 10).time_s
    assert list(along_equator(ak135, "P/PKP", [50, 150], 10).time_s) == list(named)


@pytest.mark.parametrize("elevation_m", [3000, -2000])
@pytest.mark.parametrize("depth", [-1, 0, 1, 8])
def test_elevation_is_right_close_to_the_source(ak135, elevation_m, depth):
    distance = np.array([0, 0.5, 3, 20]) / KM
    got = along_equator(ak135, "P", distance, depth, elevation_m)
    chords = [
        np.linalg.norm(position(0, 0, depth) - position(0, distance, z), axis=-1) for z in (-elevation_m / 1000, 0)
    ]
    assert got.time_s == pytest.approx(chords[0] / 5.8, abs=5e-4)
    assert got.elevation_s == pytest.approx((chords[0] - chords[1]) / 5.8, abs=5e-4)
    assert got.correction_3d_s == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("phase", ["P", "S", "Pg", "sP", "PKPbc", "Pdif"])
def test_the_1d_time_to_a_summit_is_that_to_sea_level_under_it(ak135, rng, phase):
    pair = phase, 170 * rng.random(3000) ** 3, 300 * rng.random(3000) ** 4
    got, known = along_equator(ak135, *pair, rng.uniform(0, 5000, 3000)), along_equator(ak135, *pair).time_s
    assert np.nanpercentile(abs(got.time_1d_s - known), 99) < 0.001  # a branch may end between the two


@given(
    layers=st.lists(st.tuples(st.floats(0.1, 30), st.floats(2, 8.5), st.floats(-0.2, 0.4)), min_size=1, max_size=6),
    ends=st.tuples(st.floats(0, 120), st.floats(0, 3)),
)
def test_any_layering_has_a_reciprocal_first_arrival_within_its_bounds(layers, ends):
    rows, top = [], 0.0
    for thickness, speed, gain in layers:
        rows += [(top, speed), (top + thickness, speed + gain)]
        top += thickness
    predictor = sphere_of([*rows, (top, 8.1), (2891, 13.7)])
    distance = np.geomspace(0.001, 12, 60)
    there, back = (along_equator(predictor, "S", distance, a, -1000 * b).time_s for a, b in (ends, ends[::-1]))
    assert there == pytest.approx(back, abs=1e-3)
    chord = np.linalg.norm(position(0, 0, ends[0]) - position(0, distance, ends[1]), axis=-1) * RATIO
    assert (there >= chord / 9.5).all()
    assert (there <= chord / 1.75 + 1e-6).all()
