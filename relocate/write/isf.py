"""IMS1.0 short bulletins. A pick with a network, a location or a channel also gets the columns of ISF 2.1."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, numbers_in, values
from relocate.core.result import depth_held
from relocate.read.marks import ISF_TYPES, MODES, ONSETS, POLARITIES
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.source import Source
from ttengine.base.arrays import Floats
from ttengine.base.errors import log
from ttengine.base.io.layout import Columns, calendar, join, only, otherwise, strings, words
from ttengine.base.io.lines import mask
from ttengine.geometry import wrap_longitude

_ORIGINS = (
    "\n   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta Gap  mdist  Mdist"
    " Qual   Author      OrigID"
)
_MAGNITUDES = "\nMagnitude  Err Nsta Author      OrigID\n"
_PHASES = (
    "\nSta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp   Per Qual"
    " Magnitude    ArrID"
)
_HOLDS = "network location channel polarity onset evaluation_mode backazimuth_deg slowness_s_deg amplitude_nm"
_HOLDS += " latitude depth_fixed other_origins magnitude event_type region"
_TYPES = ISF_TYPES | {"quarry blast": ("km",), "explosion": ("sh",)}
_UNKNOWN = "UNKNOWN"
"""The ISC's locator refuses an origin with no author."""


def write(source: Source, path: Path) -> None:
    counts = {"origin": 0, "arrival": 0}

    def serial(kind: str, n: int) -> pa.Array:
        counts[kind] += n
        return strings(np.arange(counts[kind] - n, counts[kind]) + 1)

    if numbered := not source.ids().str.fullmatch(r"[!-;=-~]{1,8}").all():
        log.warning(f"{path}: ISF has 8 characters for an id, so events are numbered from 1; a comment keeps each id")
    frame = "DATA_TYPE BULLETIN IMS1.0:short\nWritten by relocate\n", "STOP\n"
    export(source, path, lambda chunk: _render(chunk, serial, numbered), _HOLDS, frame)


def _render(chunk: Chunk, serial: Callable[[str, int], pa.Array], numbered: bool) -> list[Section]:
    events, time = chunk.events, chunk.dates()
    older, dated = chunk.older_origins(), ~np.isnat(time)
    before = _origins(older, instants(older), strings(older["author"]), serial("origin", len(older)))
    ids = serial("origin", len(events))
    name, region = text_in(events, "event_id"), pc.utf8_slice_codeunits(text_in(events, "region"), 0, 65)
    prime = join(_origins(events, time, chunk.authors(), ids, chunk), "\n (#PRIME)")
    if numbered:
        prime, name = join(prime, "\n (event_id: ", name, ")"), strings(chunk.first + 1 + np.arange(len(events)))

    (size, kind), row = chunk.magnitudes(), Columns()
    row.left(1, 5, kind)
    row.number(7, 10, size, 1)
    row.left(21, 29, words(text_in(events, "author"), _UNKNOWN))
    row.right(31, 38, ids)
    return [
        chunk.each(_plain(join("Event ", pc.utf8_lpad(name, 8), " ", region))),
        chunk.each(_ORIGINS, dated),
        (older["event"].to_numpy(), _plain(before)),
        chunk.each(_plain(prime), dated),
        chunk.each(_plain(join(_MAGNITUDES, row.lines())), ~np.isnan(size)),
        chunk.each(_PHASES, np.bincount(chunk.event, minlength=len(events)) > 0),
        (chunk.event, _plain(_phases(chunk, serial("arrival", len(chunk.event))))),
        chunk.each(""),
    ]


def _plain(text: pa.Array) -> pa.Array:
    """Readers strip web markup from ISF, so the user's text must not look like it."""
    return pc.replace_substring(text, "<", "[")


