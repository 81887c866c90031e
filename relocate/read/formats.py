"""The bulletin formats that we read. The first that fits a file's opening lines reads it."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from relocate.bulletin import Bulletin
from relocate.read import isf, mnf
from relocate.read.assemble import Reading
from relocate.read.blocks import LineReader, last_match
from ttengine.io.archive import TextFile


@dataclass(frozen=True)
class Format:
    name: str
    fits: Callable[[str], object]
    read: Callable[[Iterable[TextFile], Reading], Iterator[Bulletin]]


def _holds(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.MULTILINE).search


FORMATS = (
    Format("ISF", _holds(isf.SIGN), LineReader(isf.read, last_match(isf.EVENT), isf.without_markup)),
    Format("MNF", _holds(mnf.SIGN), LineReader(mnf.read, last_match(mnf.EVENT))),
)


def identify(head: str) -> Format | None:
    return next((item for item in FORMATS if item.fits(head)), None)
