"""A table that is kept on the disk in blocks, and read back by ranges of a key."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError
from ttengine.base.io.atomic import replacing
from ttengine.base.io.write import to_arrow

KEY = "__key__"


class Spill:
    """Each block is an Arrow file, sorted by key, that appears whole or not at all.

    A read maps only the blocks that overlap its range, so rows may arrive in any order and memory stays flat.
    Blocks may differ in their columns: a read has all of them, and text where their types disagree.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._ranges: dict[int, tuple[int, int]] = {}
        self._types: dict[int, pa.Schema] = {}
        self._schema: pa.Schema | None = None
        for path in folder.glob(f"{name}-*.arrow"):
            try:
                self._note(int(path.stem.rpartition("-")[2]), self._load(path))
            except (InputError, KeyError, ValueError):  # it will be made again, or missed
                path.unlink()

    def __contains__(self, number: int) -> bool:
        return number in self._types

    def __len__(self) -> int:
        return len(self._types)

    def write(self, number: int, frame: pd.DataFrame, key: Ints) -> None:
        table = to_arrow(frame).append_column(KEY, pa.array(key, pa.int64()))
        if (np.diff(key) < 0).any():
            table = table.take(np.argsort(key, kind="stable"))
        table = table.combine_chunks()
        with replacing(self._path(number)) as temporary, pa.OSFile(str(temporary), "wb") as file:
            writer = pa.ipc.new_file(file, table.schema)
            writer.write_table(table)
            writer.close()
        self._note(number, table)

    def read(self, first: int, stop: int, order: str = KEY) -> pd.DataFrame:
        """The rows with first <= key < stop, sorted by a column that is unique. The key is among the columns."""
        schema, parts = self.schema, []
        for number in sorted(n for n, (low, high) in self._ranges.items() if low < stop and high >= first):
            table = self._load(self._path(number))
            start, end = np.searchsorted(table[KEY].to_numpy(), [first, stop])
            parts.append(_aligned(table.slice(start, end - start), schema))
        return self._joined(parts, order)

    def take(self, keys: Ints, order: str = KEY) -> pd.DataFrame:
        """The rows that have these keys."""
        tables = (self._load(self._path(number)) for number in sorted(self._ranges))
        parts = (table.filter(np.isin(table[KEY].to_numpy(), keys)) for table in tables)
        return self._joined([_aligned(part, self.schema) for part in parts], order)

    def column(self, name: str) -> pd.Series:
        """In the order of the blocks."""
        parts = [self._load(self._path(number))[name].to_pandas() for number in sorted(self._types)]
        return pd.concat(parts, ignore_index=True)

    def _joined(self, parts: list[pa.Table], order: str) -> pd.DataFrame:
        table = pa.concat_tables(parts or [self.schema.empty_table()])
        keys = table[order].to_numpy()
        # Both ways copy, so that the files can be unmapped.
        if (keys[1:] < keys[:-1]).any():
            return table.take(np.argsort(keys, kind="stable")).to_pandas(use_threads=False)
        columns = [
            column
            if pa.types.is_floating(column.type)
            else pa.concat_arrays(column.chunks or [pa.array([], column.type)])
            for column in table.columns
        ]
        return pa.table(columns, schema=table.schema).to_pandas(use_threads=False)

    def blocks(self, order: str) -> Iterator[pd.DataFrame]:
        """Each block as it was written, sorted by a column, with the columns of all."""
        for number in sorted(self._types):
            table = _aligned(self._load(self._path(number)), self.schema)
            yield table.take(np.argsort(table[order].to_numpy(), kind="stable")).to_pandas(use_threads=False)

    @property
    def schema(self) -> pa.Schema:
        if self._schema is None:
            numbers = sorted(self._types, key=lambda number: (number not in self._ranges, number))
            self._schema = _union(self._types[number] for number in numbers)
        return self._schema

    def _path(self, number: int) -> Path:
        return self._folder / f"{self._name}-{number:06d}.arrow"

    def _note(self, number: int, table: pa.Table) -> None:
        key = table[KEY]
        self._types[number], self._schema = (
            next((s for s in self._types.values() if s == table.schema), table.schema),
            None,
        )
        if len(key):
            self._ranges[number] = key[0].as_py(), key[-1].as_py()

    @staticmethod
    def _load(path: Path) -> pa.Table:
        try:
            with pa.memory_map(str(path)) as source:
                table = pa.ipc.open_file(source).read_all()
            table.validate()
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: this working file is damaged ({error}). Run the command again") from None
        return table


def _union(schemas: Iterable[pa.Schema]) -> pa.Schema:
    types: dict[str, pa.DataType] = {}
    for schema in schemas:
        for item in schema:
            known = types.get(item.name, pa.null())
            try:
                pair = pa.schema([(item.name, known)]), pa.schema([item])
                types[item.name] = pa.unify_schemas(pair, promote_options="permissive").types[0]
            except pa.ArrowException:
                types[item.name] = pa.large_string()
    return pa.schema(types)


def _aligned(table: pa.Table, schema: pa.Schema) -> pa.Table:
    if table.schema == schema:
        return table
    names = table.column_names
    columns = [
        table[f.name].cast(f.type, safe=False) if f.name in names else pa.nulls(len(table), f.type) for f in schema
    ]
    return pa.table(columns, schema=schema)
