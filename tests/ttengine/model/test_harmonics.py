"""Spherical-harmonic models, against closed forms and separately expanded copies."""

import numpy as np
import pytest

from ttengine import InputError, build_model

pytest.importorskip("pyshtools")
LAT, LON = np.array([-60.0, 0, 30, 44]), np.array([-100.0, 20, 180, 76])
SPH_HEADER = "  1 11 24 000111111111111111111111\n"


def degree_one(a0, a1, b1):
    """Orthonormal, with the Condon-Shortley phase."""
    phi, lam = np.radians(LAT), np.radians(LON)
    return np.sqrt(3 / (4 * np.pi)) * (a0 * np.sin(phi) - np.cos(phi) * (a1 * np.cos(lam) + b1 * np.sin(lam)))


def change(model, wave, lat, lon, depth):
    return model.speed(wave, lat, lon, depth) / model.reference.speed(wave, depth) - 1


def test_layers_of_coefficients(tmp_path):
    path = tmp_path / "model.ab"
    path.write_text("2\n" + "".join(f"{depth}\n1\n0 0\n{k} 0\n{2 * k} {-k}\n" for depth, k in ((900, 3), (100, 1))))
    assert 100 * change(build_model(path, wave="P"), "P", LAT, LON, 500) == pytest.approx(
        degree_one(2, 4, -2), abs=1e-4
    )
    path.write_text(path.read_text()[:-6])
    with pytest.raises(InputError, match="cut short"):
        build_model(path, wave="P")


def test_equal_splines_add_up_to_one_at_every_depth(tmp_path):
    path = tmp_path / "model.sph"
    path.write_text(SPH_HEADER + " 0.0\n 0.1000E-01 0.2000E-01-0.1000E-01\n" * 21)
    found = change(build_model(path, wave="S"), "S", LAT, LON, np.array([[60], [777], [2800]]))
    assert abs(found - degree_one(0.01, 0.02 / np.sqrt(2), -0.01 / np.sqrt(2))).max() < 1e-6


@pytest.mark.parametrize(
    ("body", "message"), [("0 1 2 3\n" * 21, "--wave"), ("0\n1 2 3\n" * 20, "expected 84"), ("0\n1 x 3\n", "line 3")]
)
def test_bad_files(tmp_path, body, message):
    (tmp_path / "model.sph").write_text(SPH_HEADER + body)
    with pytest.raises(InputError, match=message):
        build_model(tmp_path / "model.sph")


@pytest.mark.parametrize(
    ("original", "copy", "wave", "within"),
    [("S40RTS.sph", "s40rts.nc", "S", 0.002), ("uu-p07.31.m.ab", "uu-p07.nc", "P", 1e-6)],
)
def test_real_models_match_their_gridded_copies(data, original, copy, wave, within):
    ours, theirs = build_model(data / "models/originals" / original, wave=wave), build_model(data / "models" / copy)
    points = np.meshgrid(np.arange(-88, 89, 8), np.arange(-180, 180, 8), [100, 200, 600, 1500, 2800])
    assert ours.reference.name == theirs.reference.name
    assert abs(change(ours, wave, *points) - change(theirs, wave, *points)).max() < within
