"""Synthetic earthquakes and stations, laid out roughly as the real ones are."""

import numpy as np
import pandas as pd

from ttengine.geometry import KM_PER_DEG, destination, displace, distance_azimuth

# Belts: the two ends (latitude, longitude), the share of events, and the greatest depth in km.
# A deep belt is a trench whose slab dips to the right of the way from the first end to the second.
_BELTS = np.array(
    [
        (-15, -172.5, -37, -179, 12, 660),  # Tonga and Kermadec
        (54, 164, 35, 142, 12, 560),  # Kuril and Japan
        (34, 142, 12, 147, 5, 560),  # Izu and Mariana
        (24, 123, 2, 128, 7, 250),  # Taiwan and the Philippines
        (-11, 126, -8, 104, 7, 620),  # Java
        (-7, 103, 10, 92, 5, 200),  # Sumatra
        (-22, 169, -5, 148, 10, 300),  # Vanuatu and the Solomons
        (-42, -75, -19, -71.5, 6, 280),  # Chile
        (-18, -73, 0, -81, 3, 200),  # Peru
        (9, -85, 18, -105, 4, 150),  # Middle America
        (59, -146, 50.5, 178, 6, 200),  # Alaska and the Aleutians
        (38, 12, 33, 56, 8, 40),  # the Mediterranean and Iran
        (37, 68, 27, 100, 6, 40),  # the Himalaya
        (32, -115, 44, -126, 3, 20),  # California
        (64, -20, 12, -44, 2, 20),  # the ridges
        (2, -28, -54, -3, 1.5, 20),
        (-2, -103, -56, -122, 1.5, 20),
        (8, 60, -48, 100, 1, 20),
    ]
)
# Patches of stations: the centre, the radius in degrees, and the share of stations. The last covers the globe.
_NETWORKS = np.array(
    [
        (47, 14, 11, 24),
        (40, -108, 11, 18),
        (37, 138, 5, 8),
        (38, 85, 18, 8),
        (62, -151, 6, 4),
        (-25, 135, 11, 4),
        (-41, 174, 4, 2),
        (-2, 115, 10, 4),
        (-22, -66, 11, 5),
        (15, -88, 8, 3),
        (-5, 25, 17, 3),
        (0, 0, 180, 17),
    ]
)
_DIP = np.radians(50.0)


def draw_hypocentres(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Three quarters are above 70 km; deeper ones lie in dipping slabs."""
    belt = _BELTS[rng.choice(len(_BELTS), n, p=_BELTS[:, 4] / _BELTS[:, 4].sum())]
    length, strike = distance_azimuth(*belt[:, :4].T)
    latitude, longitude = destination(belt[:, 0], belt[:, 1], length * rng.random(n), strike)
    shallow = 8 + np.minimum(rng.gamma(2, 11, n), belt[:, 5] * rng.random(n))
    depth = np.where((rng.random(n) < 0.33) & (belt[:, 5] > 70), 60 + (belt[:, 5] - 60) * rng.random(n) ** 2, shallow)
    inland = (80 + depth / np.tan(_DIP)) * (belt[:, 5] > 70) + rng.normal(0, 40, n)
    latitude, longitude = destination(latitude, longitude, inland / KM_PER_DEG, strike + 90)
    return pd.DataFrame({"latitude": latitude, "longitude": longitude, "depth_km": depth})


def draw_stations(rng: np.random.Generator, n: int) -> pd.DataFrame:
    patch = _NETWORKS[rng.choice(len(_NETWORKS), n, p=_NETWORKS[:, 3] / _NETWORKS[:, 3].sum())]
    latitude, longitude = displace(patch[:, 0], patch[:, 1], *rng.normal(size=(2, n)) * patch[:, 2] * KM_PER_DEG * 0.7)
    anywhere = patch[:, 2] == 180
    return station_table(
        np.where(anywhere, np.degrees(np.arcsin(rng.uniform(-1, 1, n))), latitude),
        np.where(anywhere, rng.uniform(-180, 180, n), longitude),
        np.minimum(rng.exponential(500, n), 4500),
    )


def station_table(latitude: np.ndarray, longitude: np.ndarray, elevation_m: np.ndarray) -> pd.DataFrame:
    codes = [f"S{number:04d}" for number in range(len(latitude))]
    columns = {"latitude": latitude.round(5), "longitude": longitude.round(5), "elevation_m": elevation_m.round()}
    return pd.DataFrame({"station": codes, **columns})
