from itertools import product

import numpy as np
import pytest
from eikonal_truths import dipping_moho
from hypothesis import given, strategies as st
from worlds import LOPSIDED, position

from ttengine import InputError
from ttengine.eikonal.solve import solve_eikonal

CUBE = [np.arange(21.0)] * 3


def nodes(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1)


def straight(axes, source):
    return np.linalg.norm(nodes(axes) - source, axis=-1)


def uniform(axes, speed):
    return np.full([len(axis) for axis in axes], float(speed))


def gradient_error(spacing, source):
    axes = [np.arange(0, km + 0.1, spacing) for km in (80, 80, 40)]
    speed = 4 + 0.04 * nodes(axes)[..., 2]
    exact = np.arccosh(1 + (0.04 * straight(axes, source)) ** 2 / (2 * speed * (4 + 0.04 * source[2]))) / 0.04
    return np.sqrt(np.mean((solve_eikonal(speed, axes, source).times_s - exact) ** 2))


@pytest.mark.parametrize(
    "source",
    [*product((0, 20), repeat=3), *(10 + 10 * np.vstack([np.eye(3), -np.eye(3)])).tolist(), (10.3, 10.3, 10.3)],
)
def test_source_on_a_corner_or_face_or_between_nodes(source):
    field = solve_eikonal(uniform(CUBE, 5), CUBE, source)
    assert abs(field.times_s - straight(CUBE, source) / 5).max() < 1e-5


def test_corner_to_corner_and_outside():
    times = solve_eikonal(uniform(CUBE, 5), CUBE, (0, 0, 0)).at([(20, 20, 20), (20, 20, 20.1), (np.nan, 0, 0)])
    assert times == pytest.approx([6.928, np.nan, np.nan], abs=5e-4, nan_ok=True)


def test_mirror_sources_give_mirror_fields():
    speed = 4 + 0.1 * nodes(CUBE)[..., 2]
    left, right = (solve_eikonal(speed, CUBE, (x, 7.7, 3.2)).times_s for x in (4.3, 15.7))
    assert abs(left - right[::-1]).max() < 1e-4


@pytest.mark.parametrize("source", [(40, 40, 10), (40.7, 39.1, 10.9)])
def test_error_in_a_gradient_falls_at_second_order(source):
    coarse, fine = gradient_error(2, source), gradient_error(1, source)
    assert coarse < 1e-3
    assert fine < coarse / 3.5


def test_sphere_across_the_antimeridian():
    axes = np.linspace(59, 61, 45), np.linspace(178, 182, 45), np.linspace(-2, 98, 21)
    points = position(*np.moveaxis(nodes(axes), -1, 0))
    field = solve_eikonal(LOPSIDED.vp(points), axes, (60.23, -179.61, -1.2), spherical=True)
    exact = LOPSIDED.time(points, position(60.23, -179.61, -1.2))
    assert abs(field.times_s - exact)[..., :-1].max() < 2e-4
    assert field.at((59.5, -179, 40)) == pytest.approx(
        LOPSIDED.time(position(59.5, 181, 40), position(*field.source)), abs=2e-4
    )


def test_head_wave():
    axes = np.arange(0, 160, 0.5), np.arange(0, 1, 0.5), np.arange(0, 30, 0.5)
    speed = np.where(nodes(axes)[..., 2] < 20, 6.0, 8.0)  # so the interface lies at 19.75
    x = axes[0]
    exact = np.minimum(x / 6, x / 8 + 2 * 19.75 * np.sqrt(6.0**-2 - 8.0**-2))
    assert abs(solve_eikonal(speed, axes, (0, 0, 0)).times_s[:, 0, 0] - exact).max() < 0.06


@pytest.mark.parametrize(("dip_deg", "depth_km"), [(0, 34.3), (0, 35), (0, 36), (3, 34.3)])
def test_an_interface_between_nodes_refracts_where_it_lies(dip_deg, depth_km):
    """Smeared over its cell, it would leave 0.03 to 0.05 s."""
    axes, source = [np.arange(0, km + 1.0, 2) for km in (160, 40, 80)], (20, 20, 10)
    speed, exact = dipping_moho(axes, source, dip_deg, depth_km)
    assert np.sqrt(np.mean((solve_eikonal(speed, axes, source).times_s - exact) ** 2)) < 0.022


