"""Text files cut into blocks of whole events. Small files share a block, so that thousands are read as fast as one."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading
from ttengine.base.errors import InputError, where
from ttengine.base.io.archive import TextFile
from ttengine.base.io.lines import Lines
from ttengine.base.io.schema import BadRows
from ttengine.base.io.text import BLOCK_BYTES

MAX_EVENT_CHARACTERS = 64 << 20
Part = tuple[Path, int, str]


def last_match(pattern: str) -> Callable[[str], int]:
    """Finds the last line that starts so; 0 if none does."""
    search = re.compile(pattern, re.MULTILINE).finditer

    def find(text: str) -> int:
        starts = (max(len(text) - (1 << 16), 0), 0)
        return next(filter(None, (max((found.start() for found in search(text, at)), default=0) for at in starts)), 0)

    return find


def last_change(key: Callable[[str], str]) -> Callable[[str], int]:
    """Finds the first of the last lines that share a key."""

    def find(text: str) -> int:
        start, last = len(text), None
        while start:
            end, start = start, text.rfind("\n", 0, start - 1) + 1
            if (line := text[start:end]).strip():
                if last not in (None, key(line)):
                    return end
                last = key(line)
        return 0

    return find


@dataclass(frozen=True)
class LineReader:
    """Reads the files of one line-based format."""

    parse: Callable[[Lines, Reading], Bulletin]
    cut: Callable[[str], int]
    """Where the last event in a text starts, as it may go on in the next."""
    tidy: Callable[[str], str] = str
    header: str = ""
    """Matches a line that every block needs."""

    def __call__(self, files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
        parts: list[Part] = []
        tallies: list[BadRows] = []
        finished: list[BadRows] = []
        size = 0

        def flush() -> Bulletin:
            lines = Lines.of(parts)
            piece = self.parse(lines, reading)
            bad = np.array(sorted(lines.faults), np.int64)
            counts = np.bincount(lines.file[lines.length > 0], minlength=len(parts))
            for number, tally in enumerate(tallies):
                own = bad[lines.file[bad] == number]
                tally.add(int(counts[number]), lines.line[own], [lines.faults[place] for place in own])
            for tally in finished:
                tally.close()
            del parts[:], tallies[:], finished[:]
            return piece

        for file in files:
            tally = BadRows(file.path)
            for part, last in self._parts(file):
                parts.append(part)
                tallies.append(tally)
                finished += [tally] * last
                if (size := size + len(part[2])) >= BLOCK_BYTES or not last:
                    size = 0
                    yield flush()
        if parts:
            yield flush()

    def _parts(self, file: TextFile) -> Iterator[tuple[Part, bool]]:
        """Whole events, and whether they are the file's last."""
        line, held = 1, ""
        for _, text in file.blocks:
            if len(held) >= BLOCK_BYTES // 2 and (cut := self.cut(held)):
                yield (file.path, line, held[:cut]), False
                headers = re.findall(self.header, held[:cut], re.MULTILINE) if self.header else []
                line, held = line + held.count("\n", 0, cut), held[cut:]
                if headers:
                    line, held = line - 1, headers[-1] + held
            if len(held) > MAX_EVENT_CHARACTERS:
                raise InputError(f"{where(file.path, line)}: one event runs over {MAX_EVENT_CHARACTERS >> 20} MB")
            held += self.tidy(text)
        yield (file.path, line, held), True
