"""QuakeML 1.2. A relocation is a new preferred origin with its errors and arrivals; the older origins stay."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, numbers_in, values
from relocate.core.columns import NO_WEIGHT
from relocate.core.reasons import NOT_USED
from relocate.core.result import depth_held
from relocate.read.identifiers import OURS, VALID, event_name, public_id
from relocate.read.marks import MODES, ONSETS, POLARITIES
from relocate.read.quakeml import PICK_WORDS
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.markup import agency, element, escaped, number, quantity, tag
from relocate.write.quakeml_kept import Kept
from relocate.write.source import Source
from ttengine.base.arrays import Ints
from ttengine.base.io.layout import around, decimals, iso, join, only, otherwise, strings
from ttengine.base.io.lines import mask
from ttengine.geometry import KM_PER_DEG, wrap_longitude

FRAME = (
    """<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"
 xmlns:relocate="urn:ttengine:relocate:1">
<eventParameters publicID="smi:local/relocate">
""",
    "</eventParameters>\n</q:quakeml>\n",
)
HOLDS = "network location channel pick_error_s uncertainty_s pick_weight bad_clock polarity onset evaluation_mode"
HOLDS += " backazimuth_deg slowness_s_deg amplitude_nm latitude depth_fixed other_origins magnitude event_type region"
_CONFIDENCE = 90.0
_LINE_OVER_ELLIPSE = 1.6449 / 2.1460
"""A 90% interval in one direction over the reach of the 90% ellipse in it."""
_TYPES = (
    "not existing|not reported|earthquake|(anthropogenic|induced or triggered|other|atmospheric|hydroacoustic) event"
    "|(cavity |mine |building )?collapse|((accidental|chemical|controlled|experimental|industrial|mining|nuclear) )?"
    "explosion|quarry blast|road cut|blasting levee|rock burst|reservoir loading|fluid (injection|extraction)"
    "|(plane |train |boat )?crash|sonic (boom|blast)|acoustic noise|thunder|(snow |debris )?avalanche|ice quake"
    "|(land|rock)?slide|meteorite|volcanic eruption"
)
_STATUSES = "preliminary|confirmed|reviewed|final"


def write(source: Source, path: Path) -> None:
    export(source, path, lambda chunk: render(chunk, source.settings), HOLDS, FRAME)


def render(chunk: Chunk, settings: Mapping[str, Any], *, extended: bool = True) -> list[Section]:
    """If `extended`, a pick's own weight and its bad clock are attributes in our namespace."""
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    events, kept, (size, kind) = chunk.events, Kept(chunk), chunk.magnitudes()
    ids = pa.array([public_id(name) for name in events["event_id"]], pa.string())
    given = text_in(events, "source_id")
    named = np.array([event_name(name) for name in given.to_pylist()], object) == events["event_id"].to_numpy()
    pick_ids = _pick_ids(chunk, ids, named | kept.has)
    attributes, content, foreign = kept.texts(chunk, pick_ids)

    older = chunk.older_origins()
    older = older[kept.ids(older, older["event"].to_numpy()) == ""]
    rows, before = older["event"].to_numpy(), np.bincount([row for row, _ in kept.origins], minlength=len(events))
    stem = join(ids, only(before > 0, join("/", strings(before + 1))))  # of ids that no earlier trip has used
    standing = only(~chunk.relocated, pa.array(kept.ids(events, np.arange(len(events))), pa.string()))
    fresh, origin_id = (
        chunk.has_origin & mask(pc.equal(standing, "")),
        otherwise(escaped(standing), join(stem, "/origin")),
    )

    sized = ~np.isnan(size) & ~kept.holding("magnitude")
    magnitude = (
        quantity("mag", size),
        tag("type", escaped(kind, 32)),
        only(chunk.has_origin, tag("originID", origin_id)),
    )
    verdict, region = (
        join(text_in(events, "status"), around(": ", text_in(events, "reason"))),
        text_in(events, "region"),
    )
    event_type = _among(pc.utf8_lower(text_in(events, "event_type")), _TYPES)
    chunk.lose("event_type", mask(pc.equal(event_type, "")))
    opening = join(
        join('<event publicID="', otherwise(only(named, _valid(given)), ids), '"', attributes, ">"),
        only(chunk.has_origin, tag("preferredOriginID", origin_id)),
        only(sized, tag("preferredMagnitudeID", join(ids, "/magnitude"))),
        tag("type", event_type),
        only(
            ~kept.has, around("<description><text>", escaped(region), "</text><type>region name</type></description>")
        ),
        around("<comment><text>Relocation ", escaped(verdict), "</text></comment>") if chunk.is_result else "",
        content,
    )
    on_origin = fresh[chunk.event]
    return [
        chunk.each(opening),
        (
            rows,
            element("origin", _numbered(stem, rows, "origin"), _hypocentre(older), agency(strings(older["author"]))),
        ),
        chunk.each(join('<origin publicID="', origin_id, '">', _origin(chunk, settings)), fresh),
        (chunk.event[on_origin], _arrivals(chunk, _numbered(stem, chunk.event, "arrival"), pick_ids).filter(on_origin)),
        chunk.each("</origin>", fresh),
        chunk.each(element("magnitude", join(ids, "/magnitude"), *magnitude), sized),
        (chunk.event, _picks(chunk, pick_ids, extended)),
        chunk.each(join(foreign, "</event>")),
    ]