def test_slow_block_beside_the_source():
    speed = uniform(CUBE, 6)
    speed[11:13, 6:15, 6:15] = 0.2
    times, distance = solve_eikonal(speed, CUBE, (10, 10, 10)).times_s, straight(CUBE, (10, 10, 10))
    assert (times >= distance / 6 * (1 - 1e-6)).all()
    assert (times <= distance / 0.2 * (1 + 1e-6)).all()
    assert np.argwhere(times == 0).tolist() == [[10, 10, 10]]
    round_the_block = (np.hypot(0.5, 4.5) + 2 + np.hypot(7.5, 4.5)) / 6
    assert times[20, 10, 10] == pytest.approx(round_the_block, rel=0.1)


@given(st.integers(0, 2**32), st.floats(0, 3), st.tuples(*[st.floats(0, 1)] * 3))
def test_any_medium_gives_times_between_the_extremes(seed, roughness, place):
    rng = np.random.default_rng(seed)
    axes = [np.arange(rng.integers(2, 12)) * 10 ** rng.uniform(-1, 1) for _ in range(3)]
    speed = np.exp(roughness * rng.uniform(-1, 1, [len(axis) for axis in axes]))
    source = [share * axis[-1] for share, axis in zip(place, axes, strict=True)]
    times, distance = solve_eikonal(speed, axes, source).times_s, straight(axes, source)
    assert (times >= distance / speed.max() * 0.9999 - 1e-9).all()
    assert (times <= distance / speed.min() * 1.0001 + 1e-9).all()


def test_ray_to_an_edge_is_straight_and_whole():
    axes = [np.arange(51) * step for step in (0.2, 0.1, 0.2)]
    path, outside, still = solve_eikonal(uniform(axes, 1), axes, (5, 4, 5)).rays([(10, 0, 10), (11, 0, 0), (5, 4, 5)])
    assert path[[0, -1]].tolist() == [[5, 4, 5], [10, 0, 10]]
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() == pytest.approx(8.124, abs=1e-3)
    assert ((path >= 0) & (path <= (10, 5, 10))).all()
    assert outside is None
    assert (still == (5, 4, 5)).all()


def test_ray_in_a_gradient_is_an_arc_of_a_circle():
    axes = np.arange(0, 101.0, 2), np.arange(-4, 5.0, 2), np.arange(0, 31.0, 2)
    (path,) = solve_eikonal(4 + 0.04 * nodes(axes)[..., 2], axes, (0, 0, 0)).rays((100, 0, 0))
    assert np.hypot(path[:, 0] - 50, path[:, 2] + 100) == pytest.approx(np.hypot(50, 100), abs=0.1)


def test_ray_that_cannot_reach_the_source_is_flagged():
    field = solve_eikonal(uniform(CUBE, 5), CUBE, (0, 0, 0))
    field.mean_slowness[14:17, 14:17, 14:17] /= 2  # a pit
    assert field.rays((20, 20, 20)) == [None]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": (21, 0, 0)}, "inside the grid"),
        ({"source": (np.nan, 0, 0)}, "inside the grid"),
        ({"source": (1, 1)}, "three coordinates"),
        ({"speed_km_s": uniform(CUBE, 0)}, "every speed"),
        ({"speed_km_s": uniform(CUBE, np.nan)}, "every speed"),
        ({"speed_km_s": np.ones((3, 3))}, "shape"),
        ({"axes": [CUBE[0][::-1]] * 3}, "increasing"),
        ({"axes": [CUBE[0] ** 2] * 3}, "steps"),
        ({"axes": [CUBE[0] + 70] * 3, "spherical": True}, "pole"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        solve_eikonal(**{"speed_km_s": uniform(CUBE, 5), "axes": CUBE, "source": (1, 1, 1), **change})
