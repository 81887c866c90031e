"""Small synthetic stand-ins for the files that the manual's commands name."""

import gzip
import shutil

import numpy as np
import obspy
import pandas as pd
import xarray as xr
from faults import fault, observed, ring
from obspy.core.inventory import Inventory, Network, Station
from worlds import Ball

import relocate
import ttengine
from benchmarks.samples import OTHERS
from relocate.write.hypodd import write_hypodd


def write_all(folder):
    """Twelve events at 40.3°N 20.4°E, and twelve stations from 8 km to 50° away, in ak135."""
    rng, centre = np.random.default_rng(4), (40.3, 20.4)
    stations = ring(rng, [8, 12, 15, 18, 22, 25, 28, 30, 300, 900, 3500, 5500], centre)
    bulletin = observed(rng, truth := fault(rng, 12, centre=centre), stations, world=Ball(), share=1)
    pairs = bulletin.arrivals.merge(truth, on="event_id").merge(stations, on="station")
    ends = pairs[["latitude_x", "longitude_x", "depth_km", "latitude_y", "longitude_y", "phase"]]
    travel = ttengine.load("ak135").predict(*ends.to_numpy().T).time_s + rng.normal(0, 0.02, len(pairs))
    bulletin.arrivals["time"] = pairs.time_y + pd.to_timedelta(travel, unit="s").round("ms")
    ends.set_axis(
        ["source_lat", "source_lon", "source_depth_km", "station_lat", "station_lon", "phase"], axis=1
    ).to_csv(folder / "pairs.csv", index=False)
    _bulletins(folder, bulletin, truth)
    _stations(folder, stations)
    _models(folder)
    _waveforms(folder / "archive", bulletin.arrivals[travel < 20])
    for name, sample in ("DefaultDepth0.5.grid", "depth grid"), ("GRmbQ.dat", "attenuation"), ("crust.nd", "crust.nd"):
        (folder / name).write_text(OTHERS[sample])
    (folder / "hypoDD.inp").write_text(OTHERS["hypoDD.inp"].replace("100 101\n", ""))
    control = relocate.double_difference(bulletin, jobs=1)
    write_hypodd(control, folder)
    result = relocate.run(bulletin, jobs=1)
    result.write(folder / "result")
    cells = ttengine.recipe.Cells.spaced(10)
    relocate.ray_system(result, folder / "uu-p07.nc", cells, jobs=1).save(folder / "rays.h5")
    return bulletin


def _bulletins(folder, bulletin, truth):
    for name in ("bulletin", "sequence", "tests", "catalogue"):
        relocate.write_bulletin(bulletin, folder / name, "tables")
    first = bulletin.take(slice(1), np.flatnonzero(bulletin.arrivals.event_id == truth.event_id[0]))
    relocate.write_bulletin(first, folder / "mainshock", "tables")
    truth[:2].to_csv(folder / "surveyed.csv", index=False)
    for name, kind in ("bulletin.isf", "isf"), ("events.xml", "quakeml"), ("ehb.res", "ehb-res"):
        relocate.write_bulletin(bulletin, folder / name, kind)
    for name in ("isc", "emsc", "events"):
        (folder / name).mkdir()
    for name in ("isc-2010.isf", "emsc/a.isf", "events/a.mnf"):  # formats go by content
        shutil.copy(folder / "bulletin.isf", folder / name)
    (folder / "isc/a.isf.gz").write_bytes(gzip.compress((folder / "bulletin.isf").read_bytes()))


def _stations(folder, stations):
    stations.to_csv(folder / "stations.csv", index=False)
    rows = list(stations[["station", "latitude", "longitude"]].itertuples(index=False))
    (folder / "isc_stalist").write_text("".join(f"{code}, {code}, {lat}, {lon}, 0.0\n" for code, lat, lon in rows))
    (folder / "stn.dat").write_text("".join(f"{code} {lat} {lon}\n" for code, lat, lon in rows))
    Inventory([Network("XX", [Station(*row, 0) for row in rows])]).write(str(folder / "local.xml"), "STATIONXML")


def _models(folder):
    def grid(name, variable, west, east, south, north, depth=(50, 300, 700, 2800)):
        lat, lon = np.linspace(south, north, 13), np.linspace(west, east, 13)
        axes = {"depth": np.array(depth, float), "latitude": lat, "longitude": lon}
        values = 0.3 * np.cos(np.radians(lat))[:, None] * np.sin(np.radians(lon)) * np.ones((len(depth), 1, 1))
        xr.Dataset({variable: (list(axes), values, {"units": "%"})}, axes).to_netcdf(folder / name)

    for name, variable in ("model.nc", "dvp"), ("uu-p07.nc", "dvp"), ("s40rts.nc", "dvs"):
        grid(name, variable, -180, 180, -90, 90)
    grid("western-us.nc", "dvp", -125, -100, 30, 50, (60, 600))
    grid("regional.nc", "dvp", 19, 22, 39, 42, (0, 60))
    heights = {"latitude": [-90.0, 90], "longitude": [-180.0, -60, 60, 180]}
    xr.Dataset({"elevation": (list(heights), np.zeros((2, 4)), {"units": "m"})}, heights).to_netcdf(folder / "etopo.nc")
    (folder / "crust1.0").mkdir()
    columns = {
        "bnds": "0 0 0 0 0 0 -10 -20 -35",
        "vp": "1.5 3.8 2 3 4 5.8 5.8 6.5 8",
        "vs": "0 2 1 2 2 3.4 3.4 3.8 4.5",
    }
    for part, row in columns.items():
        (folder / f"crust1.0/crust1.{part}").write_text(f"{row}\n" * 64_800)
    ttengine.build_model(folder / "model.nc", reference="ak135").save(folder / "earth.h5")


def _waveforms(folder, picks):
    """One wavelet at each P pick."""
    folder.mkdir()
    clock = np.arange(-3, 4, 0.01)
    wavelet = np.sin(30 * clock + 4 * clock**2) * np.exp(-8 * (clock - 0.3) ** 2)
    traces = [
        obspy.Trace(
            wavelet, {"station": row.station, "channel": "HHZ", "delta": 0.01, "starttime": row.time.timestamp() - 3}
        )
        for row in picks[picks.phase == "P"].itertuples()
    ]
    obspy.Stream(traces).write(str(folder / "all.mseed"), "MSEED")
