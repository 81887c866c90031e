"""The events as GeoJSON points, with all their columns as properties."""

import json
from pathlib import Path

import numpy as np

from relocate.write.source import Source
from ttengine.base.io.atomic import replacing
from ttengine.geometry import wrap_longitude

_EVENTS_AT_ONCE = 20_000


def write(source: Source, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        parts = (
            part.iloc[at : at + _EVENTS_AT_ONCE]
            for part in source.events()
            for at in range(0, len(part), _EVENTS_AT_ONCE)
        )
        comma = ""
        for part in parts:
            events = part.drop(columns="quakeml", errors="ignore")
            rows = json.loads(events.to_json(orient="records", date_format="iso", date_unit="us"))
            points = np.column_stack([np.round(wrap_longitude(events["longitude"]), 7), events["latitude"]])
            for row, point in zip(rows, points, strict=True):
                geometry = {"type": "Point", "coordinates": point.tolist()} if np.isfinite(point).all() else None
                feature = {"type": "Feature", "id": row["event_id"], "geometry": geometry, "properties": row}
                file.write(f"{comma}\n{json.dumps(feature, ensure_ascii=False)}")
                comma = ","
        file.write("\n]}\n")
