"""Ray matrices against geometry and retraced times, and the inversions that use them."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from worlds import R, position, radial_model

import ttengine
from ttengine import EarthModel, InputError
from ttengine.model.volume import GridFile, make_volume
from ttengine.tomography.cells import Cells
from ttengine.tomography.invert import amplify, blend_by_hits, update
from ttengine.tomography.system import RaySystem

START = EarthModel(radial_model([(0, 7.0), (400, 9.0), (2891, 13.0)]))
CELLS = Cells.spaced(1, (50, 100, 160, 230, 300, 400), (175, -173, 0, 12))
"""Across the antimeridian."""
LAT, LON = np.linspace(0, 12, 49), np.linspace(175, 187, 49)


def regional(change):
    values = np.broadcast_to(change, (49, 49)) * np.array([1, 1, 0])[:, None, None]
    grid = GridFile(np.array([0.0, 300, 400]), LAT, LON, {"dvp": values})
    return EarthModel(START.reference, (make_volume("synthetic", grid, START.reference),))


CHECKERBOARD = regional(0.02 * np.sin(np.pi * LAT[:, None] / 4) * np.sin(np.pi * (LON - 175) / 4))


def anomalies(model, depth=130.0):
    return model.speed("P", LAT[:, None], LON, depth) / START.reference.speed("P", depth) - 1


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def times(model, pairs):
    return ttengine.load(model, sphere=True).predict(*pairs).time_s


@pytest.fixture(scope="module")
def survey():
    """Pairs, and their system in the 1-D model with residuals from the checkerboard."""
    rng = np.random.default_rng(3)
    source, station = np.divmod(np.arange(60 * 35), 35)
    sources, stations = rng.uniform([0, 175, 30], [12, 187, 300], (60, 3)), rng.uniform([0, 175], [12, 187], (35, 2))
    pairs = *sources[source].T, *stations[station].T, "P", 0.0
    observed = times(CHECKERBOARD, pairs) + rng.normal(0, 0.05, len(source))
    return pairs, RaySystem.trace(
        START, CELLS, *pairs, observed_s=observed, sigma_s=0.1, source=source, sphere=True, jobs=1
    )


def test_lengths_are_those_of_straight_rays_in_a_uniform_earth(rng):
    uniform, cells = EarthModel(radial_model([(0, 8.0), (2891, 8.0)])), Cells.spaced(10)
    ends = rng.uniform([-70, 140, 0, -70, 200], [-20, 170, 600, -20, 220], (6, 5))
    rays = RaySystem.trace(uniform, cells, *ends.T, ["P", "S"] * 3, 0.0, observed_s=0.0, sphere=True, jobs=1)
    for number, (end, found) in enumerate(zip(ends, rays.length_km.toarray(), strict=True)):
        a, b = position(*end[:3]), position(*end[3:])
        x, y, z = (a + (b - a) * np.linspace(0.00001, 0.99999, 50_000)[:, None]).T
        radius = np.sqrt(x * x + y * y + z * z)
        points = np.degrees(np.arcsin(z / radius)), np.degrees(np.arctan2(y, x)), R - radius
        exact = (
            np.histogramdd(points, (cells.latitude, cells.longitude, cells.depth_km))[0]
            * np.linalg.norm(b - a)
            / 50_000
        )
        waves = found.reshape(2, *cells.shape)
        assert not waves[1 - number % 2].any()
        assert waves.sum() == pytest.approx(exact.sum(), rel=1e-3)
        assert abs(waves[number % 2] - exact).max() < 20
    assert rays.hits.sum() == rays.length_km.count_nonzero()


def test_one_percent_faster_everywhere_takes_one_percent_off(lopsided):
    pairs = [80, -10], 179, 100, [60, 30], [0, -140], ["P", "S"], 0.0
    cells = Cells.spaced(30, (100, 1000, 2800, 2891))
    rays = RaySystem.trace(lopsided.model, cells, *pairs, observed_s=0.0, sphere=True, jobs=1)
    assert rays.sensitivity_s.sum(axis=1) == pytest.approx(-0.01 * lopsided.predict(*pairs).time_s, rel=2e-3)


def test_rays_that_do_not_exist_are_counted_and_left_out(caplog):
    rays = RaySystem.trace(START, CELLS, 1, 176, 50, 5, 180, ["P", "PKIKP", "?", "S"], 0.0, observed_s=80.0, jobs=1)
    assert list(rays.row) == [0, 3]
    assert "2 of 4 rays" in caplog.text


def test_an_update_recovers_a_checkerboard(survey):
    pairs, rays = survey
    found = update(START, rays, damping=0.5, smoothing=0.5)
    assert np.corrcoef(anomalies(found).ravel(), anomalies(CHECKERBOARD).ravel())[0, 1] > 0.85
    assert rms(times(found, pairs) - times(CHECKERBOARD, pairs)) < 0.35 * rms(rays.residual_s)
    assert found.speed("P", 30, 180, 130) == START.speed("P", 30, 180, 130)


def test_errors_of_the_sources_do_not_pass_for_structure(survey, rng):
    rays = survey[1]
    off = rng.normal(0, [3, 3, 3, 0.5], (60, 4))[rays.source]
    rays = replace(rays, residual_s=(rays.gradient_s_km * off[:, :3]).sum(axis=1) + off[:, 3])
    free, fixed = (rms(anomalies(update(START, rays, fix_sources=fix))) for fix in (False, True))
    assert free < 0.05 * fixed


def test_amplifying_strengthens_a_damped_model_and_keeps_its_times(survey):
    pairs, rays = survey
    damped = update(START, rays, damping=2, smoothing=2)
    stronger = amplify(damped, rays)
    depth = np.arange(10.0, 400, 20)[:, None, None]
    assert rms(anomalies(stronger, depth)) > 1.1 * rms(anomalies(damped, depth))  # dense rays leave little null space
    before = times(damped, pairs)
    assert rms(times(stronger, pairs) - before) < 0.02 * rms(before - times(START, pairs))


@pytest.mark.parametrize(
    ("depth", "count", "share"), [(300, 100, 0), (300, 200, 0.25), (300, 500, 1), (1000, 600, 0.5), (2000, 800, 0.25)]
)
def test_a_blend_follows_the_hit_counts(survey, depth, count, share):
    cells = Cells.spaced(30, (600, 1400, 2891))
    rays = replace(survey[1], cells=cells)
    rays.__dict__["hits"] = np.stack([np.full(cells.shape, count), np.zeros(cells.shape)])
    grid = GridFile(
        np.array([0.0, 2891]), np.array([-90, 0, 90]), np.array([0, 120, 240]), {"dvp": np.full((2, 3, 3), 0.02)}
    )
    fast = EarthModel(START.reference, (make_volume("fast", grid, START.reference),))
    at = {2000: 2800}.get(depth, depth)
    assert anomalies(blend_by_hits(fast, START, rays), float(at)) == pytest.approx(0.02 * share, abs=1e-6)


def test_the_file_and_the_commands(survey, command):
    rays = survey[1]
    rays.save("rays.h5")
    START.save("start.h5")
    command("ttengine", "model", "update", "start.h5", "rays.h5", "--damping", 3, "-o", "new.h5")
    assert abs(anomalies(ttengine.build_model("new.h5")) - anomalies(update(START, rays, damping=3))).max() < 1e-6
    assert "null space" in command("ttengine", "model", "amplify", "new.h5", "rays.h5", "-o", "more.h5").output
    command(
        "ttengine", "model", "blend", "new.h5", "start.h5", "--rays", "rays.h5", "--hits", "9000/9999", "-o", "b.h5"
    )
    assert abs(anomalies(ttengine.build_model("b.h5"))).max() < 1e-7
    assert "another model" in command("ttengine", "model", "update", "new.h5", "rays.h5", "-o", "x.h5", status=2).output
    with h5py.File("rays.h5", "r+") as file:
        file["sensitivity_s/indices"][5] = 10**9
    with pytest.raises(InputError, match="damaged"):
        RaySystem.read("rays.h5")


def test_updating_a_region_again_adds_no_volume():
    pairs = np.array([3.0, 9]), np.array([178.0, 184]), 100, 6, 181, "P", 0.0
    model = START
    for _ in range(3):
        rays = RaySystem.trace(model, CELLS, *pairs, observed_s=times(CHECKERBOARD, pairs), sphere=True)
        model = update(model, rays)
    assert len(model.volumes) == 1


def test_a_matrix_whose_rows_run_backwards_is_refused(survey, tmp_path):
    survey[1].save(tmp_path / "rays.h5")
    with h5py.File(tmp_path / "rays.h5", "r+") as file:
        file["length_km/indptr"][-1] = 0
    with pytest.raises(InputError, match="must not decrease"):
        RaySystem.read(tmp_path / "rays.h5")


def test_scaling_keeps_the_wave_that_it_scales_from():
    globe = GridFile(
        np.array([0.0, 2800]), np.array([-90.0, 90]), np.arange(0.0, 360, 120), {"dvs": np.full((2, 2, 3), 0.02)}
    )
    both = replace(CHECKERBOARD, volumes=(make_volume("globe", globe, START.reference), *CHECKERBOARD.volumes))
    places = [6.5, -40], [181, 20], 130
    assert ttengine.recipe.scale(both, "P").speed("P", *places) == pytest.approx(both.speed("P", *places))
