"""Times as people spell them, read into microseconds of UTC."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError

UTC = pa.timestamp("us", "UTC")
_MONTHS = pa.array(["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"])
_CLOCK = (
    r"(?:(?:t|_|,?\s+|,|-)(?P<hour>\d{1,2}):(?P<minute>\d{1,2})(?::(?P<second>\d{1,2}(?:[.,]\d*)?))?\s*(?P<half>[ap]m)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d{1,2}):?(?P<zone_minute>\d{2})?)?$"
)
_SPELLING = r"^(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])\s*(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]\s*(?P<c>\d{1,4})" + _CLOCK
_COUNT = r"^(-\d{6,10}|\d{9,19})([.,]\d*)?$|^-?\d\.\d+[eE]\+?(0?[89]|1\d)$"
_COMPACT = (
    (r"^(\d{4})(\d{2})(\d{2})[t_ ]?(\d{2})(\d{2})(\d{2})", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4}[-/]\d\d[-/]\d\d)[t ](\d{2})(\d{2})(\d{2})", r"\1 \2:\3:\4"),
    (r"^(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d{2})(\d{2})($|[t ]\d+:)", r"\1-\2-\3\4"),
)


def compose(year: Floats, month: Floats, day: Floats, hour: Floats, minute: Floats, second: Floats) -> np.ndarray:
    """datetime64[us]; NaT where a part is NaN or out of range. Hour 24 and second 60 carry over."""
    valid = (year >= 1000) & (year <= 2999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= 60) & (second >= 0) & (second < 61)
    parts = year, month, day, hour, minute, second
    year, month, day, hour, minute, second = (np.where(valid, part, 1) for part in parts)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    date = months.astype("M8[D]") + (day - 1).astype(np.int64).astype("m8[D]")
    clock = np.round((hour * 3600 + minute * 60 + second) * 1e6).astype(np.int64).astype("m8[us]")
    return np.where(valid & (date.astype("M8[M]") == months), date + clock, np.datetime64("NaT", "us"))


def after_minute(minute: Sequence[Floats], seconds: Floats) -> np.ndarray:
    """From year, month, day, hour and minute, and seconds that may lie outside that minute."""
    year, month, day, hour, whole = minute
    return compose(year, month, day, hour, whole, np.zeros(len(seconds))) + np.round(seconds * 1e6).astype("m8[us]")


def _since_1970(text: pa.Array) -> pa.Array:
    """Counts of seconds from 1843 to 2096, or of ms, µs or ns from 2001 on. A small number is no such count."""
    plain = pc.match_substring_regex(text, rf"{_COUNT}|^-?\d{{6,8}}([.,]\d*)?$")
    value = pc.replace_substring(pc.if_else(plain, text, None), ",", ".").cast(pa.float64())
    value = value.to_numpy(zero_copy_only=False)
    micro = np.where(abs(value) < 4e9, np.clip(value, -4e9, 4e9) * 1e6, np.nan)
    for per_second in (1e3, 1e6, 1e9):
        micro = np.where((value >= 1e9 * per_second) & (value < 4e9 * per_second), value * (1e6 / per_second), micro)
    return pa.array(np.round(np.nan_to_num(micro)).astype(np.int64), mask=np.isnan(micro)).cast(UTC)


def _with_months(text: pa.Array) -> pa.Array:
    """A day of the year, as in 2020-032T10:00:00, 2020.032.10.00.00 or 2020032, as a month and a day."""
    parts = pc.extract_regex(text, r"^(?P<year>\d{4})[-.,/: ]?(?P<day>\d{3})(?:$|[t_ ,.:-](?P<clock>\d\d?[:.].*))")
    if parts.null_count == len(parts):
        return text
    year, day, clock = (pc.struct_field(parts, name) for name in ("year", "day", "clock"))
    year, day = (part.cast(pa.int64()).fill_null(0).to_numpy() for part in (year, day))
    first = (year - 1970).astype("M8[Y]")
    date = first + (day - 1).astype("m8[D]")
    date = pa.array(date, mask=date.astype("M8[Y]") != first).cast(pa.string())
    clock = pc.replace_substring_regex(clock, r"^(\d\d?)\.(\d\d)\.", r"\1:\2:")
    return pc.coalesce(pc.utf8_rtrim(pc.binary_join_element_wise(date, clock, " "), " "), text)


class TimeReader:
    """Reads one column, block by block. It remembers whether it holds counts, and the order of day and month."""

    def __init__(self, needs_clock: bool = True) -> None:
        self.needs_clock = needs_clock
        self.day_first: bool | None = None
        self._counts = False

    def __call__(self, text: pa.Array) -> pa.Array:
        """Null where the text is null or no time. A time without a zone is UTC."""
        first = text.drop_null()[:20]
        if len(first := first.filter(pc.match_substring_regex(first, _COUNT))):
            self._counts |= _since_1970(first).null_count < len(first)
        if self._counts:
            counted = _since_1970(text)
            return pc.coalesce(counted, self._by_parts(pc.if_else(counted.is_null(), text, None)))
        if not self.needs_clock or (pc.min(pc.binary_length(text)).as_py() or 19) >= 19:
            for kind in (UTC, pa.timestamp("us")):
                try:
                    text[:100].cast(kind)  # a cast that fails costs ten times as much for each row
                    return text.cast(kind).cast(UTC)
                except pa.ArrowInvalid:
                    continue
        return self._by_parts(text)

    def _by_parts(self, text: pa.Array) -> pa.Array:
        spelt = _with_months(pc.utf8_lower(text))
        for pattern, replacement in _COMPACT:
            spelt = pc.replace_substring_regex(spelt, pattern, replacement)
        parts = pc.extract_regex(spelt, _SPELLING)

        def word(name: str) -> pa.Array:
            return pc.struct_field(parts, name).fill_null("")

        def number(name: str) -> Floats:
            digits = pc.if_else(pc.match_substring_regex(word(name), r"^\d"), word(name), None)
            return pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)

        def named_month(name: str) -> Floats:
            found = pc.index_in(pc.utf8_slice_codeunits(word(name), 0, 3), _MONTHS)
            return found.cast(pa.float64()).to_numpy(zero_copy_only=False) + 1

        def reads(name: str, value: str) -> np.ndarray:
            return pc.equal(word(name), value).to_numpy(zero_copy_only=False)

        a, b, c, first_name, second_name = number("a"), number("b"), number("c"), named_month("a"), named_month("b")
        year_first = a > 31
        unsure = (a <= 31) & (c > 31) & ~np.isnan(b) & ~reads("mark", ".")
        self._settle_order(a, b, unsure, text)
        month_first = ~np.isnan(first_name) | (unsure & (self.day_first is False))
        month = np.where(month_first, np.fmax(a, first_name), np.fmax(b, second_name))
        day = np.where(year_first, c, np.where(month_first, b, a))
        hour, minute, second = (
            number(name) if self.needs_clock else np.nan_to_num(number(name)) for name in ("hour", "minute", "second")
        )
        hour = np.where(reads("half", ""), hour, hour % 12 + 12 * reads("half", "pm"))
        zone = np.nan_to_num(number("zone_hour")) * 60 + np.nan_to_num(number("zone_minute"))
        zone = np.where(reads("sign", "-"), -zone, zone).astype(np.int64).astype("m8[m]")
        times = compose(np.where(year_first, a, c), month, day, hour, minute, second) - zone
        return pa.array(times, pa.timestamp("us"), mask=np.isnat(times)).cast(UTC)

    def _settle_order(self, a: Floats, b: Floats, unsure: np.ndarray, text: pa.Array) -> None:
        days, months = bool((unsure & (a > 12)).any()), bool((unsure & (b > 12)).any())
        if self.day_first is None and days != months:
            self.day_first = days
        if self.day_first is None and (doubtful := unsure & (a != b)).any():
            raise AmbiguousDate(int(np.argmax(doubtful)), text[int(np.argmax(doubtful))].as_py())


class AmbiguousDate(InputError):
    def __init__(self, row: int, text: str) -> None:
        super().__init__(f"{text!r} may be day/month or month/day. Write dates as year-month-day")
        self.row = row
