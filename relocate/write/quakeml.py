"""QuakeML 1.2. A relocation is a new preferred origin with its errors and arrivals; the older origins stay."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, instants, numbers_in, values
from relocate.core.result import depth_held
from relocate.read.quakeml import public_id
from relocate.write.export import Chunk, Section, export, text_in
from ttengine.base.arrays import Floats, Ints
from ttengine.base.io.layout import around, decimals, iso, join, only, otherwise, strings
from ttengine.geometry import KM_PER_DEG, wrap_longitude

_HEAD = """<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:local/relocate">
"""
_CONFIDENCE = 90.0
_LINE_OVER_ELLIPSE = 1.6449 / 2.1460
"""A 90% interval in one direction over the reach of the 90% ellipse in it."""


def write(bulletin: Bulletin, path: Path) -> None:
    export(bulletin, path, _render, _HEAD, "</eventParameters>\n</q:quakeml>\n")


def _render(chunk: Chunk) -> list[Section]:
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    events = chunk.events
    ids = pa.array([public_id(name) for name in events["event_id"]], pa.string())
    located = (
        ~np.isnat(instants(events)) & events["latitude"].notna().to_numpy() & events["longitude"].notna().to_numpy()
    )
    origin_id, (size, kind) = join(ids, "/origin"), chunk.magnitudes()
    verdict = join(text_in(events, "status"), around(": ", text_in(events, "reason")))
    opening = join(
        join('<event publicID="', ids, '">'),
        only(located, _tag("preferredOriginID", origin_id)),
        only(~np.isnan(size), _tag("preferredMagnitudeID", join(ids, "/magnitude"))),
        around(
            "<description><text>", _text(text_in(events, "region")), "</text><type>region name</type></description>"
        ),
        around("<comment><text>Relocation ", _text(verdict), "</text></comment>") if chunk.is_result else "",
    )
    magnitude = _element("magnitude", join(ids, "/magnitude"), _quantity("mag", size), _tag("type", _text(kind, 32)))
    older = chunk.older_origins()
    rows = older["event"].to_numpy()
    older_ids = _numbered(ids, rows, "origin")
    pick_ids = _numbered(ids, chunk.event, "pick")
    on_origin = located[chunk.event]
    return [
        chunk.each(opening),
        (rows, _element("origin", older_ids, _hypocentre(older), _agency(strings(older["author"])))),
        chunk.each(join('<origin publicID="', origin_id, '">', _origin(chunk)), located),
        (chunk.event[on_origin], _arrivals(chunk, pick_ids).filter(on_origin)),
        chunk.each("</origin>", located),
        chunk.each(magnitude, ~np.isnan(size)),
        (chunk.event, _picks(chunk, pick_ids)),
        chunk.each("</event>"),
    ]


def _hypocentre(table: pd.DataFrame, errors: dict[str, pa.Array] | None = None) -> pa.Array:
    given = {"time": iso(instants(table)), "latitude": _number(values(table, "latitude"))}
    given["longitude"] = _number(wrap_longitude(values(table, "longitude")))
    given["depth"] = _number(1000 * values(table, "depth_km"))
    return join(*(_quantity(name, text, (errors or {}).get(name, "")) for name, text in given.items()))


def _origin(chunk: Chunk) -> pa.Array:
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
    confidence = _tag("confidenceLevel", level)
    stated = {
        name: only(~np.isnan(error), join(_tag("uncertainty", error), confidence)) for name, error in errors.items()
    }
    ellipse = join(
        _tag("minHorizontalUncertainty", 1000 * minor),
        _tag("maxHorizontalUncertainty", 1000 * major),
        _tag("azimuthMaxHorizontalUncertainty", strike),
        "<preferredDescription>uncertainty ellipse</preferredDescription>",
        confidence,
    )
    quality = {"standardError": "rms_s", "azimuthalGap": "gap_deg", "secondaryAzimuthalGap": "secondary_gap_deg"}
    figures = [_tag(theirs, chunk.measure(ours)) for theirs, ours in quality.items()]
    fixed = depth_held(chunk.events)
    return join(
        _hypocentre(chunk.events, stated),
        _tag("depthType", only(fixed, "operator assigned", only(chunk.relocated, "from location"))),
        _tag("quality", join(_tag("usedPhaseCount", decimals(chunk.measure("n_used"), 0)), *figures)),
        only(~np.isnan(major), _tag("originUncertainty", ellipse)),
        _agency(chunk.authors()),
    )


def _arrivals(chunk: Chunk, pick_ids: pa.Array) -> pa.Array:
    phase = otherwise(
        only(chunk.relocated[chunk.event], text_in(chunk.arrivals, "phase_used")), text_in(chunk.arrivals, "phase")
    )
    return _element(
        "arrival",
        join(pick_ids, "/arrival"),
        _tag("pickID", pick_ids),
        join("<phase>", _text(phase, 32), "</phase>"),
        _tag("azimuth", chunk.residual("azimuth_deg")),
        _tag("distance", chunk.residual("distance_deg")),
        _tag("timeResidual", chunk.residual("residual_s")),
        _tag("timeWeight", np.where(chunk.used, chunk.residual("weight"), 0)),
    )


def _picks(chunk: Chunk, ids: pa.Array) -> pa.Array:
    picks, (network, station) = chunk.arrivals, chunk.codes(8, "QuakeML")
    whole, picking = numbers_in(picks, "uncertainty_s"), numbers_in(picks, "pick_error_s")
    error = _tag("uncertainty", np.where(picking > 0, picking, np.where(whole > 0, whole, np.nan)))
    channel = around(' channelCode="', _text(text_in(picks, "channel"), 8), '"')
    pick = _element(
        "pick",
        ids,
        _quantity("time", iso(instants(picks)), error),
        join('<waveformID networkCode="', _text(network, 8), '" stationCode="', _text(station), '"', channel, "/>"),
        _quantity("horizontalSlowness", numbers_in(picks, "slowness_s_deg")),
        _quantity("backazimuth", numbers_in(picks, "backazimuth_deg")),
        _tag("phaseHint", _text(text_in(picks, "phase"), 32)),
        only(chunk.excluded, "<evaluationStatus>rejected</evaluationStatus>"),
    )
    size = numbers_in(picks, "amplitude_nm")
    parts = (
        _quantity("genericAmplitude", around("", decimals(size, 4), "e-9")),
        _quantity("period", numbers_in(picks, "period_s")),
    )
    amplitude = _element("amplitude", join(ids, "/amplitude"), *parts, "<unit>m</unit>", _tag("pickID", ids))
    return join(pick, only(abs(size) < 1e13, amplitude))


def _numbered(ids: pa.Array, event: Ints, kind: str) -> pa.Array:
    return join(ids.take(event), f"/{kind}/", strings(np.arange(len(event)) - np.searchsorted(event, event) + 1))


def _element(name: str, ids: pa.Array, *parts: pa.Array | str) -> pa.Array:
    return join(f'<{name} publicID="', ids, '">', *parts, f"</{name}>")


def _quantity(name: str, value: pa.Array | Floats, error: pa.Array | str = "") -> pa.Array:
    inner = _tag("value", value)
    return pc.if_else(pc.equal(inner, ""), "", _tag(name, join(inner, error)))


def _tag(name: str, content: pa.Array | Floats) -> pa.Array:
    return around(f"<{name}>", _number(content) if isinstance(content, np.ndarray) else content, f"</{name}>")


def _number(numbers: Floats) -> pa.Array:
    return strings(np.round(np.where(abs(numbers) < 1e15, numbers, np.nan), 7))


def _agency(author: pa.Array) -> pa.Array:
    return _tag("creationInfo", _tag("agencyID", _text(author, 64)))


def _text(text: pa.Array, longest: int = 1 << 20) -> pa.Array:
    text = pc.utf8_slice_codeunits(text, 0, longest)
    for character, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ('"', "&quot;")):
        text = pc.replace_substring(text, character, entity)
    return text
