"""Distances, azimuths and the ellipticity."""

import numpy as np
import pandas as pd
import pytest
from ellipticipy import ellipticity_correction
from hypothesis import given, strategies as st
from obspy.taup import TauPyModel

import ttengine
from ttengine import geometry
from ttengine.geometry import destination, distance_azimuth


@pytest.fixture(scope="module")
def earth():
    return ttengine.load("ak135")


def test_the_antipode(ak135, earth, lopsided):
    got = ak135.predict(0, 0, 0, 0, 180, "PKIKP")
    assert (got.distance_deg[0], got.time_s[0]) == pytest.approx((180, 1212.485), abs=0.01)
    for predictor in (earth, lopsided):
        near = predictor.predict(0, 0, 0, 0, [180, 179.999], "PKIKP")
        assert near.time_s[0] == pytest.approx(near.time_s[1], abs=0.05)


def test_the_pole_has_no_longitude(earth):
    got = earth.predict(90, [0, 10, -123, 360], 10, 60, 10)
    assert got.distance_deg == pytest.approx(30.167, abs=1e-3)
    assert np.ptp(got.time_s) < 1e-6


def test_azimuths_are_never_negative(earth):
    assert earth.predict(51, 11, 10, 50, 10).azimuth_deg == pytest.approx(213, abs=0.5)


def test_the_antimeridian_is_no_edge(earth):
    assert earth.predict(0, 179.9, 10, 0, [-179.9, 180.1]).distance_deg == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("phase", "theirs", "distance"),
    [
        ("P", "P", 45),
        ("S", "S", 75),
        ("sP", "sP", 60),
        ("PcP", "PcP", 30),
        ("PKPdf", "PKIKP", 160),
        ("PKKP", "PKKP", 100),
    ],
)
def test_ellipticity_agrees_with_ellipticipy(earth, phase, theirs, distance):
    latitude, azimuth = np.array([-70.0, 5.0, 45.0]), np.array([30.0, 260.0, 170.0])
    geocentric = np.degrees(np.arctan(0.99330562 * np.tan(np.radians(latitude))))
    ray = TauPyModel("ak135").get_ray_paths(200, distance, [theirs])[:1]
    # PKKP leaves in the opposite direction, and goes the long way round.
    expected = [
        ellipticity_correction(ray, (a + 180 * (phase == "PKKP")) % 360, lat)[0]
        for a, lat in zip(azimuth, geocentric, strict=True)
    ]
    got = earth.predict(latitude, 20, 200, *destination(latitude, 20, distance, azimuth), phase)
    assert got.ellipticity_s == pytest.approx(expected, abs=0.015)


@given(st.floats(-89.9, 89.9), st.floats(-360, 360), st.floats(0.01, 179), st.floats(0, 359.9), st.booleans())
def test_going_somewhere_and_measuring_back_agree(latitude, longitude, distance, azimuth, sphere):
    there = destination(latitude, longitude, distance, azimuth, sphere=sphere)
    arc, bearing = distance_azimuth(latitude, longitude, *there, sphere=sphere)
    assert arc == pytest.approx(distance, abs=1e-9)
    assert (bearing - azimuth + 180) % 360 - 180 == pytest.approx(0, abs=1e-6)


def test_columns_of_tables_pair_by_position_and_not_by_label():
    a, b, zero = pd.Series([10.0, 20.0], [0, 1]), pd.Series([11.0, 23.0], [1, 0]), pd.Series([0.0, 0.0], [7, 8])
    assert geometry.distance_azimuth(zero, a, zero, b)[0].tolist() == pytest.approx([1, 3])
    assert geometry.offset_km(zero, a, zero, b)[1].tolist() == pytest.approx([111.195, 333.585], abs=1e-3)
    assert geometry.displace(0, 0, zero, b)[1].tolist() == pytest.approx([11 / 111.195, 23 / 111.195], rel=1e-5)


@given(st.floats(-90, 90), st.floats(-720, 720))
def test_a_point_has_no_offset_from_itself(latitude, longitude):
    assert geometry.offset_km(latitude, longitude, latitude, longitude) == (0, 0)
