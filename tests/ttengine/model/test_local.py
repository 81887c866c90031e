"""NonLinLoc, SIMULPS and tomoDD models."""

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth

import ttengine
from ttengine import InputError, build_model

X, Y, Z = (
    np.array([-300, -20, -5, 10, 20, 300.0]),
    np.array([-300, -20, 0, 20, 300.0]),
    np.array([-50, 0, 10, 30, 200.0]),
)
ORIGIN = (46.0, 179.95)
POINTS = [(46.08, -179.9), (45.9, 179.85), (46.1, 179.8)]


def vp(x, y, z):
    return 5 + 0.02 * np.clip(x, -20, 20) + 0.005 * np.clip(y, -20, 20) + 0.05 * np.clip(z, 0, 30)


def expected(x_azimuth, y_azimuth, depth=7):
    """From distances and azimuths on the ellipsoid."""
    metres, azimuth, _ = np.array([gps2dist_azimuth(*ORIGIN, *point) for point in POINTS]).T
    return vp(*(metres / 1000 * np.cos(np.radians(azimuth - axis)) for axis in (x_azimuth, y_azimuth)), depth)


def node_file(path, between="", axes=(X, Y, Z), speeds=None, ratio=1.8):
    speeds = vp(X, Y[:, None], Z[:, None, None]) if speeds is None else speeds
    rows = [*speeds.reshape(-1, len(X)), *([[ratio] * len(X)] * (len(Y) * len(Z)) if ratio else [])]
    nodes, values = ("".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in part) for part in (axes, rows))
    path.write_text(f" 1.0 {len(X)} {len(Y)} {len(Z)}\n{nodes}{between}{values}")
    return path


def nonlinloc(root, transform, kind="VELOCITY", wave="P", dtype="<f4", speeds=None):
    x, y, z = np.meshgrid(np.arange(-19, 20, 2), np.arange(-19, 20, 2), np.arange(1, 20, 2), indexing="ij")
    speeds = vp(x, y, z) if speeds is None else speeds + 0 * x
    header = root / f"local.{wave}.mod.hdr"
    header.write_text(
        f"20 20 10 -20 -20 0 2 2 2 {kind} {'DOUBLE' if '8' in dtype else 'FLOAT'}\nTRANSFORM {transform}\n"
    )
    stored = {"SLOW_LEN": 2 / speeds, "VELOCITY_METERS": 1000 * speeds}.get(kind, speeds)
    stored.astype(dtype).tofile(header.with_suffix(".buf"))
    return header


@pytest.mark.parametrize(
    ("between", "rotation", "azimuths"),
    [
        ("  0  0  0\n  0  0  0\n", 0, (270, 0)),
        ("  2  2  2\n  0  0  0\n  3  3  3\n1\n  3  3  4\n  0  0  0\n  0  0  0\n", 30, (240, -30)),
        ("", 30, (120, 30)),
    ],
    ids=["simulps", "simulps with fixed and linked nodes", "tomodd"],
)
def test_node_models_lie_as_their_programs_put_them(tmp_path, between, rotation, azimuths):
    path = node_file(tmp_path / "MOD", between)
    with pytest.raises(InputError, match="--origin"):
        build_model(path)
    model = build_model(path, origin=ORIGIN, rotation=rotation)
    assert model.speed("P", *np.transpose(POINTS), 7) == pytest.approx(expected(*azimuths), abs=0.003)
    assert model.speed("S", *np.transpose(POINTS), 7) == pytest.approx(expected(*azimuths) / 1.8, abs=0.003)


def test_tomodd_nodes_in_degrees(tmp_path):
    model = build_model(node_file(tmp_path / "MOD", axes=(100 + X / 100, 30 + Y / 100, Z), ratio=None))
    assert model.speed("P", 30.1, 99.9, 7) == pytest.approx(vp(-10, 10, 7), abs=1e-3)
    assert model.speed("S", 30.1, 99.9, 7) == pytest.approx(vp(-10, 10, 7) / 1.73, abs=1e-3)