def _pick_ids(chunk: Chunk, ids: pa.Array, original: np.ndarray) -> pa.Array:
    """Their own, in an event that kept its id, unless two of its picks would share one."""
    made = _numbered(ids, chunk.event, "pick")
    own = otherwise(only(original[chunk.event], _valid(text_in(chunk.arrivals, "public_id"))), made)
    clash = pd.DataFrame({"event": chunk.event, "id": own.to_pandas()}).duplicated().to_numpy()
    return only(np.isin(chunk.event, chunk.event[clash]), made, own)


def _hypocentre(table: pd.DataFrame, errors: dict[str, pa.Array] | None = None) -> pa.Array:
    given = {"time": iso(instants(table)), "latitude": number(values(table, "latitude"))}
    given["longitude"] = number(wrap_longitude(values(table, "longitude")))
    given["depth"] = number(1000 * values(table, "depth_km"))
    return join(*(quantity(name, text, (errors or {}).get(name, "")) for name, text in given.items()))


def _origin(chunk: Chunk, settings: Mapping[str, Any]) -> pa.Array:
    major, minor, strike = (chunk.measure(f"ellipse_{name}") for name in ("major_km", "minor_km", "azimuth_deg"))
    north_km, east_km, level = (
        chunk.measure("latitude_error_km"),
        np.nan * major,
        chunk.measure("ellipse_confidence_percent"),
    )
    if chunk.is_result:
        cos, sin, level = np.cos(np.radians(strike)), np.sin(np.radians(strike)), np.full(len(major), _CONFIDENCE)
        north_km, east_km = (_LINE_OVER_ELLIPSE * np.hypot(major * a, minor * b) for a, b in ((cos, sin), (sin, cos)))
    east = np.minimum(east_km / KM_PER_DEG / np.cos(np.radians(values(chunk.events, "latitude"))), 180)
    errors = {"time": chunk.measure("time_error_s"), "depth": 1000 * chunk.measure("depth_error_km")}
    errors |= {"latitude": np.round(north_km / KM_PER_DEG, 6), "longitude": np.round(east, 6)}
    confidence = tag("confidenceLevel", level)
    stated = {
        name: only(~np.isnan(error), join(tag("uncertainty", error), confidence)) for name, error in errors.items()
    }
    ellipse = join(
        tag("minHorizontalUncertainty", 1000 * minor),
        tag("maxHorizontalUncertainty", 1000 * major),
        tag("azimuthMaxHorizontalUncertainty", strike),
        "<preferredDescription>uncertainty ellipse</preferredDescription>",
        confidence,
    )
    quality = {"standardError": "rms_s", "azimuthalGap": "gap_deg", "secondaryAzimuthalGap": "secondary_gap_deg"}
    figures = [tag(theirs, chunk.measure(ours)) for theirs, ours in quality.items()]
    figures += [tag("usedStationCount", decimals(chunk.station_counts(), 0))]
    figures += [tag("minimumDistance", chunk.measure("nearest_station_km") / KM_PER_DEG)]
    fixed, makers = depth_held(chunk.events), {"method": "methodID", "model": "earthModelID"}
    how = "".join(
        f"<{name}>{public_id(key)}/{public_id(str(settings[key])).removeprefix(OURS)}</{name}>"
        for key, name in makers.items()
        if settings.get(key)
    )
    grade = around("Grade ", join(text_in(chunk.events, "grade"), around(": ", text_in(chunk.events, "grade_causes"))))
    notes = (
        tag("comment", tag("text", escaped(text)))
        for text in (grade, around("Depth ", text_in(chunk.events, "depth_rule")))
    )
    return join(
        _hypocentre(chunk.events, stated),
        tag("depthType", only(fixed, "operator assigned", only(chunk.relocated, "from location"))),
        only(chunk.relocated, join(how, *notes)),
        tag("quality", join(tag("usedPhaseCount", decimals(chunk.measure("n_used"), 0)), *figures)),
        only(~np.isnan(major), tag("originUncertainty", ellipse)),
        agency(chunk.authors()),
    )


