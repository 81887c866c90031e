"""Typed columns from a table's text, with a reason for each row that cannot be read."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError, log, where
from ttengine.base.io.header import Column, Schema, calendar_columns, key_of, match_names, missing_names
from ttengine.base.io.times import UTC, AmbiguousDate, TimeReader, after_minute

__all__ = ["MOST_BAD", "NUMBER", "BadRows", "Column", "Schema", "Typer"]

MOST_BAD = 0.05
"""A file with more than one bad row, and more than this share of them, is refused."""
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NOTHING = pa.array(["", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--", "?"])
_DATES = ("date", "origin_date", "event_date", "pick_date", "arrival_date")
_FRACTIONS = {r"msecs?|millisec(ond)?s?": 1e3, r"usecs?|microsec(ond)?s?": 1.0, r"nsecs?|nanosec(ond)?s?": 1e-3}
"""Names of a column that holds the part of a second, and its unit in µs."""
_ANGLE = (
    r"(?i)^(?P<before>[-+nsew]?)\s*(?P<whole>\d+(?:\.\d*)?)\s*(?:[°º:]\s*)?"
    r"(?:(?P<minutes>\b[0-5]?\d(?:\.\d*)?)\s*(?:['′’:]\s*)?(?:(?P<seconds>\b[0-5]?\d(?:\.\d*)?)\s*(?:[\"″”]|'')?)?)?"
    r"\s*(?P<after>[nsew]?)$"
)
_YES = pa.array(["true", "t", "yes", "y", "1", "1.0", "f", "fixed", "x", "wahr", "vrai"])
_NO = pa.array(["false", "no", "n", "0", "0.0", "free", "falsch", "faux"])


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
        self._copied: list[int] = []
        """The columns that are repeated at the end, to be read as known ones."""
        header = list(header)
        for number, column in list(self.known.items()):
            if column.scale is not None and not column.required:
                self.known[len(header)] = self.known.pop(number)
                self._copied.append(number)
                header.append(column.name)
        self._calendar = calendar_columns(header)
        time = [column for column in schema if column.name == "time" and column.required]
        self._composed = bool(time) and all(column.name != "time" for column in self.known.values())
        if self._composed:
            self.known[len(header)] = time[0]
            header.append("time")
        for number, name in enumerate(header):
            name = self.known[number].name if number in self.known else name.strip() or f"column_{number + 1}"
            if number not in self.known and any(column.name == name.casefold() for column in schema):
                raise InputError(f"{source}: two columns are called {name.casefold()}")
            self.names.append(f"{name}_{number + 1}" if name in self.names else name)
        self._clocks = {n: TimeReader(column.kind == "time") for n, column in self.known.items()}
        self._decimal_mark = ""
        self._counters = {n for n in self.known if key_of(header[n]).endswith(("idx", "index"))}
        spare = [n for n, name in enumerate(header) if n not in self.known and key_of(name) in _DATES]
        self._date = spare[0] if spare else None
        self._fractions = [
            (n, size)
            for n, name in enumerate(header)
            for key, size in _FRACTIONS.items()
            if re.fullmatch(key, key_of(name))
        ]

    def __call__(
        self, columns: Sequence[pa.Array], lines: Ints, problems: dict[int, str] | None = None
    ) -> tuple[pd.DataFrame, dict[int, str]]:
        """The frame, and the reason for each bad row by position. `problems` are those found in splitting the lines."""
        columns = [*columns, *(columns[number] for number in self._copied)]
        columns += [self._from_calendar(columns)] if self._composed else []
        problems, typed = dict(problems or {}), list(columns)
        for number, column in self.known.items():
            try:
                given = columns[number]
                if column.name == "time" and self._date is not None:
                    given = _dated(columns[self._date], given)
                elif column.name == "time" and len(self._calendar) >= 3 and not self._composed:
                    day = [pc.utf8_trim_whitespace(columns[n].cast(pa.string())) for n in self._calendar[:3]]
                    day[1:] = [pc.utf8_lpad(day[1], 3, "0")] if self._calendar[1] == self._calendar[2] else day[1:]
                    given = _dated(pc.binary_join_element_wise(*day, "-"), given)
                typed[number] = self._convert(number, column, given, problems)
                if column.name == "time" and column.kind == "time" and self._fractions:
                    typed[number] = self._finer(typed[number], columns)
            except AmbiguousDate as error:
                raise InputError(f"{where(self.source, lines[error.row])}: {column.name} {error}") from None
        frame = pa.table(typed, names=self.names).to_pandas()
        if "excluded" in frame and problems:  # a row that already carries its reason is not bad again
            problems = {row: cause for row, cause in problems.items() if not frame["excluded"].iat[row]}
        rows = sorted(problems)
        reasons = self.bad.add(len(frame), lines[rows], [problems[row] for row in rows])
        return frame, dict(zip(rows, reasons, strict=True))

    def _from_calendar(self, columns: Sequence[pa.Array]) -> pa.Array:
        """Times as text from six columns. What gives no time stays as it was, to be blamed; blank rows stay blank."""
        texts = [pc.utf8_trim_whitespace(columns[n].cast(pa.string())).fill_null("") for n in self._calendar]
        *minute, second = (self._numbers(text).to_numpy(zero_copy_only=False) for text in texts)
        second = np.where(abs(second) < 1e5, second, np.nan)
        if self._calendar[1] == self._calendar[2]:
            second += 86400 * np.where((minute[1] >= 1) & (minute[1] <= 366), minute[1] - 1, np.nan)
            minute[1:3] = np.ones((2, len(second)))
        time = after_minute(minute, second)
        given = pc.utf8_trim(pc.binary_join_element_wise(*texts, "|"), "|")
        return pc.coalesce(pa.array(time, from_pandas=True).cast(pa.string()), given)

    def _finer(self, time: pa.Array, columns: Sequence[pa.Array]) -> pa.Array:
        """Times in whole seconds, with the part of a second that has a column of its own."""
        number, size = self._fractions[0]
        text = pc.utf8_trim_whitespace(columns[number].cast(pa.string()))
        part = pc.if_else(pc.match_substring_regex(text, r"^\d{1,9}(\.\d*)?$"), text, "0").fill_null("0")
        micro = part.cast(pa.float64()).to_numpy() * size
        whole = time.cast(pa.int64()).fill_null(0).to_numpy() % 1_000_000 == 0
        return pc.add(time, pa.array(np.round(micro * (whole & (micro < 1e6))).astype("m8[us]")))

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
                if number in self._counters:  # pandas writes 7.0 where a column of whole numbers has gaps
                    text = pc.replace_substring_regex(text, r"^(-?\d+)\.0$", r"\1")
                return text.fill_null("")
            text = pc.if_else(pc.is_in(pc.ascii_lower(text), _NOTHING), None, text)
            read = {"number": self._numbers, "flag": _flags}.get(column.kind, self._clocks[number])
            if column.kind == "date":  # the CSS schema's open end
                text = pc.if_else(pc.equal(text, "-1"), None, text)
            values = read(text)
            if column.unit == "deg" and values.null_count > text.null_count:
                values = pc.coalesce(values, _angles(text, "NS" if column.limits[1] <= 90 else "EW"))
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
            if column.scale not in (None, 1.0):
                scaled = np.clip(values.to_numpy(zero_copy_only=False), -1e30, 1e30) * column.scale
                values = pa.array(np.round(scaled, 9), from_pandas=True)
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


def _angles(text: pa.Array, sides: str) -> pa.Array:
    """Degrees with the letter of a hemisphere, or with minutes and seconds: 7.5W, S 46 12.5, 46°12'30"N."""
    found = pc.extract_regex(text, _ANGLE)
    before, whole, minutes, seconds, after = (pc.struct_field(found, item.name) for item in found.type)
    side = pc.utf8_upper(pc.binary_join_element_wise(before, after, ""))
    sign = pa.array([1.0, 1, -1, 1, -1]).take(pc.index_in(side, pa.array(["", "+", "-", *sides])))
    size = pc.if_else(pc.and_(pc.match_substring(whole, "."), pc.not_equal(minutes, "")), None, whole).cast(
        pa.float64()
    )
    for part, per_degree in ((minutes, 60), (seconds, 3600)):
        size = pc.add(size, pc.divide(pc.if_else(pc.equal(part, ""), "0", part).cast(pa.float64()), per_degree))
    spaced = pc.match_substring_regex(text, r"^[-+]?[\d\s.]+$")  # may be a number with a blank in it
    return pc.if_else(pc.and_(spaced, pc.equal(seconds, "")), None, pc.multiply(sign, size))


def _flags(text: pa.Array) -> pa.Array:
    """A lone "f" is ISF's mark of a fixed value, unless the column also holds "t"."""
    word = pc.utf8_lower(text)
    no = pc.is_in(word, _NO)
    if pc.any(pc.equal(word, "t")).as_py():
        no = pc.or_(no, pc.equal(word, "f").fill_null(False))
    return pc.if_else(no, False, pc.if_else(pc.is_in(word, _YES), True, None))
