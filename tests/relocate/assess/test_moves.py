"""Each part of a move against what a second relocation without that cause gives."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import KM, anywhere, catalogue

import relocate
from relocate.assess.moves import PARTS, split_moves
from relocate.studies.synthetic.network import LAYERS

PLAIN = relocate.Linear(preset="paper", regional_residual_s=99, teleseismic_residual_s=99, fix_depth=True)


def parts_of(result):
    parts = split_moves(result.events, result.arrivals, result.event_rows(), result.settings, result.errors)
    return {name: parts[:, k] for k, name in enumerate(PARTS)}


def apart(result, other):
    a, b = result.events, other.events
    east = (a.longitude - b.longitude) * np.cos(np.radians(a.latitude))
    return KM * np.column_stack([a.latitude - b.latitude, east])


@pytest.fixture(scope="module")
def world():
    from worlds import LOPSIDED

    import ttengine

    rng = np.random.default_rng(5)
    bulletin, _ = catalogue(rng, anywhere(rng, 8), np.linspace(30, 70, 16), s_share=0)
    model = ttengine.load("ak135", sphere=True)
    picks = bulletin.arrivals.merge(bulletin.events, on="event_id").merge(bulletin.stations, on="station")
    ends = picks[["latitude_x", "longitude_x", "depth_km", "latitude_y", "longitude_y"]].to_numpy().T
    late = model.time(*ends) + rng.normal(0, 0.6, len(picks))
    arrivals = bulletin.arrivals.assign(time=picks["time_y"] + (late * 1e6).astype("m8[us]"), uncertainty_s=1.0)
    weak = replace(LOPSIDED, centre=tuple(0.1 * x for x in LOPSIDED.centre)).model().volumes
    return replace(bulletin, arrivals=arrivals), model, ttengine.load(replace(model.model, volumes=weak), sphere=True)


@pytest.mark.parametrize("cause", ["the 3-D model", "station corrections", "the weights"])
def test_a_part_is_what_its_cause_changes(world, rng, cause):
    bulletin, plain, lumpy = world
    n = len(bulletin.arrivals)
    more = {
        "station corrections": {"station_correction_s": rng.normal(0, 0.5, n)},
        "the weights": {"uncertainty_s": rng.choice([0.4, 2.0], n)},
    }
    changed = replace(bulletin, arrivals=bulletin.arrivals.assign(**more.get(cause, {})))
    result = relocate.run(changed, lumpy if cause == "the 3-D model" else plain, PLAIN, jobs=1)
    expected, parts = apart(result, relocate.run(bulletin, plain, PLAIN, jobs=1)), parts_of(result)
    assert np.median(np.hypot(*expected.T)) > 1.5
    assert parts[cause][:, :2] == pytest.approx(expected, abs=0.3, rel=0.03)
    assert abs(parts["left over"]).max() < 0.3
    assert sum(parts.values())[:, 3] == pytest.approx(result.events["time_shift_s"])


def test_free_depths_leave_little_over_and_old_results_get_the_same_split(world):
    bulletin, plain, _ = world
    result = relocate.run(bulletin, plain, jobs=1)
    parts = parts_of(result)
    assert np.median(abs(parts["left over"]).max(axis=1)) < 0.3
    old = parts_of(replace(result, arrivals=result.arrivals.drop(columns="initial_residual_s")))
    assert np.median(abs(old[PARTS[0]] - parts[PARTS[0]])) < 0.3


@pytest.mark.parametrize("bad_clocks", [False, True])
def test_the_default_locator_follows_corrections_as_the_split_says(bad_clocks):
    """Its picks share errors, which take up much of a correction that is smooth in azimuth and distance."""
    bulletin, method = relocate.example_bulletin(), relocate.Linear(errors="built-in")
    picks = bulletin.arrivals.assign(bad_clock=bad_clocks & bulletin.arrivals["station"].isin(["ST01", "ST02", "ST04"]))
    delay = 0.03 * np.cos(picks["station"].str[-1].astype(int) * 2.4) + 0.03 * (picks["phase"] == "S")
    plain, result = (
        relocate.run(replace(bulletin, arrivals=table), LAYERS, method, jobs=1)
        for table in (picks, picks.assign(station_correction_s=delay))
    )
    expected, parts = apart(result, plain), parts_of(result)

    def miss(part):
        return np.median(np.hypot(*(part["station corrections"][:, :2] - expected).T) / np.hypot(*expected.T))

    assert miss(parts) < 0.1
    assert miss(parts_of(replace(result, errors=None))) > 1.5 * miss(parts)
    assert not parts["the 3-D model"].any()
