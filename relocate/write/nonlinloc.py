"""NonLinLoc's observation files, and its `.hyp` results."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, numbers_in, seconds, values
from relocate.read.identifiers import public_id
from relocate.read.marks import ONSETS, POLARITIES
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.labels import grid_labels, tell_renamed
from relocate.write.source import Source
from ttengine import __version__
from ttengine.base.errors import InputError
from ttengine.base.io.layout import calendar, decimals, join, only, otherwise, words
from ttengine.geometry import KM_PER_DEG, wrap_longitude

_HOLDS = "channel pick_error_s uncertainty_s pick_weight bad_clock polarity onset"
_PHASES = (
    "PHASE ID Ins Cmp On Pha  FM Date     HrMn   Sec     Err  ErrMag    Coda      Amp       Per       PriorWt  >  "
    " TTpred    Res       Weight    StaLoc(X  Y         Z)        SDist    SAzim  RAz  RDip RQual    Tcorr     TTerr"
)
_SIGNATURE = f'SIGNATURE "ttengine   relocate:v{__version__}   run:01Jan1970 00h00m00"'
"""Its readers need a date. A fixed one keeps the output repeatable."""
_PERCENT, _ELLIPSE, _ELLIPSOID = 68.3, 2.30, 3.53
"""The confidence of its errors, and χ² for it in two and three dimensions."""


def write_obs(source: Source, path: Path) -> None:
    labels = _Labels(source)

    def render(chunk: Chunk) -> list[Section]:
        rows = _observations(chunk, labels)
        return [chunk.each(_ids(chunk)), (chunk.event, rows), chunk.each("")]

    export(source, path, render, _HOLDS)
    labels.report(path)


def write_hyp(source: Source, path: Path) -> None:
    labels = _Labels(source)
    export(source, path, lambda chunk: _hypocentres(chunk, labels), f"{_HOLDS} latitude")
    labels.report(path)


class _Labels:
    """NonLinLoc finds a pick's grid by its label, so that is the name of its row in the station list."""

    def __init__(self, source: Source) -> None:
        self._stations, self._labels = source.stations, np.append(grid_labels(source.stations), "")
        self._used = np.zeros(len(self._labels), bool)

    def __call__(self, chunk: Chunk) -> pa.Array:
        self._used[row := chunk.sites().row] = True
        labels = otherwise(pa.array(self._labels[row], pa.string()), words(text_in(chunk.arrivals, "station"), "?"))
        if len(marked := labels.filter(pc.match_substring_regex(labels, r"^([#*!]|PUBLIC_ID$)"))):
            raise InputError(f"station {marked[0]} would be read as a comment or a header in this format")
        return labels

    def report(self, path: Path) -> None:
        rows = self._stations.assign(label=self._labels[:-1])[self._used[:-1]]
        rows = rows[(rows["label"] != rows["station"]) & (rows["label"] != "")]
        places = zip(rows["latitude"], rows["longitude"], strict=True)
        tell_renamed(path, dict(zip(rows["label"], places, strict=True)), "as `ttengine export` names their grids")


def _ids(chunk: Chunk) -> pa.Array:
    return pa.array([f"PUBLIC_ID {public_id(name)}" for name in chunk.events["event_id"]], pa.string())


def _observations(chunk: Chunk, labels: _Labels) -> pa.Array:
    """An error of -1 asks NonLinLoc for its default. The instrument `*` has no absolute time."""
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    picks = chunk.arrivals
    year, month, day, hour, minute, second = calendar(instants(picks), 4)
    whole, picking = numbers_in(picks, "uncertainty_s"), numbers_in(picks, "pick_error_s")
    error = np.clip(np.where(whole > 0, whole, np.where(picking > 0, picking, np.nan)), 1e-4, 9998)
    onset, motion = (pc.ascii_lower(chunk.letters(*item)) for item in (("onset", ONSETS), ("polarity", POLARITIES)))
    names = (words(text, "?") for text in (text_in(picks, "channel"), onset, chunk.phases(), motion))
    time = join(year, month, day), join(hour, minute), second
    rest = "GAU", otherwise(decimals(error, 4), "-1"), "-1 -1 -1", decimals(abs(chunk.own_weights), 4)
    return join(labels(chunk), only(chunk.bad_clock, "*", "?"), *names, *time, *rest, between=" ")


