"""What a station is, and finding each arrival's by its codes, its date and what its bulletin knows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, values
from relocate.core.reasons import Reason
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.layout import verbatim
from ttengine.base.io.lines import mask
from ttengine.geometry import KM_PER_DEG, distance_azimuth, wrap_longitude
from ttengine.stations.codes import bare_code, stream_parts

SAME_SITE_KM = 0.25
"""Rows for one station that lie closer than this agree."""
SAME_SENSOR_M = 10.0
"""Sensors of one station that differ by less in elevation are one."""
NAMESAKE_KM = 50.0
"""A row that lies further from the coordinates in a bulletin is another station."""
_DISTANCE_DEG, _WIDEST_DEG = 0.25, 2.0
"""By how much a row may miss a bulletin's distance, and by how much more if the event's other rows miss too."""


@dataclass(frozen=True)
class Sites:
    """For each arrival."""

    latitude: Floats
    longitude: Floats
    elevation_m: Floats
    row: Ints
    """In the station table; -1 if the position is the arrival's own, or unknown."""
    reason: Ints
    station: Ints
    """From `station_numbers`. Sensors that stand apart count as stations."""
    namesake: Bools
    """The only rows with its code are of another station, to judge by its bulletin."""
    which_sensor: Bools
    """Its station has sensors at several heights, and its codes do not say which; it is put at the highest."""


def station_numbers(codes: pd.Series, latitude: Floats | float = np.nan, longitude: Floats | float = np.nan) -> Ints:
    """The one definition of a station: a number for each.

    Codes are compared in capitals, without the network, location or channel that a joined code holds. So `S0`, `s0`
    and `XX.S0` are one station, unless their positions differ at 0.01°. Give NaN for a position that is only rough.
    """
    coded = verbatim(codes).dictionary_encode()
    return _numbered(_code_ranks(coded.dictionary)[coded.indices.to_numpy()], latitude, longitude)


def _code_ranks(codes: pa.Array) -> Ints:
    return pc.rank(bare_code(codes), tiebreaker="dense").to_numpy().astype(np.int64)


def _numbered(code: Ints, latitude: Floats | float, longitude: Floats | float) -> Ints:
    place = np.round(100 * np.asarray(latitude)) * 1e5 + np.round(100 * wrap_longitude(longitude)) + 1e9
    return pd.factorize((code << 32) + np.nan_to_num(place, nan=2e9).astype(np.int64), sort=True)[0]


