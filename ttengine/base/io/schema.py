"""Typed columns from a table's text, with a reason for each row that cannot be read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError, log, where
from ttengine.base.io.times import UTC, AmbiguousDate, TimeReader

MOST_BAD = 0.05
"""A file with more than one bad row, and more than this share of them, is refused."""
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NOTHING = pa.array(["", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--", "?"])
_YES = pa.array(["true", "t", "yes", "y", "1", "1.0", "f", "fixed", "x", "wahr", "vrai"])
_NO = pa.array(["false", "no", "n", "0", "0.0", "free", "falsch", "faux"])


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
    """Other names, in lower case, between blanks."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    hint: str = ""
    """Follows the message on a value that is out of its limits."""


Schema = Sequence[Column]


def match_names(header: Sequence[str], schema: Schema) -> dict[int, Column]:
    """Which column of the schema stands at each position. A column's own name beats its aliases."""
    keys = [re.sub(r"[\W_]+", "_", name.casefold()).strip("_") for name in header]
    found = {keys.index(column.name): column for column in schema if column.name in keys}
    for column in schema:
        if column not in found.values():
            spare = [keys.index(key) for key in column.aliases.split() if key in keys and keys.index(key) not in found]
            found.update(dict.fromkeys(spare[:1], column))
    return found


def missing_names(header: Sequence[str], schema: Schema) -> list[str]:
    found = match_names(header, schema).values()
    return [column.name for column in schema if column.required and column not in found]


class BadRows:
    """Counts a file's bad rows, reports them by line, and refuses a file that has too many."""

    def __init__(self, source: str | Path, unit: str = "line") -> None:
        self.source, self.unit, self.rows, self.count = source, unit, 0, 0
        self.first: list[str] = []

    def add(self, rows: int, lines: Sequence[int] | Ints, causes: Sequence[str]) -> list[str]:
        """Note that of so many more rows, these were bad. Returns the reason that each should carry."""
        self.rows, self.count = self.rows + rows, self.count + len(causes)
        self.first += [f"{self.source}, {self.unit} {n}: {cause}" for n, cause in zip(lines[:10], causes, strict=False)]
        del self.first[10:]
        name = Path(self.source).name
        return [f"{name}, {self.unit} {line}: {cause}" for line, cause in zip(lines, causes, strict=True)]

    def close(self) -> None:
        if self.count > 1 and self.count > MOST_BAD * self.rows:
            stop = "" if self.first[0].endswith("?") else "."
            raise InputError(
                f"{self.first[0]}{stop} {self.count:,} of its {self.rows:,} rows are bad, so it is not used"
            )
        for message in self.first:
            log.warning(f"{message} (row left out)")
        if self.count > len(self.first):
            log.warning(f"{self.source}: {self.count - len(self.first):,} more bad rows were left out")


