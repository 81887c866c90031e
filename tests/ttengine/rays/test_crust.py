"""A laterally varying crust, topography and water."""

from dataclasses import replace

import numpy as np
import pytest
from eikonal_truths import LATITUDE, LONGITUDE, VP, crust_of, root_errors
from worlds import KM

import ttengine
from ttengine import EarthModel, Status
from ttengine.geometry import displace
from ttengine.model.axes import regular_map
from ttengine.model.radial import RadialModel
from ttengine.model.radial_files import read_radial
from ttengine.model.surface import Topography
from ttengine.model.volume import GridFile, make_volume

AK135 = read_radial("ak135")
COLUMNS = {
    "thick": [0, 0, 2, 2, 2, 25, 45, 65],
    "thin": [0, 0, 0.5, 0.5, 0.5, 2, 5, 9],
    "bare": [0, 0, 0, 0, 0, 12, 25, 38],
}


def layered(tops):
    """The 1-D model with this crust on ak135's mantle."""
    rows = [(z, v, v / 1.75) for k, v in enumerate(VP) if tops[k + 1] > tops[k] for z in tops[k : k + 2]]
    rows.append((tops[-1], *(AK135.speed(wave, max(tops[-1], 35)) for wave in "PS")))
    rows += [(35, 8.04, 4.48)] * (tops[-1] < 35)
    mantle = np.column_stack([AK135.depth_km, AK135.vp, AK135.vs])[AK135.depth_km > max(tops[-1], 35)]
    return RadialModel("layered", *np.vstack([rows, mantle]).T)


def flat(height_km):
    return Topography("flat", *regular_map(LATITUDE, LONGITUDE, np.full((3, len(LONGITUDE)), height_km)))


def load(**parts):
    return ttengine.load(EarthModel(AK135, **parts), sphere=True)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(
    ("phase", "distances"),
    [
        ("P", (0, 0.5)),
        ("P", (0.5, 30)),
        ("S", (0, 12)),
        ("P", (30, 99)),
        ("sP", (35, 90)),
        ("PP", (60, 150)),
        ("PKPdf", (125, 180)),
    ],
)
def test_a_uniform_crust_gives_the_times_of_its_1d_model(rng, column, phase, distances):
    pairs = 0, 0, 90 * rng.random(500) ** 2, 0, distances[0] + np.ptp(distances) * rng.random(500) ** 2, phase
    elevation = rng.choice([0, -1000], 500)
    expected = ttengine.load(EarthModel(layered(COLUMNS[column])), sphere=True).predict(*pairs, elevation)
    got = load(crust=crust_of(COLUMNS[column])).predict(*pairs, elevation)
    assert got.time_s == pytest.approx(expected.time_s, abs=0.01)
    assert np.percentile(abs(got.gradient_s_km - expected.gradient_s_km), 99) < 0.002
    assert got.time_1d_s == pytest.approx(load().predict(*pairs).time_s, abs=1e-6)


def test_a_depth_phase_has_the_ellipticity_of_its_1d_model(rng):
    pairs = 42, 2, rng.uniform(70, 100, 200), 66, 128, "pP"
    models = EarthModel(AK135, crust=crust_of(COLUMNS["thick"])), EarthModel(layered(COLUMNS["thick"]))
    got, expected = (ttengine.load(model).predict(*pairs).ellipticity_s for model in models)
    assert got == pytest.approx(expected, abs=0.007)


def test_crustal_branches_follow_the_local_layers():
    got = load(crust=crust_of(COLUMNS["thick"])).predict(0, 0, 40, 0, 0.6, ["Pg", "P", "Pn"])
    assert got.time_s[0] == got.time_s[1]  # ak135 has this source in the mantle
    assert got.status[2] == Status.NO_SUCH_ARRIVAL


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("phase", ["PmP", "SmS", "SmP", "sPn", "pPn"])
def test_regional_phases_in_a_uniform_crust_are_those_of_its_1d_model(column, phase):
    pairs = 0, 0, 6, 0, np.array([0, 0.05, 0.3, 1, 1.5]) + 2 * phase.endswith("n"), phase
    expected = ttengine.load(EarthModel(layered(COLUMNS[column])), sphere=True).predict(*pairs)
    got = load(crust=crust_of(COLUMNS[column])).predict(*pairs)
    assert got.time_s == pytest.approx(expected.time_s, abs=0.005)
    assert got.gradient_s_km == pytest.approx(expected.gradient_s_km, abs=0.003)


def test_a_reflection_off_the_moho_follows_from_trigonometry():
    crust = replace(crust_of([0, 0, 0, 0, 0, 10, 20, 30]), vp=np.full((3, len(LONGITUDE) + 1, 7), 6.0))
    got = load(crust=crust).predict(0, 0, [10, 10, 31], 0, np.array([0, 40, 40]) / KM, "PmP")
    assert got.time_s[:2] == pytest.approx([50 / 6, np.hypot(50, 40 * (1 - 17 / 6371)) / 6], abs=0.003)
    assert got.status[2] == load().predict(0, 0, 36, 0, 1, "PmP").status[0] == Status.NO_SUCH_ARRIVAL


def test_crustal_depth_phases_run_along_the_top_of_a_layer():
    got = load(crust=crust_of(COLUMNS["bare"])).predict(0, 0, 6, 0, np.array([50, 200]) / KM, ["sPg", "pPg"])
    q_s, q_p = np.sqrt((1.75 / 6) ** 2 - 6.0**-2), np.sqrt(6.0**-2 - 6.4**-2)
    assert got.time_s == pytest.approx([50 / 6 + 6 * q_s, 200 / 6.4 * (1 - 12 / 6371) + (6 + 24) * q_p], abs=0.02)
    assert got.gradient_s_km[:, 2] == pytest.approx([q_s, q_p], abs=0.002)


