"""A checkerboard test: relocate a synthetic catalogue in ak135, invert its residuals, and relocate again.

Writes the true model as checkerboard.nc, and checkerboard.png with the true and the recovered pattern.
"""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pyproj import Geod

import relocate
import ttengine
from ttengine.recipe import Cells, update

EVENTS, STATIONS = 150, 50
rng = np.random.default_rng(1)

# The truth: ±3% in squares 3° wide, from the surface to 300 km.
ak135 = ttengine.build_model("ak135")
depth, lat, lon = np.array([0.0, 250, 350]), np.linspace(36, 48, 49), np.linspace(12, 24, 49)
pattern = 3 * np.sin(np.pi * lat[:, None] / 3) * np.sin(np.pi * lon / 3) * np.array([1, 1, 0])[:, None, None]
grid = {"depth": depth, "latitude": lat, "longitude": lon}
xr.Dataset({"dvp": (list(grid), pattern, {"units": "%"})}, grid).to_netcdf("checkerboard.nc")
truth = ttengine.build_model("checkerboard.nc", reference="ak135")

# Every station records every event, with picks good to 0.05 s.
stations = pd.DataFrame({"station": [f"S{n}" for n in range(STATIONS)]})
events = pd.DataFrame({"event_id": [f"E{n}" for n in range(EVENTS)], "depth_km": rng.uniform(40, 300, EVENTS)})
for table in (stations, events):
    table["latitude"], table["longitude"] = rng.uniform(36, 48, len(table)), rng.uniform(12, 24, len(table))
events["time"] = pd.date_range("2020-01-01", periods=EVENTS, freq="h", tz="UTC")
pairs = events.merge(stations, "cross", suffixes=("", "_station"))
ends = pairs[["latitude", "longitude", "depth_km", "latitude_station", "longitude_station"]].to_numpy().T
travel = ttengine.load(truth).predict(*ends).time_s + rng.normal(0, 0.05, len(pairs))
arrivals = pairs[["event_id", "station"]].assign(
    phase="P", time=pairs["time"] + pd.to_timedelta(travel, unit="s"), uncertainty_s=0.1
)
bulletin = relocate.Bulletin.from_frames(events, arrivals, stations)

# One turn of the loop: relocate, trace, invert, relocate.
first = relocate.run(bulletin, ak135, jobs=1)
cells = Cells.spaced(0.75, (35, 80, 130, 190, 250, 320, 400), (12, 24, 36, 48))
found = update(ak135, relocate.ray_system(first, ak135, cells, jobs=1), damping=0.2, smoothing=0.2)
second = relocate.run(bulletin, found, jobs=1)

for name, result in (("ak135", first), ("the updated model", second)):
    moved = result.events
    miss = Geod(ellps="WGS84").inv(events.longitude, events.latitude, moved.longitude, moved.latitude)[2] / 1000
    print(f"In {name}: median rms {moved.rms_s.median():.2f} s, median epicentre error {np.median(miss):.1f} km")

figure = Figure((9, 4), layout="constrained")
plain = ak135.speed("P", 0, 0, 105)
maps = [100 * (model.speed("P", lat[:, None], lon, 105) / plain - 1) for model in (truth, found)]
for axes, values, title in zip(figure.subplots(1, 2), maps, ("True", "Recovered"), strict=True):
    mesh = axes.pcolormesh(lon, lat, values, cmap="RdBu", vmin=-3, vmax=3)
    axes.set_title(f"{title}, 105 km deep")
figure.colorbar(mesh, label="dVp (%)")
figure.savefig("checkerboard.png", dpi=110)
print(f"The recovered pattern at 105 km correlates with the true one at {np.corrcoef(*map(np.ravel, maps))[0, 1]:.2f}")