def test_a_node_model_that_is_cut_short_is_refused(tmp_path):
    path = node_file(tmp_path / "MOD")
    path.write_text(path.read_text()[:-50])
    with pytest.raises(InputError, match="MOD: expected 150 values"):
        build_model(path, origin=ORIGIN)


@pytest.mark.parametrize(
    ("name", "more", "kind", "dtype"),
    [
        ("SIMPLE", "", "VELOCITY", "<f4"),
        ("SDC", "", "SLOW_LEN", ">f4"),
        ("LAMBERT RefEllipsoid Clarke-1880", "FirstStdParal 45 SecondStdParal 47", "VELOCITY_METERS", "<f8"),
        ("TRANS_MERC RefEllipsoid WGS-84", "", "SLOW_LEN", "<f4"),
        ("AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84", "", "VELOCITY", "<f4"),
    ],
)
def test_nonlinloc_projections_types_and_byte_orders(tmp_path, name, more, kind, dtype):
    header = nonlinloc(tmp_path, f"{name} LatOrig 46 LongOrig 179.95 {more} RotCW 20", kind, dtype=dtype)
    assert build_model(header).speed("P", *np.transpose(POINTS), 7) == pytest.approx(expected(70, -20), abs=0.003)


def test_nonlinloc_layers_become_a_1d_model_with_both_waves(tmp_path):
    layers = np.where(np.arange(10) < 4, 5.0, 7.0)
    files = [
        nonlinloc(tmp_path, "NONE", "SLOW_LEN", wave, speeds=layers / ratio) for wave, ratio in (("P", 1), ("S", 2))
    ]
    model = build_model(*files)
    assert not model.volumes
    assert build_model(files[1].with_suffix(".buf")).fingerprint == model.fingerprint
    times = ttengine.load(model).predict(0, 0, 15, 0, 0, ["P", "S"]).time_1d_s
    assert times == pytest.approx(np.array([1, 2]) * (8 / 5 + 7 / 7), abs=1e-4)


@pytest.mark.parametrize(
    ("transform", "kind", "message"),
    [
        ("NONE", "VELOCITY", "--origin"),
        ("NONE", "TIME", "holds TIME"),
        ("MOLLWEIDE", "VELOCITY", "transform"),
        ("NONE", "SLOW2_METERS", "outside"),
    ],
)
def test_bad_nonlinloc_grids(tmp_path, transform, kind, message):
    with pytest.raises(InputError, match=message):
        build_model(nonlinloc(tmp_path, transform, kind))


def test_a_nonlinloc_buffer_of_the_wrong_size(tmp_path):
    header = nonlinloc(tmp_path, "NONE")
    header.with_suffix(".buf").write_bytes(b"1234")
    with pytest.raises(InputError, match="16,000 bytes"):
        build_model(header)


def test_real_nonlinloc_grid_matches_the_layers_it_was_made_from(data):
    folder = data / "models/samples/nonlinloc"
    lines = [
        line.split() for line in (folder / "alaska_layers.in").read_text().splitlines() if line.startswith("LAYER")
    ]
    top, p, s = np.array([[words[k] for k in (1, 2, 4)] for words in lines], float).T
    model = build_model(folder / "layer.P.mod.hdr").reference
    assert model.speed("P", top + 0.01) == pytest.approx(p, abs=1e-5)
    assert model.speed("S", top[1:] - 0.01) == pytest.approx(s[:-1], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "depth", "p", "ratio"), [("simulps/vel3D.dat", 9, 6.15, 1.73), ("tomodd/MOD", 25, 6.82, 1.71)]
)
def test_real_node_models_that_are_1d(data, name, depth, p, ratio):
    model = build_model(data / "models/samples" / name)
    assert not model.volumes
    assert [model.speed(wave, 0, 0, depth) for wave in "PS"] == pytest.approx([p, p / ratio], abs=0.01)


def test_parkfield_is_fast_south_west_of_the_san_andreas_fault(data):
    model = build_model(data / "models/samples/simulps/pkf3D_P.vel", origin=(35.96, -120.504667), rotation=-139.2)
    granite, franciscan = model.speed("P", [35.92, 36.0], [-120.56, -120.45], 4)
    assert granite > 5.8
    assert franciscan < 5.3
