import numpy as np
from hypothesis import given, strategies as st

from ttengine.base.arrays import sort_order


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), max_size=60))
def test_sort_order_is_that_of_a_stable_sort(rows):
    assert sort_order(*np.reshape(rows, (-1, 3)).T).tolist() == sorted(range(len(rows)), key=rows.__getitem__)
