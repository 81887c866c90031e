"""The columns of a station table."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ttengine.base.errors import log
from ttengine.base.io.header import Column, Schema, key_of, match_names

SPLIT_ANGLES = {
    r"^(n_?s|e_?w)$|\w*hemi\w*|(lat|lon)[a-z]*_?(min|minutes|sec|seconds|dir|hem|n_?s|e_?w)": (
        "Latitudes and longitudes are taken as whole, and as positive to the north and east"
    )
}
"""Advice for `name_unused`."""
LATITUDE: dict[str, Any] = {
    "kind": "number",
    "limits": (-90, 90),
    "hint": "Are latitude and longitude swapped?",
    "unit": "deg",
}
LONGITUDE: dict[str, Any] = {"kind": "number", "limits": (-360, 360), "unit": "deg"}
ELEVATION: dict[str, Any] = {"kind": "number", "limits": (-15000, 9000), "hint": "Is it in metres?", "unit": "m"}
SENSOR = (
    Column("location", "text", sources="location_code loc locid loc_code station_location_code"),
    Column("channel", "text", sources="channel_code chan cha trace_channel"),
)
"""Which of a station's sensors."""

STATIONS = (
    Column(
        "station",
        "text",
        required=True,
        filled=True,
        aliases="sta station_code code station_id id name station_name stn stat kstnm site trace_id",
    ),
    Column(
        "latitude",
        required=True,
        filled=True,
        aliases="lat station_latitude_deg station_latitude stla sta_lat station_lat",
        **LATITUDE,
    ),
    Column(
        "longitude",
        required=True,
        filled=True,
        aliases="lon long station_longitude_deg station_longitude stlo lng sta_lon station_lon",
        **LONGITUDE,
    ),
    Column(
        "elevation_m",
        aliases="elevation elev station_elevation_m",
        sources="altitude alt height stel ele elv station_elevation sta_elev sensor_elevation",
        **ELEVATION,
    ),
    Column("network", "text", aliases="net network_code station_network_code", sources="knetwk"),
    *SENSOR,
    Column("start", "date", aliases="starttime start_time start_date ondate", sources="startdate on_date valid_from"),
    Column("end", "date", aliases="endtime end_time end_date offdate", sources="enddate off_date valid_to valid_until"),
    Column("priority", "number"),  # of the rows that fit a pick, those with the least count
    Column("placed", "flag"),  # taken from a bulletin's picks, so a pick's own position beats it
)


def name_unused(source: str | Path, header: Iterable[str], schema: Schema, advice: dict[str, str]) -> None:
    """Warn of the columns that only pass through, though their names fit a pattern. Each pattern has its advice."""
    names = list(header)
    known = match_names(names, schema)
    spare = [name for number, name in enumerate(names) if number not in known]
    for pattern, text in advice.items():
        if odd := [name for name in spare if re.search(rf"(^|_)({pattern})(_|$)", _in_words(name))]:
            log.warning(f"{source}: {', '.join(odd[:8])} {'is' if len(odd) == 1 else 'are'} not used. {text}")
            spare = [name for name in spare if name not in odd]


def _in_words(name: str) -> str:
    return key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name))