def test_guided_waves_keep_their_group_velocity():
    got = load(crust=crust_of(COLUMNS["thick"])).predict(0, 0, [5, 5, 200, 30], 0, 3, ["Lg", "Rg", "Lg", "Rg"])
    assert got.time_s[:2] == pytest.approx([3 * KM / 3.5, 3 * KM / 3.0])
    assert (got.status[2:] == Status.NO_SUCH_ARRIVAL).all()
    assert load().layered("Lg", 3, 5) == pytest.approx([3 * KM / 3.5, KM / 3.5, 0])


def test_pn_is_continuous_where_it_begins_to_dive_under_a_sloping_moho():
    moho = 20 - np.clip(LONGITUDE, -1, 3) * 2
    predictor = load(crust=crust_of(np.outer(moho, [0, 0, 0.2, 0.2, 0.2, 1 / 3, 2 / 3, 1])))
    time = predictor.predict(0, 0, 10, 0, np.arange(1, 12, 0.002), "Pn").time_s
    assert abs(np.diff(time, 2)).max() < 0.01


@pytest.mark.parametrize("depth", [8.0, 60.0])
def test_a_crustal_root_delays_pn_as_the_eikonal_equation_says(depth):
    error, plain = root_errors(depth)
    assert np.median(abs(error)) < 0.05
    assert abs(error).max() < 0.2
    assert abs(plain).max() > 1


@pytest.mark.parametrize("phase", ["P", "pP"])
def test_the_gradient_feels_a_sloping_moho(phase):
    moho = 40 + np.clip(LONGITUDE, -2, 2) * 10
    predictor = load(crust=crust_of(np.outer(moho, [0, 0, 0, 0, 0, 1 / 3, 2 / 3, 1])))
    got = predictor.predict(*displace(0, 0.2, 0, np.array([-1, 0, 1]), sphere=True), 8, 50, 20, phase)
    assert got.gradient_s_km[1, 1] == pytest.approx((got.time_s[2] - got.time_s[0]) / 2, abs=3e-4)


def test_a_crust_is_not_counted_twice():
    shallow = np.array([-0.1, -0.1, 0, 0])[:, None, None] * np.ones((3, len(LONGITUDE)))
    volume = make_volume(
        "crustal", GridFile(np.array([5.0, 25, 60, 200]), LATITUDE, LONGITUDE, {"dvp": shallow}), AK135
    )
    crust, pair = crust_of(COLUMNS["thin"]), (0, 0, 5, 0, [1, 8, 60])
    assert load(crust=crust, volumes=(volume,)).predict(*pair).time_s == pytest.approx(
        load(crust=crust).predict(*pair).time_s
    )


@pytest.mark.parametrize("height", [3.0, -4.0])
def test_bounce_points_feel_the_ground_and_the_water(height):
    got = load(topography=flat(height)).predict(0, 0, 100, 0, 60, ["pP", "sP", "sS", "PP", "P", "pwP"])
    p = got.slowness_s_deg / KM
    q_p, q_s, q_water = (np.sqrt(speed**-2 - p**2) for speed in (5.8, 3.46, 1.5))
    assert got.bounce_s[:5] == pytest.approx(
        height * np.array([2 * q_p[0], q_p[1] + q_s[1], 2 * q_s[2], 2 * q_p[3], 0])
    )
    if height < 0:
        assert got.time_s[5] == pytest.approx(got.time_s[0] - 2 * height * q_water[5])
    else:
        assert got.status[5] == Status.NO_WATER
        assert np.isnan(got.time_s[5])


def test_a_depth_phase_bounces_off_the_sea_floor_of_a_crust():
    sunk = load(crust=crust_of(np.add(COLUMNS["thin"], 4))).predict(0, 0, 50, 0, 60, ["P", "pP"])
    thickness, p = np.append(np.diff(COLUMNS["thin"]), 50 - 13), sunk.slowness_s_deg.mean() / KM
    assert np.diff(sunk.time_s) == pytest.approx(2 * thickness @ np.sqrt(np.append(VP, 8.04) ** -2.0 - p**2), abs=0.03)


def test_an_island_that_the_model_misses_stands_on_rock():
    ocean = load(crust=crust_of(np.add(COLUMNS["thin"], 4)), topography=flat(-4.0))
    floor, shore, unknown = ocean.predict(0, 0, 100, 0, 0, "P", [-4000, 0, np.nan]).time_s
    assert shore - floor == pytest.approx(4 / 6.0, abs=1e-3)
    assert unknown == shore


def test_every_pair_has_a_first_arrival_in_a_real_crust(data, rng):
    predictor = ttengine.load(ttengine.build_model(crust=data / "models/crust1.0"))
    n = 40_000
    lat, lon, depth = rng.uniform(-90, 90, n), rng.uniform(-180, 180, n), 85 * rng.random(n) ** 2 - 3
    station = displace(lat, lon, *(rng.normal(size=(2, n)) * 10 ** rng.uniform(-1, 3, n)))
    got = predictor.predict(lat, lon, depth, *station, rng.choice(["P", "S"], n), rng.uniform(-5000, 4000, n))
    assert (got.status == Status.OK).all()
    assert (got.time_s >= got.distance_deg * KM / 12).all()
