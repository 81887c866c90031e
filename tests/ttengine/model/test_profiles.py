"""1-D models as plain tables, and those of VELEST and HYPOINVERSE."""

import numpy as np
import pandas as pd
import pytest

import ttengine
from benchmarks.samples import OTHERS

TEXTS = {
    **{name: OTHERS[name] for name in ("velest.mod", "crust.csv", "crust.txt")},
    "thickness": "Thickness (km);Vp (km/s);Vs (km/s)\n10;5,0;3,0\n20;6,5;3,75\n0;8,0;4,5\n",
    "ratio": "depth vp vp/vs\n0 5 1.666667\n10 6.5 1.733333\n30 8 1.777778\n",
    "jumps and density": "0 5 3 2.7\n10 5 3 2.7\n10 6.5 3.75 2.9\n30 6.5 3.75 2.9\n30 8 4.5 3.3\n"
    + "".join(f"{z} 8 4.5 3.3\n" for z in range(40, 90, 10)),
}


def speeds(model):
    return [float(model.speed(wave, 0, 0, depth)) for depth in (9, 11, 29, 31) for wave in "PS"]


@pytest.mark.parametrize("name", TEXTS)
def test_one_crust_in_many_layouts(name, tmp_path):
    (tmp_path / "model").write_text(TEXTS[name])
    assert speeds(ttengine.build_model(tmp_path / "model")) == pytest.approx(
        [5, 3, 6.5, 3.75, 6.5, 3.75, 8, 4.5], rel=1e-5
    )


@pytest.mark.parametrize("text", [OTHERS["crust.crh"], "0 5 0\n10 6.5 0\n30 8 0\n"], ids=["HYPOINVERSE", "GrowClust"])
def test_a_model_without_s_says_what_it_takes(text, tmp_path, caplog):
    (tmp_path / "model").write_text(text)
    assert speeds(ttengine.build_model(tmp_path / "model"))[2:4] == pytest.approx([6.5, 6.5 / 3**0.5])
    assert "vp/vs = 1.732" in caplog.text


@pytest.mark.parametrize("place", [{}, {"lat": [0, 0, 1, 1] * 2, "lon": [0, 1] * 4}], ids=["1-D", "3-D"])
def test_depths_that_must_be_metres_are_named(place, tmp_path, caplog):
    depth = np.repeat([0, 1500], 4 if place else 1)
    pd.DataFrame({**place, "depth": depth, "vp": 4 + depth / 1000}).to_csv(tmp_path / "model", index=False)
    ttengine.build_model(tmp_path / "model")
    assert "vp is 5.5 km/s at 1500 km" in caplog.text


def test_a_dataframe_is_a_model():
    rays = ttengine.load(pd.DataFrame({"depth": [0, 30], "vp": [5.0, 8.0], "vs": [3.0, 4.5]}), sphere=True)
    assert rays.predict(0, 0, 10, 0, 0).time_s == pytest.approx(2)


def test_a_control_file_may_include_its_layers(tmp_path):
    (tmp_path / "layers").write_text(OTHERS["layers.in"])
    (tmp_path / "control").write_text("CONTROL 1 54321\nINCLUDE layers\nINCLUDE control\n")
    assert speeds(ttengine.build_model(tmp_path / "control"))[:4] == pytest.approx([5, 3, 6.5, 3.75])


@pytest.mark.parametrize(
    "text",
    [
        "0 5.0 1.732\n10 6.5 1.732\n30 8.0 1.732\n",
        "depth,vp,poisson\n0,5,0.25\n10,6.5,0.25\n30,8,0.25\n",
        "A title\n5.00 0.00\n6.50 10.00\n8.00 30.00\n",
        "CONSTANT VELOCITY\n H(KM) VP(KM/S) VS(KM/S)\n10 5 2.887\n20 6.5 3.753\n0 8 4.619\n",
    ],
)
def test_other_ways_to_give_a_poisson_solid(text, tmp_path):
    (tmp_path / "model").write_text(text)
    assert ttengine.build_model(tmp_path / "model").speed("S", 0, 0, [5, 20]) == pytest.approx([2.887, 3.753], abs=1e-3)


def test_a_gradient_that_is_not_used_is_named(tmp_path, caplog):
    (tmp_path / "model").write_text("depth,vp,vp_grad\n0,5,0.1\n10,6.5,0\n")
    ttengine.build_model(tmp_path / "model")
    assert "vp_grad is not used" in caplog.text
