"""The plane that fits a cluster best."""

import numpy as np

from relocate.core.batch import Hypocentres
from relocate.core.places import about_centroid_km, centroid

COLUMNS = ("latitude", "longitude", "depth_km", "strike_deg", "dip_deg", "length_km", "width_km", "thickness_km")


def fit_plane(place: Hypocentres, sphere: bool) -> dict[str, float]:
    """The centroid; and for four events or more, the plane by the right-hand rule.

    Length (along strike), width (down dip) and thickness are four standard deviations.
    """
    figures = [*centroid(place, sphere), *[np.nan] * 5]
    if len(place.depth_km) >= 4:
        offsets = about_centroid_km(place, sphere)
        normal = np.linalg.svd(offsets - offsets.mean(axis=0), full_matrices=False)[2][-1]
        north, east, down = normal if normal[2] <= 0 else -normal  # upwards, so it leans towards the dip
        strike = np.arctan2(east, north) - np.pi / 2
        along = np.array([np.cos(strike), np.sin(strike), 0])
        extents = 4 * (offsets @ np.column_stack([along, np.cross(normal, along), normal])).std(axis=0)
        figures[3:] = [np.degrees(strike) % 360, np.degrees(np.arctan2(np.hypot(north, east), -down)), *extents]
    return dict(zip(COLUMNS, map(float, figures), strict=True))