class Typer:
    """Turns the blocks of one table into frames. Known columns get their names and types; others pass through."""

    def __init__(self, source: str | Path, header: Sequence[str], schema: Schema, unit: str = "line") -> None:
        if missing := missing_names(header, schema):
            raise InputError(f"{source}: it has no column {', '.join(missing)}; found {', '.join(header)[:200]}")
        self.source, self.known, self.bad = source, match_names(header, schema), BadRows(source, unit)
        self.names: list[str] = []
        for number, name in enumerate(header):
            name = self.known[number].name if number in self.known else name.strip() or f"column_{number + 1}"
            if number not in self.known and any(column.name == name.casefold() for column in schema):
                raise InputError(f"{source}: two columns are called {name.casefold()}")
            self.names.append(f"{name}_{number + 1}" if name in self.names else name)
        self._clocks = {n: TimeReader(column.kind == "time") for n, column in self.known.items()}
        self._decimal_mark = ""
        spare = [n for n, name in enumerate(header) if n not in self.known and name.strip().casefold() == "date"]
        self._date = spare[0] if spare else None

    def __call__(
        self, columns: Sequence[pa.Array], lines: Ints, problems: dict[int, str] | None = None
    ) -> tuple[pd.DataFrame, dict[int, str]]:
        """The frame, and the reason for each bad row by position. `problems` are those found in splitting the lines."""
        problems, typed = dict(problems or {}), list(columns)
        for number, column in self.known.items():
            try:
                given = columns[number]
                if column.name == "time" and self._date is not None:
                    given = _dated(columns[self._date], given)
                typed[number] = self._convert(number, column, given, problems)
            except AmbiguousDate as error:
                raise InputError(f"{where(self.source, lines[error.row])}: {column.name} {error}") from None
        frame = pa.table(typed, names=self.names).to_pandas()
        if "excluded" in frame and problems:  # a row that already carries its reason is not bad again
            problems = {row: cause for row, cause in problems.items() if not frame["excluded"].iat[row]}
        rows = sorted(problems)
        reasons = self.bad.add(len(frame), lines[rows], [problems[row] for row in rows])
        return frame, dict(zip(rows, reasons, strict=True))

    def _convert(self, number: int, column: Column, given: pa.Array, problems: dict[int, str]) -> pa.Array:
        def blame(rows: pa.Array, cause: str) -> None:
            for row in pc.indices_nonzero(rows.fill_null(False)).to_pylist():
                problems.setdefault(row, cause.replace("{}", str(given[row].as_py()).strip()[:40]))

        if column.kind in ("time", "date") and (pa.types.is_timestamp(given.type) or pa.types.is_date(given.type)):
            text = values = given.cast(pa.timestamp("us", getattr(given.type, "tz", None)), safe=False).cast(UTC)
        elif column.kind == "number" and (pa.types.is_floating(given.type) or pa.types.is_integer(given.type)):
            text = values = pc.if_else(pc.is_nan(given), None, given.cast(pa.float64(), safe=False))
        else:
            try:
                text = pc.utf8_trim_whitespace(given.cast(pa.string()))
            except pa.ArrowException:
                raise InputError(
                    f"{self.source}: column {column.name} holds {given.type}, not a {column.kind}"
                ) from None
            if column.kind == "text":
                if column.filled:
                    blame(pc.equal(text.fill_null(""), ""), f"{column.name} is blank")
                return text.fill_null("")
            text = pc.if_else(pc.is_in(pc.ascii_lower(text), _NOTHING), None, text)
            read = {"number": self._numbers, "flag": _flags}.get(column.kind, self._clocks[number])
            values = read(text)
        meant = {
            "number": "a number",
            "flag": "true or false",
            "time": "a date and a time with seconds",
            "date": "a date",
        }
        blame(pc.and_(text.is_valid(), values.is_null()), f"{column.name} '{{}}' is not {meant[column.kind]}")
        if column.filled:
            blame(text.is_null(), f"{column.name} is blank")
        if column.kind == "number":
            low, high = column.limits
            outside = pc.or_(pc.or_(pc.less(values, low), pc.greater(values, high)), pc.is_inf(values))
            blame(
                outside, f"{column.name} {{}} is outside {low:g} to {high:g}" + f". {column.hint}" * bool(column.hint)
            )
        return values.fill_null(False) if column.kind == "flag" else values

    def _numbers(self, text: pa.Array) -> pa.Array:
        """A comma is a decimal mark, unless the file also has decimal points and it may set off thousands."""
        if not self._decimal_mark:
            points, commas = (pc.sum(pc.match_substring(text, mark)).as_py() or 0 for mark in ".,")
            self._decimal_mark = "." if points > commas else "," if commas else ""
        try:
            if self._decimal_mark != ",":
                return text.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
        text = pc.replace_substring(text, "−", "-")
        thousands = rf"^[+-]?[1-9]\d{{0,2}}[{',' if self._decimal_mark == '.' else '.'}]\d{{3}}$"
        plain = pc.replace_substring(text, ",", ".")
        good = pc.and_not(pc.match_substring_regex(plain, NUMBER), pc.match_substring_regex(text, thousands))
        return pc.if_else(good, plain, None).cast(pa.float64())


def _dated(date: pa.Array, time: pa.Array) -> pa.Array:
    """Times of day, joined to the dates that stand in a column of their own."""
    if pa.types.is_timestamp(time.type) or pa.types.is_nested(time.type) or pa.types.is_nested(date.type):
        return time
    day, clock = (pc.utf8_trim_whitespace(column.cast(pa.string())) for column in (date, time))
    joined = pc.binary_join_element_wise(day, clock, " ")
    return pc.if_else(pc.match_substring_regex(clock, r"^\d\d?:"), joined, clock)


def _flags(text: pa.Array) -> pa.Array:
    """A lone "f" is ISF's mark of a fixed value, unless the column also holds "t"."""
    word = pc.utf8_lower(text)
    no = pc.is_in(word, _NO)
    if pc.any(pc.equal(word, "t")).as_py():
        no = pc.or_(no, pc.equal(word, "f").fill_null(False))
    return pc.if_else(no, False, pc.if_else(pc.is_in(word, _YES), True, None))
