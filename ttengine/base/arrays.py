"""Names for the array types in signatures, tables made of arrays, and sorting them."""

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


def ordering(group: Ints, value: np.ndarray) -> Ints:
    """Keys that sort by group, then by the value as a float32."""
    bits = np.ascontiguousarray(value, np.float32).view(np.int32)
    return (group.astype(np.int64) << 32) + (bits ^ (bits >> 31 & 0x7FFFFFFF))


def quantiles(group: Ints, value: np.ndarray, n: int, shares: tuple[float, ...] = (0.25, 0.5, 0.75)) -> Floats:
    """Of each of n groups, to the precision of a float32: shape (shares, n). NaN for an empty group."""
    count, bits = np.bincount(group, minlength=n), np.sort(ordering(group, value)).astype(np.int32)
    ranked = np.append((bits ^ (bits >> 31 & 0x7FFFFFFF)).view(np.float32), np.nan)
    at = np.where(count > 0, np.cumsum(count) - count + np.array(shares)[:, None] * (count - 1), -1)
    below, above = ranked[np.floor(at).astype(int)], ranked[np.ceil(at).astype(int)]
    return below + (above - below) * (at % 1)
