"""A batch as the records that the locator's kernel works on. `src_cython/relocate_fit/records.pxi` has their fields."""

import numpy as np
import pandas as pd

from relocate import _fit
from relocate.core.batch import Batch, Picks, bounds
from relocate.core.settings import Fitted, Method
from relocate.inversion.terms import kinds
from relocate.select.alternatives import Alternatives
from relocate.select.phase_names import is_depth_phase
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.geometry import upward
from ttengine.phases import listed
from ttengine.predictor import Predictor

RULES = {"near_km": np.inf, "far_km": np.inf, "grid_km": 1.0, "grid_height_km": 0.0, "grids": 0, "max_steps": 50}
RULES |= {"window_s": np.inf, "fitting": False}
"""A method may change these: weights that fall with distance, half the size of the first grid, and counts."""
BLUNDER = 0.9
"""A pick that is a blunder with this probability or more does not count as used."""
_REPORTED_WIDTH, _DEFAULT_WIDTH = 0.5, 0.9
"""Of the prior, in the logarithm of (depth below the ground + 10 km)."""
_EPICENTRE_KM = 40.0
"""The scale of the prior about a reported epicentre. It has no part in the error bars."""


def event_records(batch: Batch, predictor: Predictor, method: Method) -> np.ndarray:
    events, start, edges = np.zeros(len(batch), _fit.EVENT), batch.start, bounds(batch.picks.event, len(batch))
    events["first"], events["stop"] = edges[:-1], edges[1:]
    events["up"] = upward(start.latitude, start.longitude, sphere=predictor.sphere)
    events["depth"], events["time"], events["scale"], events["rival_cost"] = start.depth_km, start.time_s, 1, np.inf
    reported = ~np.isnan(batch.reported_depth_km)
    events["prior_depth"] = np.where(reported, batch.reported_depth_km, method.default_depth_km)
    events["prior_width"] = np.where(reported, _REPORTED_WIDTH, _DEFAULT_WIDTH)
    events["prior_up"], events["prior_km"] = events["up"], np.where(batch.reported, _EPICENTRE_KM, np.inf)
    return events


def depth_priors(events: np.ndarray) -> tuple[Floats, Floats]:
    """The mean and the inverse variance of the Gaussian that acts as each event's prior does where the event now is."""
    stiffness = events["prior_stiffness"]
    return events["depth"] + events["prior_push"] / np.maximum(stiffness, 1e-300), stiffness


def pick_records(batch: Batch, choices: Alternatives, predictor: Predictor, method: Method) -> np.ndarray:
    given = batch.picks
    picks = np.zeros(len(given), _fit.PICK)
    picks["site"] = upward(given.latitude, given.longitude, sphere=predictor.sphere)
    picks["site_depth"], picks["observed"] = given.station_depth_km, given.time_s
    flags = [0 if isinstance(s, Fitted) else s for s in (method.sigma_other_s, method.sigma_p_s, method.sigma_s_s)]
    picks["given"] = np.where(given.own_sigma, given.sigma_s, np.clip(flags, 0, 1e6)[given.family])
    picks["pick_error"] = np.where(given.own_sigma, 0, np.minimum(given.pick_error_s, 1e6))
    picks["analyst_weight"], picks["unexplained"] = np.where(given.own_sigma, 1, given.weight), 1
    far = given.distance_deg >= method.teleseismic_deg
    picks["limit"] = np.where(far, method.teleseismic_residual_s, method.regional_residual_s)
    picks["first_ray"], picks["stop_ray"], picks["lead"] = choices.edges[:-1], choices.edges[1:], _leads(given)
    picks["active"], picks["ray"] = True, -1
    for field, column in traits(given.phase).items():
        picks[field] = column
    return picks


def traits(phase: pd.Categorical) -> dict[str, Bools]:
    """The fields of the picks that follow from their names."""
    tests = {
        "depth_phase": is_depth_phase,
        "shear": lambda name: name[:1] in "sS" and "P" not in name,
        "steep": lambda name: "K" in name or "c" in name[:2],
    }
    return {field: np.array([*map(test, listed(phase))], bool)[phase.codes] for field, test in tests.items()}


def ray_records(choices: Alternatives, picks: np.ndarray, table: Ints) -> np.ndarray:
    rays = np.zeros(len(choices.pick), _fit.RAY)
    rays["odds"], rays["table"], rays["kind"], rays["ratio"] = choices.odds, table, kinds(choices.phase), 1
    rays["delay"] = rays["offset"] = choices.delay_s
    rays["pick"], rays["bounces"] = choices.pick, picks["depth_phase"][choices.pick]
    return rays


def _leads(picks: Picks) -> Ints:
    """For a pick with a bad clock, the first such pick at its station, counted within its event; else -1."""
    lead, rows = np.full(len(picks), -1), np.flatnonzero(picks.bad_clock)
    if len(rows):
        first = pd.Series(rows).groupby(np.cumsum(picks.new_site())[rows]).transform("min").to_numpy()
        lead[rows] = first - np.searchsorted(picks.event, picks.event[rows])
    return lead
