"""Which arrivals a method may use, with what errors, and why not the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relocate.bulletin import Bulletin, instants, seconds, values
from relocate.locate import candidates
from relocate.locate.batch import OTHER, P_WAVE, S_WAVE, Hypocentres, Picks
from relocate.locate.reasons import Reason
from relocate.locate.sites import Sites, StationIndex
from relocate.settings import Method
from ttengine import phases
from ttengine.arrays import Bools, Ints
from ttengine.errors import InputError
from ttengine.geometry import distance_azimuth
from ttengine.predictor import Prediction, Predictor, Status

_FAMILIES = {
    name: family
    for wave, family in (("P", P_WAVE), ("S", S_WAVE))
    for name in (wave, wave.lower(), *(wave + branch for branch in ("g", "b", "n", "dif")))
}
FIRST_ARRIVALS = {P_WAVE: "P", S_WAVE: "S"}


@dataclass(frozen=True)
class Selection:
    start: Hypocentres
    depth_fixed: Bools
    failure: np.ndarray
    """For each event, why it cannot even start; else blank."""
    sites: Sites
    picks: Picks
    """All that can be compared with a model, wanted or not."""
    reason: Ints
    """For each of the bulletin's arrivals; 0 if the method may use it."""


def wanted_phases(method: Method) -> set[str]:
    names = {phases.standard_name(name) for name in method.phases}
    if "all" in names:
        names = names - {"all"} | set(candidates.STANDARD)
    if unknown := sorted(name for name in names if not phases.parse(name)):
        raise InputError(f"phases: {unknown[0]} is not a phase that we can trace")
    return names | {name for name, family in _FAMILIES.items() if FIRST_ARRIVALS[family] in names}


def families(phase: pd.Categorical) -> Ints:
    return np.array([_FAMILIES.get(name, OTHER) for name in phase.categories], np.int8)[phase.codes]


def select(
    bulletin: Bulletin, stations: StationIndex, method: Method, sphere: bool, names: pd.Categorical | None = None
) -> Selection:
    """`names`, one for each arrival, replace the reported phases."""
    events, arrivals = bulletin.events, bulletin.arrivals
    depth, origin = events["depth_km"].to_numpy(), instants(events)
    depth_fixed = values(events, "depth_fixed", False) | method.fix_depth
    depth = np.where(np.isfinite(depth), depth, method.default_depth_km)
    start = Hypocentres(events["latitude"].to_numpy(), events["longitude"].to_numpy(), depth, np.zeros(len(events)))
    failure = values(events, "excluded", "").astype(object)
    lacking = np.isnat(origin) | ~(abs(start.latitude) <= 90) | ~np.isfinite(start.longitude)
    failure[lacking & (failure == "")] = "no starting time and epicentre"

    event, time, sites = bulletin.event_rows(), instants(arrivals), stations.match(arrivals)
    reason = np.zeros(len(arrivals), np.int8)

    def leave_out(rows: Bools | Ints, why: int | Ints) -> None:
        reason[rows] = np.where(reason[rows] == Reason.USED, why, reason[rows])

    if "excluded" in arrivals:
        leave_out((arrivals["excluded"] != "").to_numpy(), Reason.EXCLUDED)
    leave_out(event < 0, Reason.NO_EVENT)
    leave_out(np.isnat(time), Reason.NO_TIME)
    leave_out(sites.reason != 0, sites.reason[sites.reason != 0])
    started = np.append(failure == "", False)[event]
    leave_out(~started, Reason.EVENT_FAILED)

    row = np.flatnonzero(started & ~np.isnat(time) & (sites.reason == 0))
    event, latitude, longitude = event[row], sites.latitude[row], sites.longitude[row]
    distance = distance_azimuth(start.latitude[event], start.longitude[event], latitude, longitude, sphere=sphere)[0]
    phase = phases.resolve((arrivals["phase"].array if names is None else names)[row], distance)
    phase = phase.add_categories([name for name in FIRST_ARRIVALS.values() if name not in phase.categories])
    family, wanted = families(phase), wanted_phases(method)
    if method.reidentify and names is None:  # blank and doubtful names are yet to be settled
        wanted |= {name for name in phase.categories if candidates.hint(name) in wanted | {""}}
    verdicts = [
        Reason.USED
        if name in wanted
        else Reason.OTHER_PHASE
        if phases.parse(name)
        else Status.UNKNOWN_PHASE
        if name
        else Reason.NO_PHASE
        for name in phase.categories
    ]
    leave_out(row, np.array(verdicts, np.int8)[phase.codes])
    leave_out(row[distance >= np.array([np.inf, method.max_p_deg, method.max_s_deg])[family]], Reason.TOO_FAR)

    whole, picking = (np.fmax(values(arrivals, name)[row], 0) for name in ("uncertainty_s", "pick_error_s"))
    default = np.array([method.sigma_other_s, method.sigma_p_s, method.sigma_s_s])[family]
    sigma = np.clip(np.where(whole > 0, whole, np.hypot(default, picking)), 1e-6, 1e6)
    site = pd.factorize(arrivals["station"].array[row].astype("str"), sort=True)[0]
    if "network" in arrivals:  # one code in two networks is two stations if they lie apart
        site = site * len(row) + pd.factorize(np.round(latitude, 2) * 1e6 + np.round(longitude, 2), sort=True)[0]
    travel = seconds(time[row], origin[event]) - np.nan_to_num(values(arrivals, "station_correction_s")[row])
    place = latitude, longitude, sites.elevation_m[row]
    picks = Picks(row, event, site, *place, phase, family, travel, sigma, distance, whole > 0, picking)
    order = np.lexsort((sigma, phase.codes, travel, family, site, event))
    return Selection(start, depth_fixed, failure, sites, picks[order], reason)


def predict_or_first(
    picks: Picks, predictor: Predictor, source: Hypocentres, *, itemise: bool = False
) -> tuple[Picks, Prediction]:
    """Predict each pick; a branch of P or S that the model does not have there is taken for the first arrival.

    Bulletins name branches for their own hypocentre and model, as Pg from a source that ours puts in the mantle.
    """
    prediction = picks.predict(predictor, source, itemise=itemise)
    absent = np.isin(prediction.status, (Status.NO_SUCH_ARRIVAL, Status.PHASE_NOT_COVERED)) & (picks.family != OTHER)
    if absent.any():
        phase = picks.phase
        for family, name in FIRST_ARRIVALS.items():
            phase = phases.replace(phase, absent & (picks.family == family), name)
        picks = replace(picks, phase=phase)
        prediction[absent] = picks[absent].predict(predictor, source[absent], itemise=itemise)
    return picks, prediction
