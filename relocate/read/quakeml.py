"""QuakeML 1.2, an event at a time. ObsPy's reader holds the whole file and an object for each value.

What our columns do not hold of an event, such as its older origins and its mechanisms, stays as XML in the column
`quakeml`. A pick's arrivals in those origins are in `reported_arrivals`. From both the writer puts them back.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import NormalDist
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import CORRECTED, HELD, Columns, Reading, assemble, bearings
from relocate.read.identifiers import AUTHOR, event_name, origin_key
from relocate.read.marks import at_those_stations, coded_weights, passed_over, relative_weights
from relocate.read.records import Records
from ttengine.base.io.archive import TextFile
from ttengine.base.io.layout import only, otherwise
from ttengine.base.io.xml import as_text, elements, text_at
from ttengine.geometry import KM_PER_DEG

SIGN = r"\A\s*<(?s:.*?)(?<=[<:])quakeml[\s>]"
MAX_KEPT = 400_000
"""Characters of an event's XML that are kept."""
ARRIVAL_FIELDS = (
    *("phase", "timeCorrection", "azimuth", "distance", "takeoffAngle", "timeResidual", "timeWeight"),
    *("horizontalSlownessResidual", "horizontalSlownessWeight", "backazimuthResidual", "backazimuthWeight"),
)
"""In `reported_arrivals` they follow the origin's key and the arrival's id, between bars; blanks part the arrivals."""
PICK_WORDS = {
    "onset": "onset",
    "polarity": "polarity",
    "evaluation_mode": "evaluationMode",
    "evaluation_status": "evaluationStatus",
    "method_id": "methodID",
}
"""Our columns, and the elements of a pick that they hold."""
_NO_PICK = "arrivals name a pick that their event lacks, and so have no station or time. Export the events with picks"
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
_PICKS = (
    "station network location channel phase time pick_error_s backazimuth_deg slowness_s_deg amplitude_nm period_s",
    *PICK_WORDS,
    "picked_phase author arrival_id public_id reported_arrivals pick_weight bad_clock code# time_weight# associated#",
    *(f"{name}#" for name in _BEARING),
)


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    for file in files:
        yield from read_events(file.path, elements(file.path, file.blocks, "event"), reading)


def read_events(path: Path, events: Iterable[Element], reading: Reading) -> Iterator[Bulletin]:
    """An element that is no `event` holds picks that belong to none."""
    piece = _Piece(path, reading)
    for event in events:
        piece.add(event)
        if len(piece.picks) + 10 * len(piece.events) >= _PIECE_ROWS:
            yield piece.drain()
    yield piece.drain()
    for records in (piece.origins, piece.picks):
        records.close()


