"""Lines of text as arrays: fixed columns, words and patterns, with no Python loop over the lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.schema import NUMBER

_BLANK, _LAST_COLUMN = 32, 1024


def numbers(text: pa.Array) -> Floats:
    """NaN where the text is blank, no number, or one so large that sums with it could overflow."""
    try:
        parsed = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64())
    except pa.ArrowInvalid:
        parsed = pc.if_else(pc.match_substring_regex(text, NUMBER), text, None).cast(pa.float64())
    values = parsed.to_numpy(zero_copy_only=False)
    return np.where(abs(values) < 1e30, values, np.nan)


def mask(flags: pa.Array) -> Bools:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def groups(text: pa.Array, pattern: str) -> dict[str, pa.Array]:
    """The named groups of a regular expression; blank where it does not match."""
    found = pc.extract_regex(text, pattern)
    return {item.name: pc.struct_field(found, item.name).fill_null("") for item in found.type}


class Words:
    """The words of each line, between blanks or a separator."""

    def __init__(self, text: pa.Array, separator: str | None = None) -> None:
        text = pc.utf8_trim_whitespace(text)
        split = pc.split_pattern(text, separator) if separator else pc.utf8_split_whitespace(text)
        offsets, self._words = split.offsets.to_numpy(), split.values
        self._first, self.count = offsets[:-1], np.diff(offsets)

    def __getitem__(self, position: int | Ints) -> pa.Array:
        """Counting from 0; blank where a line has no such word."""
        taken = self._words.take(pa.array(self._first + position, mask=(self.count <= position) | (position < 0)))
        return pc.utf8_trim_whitespace(taken).fill_null("")


@dataclass(frozen=True, eq=False)
class Lines:
    """Some of the lines in a block of text, which may join several files. Columns count characters from 1."""

    source: str
    data: np.ndarray
    """A byte for each character of the source; 255 stands for those beyond ASCII."""
    paths: Sequence[Path]
    start: Ints
    length: Ints
    file: Ints
    """Each line's place in `paths`."""
    line: Ints
    """Its number in that file."""
    place: Ints
    """Its place in the block."""
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with the block's bad lines, by place. All selections of a block share it."""

    @classmethod
    def of(cls, parts: Sequence[tuple[Path, int, str]]) -> Self:
        """From each file's path, first line number and text, which ends with a line end."""
        source = "".join(text for _, _, text in parts).replace("\xa0", " ")
        padded = source + " " * _LAST_COLUMN
        if source.isascii():
            data = np.frombuffer(padded.encode(), np.uint8)
        else:
            wide = np.frombuffer(padded.encode("utf-32-le"), np.uint32)
            data = np.where(wide < 128, wide, 255).astype(np.uint8)
        end = np.flatnonzero(data == 10)
        start, place = np.append(0, end + 1)[:-1], np.arange(len(end))
        first = np.searchsorted(start, np.cumsum([0] + [len(text) for _, _, text in parts]))
        file = np.repeat(np.arange(len(parts)), np.diff(first))
        line = place - first[file] + np.array([number for _, number, _ in parts], np.int64)[file]
        return cls(source, data, [path for path, _, _ in parts], start, end - start, file, line, place)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Bools | Ints) -> Self:
        names = ("start", "length", "file", "line", "place")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def shifted(self, columns: Ints) -> Self:
        """Each line without so many of its first characters."""
        return replace(self, start=self.start + columns, length=self.length - columns)

    def cells(self, first: int, last: int) -> np.ndarray:
        """A row of bytes for each line, padded with blanks."""
        cells = sliding_window_view(self.data, last - first + 1)[self.start + (first - 1)]
        if len(short := np.flatnonzero(self.length < last)):
            cells[short] = np.where(np.arange(first, last + 1) <= self.length[short, None], cells[short], _BLANK)
        return cells

    def has(self, column: int, characters: str) -> Bools:
        """Whether the column holds one of these."""
        wanted = np.zeros(256, bool)
        wanted[list(characters.encode())] = True
        return wanted[np.where(self.length >= column, self.data[self.start + (column - 1)], _BLANK)]

    def text(self, first: int, last: int) -> pa.Array:
        """Without the blanks around it."""
        cells = self.cells(first, last)
        n, width = cells.shape
        foreign = np.flatnonzero((cells == 255).any(axis=1) if cells.max(initial=0) == 255 else False)
        cells[foreign] = _BLANK
        offsets = np.arange(n + 1, dtype=np.int32) * width
        text = pa.StringArray.from_buffers(n, pa.py_buffer(offsets), pa.py_buffer(cells.reshape(-1)))
        if len(foreign):
            spans = zip(self.start[foreign], np.minimum(self.length[foreign], last), strict=True)
            spelt = pa.array([self.source[at + first - 1 : at + end].strip() for at, end in spans])
            text = pc.replace_with_mask(text, pa.array(np.isin(np.arange(n), foreign)), spelt)
        return pc.ascii_trim_whitespace(text)

    def number(self, first: int, last: int) -> Floats:
        return numbers(self.text(first, last))

    @cached_property
    def whole(self) -> pa.Array:
        every = pc.split_pattern(pa.array([self.source]), "\n").values
        return every.take(self.place)

    def matches(self, pattern: str) -> Bools:
        return mask(pc.match_substring_regex(self.whole, pattern))

    def content(self) -> Self:
        """Without blank lines, and comments that start with "#" or "*"."""
        return self[~self.matches(r"^\s*([#*]|$)")]

    def under(self, heads: Bools) -> Ints:
        """For each line, which of the heads is the last at or before it in its file; -1 if none is."""
        head = np.cumsum(heads) - 1
        return np.where(np.append(self.file[heads], -1)[head] == self.file, head, -1)

    def firsts(self, rows: Bools, group: Ints) -> Bools:
        """The first of these rows in each run of one group."""
        first = np.zeros(len(self), bool)
        first[np.flatnonzero(rows)[np.diff(group[rows], prepend=-1) != 0]] = True
        return first

    def blame(self, rows: Bools, cause: str, text: pa.Array | None = None) -> None:
        """Mark lines as bad. `{}` in the cause stands for their text."""
        for row in np.flatnonzero(rows):
            found = (self.whole if text is None else text)[row].as_py().strip()[:40] if "{}" in cause else ""
            self.faults.setdefault(int(self.place[row]), cause.replace("{}", found))

    def checked(
        self, text: pa.Array, name: str, low: float = -np.inf, high: float = np.inf, *, filled: bool = False
    ) -> Floats:
        """Numbers that matter: a line is blamed if its text is no number within the limits."""
        values, blank = numbers(text), mask(pc.equal(text, ""))
        outside = (values < low) | (values > high)
        self.blame(blank & filled, f"{name} is blank")
        self.blame(np.isnan(values) & ~blank, f"{name} '{{}}' is not a number", text)
        self.blame(outside, f"{name} {{}} is outside {low:g} to {high:g}", text)
        return np.where(outside, np.nan, values)

    def problems(self) -> dict[int, str]:
        """What is wrong with the bad ones among these lines, by row."""
        rows = np.flatnonzero(np.isin(self.place, list(self.faults)))
        return {int(row): self.faults[int(self.place[row])] for row in rows}
