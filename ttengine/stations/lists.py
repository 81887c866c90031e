"""Station lists in plain text. Each reader gives the lines that it took, and columns of `STATIONS` for them."""

import re
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Bools
from ttengine.base.errors import log
from ttengine.base.io.lines import Lines, Words, groups, mask, numbers

Columns: TypeAlias = dict[str, pa.Array | np.ndarray]
Listed: TypeAlias = tuple[Lines, Columns]
PLACE = ("station", "latitude", "longitude", "elevation_m")
_NO_ELEVATION = 9999


def isc(lines: Lines) -> Listed:
    """The registry as the ISC's locator has it: code, primary code, latitude, longitude, elevation."""
    lines = lines[~lines.matches(r"^[\s,]*([#*]|$)")]
    cells = Words(pc.utf8_rtrim(lines.whole, ", "), ",")
    lines.blame(cells.count > 5, "it has more than 5 cells. Is there a decimal comma?")
    return lines, dict(zip(PLACE, (cells[n] for n in (0, 2, 3, 4)), strict=True))


def registry(lines: Lines) -> Listed:
    """`agency.network.station.location:latitude longitude elevation`. The registry's own codes have no network."""
    lines = lines.content()
    parts = groups(lines.whole, r"^[^.]*\.(?P<network>[^.]*)\.(?P<station>[^.]*)\.(?P<location>[^:]*):(?P<place>.*)")
    place = Words(pc.replace_substring_regex(parts["place"], r"(\.\d*) *, *", r"\1 "))  # a few rows have commas
    height = pc.if_else(numbers(place[2]) == _NO_ELEVATION, "", place[2])
    lines.blame(place.count != 3, "'{}' is not agency.network.station.location:latitude longitude elevation")
    network = pc.if_else(pc.equal(parts["network"], "IR"), "", parts["network"])
    columns = dict(zip(PLACE, (parts["station"], place[0], place[1], height), strict=True))
    return lines, columns | {"network": network, "location": pc.replace_substring(parts["location"], "--", "")}


def ehb(lines: Lines) -> Listed:
    """Indented lines are channels."""
    lines = lines[~lines.has(1, " \t")].content()
    words = Words(lines.whole)
    columns = {name: words[n] for n, name in enumerate(PLACE)}
    start, end = (pc.binary_join_element_wise(words[n], words[n + 1], " ") for n in (4, 6))
    return lines, columns | {"start": start, "end": end}


def hypodd(lines: Lines) -> Listed:
    """Code, latitude, longitude and perhaps elevation, between blanks. GrowClust's list is the same."""
    lines = lines.content()
    words = Words(lines.whole)
    name_unapplied(lines, words.count > 4, "a field after the elevation")
    return lines, {name: words[n] for n, name in enumerate(PLACE)}


def without_commas(text: str) -> str:
    """Fortran takes a comma for a blank."""
    return text.replace(",", " ") if re.search(r"(?m)^[^\s,]+ *, *-?\d*\.\d+ *, *-?\d*\.\d", text) else text


def by_network(lines: Lines) -> Listed:
    """As hypoDD's, after a network code."""
    lines = lines.content()
    words = Words(lines.whole)
    return lines, {name: words[n] for n, name in enumerate(("network", *PLACE))}


def pyrocko(lines: Lines) -> Listed:
    """`NET.STA.LOC`, latitude, longitude, the ground's elevation and the sensor's depth. Other lines are channels."""
    lines = lines[~lines.matches(r"^\s*([^\s.]+(\s|$)|$)")].content()
    words = Words(lines.whole)
    height = lines.checked(words[3], "elevation") - lines.checked(words[4], "depth", filled=True)
    codes = groups(words[0], r"^(?P<network>[^.]*)\.(?P<station>[^.]*)\.?(?P<location>.*)")
    return lines, codes | {"latitude": words[1], "longitude": words[2], "elevation_m": height}


def real(lines: Lines) -> Listed:
    """The associator's: longitude, latitude, network, code, channel, and elevation in km."""
    lines = lines.content()
    words = Words(lines.whole)
    columns = {name: words[n] for n, name in enumerate(("longitude", "latitude", "network", "station"))}
    return lines, columns | {"elevation_m": np.round(1000 * lines.checked(words[5], "elevation in km", -15, 9), 3)}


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


def name_unapplied(lines: Lines, rows: Bools, what: str) -> None:
    if rows.any():
        log.warning(f"{lines.paths[0]}: {rows.sum():,} stations have {what}, which is not applied")
