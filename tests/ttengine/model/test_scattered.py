"""Models that are not on a grid of latitude and longitude, and maps too large to hold."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from worlds import anywhere

from ttengine import build_model
from ttengine.model.formats import netcdf

LAMBERT = pyproj.CRS("+proj=lcc +lat_1=48 +lat_2=54 +lat_0=51 +lon_0=179 +ellps=WGS84")
DEPTHS = np.array([50.0, 100, 200])


def percent(lat, lon, depth):
    return 2 * np.sin(np.radians(lat * 20)) * np.cos(np.radians(lon * 15)) + depth / 200


def assert_holds(path, rng, tolerance, truth=percent, where=None):
    lat, lon = where or (rng.uniform(49.5, 52.5, 300), rng.uniform(177, 181, 300))
    depth = rng.uniform(70, 180, 300)
    change = build_model(path).speed("P", lat, lon, depth) / build_model("ak135").speed("P", 0, 0, depth) - 1
    assert 100 * change == pytest.approx(truth(lat, lon, depth), abs=tolerance)


@pytest.mark.parametrize("placed_by", ["coordinates", "grid_mapping", "table"])
def test_a_projected_grid_across_the_antimeridian(tmp_path, rng, placed_by):
    x, y = np.arange(-300.0, 301, 15), np.arange(-330.0, 331, 15)
    lon, lat = pyproj.Proj(LAMBERT)(*np.meshgrid(1000 * x, 1000 * y), inverse=True)
    values = ("depth", "y", "x"), percent(lat, lon, DEPTHS[:, None, None]), {"units": "%"}
    data = xr.Dataset(
        {"dvp": values}, {"depth": DEPTHS, "x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"})}
    )
    if placed_by == "grid_mapping":
        data["crs"] = (), 0, LAMBERT.to_cf()
    else:
        data["latitude"], data["longitude"] = (("y", "x"), lat), (("y", "x"), lon)
    if placed_by == "table":
        data.to_dataframe().reset_index().drop(columns=["x", "y"]).to_csv(path := tmp_path / "a.csv", index=False)
    else:
        data.to_netcdf(path := tmp_path / "a.nc")
    assert_holds(path, rng, 0.01)


@pytest.mark.parametrize("levels", [True, False])
def test_scattered_points(tmp_path, rng, levels):
    lat, lon = rng.uniform(48, 54, 6000), rng.uniform(175, 183, 6000)
    depth = rng.choice(DEPTHS, 6000) if levels else rng.uniform(40, 220, 6000)
    table = pd.DataFrame({"lat": lat, "lon": lon, "depth": depth, "dvp(%)": percent(lat, lon, depth)})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_holds(tmp_path / "a.csv", rng, 0.06)


def test_points_all_over_the_globe(tmp_path, rng):
    def truth(lat, lon, depth):
        return np.cos(np.radians(lat)) * np.sin(np.radians(lon)) + np.sin(np.radians(lat)) + depth / 200

    lat, lon = (np.tile(values, 3) for values in list(anywhere(rng, 3000).values())[:2])
    depth = np.repeat(DEPTHS, 3000)
    pd.DataFrame({"lat": lat, "lon": lon, "depth": depth, "dvp(%)": truth(lat, lon, depth)}).to_csv(tmp_path / "a.csv")
    assert_holds(tmp_path / "a.csv", rng, 0.02, truth, (rng.uniform(-90, 90, 300), rng.uniform(-180, 180, 300)))


def test_a_model_on_a_regular_grid_keeps_its_nodes(tmp_path, rng):
    """Although tomoDD's padding lies at any distance."""
    lon, lat, depth = [61.3, *np.arange(72, 76.1, 0.5), 150], [10, *np.arange(18, 21.1, 0.5), 70], [-50, 0, 10, 30, 200]
    vp = rng.uniform(5, 7, (5, len(lat), len(lon))).round(3)
    rows = [[0.1, len(lon), len(lat), 5], lon, lat, depth, *vp.reshape(-1, len(lon))]
    (tmp_path / "MOD").write_text("\n".join(" ".join(map(str, row)) for row in rows))
    got = build_model(tmp_path / "MOD").speed("P", np.array(lat)[1:-1, None], lon[1:-1], 10)
    assert got == pytest.approx(vp[2, 1:-1, 1:-1], abs=1e-4)


def test_a_large_map_of_heights_is_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "MOST_HEIGHTS", 9000)
    lat, lon = np.arange(-89.75, 90, 0.5), np.arange(-179.75, 180, 0.5)
    height = 20 * lat[:, None] + 1000 * np.sin(np.radians(lon))
    xr.Dataset({"z": (("lat", "lon"), height)}, {"lat": lat, "lon": lon}).to_netcdf(tmp_path / "a.nc")
    model = build_model(topography=tmp_path / "a.nc")
    assert model.topography.height_km.size < 9000
    assert model.ground_km([40, -10], [90, 180]) == pytest.approx([-1.8, 0.2], abs=0.002)
