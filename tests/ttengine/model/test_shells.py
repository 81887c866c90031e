"""GeoTess, RSTT and LLNL-G3D: synthetic files of a known Earth, and real ones against Sandia's library."""

import numpy as np
import pandas as pd
import pytest
from layered_files import boundaries, layers_at, tessellation, true_vp, unit, write_geotess, write_llnl
from worlds import anywhere

import ttengine
from ttengine import InputError, build_model


def slowness(layers):
    return [(name, depth, 1 / vp) for name, depth, vp in layers]


def assert_is_the_earth(model, rng, tolerance):
    lat, lon, _ = anywhere(rng, 5000).values()
    depth, edges = 2880 * rng.random(5000) ** 3 + 1.5, boundaries(unit(lat, lon))
    clear = abs(depth[:, None] - edges).min(axis=1) > 0.3
    assert model.speed("P", lat, lon, depth)[clear] == pytest.approx(true_vp(lat, lon, depth)[clear], rel=tolerance)
    assert model.ground_km(lat, lon) == pytest.approx(edges[:, 0], abs=0.02)
    moved = model.undulations
    assert moved.depth_km + moved.axes.sample(moved.offset_km, lat, lon) == pytest.approx(edges[:, 5:7], abs=0.05)


def test_a_full_size_geotess_model(tmp_path, rng):
    x, triangles = tessellation(40_962)
    assert_is_the_earth(
        build_model(write_geotess(tmp_path / "a.geotess", x, triangles, slowness(layers_at(x)))), rng, 0.004
    )


def test_a_full_size_llnl_folder(tmp_path, rng):
    assert_is_the_earth(build_model(folder := write_llnl(tmp_path / "llnl")), rng, 0.004)
    next(folder.glob("*Layer31*")).unlink()
    with pytest.raises(InputError, match="lacks 1 of the 57 layers of LLNL-G3D; the first is 31"):
        build_model(folder)


@pytest.fixture(scope="module")
def small():
    x, triangles = tessellation(60)
    return x, triangles, slowness(layers_at(x, (4, 2, 5)))


SITES = [(10.0, 20.0, 1995001, 0.9), (10.0, 20.0, 2286324, 0.25), (-5.0, 170.0, -1, -0.5)]


@pytest.fixture(scope="module")
def with_sites(small, tmp_path_factory):
    return build_model(write_geotess(tmp_path_factory.mktemp("sites") / "a.geotess", *small, sites=SITES))


@pytest.mark.parametrize(("version", "text"), [(1, False), (3, False), (1, True), (2, True), (3, True)])
def test_every_format_gives_the_same_model(tmp_path, small, with_sites, version, text):
    model = build_model(write_geotess(tmp_path / "a.geotess", *small, version, text, SITES))
    assert np.allclose(model.volumes[0].dvp, with_sites.volumes[0].dvp, atol=1e-5)
    assert np.allclose(model.crust.top_km, with_sites.crust.top_km, atol=1e-3)
    assert model.site_terms.delay_s == pytest.approx(with_sites.site_terms.delay_s)


def test_station_terms_go_to_their_stations_and_survive_a_bundle(tmp_path, small, with_sites):
    with_sites.save(tmp_path / "a.h5")
    plain = build_model(write_geotess(tmp_path / "b.geotess", *small))
    pairs = 30, 90, 10, [10.001, -5, 10.1, 10], [20, -190, 20, 20], ["P", "P", "P", "S"]
    added = ttengine.load(tmp_path / "a.h5").predict(*pairs).time_s - ttengine.load(plain).predict(*pairs).time_s
    assert added == pytest.approx([0.25, -0.5, 0, 0], abs=1e-6)


def test_rstt_is_a_crust_over_a_lid_with_a_gradient(tmp_path):
    x, triangles = tessellation(500)
    rows = [
        ("water", -0, 0, 1.5),
        ("sediment1", 0, 1, 2.5),
        ("upper_crust", 1, 15, 6.0),
        ("middle_crust_N", 15, 15, 6.5),
    ]
    rows += [
        ("middle_crust_G", 15, 28, 6.2),
        ("lower_crust", 28, 40, 7.0),
        ("mantle", 40, 40, 8.1),
        ("mantle_gradient", 40, 40, 0.002),
    ]
    layers = [(name, np.tile([top, base], (500, 1)), np.full((500, 2), vp)) for name, top, base, vp in rows]
    model = build_model(write_geotess(tmp_path / "a.geotess", x, triangles, layers, attribute=("pvelocity", "km/sec")))
    assert model.speed("P", 20, 30, [0.5, 8, 20, 35, 50, 140]) == pytest.approx([2.5, 6, 6.5, 7, 8.12, 8.3], abs=0.002)
    assert model.speed("P", 20, 30, 500) == pytest.approx(build_model("ak135").speed("P", 0, 0, 500))


@pytest.mark.parametrize("text", [False, True])
def test_a_file_that_is_cut_short_or_damaged_is_refused(tmp_path, small, rng, text):
    path = write_geotess(tmp_path / "a.geotess", *small, text=text)
    data = path.read_bytes()
    for size in (13, 40, 200, len(data) // 2, len(data) - 400):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"a\.geotess"):
            build_model(path)


@pytest.mark.parametrize("name", ["crust10.geotess", "crust20.geotess", "small_model.ascii"])
def test_real_files_agree_with_sandias_library(data, name):
    rows = pd.read_csv(data / "models/reference/geotess_values.csv")
    rows = rows.query("file == @name and layer > 0 and layer_top_km + 2 < depth_km < layer_bottom_km - 2")
    model = build_model(data / f"models/geotess/{name}.gz")
    for wave, known in (("P", rows.attribute0), ("S", rows.attribute1)):
        assert model.speed(wave, rows.latitude, rows.longitude, rows.depth_km) == pytest.approx(known, rel=0.005)
