"""The columns of a station table."""

from typing import Any

from ttengine.base.io.schema import Column

LATITUDE: dict[str, Any] = {"kind": "number", "limits": (-90, 90), "hint": "Are latitude and longitude swapped?"}
LONGITUDE: dict[str, Any] = {"kind": "number", "limits": (-360, 360)}
ELEVATION: dict[str, Any] = {"kind": "number", "limits": (-15000, 9000), "hint": "Is it in metres?"}

STATIONS = (
    Column("station", "text", required=True, filled=True, aliases="sta station_code code station_id id name"),
    Column("latitude", required=True, filled=True, aliases="lat station_latitude_deg station_latitude", **LATITUDE),
    Column(
        "longitude", required=True, filled=True, aliases="lon long station_longitude_deg station_longitude", **LONGITUDE
    ),
    Column("elevation_m", aliases="elevation elev station_elevation_m", **ELEVATION),
    Column("network", "text", aliases="net network_code station_network_code"),
    Column("start", "date", aliases="starttime start_time start_date ondate"),
    Column("end", "date", aliases="endtime end_time end_date offdate"),
    Column("priority", "number"),  # of the rows that fit a pick, those with the least count
    Column("placed", "flag"),  # taken from a bulletin's picks, so a pick's own position beats it
)
