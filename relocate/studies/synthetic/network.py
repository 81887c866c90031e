"""A synthetic local network over a dipping fault, with the faults that real picks have."""

from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin
from ttengine.geometry import displace
from ttengine.loading import load
from ttengine.model.earth import EarthModel
from ttengine.model.formats.layers import stacked
from ttengine.model.radial_files import built_in_rows, from_rows

LAYERS = pd.DataFrame({"top_km": [0, 3, 14, 35], "vp": [5.2, 5.9, 6.5, 8.04], "vs": [3.0, 3.41, 3.76, 4.48]})
BAD_CLOCK, CLOCK_ERROR_S = "ST04", 0.8
"""This station's clock is so late for the last third of the events."""
_CENTRE, _EVENTS, _STATIONS = (42.8, 13.2), 60, 12
_STRIKE, _DIP = np.radians(150.0), np.radians(50.0)


def example_bulletin() -> Bulletin:
    """Sixty synthetic earthquakes under twelve stations, to try things on. `relocate demo` writes it as tables.

    Returns
    -------
    Bulletin
        With rough starts, noisy P and S picks, some blunders, a clock that goes wrong, and a station in no list.

    Examples
    --------
    >>> relocate.example_bulletin()
    Bulletin(60 events, ... arrivals, 12 stations)
    """
    return network_catalogue()[0]


def network_catalogue() -> tuple[Bulletin, pd.DataFrame]:
    """The bulletin, and its true hypocentres."""
    rng = np.random.default_rng(7)
    along, down, days = rng.uniform(-9, 9, _EVENTS), rng.uniform(-5, 5, _EVENTS), np.sort(rng.uniform(0, 60, _EVENTS))
    across, depth = down * np.cos(_DIP), 9 + down * np.sin(_DIP)
    offsets = along * np.cos(_STRIKE) - across * np.sin(_STRIKE), along * np.sin(_STRIKE) + across * np.cos(_STRIKE)
    time = pd.Timestamp("2021-03-01", tz="UTC") + pd.to_timedelta(days, "D")
    truth = _hypocentres(time, *displace(*_CENTRE, *offsets), depth)
    rough = displace(truth["latitude"], truth["longitude"], *rng.normal(0, 1.5, (2, _EVENTS)))
    starts = _hypocentres(time + pd.to_timedelta(rng.normal(0, 0.3, _EVENTS), "s"), *rough, np.full(_EVENTS, 10.0))

    turn, reach = 2.4 * np.arange(_STATIONS + 1), np.linspace(3, 27, _STATIONS + 1)
    latitude, longitude = displace(*_CENTRE, reach * np.cos(turn), reach * np.sin(turn))
    codes = [*(f"ST{number + 1:02d}" for number in range(_STATIONS)), "TMP1"]
    stations = pd.DataFrame({"station": codes, "latitude": latitude.round(4), "longitude": longitude.round(4)})
    stations["elevation_m"] = rng.uniform(300, 1400, len(stations)).round()

    heard = rng.random((_EVENTS, len(stations), 2)) < rng.uniform(0.6, 1, (_EVENTS, 1, 1)) * [1, 0.7]
    heard[6:, -1] = False
    event, station, shear = np.nonzero(heard)
    source, site, phase = truth.iloc[event], stations.iloc[station], np.where(shear, "S", "P")
    ends = source["latitude"], source["longitude"], source["depth_km"], site["latitude"], site["longitude"]
    travel = load(_crust()).time(*ends, phase, site["elevation_m"]) + rng.normal(0, np.where(shear, 0.08, 0.04))
    travel += rng.uniform(1, 3, len(event)) * (rng.random(len(event)) < 0.015)
    travel += CLOCK_ERROR_S * ((site["station"] == BAD_CLOCK).to_numpy() & (event >= 2 * _EVENTS // 3))
    picked = (pd.DatetimeIndex(source["time"]) + pd.to_timedelta(travel, "s")).round("10ms")
    arrivals = {"event_id": source["event_id"].array, "station": site["station"].array, "phase": phase, "time": picked}
    return Bulletin(starts, pd.DataFrame(arrivals), stations[:_STATIONS]), truth


def _hypocentres(
    time: pd.DatetimeIndex, latitude: np.ndarray, longitude: np.ndarray, depth: np.ndarray
) -> pd.DataFrame:
    ids = [f"e{number + 1:02d}" for number in range(len(time))]
    place = {"latitude": latitude.round(4), "longitude": longitude.round(4), "depth_km": depth.round(2)}
    return pd.DataFrame({"event_id": ids, "time": time.round("10ms"), **place})


def _crust() -> EarthModel:
    """`LAYERS` on the mantle of ak135."""
    mantle = built_in_rows("ak135")[0][:, :3]
    rows = np.vstack([stacked(LAYERS["top_km"], LAYERS[["vp", "vs"]].to_numpy()), mantle[mantle[:, 0] > 35]])
    return EarthModel(from_rows("layers", Path("layers"), rows))
