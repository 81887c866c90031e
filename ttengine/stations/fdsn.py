"""StationXML and ObsPy inventories, as rows of text for the station table."""

from pathlib import Path
from typing import Any

import pandas as pd

from ttengine.base.io.text import text_blocks
from ttengine.base.io.xml import elements, text_at

_NAMES = ["network", "station", "latitude", "longitude", "elevation_m", "start", "end"]


def from_xml(path: Path) -> pd.DataFrame:
    """A row for each station epoch. Channels are passed over, unread."""
    rows = [
        (
            network.get("code", ""),
            station.get("code", ""),
            *(text_at(station, name) for name in ("Latitude", "Longitude", "Elevation")),
            *(station.get(name, "") for name in ("startDate", "endDate")),
        )
        for network in elements(path, text_blocks(path), "Network", skip="Channel")
        for station in network.findall("Station")
    ]
    return pd.DataFrame(rows, columns=_NAMES, dtype="str")


def from_inventory(inventory: Any) -> pd.DataFrame:
    rows = [
        (network.code, site.code, site.latitude, site.longitude, site.elevation, site.start_date, site.end_date)
        for network in inventory.networks
        for site in network.stations
    ]
    return pd.DataFrame([["" if cell is None else str(cell) for cell in row] for row in rows], None, _NAMES, "str")
