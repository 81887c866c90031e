"""StationXML, ObsPy inventories and FDSN text: stations, and the sensors that do not stand where their station does.

By the FDSN's standard a channel's elevation is the sensor's, and its depth is the ground's height above that.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttengine.base.io.text import text_blocks
from ttengine.base.io.xml import elements, text_at

_PLACE = ["latitude", "longitude", "elevation_m"]
_NAMES = ["site", "network", "station", "location", "channel", *_PLACE, "depth", "start", "end"]
_SAME = np.array([5e-4, 5e-4, 5.0])
"""Sensors that differ by no more in degrees and metres stand together."""


def from_xml(path: Path) -> pd.DataFrame:
    """Rows of text for the station table."""
    rows: list[tuple[Any, ...]] = []
    for network in elements(path, text_blocks(path), "Network", skip="Response"):
        for station in network.findall("Station"):
            site = len(rows), network.get("code", ""), station.get("code", "")
            for item in (station, *station.findall("Channel")):
                codes = ("", "") if item is station else (item.get("locationCode", "").strip(), item.get("code", "?"))
                place = (text_at(item, name) for name in ("Latitude", "Longitude", "Elevation", "Depth"))
                rows.append((*site, *codes, *place, item.get("startDate", ""), item.get("endDate", "")))
    return _sensors(rows)


def from_inventory(inventory: Any) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for network in inventory.networks:
        for station in network.stations:
            site = len(rows), network.code, station.code
            for item in (station, *station.channels):
                codes = ("", "") if item is station else (item.location_code, item.code or "?")
                cells = item.latitude, item.longitude, item.elevation, getattr(item, "depth", None)
                texts = ("" if cell is None else str(cell) for cell in (*cells, item.start_date, item.end_date))
                rows.append((*site, *codes, *texts))
    return _sensors(rows)


def buried(elevation: pd.Series, depth: pd.Series, ground: pd.Series) -> pd.Series:
    """The sensors' elevations. Many files give the ground's for a channel, though it has a depth."""
    return elevation.mask((depth > 0) & ((elevation - ground).abs() < depth / 2), elevation - depth)


def _sensors(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """A row for each station epoch, at its highest seismometer; and one for each channel, if they do not all agree."""
    table = pd.DataFrame(rows, columns=_NAMES).astype(dict.fromkeys(_NAMES[1:], "str"))
    site, is_station = table.pop("site"), table["channel"] == ""
    place = table[[*_PLACE, "depth"]].apply(pd.to_numeric, errors="coerce").astype(float)
    ground = place["elevation_m"].where(is_station).groupby(site).transform("first")
    place["elevation_m"] = buried(place["elevation_m"], place.pop("depth"), ground)
    sound = place.notna().all(axis=1) & ((place["latitude"] != 0) | (place["longitude"] != 0))
    sensors = place[sound & ~is_station & table["channel"].str.match(r".[HLNPG]|.DH|.{1,2}$")]
    table.loc[sensors.index, "elevation_m"] = sensors["elevation_m"].round(3).astype("str")
    by_site = sensors.groupby(site)
    highest = by_site["elevation_m"].idxmax()
    table.loc[highest.index, _PLACE] = table.loc[highest, _PLACE].to_numpy()
    apart = ((by_site.transform("max") - by_site.transform("min")) > _SAME).any(axis=1)
    table = table[is_station | apart.reindex(table.index, fill_value=False)]
    return table.drop(columns=["depth"] if apart.any() else ["depth", "location", "channel"])
