import numpy as np
import pytest
from hypothesis import given, strategies as st
from worlds import KM

from relocate.assess.entropy import clustering_entropy
from relocate.assess.quality import network


def figures(azimuth, km):
    azimuth, km = np.broadcast_arrays(np.asarray(azimuth, float), km)
    return {name: column[0] for name, column in network(np.zeros(len(km), int), azimuth, km / KM, 1).items()}


def test_delta_u_runs_from_an_even_ring_to_one_direction():
    assert figures(np.arange(7, 360, 30), 50)["delta_u"] == pytest.approx(0)
    assert figures([40] * 12, 50)["delta_u"] == pytest.approx(1)
    assert figures(np.arange(0, 180, 15), 50)["delta_u"] == pytest.approx(0.5)


@given(st.lists(st.integers(0, 359), min_size=2, max_size=20), st.integers(0, 359))
def test_network_figures_do_not_depend_on_north(azimuth, turn):
    assert figures((np.array(azimuth) + turn) % 360, 9) == pytest.approx(figures(azimuth, 9))


@pytest.mark.parametrize(
    ("count", "nearest", "others", "verdicts"),
    [(10, 9, 100, (1, 1)), (9, 9, 100, (0, 1)), (10, 20, 100, (1, 0)), (10, 9, 200, (1, 0)), (10, 31, 100, (0, 0))],
)
def test_gt5_criteria(count, nearest, others, verdicts):
    found = figures(np.arange(count) * 360 / count, [nearest] + [others] * (count - 1))
    assert (found["gt5_2004"], found["gt5_2009"]) == verdicts


def test_entropy_of_a_lattice_is_that_of_its_cut_cells():
    latitude, longitude = np.meshgrid(np.arange(10) / 100, 179.95 + np.arange(10) / 100)
    expected = np.log(100 / 81) + (32 * np.log(0.5) + 4 * np.log(0.25)) / 100
    assert clustering_entropy(latitude, longitude) == pytest.approx(expected, abs=1e-3)


def test_entropy_falls_as_events_cluster(rng):
    even = rng.uniform(0, 5, (2, 2000))
    assert clustering_entropy(*even) == pytest.approx(-0.15, abs=0.04)  # cell areas are near a gamma of shape 3.6
    assert clustering_entropy(*(np.round(even) + rng.normal(0, 0.02, even.shape))) < -2
    assert np.isnan(clustering_entropy([1, 2], [1, 2]))