class _Piece:
    def __init__(self, path: Path, reading: Reading) -> None:
        self.reading, self.events = reading, Records(path, "event", "source_id region event_type quakeml")
        errors = " ".join(f"{name}#" for name in _ERRORS)
        self.origins = Records(path, "origin", f"time latitude longitude depth_m# depth_fixed author rank# {errors}")
        self.magnitudes = Records(path, "magnitude", "value# type author rank#")
        self.picks = Records(path, "pick", " ".join(_PICKS))

    def add(self, event: Element) -> None:
        if event.tag != "event":
            self._add_picks(-1, event, None)
            return
        row, origins, preferred = len(self.events), event.findall("origin"), text_at(event, "preferredOriginID")
        wanted, merits = (self.reading.author or "").casefold(), {}
        for origin in origins:
            fixed = text_at(origin, "depthType") == "operator assigned"
            rank = 2 if origin.get("publicID") == preferred else text_at(origin, "evaluationStatus") != "rejected"
            place = (text_at(origin, name, "value") for name in ("time", "latitude", "longitude", "depth"))
            errors = (text_at(origin, *names.split()) for names, _ in _ERRORS.values())
            self.origins.add(row, *place, str(fixed), _author(origin), str(int(rank)), *errors)
            merits[origin] = bool(wanted) and _author(origin).casefold() == wanted, rank
        for size in event.findall("magnitude"):
            rank = size.get("publicID") == text_at(event, "preferredMagnitudeID")
            self.magnitudes.add(
                row, text_at(size, "mag", "value"), text_at(size, "type"), _author(size), str(int(rank))
            )
        start = max(origins, key=merits.__getitem__, default=None)
        self.reading.notes[HELD] += any(
            text_at(start, name) in ("true", "1") for name in ("epicenterFixed", "timeFixed")
        )
        solved = [origin for origin in origins if origin.find("arrival") is not None]
        self._add_picks(row, event, max(solved, key=merits.__getitem__, default=None))
        region = text_at(event, "description", "text")
        self.events.add(row, event.get("publicID", ""), region, text_at(event, "type"), _remainder(event))

    def _add_picks(self, row: int, event: Element, solution: Element | None) -> None:
        """`solution` is the origin whose names and weights count."""
        arrivals: dict[str, tuple[Element, dict[str, str]]] = {}
        reported: dict[str, list[str]] = {}
        for origin in sorted(event.findall("origin"), key=lambda origin: origin is solution):
            key = origin_key(origin.get("publicID", ""))
            for arrival in origin.findall("arrival"):
                fields = {child.tag: (child.text or "").strip() or text_at(child, "value") for child in arrival}
                cells = key, arrival.get("publicID", ""), *(fields.get(name, "") for name in ARRIVAL_FIELDS)
                reported.setdefault(name := fields.get("pickID", ""), []).append(
                    "|".join(cells).replace(" ", "_").rstrip("|")
                )
                arrivals[name] = origin, fields
        amplitudes = {
            text_at(item, "pickID"): item for item in event.findall("amplitude") if text_at(item, "unit") == "m"
        }
        ours = solution is not None and _author(solution) == AUTHOR
        self._note_unused(event, [fields for origin, fields in arrivals.values() if origin is solution], ours)
        for pick in event.findall("pick"):
            name, stream = pick.get("publicID", ""), pick.find("waveformID")
            source, fields = arrivals.get(name, (None, {}))
            codes, amplitude = {} if stream is None else stream.attrib, amplitudes.get(name)
            extras = {key.rpartition(":")[2]: value for key, value in pick.items()}
            extras |= {child.tag.rpartition(":")[2]: child.text or "" for child in pick if ":" in child.tag}
            weight = fields.get("timeWeight", "") if source is solution else ""
            self.picks.add(
                row,
                *(codes.get(f"{part}Code", "") for part in ("station", "network", "location", "channel")),
                fields.get("phase") or text_at(pick, "phaseHint"),
                text_at(pick, "time", "value"),
                _standard_error(pick.find("time")),
                text_at(pick, "backazimuth", "value"),
                text_at(pick, "horizontalSlowness", "value"),
                text_at(amplitude, "genericAmplitude", "value"),
                text_at(amplitude, "period", "value"),
                *(text_at(pick, tag) for tag in PICK_WORDS.values()),
                text_at(pick, "phaseHint"),
                _author(pick),
                name.rpartition("/")[2],
                name,
                " ".join(reported.get(name, ())),
                extras.get("pickWeight", ""),
                extras.get("badClock", ""),
                extras.get("nordic_pick_weight", "") * extras.get("nordic_pick_weight", "").isdigit(),  # from ObsPy
                "" if ours and weight.strip("0.") else weight,  # ours are no judgement of the pick
                "" if solution is None else str(int(source is solution)),
                *(text_at(source, name, "value") for name in ("latitude", "longitude")),
                fields.get("distance", ""),
                fields.get("azimuth", ""),
            )

    def _note_unused(self, event: Element, arrivals: list[dict[str, str]], ours: bool) -> None:
        picks, notes = {pick.get("publicID") for pick in event.findall("pick")}, self.reading.notes
        notes[_NO_PICK] += sum(fields.get("pickID") not in picks for fields in arrivals)
        notes[CORRECTED] += sum(
            bool(fields.get("timeCorrection", "").strip("+-0.eE")) for fields in arrivals if not ours
        )

    def drain(self) -> Bulletin:
        events, origins, picks = self.events.drain(), self.origins.drain(), self.picks.drain()
        names = pa.array([event_name(name.as_py()) for name in events["source_id"]], pa.string())
        shallow = origins["depth_m"][origins["depth_m"] > 0] < 100
        self.reading.note(
            shallow & shallow.all(), "origins are under 100 m deep. QuakeML's depths are metres; are these km?"
        )
        origins["depth_km"] = np.round(origins.pop("depth_m") / 1000, 6)
        origins |= {name: np.round(origins[name] / unit, 4) for name, (_, unit) in _ERRORS.items()}
        picks["amplitude_nm"] = np.round(np.clip(picks["amplitude_nm"], -1e9, 1e9) * 1e9, 6)
        latitude, longitude, distance, azimuth = (picks.pop(name) for name in _BEARING)
        backwards = abs(azimuth - picks["backazimuth_deg"]) < 1e-3  # some converters put the one in both places
        picks |= bearings(picks, latitude, longitude, distance, np.where(backwards, np.nan, azimuth))
        self._weigh(picks)
        kept = {"event_id": names} | {name: events[name] for name in ("source_id", "region", "event_type", "quakeml")}
        magnitudes = self.magnitudes.drain()
        self.reading.note(np.isnan(magnitudes["value"]), "magnitudes have no readable value, and are left out")
        return assemble(self.reading, kept, origins, picks, magnitudes)

    def _weigh(self, picks: Columns) -> None:
        event, own = picks["event"], picks["pick_weight"]
        code, weight, associated = (picks.pop(name) for name in ("code", "time_weight", "associated"))
        picks["bad_clock"] = clock = picks["bad_clock"] | at_those_stations(event, picks["station"], code == 9)
        own = np.where(np.isnan(code), own, coded_weights(np.where(code == 9, 0, code)))
        weighed = np.isin(event, event[weight > 0]) | np.isin(event, event[np.isnan(weight) & (associated == 1)])
        self.reading.note(
            (weight == 0) & ~weighed & ~clock, "picks stay in though their weight is 0, as all in their origin are"
        )
        theirs = relative_weights(np.where(weighed & ~clock, weight, np.nan), event)
        picks["pick_weight"] = np.where(np.isnan(own) | (theirs == 0), theirs, own)
        stray = passed_over(self.reading, event, picks["phase"], associated == 1, (associated == 0) & ~clock)
        picks["excluded"] = otherwise(picks.pop("excluded"), only(stray, NOT_USED))
        picks["location"] = pc.replace_substring_regex(picks["location"], r"^\s+$", "")


