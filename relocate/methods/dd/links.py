"""All differential times as links between rays: one ray for each event, station and phase."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from relocate.core.batch import Picks
from relocate.core.bulletin import Bulletin, instants, seconds, values
from relocate.core.places import points_km
from relocate.core.reasons import TEXTS, Reason
from relocate.core.settings import Method
from relocate.core.stations import StationIndex, station_numbers
from relocate.methods.dd.settings import DoubleDifference
from relocate.read.differences import NAMES
from relocate.read.hypodd_times import WEIGHTS
from relocate.select.paths import Screened, path_numbers, station_codes
from relocate.select.picks import select
from ttengine.base.arrays import Bools, Floats, Ints, Rows
from ttengine.geometry import KM_PER_DEG

PICK_SIGMA_S = 0.05
"""A pick with this standard error, or with none given, has weight 1."""
_OWN_CAUSES = (
    "it pairs an event with itself",
    "its weight is too low",
    "its events are not in one cluster",
    "its residual or its events' separation is over the limit",
    "it has no ray",
)
CAUSES = pd.Index([text or f"code {code}" if code else "" for code, text in enumerate([*TEXTS, *_OWN_CAUSES])])
"""Why a differential time is not used: as for an arrival, then these."""
SAME_EVENT, LOW_WEIGHT, NO_CLUSTER, CUT, NO_RAY = range(len(TEXTS), len(CAUSES))


@dataclass(frozen=True)
class Links(Rows):
    first: Ints
    """A ray; -1 if there is none."""
    second: Ints
    dt_s: Floats
    """The first travel time less the second, each from its event's starting origin time."""
    weight: Floats
    correlated: Bools

    def __len__(self) -> int:
        return len(self.first)


@dataclass(frozen=True)
class Network:
    rays: Picks
    """In order of event."""
    links: Links
    cause: Ints
    """For each link, its place in `CAUSES`; 0 if it can be used."""
    table: pd.DataFrame
    """For each link: `event_id_1`, `event_id_2`, `station`, `phase`, `excluded` and the first `travel_time_s`."""
    pick_ray: Ints
    """For each of the screened picks; -1 for those left out."""
    pick_reason: Ints


def build_network(
    data: Screened,
    catalogue: pd.DataFrame | None,
    correlations: pd.DataFrame | None,
    method: Method,
    settings: DoubleDifference,
    sphere: bool,
) -> Network:
    """Without `catalogue`, the picks are paired."""
    reason, picks = data.reason.copy(), data.picks
    weight = abs(values(data.bulletin.arrivals, "pick_weight").astype(float)[picks.row])
    weight = np.where(np.isfinite(weight), weight.clip(*WEIGHTS), PICK_SIGMA_S / picks.sigma_s)
    forced = values(data.bulletin.arrivals, "pick_weight").astype(float)[picks.row] < 0
    reason[(reason == 0) & (picks.distance_deg * KM_PER_DEG > settings.max_station_km)] = Reason.TOO_FAR
    reason[(reason == 0) & ~forced & ((weight < settings.min_weight) | (weight == 0))] = Reason.UNPAIRED
    usable = np.flatnonzero(reason == 0)

    tables = [(table, kind) for table, kind in ((catalogue, False), (correlations, True)) if table is not None]
    given = [_resolve(table, kind, data.bulletin, method, settings, sphere) for table, kind in tables]
    parts = [picks[usable], *(part.rays for part in given)]
    every = Picks(*(_joined([getattr(part, item.name) for part in parts]) for item in fields(Picks)))
    station = np.concatenate([station_codes(data.bulletin, parts[0]), *(part.station for part in given)])
    path = path_numbers(every, station)
    _, chosen, ray = np.unique(every.event * (len(path) + 1) + path, return_index=True, return_inverse=True)
    place = station_numbers(pd.Series(station[chosen], dtype="str"), every.latitude[chosen], every.longitude[chosen])
    rays, ray = replace(every[chosen], site=place), np.append(ray, -1).astype(np.int32)
    pick_ray = np.full(len(picks), -1)
    pick_ray[usable] = ray[: len(usable)]

    causes: list[Ints] = []
    links, frames, offset = [], [], len(usable)
    if catalogue is None:
        from relocate.methods.dd.pairs import pair_picks

        own = np.flatnonzero(chosen < len(usable))  # the rays that have a pick
        points, own_weight = points_km(data.start, sphere), weight[usable[chosen[own]]]
        a, b = pair_picks(points, rays.event[own], path[chosen[own]], rays.distance_deg[own], settings)
        mean = ((own_weight[a] + own_weight[b]) / 2).astype(np.float32)
        a, b = own.astype(np.int32)[a], own.astype(np.int32)[b]
        links.append(Links(a, b, rays.time_s[a] - rays.time_s[b], mean, np.zeros(len(a), bool)))
        causes.append(np.zeros(len(a), np.int8))
        ids, codes = (_categories(names) for names in (data.bulletin.events["event_id"], station[chosen]))
        names = ids[rays.event[a]], ids[rays.event[b]], codes[a], rays.phase[a], _categories([""])[causes[0]]
        frames.append(dict(zip(NAMES, names, strict=True), travel_time_s=rays.time_s[a]))
    for part, (table, _) in zip(given, tables, strict=True):
        a, b = (ray[np.where(end < 0, -1, end + offset)] for end in (part.links.first, part.links.second))
        links.append(replace(part.links, first=a, second=b))
        causes.append(part.cause)
        frames.append({name: table[name].array for name in NAMES} | {"travel_time_s": values(table, "travel_time_s")})
        offset += len(part.rays)
    joined = Links(*(np.concatenate([getattr(part, item.name) for part in links]) for item in fields(Links)))
    frame = pd.DataFrame({name: _joined([part[name] for part in frames]) for name in frames[0]}, copy=False)
    return Network(rays, joined, np.concatenate(causes), frame, pick_ray, reason)


