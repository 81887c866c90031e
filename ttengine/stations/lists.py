"""Station lists in plain text. Each reader gives the lines that it took, and columns of `STATIONS` for them."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.errors import InputError
from ttengine.base.io.lines import Lines, Words, groups, mask, numbers
from ttengine.base.io.times import compose

Listed: TypeAlias = tuple[Lines, dict[str, pa.Array | np.ndarray]]
_PLACE = ("station", "latitude", "longitude", "elevation_m")
_NO_ELEVATION = 9999
_MLOC = {  # code, latitude, longitude, elevation, burial, first day, last day
    "0": ((1, 5), (7, 15), (17, 26), (28, 32), (34, 37), (66, 72), (74, 80)),
    "3": ((1, 5), (22, 29), (31, 39), (41, 45), (47, 51), (53, 59), (61, 67)),
}


def isc(lines: Lines) -> Listed:
    """The registry as the ISC's locator has it: code, primary code, latitude, longitude, elevation."""
    lines = lines[~lines.matches(r"^[\s,]*([#*]|$)")]
    cells = Words(pc.utf8_rtrim(lines.whole, ", "), ",")
    lines.blame(cells.count > 5, "it has more than 5 cells. Is there a decimal comma?")
    return lines, dict(zip(_PLACE, (cells[n] for n in (0, 2, 3, 4)), strict=True))


def registry(lines: Lines) -> Listed:
    """`agency.network.station.location:latitude longitude elevation`. The registry's own codes have no network."""
    lines = lines.content()
    parts = groups(lines.whole, r"^[^.]*\.(?P<network>[^.]*)\.(?P<station>[^.]*)\.[^:]*:(?P<place>.*)")
    place = Words(pc.replace_substring_regex(parts["place"], r"(\.\d*) *, *", r"\1 "))  # a few rows have commas
    height = pc.if_else(numbers(place[2]) == _NO_ELEVATION, "", place[2])
    lines.blame(place.count != 3, "'{}' is not agency.network.station.location:latitude longitude elevation")
    network = pc.if_else(pc.equal(parts["network"], "IR"), "", parts["network"])
    return lines, dict(zip(_PLACE, (parts["station"], place[0], place[1], height), strict=True), network=network)


def mloc(lines: Lines) -> Listed:
    """As in mloc, the first row that fits a date counts."""
    lines = lines.content()
    layout = lines.whole[0].as_py()[0] if len(lines) else ""
    if layout not in _MLOC:
        raise InputError(f"{lines.paths[0]}: of mloc's station layouts we read 0 and 3, and this is {layout}")
    lines = lines[np.arange(1, len(lines))]
    code, latitude, longitude, elevation, burial, on, off = (lines.text(*span) for span in _MLOC[layout])
    height = lines.checked(elevation, "elevation") - np.nan_to_num(numbers(burial))
    columns = dict(zip(_PLACE, (code, latitude, longitude, height), strict=True))
    for name, text, after in (("start", on, 0), ("end", off, 1)):
        year, day = np.divmod(lines.checked(text, f"{name} date", 0, 2999366), 1000)
        one = np.ones(len(lines))
        columns[name] = compose(year, one, one, 0 * one, 0 * one, 0 * one) + (
            np.nan_to_num(np.maximum(day, 1)) - 1 + after
        ).astype("m8[D]")
    names = code.to_pandas()
    return lines, columns | {"priority": names.groupby(names).cumcount().to_numpy(float)}


def ehb(lines: Lines) -> Listed:
    """Indented lines are channels."""
    lines = lines[~lines.has(1, " \t")].content()
    words = Words(lines.whole)
    columns = {name: words[n] for n, name in enumerate(_PLACE)}
    start, end = (pc.binary_join_element_wise(words[n], words[n + 1], " ") for n in (4, 6))
    return lines, columns | {"start": start, "end": end}


def hypodd(lines: Lines) -> Listed:
    """Code, latitude, longitude and perhaps elevation, between blanks."""
    lines = lines.content()
    words = Words(lines.whole)
    return lines, {name: words[n] for n, name in enumerate(_PLACE)}


def by_phase(lines: Lines) -> Listed:
    """Code, phase, latitude, longitude and other numbers, as in lists of slowness vectors."""
    lines = lines.content()
    words = Words(lines.whole)
    return lines, {"station": words[0], "latitude": words[2], "longitude": words[3]}


def nonlinloc(lines: Lines) -> Listed:
    """`GTSRCE` and `LOCSRCE` statements, alone or in a control file."""
    lines = lines[lines.matches(r"^\s*(GT|LOC)SRCE\s")]
    words = Words(lines.whole)
    kind = pc.index_in(words[2], pa.array(["LATLON", "LATLONDM", "LATLONDS"])).fill_null(-1).to_numpy()
    lines.blame(kind < 0, "its position is given as {}, not as latitude and longitude", words[2])
    width = np.array([1, 3, 4, 1])[kind]
    columns = {"station": words[1]}
    for name, first, negative in (("latitude", 3 + 0 * width, "S"), ("longitude", 3 + width, "W")):
        minutes, seconds = (np.where(kind >= n, numbers(words[first + n]), 0) for n in (1, 2))
        sign = np.where(mask(pc.equal(words[first + width - 1], negative)), -1, 1)
        columns[name] = sign * (lines.checked(words[first], name) + minutes / 60 + seconds / 3600)
    depth, height = (lines.checked(words[3 + 2 * width + n], "elevation", filled=True) for n in (0, 1))
    return lines, columns | {"elevation_m": np.round(1000 * (height - depth), 3)}


def seisan(lines: Lines) -> Listed:
    """`STATION0.HYP`: degrees and minutes, up to the blank line before the velocity model."""
    first = np.argmax(lines.matches(SEISAN_ROW))
    blank = lines.matches(r"^\s*$") & (lines.place > first)
    ended = np.cumsum(blank & ~np.append(lines.matches(SEISAN_ROW)[1:], False)) > 0
    lines = lines[(lines.place >= first) & ~blank & ~ended]
    columns = {"station": lines.text(2, 6)}
    for name, start, at, letters in (("latitude", 7, 9, "NS"), ("longitude", 15, 18, "EW")):
        text = lines.text(at, at + 4)
        minutes = lines.checked(text, f"{name} minutes") / np.where(mask(pc.match_substring(text, ".")), 1, 1000)
        lines.blame(~lines.has(at + 5, letters + " "), f"{name} has no {letters[0]} or {letters[1]}")
        degrees = np.nan_to_num(lines.checked(lines.text(start, at - 1), name)) + minutes / 60
        columns[name] = np.where(lines.has(at + 5, letters[1]), -degrees, degrees)
    height = lines.checked(lines.text(24, 27), "elevation")
    return lines, columns | {"elevation_m": np.where(lines.has(1, "-"), -height, height)}


SEISAN_ROW = r"^[ -].{5}[ \d]\d[ \d.]{5}[NS][ \d]{2}\d[ \d.]{5}[EW]"
