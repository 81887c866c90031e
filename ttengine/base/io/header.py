"""What a table's header says: which column is which, in what unit, and which hold the parts of a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

_LENGTHS = {"km kilometers kilometres": 1000.0, "m meters metres masl m_asl m_a_s_l": 1.0, "ft feet": 0.3048}
_UNITS = {
    "m": _LENGTHS,
    "km": {names: size / 1000 for names, size in _LENGTHS.items()},
    "km_s": {"km_s kms km_sec kmps km_per_s km_s_1": 1.0, "m_s ms m_sec mps m_per_s m_s_1": 1e-3},
    "s": {"s sec seconds": 1.0, "ms msec": 1e-3},
    "deg": {"deg degrees n e dd degrees_north degrees_east wgs84": 1.0},
    "utc": {"utc gmt": 1.0},
}
"""For the unit of a column, the spellings of others that a header may name, and their size in it."""
_CALENDAR = (
    "year yr yyyy",
    "month mon mo",
    "day dy dd",
    "hour hr hh",
    "minute min mi mn",
    "second seconds sec sc ss",
)

_DAY_OF_YEAR = {"jday", "julday", "julian_day", "doy", "day_of_year", "dayofyear"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "time", "date", "flag"]
    """A date is a time whose time of day may be left out."""
    required: bool = False
    """The header must name it."""
    filled: bool = False
    """A row that leaves it blank is bad."""
    aliases: str = ""
    """Other names, in lower case, between blanks. A column of such a name is renamed."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    hint: str = ""
    """Follows the message on a value that is out of its limits."""
    sources: str = ""
    """Further names. An optional column is copied from one of these, which also passes through."""
    unit: str = ""
    """A key of `_UNITS`. With it, any of the names may end in a unit, as in `Elevation (km)`, and is then a source."""
    scale: float | None = None
    """Set where the header has it as a source: the size of that column's unit in ours."""


Schema = Sequence[Column]


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def match_names(header: Sequence[str], schema: Schema) -> dict[int, Column]:
    """Which column of the schema stands at each position. A column's own name beats its aliases, and they a source."""
    places = {key_of(name): number for number, name in reversed(list(enumerate(header)))}
    found: dict[int, Column] = {}
    lacking = list(schema)
    for spellings in (_own_name, _aliases, _sources):
        for column in list(lacking):
            names = spellings(column)
            for key, scale in () if names.keys().isdisjoint(places) else names.items():
                if key in places and places[key] not in found:
                    found[places[key]] = column if scale is None else replace(column, scale=scale)
                    lacking.remove(column)
                    break
    return found


def missing_names(header: Sequence[str], schema: Schema) -> list[str]:
    found = {column.name for column in match_names(header, schema).values()}
    found |= {"time"} if len(calendar_columns(header)) == len(_CALENDAR) else set()
    return [column.name for column in schema if column.required and column.name not in found]


def calendar_columns(header: Sequence[str]) -> list[int]:
    """The positions of year, month, day, hour, minute and second, as far as the header has them in turn.

    A day of the year stands for both month and day.
    """
    keys, places = [key_of(name) for name in header], list[int]()
    for names in _CALENDAR:  # "mm" is the month, and then the minute
        spellings = names.split() + ["mm"] * names.startswith(("month", "minute"))
        if len(places) == 1 and not {"month", "mon", "mo"} & set(keys) and (days := _DAY_OF_YEAR & set(keys)):
            places += [keys.index(min(days))] * 2
        if names.startswith(("month", "day")) and len(places) == 3:
            continue
        if (at := next((n for n, key in enumerate(keys) if key in spellings and n not in places), None)) is None:
            break
        places.append(at)
    return places


def _own_name(column: Column) -> dict[str, float | None]:
    return {column.name: None}


def _aliases(column: Column) -> dict[str, float | None]:
    return dict.fromkeys(column.aliases.split())


@cache
def _sources(column: Column) -> dict[str, float | None]:
    names = [column.name, *column.aliases.split(), *column.sources.split()]
    stems = [name.removesuffix(f"_{column.unit}") for name in names]
    units = [(unit, size) for spellings, size in _UNITS.get(column.unit, {}).items() for unit in spellings.split()]
    with_units = {f"{stem}{between}{unit}": size for stem in stems for unit, size in units for between in ("_", "_in_")}
    return {**with_units, **dict.fromkeys(column.sources.split(), 1.0)}
