"""Each station's residuals: their median, and its course in time. Picks that were left out count too, since a wrong
clock shows in just those."""

from typing import Any

import numpy as np
import pandas as pd

from relocate.core.bulletin import instants, numbers_in, stack, values
from relocate.core.phases import OTHER, P_WAVE, S_WAVE, families
from relocate.core.stations import StationIndex, station_labels
from relocate.report import packing
from relocate.report.tally import scrambled
from ttengine.base.arrays import Floats, Ints, ordering, quantiles

MOST_SAMPLED = 300_000
"""Residuals over all stations. Each station has an equal share, of which a small one uses only a part."""
MOST_STATIONS, _MOST_COURSES = 10_000, 3000
_PERIODS, _LEAST = 12, 5
"""A station's P picks are cut into up to so many periods, of at least so many picks."""
_SAMPLE = np.dtype([("station", "i4"), ("key", "u4"), ("day", "f4"), ("residual", "f4"), ("family", "i1")])
_WHERE = ("station", "network", "time", "station_latitude", "station_longitude", "station_elevation_m")
_SHADOW_DEG = 100.0
"""Beyond it, what bulletins call P is often PKP."""
_SIGMAS_PER_MAD = 1.4826


class StationTally:
    """Counts of all picks, and a sample of each station's P and S residuals that does not depend on the chunks."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._counts, self._limits = np.zeros((0, 2), int), np.zeros(0, np.uint32)
        self._samples, self._firsts = [np.empty(0, _SAMPLE)], list[pd.DataFrame]()

    def add(self, arrivals: pd.DataFrame) -> None:
        (codes, labels), known = station_labels(arrivals), len(self._numbers)
        station = np.array([self._numbers.setdefault(label, len(self._numbers)) for label in labels])[codes]
        if more := len(self._numbers) - known:
            new = np.flatnonzero(station >= known)
            rows = new[np.unique(station[new], return_index=True)[1]]
            self._firsts.append(arrivals[[name for name in _WHERE if name in arrivals]].take(rows))
            self._counts = np.pad(self._counts, ((0, more), (0, 0)))
            self._limits = np.pad(self._limits, (0, more), constant_values=2**32 - 1)
        for column, counted in enumerate((station, station[values(arrivals, "used", False).astype(bool)])):
            self._counts[:, column] += np.bincount(counted, minlength=len(self._counts))
        phase, names = pd.factorize(
            arrivals["phase_used" if "phase_used" in arrivals else "phase"], use_na_sentinel=False
        )
        family, time = families(pd.Categorical(names.fillna("")))[phase], instants(arrivals)
        residual = numbers_in(arrivals, "residual_s") + np.nan_to_num(numbers_in(arrivals, "clock_error_s"))
        key = (scrambled(time.view(np.uint64)) >> np.uint64(32)).astype(np.uint32)
        direct = (family != OTHER) & (numbers_in(arrivals, "distance_deg") < _SHADOW_DEG)
        rows = np.flatnonzero(direct & np.isfinite(residual) & (key <= self._limits[station]))
        sample = np.empty(len(rows), _SAMPLE)
        sample["station"], sample["key"], sample["family"] = station[rows], key[rows], family[rows]
        sample["day"], sample["residual"] = time[rows].view(np.int64) / 86400e6, residual[rows].clip(-1e6, 1e6)
        self._samples.append(sample)
        if sum(map(len, self._samples)) > 2 * MOST_SAMPLED:
            self._thin()

    def _thin(self) -> np.ndarray:
        """To the picks of least key at each station: as many as keeps the whole within bounds."""
        sample = np.concatenate(self._samples)
        count = np.bincount(sample["station"], minlength=len(self._limits))
        full = self._limits < 2**32 - 1
        if len(sample) > MOST_SAMPLED or full.any():
            sizes = np.sort(np.where(full, MOST_SAMPLED, count))
            shares = (MOST_SAMPLED - np.cumsum(sizes) + sizes) // np.arange(len(sizes), 0, -1)
            share = max(shares[np.argmax(shares < sizes)], 1)
            keys = np.sort(sample["station"].astype(np.int64) << 32 | sample["key"])
            over = np.flatnonzero(count > share)
            self._limits[over] = keys[(np.cumsum(count) - count)[over] + share - 1] & (2**32 - 1)
            sample = sample[sample["key"] <= self._limits[sample["station"]]]
        self._samples = [sample]
        return sample

    def table(self, stations: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each station, the busiest first; and the periods of each, whose `station` is such a row."""
        sample, n = self._thin(), len(self._numbers)
        table = pd.DataFrame({"station": pd.array(list(self._numbers), "str")})
        table["picks"], table["used"] = self._counts.T
        table["latitude"] = table["longitude"] = np.nan
        if n:
            index = StationIndex(stations if len(stations) else pd.DataFrame({"station": pd.array([], "str")}))
            sites = index.match(stack(self._firsts).astype({"station": "str"}))
            table["latitude"], table["longitude"] = sites.latitude, sites.longitude
        p, s = (sample[sample["family"] == family] for family in (P_WAVE, S_WAVE))
        low, table["p_s"], high = quantiles(p["station"], p["residual"], n)
        table["scatter_s"], table["s_s"] = (
            (high - low) / 2 * _SIGMAS_PER_MAD,
            quantiles(s["station"], s["residual"], n)[1],
        )
        count = np.bincount(p["station"], minlength=n)
        table.loc[count < _LEAST, "scatter_s"] = np.nan
        periods = _periods(p, count)
        table["drift_s"], table["flag"] = _verdicts(table, periods, count)
        order = np.argsort(-self._counts[:, 0], kind="stable")
        periods["station"] = np.argsort(order)[periods["station"]]
        return table.take(order).reset_index(drop=True), periods.sort_values("station", kind="stable")


