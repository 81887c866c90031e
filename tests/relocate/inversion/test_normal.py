"""The kernel's banded equations against dense linear algebra."""

import numpy as np
import pandas as pd
import pytest
from worlds import ORIGIN, travel

import relocate
from relocate import _fit
from relocate.core.error_model import BUILT_IN
from relocate.core.stations import StationIndex
from relocate.inversion import terms
from relocate.inversion.fit import Fit
from relocate.select.picks import make_batch, select

NETWORKS = {"every band": np.geomspace(0.005, 95, 90), "gaps": [0.01, 0.02, 0.02, 0.03, 60, 70, 80, 90]}


@pytest.fixture(params=NETWORKS.values(), ids=NETWORKS)
def fit(request, rng, ak135):
    distance = np.append(request.param, [40, 50])
    phase = np.append(rng.choice(["P", "S"], len(request.param)), ["pP", "sP"])
    latitude, longitude = travel(0, 0, distance, rng.uniform(0, 360, len(distance)))
    stations = pd.DataFrame(
        {"station": [f"S{k}" for k in range(len(phase))], "latitude": latitude, "longitude": longitude}
    )
    time = ak135.time(0, 0, 12, latitude, longitude, phase) + rng.normal(0, 0.05, len(phase))
    arrivals = stations[["station"]].assign(event_id="e", phase=phase, time=ORIGIN + pd.to_timedelta(time, "s"))
    events = pd.DataFrame([{"event_id": "e", "time": ORIGIN, "latitude": 0.01, "longitude": 0.0, "depth_km": 10.0}])
    bulletin, method = relocate.Bulletin.from_frames(events, arrivals, stations), relocate.GridSearch(max_s_deg=100)
    batch = make_batch(bulletin, select(bulletin, StationIndex(bulletin.stations), method, ak135.sphere), ak135)
    fit = Fit(batch, ak135, method, BUILT_IN)
    fit.run(_fit.SEARCH)
    return fit


def test_covariance_and_importance_are_those_of_the_whole_matrix(fit):
    (event,), picks = fit.events, fit.picks
    loads, slopes = terms.loads(picks) * event["scale"], picks["gradient"][:, [0, 1, 3, 2]]
    assert loads[:, -8:].any()
    weighed = np.linalg.solve(np.diag(1 / picks["weight"]) + loads @ loads.T, slopes)
    covariance = np.linalg.inv(slopes.T @ weighed + np.diag([0, 0, event["prior_stiffness"], 0]))
    assert event["covariance"].reshape(4, 4) == pytest.approx(covariance, rel=1e-4, abs=1e-7)
    assert picks["importance"] == pytest.approx((slopes @ covariance * weighed).sum(axis=1), abs=1e-5)


def test_projection_is_that_of_the_whole_matrix(fit, rng):
    picks, times = fit.picks, rng.normal(size=(len(fit.picks), 3))
    assert picks["loads"].any()
    (sums,) = fit.problem.project(times)
    loads = terms.loads(picks) / terms.CAUTIOUS * terms.TYPICAL
    weighed = np.linalg.solve(np.diag(1 / picks["weight"]) + loads @ loads.T, picks["gradient"])
    assert sums == pytest.approx(weighed.T @ np.hstack([picks["gradient"], times]), rel=1e-7, abs=1e-9)