def station_labels(arrivals: pd.DataFrame) -> tuple[Ints, list[str]]:
    """A number for each arrival, and what to call each: its code, after its network if it has one."""
    codes, names = pd.factorize(arrivals["station"], use_na_sentinel=False)
    if "network" not in arrivals:
        return codes, list(map(str, names.tolist()))
    network, networks = pd.factorize(arrivals["network"].fillna(""))
    codes, pairs = pd.factorize(codes * len(networks) + network)
    both = zip(networks[pairs % len(networks)].tolist(), names[pairs // len(networks)].tolist(), strict=True)
    return codes, [f"{first}.{name}" if first else str(name) for first, name in both]


class _Names:
    """A column of text: its distinct `names`, and for each row its number among them and whether it is `filled`."""

    def __init__(self, column: pa.Array) -> None:
        coded = column.dictionary_encode()
        self.names, self.numbers = coded.dictionary, coded.indices.to_numpy().astype(np.int64)
        self.filled = mask(pc.not_equal(column, ""))

    def find(self, names: pa.Array) -> Ints:
        """-1 for a name that is not among them."""
        return pc.index_in(names, self.names).fill_null(-1).to_numpy().astype(np.int64)


class StationIndex:
    """A station table, sorted for look-up. Letter case counts only between codes that differ by it alone."""

    def __init__(self, stations: pd.DataFrame) -> None:
        self.stations, listed = stations, _parts(stations)
        self._place = np.column_stack([values(stations, name) for name in ("latitude", "longitude", "elevation_m")])
        self._parts = {name: _Names(part) for name, part in listed.items()}
        self._codes = self._parts.pop("station")
        codes, upper = self._codes.numbers, _Names(pc.utf8_upper(self._codes.names))
        self._lone = np.flatnonzero(np.bincount(upper.numbers)[upper.numbers] == 1)
        self._upper = _Names(upper.names.take(upper.numbers[self._lone]))
        is_sensor = self._parts["location"].filled | self._parts["channel"].filled
        self._among_sensors = np.bincount(codes, is_sensor, len(self._codes.names))[codes] > 0
        self.has_sensors = bool(is_sensor.any())
        self._order = np.lexsort((-np.nan_to_num(self._place[:, 2]) * self._among_sensors, codes))
        self._count = np.append(np.bincount(codes, minlength=len(self._codes.names)), 0)
        self._first = np.cumsum(self._count) - self._count
        self._start, self._end = instants(stations, "start"), instants(stations, "end")
        self._placed = values(stations, "placed", False)
        ranks, priority = np.unique(np.nan_to_num(values(stations, "priority", 0)), return_inverse=True)
        self._list = np.where(self._placed, 0, len(ranks) - priority)
        self._dated = ~(np.isnat(self._start) & np.isnat(self._end))
        spot = np.round(np.nan_to_num(self._place) / [1e-3, 1e-3, SAME_SENSOR_M]) * self._among_sensors[:, None]
        self._sensor = np.zeros(len(stations) + 1, np.int64)
        if self.has_sensors:
            self._sensor[:-1] = (np.unique(spot, axis=0, return_inverse=True)[1].ravel() + 1) * self._among_sensors

    def match(self, arrivals: pd.DataFrame) -> Sites:
        """Of the rows that fit, those win that are in the first list, of the pick's network and sensor, and dated."""
        n, (stream, parts) = len(arrivals), _streams(arrivals)
        found = self._find(parts["station"])[stream]
        count = self._count[found]
        pick = np.repeat(np.arange(n), count)
        row = self._order[np.arange(len(pick)) + np.repeat(self._first[found] - (np.cumsum(count) - count), count)]

        same, listed, given = {}, {}, {}
        of_pick = stream[pick]
        for name, names in self._parts.items():
            given[name], listed[name] = mask(pc.not_equal(parts[name], ""))[of_pick], names.filled[row]
            same[name] = given[name].copy()
            if same[name].any():
                same[name] &= names.find(parts[name])[of_pick] == names.numbers[row]
        fits = same["network"] | ~listed["network"] | ~given["network"]
        reason = np.full(n, Reason.NO_STATION, np.int8)
        reason[pick[fits]] = Reason.NO_EPOCH
        time = instants(arrivals)[pick]
        fits &= ~(time < self._start[row]) & ~(time >= self._end[row])
        other = fits & ~same["network"] & self._contradicted(arrivals, pick, row, fits)
        reason[pick[other & ~self._placed[row]]] = Reason.NAMESAKE
        fits &= ~other
        namesake = reason == Reason.NAMESAKE
        namesake[pick[fits & ~self._placed[row]]] = False

        sensor = same["location"], same["channel"], same["band"], ~listed["location"] & ~given["location"]
        rank = of_station = 4 * self._list[row] + 2 * same["network"] + ~listed["network"]
        for merit in (*sensor, ~listed["channel"], same["spelling"], self._dated[row]):
            rank = 2 * rank + merit
        best = np.full(n, -1)
        np.maximum.at(best, pick[fits], rank[fits])
        won = fits & (rank == best[pick])

        chosen = np.full(n, -1)
        chosen[pick[won][::-1]] = row[won][::-1]
        reason[pick[won]] = Reason.USED
        rival = np.flatnonzero(won & (row != chosen[pick]))
        apart = distance_azimuth(*self._place[row[rival], :2].T, *self._place[chosen[pick[rival]], :2].T)[0]
        reason[pick[rival[apart * KM_PER_DEG > SAME_SITE_KM]]] = Reason.AMBIGUOUS_STATION
        chosen[reason != Reason.USED] = -1

        place = np.vstack([self._place, [np.nan] * 3])[chosen]
        told = np.bincount(pick, won & (same["location"] | same["band"] | same["channel"]), n) > 0
        level = fits & (of_station == best[pick] >> (len(sensor) + 3)) & self._among_sensors[row] & (won | ~told[pick])
        which_sensor = np.bincount(pick, level & (abs(self._place[row, 2] - place[pick, 2]) > SAME_SENSOR_M), n) > 0
        own = _own_places(arrivals)
        fall_back = np.append(self._placed, True)[chosen] & ~np.isnan(own[:, :2]).any(axis=1)
        place[fall_back], chosen[fall_back], reason[fall_back] = own[fall_back], -1, Reason.USED
        rough = np.append(self._placed, True)[chosen] & np.isnan(place[:, 2])  # from a distance and an azimuth
        station = _numbered(_code_ranks(parts["spelling"])[stream], *np.where(rough, np.nan, place[:, :2].T))
        if self.has_sensors:
            station = pd.factorize(station * len(self._sensor) + self._sensor[chosen], sort=True)[0]
        return Sites(place[:, 0], place[:, 1], place[:, 2], chosen, reason, station, namesake, which_sensor)

    def _find(self, names: pa.Array) -> Ints:
        found = self._codes.find(names)
        if len(lacking := np.flatnonzero(found < 0)):
            found[lacking] = np.append(self._lone, -1)[self._upper.find(pc.utf8_upper(names.take(lacking)))]
        return found

    def _contradicted(self, arrivals: pd.DataFrame, pick: Ints, row: Ints, fits: Bools) -> Bools:
        """Whether each row lies where its pick's bulletin, by coordinates or by a distance, does not have it."""
        wrong, place = np.zeros(len(pick), bool), self._place[row, :2].T
        if "station_elevation_m" in arrivals:  # with an elevation, the position is no estimate
            own = _own_places(arrivals)[pick]
            apart = distance_azimuth(*place, *own[:, :2].T)[0] * KM_PER_DEG
            wrong = (apart > NAMESAKE_KM) & ~np.isnan(own[:, 2]) & own[:, :2].any(axis=1)
        if "reported_distance_deg" in arrivals:
            *centre, distance = (
                values(arrivals, f"reported_{name}")[pick]
                for name in ("from_latitude", "from_longitude", "distance_deg")
            )
            miss = np.where(fits & ~self._placed[row], abs(distance_azimuth(*centre, *place)[0] - distance), np.nan)
            event = pd.factorize(arrivals["event_id"])[0][pick]
            others = pd.Series(miss).groupby(event).transform("quantile", 0.3).to_numpy()
            wrong |= miss > _DISTANCE_DEG + 0.005 * distance + np.minimum(8 * others, _WIDEST_DEG)
        return wrong


def _own_places(arrivals: pd.DataFrame) -> Floats:
    return np.column_stack([values(arrivals, f"station_{name}") for name in ("latitude", "longitude", "elevation_m")])


def _streams(arrivals: pd.DataFrame) -> tuple[Ints, dict[str, pa.Array]]:
    """A number for each arrival's set of codes, and the `_parts` of each set."""
    named, key = [name for name in ("station", "network", "location", "channel") if name in arrivals], 0
    for name in named:
        coded = verbatim(arrivals[name]).dictionary_encode()
        key = stream = pd.factorize(key * len(coded.dictionary) + coded.indices.to_numpy().astype(np.int64))[0]
    rows = np.zeros(stream.max(initial=-1) + 1, np.int64)
    rows[stream] = np.arange(len(stream))
    return stream, _parts(pd.DataFrame({name: arrivals[name].array.take(rows) for name in named}))


def _parts(frame: pd.DataFrame) -> dict[str, pa.Array]:
    """What rows and picks are compared by. A spreadsheet makes location 00 a 0; `band` is HH for HHZ and HHN."""
    codes = stream_parts(frame)
    channel, location = pc.utf8_upper(codes["channel"]), pc.utf8_upper(codes["location"]).dictionary_encode()
    plain = pc.replace_substring_regex(location.dictionary, r"^0(\d)$|^(\d+)\.0$", r"\1\2")
    return {
        "station": codes["station"],
        "spelling": verbatim(frame["station"]),
        "network": pc.utf8_upper(codes["network"]),
        "location": plain.take(location.indices),
        "channel": channel,
        "band": pc.utf8_slice_codeunits(channel, 0, 2),
    }
