"""For formats that are read record by record, not by line: rows of text in, typed columns out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from relocate.core.bulletin import ARRIVALS, EVENTS, exclude
from relocate.read.assemble import Columns
from ttengine.base.io.schema import Column, Schema, Typer

_KNOWN = {column.name: column for column in (*EVENTS, *ARRIVALS)}


class Records:
    """Rows of one kind from one file. Names that are not those of a bulletin are text, or numbers if marked `#`."""

    def __init__(self, path: Path, kind: str, names: str) -> None:
        self._names = [name.removesuffix("#") for name in names.split()]
        schema: Schema = [
            _KNOWN.get(name) or Column(name.removesuffix("#"), "number" if name.endswith("#") else "text")
            for name in names.split()
        ]
        self._typer, self._count = Typer(path, self._names, schema, unit=kind), 0
        self._events: list[int] = []
        self._rows: list[Sequence[str]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, event: int, *cells: str) -> None:
        self._events.append(event)
        self._rows.append(cells)

    def drain(self) -> Columns:
        """The rows since the last call, typed, with `event` and `excluded`."""
        cells = zip(*self._rows, strict=True) if self._rows else [()] * len(self._names)
        numbers = self._count + 1 + np.arange(len(self._rows))
        table = exclude(*self._typer([pa.array(column, pa.string()) for column in cells], numbers))
        columns: Columns = {"event": np.array(self._events, np.int64), "excluded": pa.repeat("", len(table))}
        for name, column in table.items():
            plain = column.to_numpy("M8[us]") if column.dtype.kind == "M" else column.to_numpy()
            columns[str(name)] = pa.array(plain, pa.string()) if plain.dtype == object else plain
        self._count += len(table)
        self._events, self._rows = [], []
        return columns | {"excluded": columns.pop("excluded")}

    def close(self) -> None:
        self._typer.bad.close()
