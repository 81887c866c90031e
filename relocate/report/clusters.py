"""Close-ups of the clusters that relative methods find."""

import numpy as np
import pandas as pd

from relocate.report.chart import FAINT, SERIES, Chart, Panel, reach
from ttengine.geometry import coordinates, offset_km, upward

_MOST_DOTS = 5000
_SIDE = 255


def largest_clusters(events: pd.DataFrame) -> list[int]:
    """Up to three, of three events or more. Number 0 is no cluster."""
    sizes = events["cluster"][events["cluster"].between(1, 1e7)].astype(int).value_counts().sort_index()
    return sizes[sizes >= 3].nlargest(3).index.tolist()


def draw_cluster(number: int, events: pd.DataFrame) -> tuple[Chart, str]:
    """From above, along strike and across it; before and after, all to one scale. And the caption."""
    members = events[events["cluster"] // 1 == number].dropna(subset="depth_km")
    chosen = members.nlargest(_MOST_DOTS, "n_used") if len(members) > _MOST_DOTS else members
    lat, lon = map(float, coordinates(upward(chosen["latitude"], chosen["longitude"]).mean(axis=0)))
    depth, places = float(chosen["depth_km"].mean()), {}
    for title, start in (("before", "initial_"), ("after", "")):
        across = offset_km(lat, lon, chosen[f"{start}latitude"], chosen[f"{start}longitude"])
        places[title] = np.column_stack([*across, chosen[f"{start}depth_km"] - depth])
    shape = np.linalg.eigh(places["after"].T @ places["after"])[1]
    flat = abs(shape[2, 0]) > 0.97  # a level plane has no strike: take its long axis
    strike = np.arctan2(*(shape[1::-1, 2] if flat else (shape[0, 0], -shape[1, 0]))) % np.pi
    half = max(reach(abs(place).max(axis=1), 0.98) for place in places.values())
    figure, size = Chart(1000, 2 * (_SIDE + 70)), float(np.clip(55 / np.sqrt(len(chosen)), 1.8, 6))
    for row, (title, place) in enumerate(places.items()):
        north, east, down = place.T
        along, across = north * np.cos(strike) + east * np.sin(strike), east * np.cos(strike) - north * np.sin(strike)
        views = {"east": (east, north), "along strike": (along, down + depth), "across strike": (across, down + depth)}
        for column, (name, points) in enumerate(views.items()):
            box = 62 + 333 * column, 26 + row * (_SIDE + 70), _SIDE, _SIDE
            y, label = ((depth + half, depth - half), "depth") if column else ((-half, half), "north")
            heading = f"Cluster {number} {title}" * (column == 0)
            axes = Panel(figure, box, (-half, half), y, (f"{name} (km)", f"{label} (km)"), heading)
            axes.dots(*points, SERIES[0] if row else FAINT, size)
    return figure, (
        f"{len(members):,} events about {lat:.4f}°, {lon:.4f}°, all panels to one scale. The plane that fits them best"
        f" strikes {round(np.degrees(strike)) % 180}°."
    )
