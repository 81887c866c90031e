"""Rows of text whose fields are set apart by blanks, as `Typer` takes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Bools, Ints
from ttengine.base.io.lines import Words, mask
from ttengine.base.io.text import text_blocks


@dataclass(frozen=True)
class Rows:
    text: pa.Array
    lines: Ints

    def __getitem__(self, rows: Bools) -> "Rows":
        return Rows(self.text.filter(rows), self.lines[rows])

    @cached_property
    def words(self) -> Words:
        return Words(pc.utf8_ltrim(self.text, "#"))

    @property
    def marked(self) -> Bools:
        """Whether each starts with "#", which is not among its words."""
        return mask(pc.starts_with(self.text, "#"))

    def split(self, layout: tuple[str, ...], spare: int = 0) -> tuple[list[pa.Array], Ints, dict[int, str]]:
        """A column for each field, the line numbers, and a cause for each row with too few or too many words."""
        count = self.words.count
        odd = np.flatnonzero((count < len(layout)) | (count > len(layout) + spare))
        problems = {int(row): f"expected '{' '.join(layout)}', found {count[row]} fields" for row in odd}
        return [self.words[number] for number in range(len(layout))], self.lines, problems


def row_blocks(path: Path) -> Iterator[Rows]:
    """Without blank lines and hypoDD's comments, which start with "*"."""
    for line, text in text_blocks(path):
        lines = pc.utf8_trim_whitespace(pc.split_pattern(pa.array([text.replace("\ufeff", "")]), "\n").values)
        kept = mask(pc.and_not(pc.not_equal(lines, ""), pc.starts_with(lines, "*")))
        yield Rows(lines.filter(kept), line + np.flatnonzero(kept))
