"""Synthetic Earths whose travel times are known in closed form, and synthetic bulletins in them.

Nothing here uses the product's geometry or rays, so that it can judge them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relocate import Bulletin
from ttengine import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.volume import GridFile, make_volume

R = 6371.0
KM = R * np.pi / 180
RATIO = 1.75
"""vp / vs."""
ORIGIN = pd.Timestamp("2015-12-31T23:59:50Z")


def position(lat, lon, depth=0.0):
    phi, lam = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    parts = np.broadcast_arrays(np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi))
    return np.stack(parts, -1) * (R - np.asarray(depth, float))[..., None]


def arc_km(lat1, lon1, lat2, lon2):
    return 2 * R * np.arcsin(np.linalg.norm(position(lat1, lon1) - position(lat2, lon2), axis=-1) / (2 * R))


def travel(lat, lon, degrees, azimuth):
    """The point so far away, by spherical trigonometry."""
    phi, d, a = (np.radians(np.asarray(angle, float)) for angle in (lat, degrees, azimuth))
    end = np.arcsin(np.sin(phi) * np.cos(d) + np.cos(phi) * np.sin(d) * np.cos(a))
    turn = np.arctan2(np.sin(a) * np.sin(d), np.cos(phi) * np.cos(d) - np.sin(phi) * np.sin(d) * np.cos(a))
    return np.degrees(end), (np.asarray(lon) + np.degrees(turn) + 180) % 360 - 180


def radial_model(rows, name="synthetic"):
    """From rows of depth and vp down to 2891 km, over a plain core."""
    depth, vp = np.asarray(rows, float).T
    core = np.array([[2891, 8.0, 0], [5150, 10.3, 0], [5150, 11.0, 3.5], [R, 11.3, 3.7]])
    return RadialModel(name, *np.vstack([np.column_stack([depth, vp, vp / RATIO]), core]).T)


@dataclass(frozen=True)
class Ball:
    """vp = peak - fall |x - centre|², in which rays are arcs of circles. It is 3-D unless it is centred.

    Rays stay in the mantle out to 75 degrees.
    """

    centre: tuple = (0.0, 0.0, 0.0)
    peak: float = 15.6
    fall: float = 1.9e-7

    def vp(self, x):
        return self.peak - self.fall * np.square(x - self.centre).sum(-1)

    def time(self, a, b, phase="P"):
        """Of P or S between positions."""
        rate = np.sqrt(self.peak * self.fall)
        p = np.arcsinh(rate * np.linalg.norm(a - b, axis=-1) / np.sqrt(self.vp(a) * self.vp(b))) / rate
        return p * np.where(np.asarray(phase) == "S", RATIO, 1)

    def model(self):
        depth = np.append(-10, np.linspace(0, 2891, 145))
        centred = Ball(peak=self.peak, fall=self.fall)
        reference = radial_model(np.column_stack([depth, centred.vp(position(0, 0, depth))]), "ball")
        if not any(self.centre):
            return EarthModel(reference)
        depth, lat, lon = np.linspace(0, 2891, 40), np.linspace(-90, 90, 121), np.linspace(-180, 180, 241)
        x = position(lat[:, None], lon, depth[:, None, None])
        change = self.vp(x) / centred.vp(x) - 1
        grid = GridFile(depth, lat, lon, {"dvp": change, "dvs": change})
        return EarthModel(reference, (make_volume("off-centre", grid, reference),))


LOPSIDED = Ball((70.0, -90.0, 60.0))
"""With anomalies up to 4%."""


def catalogue(rng, truth, distances_deg, *, world=LOPSIDED, noise_s=0.0, off_km=10.0, s_share=0.3, azimuths=None):
    """A bulletin for `truth` (latitude, longitude, depth_km), each event with its own stations at these distances.

    Starts are up to `off_km` from the truth. With noise, picks state it in `uncertainty_s`. Returns the bulletin,
    and the truth with ids and times.
    """
    n, m = len(truth["latitude"]), len(distances_deg)
    ids = [f"e{number}" for number in range(n)]
    truth = pd.DataFrame({"event_id": ids, "time": ORIGIN + pd.to_timedelta(np.arange(n), unit="h"), **truth})
    source = truth.iloc[np.repeat(np.arange(n), m)]
    azimuth = rng.uniform(0, 360, n * m) if azimuths is None else np.tile(azimuths, n)
    lat, lon = travel(source.latitude, source.longitude, np.tile(distances_deg, n), azimuth)
    stations = pd.DataFrame({"station": [f"S{number}" for number in range(n * m)], "latitude": lat, "longitude": lon})
    site = np.sort(np.append(np.arange(n * m), np.flatnonzero(rng.random(n * m) < s_share)))
    phase, source = np.where(np.diff(site, prepend=-1) == 0, "S", "P"), source.iloc[site]
    time = world.time(position(source.latitude, source.longitude, source.depth_km), position(lat, lon)[site], phase)
    time = pd.DatetimeIndex(source.time) + pd.to_timedelta(time + rng.normal(0, noise_s, len(site)), unit="s")
    arrivals = pd.DataFrame(
        {"event_id": source.event_id.array, "station": stations.station.array[site], "phase": phase, "time": time}
    )
    if noise_s:
        arrivals["uncertainty_s"] = noise_s
    lat, lon = travel(truth.latitude, truth.longitude, off_km / KM * np.sqrt(rng.random(n)), rng.uniform(0, 360, n))
    start = truth.assign(
        time=truth.time + pd.to_timedelta(rng.uniform(-1, 1, n) * off_km / 10, unit="s"),
        latitude=lat,
        longitude=lon,
        depth_km=abs(truth.depth_km + rng.uniform(-0.5, 0.5, n) * off_km),
    )
    return Bulletin.from_frames(start, arrivals, stations), truth


def anywhere(rng, n, depths=(15, 300)):
    """Hypocentres all over the globe, for `catalogue`."""
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, n)))
    return {"latitude": latitude, "longitude": rng.uniform(-180, 180, n), "depth_km": rng.uniform(*depths, n)}


def misses_km(events, truth):
    """Of the epicentres and of the depths."""
    across = arc_km(events.latitude, events.longitude, truth.latitude, truth.longitude)
    return across, abs(events.depth_km.to_numpy() - truth.depth_km.to_numpy())


def in_ellipse(events, truth):
    north = (truth.latitude - events.latitude) * KM
    east = ((truth.longitude - events.longitude + 180) % 360 - 180) * KM * np.cos(np.radians(truth.latitude))
    turn = np.radians(events.ellipse_azimuth_deg)
    along, across = north * np.cos(turn) + east * np.sin(turn), east * np.cos(turn) - north * np.sin(turn)
    return np.hypot(along / events.ellipse_major_km, across / events.ellipse_minor_km) <= 1
