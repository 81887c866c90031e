"""The JSON that the NEIC's locator takes and gives: one event a file."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import HELD, Reading, assemble
from relocate.read.records import Records
from ttengine.base.errors import InputError, where
from ttengine.base.io.archive import TextFile
from ttengine.base.io.text import join_blocks

SIGN = r'\A\s*\{(?s:.*?)"(InputData|SupportingData)"'
_PICKS = "station network location channel station_latitude station_longitude station_elevation_m"
_PICKS += " phase time pick_error_s arrival_id excluded"


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    for file in files:
        origins = Records(file.path, "origin", "time latitude longitude depth_km depth_fixed")
        picks = Records(file.path, "pick", _PICKS)
        try:
            event = json.loads(join_blocks(file.path, file.blocks))
            answer = "InputData" not in event
            if answer:
                origins.add(0, *_cells(event["Hypocenter"], "Time Latitude Longitude Depth"), "")
            else:
                origins.add(
                    0, *_cells(event, "SourceOriginTime SourceLatitude SourceLongitude SourceDepth IsDepthHeld")
                )
                reading.note(np.array(event.get("IsLocationHeld") is True), HELD)
            for pick in event["SupportingData" if answer else "InputData"]:
                site = pick["Site"]
                if answer and site.get("Elevation") is not None:  # in km there
                    site["Elevation"] = round(1000 * float(site["Elevation"]), 3)
                phase = next(filter(None, _cells(pick, "LocatedPhase AssociatedPhase PickedPhase")), "")
                unused = "marked as not to be used in the bulletin" * (pick.get("Use") is False)
                place = _cells(site, "Station Network Location Channel Latitude Longitude Elevation")
                picks.add(0, *place, phase, *_cells(pick, "Time Quality ID"), unused)
        except json.JSONDecodeError as error:
            raise InputError(f"{where(file.path, error.lineno)}: the JSON is damaged ({error.msg})") from None
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError, RecursionError) as error:
            raise InputError(f"{file.path}: it is not laid out as the NEIC locator's JSON ({error})") from None
        yield assemble(reading, {"event_id": pa.array(_cells(event, "ID"))}, origins.drain(), picks.drain())
        origins.close()
        picks.close()


def _cells(item: dict[str, Any], names: str) -> list[str]:
    found = ("" if item.get(name) is None else str(item[name]) for name in names.split())
    return [text.encode(errors="replace").decode() for text in found]
