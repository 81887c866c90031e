"""Station lists in fixed columns. Each reader gives the lines that it took, and columns of `STATIONS` for them."""

import re

import numpy as np
import pyarrow.compute as pc

from ttengine.base.errors import InputError, log, where
from ttengine.base.io.lines import Lines, mask, numbers
from ttengine.base.io.times import compose
from ttengine.stations.lists import PLACE, Columns, Listed, name_unapplied

SEISAN_ROW = r"^[ -].{5}[ \d]\d[ \d.]{5}[NS][ \d]{2}\d[ \d.]{5}[EW]"
HYPO71_ROW = r"^ [ *].{4}[ \d]\d[ \d]\d\.\d\d[ NS][ \d]{2}\d[ \d]\d\.\d\d([ EW]|$)"
HYPOINVERSE_ROW = r"^\w.{4} .. .{4} .[ \d]\d [ \d]{2}\.[ \d]{4}[ NS][ \d]{2}\d [ \d]{2}\.[ \d]{4}[ EW]"
VELEST_SIGN = r"(?i)\A\s*\(a\d, *f\d+\.\d, *a1,"
_MLOC = {  # code, latitude, longitude, elevation, burial, first day, last day
    "0": ((1, 5), (7, 15), (17, 26), (28, 32), (34, 37), (66, 72), (74, 80)),
    "3": ((1, 5), (22, 29), (31, 39), (41, 45), (47, 51), (53, 59), (61, 67)),
}


def mloc(lines: Lines) -> Listed:
    """As in mloc, the first row that fits a date counts."""
    lines = lines.content()
    layout = lines.whole[0].as_py()[0] if len(lines) else ""
    if layout not in _MLOC:
        raise InputError(f"{lines.paths[0]}: of mloc's station layouts we read 0 and 3, and this is {layout}")
    lines = lines[np.arange(1, len(lines))]
    code, latitude, longitude, elevation, burial, on, off = (lines.text(*span) for span in _MLOC[layout])
    height = lines.checked(elevation, "elevation") - np.nan_to_num(numbers(burial))
    columns = dict(zip(PLACE, (code, latitude, longitude, height), strict=True))
    for name, text, after in (("start", on, 0), ("end", off, 1)):
        year, day = np.divmod(lines.checked(text, f"{name} date", 0, 2999366), 1000)
        one = np.ones(len(lines))
        columns[name] = compose(year, one, one, 0 * one, 0 * one, 0 * one) + (
            np.nan_to_num(np.maximum(day, 1)) - 1 + after
        ).astype("m8[D]")
    names = code.to_pandas()
    return lines, columns | {"priority": names.groupby(names).cumcount().to_numpy(float)}


def seisan(lines: Lines) -> Listed:
    """`STATION0.HYP`: degrees and minutes, up to the blank line before the velocity model."""
    lines = _first_block(lines, SEISAN_ROW)
    return lines, {"station": lines.text(2, 6)} | _hypo71_place(lines, "W")


def hypo71(lines: Lines) -> Listed:
    """The same columns, but a longitude with no letter is west, and a star before the code means no weight."""
    lines = _first_block(lines, HYPO71_ROW)
    name_unapplied(lines, lines.has(2, "*"), "a weight")
    if lines.has(23, " ").any():
        log.warning(f"{lines.paths[0]}: longitudes with no letter are taken as west, as HYPO71 does")
    return lines, {"station": lines.text(3, 6)} | _hypo71_place(lines, "W ")


def _first_block(lines: Lines, row: str) -> Lines:
    first = np.argmax(lines.matches(row))
    blank = lines.matches(r"^\s*$") & (lines.place > first)
    ended = np.cumsum(blank & ~np.append(lines.matches(row)[1:], False)) > 0
    return lines[(lines.place >= first) & ~blank & ~ended]


def _hypo71_place(lines: Lines, west: str) -> Columns:
    columns: Columns = {}
    for name, start, at, letters, negative in (("latitude", 7, 9, "NS", "S"), ("longitude", 15, 18, "EW", west)):
        text = lines.text(at, at + 4)
        minutes = lines.checked(text, f"{name} minutes") / np.where(mask(pc.match_substring(text, ".")), 1, 1000)
        lines.blame(~lines.has(at + 5, letters + " "), f"{name} has no {letters[0]} or {letters[1]}")
        degrees = np.nan_to_num(lines.checked(lines.text(start, at - 1), name)) + minutes / 60
        columns[name] = np.where(lines.has(at + 5, negative), -degrees, degrees)
    height = lines.checked(lines.text(24, 27), "elevation")
    name_unapplied(lines, np.nan_to_num(lines.number(28, 33)) != 0, "a P delay")
    return columns | {"elevation_m": np.where(lines.has(1, "-"), -height, height)}


def hypoinverse(lines: Lines) -> Listed:
    """Its station format 2 (Klein, 2014): degrees and minutes. A longitude with no letter is west."""
    lines = lines.content()
    columns: Columns = {"station": lines.text(1, 5), "network": lines.text(7, 8)}
    columns |= {"location": lines.text(81, 82), "channel": lines.text(11, 13)}
    for name, start, at, negative in (("latitude", 16, 19, "S"), ("longitude", 27, 31, "W ")):
        minutes = lines.checked(lines.text(at, at + 6), f"{name} minutes", 0, 60, filled=True)
        degrees = lines.checked(lines.text(start, at - 2), name, filled=True) + minutes / 60
        columns[name] = np.where(lines.has(at + 7, negative), -degrees, degrees)
    height = lines.checked(lines.text(39, 42), "elevation")
    name_unapplied(lines, np.nan_to_num(lines.number(50, 54)) != 0, "a P delay")
    name_unapplied(lines, lines.has(15, "*0123456789"), "a weight")
    return lines, columns | {"elevation_m": np.where(lines.has(86, "-"), -abs(height), height)}


def velest(lines: Lines) -> Listed:
    """The first line is the Fortran format of the others: code, latitude, N or S, longitude, E or W, elevation."""
    lines = lines[~lines.matches(r"^\s*$")]
    spans, at = [], 1
    for item in re.findall(r"(?i)\d\d?x|[aif]\d\d?", lines.whole[0].as_py())[:30]:
        width = int(item.strip("xXaAiIfF"))
        spans += [] if item[-1] in "xX" or not width else [(at, at + width - 1)]
        at += width
    if len(spans) < 6 or at > 500:
        raise InputError(f"{where(lines.paths[0], lines.line[0])}: expected the format of a VELEST station file")
    lines = lines[np.arange(1, len(lines))]
    columns: Columns = {"station": lines.text(*spans[0])}
    for name, number, letters in (("latitude", 1, "NS"), ("longitude", 3, "EW")):
        degrees, letter = lines.checked(lines.text(*spans[number]), name), spans[number + 1][0]
        lines.blame(~lines.has(letter, letters), f"{name} has no {letters[0]} or {letters[1]}")
        columns[name] = np.where(lines.has(letter, letters[1]), -degrees, degrees)
    delays = [np.nan_to_num(lines.number(*span)) != 0 for span in spans[8:10]]
    name_unapplied(lines, np.any([np.zeros(len(lines), bool), *delays], axis=0), "a delay")
    return lines, columns | {"elevation_m": lines.text(*spans[5])}
