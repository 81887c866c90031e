"""The linear method against the full posterior, on synthetic events inside, at the edge of and outside a network.

The experiment follows Maleki, Hatami, Shomali and Pakzad (2012): their two crustal models, noise, depths and counts of
phases, with stations placed to give their gaps and distances. It prints a table and writes compare_methods.csv.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Geod

import relocate
import ttengine
from relocate import Bayes, Linear

CENTRE, EVENTS, NOISE_S = (35.7, 52.0), 60, {"P": 0.3, "S": 0.6}
MODELS = {  # each layer's top (km), vp and vs
    "right": [(0, 5.4, 2.38), (2, 5.7, 3.57), (8, 6.0, 3.75), (12, 6.3, 4.17), (35, 8.0, 4.67)],
    "wrong": [(0, 5.4, 2.38), (35, 8.0, 4.67)],
}
NETWORKS = {  # the stations' distances (km) and azimuths from the cluster, and how many of the nearest also read S
    "inside": ([17, 35, 50, 60, 70, 80, 100, 132], [0, 135, 270, 45, 180, 315, 90, 225], 2),
    "edge": ([20, 30, 40, 50, 60, 75, 90, 110, 140, 248], [90, 150, 30, 200, 120, 234, 60, 0, 175, 105], 5),
    "outside": ([107, 112, 118, 125, 132, 140, 150, 165, 279], [0, 340, 20, 310, 40, 350, 325, 10, 63], 4),
}


SPHERE = Geod(a=6371, f=0)  # in km


def moved(latitude, longitude, km, azimuth):
    longitude, latitude, _ = SPHERE.fwd(*np.broadcast_arrays(longitude, latitude, azimuth, km))
    return latitude, longitude


def layered(name: str) -> ttengine.Predictor:
    """The crust over a uniform mantle, as a .nd file."""
    layers = MODELS[name]
    bases = [top for top, _, _ in layers[1:]] + [2891]
    rows = [f"{z} {vp} {vs}" for (top, vp, vs), base in zip(layers, bases, strict=True) for z in (top, base)]
    core = ["2891 8.0 0", "5150 10.3 0", "5150 11.0 3.5", "6371 11.3 3.7"]
    (path := Path(f"{name}.nd")).write_text("\n".join([*rows, *core]) + "\n")
    return ttengine.load(path, sphere=True)


def cluster(name: str, earth: ttengine.Predictor, rng: np.random.Generator) -> tuple[relocate.Bulletin, pd.DataFrame]:
    """A bulletin whose events start 10 km off at a depth of 10 km, and the truth."""
    distance, azimuth, with_s = NETWORKS[name]
    site_lat, site_lon = moved(*CENTRE, distance, azimuth)
    stations = pd.DataFrame({"station": [f"S{k}" for k in distance], "latitude": site_lat, "longitude": site_lon})
    north, east = rng.uniform(-1.5, 1.5, (2, EVENTS))
    lat, lon = moved(*CENTRE, np.hypot(north, east), np.degrees(np.arctan2(east, north)))
    time, depth = pd.date_range("2012-01-01", periods=EVENTS, freq="h", tz="UTC"), rng.uniform(2, 40, EVENTS)
    ids = np.array([f"{name}{k}" for k in range(EVENTS)])
    truth = pd.DataFrame({"event_id": ids, "time": time, "latitude": lat, "longitude": lon, "depth_km": depth})

    site, phase = np.r_[: len(distance), :with_s], ["P"] * len(distance) + ["S"] * with_s
    event, site, phase = np.repeat(range(EVENTS), len(site)), np.tile(site, EVENTS), np.tile(phase, EVENTS)
    noise = np.where(phase == "P", NOISE_S["P"], NOISE_S["S"])
    travel = earth.predict(lat[event], lon[event], depth[event], site_lat[site], site_lon[site], phase).time_s
    picked = time[event] + pd.to_timedelta(travel + rng.normal(0, noise), "s")
    arrivals = {"event_id": ids[event], "station": stations["station"].array[site], "phase": phase, "time": picked}
    lat, lon = moved(lat, lon, 10, rng.uniform(0, 360, EVENTS))
    starts = truth.assign(latitude=lat, longitude=lon, depth_km=10.0)
    return relocate.Bulletin.from_frames(starts, pd.DataFrame(arrivals).assign(uncertainty_s=noise), stations), truth


def judge(found: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Median true and stated (90%) errors in km, and the percentage of events whose stated error holds the truth."""
    azimuth, _, across = SPHERE.inv(found.longitude, found.latitude, truth.longitude, truth.latitude)
    down = abs(found.depth_km - truth.depth_km)
    turn = np.radians(azimuth - found.ellipse_azimuth_deg)
    radius = across * np.hypot(np.cos(turn) / found.ellipse_major_km, np.sin(turn) / found.ellipse_minor_km)
    return {
        "secondary_gap": found.secondary_gap_deg.median(),
        "located": (found.status == "accepted").sum(),
        "epicentre_true": np.median(across),
        "epicentre_stated": found.ellipse_major_km.median(),
        "epicentre_held": 100 * np.mean(radius <= 1),
        "depth_true": down.median(),
        "depth_stated": found.depth_error_km.median(),
        "depth_held": 100 * np.mean(down <= found.depth_error_km),
    }


def main() -> None:
    earths, rng, rows = {name: layered(name) for name in MODELS}, np.random.default_rng(2012), []
    clusters = {name: cluster(name, earths["right"], rng) for name in NETWORKS}
    for model, earth in earths.items():
        for name, (bulletin, truth) in clusters.items():
            for method in (Linear(), Bayes(grid_nodes=31, samples=100)):
                found = relocate.run(bulletin, earth, method).events
                rows.append({"model": model, "cluster": name, "method": method.name, **judge(found, truth)})
    table = pd.DataFrame(rows).round(1)
    table.to_csv("compare_methods.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
