"""IMS1.0 short bulletins. A pick that has a network also gets the agency and deployment columns of ISF 2.1."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, instants, numbers_in, seconds, values
from relocate.core.result import depth_held
from relocate.write.export import Chunk, Section, export, text_in
from ttengine.base.arrays import Floats
from ttengine.base.io.layout import Columns, around, calendar, join, only, otherwise, strings, words
from ttengine.geometry import distance_azimuth, wrap_longitude

_ORIGINS = (
    "\n   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta Gap  mdist  Mdist"
    " Qual   Author      OrigID"
)
_MAGNITUDES = "\nMagnitude  Err Nsta Author      OrigID\n"
_PHASES = (
    "\nSta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp   Per Qual"
    " Magnitude    ArrID"
)
_HALF_DAY_S = 43199


def write(bulletin: Bulletin, path: Path) -> None:
    counts = {"origin": 0, "arrival": 0}

    def serial(kind: str, n: int) -> pa.Array:
        counts[kind] += n
        return strings(np.arange(counts[kind] - n, counts[kind]) + 1)

    head = "DATA_TYPE BULLETIN IMS1.0:short\nWritten by relocate\n"
    export(bulletin, path, lambda chunk: _render(chunk, serial), head, "STOP\n")


def _render(chunk: Chunk, serial: Callable[[str, int], pa.Array]) -> list[Section]:
    events, onset = chunk.events, instants(chunk.arrivals)
    first = pd.Series(onset).groupby(chunk.event).min().reindex(events.index).to_numpy("M8[us]")
    time = np.where(np.isnat(instants(events)), first, instants(events))  # picks have no date but their origin's
    chunk.keep(~(abs(seconds(onset, time[chunk.event])) > _HALF_DAY_S), "over 12 hours from their origin")
    older, dated = chunk.older_origins(), ~np.isnat(time)
    before = _origins(older, instants(older), strings(older["author"]), serial("origin", len(older)))
    ids = serial("origin", len(events))
    prime = join(_origins(events, time, chunk.authors(), ids, chunk.measure), "\n (#PRIME)")
    name, region = words(text_in(events, "event_id"), "0"), pc.utf8_slice_codeunits(text_in(events, "region"), 0, 65)

    (size, kind), row = chunk.magnitudes(), Columns()
    row.left(1, 5, kind)
    row.number(7, 10, size, 1)
    row.left(21, 29, text_in(events, "author"))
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
    measure: Callable[[str], Floats] | None = None,
) -> pa.Array:
    def figure(first: int, last: int, name: str, places: int) -> None:
        if measure:
            row.number(first, last, measure(name), places)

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
    figure(94, 96, "gap_deg", 0)
    row.left(116, 127, join("uk ", author))
    row.right(129, 136, ids)
    return row.lines()


def _phases(chunk: Chunk, ids: pa.Array) -> pa.Array:
    picks, sites, (network, station) = chunk.arrivals, chunk.sites(), chunk.codes(5, "ISF")
    latitude, longitude = (values(chunk.events, name)[chunk.event] for name in ("latitude", "longitude"))
    distance, azimuth = distance_azimuth(latitude, longitude, sites.latitude, sites.longitude)
    time, row = instants(picks), Columns()
    row.left(1, 5, station)
    row.number(7, 12, distance, 2)
    row.number(14, 18, azimuth, 1)
    row.left(20, 27, text_in(picks, "phase"))
    row.left(29, 40, only(~np.isnat(time), join(*calendar(time, 3)[3:], between=":")))
    row.number(42, 46, chunk.residual("residual_s"), 1)
    row.number(48, 52, numbers_in(picks, "backazimuth_deg"), 1)
    row.number(60, 65, numbers_in(picks, "slowness_s_deg"), 2)
    row.left(74, 76, only(chunk.used & ~np.isnat(time), "T__", "___"))
    row.number(84, 92, numbers_in(picks, "amplitude_nm"), 1)
    row.number(94, 98, numbers_in(picks, "period_s"), 2)
    row.left(100, 102, pa.repeat("___", len(picks)))
    row.right(115, 122, ids)
    reason = pc.utf8_slice_codeunits(otherwise(text_in(picks, "excluded"), "?"), 0, 100)
    return join(row.lines(), around("    FDSN  ", network), only(chunk.excluded, join("\n (excluded: ", reason, ")")))
