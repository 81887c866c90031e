"""Which arrivals a method may use, with what errors, and why not the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relocate.core.batch import Batch, Hypocentres, Picks
from relocate.core.bulletin import Bulletin, instants, seconds, values
from relocate.core.phases import FAMILIES, FIRST_ARRIVALS, families
from relocate.core.reasons import NOT_USED, Reason
from relocate.core.settings import Method
from relocate.core.stations import Sites, StationIndex
from relocate.select import phase_names
from ttengine import phases
from ttengine.base.arrays import Bools, Ints, sort_order
from ttengine.base.errors import InputError
from ttengine.geometry import distance_azimuth
from ttengine.predictor import Predictor, Status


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
        names = names - {"all"} | set(phase_names.STANDARD)
    if unknown := sorted(name for name in names if not phases.parse(name)):
        raise InputError(f"phases: {unknown[0]} is not a phase that we can trace")
    return names | {name for name, family in FAMILIES.items() if FIRST_ARRIVALS[family] in names}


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
        harmless = ["", NOT_USED] if method.reidentify and names is None else [""]
        leave_out(~arrivals["excluded"].isin(harmless).to_numpy(), Reason.EXCLUDED)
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
        wanted |= {name for name in phase.categories if phase_names.hint(name) in wanted | {""}}
    verdicts = [Reason.USED if name in wanted else _why_unwanted(name) for name in phase.categories]
    leave_out(row, np.array(verdicts, np.int8)[phase.codes])
    leave_out(row[distance >= np.array([np.inf, method.max_p_deg, method.max_s_deg])[family]], Reason.TOO_FAR)

    whole, picking = (np.fmax(values(arrivals, name)[row], 0) for name in ("uncertainty_s", "pick_error_s"))
    default = np.array([method.sigma_other_s, method.sigma_p_s, method.sigma_s_s])[family]
    weight = abs(values(arrivals, "pick_weight")[row].astype(float))
    weight = np.where((weight > 0) & (not method.paper), np.clip(weight, 1e-4, 1e2), 1)
    sigma = np.clip(np.where(whole > 0, whole, np.hypot(default / np.sqrt(weight), picking)), 1e-6, 1e6)
    bad_clock = values(arrivals, "bad_clock", False)[row]
    if not method.takes_bad_clocks:
        leave_out(row[bad_clock], Reason.BAD_CLOCK)
    site = sites.station[row]
    travel = seconds(time[row], origin[event]) - np.nan_to_num(values(arrivals, "station_correction_s")[row])
    place = latitude, longitude, sites.elevation_m[row]
    picks = Picks(
        row, event, site, *place, phase, family, travel, sigma, distance, whole > 0, picking, weight, bad_clock
    )
    visit, visits = pd.factorize(event * (site.max(initial=0) + 1) + site)
    spelling = np.full(len(visits), len(row))
    np.minimum.at(spelling, visit, pd.factorize(arrivals["station"].array[row], sort=True)[0])
    order = sort_order(event * len(row) + spelling[visit], site, family, travel, phase.codes, sigma)
    return Selection(start, depth_fixed, failure, sites, picks[order], reason)


def make_batch(chunk: Bulletin, selection: Selection, predictor: Predictor, given: pd.DataFrame | None = None) -> Batch:
    """`given` holds the chunk's events as they were reported, if some starts have been filled in since."""
    given = chunk.events if given is None else given
    picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
    at_start = picks.predict(predictor, selection.start[picks.event], itemise=True)
    start = selection.start.copy()
    start.latitude[selection.failure != ""] = start.longitude[selection.failure != ""] = 0.0  # they have no picks
    placed, depth = given[["time", "latitude", "longitude"]].notna().all(axis=1), given["depth_km"].to_numpy()
    reported = placed.to_numpy(), np.where(np.isfinite(depth), depth, np.nan)
    return Batch(start, selection.depth_fixed, picks, at_start, chunk, selection.sites, *reported)


def restarted(batch: Batch, start: Hypocentres, predictor: Predictor, picks: Picks | None = None) -> Batch:
    """From other hypocentres, and with its picks changed to these."""
    picks = batch.picks if picks is None else picks
    rays = picks.predict(predictor, start[picks.event], itemise=True)
    distance = np.where(np.isnan(rays.distance_deg), picks.distance_deg, rays.distance_deg)
    return replace(batch, start=start.copy(), picks=replace(picks, distance_deg=distance), at_start=rays)


def too_few_picks(picks: Picks, used: Bools, depth_fixed: Bools, method: Method, extra: Ints | int = 0) -> np.ndarray:
    """For each event, why its picks are too few to locate it; blank if they are enough. `extra` counts other data."""
    n, event, site = len(depth_fixed), picks.event[used], picks.site[used]
    count, needed = np.bincount(event, minlength=n), np.maximum(4 - depth_fixed - extra, 2)
    stations = np.bincount(event[(np.diff(event, prepend=-1) != 0) | (np.diff(site, prepend=-1) != 0)], minlength=n)
    text = np.full(n, "", object)
    for k in np.flatnonzero((count < needed) | (stations < method.min_stations)):
        text[k] = (
            f"too few usable picks: {count[k]}, and {needed[k]} are needed"
            if count[k] < needed[k]
            else f"too few stations: {stations[k]}, and {method.min_stations} are needed"
        )
    return text


def _why_unwanted(name: str) -> int:
    return Reason.OTHER_PHASE if phases.parse(name) else Status.UNKNOWN_PHASE if name else Reason.NO_PHASE
