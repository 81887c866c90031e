"""The error model: that it is found from a bulletin, that it makes error bars honest, and that it can be kept."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from worlds import KM, Ball, anywhere, catalogue, in_ellipse, misses_km

import relocate
from relocate import GridSearch, InputError, run
from relocate.core.error_model import BUILT_IN, ErrorModel

GLOBAL, LOCAL = np.geomspace(1, 70, 30), np.geomspace(4, 60, 14) / KM


def late(bulletin, seconds):
    times = bulletin.arrivals.time + pd.to_timedelta(seconds, unit="s")
    return replace(bulletin, arrivals=bulletin.arrivals.assign(time=times))


def noisy(rng, n, distances, sigma_s, depths=(15, 300), **more):
    """With errors that the picks do not state."""
    bulletin, truth = catalogue(rng, anywhere(rng, n, depths), distances, world=Ball(), **more)
    return late(bulletin, rng.normal(0, sigma_s, len(bulletin.arrivals))), truth


@pytest.mark.parametrize(
    ("distances", "depths", "sigma_s", "off_km"),
    [(LOCAL / 40, (0.3, 1), 0.002, 0.1), (LOCAL, (5, 15), 0.05, 3), (GLOBAL, (15, 300), 0.6, 10)],
    ids=["a mine", "a local network", "the globe"],
)
def test_each_bulletin_gets_its_own_scale(rng, ball, distances, depths, sigma_s, off_km):
    bulletin, truth = noisy(rng, 200, distances, sigma_s, depths, off_km=off_km)
    result = run(bulletin, ball, jobs=1)
    assert result.errors.own_s("P", np.median(distances) * KM) == pytest.approx(sigma_s, rel=0.25)
    assert 0.84 < in_ellipse(result.events, truth).mean() < 0.99


def test_errors_that_picks_share_widen_the_ellipse(rng, ball):
    """Stations at four ranges each see the event somewhere else, which independent errors cannot account for."""
    bulletin, truth = noisy(rng, 200, GLOBAL, 0.3, s_share=0)
    rays = run(bulletin, ball, GridSearch(errors="built-in"), jobs=1).arrivals
    pull = rng.normal(0, 0.6, (200, 4, 2))[np.repeat(np.arange(200), 30), np.digitize(rays.distance_deg, [4, 12, 30])]
    turn = np.radians(rays.azimuth_deg.to_numpy())
    bulletin = late(bulletin, pull[:, 0] * np.cos(turn) + pull[:, 1] * np.sin(turn))
    shared, independent = (run(bulletin, ball, GridSearch(preset=name), jobs=1).events for name in ("", "paper"))
    assert in_ellipse(independent, truth).mean() < 0.5
    assert in_ellipse(shared, truth).mean() > 0.75


def test_one_event_leaves_the_errors_near_the_built_in_ones(rng, ball):
    errors = run(noisy(rng, 1, GLOBAL[::5], 0.1, s_share=0)[0], ball, jobs=1).errors
    assert errors.own_s("P", 3000) > 0.4 * BUILT_IN.own_s("P", 3000)


@pytest.mark.parametrize("method", ["grid", "linear", "bayes"])
def test_blunders_count_for_little_and_the_table_says_so(rng, ball, method):
    clean, truth = noisy(rng, 40, LOCAL, 0.05, (5, 15), off_km=3, s_share=0.7)
    wrong = rng.random(len(clean.arrivals)) < 1 / 8
    spoilt = late(clean, wrong * rng.choice([-1, 1], len(wrong)) * rng.uniform(1, 4, len(wrong)))
    before, after = (run(bulletin, ball, method, jobs=1) for bulletin in (clean, spoilt))
    assert np.median(misses_km(after.events, truth)[0]) < 1.5 * np.median(misses_km(before.events, truth)[0])
    assert (after.arrivals.blunder_probability[wrong] > 0.9).mean() > 0.9
    assert after.arrivals.used[~wrong].mean() > 0.98
    assert (after.arrivals.reason[~after.arrivals.used] != "").all()


def test_stated_errors_and_flags_keep_their_meaning(rng, ball):
    bulletin, _ = catalogue(rng, anywhere(rng, 3), GLOBAL, world=Ball(), s_share=0)
    stated = replace(bulletin, arrivals=bulletin.arrivals.assign(uncertainty_s=0.2))
    a, b, wide = (
        run(given, ball, method, jobs=1).events.ellipse_major_km
        for given, method in (
            (stated, None),
            (bulletin, GridSearch(sigma_p_s=0.2)),
            (bulletin, GridSearch(sigma_p_s=0.4)),
        )
    )
    assert a.to_numpy() == pytest.approx(b, rel=0.01)
    assert wide.to_numpy() == pytest.approx(2 * b, rel=0.05)


def test_an_analysts_weight_scales_the_error(rng, ball):
    bulletin, _ = catalogue(rng, anywhere(rng, 1), np.full(12, 40.0), world=Ball(), s_share=0)
    weighed = replace(bulletin, arrivals=bulletin.arrivals.assign(pick_weight=np.tile([1, 0.1], 6)))
    picks = run(weighed, ball, GridSearch(errors="built-in"), jobs=1).arrivals
    assert picks.weight[1::2].max() < 0.7 * picks.weight[::2].min()


def test_a_later_run_takes_the_saved_errors(rng, ball, tmp_path):
    bulletin, _ = noisy(rng, 30, LOCAL, 0.05, (5, 15), off_km=3)
    whole = run(bulletin, ball, jobs=1)
    whole.write(tmp_path / "out")
    assert relocate.read_result(tmp_path / "out").errors == whole.errors
    first = bulletin.take(np.arange(1), np.flatnonzero(bulletin.arrivals.event_id == "e0"))
    alone = run(first, ball, GridSearch(errors=str(tmp_path / "out")), jobs=1)
    pd.testing.assert_frame_equal(alone.events, whole.events[:1], check_dtype=False)


@given(st.lists(st.floats(1e-4, 100), min_size=len(BUILT_IN.values), max_size=len(BUILT_IN.values)))
def test_any_errors_survive_being_saved(values):
    errors = BUILT_IN.with_values(np.array(values))
    assert ErrorModel.from_dict(errors.as_dict(), "saved") == errors


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "no error model"),
        ({"format_version": 99}, "format version is 99"),
        ({"degrees_of_freedom": 4}, "degrees_of_freedom must be one of"),
        ({"blunder_share": np.nan}, "blunder_share must be a number"),
        ({"own": {**BUILT_IN.as_dict()["own"], "P": [0.1]}}, "own.P must be 13 numbers"),
        ({"distances_km": [[1, 2], [3, 4]]}, "distances_km must be 2 numbers"),
        ({"shared": 3}, "shared.distance_km"),
    ],
)
def test_damaged_errors_are_refused_with_the_cause(change, cause):
    with pytest.raises(InputError, match=f"errors.toml: .*{cause}"):
        ErrorModel.from_dict(BUILT_IN.as_dict() | change, "errors.toml")


def test_the_command_tells_of_the_errors_and_old_settings_mean_the_published_recipe(command, tmp_path):
    relocate.write_bulletin(relocate.example_bulletin(), "in", "tables")
    assert "Errors, fitted to" in command("relocate", "run", "in", "-m", "ak135", "-o", "new").output
    command("relocate", "run", "in", "-m", "ak135", "--preset", "paper", "-o", "paper")
    (tmp_path / "old.toml").write_text('method = "grid"\n[run]\nformat = "relocate-result"\nformat_version = 1\n')
    command("relocate", "run", "in", "-m", "ak135", "--config", "old.toml", "-o", "old")
    new, paper, old = ((tmp_path / name / "events.csv").read_bytes() for name in ("new", "paper", "old"))
    assert new != paper == old
    command("relocate", "run", "in", "-m", "ak135", "--config", "new/settings.toml", "--preset", "paper", "-o", "both")
    assert (tmp_path / "both/events.csv").read_bytes() == paper
    assert tomllib.loads((tmp_path / "new/errors.toml").read_text())["n_events"] == 60
