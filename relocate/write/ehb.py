"""ISC-EHB `.res` and `.hdf`. Figures that we do not have are 999, or 0 where the format uses that."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, numbers_in, seconds, values
from relocate.core.phases import P_WAVE, families
from relocate.core.result import depth_held
from relocate.read.ehb import FIRST_YEAR
from relocate.read.marks import ONSETS
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.source import Source
from ttengine import phases
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.layout import Columns, calendar, join, only, round_time, words
from ttengine.base.io.lines import mask, numbers
from ttengine.geometry import KM_PER_DEG, geocentric, wrap_longitude

Field = tuple[int, int, np.ndarray | float, int, float]
"""First and last column, values, decimals, and what stands for none."""
_HOLDS = "latitude depth_fixed magnitude event_type"
_NONE = 999.0
_EXPLOSIONS = r"explosion|blast|collapse"
_TELESEISMIC_DEG = 28


def write_res(source: Source, path: Path) -> None:
    export(source, path, _residuals, f"{_HOLDS} onset pick_weight")


def write_hdf(source: Source, path: Path) -> None:
    export(source, path, _hypocentres, _HOLDS)


def _hypocentres(chunk: Chunk) -> list[Section]:
    located, events, row = chunk.located(), chunk.events, Columns()
    year, month, day, hour, minute, second = (numbers(part) for part in calendar(instants(events), 2))
    if (outside := (year < FIRST_YEAR) | (year >= FIRST_YEAR + 100)).any():
        name = events["event_id"][outside].iloc[0]
        raise InputError(f"event {name}: the two-digit years of .hdf hold only {FIRST_YEAR} to {FIRST_YEAR + 99}")
    (major, minor, strike), (mb, ms, mw), n = chunk.ellipse(), _magnitudes(chunk), len(events)
    far = np.bincount(chunk.event, chunk.used & (chunk.residual("distance_deg") >= _TELESEISMIC_DEG), n)
    deep = np.bincount(chunk.event, chunk.used & mask(pc.match_substring_regex(chunk.phases(), "^[ps]w?[PS]")), n)
    nearest = chunk.measure("nearest_station_km") / KM_PER_DEG
    chunk.keep(np.zeros(len(chunk.event), bool), "(it holds only events)")
    row.left(2, 5, _solution(chunk))
    fields: list[Field] = [  # the ellipse's axes are in tenths of a km
        *((first, last, part, 0, 0) for first, last, part in ((7, 8, year % 100), (9, 11, month), (12, 14, day))),
        (16, 18, hour, 0, 0), (19, 21, minute, 0, 0), (22, 27, second, 2, 0),
        (29, 36, values(events, "latitude"), 3, 0), (37, 44, wrap_longitude(values(events, "longitude")), 3, 0),
        (45, 50, values(events, "depth_km"), 1, np.nan), (51, 56, numbers_in(events, "initial_depth_km"), 1, 0),
        (57, 60, mb, 1, 0), (61, 64, ms, 1, 0), (65, 68, mw, 1, 0),
        (69, 72, chunk.measure("n_used"), 0, 0), (73, 76, far, 0, 0),
        (77, 80, deep * chunk.relocated, 0, 0), (81, 84, 0, 0, 0),
        (85, 92, chunk.measure("rms_s"), 2, 0), (93, 100, np.hypot(major, minor) / 2.146, 2, 0),
        (101, 108, chunk.measure("depth_error_km") / 1.645, 2, 0), (109, 114, nearest, 1, _NONE),
        (115, 120, chunk.measure("gap_deg"), 1, _NONE), (121, 126, chunk.measure("secondary_gap_deg"), 1, _NONE),
        (127, 130, strike, 0, 0), (131, 134, np.minimum(10 * major, 9999), 0, 0), (135, 138, (strike + 90) % 180, 0, 0),
        (139, 142, np.minimum(10 * minor, 9999), 0, 0), (143, 147, np.sqrt(abs(major * minor)), 1, 0),
    ]  # fmt: skip
    _put(row, len(events), fields)
    return [chunk.each(join(row.lines(), _ids(chunk)), located)]


def _residuals(chunk: Chunk) -> list[Section]:
    located = chunk.located()
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    chunk.keep(chunk.sites().reason == 0, "with no station position")
    chunk.left_out["events with no arrivals"] += int((located & ~np.isin(np.arange(len(located)), chunk.event)).sum())
    picks, event, sites, row = chunk.arrivals, chunk.event, chunk.sites(), Columns()
    distance, azimuth = chunk.bearings()
    observed = seconds(instants(picks), round_time(instants(chunk.events), 2)[event])
    predicted = chunk.residual("time_1d_s") + chunk.residual("correction_3d_s")
    phase, used = chunk.phases(), chunk.used & ~chunk.bad_clock
    names = phases.resolve(phase.to_pandas().array, distance)
    later = (families(names) != P_WAVE) & (names != "PKPdf")
    weight = np.where(chunk.relocated[event], chunk.residual("weight"), abs(chunk.weights))

    row.left(7, 12, chunk.codes(6, "ISC-EHB")["station"])
    place: list[Field] = [
        (13, 20, _colatitude(sites.latitude), 3, 0), (21, 28, sites.longitude % 360, 3, 0),
        (29, 35, sites.elevation_m / 1000, 3, 0), (36, 43, distance, 3, 0), (44, 51, azimuth, 3, 0),
    ]  # fmt: skip
    _put(row, len(picks), place)
    row.left(61, 61, pc.ascii_lower(chunk.letters("onset", ONSETS)))
    row.left(63, 70, phase)
    fields: list[Field] = [  # as in the format's notes, which count the 96 columns of the event too
        *((first, first + 3, _NONE, 0, 0) for first in (167, 171, 175)), (184, 191, np.nan, 4, _NONE),
        (192, 199, distance, 3, 0), (200, 207, azimuth, 3, 0), (208, 214, np.nan, 1, _NONE),
        (220, 227, 0, 3, 0), (228, 235, 0, 3, 0), (236, 243, 0, 3, 0), (244, 250, 0, 3, 0),
        (251, 257, chunk.residual("bounce_s"), 2, 0), (258, 264, 0, 2, 0),
        (270, 279, observed, 2, np.nan), (280, 282, -2, 0, 0), (283, 292, predicted, 2, 999.99),
        (293, 299, observed - predicted, 2, 999.99), (305, 311, chunk.residual("elevation_s"), 2, 0),
        (312, 318, chunk.residual("station_correction_s"), 2, 0), (319, 325, chunk.residual("ellipticity_s"), 2, 0),
        (326, 332, chunk.residual("residual_s"), 2, 999.99), (333, 334, 2.0 * later + ~used, 0, 0),
        (335, 339, np.where(used, np.clip(weight, 0.01, 99), 0), 2, 0), (345, 352, 0, 3, 0),
        (353, 362, 0, 2, 0),
        (368, 375, np.nan, 3, 999.999), (376, 382, np.nan, 2, 999.99), (384, 384, 0, 0, 0),
    ]  # fmt: skip
    _put(row, len(picks), fields, -96)
    return [(event, join(_event_columns(chunk, distance).take(event), row.lines(), _ids(chunk).take(event)))]


def _event_columns(chunk: Chunk, distance: Floats) -> pa.Array:
    events, n, row = chunk.events, len(chunk.events), Columns()
    year, month, day, hour, minute, second = (numbers(part) for part in calendar(instants(events), 2))
    used = chunk.arrivals[["station"]].assign(event=chunk.event, far=distance >= _TELESEISMIC_DEG)[chunk.used]
    used, (mb, ms, _) = used.drop_duplicates(["event", "station"]), _magnitudes(chunk, False)
    row.number(1, 7, chunk.first + 1.0 + np.arange(n), 0)
    row.left(9, 12, _solution(chunk))
    fields: list[Field] = [
        (14, 19, chunk.measure("secondary_gap_deg"), 1, _NONE), (20, 25, np.nan, 1, _NONE), (26, 31, np.nan, 1, _NONE),
        (32, 36, year, 0, 0), (37, 39, month, 0, 0), (40, 42, day, 0, 0),
        (43, 44, 1.0 * depth_held(events), 0, 0),
        (45, 47, hour, 0, 0), (48, 50, minute, 0, 0), (51, 56, second, 2, 0),
        (57, 64, _colatitude(values(events, "latitude")), 3, 0), (65, 72, values(events, "longitude") % 360, 3, 0),
        (73, 78, values(events, "depth_km"), 1, np.nan), (79, 82, mb, 1, 0), (83, 86, ms, 1, 0),
        (87, 91, np.bincount(used["event"], minlength=n), 0, 0),
        (92, 96, np.bincount(used["event"], used["far"], n), 0, 0),
    ]  # fmt: skip
    _put(row, n, fields)
    return row.lines()


def _put(row: Columns, n: int, fields: Sequence[Field], shift: int = 0) -> None:
    for first, last, column, places, none in fields:
        row.number(first + shift, last + shift, np.broadcast_to(np.asarray(column, float), n), places, none)


def _colatitude(latitude: Floats) -> Floats:
    return 90 - geocentric(latitude)


def _solution(chunk: Chunk) -> pa.Array:
    poor = chunk.is_result & ~chunk.relocated
    blast = mask(pc.match_substring_regex(text_in(chunk.events, "event_type"), _EXPLOSIONS))
    chunk.lose("event_type", ~blast & (values(chunk.events, "event_type", "") != "earthquake"))
    return join(only(depth_held(chunk.events), "FEQ", only(poor, "XEQ", "DEQ")), only(blast, "X"))


def _magnitudes(chunk: Chunk, with_mw: bool = True) -> list[Floats]:
    """mb, Ms and Mw."""
    size, kind = chunk.magnitudes()
    scale = np.array(pc.utf8_lower(pc.utf8_slice_codeunits(kind, 0, 2)))
    reported = {name: numbers_in(chunk.events, f"reported_{name}") for name in ("mb", "ms", "mw")}
    chunk.lose("magnitude", ~np.isin(scale, list(reported)[: 2 + with_mw]))
    return [np.where(np.isnan(given) & (scale == name), size, given) for name, given in reported.items()]


def _ids(chunk: Chunk) -> pa.Array:
    return join(" ", pc.utf8_lpad(words(text_in(chunk.events, "event_id"), "0"), 9))
