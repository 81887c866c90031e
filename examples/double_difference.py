"""A synthetic swarm on a fault, seen through unknown station delays, is sharpened by double difference."""

import numpy as np
import pandas as pd

import ttengine
from relocate import Bulletin, double_difference

rng, n, km = np.random.default_rng(1), 80, np.array([111.0, 85.4, 1.0])  # km in a degree north, one east, and down
place = ["latitude", "longitude", "depth_km"]

# The fault strikes north and dips 60° to the east.
true = [40, 20, 7] + rng.uniform([-2, 0], [2, 3], (n, 2)) @ np.array([[1, 0, 0], [0, 0.5, 0.866]]) / km
truth = pd.DataFrame(true, columns=place).assign(event_id=range(n), time=pd.date_range("2024", periods=n, freq="h"))
way = np.geomspace(4, 70, 14) * np.exp(2.4j * np.arange(14))
stations = pd.DataFrame({"station": [f"S{k}" for k in range(14)], "delay_s": rng.normal(0, 0.1, 14)})
stations = stations.assign(latitude=40 + way.real / km[0], longitude=20 + way.imag / km[1])

picks = truth.merge(stations, how="cross", suffixes=("", "_station")).merge(
    pd.Series(["P", "S"], name="phase"), "cross"
)
ends = picks[[*place, "latitude_station", "longitude_station"]].to_numpy().T
travel = (
    ttengine.load("ak135").predict(*ends, picks["phase"]).time_s + picks["delay_s"] + rng.normal(0, 0.01, len(picks))
)
arrivals = picks[["event_id", "station", "phase"]].assign(time=picks["time"] + pd.to_timedelta(travel, unit="s"))
catalogue = truth.copy()
catalogue[place] += rng.normal(0, 0.6, (n, 3)) / km

result = double_difference(Bulletin.from_frames(catalogue, arrivals, stations), "ak135")
result.write("swarm", force=True)
print(result.summary())
for name, events in (("catalogue", catalogue), ("relocated", result.events)):
    miss = (events[place].to_numpy() - true) * km
    print(f"{name}: median relative error {1e3 * np.median(np.linalg.norm(miss - miss.mean(axis=0), axis=1)):.0f} m")
print("Before and after: swarm/report.html")
