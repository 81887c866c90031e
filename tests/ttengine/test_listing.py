"""Quick questions, and models from memory."""

import io

import numpy as np
import pandas as pd
import pytest
from obspy.taup import TauPyModel

import ttengine


@pytest.fixture(scope="module")
def taup():
    return TauPyModel("iasp91")


def test_the_list_is_taups(command, taup):
    line = "ttengine", "arrivals", "--depth", 33, "--distance", 47, "-m", "iasp91"
    table = pd.read_csv(io.StringIO(command(*line, "--csv").stdout))
    assert table["time_s"].is_monotonic_increasing
    assert {"P", "pP", "PcP", "S", "ScS"} < set(table["phase"])
    for row in table.itertuples():
        theirs = taup.get_travel_times(33, 47, [row.phase])[0]
        assert (row.time_s, row.slowness_s_deg) == pytest.approx((theirs.time, theirs.ray_param_sec_degree), abs=0.02)
    said = command(*line, "--phases", "PKPab,P").stdout.splitlines()
    assert said[2].split()[:2] == ["P", f"{table['time_s'][0]:.3f}"]
    assert "does not exist" in said[3]


def test_two_places_give_the_terms(command, lopsided, lopsided_file):
    line = "ttengine", "arrivals", "--depth", 50, "-m", lopsided_file
    said = command(*line, "--source", "-10/20", "--station", "15/-5", "--phases", "P", "--sphere").stdout
    assert "3-D (s)" in said
    assert f"{lopsided.time(-10, 20, 50, 15, -5):.3f}" in said
    assert "a source and a station" in command(*line, "--distance", 30, status=2).stderr


@pytest.mark.parametrize(
    "words", ["--depth 5", "--depth 5 --distance 200", "--depth 4000 --distance 9", "--depth nan --distance 9"]
)
def test_a_bad_question_gets_a_message(command, words):
    assert command("ttengine", "arrivals", *words.split(), status=2).stderr.startswith("Error")


def test_layers_from_arrays_give_the_head_wave(command):
    model = ttengine.layered_model([0, 10], [5, 7], vp_vs=1.75, name="<i>")
    time = ttengine.load(model, sphere=True).time(0, 0, 0, 0, 80 / 111.195)
    assert isinstance(time, float)
    assert time == pytest.approx(80 / 7 + 20 * np.sqrt(5**-2 - 7**-2), abs=0.03)
    assert isinstance(model.speed("S", 0, 0, 12), float)
    assert (
        ttengine.layered_model(pd.DataFrame({"top": [0, 10], "vp": [5, 7], "vpvs": 1.75})).fingerprint
        == model.fingerprint
    )
    assert "<i>" not in model._repr_html_()
    model.save("two.h5")
    lines = [line.split() for line in command("ttengine", "model", "info", "two.h5").stdout.splitlines()]
    assert ["0", "to", "10", "5.000", "2.857", "1.750"] in lines
    with pytest.raises(ttengine.InputError, match="one length"):
        ttengine.layered_model([0, 10], [5, 6, 7], vp_vs=1.75)


def test_a_taup_model_serves_as_it_is(taup):
    times = ttengine.load(taup, sphere=True).time(0, 0, 100, 0, [[20], [60]], ["P", "S"])
    theirs = [[taup.get_travel_times(100, arc, [phase])[0].time for phase in "PS"] for arc in (20, 60)]
    assert times == pytest.approx(np.array(theirs), abs=0.01)
