"""Names for the array types in signatures, and tables made of arrays."""

from dataclasses import dataclass, fields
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
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __setitem__(self, rows: Bools | Ints | slice, other: Self) -> None:
        for item in fields(self):
            getattr(self, item.name)[rows] = getattr(other, item.name)
