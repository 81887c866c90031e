"""netCDF models, however their axes and values are spelled."""

import gzip

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, strategies as st

from ttengine import InputError, build_model

DEPTH, LAT, LON = np.array([50.0, 100, 200, 300]), np.arange(-10.0, 11, 5), np.arange(170.0, 191, 5)
"""Across the antimeridian."""


def percent(depth, lat, lon):
    """Linear, so that interpolation is exact."""
    return 0.004 * depth + 0.1 * lat - 0.05 * (lon % 360 - 180)


def dataset(**attrs):
    values = percent(DEPTH[:, None, None], LAT[:, None], LON)
    coords = {"depth": DEPTH, "latitude": LAT, "longitude": LON}
    return xr.Dataset({"dvp": (list(coords), values, {"units": "%"})}, coords, attrs)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("netcdf") / "model.nc"

    def build(data, **options):
        data.to_netcdf(path)
        return build_model(path, **options)

    return build


def change(model, depth, lat, lon, wave="P"):
    return 100 * (model.speed(wave, lat, lon, depth) / model.reference.speed(wave, depth) - 1)


@given(
    st.permutations(["depth", "latitude", "longitude"]),
    st.tuples(*[st.sampled_from([1, -1])] * 3),
    st.sampled_from([-360, -180, 0]),
    st.booleans(),
)
def test_axes_in_any_order_direction_and_convention(load, order, steps, west, resorted):
    data = dataset().assign_coords(longitude=(LON - west) % 360 + west)
    data = data.sortby("longitude") if resorted else data
    model = load(
        data.isel({dim: slice(None, None, step) for dim, step in zip(order, steps, strict=True)}).transpose(*order)
    )
    lon = np.array([171.0, 179.9, -179.9, 187.0, -173.0])
    assert change(model, 130, 3.3, lon) == pytest.approx(percent(130, 3.3, lon), abs=1e-4)
    assert change(model, 130, 3.3, [0, 150, -150]) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("depth", DEPTH * 1000, {"units": "m"}),
        ("z", -DEPTH, {"positive": "up"}),
        ("z", -DEPTH, {}),
        ("radius", 6371 - DEPTH, {}),
    ],
)
def test_depth_as_metres_height_or_radius(load, name, values, attrs):
    data = dataset().rename(depth="old").rename(old=name).assign_coords({name: (name, values, attrs)})
    assert change(load(data), 130, 2, 176) == pytest.approx(percent(130, 2, 176), abs=1e-4)


def test_values_at_layer_bottoms_move_to_their_middles(load):
    data = dataset()
    data["depth"].attrs["long_name"] = "depth (bottom of layer)"
    assert change(load(data), 150, 0, 180) == pytest.approx(percent(200, 0, 180), abs=1e-4)


@pytest.mark.parametrize(("units", "scale"), [("km.s-1", 1), ("m/s", 1000)])
def test_absolute_speeds_keep_no_trace_of_the_reference(load, units, scale):
    data = dataset().assign_coords(depth=[0.0, 100, 300, 500]).rename(dvp="Vp")
    data["Vp"] = ((data["Vp"] * 0 + 7 + data.depth / 250) * scale).assign_attrs(units=units)
    depth = np.array([1, 19.9, 20.1, 34.9, 35.1, 409, 411])
    assert load(data).speed("P", 1, 181, depth) == pytest.approx(7 + depth / 250, abs=0.003)


def test_anisotropic_speeds_give_the_voigt_average(load):
    flat = dataset()["dvp"] * 0
    data = xr.Dataset({name: (flat + value).assign_attrs(units="km/s") for name, value in (("VSV", 4.0), ("VSH", 5.0))})
    assert load(data).speed("S", 0, 180, 100) == pytest.approx(np.sqrt((2 * 16 + 25) / 3), abs=1e-4)


@pytest.mark.parametrize(("fill", "attrs"), [(99999.0, {"missing_value": 99999.0}), (np.nan, {}), (9.97e36, {})])
def test_the_reference_holds_at_missing_values(load, fill, attrs):
    data = dataset()
    data["dvp"][1, 2, 2] = fill
    data["dvp"].attrs.update(attrs)
    data["dvp"].encoding["_FillValue"] = None
    assert change(load(data), 100, [0, 5], 180) == pytest.approx([0, percent(100, 5, 180)], abs=1e-4)