def _standard_error(quantity: Element | None) -> str:
    """From an uncertainty, or the mean of a lower and an upper one, at whatever confidence they are given."""
    bounds = [text_at(quantity, "uncertainty")]
    bounds = bounds if bounds[0] else [text_at(quantity, f"{side}Uncertainty") for side in ("lower", "upper")]
    if given := [bound for bound in bounds if bound]:
        with suppress(ValueError):
            level = float(text_at(quantity, "confidenceLevel") or 0)
            reach = NormalDist().inv_cdf(0.5 + level / 200) if 1 < level < 100 and round(level) != 68 else 1
            return str(round(sum(map(float, given)) / len(given) / reach, 6))
    return "".join(given[:1])


def _remainder(event: Element) -> str:
    """The event's XML without what belongs to single stations. `without` counts what of that no column holds."""
    picks = {pick.get("publicID") for pick in event.findall("pick")}
    held = {text_at(item, "pickID") for item in event.findall("amplitude") if text_at(item, "unit") == "m"} & picks
    lost = len(event.findall("amplitude")) - len(held) + len(event.findall("stationMagnitude"))
    for parent in (event, *event.findall("origin"), *event.findall("magnitude")):
        parent[:] = [
            child
            for child in parent
            if child.tag not in ("pick", "arrival", "amplitude") and not child.tag.startswith("stationMagnitude")
        ]
    event.attrib |= {"without": str(lost)} if lost else {}
    inner = " ".join(name for item in event.iter() for name in (item.tag, *item.attrib) if not name.startswith("xmlns"))
    event.attrib = {
        name: value
        for name, value in event.items()
        if not name.startswith("xmlns") or (name[6:] and f"{name[6:]}:" in inner)
    }
    return text if len(text := as_text(event)) <= MAX_KEPT else ""


def _author(element: Element) -> str:
    return text_at(element, "creationInfo", "agencyID") or text_at(element, "creationInfo", "author")
