"""What someone at a Python prompt sees."""

import pandas as pd
import pytest

import relocate
import ttengine

EMPTY = relocate.Bulletin(pd.DataFrame(), pd.DataFrame())


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("run", ["bulletin.isf"], "`bulletin` must be a Bulletin such as read_bulletin"),
        ("run", [EMPTY, "ak135", {"method": "bayes"}], "`method` must be a Method such as GridSearch"),
        ("run", [EMPTY, relocate.Bayes()], "`model` must be .* not a Bayes"),
        ("double_difference", [pd.DataFrame()], "`bulletin` .* not a DataFrame"),
        ("double_difference", [EMPTY, "ak135", {}], "`settings` must be a DoubleDifference"),
        ("correlate", ["bulletin.isf", "waveforms"], "`bulletin`"),
        ("locate_cluster", [EMPTY, "ak135", relocate.Linear()], "`settings` must be a ClusterAnalysis"),
        ("evaluate_models", [EMPTY, "truth.csv", ["ak135"]], "`models` must be a Mapping"),
        ("ray_system", ["result", "ak135"], "`result` must be a Result such as read_result"),
        ("write_bulletin", ["bulletin.isf", "out.xml", "quakeml"], "`bulletin`"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(function, arguments, message):
    with pytest.raises(relocate.InputError, match=message):
        getattr(relocate, function)(*arguments)


def test_models_are_shown_by_name():
    model = ttengine.build_model("iasp91")
    assert (repr(model), repr(ttengine.load(model))) == ("EarthModel(iasp91)", "Predictor(iasp91)")
