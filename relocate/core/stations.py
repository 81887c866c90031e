"""What a station is, and finding each arrival's by code, network and date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from relocate.core.bulletin import instants, values
from relocate.core.reasons import Reason
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, distance_azimuth, wrap_longitude
from ttengine.stations.codes import bare_codes, split_codes

SAME_SITE_KM = 0.25
"""Rows for one station that lie closer than this agree."""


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
    """From `station_numbers`."""


def station_numbers(codes: pd.Series, latitude: Floats | float = np.nan, longitude: Floats | float = np.nan) -> Ints:
    """The one definition of a station: a number for each.

    Codes are compared in capitals, without the network, location or channel that a joined code holds. So `S0`, `s0`
    and `XX.S0` are one station, unless their positions differ at 0.01°. Give NaN for a position that is only rough.
    """
    code = pd.factorize(bare_codes(codes.to_frame("station"))["station"], sort=True)[0]
    place = np.nan_to_num(np.round(latitude, 2) * 1e6 + np.round(wrap_longitude(longitude), 2), nan=1e9)
    place = pd.factorize(np.broadcast_to(place, code.shape), sort=True)[0]
    return pd.factorize(code * len(code) + place, sort=True)[0]


class StationIndex:
    """A station table, sorted for look-up. Letter case counts only between codes that differ by it alone."""

    def __init__(self, stations: pd.DataFrame) -> None:
        self.stations = stations
        codes, self._codes = pd.factorize(stations["station"])
        upper = self._codes.str.upper()
        self._lone = np.flatnonzero(~upper.duplicated(keep=False))
        self._upper = upper[self._lone]
        self._order = np.argsort(codes, kind="stable")
        self._count = np.append(np.bincount(codes, minlength=len(self._codes)), 0)
        self._first = np.cumsum(self._count) - self._count
        self._network, self._networks = pd.factorize(_networks(stations))
        self._named = np.asarray(self._networks != "")[self._network]
        self._start, self._end = instants(stations, "start"), instants(stations, "end")
        self._placed = values(stations, "placed", False)
        ranks, priority = np.unique(np.nan_to_num(values(stations, "priority", 0)), return_inverse=True)
        self._rank = np.where(self._placed, 0, 8 * (len(ranks) - priority))
        self._rank += ~(np.isnat(self._start) & np.isnat(self._end))
        self._place = np.column_stack([values(stations, name) for name in ("latitude", "longitude", "elevation_m")])
        for index in (self._codes, self._upper, self._networks):
            index.get_indexer(index[:1])  # builds the hash table now, not in several threads at once

    def match(self, arrivals: pd.DataFrame) -> Sites:
        """Of the rows that fit, those win that are in the first list, of the arrival's network, of none, dated."""
        n = len(arrivals)
        codes, names = pd.factorize(arrivals["station"])
        found, networks = self._find(names), _networks(arrivals)
        if (found < 0).any():
            prefix, inner = (
                pd.Index(part.to_pandas()) for part in split_codes(pa.array(names.to_numpy(), pa.string()))
            )
            joined = (found < 0) & (inner != "")
            found = np.where(joined, self._find(inner), found)
            if joined.any():
                networks = networks.mask(joined[codes] & (networks == ""), prefix.str.upper()[codes])
        found = found[codes]
        count = self._count[found]
        pick = np.repeat(np.arange(n), count)
        row = self._order[np.arange(len(pick)) + np.repeat(self._first[found] - (np.cumsum(count) - count), count)]

        own = self._named[row] & (self._networks.get_indexer(networks)[pick] == self._network[row])
        fits = own | ~self._named[row] | (networks == "").to_numpy()[pick]
        reason = np.full(n, Reason.NO_STATION, np.int8)
        reason[pick[fits]] = Reason.NO_EPOCH
        time = instants(arrivals)[pick]
        fits &= ~(time < self._start[row]) & ~(time >= self._end[row])
        rank = self._rank[row] + 4 * own + 2 * ~self._named[row]
        best = np.full(n, -1)
        np.maximum.at(best, pick[fits], rank[fits])
        pick, row = (column[fits & (rank == best[pick])] for column in (pick, row))

        chosen = np.full(n, -1)
        chosen[pick[::-1]] = row[::-1]
        reason[pick] = Reason.USED
        rival = np.flatnonzero(row != chosen[pick])
        apart = distance_azimuth(*self._place[row[rival], :2].T, *self._place[chosen[pick[rival]], :2].T)[0]
        reason[pick[rival[apart * KM_PER_DEG > SAME_SITE_KM]]] = Reason.AMBIGUOUS_STATION
        chosen[reason != Reason.USED] = -1

        place = np.vstack([self._place, [np.nan] * 3])[chosen]
        given = np.column_stack(
            [values(arrivals, f"station_{name}") for name in ("latitude", "longitude", "elevation_m")]
        )
        fall_back = np.append(self._placed, True)[chosen] & ~np.isnan(given[:, :2]).any(axis=1)
        place[fall_back], chosen[fall_back], reason[fall_back] = given[fall_back], -1, Reason.USED
        rough = np.append(self._placed, True)[chosen] & np.isnan(place[:, 2])  # from a distance and an azimuth
        station = station_numbers(arrivals["station"], *np.where(rough, np.nan, place[:, :2].T))
        return Sites(place[:, 0], place[:, 1], place[:, 2], chosen, reason, station)

    def _find(self, names: pd.Index) -> Ints:
        exact = self._codes.get_indexer(names)
        return np.where(exact >= 0, exact, np.append(self._lone, -1)[self._upper.get_indexer(names.str.upper())])


def _networks(frame: pd.DataFrame) -> pd.Series:
    return frame["network"].str.upper() if "network" in frame else pd.Series("", frame.index, "str")