def _arrivals(chunk: Chunk, ids: pa.Array, pick_ids: pa.Array) -> pa.Array:
    relocated, (distance, azimuth) = chunk.relocated[chunk.event], chunk.bearings()
    weight = np.where(relocated, chunk.residual("weight"), abs(chunk.weights))
    return element(
        "arrival",
        ids,
        tag("pickID", pick_ids),
        join("<phase>", escaped(chunk.phases(), 32), "</phase>"),
        tag("timeCorrection", chunk.residual("station_correction_s")),
        tag("azimuth", np.where(relocated, chunk.residual("azimuth_deg"), np.round(azimuth, 3))),
        tag("distance", np.where(relocated, chunk.residual("distance_deg"), np.round(distance, 5))),
        tag("timeResidual", chunk.residual("residual_s")),
        tag("timeWeight", np.where(chunk.used & ~chunk.bad_clock, weight, 0)),
    )


def _picks(chunk: Chunk, ids: pa.Array, extended: bool) -> pa.Array:
    """An excluded pick is rejected, unless its origin says all that its bulletin did: that it has no weight there."""
    picks, codes = chunk.arrivals, chunk.codes(8, "QuakeML")
    whole, picking = numbers_in(picks, "uncertainty_s"), numbers_in(picks, "pick_error_s")
    error = tag("uncertainty", np.where(picking > 0, picking, np.where(whole > 0, whole, np.nan)))
    stream = [join(f' {name}Code="', escaped(codes[name], 8), '"') for name in ("network", "station")]
    stream += [around(f' {name}Code="', escaped(codes[name], 8), '"') for name in ("location", "channel")]
    weightless = np.isin(values(picks, "excluded", ""), (NO_WEIGHT, NOT_USED)) & chunk.has_origin[chunk.event]
    own = (
        around(' relocate:pickWeight="', number(numbers_in(picks, "pick_weight")), '"'),
        only(chunk.bad_clock, ' relocate:badClock="true"'),
    )
    words = {"onset": ONSETS, "polarity": [*POLARITIES, "undecidable"], "evaluation_mode": MODES}
    pick = join(
        join('<pick publicID="', ids, '"', *own * extended, ">"),
        quantity("time", iso(instants(picks)), error),
        join("<waveformID", *stream, "/>"),
        quantity("horizontalSlowness", numbers_in(picks, "slowness_s_deg")),
        quantity("backazimuth", numbers_in(picks, "backazimuth_deg")),
        tag("phaseHint", escaped(otherwise(text_in(picks, "picked_phase"), text_in(picks, "phase")), 32)),
        *(tag(PICK_WORDS[name], _among(text_in(picks, name), "|".join(known))) for name, known in words.items()),
        tag("methodID", _valid(text_in(picks, "method_id"))),
        tag(
            "evaluationStatus",
            only(chunk.excluded & ~weightless, "rejected", _among(text_in(picks, "evaluation_status"), _STATUSES)),
        ),
        agency(text_in(picks, "author")),
        "</pick>",
    )
    size = numbers_in(picks, "amplitude_nm")
    parts = (
        quantity("genericAmplitude", around("", decimals(size, 4), "e-9")),
        quantity("period", numbers_in(picks, "period_s")),
    )
    amplitude = element("amplitude", join(ids, "/amplitude"), *parts, "<unit>m</unit>", tag("pickID", ids))
    return join(pick, only(abs(size) < 1e13, amplitude))


def _numbered(ids: pa.Array, event: Ints, kind: str) -> pa.Array:
    return join(ids.take(event), f"/{kind}/", strings(np.arange(len(event)) - np.searchsorted(event, event) + 1))


def _among(text: pa.Array, pattern: str) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(text, f"^({pattern})$"), text, "")


def _valid(identifiers: pa.Array) -> pa.Array:
    return escaped(_among(identifiers, VALID))
