import numpy as np
import pytest
from hypothesis import given, strategies as st

from ttengine.base.arrays import quantiles, sort_order


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), max_size=60))
def test_sort_order_is_that_of_a_stable_sort(rows):
    assert sort_order(*np.reshape(rows, (-1, 3)).T).tolist() == sorted(range(len(rows)), key=rows.__getitem__)


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(-1e6, 1e6, width=32))))
def test_quantiles_by_group_are_numpys(rows):
    group, value = np.array(rows).reshape(-1, 2).T
    found = quantiles(group.astype(int), value, 4)
    for k in range(4):
        own = value[group == k]
        expected = np.quantile(own, [0.25, 0.5, 0.75]) if len(own) else [np.nan] * 3
        assert found[:, k] == pytest.approx(expected, abs=0.2, rel=1e-6, nan_ok=True)
