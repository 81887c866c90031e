"""From a regional model and a station file to grids to locations. The model and the picks are synthetic."""

import numpy as np
import pandas as pd
import xarray as xr

import relocate
import ttengine
from ttengine import make_grids

rng = np.random.default_rng(1)

# A netCDF model: a gradient, with a slow body in the upper crust.
depth, lat, lon = np.arange(-3, 61, 3.0), np.arange(39.5, 41.1, 0.05), np.arange(19.5, 21.3, 0.05)
z, y, x = np.ix_(depth, lat, lon)
vp = (5.4 + 0.04 * z) * (1 - 0.08 * np.exp(-(((y - 40.3) / 0.2) ** 2) - ((x - 20.3) / 0.2) ** 2 - (z / 15) ** 2))
axes = {"depth": depth, "latitude": lat, "longitude": lon}
speeds = {"vp": (list(axes), vp, {"units": "km/s"}), "vs": (list(axes), vp / 1.75, {"units": "km/s"})}
xr.Dataset(speeds, axes).to_netcdf("regional.nc")

stations = pd.DataFrame(
    rng.uniform((40, 20, 0), (40.6, 20.8, 1500), (8, 3)), columns=["latitude", "longitude", "elevation_m"]
)
stations.insert(0, "station", list("ABCDEFGH"))
stations.to_csv("stations.csv", index=False)

# ttengine grids stations.csv --model regional.nc --region 20/20.8/40/40.6 --depth -2/30 --spacing 2 -o grids.h5
area = {"region": (20, 20.8, 40, 40.6), "depth_km": (-2, 30), "spacing_km": 2}
grids = make_grids("stations.csv", "regional.nc", "grids.h5", force=True, **area)

# Picks from rays in the same model, for events that start some km off.
truth = pd.DataFrame(
    rng.uniform((40.2, 20.2, 4), (40.4, 20.6, 20), (20, 3)), columns=["latitude", "longitude", "depth_km"]
)
truth = truth.assign(event_id=[f"e{number}" for number in truth.index], time=pd.Timestamp("2020-01-01", tz="UTC"))
picks = truth.merge(stations, how="cross", suffixes=("", "_station")).merge(
    pd.Series(["P", "S"], name="phase"), how="cross"
)
ends = ["latitude", "longitude", "depth_km", "latitude_station", "longitude_station", "phase", "elevation_m"]
picks["time"] += pd.to_timedelta(ttengine.load("regional.nc").predict(*(picks[name] for name in ends)).time_s, unit="s")
starts = truth.assign(latitude=truth.latitude + 0.03, depth_km=10.0)
bulletin = relocate.Bulletin.from_frames(starts, picks[["event_id", "station", "phase", "time"]], stations)

# relocate run BULLETIN --model grids.h5 -o located
result = relocate.run(bulletin, grids, relocate.GridSearch(final_spacing_deg=0.001))
print(result.summary())
print(f"Median error in depth: {(result.events.depth_km - truth.depth_km).abs().median():.2f} km")
