"""The events as GeoJSON points, with all their columns as properties."""

import json
from pathlib import Path

import numpy as np

from relocate.core.bulletin import Bulletin
from ttengine.base.io.atomic import replacing
from ttengine.geometry import wrap_longitude

_EVENTS_AT_ONCE = 20_000


def write(bulletin: Bulletin, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for first in range(0, len(bulletin.events), _EVENTS_AT_ONCE):
            events = bulletin.events.iloc[first : first + _EVENTS_AT_ONCE]
            rows = json.loads(events.to_json(orient="records", date_format="iso", date_unit="us"))
            points = np.column_stack([np.round(wrap_longitude(events["longitude"]), 7), events["latitude"]])
            for number, (row, point) in enumerate(zip(rows, points, strict=True), first):
                geometry = {"type": "Point", "coordinates": point.tolist()} if np.isfinite(point).all() else None
                feature = {"type": "Feature", "id": row["event_id"], "geometry": geometry, "properties": row}
                file.write("," * (number > 0) + "\n" + json.dumps(feature, ensure_ascii=False))
        file.write("\n]}\n")
