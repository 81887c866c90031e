"""Names for the array types in signatures, and tables made of arrays."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Rows:
    """A dataclass whose fields are arrays of one length. An index takes or sets those rows of every field."""

    def __getitem__(self, rows: Bools | Ints | slice) -> Self:
        rows = _numbered(rows)
        return type(self)(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    def __setitem__(self, rows: Bools | Ints | slice, other: Self) -> None:
        rows = _numbered(rows)
        for name in self.__dataclass_fields__:
            getattr(self, name)[rows] = getattr(other, name)

    def copy(self) -> Self:
        return type(self)(*(getattr(self, name).copy() for name in self.__dataclass_fields__))


def _numbered(rows: Bools | Ints | slice) -> Ints | slice:
    """A mask is searched once, not for each field."""
    return np.flatnonzero(rows) if isinstance(rows, np.ndarray) and rows.dtype.kind == "b" else rows  # type: ignore[return-value]


def sort_order(key: np.ndarray, *ties: np.ndarray) -> Ints:
    """By a finite `key`, then by each of `ties`, then by position. Faster than `np.lexsort` if few keys are equal."""
    order = np.argsort(key)
    same = np.diff(key[order]) == 0
    if same.any():
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        rows = order[tied]
        order[tied] = rows[np.lexsort((rows, *(column[rows] for column in (*ties[::-1], key))))]
    return order