def _hypocentres(chunk: Chunk, labels: _Labels) -> list[Section]:
    """Each event is the origin of its own SIMPLE frame. A figure that we lack is -1, or 0 in the statistics."""
    located, rows, events = chunk.located(), _observations(chunk, labels), chunk.events
    depth = _text(values(events, "depth_km"), 6, "nan")
    latitude, longitude = _text(values(events, "latitude"), 6), _text(wrap_longitude(values(events, "longitude")), 6)
    major, minor, strike = chunk.ellipse(_PERCENT)
    cos, sin, down = np.cos(np.radians(strike)), np.sin(np.radians(strike)), chunk.measure("depth_error_km")
    down = down / 1.645 if chunk.is_result else down
    long, short = major**2 / _ELLIPSE, minor**2 / _ELLIPSE
    covariance = long * sin**2 + short * cos**2, (long - short) * sin * cos, long * cos**2 + short * sin**2, down**2
    xx, xy, yy, zz = (_text(part, 8, "0") for part in covariance)
    axes = (_text(np.sqrt(_ELLIPSOID * part), 5, "0") for part in (short, long, down**2))
    rms, gap, second_gap, nearest = (
        _text(chunk.measure(name), 4) for name in ("rms_s", "gap_deg", "secondary_gap_deg", "nearest_station_km")
    )
    count, used = (_text(np.bincount(chunk.event, rows, len(events)), 0) for rows in (None, chunk.used))
    status = only(chunk.is_result & ~chunk.relocated, '"REJECTED" "Not relocated."', '"LOCATED" "Location completed."')
    time = calendar(instants(events), 6)
    lines = (
        ('NLLOC "relocate"', status),
        (_ids(chunk),),
        (_SIGNATURE,),
        ('COMMENT ""',),
        ("HYPOCENTER  x 0 y 0 z", depth, " OT", time[5], " ix -1 iy -1 iz -1"),
        ("GEOGRAPHIC  OT", *time, " Lat", latitude, "Long", longitude, "Depth", depth),
        (
            "QUALITY  Pmax -1 MFmin -1 MFmax -1 RMS",
            rms,
            "Nphs",
            used,
            "Gap",
            gap,
            "Dist",
            nearest,
            "Mamp -9.90 0 Mdur -9.90 0",
        ),
        (
            *("STATISTICS  ExpectX 0 Y 0 Z", depth, " CovXX", xx, "XY", xy, "XZ 0 YY", yy, "YZ 0 ZZ", zz),
            *("EllAz1", _text((strike + 90) % 180, 2, "0"), "Dip1 0 Len1", next(axes)),
            *("Az2", _text(strike, 2, "0"), "Dip2 0 Len2", next(axes), "Len3", next(axes)),
        ),
        ("STAT_GEOG  ExpectLat", latitude, "Long", longitude, "Depth", depth),
        ("TRANSFORM  SIMPLE LatOrig", latitude, " LongOrig", longitude, " RotCW 0.000000"),
        (
            *("QML_OriginQuality  assocPhCt", count, " usedPhCt", used, " assocStaCt -1  usedStaCt"),
            *(_text(chunk.station_counts(), 0), " depthPhCt -1  stdErr", rms, " azGap", gap, " secAzGap", second_gap),
            *(" gtLevel -  minDist", nearest, "maxDist -1 medDist -1"),
        ),
        (
            *("QML_OriginUncertainty  horUnc -1  minHorUnc", _text(minor, 5), " maxHorUnc", _text(major, 5)),
            *(" azMaxHorUnc", _text(strike, 2)),
        ),
        (_PHASES,),
    )
    head = join(*(join(*line, between=" ") if len(line) > 1 else line[0] for line in lines), between="\n")
    return [
        chunk.each(head, located),
        (chunk.event, join(rows, ">", *_fits(chunk), between=" ")),
        chunk.each("END_PHASE\nEND_NLLOC\n", located),
    ]


def _fits(chunk: Chunk) -> list[pa.Array | str]:
    """Predicted time, residual, weight, the station's place, distance and azimuth, the ray, and the corrections."""
    (distance, azimuth), residual = chunk.bearings(), chunk.residual("residual_s")
    predicted = seconds(instants(chunk.arrivals), instants(chunk.events)[chunk.event]) - residual
    weight = np.where(
        chunk.used, np.where(chunk.relocated[chunk.event], chunk.residual("weight"), chunk.own_weights), 0
    )
    km, turn = distance * KM_PER_DEG, np.radians(azimuth)
    correction = chunk.residual("station_correction_s")
    place = km * np.sin(turn), km * np.cos(turn), chunk.sites().elevation_m / -1000
    figures = predicted - np.nan_to_num(correction), residual, abs(weight), *place, km, azimuth
    return [*(_text(figure, 4, "0") for figure in figures), "359.0 -1.0 0", _text(correction, 4, "0"), "0"]


def _text(numbers: np.ndarray, places: int, missing: str = "-1") -> pa.Array:
    return otherwise(decimals(np.asarray(numbers, float), places), missing)
