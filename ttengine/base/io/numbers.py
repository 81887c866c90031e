"""Numbers from text that has no header, as Fortran programs write it."""

import re
from collections.abc import Iterator

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError


def plain(text: str) -> str:
    """The same lines, with no comments, decimal points only, and blanks between all numbers."""
    text = re.sub(r"#.*", "", text).replace("−", "-").replace('"', "")
    if "," in text:
        text = text.replace(",", "." if "." not in text and re.search(r"\d,\d+[ \t;]+-?\d", text) else " ")
    return text.replace(";", " ").replace("|", " ")


def numbers(text: str, first_line: int = 1) -> Floats:
    """All the numbers of a `plain` text."""
    try:
        return np.array(text.split(), float)
    except ValueError:
        return np.array([value for _, row in rows(text, first_line) for value in row])


def rows(text: str, first_line: int = 1) -> Iterator[tuple[int, list[float]]]:
    """The number and the values of each line of a `plain` text that is not blank."""
    for number, line in enumerate(text.split("\n"), first_line):
        words = re.sub(r"(?<=[\d.])-", " -", re.sub(r"(?<=[\d.])[dD]", "e", line)).split()  # fields may touch
        try:
            row = [float(word) for word in words]
        except ValueError:
            raise InputError(f"line {number}: expected numbers, found {line.strip()[:60]!r}") from None
        if row:
            yield number, row
