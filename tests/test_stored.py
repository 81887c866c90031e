"""Files of every format version that was ever released must open, whole. Never rewrite those in `stored/`.

They hold one synthetic event at 40.5°N 20.5°E, 8 km deep, with ten exact ak135 picks at five stations. The
correlations are of a copy of it whose waveform comes 0.05 s earlier.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relocate
import ttengine
from relocate.read.differences import read_differences
from relocate.select.corrections import read_corrections
from ttengine.tomography.system import RaySystem

STORED = Path(__file__).with_name("stored")


def test_a_model_bundle():
    model = ttengine.build_model(STORED / "model-1.h5")
    assert model.speed("P", 40.5, 20.5, [5, 25, 77.5]) == pytest.approx([6, 7, 8.045 * 1.01])
    assert model.ground_km(0, 0) == pytest.approx(-0.5)


def test_a_model_bundle_with_undulations_and_station_terms():
    model = ttengine.build_model(STORED / "model-2.h5")
    assert model.speed("P", 0, 0, [665, 675]) == pytest.approx([10.2, 10.8], abs=0.03)
    pairs = 0, 0, 10, [40, 40.02], 20
    assert -np.diff(ttengine.load(model).predict(*pairs).correction_3d_s) == pytest.approx(0.25, abs=1e-3)


def test_a_learned_model_bundle():
    """P at one station is 0.2 s late from anywhere, and 0.1 s more from the event. Its errors are half the built-in."""
    learned = ttengine.load(STORED / "model-2-learned.h5")
    assert learned.predict([40.5, 45], 20.5, 8, 40.1, 20.1).correction_3d_s == pytest.approx([0.3, 0.2], abs=2e-3)
    method = relocate.GridSearch(errors="built-in")
    assert relocate.run(relocate.read_bulletin(STORED / "bulletin"), learned, method).errors.own["P"][2] == 0.06


def test_a_result_with_its_errors():
    result = relocate.read_result(STORED / "result-2")
    assert (result.events.depth_km[0], result.errors.n_picks) == (pytest.approx(8, abs=0.5), 10)
    method = relocate.GridSearch(errors=str(STORED / "result-2/errors.toml"))
    assert relocate.run(relocate.read_bulletin(STORED / "bulletin"), "ak135", method).errors == result.errors


def test_a_store_of_grids():
    store, rays = (ttengine.load(STORED / name) for name in ("grids-1.h5", "model-1.h5"))
    pair = 40.5, 20.5, 8, 40.1, 20.1
    assert store.predict(*pair).time_s == pytest.approx(rays.predict(*pair).time_s, abs=0.01)


def test_a_result_with_posteriors(tmp_path):
    result = relocate.read_result(STORED / "result-1")
    assert (result.events.status[0], int(result.arrivals.used.sum()), result.settings["method"]) == (
        "accepted",
        10,
        "bayes",
    )
    result.write(tmp_path / "copy")
    for folder in (STORED / "result-1", tmp_path / "copy"):
        assert relocate.Posteriors(folder)["a"].hypocentres().latitude.mean() == pytest.approx(40.5, abs=0.01)


def test_a_system_of_rays():
    rays = RaySystem.read(STORED / "rays-1.h5")
    assert rays.length_km.shape[0] == 10
    assert np.abs(rays.residual_s).max() < 0.2


@pytest.mark.parametrize("name", ["checkpoint-1", "checkpoint-2"])
def test_an_unfinished_run(command, name):
    shutil.copytree(STORED / name, "out")
    assert (
        "1 of 1 events are done" in command("relocate", "run", STORED / "bulletin", "-m", "ak135", "-o", "out").stderr
    )
    assert relocate.read_result("out").events.depth_km[0] == pytest.approx(8, abs=0.5)


def test_correlations():
    times = read_differences(STORED / "correlations-1")
    assert (times.station.tolist(), times.phase.tolist()) == (["A"], ["P"])
    assert times.dt_s[0] == pytest.approx(0.05, abs=0.002)


def test_corrections():
    bulletin = read_corrections(STORED / "corrections-1.csv").apply(relocate.read_bulletin(STORED / "bulletin"))
    assert bulletin.arrivals.station_correction_s.abs().max(skipna=False) < 0.1


@pytest.mark.parametrize("name", ["gt-1", "gt-2"])
def test_the_settings_of_a_ground_truth_test_serve_again(command, name):
    given = STORED / "bulletin", "--truth", STORED / "bulletin/events.csv", "-m", "ak135", "-m", "iasp91"
    command("relocate", "gt", *given, "--config", STORED / name / "settings.toml", "-o", "out")
    assert set(pd.read_csv("out/events.csv")) >= set(pd.read_csv(STORED / name / "events.csv"))


@pytest.mark.parametrize(
    ("name", "read"),
    [("result-1", relocate.read_result), ("result-1", relocate.read_bulletin), ("correlations-1", read_differences)],
)
def test_a_later_version_is_refused(tmp_path, name, read):
    settings = shutil.copytree(STORED / name, tmp_path / name) / "settings.toml"
    settings.write_text(settings.read_text().replace("format_version = 1", "format_version = 99"))
    with pytest.raises(relocate.InputError, match="format version is 99"):
        read(tmp_path / name)
