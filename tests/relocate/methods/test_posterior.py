"""`relocate posterior`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from worlds import KM, catalogue, position

import relocate
from relocate.cli.options import chosen_method
from relocate.methods.bayes.density import Profile, sum_posteriors
from relocate.methods.bayes.posteriors import Posteriors
from relocate.methods.bayes.settings import Bayes
from relocate.methods.linear.settings import Linear


@pytest.fixture(scope="module")
def result(lopsided):
    """Events west of, on and east of the antimeridian, and one without picks."""
    places = {"latitude": [-17.0] * 4, "longitude": [179.7, 180, -179.7, 179], "depth_km": [20.0, 40, 60, 20]}
    bulletin, _ = catalogue(np.random.default_rng(1), places, np.geomspace(0.1, 1, 9), s_share=1)
    arrivals = bulletin.arrivals[bulletin.arrivals.event_id != "e3"]
    return relocate.run(replace(bulletin, arrivals=arrivals), lopsided, Bayes(), jobs=1)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.write(path := tmp_path_factory.mktemp("posteriors") / "out")
    return path


def test_a_folder_holds_what_the_result_did(result, folder):
    stored = Posteriors(folder)["e1"]
    np.testing.assert_array_equal(stored.samples, Posteriors(result)["e1"].samples)
    assert stored.hypocentres().latitude.mean() == pytest.approx(-17, abs=0.003)
    assert list(result.events.status) == ["accepted"] * 3 + ["failed"]


def test_probabilities(command, folder):
    command("relocate", "posterior", "probability", folder, "--region", "-180/-170/-20/-10", "-o", "p.csv")
    assert list(pd.read_csv("p.csv").probability) == pytest.approx([0, 0.5, 1, np.nan], abs=0.05, nan_ok=True)
    command("relocate", "posterior", "probability", folder, "--region=170/-170/-20/0", "--depth=0/40", "-o", "p.csv")
    assert list(pd.read_csv("p.csv").probability[:3]) == pytest.approx([1, 0.5, 0], abs=0.05)


def test_summed_density_counts_the_events(command, folder):
    command("relocate", "posterior", "density", folder, "--spacing", 2, "-o", "sum.nc")
    with xr.open_dataset("sum.nc") as grid:
        assert float(grid.events.sum()) == pytest.approx(3, abs=0.02)
        assert float((grid.events * grid.longitude).sum() / grid.events.sum()) == pytest.approx(180, abs=0.01)
    across = sum_posteriors(Posteriors(folder), profile=Profile((-18, 179.7, -16, 179.7), 30, True)).section
    assert across.sum() == pytest.approx(1, abs=0.02)
    assert across.sum(axis=0).argmax() == pytest.approx(across.shape[1] / 2, abs=2)


def test_figures(command, folder, tmp_path):
    command("relocate", "posterior", "plot", folder, "e1", "-o", "one.svg")
    command("relocate", "posterior", "density", folder, "--section", "-17/179.5/-17/-179.5", "-o", "sum.svg")
    assert "Event e1: maximum at -17.0" in (tmp_path / "one.svg").read_text()
    assert "(3.0 in all)" in (tmp_path / "sum.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("plot", "nobody", "-o", "a.png"), "no event nobody"),
        (("plot", "e3", "-o", "a.png"), "was not located"),
        (("probability", "-o", "a.csv"), "--region, --depth or both"),
        (("probability", "--depth", "9/3", "-o", "a.csv"), "MIN must be less"),
        (("density", "--spacing", "0.001", "-o", "a.nc"), "make it larger"),
        (("density", "--section", "1/1/1/1", "-o", "a.png"), "two places"),
        (("fit", "-o", "a.toml"), "needs 100 P residuals"),
    ],
)
def test_bad_requests(command, folder, arguments, words):
    assert words in command("relocate", "posterior", arguments[0], folder, *arguments[1:], status=2).output


def test_missing_and_damaged_posteriors(command, result, tmp_path):
    result.write("out")
    (stored := tmp_path / "out" / "posteriors.h5").write_bytes(stored.read_bytes()[:5000])
    assert "damaged" in command("relocate", "posterior", "plot", "out", "e1", "-o", "a.png", status=2).output
    stored.unlink()
    assert "--method bayes" in command("relocate", "posterior", "plot", "out", "e1", "-o", "a.png", status=2).output


def test_the_fitted_errors_are_those_of_the_picks(command, rng, lopsided, tmp_path):
    n, places = 120, {"latitude": [10.0] * 120, "longitude": [20.0] * 120, "depth_km": [10.0] * 120}
    distances = np.geomspace(0.15, 6, 20).repeat(3) + rng.uniform(0, 0.2, 60)
    bulletin, _ = catalogue(rng, places, distances, azimuths=(np.arange(20) * 137.5).repeat(3), s_share=1, off_km=1)
    picks = bulletin.arrivals[:120].merge(bulletin.stations, on="station")
    sites, is_s = position(picks.latitude, picks.longitude), (picks.phase == "S").to_numpy()
    p_time = np.linalg.norm(sites - position(10, 20, 10), axis=1) / 7.9
    sigma = np.maximum(0.1, 0.03 * p_time**0.5) * (1 + is_s)
    apart = np.linalg.norm(sites[:, None] - sites, axis=-1) / KM
    matrix = np.where(apart == 0, 0.5, np.where(is_s[:, None] == is_s, 0.5, 0.3) * np.exp(-apart / 0.1))
    noise = sigma * (rng.normal(size=(n, 120)) @ np.linalg.cholesky(matrix + 0.5 * np.eye(120)).T)
    time = bulletin.arrivals.time + pd.to_timedelta(noise.ravel(), "s")
    noisy = replace(bulletin, arrivals=bulletin.arrivals.assign(time=time))
    relocate.run(noisy, lopsided, Linear(sigma_s_s=0.6), jobs=1).write("first")
    command("relocate", "posterior", "fit", "first", "-o", "errors.toml")
    method = chosen_method(tmp_path / "errors.toml")
    model = method.growth
    assert (method.sigma_p_s, method.sigma_s_s) == pytest.approx((0.1, 0.2), rel=0.15)
    assert (model.p_scale * 60**model.p_power, model.s_scale * 60**model.s_power) == pytest.approx(
        (0.23, 0.46), rel=0.1
    )
    assert (model.p_power, model.ps, model.like, model.unlike) == pytest.approx((0.5, 0.5, 0.5, 0.3), abs=0.12)
    assert model.length_deg == pytest.approx(0.1, rel=0.4)
