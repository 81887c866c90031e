"""Columns as text, for writing line formats with no Python loop over the lines. Missing values become blank."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Bools, Floats


def verbatim(column: Any) -> pa.Array:
    """Any column as text; blank where it is missing."""
    array = pa.array(column, from_pandas=True)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.cast(pa.string()).fill_null("")


def strings(column: Any) -> pa.Array:
    """Any column as text on one line."""
    return pc.replace_substring_regex(verbatim(column), r"[\x00-\x1f\x{fffe}\x{ffff}]", " ")


def words(text: pa.Array, blank: str) -> pa.Array:
    """Each as one word."""
    return otherwise(pc.replace_substring_regex(pc.utf8_trim_whitespace(text), r"[\s\pZ\x{85}]", "_"), blank)


def otherwise(text: pa.Array, blank: pa.Array | str) -> pa.Array:
    return pc.if_else(pc.equal(text, ""), blank, text)


def only(rows: Bools, text: pa.Array | str, blank: pa.Array | str = "") -> pa.Array:
    return pc.if_else(pa.array(rows, pa.bool_()), text, blank)


def join(*parts: pa.Array | str, between: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, between)


def around(before: str, text: pa.Array, after: str = "") -> pa.Array:
    """Blank where the text is."""
    return pc.if_else(pc.equal(text, ""), "", join(before, text, after))


def decimals(values: Floats, places: int, width: int = 0) -> pa.Array:
    """With so many decimals, or fewer where that takes more than `width` characters; blank if it cannot fit."""
    known = abs(values) < 1e18 / 10**places
    whole, part = np.divmod(np.round(abs(np.where(known, values, 0)) * 10**places).astype(np.int64), 10**places)
    text = join(only((values < 0) & (whole + part > 0), "-"), pa.array(whole).cast(pa.string()))
    text = only(known, join(text, ".", digits(part, places)) if places else text)
    if width and (wide := pc.greater(pc.binary_length(text), width)).true_count:
        return pc.if_else(wide, decimals(values, places - 1, width) if places else "", text)
    return text


def digits(values: np.ndarray, width: int) -> pa.Array:
    return pc.ascii_lpad(pa.array(values).cast(pa.string()), width, "0")


def round_time(time: np.ndarray, places: int) -> np.ndarray:
    step = 10 ** (6 - places)
    return time + ((time.astype(np.int64) + step // 2) // step * step - time.astype(np.int64)).astype("m8[us]")


def calendar(time: np.ndarray, places: int) -> list[pa.Array]:
    """Year, month, day, hour, minute and second, with leading zeros. The time is rounded first, so no second is 60."""
    text = pa.array(round_time(time, places), pa.timestamp("us"), from_pandas=True).cast(pa.string()).fill_null("")
    spans = (0, 4), (5, 7), (8, 10), (11, 13), (14, 16), (17, 20 + places)
    return [pc.utf8_slice_codeunits(text, *span) for span in spans]


def iso(time: np.ndarray) -> pa.Array:
    parts = calendar(time, 6)
    return only(~np.isnat(time), join(join(*parts[:3], between="-"), "T", join(*parts[3:], between=":"), "Z"))


class Columns:
    """Builds lines from left to right. Columns count from 1 and include both ends; text that is too long is cut."""

    def __init__(self) -> None:
        self._parts: list[pa.Array | str] = []
        self._end = 0

    def left(self, first: int, last: int, text: pa.Array) -> None:
        self._add(first, last, pc.utf8_rpad(pc.utf8_slice_codeunits(text, 0, last - first + 1), last - first + 1))

    def right(self, first: int, last: int, text: pa.Array) -> None:
        self._add(first, last, pc.utf8_lpad(pc.utf8_slice_codeunits(text, 0, last - first + 1), last - first + 1))

    def number(self, first: int, last: int, values: Floats, places: int, missing: float = np.nan) -> None:
        width = last - first + 1
        blank = decimals(np.array([missing], float), places, width)[0].as_py()
        self.right(first, last, otherwise(decimals(values, places, width), blank))

    def _add(self, first: int, last: int, text: pa.Array) -> None:
        self._parts += [" " * (first - 1 - self._end), text]
        self._end = last

    def lines(self) -> pa.Array:
        return join(*self._parts)
