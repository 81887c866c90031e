import numpy as np
import pytest
from faults import fault, observed, ring
from worlds import Ball

import ttengine


@pytest.fixture(scope="session")
def ball():
    """The predictor of `worlds.Ball()`, which is 1-D and so quick."""
    return ttengine.load(Ball().model(), sphere=True)


@pytest.fixture(scope="session")
def swarm():
    """A bulletin of 40 events on a fault in `Ball()`, and the truth."""
    rng = np.random.default_rng(9)
    truth = fault(rng, 40, length_km=4, width_km=3)
    return observed(rng, truth, ring(rng, np.geomspace(4, 60, 12)), world=Ball()), truth