def _origins(
    table: pd.DataFrame,
    time: np.ndarray,
    author: pa.Array,
    ids: pa.Array,
    chunk: Chunk | None = None,
) -> pa.Array:
    """With its chunk, the origin is the main one and has its errors."""

    def figure(first: int, last: int, name: str, places: int) -> None:
        if chunk:
            row.number(first, last, derived[name] if name in derived else chunk.measure(name), places)

    derived: dict[str, Floats] = {}
    if chunk:
        derived = dict(zip(("ellipse_major_km", "ellipse_minor_km"), chunk.ellipse(), strict=False))
        reach = pd.Series(np.where(chunk.used, chunk.residual("distance_deg"), np.nan)).groupby(chunk.event)
        derived |= {name: reach.agg(name).reindex(table.index).to_numpy() for name in ("min", "max")}
        derived["stations"] = chunk.station_counts()
    parts, row = calendar(time, 2), Columns()
    row.left(1, 10, join(*parts[:3], between="/"))
    row.left(12, 22, join(*parts[3:], between=":"))
    figure(25, 29, "time_error_s", 2)
    figure(31, 35, "rms_s", 2)
    row.number(37, 44, values(table, "latitude"), 4)
    row.number(46, 54, wrap_longitude(values(table, "longitude")), 4)
    figure(56, 60, "ellipse_major_km", 2)
    figure(62, 66, "ellipse_minor_km", 2)
    figure(68, 70, "ellipse_azimuth_deg", 0)
    row.number(72, 76, values(table, "depth_km"), 1)
    row.left(77, 77, only(depth_held(table), "f"))
    figure(79, 82, "depth_error_km", 1)
    figure(84, 87, "n_used", 0)
    figure(89, 92, "stations", 0)
    figure(94, 96, "gap_deg", 0)
    figure(98, 103, "min", 2)
    figure(105, 110, "max", 2)
    row.left(116, 117, otherwise(chunk.letters("event_type", _TYPES), "uk") if chunk else pa.repeat("uk", len(table)))
    row.left(119, 127, words(author, _UNKNOWN))
    row.right(129, 136, ids)
    return row.lines()


def _phases(chunk: Chunk, ids: pa.Array) -> pa.Array:
    picks, codes, (distance, azimuth) = chunk.arrivals, chunk.codes(5, "ISF"), chunk.bearings()
    time, row, usable = instants(picks), Columns(), ~chunk.excluded & ~chunk.bad_clock
    row.left(1, 5, codes["station"])
    row.number(7, 12, distance, 2)
    row.number(14, 18, azimuth, 1)
    row.left(20, 27, chunk.phases())
    row.left(29, 40, only(~np.isnat(time), join(*calendar(time, 3)[3:], between=":")))
    row.number(42, 46, chunk.residual("residual_s"), 1)
    row.number(48, 52, numbers_in(picks, "backazimuth_deg"), 1)
    row.number(60, 65, numbers_in(picks, "slowness_s_deg"), 2)
    row.left(74, 76, only(chunk.used & usable & ~np.isnat(time), "T__", "___"))
    row.number(84, 92, numbers_in(picks, "amplitude_nm"), 1)
    row.number(94, 98, numbers_in(picks, "period_s"), 2)
    for at, (name, marks) in enumerate((("evaluation_mode", MODES), ("polarity", POLARITIES), ("onset", ONSETS)), 100):
        row.left(at, at, otherwise(pc.ascii_lower(chunk.letters(name, marks)), "_"))
    row.right(115, 122, ids)
    more = Columns()
    more.left(5, 9, only(mask(pc.not_equal(codes["network"], "")), "FDSN"))
    for first, last, name in ((11, 18, "network"), (20, 21, "location"), (35, 37, "channel")):
        more.left(first, last, codes[name])
    reason = pc.utf8_slice_codeunits(otherwise(text_in(picks, "excluded"), "bad clock"), 0, 100)
    return join(row.lines(), pc.utf8_rtrim(more.lines(), " "), only(~usable, join("\n (excluded: ", reason, ")")))
