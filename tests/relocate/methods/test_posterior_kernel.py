"""The posterior's compiled sums against NumPy's."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from relocate import _posterior
from relocate.methods.bayes import errors
from relocate.methods.bayes.frame import Frame, hypocentres
from relocate.methods.bayes.likelihood import Whitening
from ttengine.geometry import offset_km

SEEDS, COUNTS = st.integers(0, 999), st.integers(1, 200)


@given(SEEDS, COUNTS, st.sampled_from([2, 10**6]))
def test_weighted_quantile(seed, count, distinct):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(distinct, size=count) * 1.0, rng.dirichlet(np.ones(count))
    assert _posterior.quantile(values, weights, 0.9) == np.quantile(values, 0.9, weights=weights, method="inverted_cdf")


@given(SEEDS, COUNTS, COUNTS)
def test_systematic_draws(seed, cells, draws):
    weights = np.random.default_rng(seed).dirichlet(np.full(cells, 0.3))
    expected = np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
    assert _posterior.systematic(weights, draws).tolist() == expected.tolist()


@pytest.mark.parametrize("latitude", [0.0, -52.0, 89.0])
def test_offsets_are_true_north_and_east(rng, latitude):
    frames = Frame.around(np.array([latitude]), np.array([170.0]), 9000, True)
    points = rng.uniform(-9000, 9000, (70, 3)) * rng.random((70, 1)) ** 4
    at = hypocentres(frames, np.zeros(70, int), points)
    expected = offset_km(at.latitude[5], at.longitude[5], at.latitude, at.longitude, sphere=True)
    assert pytest.approx(np.array(expected), abs=1e-4) == _posterior.offsets(points, 5, frames[0].axes[:, 2])[:, :2].T


def test_shared_errors_are_whitened_as_by_the_inverse_covariance(rng):
    sigma, loads, residual = rng.uniform(0.5, 1, 12), rng.normal(size=(12, 3)), rng.normal(size=12)
    white = Whitening.of(sigma, errors.shared_directions(sigma, loads))
    inverse = np.linalg.inv(np.diag(sigma**2) + loads @ loads.T)
    assert white.square(residual) == pytest.approx(residual @ inverse @ residual)
    assert white.time_shares == pytest.approx(inverse.sum(axis=0) / inverse.sum())
