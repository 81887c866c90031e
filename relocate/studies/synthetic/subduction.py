"""A synthetic subduction zone: a fast slab under a slow wedge, earthquakes in it, and stations that record them."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.studies.synthetic.catalogue import Observer
from relocate.studies.synthetic.geography import draw_stations, station_table
from relocate.studies.synthetic.settings import Recipe
from ttengine.base.arrays import Floats
from ttengine.geometry import KM_PER_DEG
from ttengine.model.earth import EarthModel
from ttengine.model.radial_files import read_radial
from ttengine.model.volume import GridFile, make_volume
from ttengine.predictor import Predictor

LATITUDE, TRENCH = -24.0, -71.5
"""The middle of the zone, and the longitude of its trench. The slab dips to the east."""
_DIP = np.radians(45.0)
_EAST_KM = KM_PER_DEG * np.cos(np.radians(LATITUDE))


def subduction_model(strength: float = 1.0) -> EarthModel:
    """At strength 1, P is up to 6% fast and 4% slow."""
    depth, latitude, longitude = (
        np.arange(0, 701, 12.5),
        LATITUDE + np.arange(-9, 10, 3),
        TRENCH + np.arange(-4, 11, 0.15),
    )
    z, x = depth[:, None], (longitude - TRENCH) * _EAST_KM
    below_top = z * np.cos(_DIP) - x * np.sin(_DIP)
    slab = 0.06 * np.exp(-0.5 * ((below_top - 45) / 45) ** 2 - (z / 580) ** 8)
    wedge = -0.04 * np.exp(-0.5 * ((below_top + 100) / 65) ** 2 - 0.5 * ((z - 110) / 70) ** 2)
    change = np.repeat(strength * (slab + wedge)[:, None], len(latitude), axis=1)
    reference = read_radial("ak135")
    grid = GridFile(depth, latitude, longitude, {"dvp": change, "dvs": 1.5 * change})
    return EarthModel(reference, (make_volume("synthetic slab", grid, reference),))


def subduction_catalogue(predictor: Predictor, n: int = 300, seed: int = 1) -> tuple[Bulletin, pd.DataFrame]:
    """The bulletin, and its true hypocentres."""
    rng = np.random.default_rng(seed)
    depth: Floats = 15 + 385 * rng.random(n) ** 1.5
    east = (depth - rng.normal(20, 5, n)) / np.tan(_DIP)
    truth = pd.DataFrame(
        {
            "event_id": [f"syn{number + 1:03d}" for number in range(n)],
            "time": pd.date_range("2020-01-01", periods=n, freq="29h", tz="UTC", unit="us"),
            "latitude": (LATITUDE + rng.uniform(-3, 3, n)).round(4),
            "longitude": (TRENCH + east / _EAST_KM).round(4),
            "depth_km": depth.round(2),
        }
    )
    distant = draw_stations(rng, 600)
    stations = station_table(
        np.append(LATITUDE + rng.uniform(-5, 5, 12), distant["latitude"]),
        np.append(TRENCH + rng.uniform(1, 7, 12), distant["longitude"]),
        np.append(rng.uniform(0, 3000, 12), distant["elevation_m"]),
    )
    drawn = Observer(predictor, stations, Recipe(picks=70, start_error_km=10)).observe(truth, rng)
    return Bulletin(drawn.events, drawn.arrivals, stations), truth