def packed_stations(table: pd.DataFrame, periods: pd.DataFrame) -> dict[str, Any]:
    periods = periods[periods["station"] < _MOST_COURSES]
    kinds = {"picks": "i4", "used": "i4", "latitude": "f4", "longitude": "f4", "station": "u2", "day": "f4", "n": "i4"}
    rows = {
        name: packing.numbers(table[name], kinds.get(name, "f2")) for name in table.columns.drop(["station", "flag"])
    }
    rows |= {name: packing.texts(table[name]) for name in ("station", "flag")}
    return {**rows, "periods": {name: packing.numbers(periods[name], kinds.get(name, "f2")) for name in periods}}


def _periods(picks: np.ndarray, count: Ints) -> pd.DataFrame:
    """Runs of equally many picks, at the stations that have enough for two."""
    picks = picks[count[picks["station"]] >= 2 * _LEAST]
    count = np.where(count >= 2 * _LEAST, count, 0)
    picks, cuts = (
        picks[np.argsort(ordering(picks["station"], picks["day"]))],
        np.minimum(count // _LEAST, _PERIODS),
    )
    station = picks["station"]
    rank = np.arange(len(picks)) - (np.cumsum(count) - count)[station]
    period = (np.cumsum(cuts) - cuts)[station] + rank * cuts[station] // count[station]
    size = np.bincount(period, minlength=cuts.sum())
    low, middle, high = quantiles(period, picks["residual"], len(size))
    days = picks["day"][np.cumsum(size) - (size + 1) // 2]
    owner = np.repeat(np.arange(len(count)), cuts)
    return pd.DataFrame({"station": owner, "day": days, "n": size, "low": low, "median": middle, "high": high})


def _verdicts(table: pd.DataFrame, periods: pd.DataFrame, count: Ints) -> tuple[Floats, Any]:
    """The range of each station's medians by period, and a word for a station that stands out from the network."""
    own = periods.groupby("station")[["low", "median", "high"]]
    least, most = own.min().reindex(table.index), own.max().reindex(table.index)
    judged, median, scatter = count >= _LEAST, table["p_s"].abs(), table["scatter_s"]
    typical = max(float(scatter[judged].median()), 0.01) if judged.any() else np.nan
    apart = _SIGMAS_PER_MAD * float(median[judged].median()) if judged.any() else np.nan
    words = {
        "drifts": most["low"] - least["high"] > 4 * typical,
        "offset": judged & (median > 4 * np.fmax(np.hypot(typical, apart), scatter / np.sqrt(count.clip(1)))),
        "scatters": (count >= 2 * _LEAST) & (scatter > 5 * typical),
    }
    return (most["median"] - least["median"]).to_numpy(), pd.array(np.select([*words.values()], [*words], ""), "str")
