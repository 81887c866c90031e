"""Synthetic clusters under one network of stations, with exact times from `worlds`."""

import numpy as np
import pandas as pd
from worlds import KM, LOPSIDED, ORIGIN, R, position, travel

from relocate import Bulletin


def fault(rng, n, *, length_km=8.0, width_km=5.0, top_km=7.0, centre=(40.0, 20.0)):
    """Events on a plane that strikes north and dips 60° to the east."""
    along, down = rng.uniform(-0.5, 0.5, n) * length_km, rng.uniform(0, width_km, n)
    latitude, longitude = shifted(*centre, along, down * np.cos(np.pi / 3) * R / (R - top_km))
    time = ORIGIN + pd.to_timedelta(np.arange(n), unit="h")
    place = {"latitude": latitude, "longitude": longitude, "depth_km": top_km + down * np.sin(np.pi / 3)}
    return pd.DataFrame({"event_id": [str(100 + k) for k in range(n)], "time": time, **place})


def shifted(latitude, longitude, north_km, east_km):
    return travel(latitude, longitude, np.hypot(north_km, east_km) / KM, np.degrees(np.arctan2(east_km, north_km)))


def ring(rng, distances_km, centre=(40.0, 20.0), prefix="S"):
    """Stations at even azimuths."""
    m = len(distances_km)
    latitude, longitude = travel(*centre, rng.permutation(distances_km) / KM, 360 * np.arange(m) / m)
    return pd.DataFrame({"station": [f"{prefix}{k}" for k in range(m)], "latitude": latitude, "longitude": longitude})


def observed(rng, truth, stations, *, world=LOPSIDED, noise_s=0.01, delay_s=0.1, share=0.8, off_km=1.0):
    """P and S picks. Each station has a delay; the starts scatter by `off_km`, about the true centroid."""
    event, site, wave = np.nonzero(rng.random((len(truth), len(stations), 2)) < share)
    phase = np.array(["P", "S"])[wave]
    time = world.time(points(truth)[event], position(stations.latitude, stations.longitude)[site], phase)
    time += rng.normal(0, delay_s, len(stations))[site] + rng.normal(0, noise_s, len(site))
    arrivals = {
        "event_id": truth.event_id.array[event],
        "station": stations.station.array[site],
        "phase": phase,
        "time": truth.time.array[event] + pd.to_timedelta(time, unit="s"),
    }
    error = rng.normal(0, off_km / np.sqrt(3), (4, len(truth)))
    error -= error.mean(axis=1, keepdims=True)
    latitude, longitude = shifted(truth.latitude, truth.longitude, error[0], error[1])
    start = truth.assign(latitude=latitude, longitude=longitude, depth_km=truth.depth_km + error[2])
    start["time"] += pd.to_timedelta(error[3] / 10, unit="s")
    return Bulletin(start, pd.DataFrame(arrivals), stations)


def correlated(rng, truth, stations, pairs, *, world=LOPSIDED, noise_s=0.001):
    """Differential P times at every station for pairs of rows, as clock times."""
    ends = np.repeat(np.asarray(pairs), len(stations), axis=0).T
    site = np.tile(np.arange(len(stations)), len(pairs))
    table = {"station": stations.station.array[site], "phase": "P"}
    for k, event in enumerate(ends, 1):
        time = world.time(points(truth)[event], position(stations.latitude, stations.longitude)[site])
        table[f"event_id_{k}"] = truth.event_id.array[event]
        table[f"time_{k}"] = truth.time.array[event] + pd.to_timedelta(rng.normal(time, noise_s / 2**0.5), unit="s")
    return pd.DataFrame(table)


def points(events):
    return position(events.latitude, events.longitude, events.depth_km)


def relative_misses_m(events, truth):
    """With the centroids aligned."""
    miss = points(events) - points(truth)
    return 1e3 * np.linalg.norm(miss - miss.mean(axis=0), axis=1)
