"""QuakeML 1.2, an event at a time. ObsPy's reader holds the whole file and an object for each value."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading, assemble, bearings
from relocate.read.records import Records
from ttengine.base.io.archive import TextFile
from ttengine.base.io.xml import elements, text_at
from ttengine.geometry import KM_PER_DEG

SIGN = r"\A\s*<(?s:.*?)(?<=[<:])quakeml[\s>]"
_OURS = "smi:local/relocate/"
_PIECE_ROWS = 30_000
_ERRORS = {  # what each is called in QuakeML, and our unit in theirs
    "ellipse_major_km": ("originUncertainty maxHorizontalUncertainty", 1000),
    "ellipse_minor_km": ("originUncertainty minHorizontalUncertainty", 1000),
    "ellipse_azimuth_deg": ("originUncertainty azimuthMaxHorizontalUncertainty", 1),
    "ellipse_confidence_percent": ("originUncertainty confidenceLevel", 1),
    "latitude_error_km": ("latitude uncertainty", 1 / KM_PER_DEG),
    "depth_error_km": ("depth uncertainty", 1000),
    "time_error_s": ("time uncertainty", 1),
}
_BEARING = ("from_latitude", "from_longitude", "distance", "azimuth")


def public_id(name: str) -> str:
    """An event's id as a resource identifier, from which `event_name` gets it back."""
    return _OURS + quote(name, safe="").replace("~", "%7E").replace("%", "~")


def event_name(identifier: str) -> str:
    if identifier.startswith(_OURS):
        return unquote(identifier.removeprefix(_OURS).replace("~", "%"))
    found = re.search(r"(?i)\bev(?:ent)?_?id=([^&;]+)", identifier)
    return found[1] if found else re.split(r"[/=#]", identifier.rstrip("/").removesuffix(".quakeml"))[-1]


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    for file in files:
        piece = _Piece(file.path)
        for event in elements(file.path, file.blocks, "event", skip="focalMechanism"):
            piece.add(event)
            if len(piece.picks) + 10 * len(piece.events) >= _PIECE_ROWS:
                yield piece.drain(reading)
        yield piece.drain(reading)
        for records in (piece.origins, piece.picks):
            records.close()


class _Piece:
    def __init__(self, path: Path) -> None:
        self.events = Records(path, "event", "source_id region")
        errors = " ".join(f"{name}#" for name in _ERRORS)
        self.origins = Records(path, "origin", f"time latitude longitude depth_m# depth_fixed author rank# {errors}")
        self.magnitudes = Records(path, "magnitude", "value# type author rank#")
        own = "station network phase time channel pick_error_s backazimuth_deg slowness_s_deg amplitude_nm period_s"
        self.picks = Records(path, "pick", f"{own} arrival_id excluded {' '.join(f'{name}#' for name in _BEARING)}")

    def add(self, event: Element) -> None:
        row, origins = len(self.events), event.findall("origin")
        self.events.add(row, event.get("publicID", ""), text_at(event, "description", "text"))
        preferred = text_at(event, "preferredOriginID")
        for origin in origins:
            fixed = text_at(origin, "depthType") == "operator assigned"
            rank = 2 if origin.get("publicID") == preferred else text_at(origin, "evaluationStatus") != "rejected"
            place = (text_at(origin, name, "value") for name in ("time", "latitude", "longitude", "depth"))
            errors = (text_at(origin, *names.split()) for names, _ in _ERRORS.values())
            self.origins.add(row, *place, str(fixed), _author(origin), str(int(rank)), *errors)
        for size in event.findall("magnitude"):
            rank = size.get("publicID") == text_at(event, "preferredMagnitudeID")
            self.magnitudes.add(
                row, text_at(size, "mag", "value"), text_at(size, "type"), _author(size), str(int(rank))
            )

        arrivals: dict[str, tuple[Element | None, list[str]]] = {}
        for origin in sorted(origins, key=lambda origin: origin.get("publicID") == preferred):
            epicentre = [text_at(origin, name, "value") for name in ("latitude", "longitude")]
            arrivals |= {text_at(arrival, "pickID"): (arrival, epicentre) for arrival in origin.findall("arrival")}
        amplitudes = {text_at(amplitude, "pickID"): amplitude for amplitude in event.findall("amplitude")}
        for pick in event.findall("pick"):
            name = pick.get("publicID", "")
            arrival, epicentre = arrivals.get(name, (None, ["", ""]))
            stream, amplitude = pick.find("waveformID"), amplitudes.get(name)
            codes = {} if stream is None else stream.attrib
            self.picks.add(
                row,
                codes.get("stationCode", ""),
                codes.get("networkCode", ""),
                text_at(arrival, "phase") or text_at(pick, "phaseHint"),
                text_at(pick, "time", "value"),
                codes.get("channelCode", ""),
                text_at(pick, "time", "uncertainty") or text_at(pick, "time", "upperUncertainty"),
                text_at(pick, "backazimuth", "value"),
                text_at(pick, "horizontalSlowness", "value"),
                text_at(amplitude, "genericAmplitude", "value") * (text_at(amplitude, "unit") == "m"),
                text_at(amplitude, "period", "value"),
                name.rpartition("/")[2],
                "rejected in the bulletin" * (text_at(pick, "evaluationStatus") == "rejected"),
                *epicentre,
                text_at(arrival, "distance"),
                text_at(arrival, "azimuth"),
            )

    def drain(self, reading: Reading) -> Bulletin:
        events, origins, picks = self.events.drain(), self.origins.drain(), self.picks.drain()
        names = pa.array([event_name(name.as_py()) for name in events["source_id"]], pa.string())
        origins["depth_km"] = np.round(origins.pop("depth_m") / 1000, 6)
        origins |= {name: np.round(origins[name] / unit, 4) for name, (_, unit) in _ERRORS.items()}
        picks["amplitude_nm"] = np.round(np.clip(picks["amplitude_nm"], -1e9, 1e9) * 1e9, 6)
        picks |= bearings(picks, *(picks.pop(name) for name in _BEARING))
        picks["excluded"] = picks.pop("excluded")
        kept = {"event_id": names, "source_id": events["source_id"], "region": events["region"]}
        return assemble(reading, kept, origins, picks, self.magnitudes.drain())


def _author(element: Element) -> str:
    return text_at(element, "creationInfo", "agencyID") or text_at(element, "creationInfo", "author")