@pytest.mark.parametrize(("name", "other", "power"), [("dvp", "S", 1), ("dvs", "P", -1)])
def test_a_missing_wave_is_scaled_and_the_model_says_so(load, name, other, power):
    model = load(dataset().rename(dvp="old").rename(old=name))
    ratio = 1.345 + (3.45 - 1.345) * 200 / 2891
    assert change(model, 200, 5, 175, other) == pytest.approx(percent(200, 5, 175) * ratio**power, abs=1e-4)
    assert any(f"{other} is scaled" in note for note in model.notes)


@pytest.mark.parametrize(
    ("named", "taken"), [("PREM", "prem"), ("IASPEI91 (Kennett, 1991)", "iasp91"), ("unknown", "ak135")]
)
def test_the_file_names_its_reference(load, named, taken):
    assert load(dataset(reference_model=named)).reference.name == taken


def test_another_reference_than_the_files_is_warned_of(load, caplog):
    assert load(dataset(reference_model="PREM"), reference="ak135").reference.name == "ak135"
    assert "is against PREM" in caplog.text


def test_hints_name_what_the_file_does_not(load):
    data = (dataset().rename(dvp="a") / 100).drop_attrs()
    with pytest.raises(InputError, match="--wave"):
        load(data)
    with pytest.raises(InputError, match="--vp NAME"):
        load(data.assign(b=data["a"] * 2))
    with pytest.raises(InputError, match="--units"):
        load(data, wave="S")
    model = load(data.assign(b=data["a"] * 2), vs="b", units="fraction")
    assert change(model, 100, 5, 180, "S") == pytest.approx(2 * percent(100, 5, 180), abs=1e-4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.assign_attrs(reference_model="STW105"), "--reference"),
        (lambda data: data.assign_coords(depth=DEPTH * 1000), "metres"),
        (lambda data: data.assign_coords(latitude=LAT + 100), "colatitudes"),
        (lambda data: data.where(data.depth < 300, 99999), "fill value"),
        (lambda data: data.where(data.depth < 0), "every value"),
        (lambda data: data.isel(depth=0), "no 3-D variable"),
        (lambda data: data.isel(depth=[0]), "two finite depths"),
        (lambda data: data.expand_dims(time=2), "varies along time"),
        (lambda data: data.rename(longitude="x", latitude="y"), "projected"),
    ],
)
def test_bad_files_are_refused_by_name(load, spoil, message):
    with pytest.raises(InputError, match=rf"model\.nc.*{message}"):
        load(spoil(dataset()))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_download_may_be_gzipped_but_not_cut_short(tmp_path, kind):
    path = tmp_path / "model.nc"
    dataset()[["depth", "latitude", "longitude", "dvp"]].to_netcdf(path, format=kind)
    whole, fingerprint = path.read_bytes(), build_model(path).fingerprint
    path.write_bytes(gzip.compress(whole))
    assert build_model(path).fingerprint == fingerprint
    path.write_bytes(whole[:-200])
    with pytest.raises(InputError, match="cut short"):
        build_model(path)


def test_topography_is_in_metres_and_positive_up(tmp_path):
    dataset()["dvp"].isel(depth=0, drop=True).drop_attrs().rename("elevation").to_netcdf(tmp_path / "relief.nc")
    ground = build_model("ak135", topography=tmp_path / "relief.nc").ground_km([4, 50], -177)
    assert ground == pytest.approx([-percent(50, 4, 183) / 1000, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("name", "variable", "wave", "reference"),
    [
        ("uu-p07.nc", "dvp", "P", "ak135"),
        ("mitp08.nc", "dvp", "P", "ak135"),
        ("gap-p4.nc", "dvp", "P", "ak135"),
        ("s40rts.nc", "dvs", "S", "prem"),
        ("samples/emc-netcdf/HMSL-P06_dvp.nc", "v", "P", "ak135"),
        ("samples/emc-netcdf/wUS-SH-2010_percent.nc", "dvs", "S", "ak135"),
    ],
)
def test_real_models_give_their_own_values_back(data, name, variable, wave, reference):
    model = build_model(data / "models" / name)
    nodes = xr.load_dataset(data / "models" / name)[variable][1:-1:3, ::7, ::7].fillna(0)
    found = change(
        model, nodes.depth.values[:, None, None], nodes.latitude.values[:, None], nodes.longitude.values, wave
    )
    assert model.reference.name == reference
    assert abs(found - nodes.values).max() < 1e-3


def test_a_real_model_of_absolute_speeds_in_layers(data):
    path = data / "models/samples/emc-netcdf/SPani_vp.nc"
    expected = xr.load_dataset(path)["v"].sel(depth=1245, latitude=32.5, longitude=252.5)
    assert build_model(path).speed("P", 32.5, -107.5, (1095 + 1245) / 2) == pytest.approx(float(expected), abs=1e-4)