@dataclass(frozen=True)
class _Given:
    rays: Picks
    station: np.ndarray
    links: Links
    cause: Ints


def _resolve(
    table: pd.DataFrame, correlated: bool, bulletin: Bulletin, method: Method, settings: DoubleDifference, sphere: bool
) -> _Given:
    """Find the events and stations of a table's rows, by selecting their two ends as if they were picks."""
    ids = union_categoricals([table["event_id_1"].array, table["event_id_2"].array])
    station, phase = table["station"].array, table["phase"].array
    shape = tuple(max(len(names.categories), 1) for names in (ids, station, phase))
    end, keys = pd.factorize(
        np.ravel_multi_index((ids.codes.reshape(2, -1), station.codes, phase.codes), shape).ravel()
    )
    end = end.astype(np.int32).reshape(2, -1)
    named = zip(("event_id", "station", "phase"), (ids, station, phase), np.unravel_index(keys, shape), strict=True)
    ends = pd.DataFrame({name: column.categories[codes] for name, column, codes in named}).assign(time=pd.NaT)
    if own := [
        name for name in bulletin.arrivals if name in ("station_latitude", "station_longitude", "station_elevation_m")
    ]:
        ends = ends.join(bulletin.arrivals.groupby("station")[own].first(), on="station")
    event = Bulletin(bulletin.events, ends).event_rows()
    origin = np.append(instants(bulletin.events), np.datetime64("NaT"))[event]
    stand_in = Bulletin(bulletin.events, ends.assign(time=origin), bulletin.stations)
    selection = select(stand_in, StationIndex(bulletin.stations), method, sphere)
    reason, rays = selection.reason.copy(), selection.picks
    reason[reason == Reason.NO_TIME] = Reason.EVENT_FAILED
    reason[rays.row[(reason[rays.row] == 0) & (rays.distance_deg * KM_PER_DEG > settings.max_station_km)]] = (
        Reason.TOO_FAR
    )
    rays = rays[reason[rays.row] == 0]
    ray = np.full(len(ends), -1, np.int32)
    ray[rays.row] = np.arange(len(rays))

    dt, weight = table["dt_s"].to_numpy(), table["weight"].to_numpy(np.float32)
    if "time_1" in table:  # clock times hold whatever origin times the bulletin has
        first, second = (seconds(instants(table, f"time_{k + 1}"), origin[end[k]]) for k in range(2))
        dt = np.where(np.isnan(first - second), dt, first - second)
    tests = (
        ((table["excluded"] != "").to_numpy(), Reason.EXCLUDED),
        (reason[end[0]] != 0, reason[end[0]]),
        (reason[end[1]] != 0, reason[end[1]]),
        (np.isnan(dt), Reason.NO_TIME),
        (end[0] == end[1], SAME_EVENT),
        (~(weight > 0) | (weight < np.float32(settings.min_weight)), LOW_WEIGHT),
    )
    cause = np.select([test for test, _ in tests], [np.int8(why) for _, why in tests], np.int8(0))
    links = Links(ray[end[0]], ray[end[1]], dt, weight, np.full(len(table), correlated))
    return _Given(rays, station_codes(stand_in, rays), links, cause)


def _categories(names: np.ndarray | pd.Series | list[str]) -> pd.Categorical:
    return pd.Categorical(pd.array(names, "str"))


def _joined(parts: list) -> np.ndarray:
    if not isinstance(parts[0], pd.Categorical):
        return np.concatenate(parts)
    return union_categoricals([part.rename_categories(part.categories.astype("str")) for part in parts])
